"""The SNR table: a DataFrame with one row for each sample of one signal of one satellite."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from antrange._core.errors import InputError
from antrange._core.units import Floats, Ints

COLUMNS = ("time", "satellite", "signal", "azimuth_deg", "elevation_deg", "snr_dbhz")

# A satellite unheard for this long has set.
PASS_GAP_S = 1800.0


class NoEpochsError(InputError):
    """A file that ends before its first epoch. Among many, it is an hour that was lost, and no reason to stop."""


def _names(values: Any, count: int) -> pd.Categorical:
    if isinstance(values, str):
        return pd.Categorical.from_codes(np.zeros(count, np.int8), [values])
    return pd.Categorical(values)


def snr_table(
    time_s: ArrayLike,
    satellite: Any,
    signal: Any,
    azimuth_deg: ArrayLike,
    elevation_deg: ArrayLike,
    snr_dbhz: ArrayLike,
    attrs: Mapping[str, Any] | None = None,
) -> pd.DataFrame:
    """A table in order of time, from UTC in POSIX seconds. Rows with no SNR above zero are left out.

    Satellites and signals are names: one, a sequence or a Categorical. Impossible angles become NaN.
    """
    snr = np.asarray(snr_dbhz, dtype=float)
    time, azimuth, elevation = (
        np.broadcast_to(np.asarray(values, dtype=float), snr.shape) for values in (time_s, azimuth_deg, elevation_deg)
    )
    rows = np.flatnonzero(snr > 0)
    rows = rows[np.argsort(time[rows], kind="stable")]
    azimuth, elevation = azimuth[rows], elevation[rows]
    azimuth = np.where(np.abs(azimuth) <= 360, azimuth, np.nan)

    def chosen(values: Any) -> pd.Categorical:
        names = _names(values, len(snr))[rows].remove_unused_categories()
        return names.reorder_categories(sorted(names.categories))

    columns = (
        pd.DatetimeIndex((np.round(time[rows] * 1e6).astype(np.int64) * 1000).view("M8[ns]"), tz="UTC"),
        chosen(satellite),
        chosen(signal),
        azimuth % 360,
        np.where(np.abs(elevation) <= 90, elevation, np.nan),
        snr[rows],
    )
    table = pd.DataFrame(dict(zip(COLUMNS, columns, strict=True)))
    table.attrs.update(attrs or {})
    return table


def is_snr_table(data: object) -> bool:
    """Whether this is a DataFrame with the columns of a recording."""
    return isinstance(data, pd.DataFrame) and set(COLUMNS) <= set(data.columns)


def seconds(table: pd.DataFrame) -> Floats:
    """The time column as UTC in POSIX seconds."""
    return np.asarray(table["time"].to_numpy("M8[us]").astype(np.int64) / 1e6)


def tidied(table: pd.DataFrame) -> pd.DataFrame:
    """Any DataFrame with the right columns, as `snr_table` would have made it."""
    return snr_table(seconds(table), *(table[name] for name in COLUMNS[1:]), table.attrs)  # type: ignore[call-arg]


def systems(table: pd.DataFrame) -> Any:
    """The letter of each row's system, as an array."""
    names = table["satellite"].cat
    return np.array([name[0] for name in names.categories], dtype="U1")[names.codes.to_numpy()]


def groups(table: pd.DataFrame, *columns: str) -> Iterator[tuple[Any, Ints]]:
    """Each value of a column, or of several as a tuple, and the positions of its rows, in order of time."""
    by = list(columns) if len(columns) > 1 else columns[0]
    yield from sorted(table.groupby(by, observed=True, sort=False).indices.items())


def passes(time_s: Floats) -> list[Ints]:
    """The positions in one satellite's rising times, split wherever it has set."""
    return np.split(np.arange(len(time_s)), np.flatnonzero(np.diff(time_s) > PASS_GAP_S) + 1) if len(time_s) else []


def interval_s(time_s: Floats) -> float:
    """The usual time between epochs; 1 s if there is only one."""
    gaps = np.diff(np.unique(time_s))
    return round(float(np.median(gaps)), 3) or 1e-3 if len(gaps) else 1.0
