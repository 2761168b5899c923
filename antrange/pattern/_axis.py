"""One circular axis of angles: its gaps, and interpolation along it."""

from dataclasses import dataclass

import numpy as np

from antrange._core.units import Array, Bools, Floats, Ints

# Angles closer than this are one angle: files round them, some in radians.
SAME_DEG = 2e-3
# Nothing is interpolated or integrated across a wider step.
WIDEST_STEP_DEG = 60.0
# Up to this, a step is irregular sampling and never a hole.
_SMALL_STEP_DEG = 12.0


def merge(angle_deg: Floats, tolerance: float = SAME_DEG) -> tuple[Floats, Ints]:
    """The distinct angles in rising order, and the index among them of each one given."""
    distinct, index = np.unique(angle_deg, return_inverse=True)
    first = np.append(True, np.diff(distinct) > tolerance)
    if np.any(distinct - distinct[first][np.cumsum(first) - 1] > tolerance):
        return distinct, index  # finely sampled, not repeated
    return distinct[first], (np.cumsum(first) - 1)[index]


def merge_circle(angle_deg: Floats) -> tuple[Floats, Ints]:
    """As `merge`, with angles a turn apart made one. They start at the smallest given."""
    start = angle_deg.min()
    return merge(angle_deg - 360 * np.floor((angle_deg - start + SAME_DEG) / 360))


def average(values: Array, index: Ints, count: int) -> Array:
    """The mean of the known values that share an index, along the last axis."""
    if count == len(index):
        return values[..., np.argsort(index)]
    order = np.argsort(index, kind="stable")
    present, starts = np.unique(index[order], return_index=True)
    ordered = values[..., order]
    known = ~np.isnan(ordered)
    totals = np.add.reduceat(np.where(known, ordered, 0), starts, axis=-1)
    counts = np.add.reduceat(known, starts, axis=-1, dtype=np.intp)
    result = np.full((*values.shape[:-1], count), np.nan, dtype=values.dtype)
    with np.errstate(invalid="ignore", divide="ignore"):
        result[..., present] = totals / counts
    return result


def gaps(angle_deg: Floats) -> Bools:
    """For each distinct rising angle, whether the step to the next one round the circle is a hole."""
    step = np.diff(angle_deg, append=angle_deg[0] + 360)
    usual = np.maximum(np.maximum(np.roll(step, 1), np.roll(step, -1)), np.median(step))
    return np.asarray((step > WIDEST_STEP_DEG + SAME_DEG) | ((step > 2.5 * usual) & (step > _SMALL_STEP_DEG)))


@dataclass(frozen=True)
class Stencil:
    """Sample indices, weights and angles from the query, each (taps, queries). A weight of NaN means no data there."""

    index: Ints
    weight: Array
    offset_deg: Floats


def stencils(angle_deg: Floats, query_deg: Floats) -> tuple[Stencil, Stencil]:
    """Linear and cubic stencils on distinct rising angles. The cubic is linear beside holes."""
    count = len(angle_deg)
    query = angle_deg[0] + (query_deg - angle_deg[0] + SAME_DEG) % 360 - SAME_DEG
    below = np.clip(np.searchsorted(angle_deg, query, side="right") - 1, 0, None)
    hole = gaps(angle_deg)

    def nodes(first: Ints, taps: int) -> tuple[Ints, Floats]:
        unrolled = first + np.arange(taps)[:, None]
        return unrolled % count, angle_deg[unrolled % count] + 360 * (unrolled // count)

    pair, ends = nodes(below, 2)
    fraction = (query - ends[0]) / (ends[1] - ends[0])
    nearest = np.round(np.clip(fraction, 0, 1))
    # Snapping must stay far inside a step, or a fit would see a staircase.
    reach = np.where(hole[below], SAME_DEG, np.minimum(SAME_DEG, 1e-4 * (ends[1] - ends[0])))
    exact = (np.abs(query - np.where(nearest > 0, ends[1], ends[0])) <= reach) | (fraction < 0)
    fraction = np.where(exact, nearest, np.where(hole[below], np.nan, fraction))
    linear = Stencil(pair, np.stack([1 - fraction, fraction]), ends - query)

    # At the end of the data the four samples are taken from one side.
    first = below - 1 + hole[(below - 1) % count] - hole[(below + 1) % count]
    four, at = nodes(first, 4)
    spacing = np.diff(at, axis=0)
    smooth = ~exact & ~hole[four[:3]].any(axis=0) & (spacing.max(axis=0) < 4 * spacing.min(axis=0))
    weight = np.ones_like(at)
    for own in range(4):
        for other in range(4):
            if other != own:
                weight[own] *= (query - at[other]) / (at[own] - at[other])
    cubic = Stencil(
        np.where(smooth, four, np.concatenate([pair, pair])),
        np.where(smooth, weight, np.concatenate([linear.weight, np.zeros_like(linear.weight)])),
        at - query,
    )
    return linear, cubic
