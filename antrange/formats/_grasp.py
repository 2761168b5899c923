"""TICRA GRASP: spherical cuts (.cut), and θ-φ grids (.grd) of the far field."""

import re
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from antrange._core.errors import InputError, warn
from antrange._core.units import Array, Floats
from antrange.formats._cuts import from_rows
from antrange.formats._fields import as_vector, basis, even_step, if_plausible
from antrange.formats._file import File
from antrange.formats._headings import level_in
from antrange.formats._options import ReadOptions
from antrange.formats._sets import joined
from antrange.formats._text import Lines, complex_columns, formatted, numbers_in
from antrange.formats._units import HERTZ, frequency_in
from antrange.pattern._pattern import Pattern

_ROOT2 = np.sqrt(2)
_GRID_MARK = re.compile(r"^[ \t]*\+{4,}[ \t]*$", re.MULTILINE)
_GRID_KINDS = {1: "u-v", 4: "elevation-over-azimuth", 5: "elevation-and-azimuth", 6: "azimuth-over-elevation"}
_OURS = re.compile(r"antrange, level (\S+), fields ([a-z* ]+)")
_PARAMETERS = "V_INI V_INC V_NUM C ICOMP ICUT NCOMP"


@dataclass(frozen=True)
class _Cut:
    title: str
    # ICOMP, ICUT, NCOMP and the frequency in the title: equal throughout a set.
    kind: tuple[int, int, int, float | None]
    fixed_deg: float
    swept_deg: Floats
    rows: Floats


def _is_parameters(line: str | None) -> bool:
    values = numbers_in(line[:400]) if line else None
    return bool(values and len(values) == 7 and values[2] % 1 == 0 and values[5] in (1, 2) and values[6] in (2, 3))


def recognise(file: File) -> bool:
    first = [line for line in file.head_text[:4000].split("\n") if line.strip()][:3]
    if any(_is_parameters(a) and len(numbers_in(b) or []) in (4, 6) for a, b in pairwise(first)):
        return True
    mark = _GRID_MARK.search(file.head_text[:20_000])
    return bool(mark and re.match(r"\s*1\s*\n(\s*-?\d+){4}\s*\n", file.head_text[mark.end() : mark.end() + 100]))


def _fields(rows: Floats, icomp: int, file: File) -> dict[str, Array]:
    first, second, *radial = complex_columns(rows)
    if radial and np.abs(radial[0]).max() > 1e-3 * np.abs(rows[:, :4]).max():
        raise InputError("is a near field, with a third component, and not a far-field pattern")
    if icomp in (-1, -2, -3):
        warn(f"{file.name}: its polarisation is in another coordinate system, so only the total was read")
        return {"total": np.hypot(np.abs(first), np.abs(second))}
    if icomp in (1, 3):
        return {"theta": first, "phi": second} if icomp == 1 else {"co": first, "cross": second}
    if icomp == 2:  # the hands are referred to Ludwig's third definition, not to θ and φ
        return {"co": (first + second) / _ROOT2, "cross": 1j * (second - first) / _ROOT2}
    if abs(icomp) == 4:  # the major and minor axes
        major, minor = np.abs(first), np.abs(second)
        return {"dominant": (major + minor) / _ROOT2, "opposite": np.abs(major - minor) / _ROOT2}
    if abs(icomp) == 9:  # |E| and √(RHC/LHC)
        split = np.arctan(np.abs(second) ** 2)
        return {"rhcp": np.abs(first) * np.sin(split), "lhcp": np.abs(first) * np.cos(split)}
    what = "only ratios of polarisations, with no level" if 5 <= abs(icomp) <= 8 else "no known components"
    raise InputError(f"holds {what} (ICOMP {icomp}); export it as theta_phi, circular or linear")


def _restored(pattern: Pattern, names: list[str]) -> Pattern:
    """What `write` was given, without the zeros that it had to add. A star marks a known phase."""
    fields = {}
    for word in names:
        name = word.rstrip("*")
        values = pattern.field("theta" if name in ("total", "dominant", "opposite") else name)
        fields[name] = values if word.endswith("*") else np.abs(values)
    return pattern.replace(fields=fields)


def _set(cuts: list[_Cut], file: File) -> Pattern:
    icomp, icut, ncomp, frequency = cuts[0].kind
    swept = np.concatenate([cut.swept_deg for cut in cuts])
    fixed = np.concatenate([np.full(len(cut.rows), cut.fixed_deg) for cut in cuts])
    fields = _fields(np.concatenate([cut.rows for cut in cuts]), icomp, file)
    ours = _OURS.search(cuts[0].title)
    # A near field is in volts a metre, whatever its third component.
    level = ours[1] if ours else "relative" if ncomp == 3 else level_in(cuts[0].title) or "gain"
    theta, phi = (swept, fixed) if icut == 1 else (fixed, swept)
    pattern = from_rows(frequency, theta, phi, fields, level=level)
    return _restored(pattern, ours[2].split()) if ours else pattern


