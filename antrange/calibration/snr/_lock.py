"""Where a receiver loses lock. There only the stronger moments are recorded, and the mean SNR is too high."""

import numpy as np
import pandas as pd

from antrange._core.units import Floats
from antrange.formats.gnss._table import groups, passes, seconds


def missed_elevations(table: pd.DataFrame) -> Floats:
    """The elevation of each sample that is missing from a pass while the signal was weak.

    Only epochs at which the receiver reported other satellites count, so that a pause in the recording is no loss.
    """
    time, elevation, snr = seconds(table), table["elevation_deg"].to_numpy(), table["snr_dbhz"].to_numpy()
    epoch = np.unique(time, return_inverse=True)[1]
    weak = np.quantile(snr, 0.25)
    missed = [np.empty(0)]
    for _, every in groups(table, "satellite"):
        for rows in (every[part] for part in passes(time[every])):
            steps = np.diff(epoch[rows])
            usual = max(1, int(np.quantile(steps, 0.25))) if len(steps) else 1
            for at in np.flatnonzero((steps >= 2 * usual) & (np.minimum(snr[rows[:-1]], snr[rows[1:]]) <= weak)):
                missed.append(np.linspace(elevation[rows[at]], elevation[rows[at + 1]], steps[at] // usual + 1)[1:-1])
    return np.concatenate(missed)


def lost_share(
    tables: list[pd.DataFrame], others: list[pd.DataFrame], elevation_deg: Floats, width_deg: float
) -> Floats:
    """The share of a recording's samples lost within half a width of each elevation.

    Lock that flickers leaves gaps. Lock that is lost for good doesn't, but shows where samples crowd the receiver's
    threshold and are fewer than in the `others`, the recording of the other antenna.
    """

    def count(values: Floats) -> Floats:
        edges = np.searchsorted(np.sort(values), [elevation_deg - width_deg / 2, elevation_deg + width_deg / 2])
        return np.asarray(edges[1] - edges[0], dtype=float)

    elevation, snr = (np.concatenate([table[name] for table in tables]) for name in ("elevation_deg", "snr_dbhz"))
    held, missed = count(elevation), count(np.concatenate([missed_elevations(table) for table in tables]))
    crowded = count(elevation[snr <= np.quantile(snr, 0.001) + 1]) > 0.2 * held
    heard = {name for table in tables for name in table["satellite"].unique()}
    theirs = count(np.concatenate([table["elevation_deg"][table["satellite"].isin(heard)] for table in others]))
    usual = ~crowded & (theirs > 0)
    expected = theirs * (np.median(held[usual] / theirs[usual]) if usual.any() else 0)
    # Two recordings never cover the sky quite alike, so only a clear shortfall counts.
    short = crowded & (expected > 20) & (held < 0.7 * expected)
    missed = np.where(short, np.maximum(missed, expected - held), missed)
    return np.asarray(missed / np.maximum(missed + held, 1))
