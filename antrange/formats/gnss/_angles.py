"""A recording's azimuths and elevations: computed from orbits, or smoothed where they come in whole degrees."""

import numpy as np
import pandas as pd

from antrange._core.errors import InputError, warn
from antrange._core.units import Floats
from antrange.formats.gnss._geodesy import look_angles, site_of, sky_angles, sky_vectors
from antrange.formats.gnss._orbits import Orbits
from antrange.formats.gnss._table import groups, passes, seconds
from antrange.formats.gnss._time import gps_from_utc, rollover_s, stamp, utc_from_gps

# A polynomial of this degree follows a track to 0.01° over this time.
_WINDOW_S, _DEGREE = 7200.0, 4


def _with(table: pd.DataFrame, azimuth: Floats, elevation: Floats) -> pd.DataFrame:
    return table.assign(azimuth_deg=np.round(np.round(azimuth, 4) % 360, 4), elevation_deg=np.round(elevation, 4))


def with_angles(table: pd.DataFrame, orbits: Orbits) -> pd.DataFrame:
    """The table with computed angles wherever the orbits reach, and its own elsewhere."""
    site = site_of(table.attrs)
    reported = table[["azimuth_deg", "elevation_deg"]].to_numpy().T
    if not len(table) or (site is None and np.isfinite(reported).any()):
        if len(table):
            warn("the recording doesn't say where it was made, so its own angles are kept and the orbits not used")
        return table
    if site is None:
        raise InputError("doesn't say where it was made, which angles need; give --site LATITUDE,LONGITUDE,HEIGHT")
    first, last = utc_from_gps(orbits.span_s)
    time = seconds(table)
    if behind := rollover_s(time[0], last):
        warn(f"the receiver's date is {behind // 604_800} weeks behind that of the orbits, and was corrected")
        table, time = table.assign(time=table["time"] + pd.Timedelta(seconds=behind)), time + behind
    gps, computed = gps_from_utc(time), np.full_like(reported, np.nan)
    for satellite, rows in groups(table, "satellite"):
        epochs, index = np.unique(gps[rows], return_inverse=True)
        computed[:, rows] = np.array(look_angles(site, orbits.position(satellite, epochs))[:2])[:, index]
    found = np.isfinite(computed[1])
    if not found.any():
        warn(
            f"the orbits ({stamp(first)} to {stamp(last)}, {len(orbits.satellites)} satellites) give no angles for "
            f"the recording ({stamp(time[0])} to {stamp(time[-1])})"
        )
    elif (share := np.mean(computed[1, found] < -5)) > 0.02:
        warn(f"the orbits put {share:.0%} of the samples well below the horizon: the site or the time is wrong")
    elif (share := np.sum(np.abs(computed[1] - reported[1]) > 2) / found.sum()) > 0.02:
        warn(f"{share:.0%} of the recorded elevations are over 2° from the computed ones, which replace them")
    return _with(table, *np.where(found, computed, reported))


def _fitted(time: Floats, vectors: Floats) -> Floats:
    """Overlapping polynomial fits, blended. Unit vectors stay smooth over the zenith, where angles don't."""
    span = time[-1] - time[0]
    centres = np.linspace(time[0], time[-1], max(1, round(2 * span / _WINDOW_S)) + 1)
    reach = centres[1] - centres[0]
    total = np.zeros_like(vectors)
    for centre in centres:
        # At the ends the window slides inwards, so that it stays as long.
        start = max(time[0], min(centre - _WINDOW_S / 2, time[-1] - _WINDOW_S))
        low, high = min(start, centre - reach), max(start + _WINDOW_S, centre + reach)
        rows = slice(np.searchsorted(time, low), np.searchsorted(time, high, side="right"))
        if len(near := time[rows]):
            covered = near[-1] - near[0]
            degree = min(_DEGREE, 1 + int(covered // 900), len(near) - 1)
            basis = np.vander((near - near.mean()) / max(covered, 1), degree + 1)
            weight = np.maximum(1 - np.abs(near - centre) / reach, 0)
            total[rows] += weight[:, None] * (basis @ np.linalg.lstsq(basis, vectors[rows], rcond=None)[0])
    return total


def smoothed(table: pd.DataFrame) -> pd.DataFrame:
    """The table with whole-degree angles smoothed along each pass. Each still rounds to what was reported."""
    time = seconds(table)
    angles = table[["azimuth_deg", "elevation_deg"]].to_numpy(copy=True)
    whole = (angles == np.round(angles)).all(axis=1)
    if not whole.any():
        return table
    known = np.isfinite(angles).all(axis=1)
    for _, every in groups(table, "satellite"):
        every = every[known[every]]
        for rows in (every[part] for part in passes(time[every])):
            if whole[rows].mean() < 0.5:
                continue
            rows = rows[whole[rows]]
            epochs, first, index = np.unique(time[rows], return_index=True, return_inverse=True)
            if len(epochs) > 2:
                fitted = np.stack(sky_angles(_fitted(epochs, sky_vectors(*angles[rows[first]].T))), axis=1)[index]
                change = (fitted - angles[rows] + 180) % 360 - 180
                if change[:, 1].std() < 0.6:  # twice what rounding gives: any more, and this is no smooth track
                    angles[rows] += change.clip(-0.4999, 0.4999)
    return _with(table, angles[:, 0], angles[:, 1].clip(-90, 90))
