"""CST's far-field source file (.ffs): r·E in peak volts, with the radiated, accepted and stimulated powers."""

import re
from pathlib import Path

import numpy as np

from antrange._core.errors import InputError, warn
from antrange._core.units import Floats
from antrange.formats._cuts import from_rows
from antrange.formats._fields import WATTS_PER_VOLT2, as_vector, from_volts, needs_frequency, to_volts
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


def _header(lines: Lines) -> tuple[list[list[float]], list[float]]:
    """The header's rows of numbers, and the first block's counts. Writers word the comments as they like."""
    rows: list[list[float]] = []
    while True:
        line = lines.next("its first block of fields").partition("//")[0].strip()
        if (values := numbers_in(line)) is None:
            if line.lower().startswith("multipole"):
                raise lines.error("holds multipoles, not a far field")
            if len(rows) > 1:
                raise lines.error(f"should hold numbers, not {line[:60]!r}")
        elif len(values) == 2:
            return rows, values
        elif len(values) > 4:
            raise lines.error("the counts of φ and θ should come before the fields")
        elif values:
            rows.append(values)


def _powers(listed: list[float]) -> Floats:
    """Three powers and the frequency for each block, from the numbers after the version."""
    if len(listed) > 4 and len(listed) == 1 + 4 * listed[0]:
        return np.reshape(listed[1:], (-1, 4))
    # Early versions hold one frequency, which they don't count and may not state.
    early = {0: [*[_UNKNOWN] * 3, np.nan], 1: [*[_UNKNOWN] * 3, *listed], 3: [*listed, np.nan], 4: listed}
    if len(listed) not in early:
        raise InputError("should count its frequencies, and list three powers and the frequency for each")
    return np.array([early[len(listed)]])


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


def _checked(header: Floats, radiated_w: Floats, file: File) -> Floats:
    """The header's powers. A radiated power of exactly 1 is CST's way to give only the efficiencies."""
    ratio = radiated_w / header[:, 0]
    scaled = (header[:, 0] == 1) & (ratio > 0)
    if (off := ~scaled & (ratio > 0) & (np.abs(np.log10(ratio)) > 0.1)).any():
        warn(
            f"{file.name}: its fields carry {ratio[off][0]:.3g} times the radiated power in its header, "
            "so either the steps are too coarse for the beam or the level is wrong"
        )
    return np.asarray(header[:, :3] * np.where(scaled, ratio, 1)[:, None])


def read(file: File, options: ReadOptions) -> Pattern:
    lines = Lines(file.text)
    listed, counts = _header(lines)
    singles = [value for row in listed if len(row) != 3 for value in row]
    header = _powers(singles[1:])
    vectors = [row for row in listed if len(row) == 3]
    frame = dict(zip(("origin_m", "z_axis", "x_axis"), vectors, strict=False))
    parts: list[Pattern] = []
    for frequency in header[:, 3]:
        _skip_comments(lines)
        sizes = lines.counts(*(lines.numbers(2, "the counts of φ and θ") if parts else counts))
        _skip_comments(lines)
        rows = lines.rows(sizes[0] * sizes[1], 6)
        first, second = complex_columns(rows, 2)
        parts.append(from_rows(frequency, rows[:, 1], rows[:, 0], {"theta": first, "phi": second}))
    lines.end()
    if frame.get("z_axis", [0, 0, 1]) != [0, 0, 1] or frame.get("x_axis", [1, 0, 0]) != [1, 0, 0]:
        warn(f"{file.name}: its angles are about its own zAxis and xAxis, which are not the model's")
    pattern = joined(parts, file, options)
    stated = np.array(options.frequencies_hz or header[:, 3])
    header = header[np.nan_to_num(np.abs(stated - pattern.frequency_hz[:, None])).argmin(axis=1)]
    powers, level = _reference(_checked(header, mean_power(pattern) * WATTS_PER_VOLT2, file), options.level)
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
