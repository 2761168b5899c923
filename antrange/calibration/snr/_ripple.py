"""The ripple of a reflection from level ground, which the error function can't cancel.

An antenna at height h sees its image with a phase of 4πh·sin(elevation)/λ (Georgiadou and Kleusberg, 1988). How
strongly depends on its own gain below the horizon, so two antennas leave the difference of their ripples. That is
the same for every satellite, and no averaging over satellites removes it.
"""

from dataclasses import dataclass

import numpy as np

from antrange._core.units import Floats

# Cycles from the horizon to the zenith, which is 2h/λ: at L1, heights up to 6 m.
_CYCLES = np.arange(2, 64, 0.5)
# A slower ripple, from under 0.7 m, can't be told from the pattern itself.
_FEWEST_CYCLES = 7.5
_STEP_DEG = 0.25
# The knots of a pattern's trend, and of the ripple's amplitude and phase.
_TREND_DEG, _ENVELOPE_DEG = 15.0, 20.0
_LEAST_SHARE, _LEAST_SPAN_DEG = 0.4, 25.0


def _splines(theta_deg: Floats, knot_deg: float) -> Floats:
    """Cubic B-splines that are level at the zenith, as columns."""
    knots = np.arange(0, 90 + 2 * knot_deg, knot_deg)
    apart = np.abs(theta_deg[:, None] + np.array([-1, 1])[:, None, None] * knots) / knot_deg
    return np.asarray((np.maximum(2 - apart, 0) ** 3 - 4 * np.maximum(1 - apart, 0) ** 3).sum(axis=0) / 6)


def _waves(theta_deg: Floats, cycles: float) -> Floats:
    phase, envelope = 2 * np.pi * cycles * np.cos(np.radians(theta_deg))[:, None], _splines(theta_deg, _ENVELOPE_DEG)
    return np.hstack([envelope * np.cos(phase), envelope * np.sin(phase)])


@dataclass(frozen=True)
class Ripple:
    """A fit that holds over `span_deg` of zenith angle, and the share of the scatter it explains."""

    cycles: float
    share: float
    weights: Floats
    covariance: Floats
    span_deg: tuple[float, float]

    def _basis(self, theta_deg: Floats) -> Floats:
        inside = (theta_deg >= self.span_deg[0] - _STEP_DEG) & (theta_deg <= self.span_deg[1] + _STEP_DEG)
        return _waves(theta_deg, self.cycles) * inside[:, None]

    def level_db(self, theta_deg: Floats) -> Floats:
        fine = np.arange(0, 90.01, 0.02)
        return np.interp(theta_deg, fine, self._basis(fine) @ self.weights)

    def error_db(self, theta_deg: Floats) -> Floats:
        """The standard error of `level_db`; largest near the zenith, where the ripple is as slow as the pattern."""
        basis = self._basis(theta_deg)
        return np.asarray(np.sqrt(np.sum(basis @ self.covariance * basis, axis=1)))


def _best(theta_deg: Floats, level_db: Floats, candidates: Floats) -> Ripple | None:
    """The ripple that best explains what a smooth trend doesn't, if it explains enough."""
    _, index, count = np.unique(theta_deg // _STEP_DEG, return_inverse=True, return_counts=True)
    if len(count) * _STEP_DEG < _LEAST_SPAN_DEG:
        return None
    theta, level = (np.bincount(index, values) / count for values in (theta_deg, level_db))
    weight = np.sqrt(np.minimum(count / np.median(count), 1))[:, None]
    trend = _splines(theta, _TREND_DEG) * weight
    fitting = np.linalg.pinv(trend, 1e-6)

    def detrended(columns: Floats) -> Floats:
        return np.asarray(columns * weight - trend @ (fitting @ (columns * weight)))

    rest = detrended(level[:, None])[:, 0]
    if rest.std() < 0.02:
        return None
    found = []
    for cycles in candidates:
        waves = detrended(_waves(theta, cycles))
        # Where the data can't tell ripple from trend, the small ridge leaves it in the pattern.
        inverse = np.linalg.inv(waves.T @ waves + 0.03 * np.eye(waves.shape[1]))
        weights = inverse @ (waves.T @ rest)
        left = np.mean((rest - waves @ weights) ** 2)
        found.append(Ripple(float(cycles), 1 - left / np.mean(rest**2), weights, left * inverse, (theta[0], theta[-1])))
    best = max(found, key=lambda ripple: ripple.share)
    return best if best.share >= _LEAST_SHARE else None


def ground_ripple(reference: tuple[Floats, Floats], test: tuple[Floats, Floats]) -> Ripple | None:
    """The ripple in a pattern's samples, given like the error function's as zenith angles and levels.

    The error function must show a ripple of the same period, so that the test antenna's own is never taken for one.
    """
    if (seen := _best(*reference, _CYCLES)) is None or seen.cycles < _FEWEST_CYCLES:
        return None
    return _best(*test, seen.cycles + np.arange(-1, 1.01, 0.25))
