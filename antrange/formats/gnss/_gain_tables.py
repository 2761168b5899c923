"""Tables of a GNSS antenna's gain against angle from boresight, as mpsim keeps them (.DAT and .DATX)."""

import re
from typing import Any

import numpy as np

from antrange._core.errors import InputError
from antrange._core.units import Floats, wrap_deg
from antrange.formats._file import File
from antrange.formats._options import ReadOptions
from antrange.formats.gnss._geodesy import pattern_angles
from antrange.formats.gnss._names import carrier_hz
from antrange.pattern._pattern import Pattern

# Antenna, radome, band, hand and quantity: LEIAR25__NONE__L1__RHCP__GAIN.DAT
_NAME = re.compile(r"(.*?)(?:__[A-Z0-9]{4})?__L(\d)__([RL]HCP)__(\w+)\.", re.IGNORECASE)


def _words(line: str) -> list[str]:
    """A comma is a decimal mark if something else parts the numbers."""
    line = re.split("[%#]", line)[0].replace('"', "").replace("−", "-").strip()
    parted = re.search(r"[;\t]|[^,\s] +[^,\s]", line)
    return line.replace(",", "." if parted else " ").replace(";", " ").split()


def _rows(text: str) -> Floats:
    rows: list[list[float]] = []
    for number, line in enumerate(text.split("\n"), 1):
        if not (words := _words(line)):
            continue
        width = len(rows[0]) if rows else min(max(len(words), 2), 3)
        try:
            rows.append([float(word) for word in words])
            if len(words) != width or np.isinf(rows[-1]).any() or abs(rows[-1][-1]) > 1000:
                raise ValueError
        except ValueError:
            raise InputError(f"line {number}: should be {width} numbers, but is {line.strip()[:60]!r}") from None
    if len(rows) < 3 or not np.isnan(rows[0][0]):
        raise InputError("should be a line of NaN and the offset, then lines of angle and gain")
    return np.array(rows)


def _cut(angle_deg: Floats, gain_db: Floats) -> tuple[Floats, Floats]:
    """Signed rising angles, with repeats averaged."""
    signed = np.where(angle_deg == 180, 180, np.round(wrap_deg(angle_deg), 9))
    angles, index = np.unique(signed, return_inverse=True)
    return angles, np.bincount(index, gain_db) / np.bincount(index)


def read_gain_table(file: File, options: ReadOptions) -> Pattern:
    """The first line's last number is an offset: gain is the tabulated value less it, and relative if it is NaN.

    The band and the hand come from the file's name. A .DATX has the azimuth of each cut as a middle column.
    """
    rows = _rows(file.text)
    offset, rows = rows[0, -1], rows[1:][np.isfinite(rows[1:]).all(axis=1)]
    if not len(rows):
        raise InputError("has no line with both an angle and a gain")
    named = _NAME.match(file.name)
    if named and named[4].upper().startswith("PHASE"):
        raise InputError("is a table of phase, by its name, not one of gain")
    gain = rows[:, -1] - np.nan_to_num(offset)
    keys: dict[str, Any] = {
        "level": options.level or ("relative" if np.isnan(offset) else "gain"),
        "polarisation": options.polarisation or (named[3].lower() if named else None),
        "name": named[1] if named else file.name.rsplit(".", 1)[0],
    }
    frequency = carrier_hz("G", f"S{named[2]}") if named else options.frequency_hz
    if rows.shape[1] == 2:
        theta, level = _cut(rows[:, 0], gain)
        return Pattern.from_db(frequency, theta, 0, level, meta={"plane_stated": False}, **keys)
    phi = np.round(pattern_angles(rows[:, 1], 0)[1], 1) % 360
    # Each plane was sampled at angles of its own; the far half of one is the near half of its opposite.
    signed = np.where(phi >= 180, -1, 1) * rows[:, 0]
    cuts = {plane: _cut(signed[phi % 180 == plane], gain[phi % 180 == plane]) for plane in np.unique(phi % 180)}
    theta = np.unique(np.abs(np.concatenate([[0.0], *(angles for angles, _ in cuts.values())])))
    halves = {
        plane + turn: np.interp(side * theta, *cut, left=np.nan, right=np.nan)
        for plane, cut in cuts.items()
        for side, turn in ((1, 0), (-1, 180))
    }
    return Pattern.from_db(frequency, theta, list(halves), np.array(list(halves.values())).T, **keys)
