"""The two envelopes of a rotating-linear trace, by fitting the whole trace.

A linear source at angle ψ/2 receives the power P = P₀ (1 + a cos ψ + b sin ψ), where P₀ is half the total gain and
a and b are the wave's normalised Stokes parameters. The envelopes are P₀ (1 ± √(a² + b²)). The four curves ln P₀,
a, b and ψ are smooth even where the envelopes are not: where the wave passes through circular or linear. Every
reading counts, so noise is averaged, and the crests and troughs need not have been sampled.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from antrange._core.units import Complexes, Floats
from antrange.calibration._splines import Solution, Splines, local_prior, roughness

DB = 10 / np.log(10)
# Troughs deeper than this share of P₀ weigh no more: there, a recorder shows its noise and the source's impurity.
TROUGH = 0.003
_LEAST_NOISE = 0.004 / DB
_KNOTS_A_CYCLE = 2
_MOST_SEGMENTS = 20_000
# The largest variance of each curve's third differences. Beyond it, one curve could mimic another.
_ROUGHEST = np.array([1.0, 0.01, 0.01, 0.1])
_REACH = 6.0  # the segments over which smoothness is judged
_RIDGE = np.array([1e-3, 1.0, 1.0, 1.0])


@dataclass(frozen=True)
class Envelopes:
    """At each reading: P₀ in dB, a + jb, and ψ, which is zero throughout if there is no ripple.

    `u_db` is the standard uncertainty of the dominant hand's gain, and `residual_db` what the fit leaves.
    `cost` is Schwarz's (1978) criterion, by which fits of one trace are compared.
    """

    mean_db: Floats
    stokes: Complexes
    spin: Floats
    u_db: Floats
    residual_db: Floats
    noise_db: Floats
    cost: float


def _spread(residual: Floats, cause: Floats) -> Floats:
    """The residuals' robust standard deviation, as it grows with something that may cause them."""
    groups = np.array_split(np.argsort(cause), int(np.clip(len(cause) / 100, 1, 12)))
    spread = np.array([np.sort(np.abs(residual[group]))[int(0.6827 * len(group))] for group in groups])
    so_far = np.sqrt(np.cumsum(spread**2) / np.arange(1, len(groups) + 1))
    medians = [cause[group[len(group) // 2]] for group in groups]
    return np.asarray(np.interp(cause, medians, np.maximum(spread, so_far)))


class Fit:
    """A fit in progress, to the levels less `shapes_db`. Without a phase it is that of a trace with no ripple."""

    def __init__(
        self, position: Floats, level_db: Floats, shapes_db: Floats, phase: Floats | None, *, known: bool = False
    ) -> None:
        self._read, self._level = level_db / DB, (level_db - shapes_db) / DB
        # A recorder's rounding is noise too, even where it draws a clean staircase.
        steps = np.diff(np.unique(level_db.round(6)))
        self._least_noise = max(_LEAST_NOISE, steps.min() / 12**0.5 / DB if len(steps) > 2 else 0)
        self._given = phase if known else None
        count = len(position)
        cycles = 0 if phase is None else np.abs(np.diff(phase)).sum() / (2 * np.pi)
        segments = min(count / 3, 360) if phase is None else min(_KNOTS_A_CYCLE * cycles, count / 2)
        self._splines = splines = Splines(position, int(np.clip(segments, 2, _MOST_SEGMENTS)))
        self._curves = curves = 1 if phase is None else 3 if known else 4
        self._coefficients = np.zeros((splines.segments + 3, curves))
        per_segment = count / splines.segments
        trend = gaussian_filter1d(np.exp(self._level - self._level.max()), per_segment * (1.2 if cycles else 0.3))
        self._coefficients[:, 0] = np.interp(splines.knots, position, np.log(trend + 1e-300) + self._level.max())
        if curves == 4 and phase is not None:
            mean = (phase[-1] - phase[0]) / (position[-1] - position[0])
            self._coefficients[:, 3] = np.interp(splines.knots, position, phase - mean * position)
            self._coefficients[:, 3] += mean * splines.knots
        self._prior = np.tile(_ROUGHEST[:curves] / 10, (splines.segments, 1))
        self._noise = np.full(count, 0.1)
        self._weight = np.ones(count)
        self._steps = 0

    def _state(self, coefficients: Floats, trough: float) -> tuple[Floats, Floats]:
        """The residuals in nepers of power, and the model's derivatives by each curve."""
        values = self._splines.values(coefficients)
        if self._curves == 1:
            return self._level - values[:, 0], np.ones_like(values)
        phase = values[:, 3] if self._given is None else self._given
        cos, sin = np.cos(phase), np.sin(phase)
        model = 1 + values[:, 1] * cos + values[:, 2] * sin + trough
        seen = np.exp(np.clip(self._level - values[:, 0], -50, 50))
        # A step may take the model below zero, so its logarithm goes on as a straight line.
        safe = np.maximum(model, trough / 2)
        residual = np.log((seen + trough) / safe) - (model - safe) / safe
        slopes = [np.clip(1 - trough / safe, 0, 1), cos / safe, sin / safe]
        slopes.append((values[:, 2] * cos - values[:, 1] * sin) / safe)
        return residual, np.stack(slopes[: self._curves], axis=1)

    def _step(self, trough: float) -> tuple[Floats, Solution]:
        residual, slopes = self._state(self._coefficients, trough)
        scale = np.sqrt(self._weight) / self._noise
        ridge = _RIDGE[: self._curves]
        solution = self._splines.solve(
            self._coefficients, slopes * scale[:, None], residual * scale, self._prior, ridge
        )

        def cost(coefficients: Floats, left: Floats) -> float:
            return float(((left * scale) ** 2).sum() + (np.diff(coefficients, 3, axis=0) ** 2 / self._prior).sum())

        before = cost(self._coefficients, residual)
        for fraction in 0.5 ** np.arange(8):
            trial = self._coefficients + fraction * solution.step
            left = self._state(trial, trough)[0]
            if cost(trial, left) <= before:
                self._coefficients, residual = trial, left
                break
        return residual, solution

    def _weigh(self, residual: Floats, freedom: float) -> None:
        """Receiver noise grows in decibels as the level falls, and a motor's jitter shows on the ripple's flanks."""
        count = len(residual)
        noise = _spread(residual, residual - self._read)
        if self._curves == 4:
            jitter = _spread(residual, np.abs(self._state(self._coefficients, 0.1)[1][:, 3]))
            # Each cause mimics the other a little, so the stronger is taken out first.
            if jitter.max() * noise.min() > noise.max() * jitter.min():
                noise = jitter * _spread(residual / np.maximum(jitter, 1e-12), residual - self._read)
        noise *= np.sqrt(count / max(count - freedom, 0.05 * count))
        # It is lowered by degrees, so that the fit settles on the broad shape first.
        self._noise = np.maximum(noise, np.maximum(self._noise / 2, self._least_noise))
        self._weight = 1 / np.maximum(1, (residual / self._noise / 3) ** 2)

    def improve(self, steps: int) -> Envelopes:
        """Take some steps, re-estimating the noise and the smoothness after each."""
        for _ in range(steps):
            self._steps += 1
            residual, solution = self._step(max(TROUGH, 0.5**self._steps))
            if self._steps < 3:
                continue
            self._weigh(residual, solution.freedom)
            squares, shares = roughness(self._coefficients, solution.covariance, self._prior)
            if self._curves > 1:
                # Which way a and b point is an accident of the source's starting angle.
                squares[:, 1:3], shares[:, 1:3] = (v[:, 1:3].mean(axis=1, keepdims=True) for v in (squares, shares))
            prior = np.clip(local_prior(squares, shares, _REACH), self._prior / 5, self._prior * 5)
            least = 1e-7 * np.median(self._noise) ** 2 * self._splines.segments / len(residual)
            self._prior = np.clip(prior, least, _ROUGHEST[: self._curves])
        return self._envelopes(residual, solution)

    def linearised(self) -> tuple[Floats, Floats, Floats]:
        """The readings in dB as a sum of ln P₀, a and b times their slopes; those slopes; and each reading's noise."""
        residual, slopes = self._state(self._coefficients, TROUGH)
        values = self._splines.values(self._coefficients)
        return DB * (residual + (slopes * values)[:, :3].sum(axis=1)), slopes[:, :3], DB * self._noise

    def _envelopes(self, residual: Floats, solution: Solution) -> Envelopes:
        values = np.zeros((len(residual), 4))
        values[:, : self._curves] = self._splines.values(self._coefficients)
        depth = np.hypot(values[:, 1], values[:, 2])

        def variance(weights: Floats) -> Floats:
            return self._splines.variance(solution.covariance, np.pad(weights, ((0, 0), (0, 1)))[:, : self._curves])

        u_db = dominant_u_db(depth, values[:, 1:3] / np.maximum(depth, 1e-12)[:, None], variance)
        scatter = np.log1p((residual / self._noise) ** 2 / 8) * 9
        cost = (scatter + 2 * np.log(self._noise)).sum() + solution.freedom * np.log(len(residual))
        spin = values[:, 3] if self._given is None else self._given
        stokes = np.asarray((values[:, 1] + 1j * values[:, 2]) / np.maximum(depth, 1), complex)
        return Envelopes(DB * values[:, 0], stokes, spin, u_db, DB * residual, DB * self._noise, float(cost))


def dominant_u_db(depth: Floats, along: Floats, variance: Callable[[Floats], Floats]) -> Floats:
    """The dominant hand's uncertainty. `along` is the unit vector of (a, b), and `variance` that of a sum of ln P₀,
    a and b with the weights given."""
    zero = np.zeros((*depth.shape, 1))
    spread = np.sqrt(variance(np.concatenate([zero, along], axis=-1))) + 1e-9
    # The gain's slope against depth is infinite for a linear wave, so a chord stands in for it.
    low, high = (np.clip(np.minimum(depth, 1) + sign * spread, 0, 1) for sign in (-1, 1))
    slope = np.log(hand_share(high) / hand_share(low)) / (high - low)
    return np.asarray(DB * np.sqrt(variance(np.concatenate([zero + 1, along * slope[..., None]], axis=-1))))


def hand_share(depth: Floats) -> Floats:
    """The dominant hand's gain over the mean power: 2 for a circular wave and 1 for a linear one."""
    return np.asarray(1 + np.sqrt(1 - np.minimum(depth, 1) ** 2))
