"""Samples of gain averaged into bins, with the standard error of each."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from antrange._core.errors import InputError
from antrange._core.units import Floats, Ints, from_db
from antrange.calibration.snr._matching import arcs
from antrange.formats.gnss._geodesy import pattern_angles
from antrange.pattern._pattern import Pattern

FEWEST_SAMPLES = 3
SKY_THETA_DEG, SKY_PHI_DEG = 5.0, 15.0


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
    crossing = np.bincount(home, minlength=size)
    robust = (
        np.bincount(home, np.bincount(cell, residual) ** 2, size) / some**2 * crossing / np.maximum(crossing - 1, 1)
    )
    effective = some**2 / np.bincount(home, weight**2.0, size).clip(1)
    within = np.sum(residual**2) / max(len(values) - int(np.count_nonzero(count)), 1)
    usual = np.mean((robust * effective)[crossing > 1]) if (crossing > 1).any() else within
    between = ((crossing - 1) * robust + 2 * usual / effective) / (crossing + 1)
    own = np.bincount(index, residual**2, size) / np.maximum(count - 1, 1) / some
    enough = count >= FEWEST_SAMPLES
    return Bins(np.where(enough, mean, np.nan), np.where(enough, np.sqrt(np.fmax(between, own)), np.nan), count)


def _nearest(angle_deg: Floats, step_deg: float) -> Ints:
    return np.floor(angle_deg / step_deg + 0.5).astype(np.intp)


def bin_width_deg(samples: pd.DataFrame) -> float:
    """1°, or as much wider as a sparse recording needs for most of its samples to be in full bins."""
    theta = 90 - samples["elevation_deg"].to_numpy()
    for width in (1.0, 2.0, 5.0, 10.0):
        count = np.bincount(_nearest(theta, width))
        if count[count >= FEWEST_SAMPLES].sum() >= 0.9 * len(theta):
            break
    return width


def against_zenith(samples: pd.DataFrame, step_deg: float) -> tuple[Floats, Floats, dict[str, Floats]]:
    """Zenith angles from the first bin that was seen to the last, the mean gain at each, and its layers."""
    theta, gain = 90 - samples["elevation_deg"].to_numpy(), samples["gain_db"].to_numpy()
    index = _nearest(theta, step_deg)
    bins = binned(index, index.max() + 1, gain, arcs(samples))
    seen = np.flatnonzero(np.isfinite(bins.mean))
    if not len(seen):
        raise InputError(f"only {len(gain)} samples match: no bin of {step_deg:g}° holds {FEWEST_SAMPLES}")
    centres = np.round(np.arange(len(bins.mean)) * step_deg, 9)
    # A bin's mean belongs to its samples' mean angle, which needn't be its centre.
    level = bins.mean.copy()
    level[seen] = np.interp(centres[seen], np.bincount(index, theta)[seen] / bins.count[seen], bins.mean[seen])
    kept = slice(seen[0], seen[-1] + 1)
    return centres[kept], level[kept], {"count": bins.count[kept], "u_independent_db": bins.error[kept]}


def _along(theta_deg: Floats, values: Floats, wanted_deg: Floats) -> Floats:
    seen = np.isfinite(values)
    return np.asarray(np.interp(wanted_deg, theta_deg[seen], values[seen]))


def residuals_db(samples: pd.DataFrame, theta_deg: Floats, gain_db: Floats) -> Floats:
    """Each sample's gain less the mean at its zenith angle."""
    return np.asarray(
        samples["gain_db"].to_numpy() - _along(theta_deg, gain_db, 90 - samples["elevation_deg"].to_numpy())
    )


def over_sky(samples: pd.DataFrame, cut: Pattern) -> Pattern | None:
    """The grid that goes with a cut. Cells are wide, so it is the residuals from the cut that are averaged."""
    samples = samples[samples["azimuth_deg"].notna()]
    if not len(samples):
        return None
    theta, phi = pattern_angles(samples["azimuth_deg"], samples["elevation_deg"])
    row = _nearest(theta, SKY_THETA_DEG)
    rows, columns = np.arange(max(row.max() + 1, 2)) * SKY_THETA_DEG, np.arange(0, 360, SKY_PHI_DEG)
    index = row * len(columns) + np.where(row == 0, 0, _nearest(phi, SKY_PHI_DEG) % len(columns))
    level = cut.gain_db.ravel()
    bins = binned(index, len(rows) * len(columns), residuals_db(samples, cut.theta_deg, level), arcs(samples))
    residual, error, count = (values.reshape(len(rows), -1) for values in (bins.mean, bins.error, bins.count))
    for values in (residual, error, count):
        values[0] = values[0, 0]  # the zenith is one cell
    if np.isnan(residual).all():
        return None
    layers = {
        name: _along(cut.theta_deg, cut.layers[name].ravel(), rows)[:, None] for name in ("unreliable", "u_common_db")
    }
    layers = {name: np.broadcast_to(values, count.shape) for name, values in layers.items()}
    field = from_db(_along(cut.theta_deg, level, rows)[:, None] + residual)
    layers |= {"count": count, "u_independent_db": error}
    return cut.replace(theta_deg=rows, phi_deg=columns, fields={"rhcp": field}, layers=layers, meta={})
