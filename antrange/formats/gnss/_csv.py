"""The SNR table as CSV, and as any other table with such headings."""

import io
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from antrange._core.errors import InputError, warn
from antrange._core.files import PathLike, replacing
from antrange._core.units import Floats
from antrange.formats._file import File
from antrange.formats._options import ReadOptions
from antrange.formats._table import Column, read_table
from antrange.formats.gnss._names import PRIMARY, nmea_satellite
from antrange.formats.gnss._registry import HEADINGS
from antrange.formats.gnss._table import COLUMNS, snr_table, tidied

_HEADER = ",".join(COLUMNS)
_ROWS_AT_ONCE = 200_000
_FIRST_S, _LAST_S = 3.1e8, 7.2e9  # 1980 and 2198


def _satellite(text: str) -> str | None:
    if found := re.fullmatch(r"([GRECJIS]) ?(1?\d?\d)", text.strip().upper()):
        return f"{found[1]}{int(found[2]) % 100:02d}"
    return nmea_satellite("GN", int(text)) if re.fullmatch("[0-9]{1,3}", text) else None


def _signal(text: str) -> str | None:
    name = re.sub(r"^L1 ?C/?A$", "S1C", text.strip().upper())
    return f"S{found[1]}" if (found := re.fullmatch(r"[SLC]?([0-9][A-Z]?|0[0-9A-F]+)", name)) else None


def _renamed(texts: Any, rename: Callable[[str], str | None]) -> pd.Categorical:
    """NaN where a text is no such name."""
    written = pd.Categorical(texts)
    return pd.Categorical([*map(rename, written.categories), None])[written.codes]


def _times(texts: Any) -> Floats:
    """NaN where a text is not a date, year first, with a time."""
    written = pd.Categorical(texts)
    distinct = (
        pd.Series([*written.categories, ""], dtype=object).str.strip().str.replace(r" ?(UTC|GMT)$", "Z", regex=True)
    )
    distinct = distinct.where(distinct.str.match(r"\d{4}\D?\d\d?\D?\d\d?[T ]+\d")).str.replace(",", ".")
    parsed = pd.to_datetime(distinct, format="ISO8601", utc=True, errors="coerce")
    # Nanoseconds would overflow on a mistyped year.
    since = parsed.dt.as_unit("us") - pd.Timestamp(0, tz="UTC").as_unit("us")
    return np.asarray(since.dt.total_seconds().to_numpy()[written.codes])


def _as_written(file: File) -> pd.DataFrame | None:
    """A file just as `write_snr_csv` leaves it, at pandas's speed; None if anything is amiss."""
    if file.head.split(b"\n", 1)[0].rstrip() != _HEADER.encode() or not file.content.endswith(b"\n"):
        return None
    if file.content.count(b",") != 5 * file.content.count(b"\n"):
        return None
    try:
        kinds = dict(zip(COLUMNS, 3 * ["category"] + 3 * [float], strict=True))
        rows = pd.read_csv(io.BytesIO(file.content), dtype=kinds, index_col=False)
    except ValueError:
        return None
    time, names = _times(rows["time"]), (_renamed(rows["satellite"], _satellite), _renamed(rows["signal"], _signal))
    azimuth, elevation, snr = rows[list(COLUMNS[3:])].to_numpy().T
    odd = (np.abs(azimuth) > 360) | (np.abs(elevation) > 90) | (snr > 1000) | ~((time > _FIRST_S) & (time < _LAST_S))
    if odd.any() or any(column.isna().any() for column in names):
        return None
    return snr_table(time, *names, azimuth, elevation, snr, {"format": "SNR table"})


def _check(column: Column, wrong: Any, what: str) -> None:
    if wrong.any():
        at = int(np.argmax(wrong))
        raise InputError(f"line {column.lines[at]}, column {column.label}: {column.text()[at][:40]!r} is not {what}")


def read_snr_csv(file: File, options: ReadOptions) -> pd.DataFrame:
    """Times are ISO 8601, in UTC unless they give an offset, or POSIX seconds. Signal and angles may be absent."""
    if not (options.columns or options.units) and (quick := _as_written(file)) is not None:
        return quick
    table = read_table(file, options)
    when, who, level = (table.require(role, HEADINGS[role]) for role in ("time", "satellite", "snr"))
    snr = level.numbers()
    used = snr > 0
    _check(level, snr > 1000, "an SNR in dB-Hz")
    time = when.numbers() if when.is_numeric else _times(when.text())
    _check(when, used & ~((time > _FIRST_S) & (time < _LAST_S)), "a time in ISO 8601, such as 2024-05-06T12:00:00Z")
    satellite = _renamed(who.text(), _satellite)
    _check(who, used & satellite.isna(), "a satellite, such as G07")
    if what := table.find("signal", HEADINGS["signal"]):
        signal = _renamed(what.text(), _signal)
        _check(what, used & signal.isna(), "a signal, such as S1C")
    else:
        signal = _renamed(satellite, lambda name: PRIMARY[name[0]])
    angles = []
    for role, most in (("azimuth", 360), ("elevation", 90)):
        column = table.find(role, HEADINGS[role])
        angles.append(column.degrees() if column else np.full(len(snr), np.nan))
        if column and (beyond := used & (np.abs(angles[-1]) > most)).any():
            warn(f"{beyond.sum():,} {role}s beyond ±{most}°, from line {column.lines[beyond][0]}, are taken as unknown")
    return snr_table(time, satellite, signal, angles[0], angles[1], snr, {"format": "SNR table"})


def _texts(column: pd.Series) -> list[str]:
    """Each distinct value is formatted once."""
    codes, distinct = pd.factorize(column)
    if column.name == "time":
        moments = distinct.tz_convert(None).to_numpy()
        unit = next((unit for unit in ("s", "ms") if (moments.astype(f"M8[{unit}]") == moments).all()), "us")
        texts = np.datetime_as_string(moments, unit, "UTC").tolist()  # type: ignore[call-overload]
    else:
        texts = list(map(str, distinct.tolist()))
    return list(np.array([*texts, ""], dtype=object)[codes])


def write_snr_csv(table: pd.DataFrame, path: PathLike) -> None:
    """The six columns and nothing else, so that any program reads it. Unknown angles are empty."""
    table = tidied(table)
    columns = [_texts(table[name]) for name in COLUMNS]
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as stream:
        stream.write(_HEADER + "\n")
        for start in range(0, len(table), _ROWS_AT_ONCE):
            rows = zip(*(column[start : start + _ROWS_AT_ONCE] for column in columns), strict=True)
            stream.write("\n".join(map(",".join, rows)) + "\n")
