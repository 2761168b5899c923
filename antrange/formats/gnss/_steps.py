"""Sudden changes of level that all satellites share: an attenuator, a loose cable, interference."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from antrange._core.units import Array, Floats
from antrange.formats.gnss._table import interval_s
from antrange.formats.gnss._time import stamp

_FEWEST_TRACKS = 4


class LevelStep(NamedTuple):
    time_s: float
    step_db: float


def level_steps(time_s: Floats, track: Array, level_db: Floats, least_db: float) -> list[LevelStep]:
    """Steps of at least `least_db`, in order of time.

    Each track's mean in one block of time is set against that two blocks later, so that a step inside a block is
    seen whole. It is a step if the median track has it, well beyond the scatter between tracks.
    """
    if not len(time_s):
        return []
    block_s = max(float(np.clip(np.ptp(time_s) / 30, 30, 300)), 2 * interval_s(time_s))
    # Blocks are counted without the empty ones: a level often changes while the receiver is off.
    starts, block = np.unique((time_s - time_s.min()) // block_s, return_inverse=True)
    means = pd.Series(level_db).groupby([block, track]).mean().unstack()
    changes = means.diff(min(2, len(starts) - 1))
    changes = changes[changes.count(axis=1) >= _FEWEST_TRACKS]
    if changes.empty:
        return []
    middle = changes.median(axis=1)
    scatter = 1.86 * changes.sub(middle, axis=0).abs().median(axis=1)
    error = np.maximum(scatter, scatter.median()) / np.sqrt(changes.count(axis=1))
    sure = middle[(middle.abs() >= least_db) & (middle.abs() > 5 * error)]
    steps = []
    for _, run in sure.groupby(((sure.index.to_series().diff() > 1) | (sure * sure.shift() < 0)).cumsum()):
        at = (run.index[0] + run.index[-1] - 1) // 2
        steps.append(LevelStep(float(time_s[block >= at].min()), float(run[run.abs().idxmax()])))
    return steps


def describe_steps(steps: list[LevelStep]) -> str:
    """The largest few, for a warning."""
    shown = sorted(sorted(steps, key=lambda step: -abs(step.step_db))[:3])
    text = ", ".join(f"{step.step_db:+.1f} dB near {stamp(step.time_s)}" for step in shown)
    more = f" and {len(steps) - len(shown)} more" if len(steps) > len(shown) else ""
    return f"a level step on all satellites at once ({text}{more})"
