"""Scans in which one axis steps while the other runs on, so that no two cuts share their angles."""

import numpy as np

from antrange._core.units import Array, Floats
from antrange.pattern._axis import average, gaps, merge

_JITTER_DEG = 0.35
_MOST_SAMPLES = 2_000_000


def steps_of(angle_deg: Floats) -> Floats | None:
    """Each angle at the step that it was meant for, if the axis stood at a few steps and only jittered."""
    distinct, index, counts = np.unique(angle_deg, return_inverse=True, return_counts=True)
    starts = np.flatnonzero(np.diff(distinct, prepend=-np.inf) > _JITTER_DEG)
    ends = np.append(starts[1:], len(distinct)) - 1
    spread = (distinct[ends] - distinct[starts]).max()
    if len(starts) < 2 or 3 * len(starts) > len(angle_deg) or 3 * spread > np.diff(distinct[starts]).min():
        return None
    step = np.searchsorted(starts, np.arange(len(distinct)), side="right") - 1
    below = np.cumsum(counts) - counts
    middle = below[starts] + np.add.reduceat(counts, starts) // 2
    return np.asarray(distinct[np.searchsorted(below, middle, side="right") - 1][step[index]])


def shared_angles(swept_deg: Floats, cuts: int) -> Floats:
    """Every angle of every cut, so that no reading is lost; an even grid as fine as one cut, if those are too many."""
    every = merge(swept_deg)[0]
    if len(every) * cuts <= _MOST_SAMPLES:
        return every
    return np.linspace(every[0], every[-1], 2 * len(swept_deg) // cuts + 1)


def filled(swept_deg: Floats, values: Array, wanted_deg: Floats) -> Array:
    """One cut's readings on the shared angles: linear between neighbours, and NaN in holes and past the ends."""
    known = ~np.isnan(values)
    if not known.any():
        return np.full(len(wanted_deg), np.nan, dtype=values.dtype)
    angle, index = merge(swept_deg[known])
    result = np.interp(wanted_deg, angle, average(values[known], index, len(angle)))
    hole = gaps(angle)
    below = np.searchsorted(angle, wanted_deg, side="right") - 1
    # A cut that begins a fraction of a step late still counts as reaching the end.
    reach = np.median(np.diff(angle)) if len(angle) > 1 else 0
    inside = (below >= 0) & (below < len(angle) - 1)
    beyond = np.maximum(angle[0] - wanted_deg, wanted_deg - angle[-1])
    return np.where(np.where(inside, hole[below] & (wanted_deg != angle[below]), beyond > reach), np.nan, result)
