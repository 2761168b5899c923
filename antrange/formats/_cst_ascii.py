"""CST's ASCII export of a far-field plot. Only its headings tell the quantity, the unit and the basis."""

import re

import numpy as np

from antrange._core.errors import InputError
from antrange._core.units import Array, Floats, from_db
from antrange.formats._cuts import from_rows
from antrange.formats._file import File
from antrange.formats._headings import component_in, level_in
from antrange.formats._options import ReadOptions
from antrange.formats._text import Lines
from antrange.formats._units import parse_heading
from antrange.pattern._pattern import Level, Pattern

_HEADING = re.compile(r"([A-Za-z][A-Za-z. ]{0,20})(?:\(([^()]{0,40})\))? *(?:\[([^\[\]]{0,20})\])?")


def recognise(file: File) -> bool:
    return bool(
        re.match(r"[^\n]{0,20}\[deg\.?\s*\][^\n]{0,60}Abs\s*\([^\n]*Phase\s*\(", file.head_text[:1000].lstrip())
    )


def _amplitude(values: Floats, unit: str, power: bool) -> Floats:
    if unit.strip().lower().startswith("db"):
        return from_db(values)
    return np.sqrt(np.abs(values)) if power else np.abs(values)


def _components(names: list[str | None], first: Array, second: Array, heading: str) -> dict[str, Array]:
    held = dict(zip(names, (first, second), strict=True))
    if held.keys() in ({"theta", "phi"}, {"lhcp", "rhcp"}):
        return {str(name): values for name, values in held.items()}
    if held.keys() == {"h", "v"}:
        return {"co": held["h"], "cross": held["v"]}
    if held.keys() == {"co", "cross"}:
        # The file doesn't say which way the user set the co-polar direction, so the two can't be combined.
        return {"co": held["co"], "cross": np.abs(held["cross"])}
    raise InputError(f"its components {heading} are in no known basis; export Theta/Phi, Left/Right or Ludwig 3")


def _check_whole(phi: Floats) -> None:
    last, others = (phi == phi[-1]).sum(), np.unique(phi[phi != phi[-1]], return_counts=True)[1]
    # A polar plot's cut runs down one side and up the other, with each pole once.
    if len(others) and last < others.min() - 2 * (len(others) == 1):
        raise InputError(f"is cut short: its last cut, at φ = {phi[-1]:g}, has fewer rows than the others")


def read(file: File, options: ReadOptions) -> Pattern:
    lines = Lines(file.text)
    headings = _HEADING.findall(lines.next("its headings")[:1000])
    kinds = [kind.strip().lower() for kind, _, _ in headings]
    if kinds[:7] != ["theta", "phi", "abs", "abs", "phase", "abs", "phase"]:
        raise lines.error(
            "should be headed Theta, Phi, Abs(…), and Abs and Phase of two components; export it spherical"
        )
    if re.fullmatch(r"[-\s]+", lines.peek() or ""):
        lines.next("")
    rows = lines.rest(len(headings))
    _, quantity, unit = headings[2]
    if "rcs" in quantity.lower():
        raise InputError("holds a radar cross-section, not an antenna's pattern")
    level: Level = level_in(quantity) or ("gain" if "gain" in quantity.lower() else "relative")
    power = level != "relative" or "W" in unit or quantity.strip() == "P"
    first, second = (
        _amplitude(rows[:, at], headings[at][2], power) * np.exp(1j * np.radians(rows[:, at + 1])) for at in (3, 5)
    )
    # The total has the same few digits as the parts, but it is the figure that CST shows.
    size, total = np.hypot(np.abs(first), np.abs(second)), _amplitude(rows[:, 2], unit, power)
    scale = np.where(np.abs(total / size - 1) < 0.02, total / size, 1)
    names = [component_in(parse_heading(headings[at][1])[0]) for at in (3, 5)]
    fields = _components(names, first * scale, second * scale, f"{headings[3][1]!r} and {headings[5][1]!r}")
    theta, phi = rows[:, 0], rows[:, 1]
    _check_whole(phi)
    sides = np.unique(phi)
    if len(sides) == 2 and abs(np.ptp(sides) - 180) < 1e-6 and theta.min() >= 0:
        far = phi == sides[1]
        theta, phi = np.where(far, -theta, theta), np.full_like(phi, sides[0])
        fields = {
            name: values if name in ("co", "cross") else np.where(far, -values, values)
            for name, values in fields.items()
        }
    return from_rows(None, theta, phi, fields, level=level)
