"""Samples of gain averaged into bins, with the standard error of each."""

from dataclasses import dataclass

import numpy as np

from antrange._core.units import Floats, Ints

FEWEST_SAMPLES = 3


@dataclass(frozen=True)
class Bins:
    """The mean and its standard error are NaN where there are too few samples."""

    mean: Floats
    error: Floats
    count: Floats


def binned(index: Ints, size: int, values: Floats, arc: Ints) -> Bins:
    """Samples of one arc share their multipath, so the error comes from the scatter between arcs.

    It is the cluster-robust estimate. Where few arcs cross a bin that is a poor guide, so the scatter that arcs
    show elsewhere counts as two more of them; and it is never less than independent samples would give.
    """
    count = np.bincount(index, minlength=size).astype(float)
    some = np.where(count > 0, count, np.nan)
    mean = np.bincount(index, values, size) / some
    residual = values - mean[index]
    cells, cell = np.unique(index * (arc.max() + 1) + arc, return_inverse=True)
    home, weight = cells // (arc.max() + 1), np.bincount(cell)
    arcs = np.bincount(home, minlength=size)
    robust = np.bincount(home, np.bincount(cell, residual) ** 2, size) / some**2 * arcs / np.maximum(arcs - 1, 1)
    effective = some**2 / np.bincount(home, weight**2.0, size).clip(1)
    within = np.sum(residual**2) / max(len(values) - np.count_nonzero(count), 1)
    usual = np.mean((robust * effective)[arcs > 1]) if (arcs > 1).any() else within
    between = ((arcs - 1) * robust + 2 * usual / effective) / (arcs + 1)
    own = np.bincount(index, residual**2, size) / np.maximum(count - 1, 1) / some
    enough = count >= FEWEST_SAMPLES
    return Bins(np.where(enough, mean, np.nan), np.where(enough, np.sqrt(np.fmax(between, own)), np.nan), count)
