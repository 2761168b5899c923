"""What a receiver reports at one instant, and a run of such reports as an SNR table."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from antrange._core.errors import warn
from antrange._core.units import Floats
from antrange.formats.gnss._geodesy import EQUATOR_M, Site
from antrange.formats.gnss._table import snr_table
from antrange.formats.gnss._time import DAY_S, GPS_EPOCH_S

# No receiver reports more; a larger number is a code for "unknown" or damage.
MAX_SNR_DBHZ = 99.0
_LONGEST_WITHOUT_FIX_S = 30 * DAY_S


class Sample(NamedTuple):
    """One signal of one satellite. Unknown angles are NaN."""

    satellite: str
    signal: str
    azimuth_deg: float
    elevation_deg: float
    snr_dbhz: float


@dataclass(slots=True)
class Epoch:
    """The samples with an SNR above zero. `time_s` is UTC in POSIX seconds, or None until the receiver has the date.

    `clock_s` is the time of day by the receiver's clock, which may not have been set.
    """

    time_s: float | None = None
    samples: list[Sample] = field(default_factory=list)
    site: Site | None = None
    clock_s: float | None = None


def epoch_times(epochs: Sequence[Epoch]) -> tuple[Floats, bool]:
    """A time for every epoch, counted from its neighbours where it has none; and whether any had a date."""
    time = np.array([epoch.time_s for epoch in epochs], dtype=float)
    # Without a fix a receiver may give a date of its firmware's, years from that of its next fix.
    fixed = np.flatnonzero(np.isfinite(time) & np.array([epoch.site is not None for epoch in epochs], dtype=bool))
    index = np.arange(len(time))
    if len(fixed):
        after = np.searchsorted(fixed, index)
        apart = np.abs(time - time[fixed[np.clip([after - 1, after], 0, len(fixed) - 1)]]).min(axis=0)
        time[apart > _LONGEST_WITHOUT_FIX_S] = np.nan
    known = np.flatnonzero(np.isfinite(time))
    if len(known) == len(time):
        return time, True
    clock = np.array([epoch.clock_s for epoch in epochs], dtype=float)
    ticking = np.flatnonzero(np.isfinite(clock))
    steps = np.diff(clock[ticking]) % DAY_S
    usual = float(np.median(each)) if len(each := (steps / np.diff(ticking))[steps > 0]) else 1.0
    # A step back, or a long one in a log that has the date elsewhere, is the clock being set.
    jumps = (steps > DAY_S - 60) | ((steps > 600 + usual) & (len(known) > 0))
    run = np.append(0, np.cumsum(np.where(jumps, usual * np.diff(ticking), steps)))
    elapsed = index * usual
    if len(ticking):
        elapsed += np.interp(index, ticking, run - usual * ticking)
    if not len(known):
        return GPS_EPOCH_S + elapsed + (clock[ticking[0]] if len(ticking) else 0), False
    following = known[np.searchsorted(known, index).clip(max=len(known) - 1)]
    return np.asarray(time[following] + elapsed - elapsed[following]), True


def _site_attrs(epochs: Sequence[Epoch]) -> dict[str, Any]:
    fixes = np.array([epoch.site for epoch in epochs if epoch.site])
    if not len(fixes):
        return {}
    middle = np.quantile(fixes, 0.5, axis=0, method="nearest")
    north, east = np.radians((fixes - middle + 180) % 360 - 180).T[:2]
    spread = EQUATOR_M * np.quantile(np.hypot(north, east * np.cos(np.radians(middle[0]))), 0.9)
    return {"site": Site(*np.round(middle, 8).tolist())._asdict(), "site_spread_m": round(float(spread), 1)}


def epochs_table(epochs: Sequence[Epoch], attrs: Mapping[str, Any] | None = None) -> pd.DataFrame:
    """Epochs as an SNR table, whose site is the median of their fixes."""
    time, dated = epoch_times(epochs)
    # Decoders hand out one object for equal samples, so there are few distinct ones to take apart.
    samples = list(chain.from_iterable(epoch.samples for epoch in epochs))
    identity = np.fromiter(map(id, samples), np.uint64, len(samples))
    _, first, codes = np.unique(identity, return_index=True, return_inverse=True)
    columns = list(zip(*map(samples.__getitem__, first.tolist()), strict=True)) or [()] * 5
    about = {**_site_attrs(epochs), **(attrs or {})}
    if not dated and len(codes):
        warn("the receiver never gave the date, so times are counted from 1980-01-06")
        about["undated"] = True
    return snr_table(
        np.repeat(time, [len(epoch.samples) for epoch in epochs]),
        pd.Categorical(columns[0])[codes],
        pd.Categorical(columns[1])[codes],
        np.array(columns[2])[codes],
        np.array(columns[3])[codes],
        np.array(columns[4])[codes],
        about,
    )
