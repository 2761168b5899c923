"""Measured minus theory in decibels, and which samples count."""

from dataclasses import dataclass

import numpy as np

from antrange._core.errors import InputError
from antrange._core.units import Array, Bools, Floats
from antrange.comparison._frequencies import is_gain_table
from antrange.comparison._pairing import Pair, extent, has_enough
from antrange.pattern._pattern import Pattern

DIRECTIONS = (1, 2)
# A reading of exactly zero inside `within_db` counts as this far under the window, to keep the residual finite.
_DEEPEST_DB = 60.0
# Under this a theory's field is rounding error.
_SILENT_DB = -200.0


def mean(values: Array, weight: Floats, axis: tuple[int, ...] | None = None) -> Array:
    """The weighted mean, which ignores whatever has no weight; NaN if nothing has any."""
    keep = axis is not None
    with np.errstate(invalid="ignore", divide="ignore"):
        total = np.where(weight > 0, values * weight, 0).sum(axis, keepdims=keep)
        return np.asarray(total / np.broadcast_to(weight, values.shape).sum(axis, keepdims=keep))


def highest(values: Floats, chosen: Bools) -> Floats:
    """The largest chosen value at each frequency, of shape (frequency, 1, 1)."""
    return np.asarray(np.max(values, DIRECTIONS, keepdims=True, where=chosen, initial=-np.inf))


@dataclass(frozen=True)
class Residual:
    """Arrays of shape (frequency, θ, φ), or (frequency, 1, 1) for the last three.

    `db` is NaN and `weight` zero where a sample isn't used; `known` marks where both sides have a value.
    `level_db` is the mean difference, and `offset_db` as much of it as was removed. `peak_db` is the theory's
    highest level among the known samples.
    """

    db: Floats
    weight: Floats
    known: Bools
    level_db: Floats
    offset_db: Floats
    peak_db: Floats

    @property
    def used(self) -> Bools:
        return self.weight > 0

    @property
    def rms_db(self) -> float:
        return float(np.sqrt(mean(self.db**2, self.weight)))


def floored(measured_db: Floats, theory_db: Floats, floor_db: Floats, unreliable: Bools) -> Floats:
    """The difference with both levels raised to a floor, NaN where neither is above it.

    A reading marked unreliable is only an upper bound, so it raises the floor to itself.
    """
    floor = np.where(unreliable, np.maximum(floor_db, measured_db), floor_db)
    ours, theirs = np.maximum(measured_db, floor), np.maximum(theory_db, floor)
    return np.where(np.maximum(ours, theirs) > floor, ours - theirs, np.nan)


def residual(pair: Pair, theory: Pattern, top_db: Floats | None = None, *, free: bool = False) -> Residual:
    """The residual against `theory`, which is on the measured directions. It may have no samples.

    `top_db` is the theory's peak at each frequency, where that may lie outside these directions. With `free` the
    level offset is removed even if both sides are absolute.
    """
    ours, theirs = pair.measured.gain_db, theory.gain_db
    known = ~np.isnan(ours) & ~np.isnan(theirs)
    peak, own_peak = highest(theirs, known), highest(ours, known)
    live = known & (peak > _SILENT_DB) & np.isfinite(own_peak)
    # Raw readings have a level of their own at each frequency, but that is all a gain table has.
    over = (0, 1, 2) if is_gain_table(pair.measured) else DIRECTIONS
    with np.errstate(invalid="ignore"):
        if (within := pair.settings.within_db) is not None:
            top = peak if top_db is None else np.fmax(peak, top_db[:, None, None])
            difference = np.maximum(ours, own_peak - within - _DEEPEST_DB) - theirs
            difference = np.where(live & (theirs >= top - within - 1e-9), difference, np.nan)
            level = mean(difference, pair.weight * ~np.isnan(difference), over)
        else:
            floor, level = peak - pair.settings.range_db, own_peak - peak
            for _ in range(3):
                clear = live & (theirs > floor) & (ours - level > floor) & ~pair.unreliable
                better = mean(ours - theirs, pair.weight * clear, over)
                level = np.where(np.isnan(better), level, better)
            # Each side is floored on its own scale, so that the floor can't swallow an error of level.
            difference = np.where(live, floored(ours - level, theirs, floor, pair.unreliable) + level, np.nan)
    level = np.broadcast_to(np.where(np.isfinite(level), level, 0), peak.shape)
    offset = level * (free or pair.free_level or pair.is_relative) + 0.0
    return Residual(difference - offset, pair.weight * ~np.isnan(difference), known, level, offset, peak)


def window_top(pair: Pair) -> Floats | None:
    """The theory's peak, if the settings need it."""
    if pair.settings.within_db is None:
        return None
    return pair.theory.peak_db(pair.component)


def require_samples(pair: Pair, result: Residual, top_db: Floats | None) -> None:
    """Refuse a comparison that rests on too few directions, saying why."""
    measured = pair.measured
    if has_enough(measured, result.used):
        return
    if not has_enough(measured, result.known):
        raise InputError(
            f"the measurement ({extent(measured.theta_deg, measured.phi_deg)}) and the theory "
            f"({extent(*pair.theory.own_angles())}) share too few directions to compare; if a cut lies in another "
            "plane, say so with --plane"
        )
    if result.peak_db.max() <= _SILENT_DB:
        raise InputError(f"the theory's {pair.component} field is zero in all the measured directions")
    if top_db is None:
        raise InputError(f"range_db: too few directions are within {pair.settings.range_db:g} dB of the peak")
    under = max(0.0, float(np.min(top_db - result.peak_db.ravel())))
    raise InputError(
        f"within_db: too few measured directions have the theory within {pair.settings.within_db:g} dB of its peak"
        + (f"; the highest is {under:.1f} dB under it" if under > 0.5 else "")
    )
