"""Integration over the sphere."""

from collections.abc import Iterator

import numpy as np

from antrange._core.units import Floats
from antrange.pattern._axis import SAME_DEG, WIDEST_STEP_DEG, gaps
from antrange.pattern._pattern import Pattern
from antrange.pattern._resample import folded

_HIGHEST_DEGREE = 360


def _corrected(weights: Floats, basis: Floats, integrals: Floats) -> Floats:
    """The weights, changed as little as will integrate each row of the basis exactly."""
    scale = np.sqrt(weights)
    return np.asarray(weights + scale * np.linalg.lstsq(basis * scale, integrals - basis @ weights)[0])


def _degrees(count: int) -> Iterator[int]:
    degree = min(count - 1, _HIGHEST_DEGREE)
    while degree > 2:
        yield degree
        degree = degree * 2 // 3
    yield min(count - 1, 2)


def theta_weights(theta_deg: Floats, last_deg: float = 180) -> Floats:
    """Weights for ∫ f sinθ dθ from 0 to `last_deg`, exact for polynomials in cosθ.

    The degree is the highest that keeps every weight positive. On even steps from pole to pole this is
    the rule of Clenshaw and Curtis (1960).
    """
    count = len(theta_deg)
    if last_deg == 180 and np.abs(theta_deg - np.linspace(0, 180, count)).max() < 1e-9:
        # In closed form there is no limit to the degree, which a narrow beam on a fine grid needs.
        moments = np.zeros(count)
        moments[::2] = 2 / (1 - np.arange(0, count, 2) ** 2)
        return np.asarray(np.fft.irfft(moments)[:count] * np.r_[1, np.full(count - 2, 2), 1])
    x = np.cos(np.radians(theta_deg))
    edges = np.cos(np.radians(np.concatenate([[0], (theta_deg[1:] + theta_deg[:-1]) / 2, [last_deg]])))
    span = edges[0] - edges[-1]
    for degree in _degrees(len(x)):
        basis = np.polynomial.legendre.legvander(2 * (x - edges[-1]) / span - 1, degree).T
        weights = _corrected(-np.diff(edges), basis, span * np.eye(degree + 1)[0])
        if weights.min() > -1e-12:
            break
    return weights


def phi_weights(phi_deg: Floats) -> Floats:
    """Weights for ∫ f dφ round the circle: the trapezoid rule, made exact to the second harmonic."""
    phi = np.radians(phi_deg)
    step = np.diff(phi, append=phi[0] + 2 * np.pi)
    basis = np.stack([np.ones_like(phi), np.cos(phi), np.sin(phi), np.cos(2 * phi), np.sin(2 * phi)])
    return _corrected((step + np.roll(step, 1)) / 2, basis, 2 * np.pi * np.eye(5)[0])


def mean_power(pattern: Pattern) -> Floats:
    """The total power averaged over the sphere, at each frequency; NaN unless the data covers it."""
    absent = np.full(pattern.shape[0], np.nan)
    if pattern.is_cut or "total" not in pattern.components or pattern.level == "phase":
        return absent
    grid = folded(pattern.replace(fields={"total": np.abs(pattern.field("total"))}, layers={}))
    theta, power = grid.theta_deg, grid.fields["total"] ** 2
    for row in (0, -1):
        known = ~np.isnan(power[:, row])
        if abs(np.sin(np.radians(theta[row]))) < 1e-4 and known.any(axis=-1).all():
            power = power.copy()
            power[:, row] = np.where(known, power[:, row], np.nanmean(power[:, row], axis=-1, keepdims=True))
    # Over a ground plane the pattern stops dead at the horizon, which no smooth rule should cross.
    upper = theta <= 90 + SAME_DEG
    grounded = not upper.all() and not power[:, ~upper].any() and np.any(np.abs(theta - 90) <= SAME_DEG)
    last = 90 if grounded else 180
    if grounded:
        theta, power = theta[upper], power[:, upper]
    step = np.diff(theta)
    if len(theta) < 3 or gaps(grid.phi_deg).any() or gaps(theta)[:-1].any():
        return absent
    if max(theta[0] / step[0], (last - theta[-1]) / step[-1]) > 1.01 or step.max() > WIDEST_STEP_DEG + 1:
        return absent
    return np.asarray(power @ phi_weights(grid.phi_deg) @ theta_weights(theta, last) / (4 * np.pi))
