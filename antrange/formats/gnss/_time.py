"""GPS time against UTC. UTC is in POSIX seconds; GPS time is in seconds since 1980-01-06."""

from datetime import UTC, date, datetime

import numpy as np
from numpy.typing import ArrayLike

from antrange._core.errors import unknown
from antrange._core.units import Floats

DAY_S = 86_400
WEEK_S = 7 * DAY_S
ROLLOVER_S = 1024 * WEEK_S
GPS_EPOCH_S = 315_964_800
BEIDOU_LAG_S = 14


def midnight(year: int, month: int, day: int) -> int:
    """The start of a day in POSIX seconds; ValueError if there is no such day."""
    return (date(year, month, day).toordinal() - 719_163) * DAY_S


def full_year(year: int) -> int:
    """A year that may be written with two digits. No satellite was tracked before 1980."""
    return year if year > 99 else year + (1900 if year >= 80 else 2000)


def calendar_s(fields: list[bytes] | list[str]) -> float:
    """Year, month, day, hour, minute and second as POSIX seconds; ValueError if they are no such thing."""
    year, month, day, hour, minute = map(int, fields[:5])
    second = float(fields[5]) if len(fields) > 5 else np.nan
    if not (0 <= hour <= 24 and 0 <= minute <= 60 and 0 <= second < 61 and 1980 <= full_year(year) < 2200):
        raise ValueError("not a time")
    return midnight(full_year(year), month, day) + 3600 * hour + 60 * minute + second


# UTC fell one more second behind GPS time as each of these months began (IERS Bulletin C).
_LEAP_MONTHS = (
    *((1981, 7), (1982, 7), (1983, 7), (1985, 7), (1988, 1), (1990, 1), (1991, 1), (1992, 7), (1993, 7)),
    *((1994, 7), (1996, 1), (1997, 7), (1999, 1), (2006, 1), (2009, 1), (2012, 7), (2015, 7), (2017, 1)),
)
_LEAPS_UTC = np.array([midnight(year, month, 1) for year, month in _LEAP_MONTHS], dtype=float)
_LEAPS_GPS = _LEAPS_UTC - GPS_EPOCH_S + np.arange(1, len(_LEAPS_UTC) + 1)

# What to add to a time scale's reading to get GPS time.
_SCALES = {"GPS": 0, "GAL": 0, "QZS": 0, "IRN": 0, "BDT": BEIDOU_LAG_S, "BDS": BEIDOU_LAG_S, "TAI": -19}


def gps_from_utc(utc_s: ArrayLike) -> Floats:
    """GPS time at a UTC time."""
    utc = np.asarray(utc_s, dtype=float)
    return np.asarray(utc - GPS_EPOCH_S + np.searchsorted(_LEAPS_UTC, utc, side="right"))


def utc_from_gps(gps_s: ArrayLike) -> Floats:
    """UTC at a GPS time."""
    gps = np.asarray(gps_s, dtype=float)
    return np.asarray(gps + GPS_EPOCH_S - np.searchsorted(_LEAPS_GPS, gps, side="right"))


def gps_from_calendar(reading_s: ArrayLike, scale: str) -> Floats:
    """GPS time from `calendar_s` of a date in one of RINEX's and SP3's time scales. Their GLO is UTC."""
    if scale in ("UTC", "GLO"):
        return gps_from_utc(reading_s)
    if scale not in _SCALES:
        raise unknown("time system", scale, [*_SCALES, "UTC", "GLO"])
    return np.asarray(np.asarray(reading_s, dtype=float) - GPS_EPOCH_S + _SCALES[scale])


def rollover_s(utc_s: float, near_s: float) -> int:
    """What to add to the time of a receiver that is whole eras of 1024 weeks behind `near_s`; else 0."""
    eras = round((near_s - utc_s) / ROLLOVER_S)
    return eras * ROLLOVER_S if eras > 0 and abs(near_s - utc_s - eras * ROLLOVER_S) < WEEK_S else 0


def stamp(utc_s: float) -> str:
    """A time to the second, in ISO 8601."""
    return datetime.fromtimestamp(round(utc_s), UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
