"""CST's far-field source file (.ffs): r·E in peak volts, with the radiated, accepted and stimulated powers."""

import re
from pathlib import Path

import numpy as np

from antrange._core.errors import InputError, warn
from antrange._core.units import Floats
from antrange.formats._cuts import from_rows
from antrange.formats._fields import as_vector, from_volts, needs_frequency, to_volts
from antrange.formats._file import File
from antrange.formats._options import ReadOptions
from antrange.formats._sets import joined
from antrange.formats._text import Lines, complex_columns, formatted, numbers_in
from antrange.pattern._pattern import Level, Pattern
from antrange.pattern._quadrature import mean_power
from antrange.pattern._resample import folded

# What each of the header's powers makes of the field.
_LEVELS: tuple[Level, ...] = ("directivity", "gain", "realised-gain")
_REFERENCE_W = 0.5
_UNKNOWN = -1.0
_HEADER = """// CST Farfield Source File

// Version:
3.0

// Data Type
Farfield

// #Frequencies
{count}

// Position
0.000000e+00 0.000000e+00 0.000000e+00

// zAxis
0.000000e+00 0.000000e+00 1.000000e+00

// xAxis
1.000000e+00 0.000000e+00 0.000000e+00

// Radiated/Accepted/Stimulated Power , Frequency
"""
_BLOCK = """
// >> Total #phi samples, total #theta samples
{phi} {theta}

// >> Phi, Theta, Re(E_Theta), Im(E_Theta), Re(E_Phi), Im(E_Phi):
"""


def recognise(file: File) -> bool:
    return bool(re.search(r"//\s*(CST Farfield Source|Radiated/Accepted/Stimulated)", file.head_text[:4000], re.I))


def _header(lines: Lines) -> dict[str, list[float]]:
    """The numbers under each comment, up to the first block's counts."""
    sections: dict[str, list[float]] = {}
    label = ""
    while "samples" not in (line := lines.next("its first block of fields").lower()):
        if line.startswith("//"):
            label = next(iter(re.findall(r"radiated|#frequenc|frequenc|position|zaxis|xaxis|type", line)), "")
        elif label == "type" and "farfield" not in line:
            raise lines.error(f"holds {line[:30]!r} data, not a far field")
        elif label != "type":
            if (values := numbers_in(line)) is None and label:
                raise lines.error(f"should hold numbers, not {line[:60]!r}")
            sections.setdefault(label, []).extend(values or [])
    return sections


def _skip_comments(lines: Lines) -> None:
    while (lines.peek() or "").startswith("//"):
        lines.next("")


def _reference(powers: Floats, wanted: Level | None) -> tuple[Floats | None, Level | None]:
    """The power to refer to: the user's choice, else the last that differs from the one before it."""
    known = [at for at in range(3) if (powers[:, at] > 0).all()]
    if wanted in _LEVELS and _LEVELS.index(wanted) not in known and wanted != "directivity":
        raise InputError(f"doesn't give the power that {wanted} is referred to")
    while wanted not in _LEVELS and len(known) > 1 and (powers[:, known[-1]] == powers[:, known[-2]]).all():
        known.pop()
    at = _LEVELS.index(wanted) if wanted in _LEVELS else max(known, default=0)
    return powers[:, at] if at in known else None, wanted or _LEVELS[at]


def read(file: File, options: ReadOptions) -> Pattern:
    lines = Lines(file.text)
    sections = _header(lines)
    # Early versions list the powers and the one frequency apart.
    listed = sections.get("radiated", [_UNKNOWN] * 3) + sections.get("frequenc", [])
    listed += [np.nan] * (len(listed) == 3)
    count = lines.counts((sections.get("#frequenc") or [max(1, len(listed) // 4)])[0])[0]
    if len(listed) != 4 * count:
        raise InputError(f"should list three powers and a frequency for each of its {count} frequencies")
    header = np.array(listed).reshape(count, 4)
    powers, level = _reference(header, options.level)
    parts = []
    for frequency in header[:, 3]:
        _skip_comments(lines)
        sizes = lines.counts(*lines.numbers(2, "the counts of φ and θ"))
        _skip_comments(lines)
        rows = lines.rows(sizes[0] * sizes[1], 6)
        first, second = complex_columns(rows, 2)
        parts.append(from_rows(frequency, rows[:, 1], rows[:, 0], {"theta": first, "phi": second}))
    lines.end()
    if sections.get("zaxis", [0, 0, 1]) != [0, 0, 1] or sections.get("xaxis", [1, 0, 0]) != [1, 0, 0]:
        warn(f"{file.name}: its angles are about its own zAxis and xAxis, which are not the model's")
    pattern = joined(parts, file, options)
    frame = {
        name: sections[key]
        for key, name in (("position", "origin_m"), ("zaxis", "z_axis"), ("xaxis", "x_axis"))
        if key in sections
    }
    if powers is not None:
        stated = np.array(options.frequencies_hz or header[:, 3])
        powers = powers[np.nan_to_num(np.abs(stated - pattern.frequency_hz[:, None])).argmin(axis=1)]
    return from_volts(pattern.replace(meta=frame), powers, level)


def _whole_turn(pattern: Pattern) -> Pattern:
    """CST wants θ from 0 to 180, and φ from 0 to 360 with both ends."""
    if pattern.is_cut:
        return pattern
    grid = folded(pattern)
    phi = np.unique(np.round(grid.phi_deg % 360, 9) % 360)
    if phi[0] != 0 or 360 - phi[-1] > 1.01 * np.diff(phi).max(initial=0):
        return pattern
    whole = pattern.resampled(grid.theta_deg, np.append(phi, 360))
    unchanged = pattern.phi_deg[0] == 0 and pattern.phi_deg[-1] == 360 and whole.shape == pattern.shape
    return pattern if unchanged or np.isnan(whole.e_theta).any() else whole


def write(pattern: Pattern, path: Path) -> None:
    needs_frequency(pattern)
    pattern = _whole_turn(as_vector(pattern))
    powers = np.full((pattern.shape[0], 3), _UNKNOWN)
    if pattern.level in _LEVELS:
        powers[:] = np.nan_to_num(_REFERENCE_W * mean_power(pattern), nan=_UNKNOWN)[:, None]
        powers[:, _LEVELS.index(pattern.level) :] = _REFERENCE_W
    volts = to_volts(pattern, _REFERENCE_W)
    phi, theta = (grid.ravel() for grid in np.meshgrid(pattern.phi_deg, pattern.theta_deg, indexing="ij"))
    with path.open("w", encoding="ascii") as stream:
        stream.write(_HEADER.format(count=len(powers)))
        for row in np.column_stack([powers, pattern.frequency_hz]):
            stream.write("".join(f"{value:.15e}\n" for value in row) + "\n")
        for first, second in zip(volts.e_theta, volts.e_phi, strict=True):
            stream.write(_BLOCK.format(phi=pattern.shape[2], theta=pattern.shape[1]))
            parts = [part.T.ravel() for part in (first.real, first.imag, second.real, second.imag)]
            stream.writelines(formatted([phi, theta, *parts], ["%.12g"] * 2 + ["% .12e"] * 4))
