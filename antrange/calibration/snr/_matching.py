"""The error function's value for each sample of another recording, by four rules from the closest to the loosest."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from antrange._core.units import Bools, Floats, Ints, wrap_deg
from antrange.formats.gnss._geodesy import sky_vectors
from antrange.formats.gnss._table import groups, interval_s, passes, seconds

RULES = ("repeat", "arc", "satellite", "pooled")

# Every system's tracks repeat after whole sidereal days, to within minutes.
_SIDEREAL_DAY_S = 86_164.1
_SAME_TRACK_RAD = np.radians(1.0)
_SAME_ARC_DEG = 10.0


@dataclass(frozen=True)
class _Track:
    """One satellite's directions and error function at rising times."""

    time_s: Floats
    values: Floats
    longest_step_s: float

    def at(self, time_s: Floats) -> Floats:
        """Rows of east, north, up and the error; NaN in a gap."""
        after = np.searchsorted(self.time_s, time_s).clip(1, len(self.time_s) - 1)
        step = self.time_s[after] - self.time_s[after - 1]
        part = (time_s - self.time_s[after - 1]) / step
        on_sample = np.minimum(np.abs(part), np.abs(1 - part)) * step < 0.01
        part = np.where(on_sample | ((step <= self.longest_step_s) & (part > 0) & (part < 1)), part, np.nan)
        return np.asarray(self.values[after - 1] + part[:, None] * (self.values[after] - self.values[after - 1]))


def _lag_s(track: _Track, time_s: Floats, vectors: Floats, days: int) -> float | None:
    """The delay near a whole number of days that lays these directions on the track.

    It is found from the geometry alone. The least scatter of the SNR would be a false guide, since interpolating
    between two noisy samples always scatters less than landing on one.
    """
    every = slice(None, None, len(time_s) // 400 + 1)
    lag = nominal = days * _SIDEREAL_DAY_S
    for _ in range(4):
        here, ahead = (track.at(time_s[every] - lag + later)[:, :3] for later in (0, 120))
        miss, rate = vectors[every] - here, (ahead - here) / 120
        near = np.linalg.norm(miss, axis=1) < 20 * _SAME_TRACK_RAD
        if not near.any():
            return None
        near &= np.isfinite(rate[:, 0])
        # The small term keeps a satellite that stands still at the nominal delay.
        lag -= float(np.sum(miss[near] * rate[near]) / (np.sum(rate[near] ** 2) + 1e-10 * (near.sum() + 1)))
    return lag if abs(lag - nominal) < 1800 + 30 * abs(days) else None


def _vectors(table: pd.DataFrame) -> Floats:
    return sky_vectors(table["azimuth_deg"].to_numpy(), table["elevation_deg"].to_numpy())


def _by_repeat(errors: pd.DataFrame, test: pd.DataFrame) -> tuple[Floats, list[float]]:
    """The mean over the days on which the satellite ran the same track; and the repeat times a day."""
    known_time, time, vectors = seconds(errors), seconds(test), _vectors(test)
    values = np.column_stack([_vectors(errors), errors["error_db"]])
    longest = max(1.5 * interval_s(known_time), 10.0)
    tracks = dict(groups(errors, "satellite"))
    total, count, periods = np.zeros(len(test)), np.zeros(len(test)), []
    for satellite, rows in groups(test, "satellite"):
        known = tracks.get(satellite, rows[:0])
        epochs, first = np.unique(known_time[known], return_index=True)
        if len(epochs) < 2:
            continue
        track = _Track(epochs, values[known[first]], longest)
        apart = (np.unique(time[rows] // 21_600)[:, None] - np.unique(epochs // 21_600)) * 21_600 / _SIDEREAL_DAY_S
        for days in np.unique(np.round(apart)).astype(int).tolist():
            if (lag := _lag_s(track, time[rows], vectors[rows], days)) is not None:
                found = track.at(time[rows] - lag)
                same = np.linalg.norm(found[:, :3] - vectors[rows], axis=1) < _SAME_TRACK_RAD
                total[rows[same]] += found[same, 3]
                count[rows[same]] += 1
                if days and same.mean() > 0.05:
                    periods.append(lag / days)
    return total / np.where(count > 0, count, np.nan), periods


def arcs(table: pd.DataFrame) -> Ints:
    """A number for each pass's rising part, which is even, and one more for its setting part.

    A pass is split at its highest point, since successive whole-degree elevations don't show which way it runs.
    """
    time, elevation = seconds(table), table["elevation_deg"].to_numpy()
    arc, count = np.zeros(len(table), dtype=np.intp), 0
    for _, every in groups(table, "satellite"):
        for rows in (every[part] for part in passes(time[every])):
            top = np.flatnonzero(elevation[rows] == elevation[rows].max())
            arc[rows] = count + (np.arange(len(rows)) > top[len(top) // 2])
            count += 2
    return arc


def _cells(table: pd.DataFrame) -> pd.DataFrame:
    arc, azimuth = arcs(table), np.radians(table["azimuth_deg"].to_numpy())
    names = table["satellite"].cat
    numbers = np.array([int(name[1:]) for name in names.categories])[names.codes]
    cells = {"satellite": numbers, "arc": arc, "setting": arc % 2}
    cells |= {"degree": np.floor(table["elevation_deg"].to_numpy()), "east": np.sin(azimuth), "north": np.cos(azimuth)}
    return pd.DataFrame(cells).assign(error_db=table["error_db"].to_numpy() if "error_db" in table else np.nan)


def _by_arc(known: pd.DataFrame, wanted: pd.DataFrame) -> Floats:
    """The mean in the same degree of elevation, of the satellite's arc that runs the same way and is nearest."""
    keys = ["satellite", "setting", "degree"]
    ours, theirs = (cells.groupby([*keys, "arc"], as_index=False).mean() for cells in (wanted, known))
    both = ours.drop(columns="error_db").merge(theirs, on=keys, suffixes=("", "_known"))
    turn = np.arctan2(both["east"], both["north"]) - np.arctan2(both["east_known"], both["north_known"])
    both["apart"] = np.abs(wrap_deg(np.degrees(turn)))
    best = both[both["apart"] <= _SAME_ARC_DEG].sort_values("apart").drop_duplicates(["arc", "degree"])
    return _looked_up(best, wanted, ["arc", "degree"])


def _looked_up(known: pd.DataFrame, wanted: pd.DataFrame, keys: list[str]) -> Floats:
    means = known.groupby(keys, as_index=False)["error_db"].mean()
    return np.asarray(wanted[keys].merge(means, on=keys, how="left")["error_db"].to_numpy(float))


@dataclass(frozen=True)
class Match:
    """The error function by each rule, of shape (rule, sample) with NaN for none; and the repeat times found."""

    error_db: Floats
    periods_s: list[float]

    @property
    def on_track(self) -> Bools:
        """The samples that the reference saw in the same part of the sky."""
        return np.asarray(np.isfinite(self.error_db[:2]).any(axis=0))


def match(errors: pd.DataFrame, test: pd.DataFrame) -> Match:
    """Both tables hold one signal of one system."""
    repeat, periods = _by_repeat(errors, test)
    known, wanted = _cells(errors), _cells(test)
    loose = (_looked_up(known, wanted, keys) for keys in (["satellite", "degree"], ["degree"]))
    return Match(np.array([repeat, _by_arc(known, wanted), *loose]), periods)
