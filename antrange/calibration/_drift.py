"""Drift of the range's level and phase, from a scan's returns to one angle."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from antrange._core.errors import InputError, unknown, warn
from antrange._core.units import Complexes, Floats
from antrange.calibration._readings import NEPER_DB, with_sweeps
from antrange.pattern._scan import Scan


@dataclass(frozen=True, eq=False)
class Drift:
    """The range's response at some rising times, of shape (times, frequencies), as level and unwrapped phase."""

    time_s: Floats
    level_db: Floats
    phase_deg: Floats

    def _response(self, time_s: Floats) -> Complexes:
        """The factor at any times: straight lines between those known, and steady beyond them."""
        place = np.interp(time_s, self.time_s, np.arange(len(self.time_s)))
        before = np.minimum(place.astype(int), len(self.time_s) - 2)
        logarithm = self.level_db / NEPER_DB + 1j * np.radians(self.phase_deg)
        fraction = (place - before)[:, None]
        return np.asarray(np.exp(logarithm[before] * (1 - fraction) + logarithm[before + 1] * fraction))

    @property
    def residual_db(self) -> float | None:
        """The rms level that straight lines miss, judged by leaving out each return in turn."""
        if len(self.time_s) < 4:
            return None
        time, level = self.time_s[:, None], self.level_db
        share = (time[1:-1] - time[:-2]) / (time[2:] - time[:-2])
        missed = level[1:-1] - level[:-2] * (1 - share) - level[2:] * share
        return float(np.sqrt(np.mean(missed**2)))


def measure_drift(scan: Scan, *, to: Literal["first", "last"] = "first") -> Drift:
    """The drift since the first reference return, or until the last one."""
    if to not in ("first", "last"):
        raise unknown("return", to, ["first", "last"])
    chosen = np.flatnonzero(scan.reference)
    if len(chosen):
        # Returns in another polarisation see another level, so only the strongest is followed.
        level = np.abs(scan.s21[chosen]).mean(axis=1)
        chosen = chosen[np.cos(np.radians(scan.source_deg[chosen] - scan.source_deg[chosen[level.argmax()]])) > 0.999]
        chosen = chosen[np.unique(scan.time_s[chosen], return_index=True)[1]]
    if len(chosen) < 2:
        raise InputError(f"drift needs two or more returns to a reference angle, and the scan has {len(chosen)}")
    readings = scan.s21[chosen]
    if not (np.abs(readings) > 0).all():
        raise InputError("a reference return holds no signal")
    below_db = NEPER_DB * np.log(np.abs(scan.s21).mean(axis=1).max() / np.abs(readings).mean())
    if below_db > 20:
        warn(f"the reference angle is {below_db:.0f} dB under the peak, so its noise passes to every point")
    late = (scan.time_s > scan.time_s[chosen[-1]]).sum()
    if late:
        warn(f"{late} points came after the last reference return; their drift is taken to be that return's")
    level, phase = NEPER_DB * np.log(np.abs(readings)), np.degrees(np.unwrap(np.angle(readings), axis=0))
    origin = 0 if to == "first" else -1
    return Drift(scan.time_s[chosen], level - level[origin], phase - phase[origin])


def add_drift(scan: Scan, drift: Drift) -> Scan:
    """The scan as a drifting range would give it."""
    return with_sweeps(scan, lambda values: values * drift._response(scan.time_s))


def remove_drift(scan: Scan, drift: Drift) -> Scan:
    """The inverse of `add_drift`."""
    return add_drift(scan, Drift(drift.time_s, -drift.level_db, -drift.phase_deg))