def _cut_sets(file: File) -> list[Pattern]:
    lines = Lines(file.text)
    sets: list[list[_Cut]] = []
    seen: set[float] = set()
    while lines.peek() is not None:
        if sets and not _is_parameters(lines.peek()) and len(numbers_in(lines.peek() or "") or []) > 3:
            lines.end()
        title = "" if _is_parameters(lines.peek()) else lines.next("")[:400]
        start, step, declared, fixed, icomp, icut, ncomp = lines.numbers(7, _PARAMETERS)
        if icut not in (1, 2) or ncomp not in (2, 3):
            raise lines.error(f"ICUT should be 1 or 2 and NCOMP 2 or 3, not {icut:g} and {ncomp:g}")
        (count,) = lines.counts(declared)
        kind = (int(icomp), int(icut), int(ncomp), frequency_in(title))
        if not sets or fixed in seen or kind[:3] != sets[-1][0].kind[:3] or kind[3] not in (None, sets[-1][0].kind[3]):
            sets.append([])
            seen.clear()
        seen.add(fixed)
        swept = start + step * np.arange(count)
        swept[np.abs(swept) < 1e-6 * abs(step)] = 0  # the step's last digit would put the axis just off the pole
        sets[-1].append(_Cut(title, kind, fixed, swept, lines.rows(count, 2 * int(ncomp))))
    angles = [[cut.fixed_deg for cut in cuts] for cuts in sets]
    if len(sets) > 1 and len(angles[-1]) < len(angles[0]) and angles[-1] == angles[0][: len(angles[-1])]:
        raise InputError(f"is cut short: its last set has {len(angles[-1])} cuts, and its first {len(angles[0])}")
    apart = np.diff(last := angles[-1])
    halves = sets[-1][0].kind[1] == 1 and sets[-1][0].swept_deg.min() >= 0
    if halves and len(last) > 5 and np.ptp(apart) < 1e-6 and last[-1] % 90 and abs(apart[0]) * len(last) < 359:
        warn(f"{file.name}: its cuts stop at φ = {last[-1]:g}, part of the way round, so it may be cut short")
    return [_set(cuts, file) for cuts in sets]


def _grid_sets(file: File, mark: re.Match[str]) -> list[Pattern]:
    lines = Lines(file.text, mark.end())
    lines.numbers(1, "KTYPE")
    declared, icomp, ncomp, igrid = lines.numbers(4, "NSET ICOMP NCOMP IGRID")
    if igrid in (2, 3, 8) or ncomp != 2:
        surface = {2: " on a plane", 3: " on a plane", 8: " on a cylinder"}.get(int(igrid), "")
        raise InputError(f"is a GRASP grid of the near field{surface}, not a far-field pattern")
    if igrid != 7:
        raise InputError(f"is a GRASP {_GRID_KINDS.get(int(igrid), 'unknown')} grid; export a theta_phi grid or cuts")
    centres = lines.rows(lines.counts(declared)[0], 2)
    stated = re.search(r"FREQUENC\w+ \[(\w+)\]:([^A-DF-Za-df-z]*)", file.text[: mark.start()])
    listed = (numbers_in(stated[2]) or []) if stated else []
    frequencies = [value * HERTZ.get(stated[1].lower(), np.nan) for value in listed if stated]
    sets = []
    for number, centre in enumerate(centres):
        limits = lines.numbers(4, "XS YS XE YE")
        *sizes, limited = lines.numbers(3, "NX NY KLIMIT")
        if limited:
            raise lines.error("the grid is truncated (KLIMIT 1); export it whole")
        counts = lines.counts(*sizes)
        axes = [np.linspace(limits[at], limits[at + 2], counts[at], retstep=True) for at in (0, 1)]
        phi, theta = (axis + offset * np.nan_to_num(step) for (axis, step), offset in zip(axes, centre, strict=True))
        fields = _fields(lines.rows(counts[0] * counts[1], 4), int(icomp), file)
        frequency = frequencies[number] if len(frequencies) == len(centres) else None
        sets.append(from_rows(frequency, theta.repeat(len(phi)), np.tile(phi, len(theta)), fields, level="gain"))
    return sets


def read(file: File, options: ReadOptions) -> Pattern:
    mark = _GRID_MARK.search(file.text[:20_000])
    pattern = joined(_grid_sets(file, mark) if mark else _cut_sets(file), file, options)
    return pattern if _OURS.search(file.text[:400]) else if_plausible(pattern, file, options)


def write(pattern: Pattern, path: Path) -> None:
    vector = as_vector(pattern)
    conical = pattern.shape[1] == 1 < pattern.shape[2]
    swept, fixed = (pattern.phi_deg, pattern.theta_deg) if conical else (pattern.theta_deg, pattern.phi_deg)
    step = even_step(swept, "phi" if conical else "theta")
    kept = [name for name in basis(pattern) if name in pattern.fields] or [pattern.polarisation]
    names = " ".join(name + "*" * np.iscomplexobj(pattern.field(name)) for name in kept)
    with path.open("w", encoding="ascii") as stream:
        for index, frequency in enumerate(pattern.frequency_hz):
            stated = "" if np.isnan(frequency) else f", {frequency:.15g} Hz"
            cuts = [(field[index] if conical else field[index].T) for field in (vector.e_theta, vector.e_phi)]
            for angle, first, second in zip(fixed, *cuts, strict=True):
                stream.write(f"Field data in cuts from antrange, level {pattern.level}, fields {names}{stated}\n")
                stream.write(f"{swept[0]: .12E} {step: .12E} {len(swept)} {angle: .12E} 1 {1 + conical} 2\n")
                stream.writelines(formatted([first.real, first.imag, second.real, second.imag], ["% .10E"] * 4))
