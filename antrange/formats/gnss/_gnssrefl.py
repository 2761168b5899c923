"""gnssrefl's SNR files, and the five-column kind of gnssir_rt."""

import io
import re

import numpy as np
import pandas as pd

from antrange._core.errors import InputError, warn
from antrange._core.units import Floats
from antrange.formats._file import File
from antrange.formats.gnss._table import NoEpochsError, snr_table
from antrange.formats.gnss._time import DAY_S, GPS_EPOCH_S, full_year, midnight, utc_from_gps

_SIGNALS = ("S6", "S1", "S2", "S5", "S7", "S8")
_SYSTEMS = "GREC"
# Station, day of the year, session and year: p0410010.21.snr66
_DATED_NAME = re.compile(r"(\d{3})\w\.(\d\d)\.snr\d*$", re.IGNORECASE)


def _rows(file: File) -> tuple[Floats, list[int]]:
    """The numbers, and the line that each row is on."""
    text = file.text
    lines = {
        n: line
        for n, line in enumerate(text.rstrip("\n").split("\n"), 1)
        if line.strip() and line.lstrip()[0] not in "#%"
    }
    if not lines:
        raise NoEpochsError("is empty")
    width, last = len(next(iter(lines.values())).split()), max(lines)
    if len(lines[last].split()) < width or (
        not text.endswith("\n") and len(lines[last]) < len(lines.get(last - 1, ""))
    ):
        warn(f"{file.name}: the last line is cut short, and was left out")
        del lines[last]
    try:
        return np.loadtxt(io.StringIO("\n".join(lines.values())), ndmin=2), list(lines)
    except ValueError:
        number = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?|nan", re.IGNORECASE)
        wrong = (n for n, line in lines.items() if [bool(number.fullmatch(w)) for w in line.split()] != [True] * width)
        raise InputError(f"line {next(wrong, last)}: should be {width} numbers") from None


def _date_s(name: str) -> int | None:
    found = _DATED_NAME.search(name)
    return midnight(full_year(int(found[2])), 1, 1) + (int(found[1]) - 1) * DAY_S - GPS_EPOCH_S if found else None


def read_gnssrefl(file: File) -> pd.DataFrame:
    """Rows of satellite, elevation and azimuth; then GPS time and S1, or time of day, a rate and up to six signals."""
    rows, lines = _rows(file)
    if rows.shape[1] not in (5, 7, 8, 9, 10, 11):
        raise InputError(f"has {rows.shape[1]} columns; an SNR file has 5, or 7 to 11")
    number, elevation, azimuth, time = rows.T[:4]
    sound = (number >= 1) & (number < 400) & (number == np.round(number)) & (time >= 0) & (time < 6e9)
    if not sound.all():
        raise InputError(f"line {lines[np.argmin(sound)]}: has no satellite number and time in columns 1 and 4")
    about: dict[str, object] = {"format": "gnssrefl"}
    if time.max() <= 2 * DAY_S:
        if (date := _date_s(file.name)) is None:
            warn(f"{file.name}: the name doesn't give its date (as p0410010.21.snr66), so times count from 1980-01-06")
            about["undated"] = True
        time = time + (date or 0)
    signals = ("S1",) if rows.shape[1] == 5 else _SIGNALS[: rows.shape[1] - 5]
    codes, numbers = pd.factorize(number.astype(int))
    satellites = pd.Categorical.from_codes(codes, [f"{_SYSTEMS[n // 100]}{n % 100:02d}" for n in numbers])
    count = len(signals)
    return snr_table(
        utc_from_gps(time).repeat(count),
        satellites.repeat(count),
        pd.Categorical.from_codes(np.tile(np.arange(count), len(rows)), signals),
        azimuth.repeat(count),
        elevation.repeat(count),
        np.nan_to_num(rows[:, -count:].ravel(), posinf=0),
        about,
    )
