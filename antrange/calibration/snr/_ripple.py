"""The ripple of a reflection from level ground, which the error function can't cancel.

An antenna at height h sees its image with a phase of 4πh·sin(elevation)/λ. How strongly depends on its own gain below
the horizon, so two antennas leave the difference of their ripples. That is the same for every satellite, and no
averaging over satellites removes it.

Pattern and ripple are taken as two Gaussian processes in zenith angle. The pattern may be as rough as the data ask, so
that its own nulls and ripples need no ground to explain them; where either would do, the doubt goes into the error.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from antrange._core.units import Floats

# Cycles from the horizon to the zenith, which is 2h/λ: at L1, heights from 0.35 to 5 m.
_CYCLES = np.arange(4.0, 53)
# A slower ripple, from under 0.7 m, can't be told from the pattern itself.
FEWEST_CYCLES = 7.5
_STEP_DEG, _LEAST_SPAN_DEG = 0.5, 25.0
# The ripple's amplitude and phase may drift over so many degrees.
_COHERENCE_DEG = 25.0
# An antenna's back lobe is of the other hand, which the ground turns again: overhead there is a ripple of its own.
_OVERHEAD_DB, _OVERHEAD_DEG = 0.4, 20.0
# The natural logarithm of the factor by which a ripple must raise the likelihood.
_LEAST_EVIDENCE = 10.0
_NEPER_DB = 20 / np.log(10)

_Choices = Mapping[str, Sequence[float]]
_PATTERN_CHOICES: _Choices = {
    "detail_deg": (1, 1.4, 2, 2.8, 4, 5.6, 8, 11, 16),
    "detail_db": (0.01, 0.1, 0.2, 0.4, 0.8, 1.6, 3.2),
    "noise": (0.5, 1, 2, 4, 10, 30),
}
_RIPPLE_CHOICES: _Choices = {
    "ripple_db": (0.1, 0.2, 0.4, 0.8, 1.6, 3.2, 6.4),
    "fading": (0, 1.5, 3, 5, 8),
    "lasting": (0, 0.1, 0.3),
}


@dataclass(frozen=True)
class _Model:
    """The size and width of the pattern's detail, and a factor on the variance that independent samples would give.

    The ripple's size is that at the horizon. It fades upwards, but for a lasting share.
    """

    detail_db: float = 0.2
    detail_deg: float = 8.0
    noise: float = 1.0
    cycles: float = 0.0
    ripple_db: float = 0.0
    fading: float = 3.0
    lasting: float = 0.1

    def ground(self, first_deg: Floats, second_deg: Floats) -> Floats:
        """The ripple's covariance between zenith angles, which broadcast together."""
        sines = np.cos(np.radians(first_deg)), np.cos(np.radians(second_deg))
        first, second = (self.ripple_db * (self.lasting + np.exp(-self.fading * sine)) for sine in sines)
        one, other = (2 * np.pi * self.cycles * sine for sine in sines)
        wave = np.cos(one) * np.cos(other) + np.sin(one) * np.sin(other)
        size = first * second * np.exp(-0.5 * ((first_deg - second_deg) / _COHERENCE_DEG) ** 2)
        size += (
            _OVERHEAD_DB**2 * np.exp(-((first_deg / _OVERHEAD_DEG) ** 2)) * np.exp(-((second_deg / _OVERHEAD_DEG) ** 2))
        )
        # In decibels a strong reflection has a second harmonic.
        return np.asarray(size * wave + (size / _NEPER_DB) ** 2 * (wave**2 - 0.5))


class _Profile:
    """Mean level against zenith angle."""

    def __init__(self, theta_deg: Floats, level_db: Floats) -> None:
        _, index, count = np.unique(theta_deg // _STEP_DEG, return_inverse=True, return_counts=True)
        self.theta_deg, level = (np.bincount(index, values) / count for values in (theta_deg, level_db))
        self.level_db = level - level.mean()
        # A bin of few samples borrows the scatter of the others.
        squares = np.bincount(index, (level_db - level[index]) ** 2)
        self._variance = (squares + 3 * squares.sum() / count.sum()) / (count + 2) / count + 0.01**2
        self._smooth = cache(self._correlation)

    def _correlation(self, width_deg: float) -> Floats:
        """That of a curve that is level at the zenith, as any mean over azimuth is."""
        apart = self.theta_deg[:, None] + np.array([-1, 1])[:, None, None] * self.theta_deg
        return np.asarray(np.exp(-0.5 * np.minimum((apart / width_deg) ** 2, 100)).sum(axis=0))

    def factor(self, model: _Model) -> tuple[Floats, bool]:
        total = 10.0**2 * self._smooth(40.0) + model.detail_db**2 * self._smooth(model.detail_deg)
        total += np.diag(model.noise * self._variance)
        if model.ripple_db:
            total += model.ground(self.theta_deg[:, None], self.theta_deg)
        factor: tuple[Floats, bool] = cho_factor(total, check_finite=False)
        return factor

    def evidence(self, model: _Model) -> float:
        factor = self.factor(model)
        return float(-0.5 * self.level_db @ cho_solve(factor, self.level_db) - np.log(np.diag(factor[0])).sum())

    def rippled(self, cycles: Floats) -> _Model | None:
        """The likeliest model with one of these periods, if it is far likelier than any pattern alone."""
        evidence = cache(self.evidence)

        def likeliest(starts: Sequence[_Model], choices: _Choices) -> _Model:
            def climbed(model: _Model) -> _Model:
                before = model
                for key, values in choices.items():
                    model = max([model, *(replace(model, **{key: value}) for value in values)], key=evidence)
                return model if model == before else climbed(model)

            return max(map(climbed, starts), key=evidence)

        alone = likeliest([_Model(), _Model(0.8, 2.0)], _PATTERN_CHOICES)
        starts = [replace(model, cycles=float(np.median(cycles)), ripple_db=0.8) for model in (_Model(), alone)]
        best = likeliest(starts, {**_RIPPLE_CHOICES, "cycles": cycles.tolist(), **_PATTERN_CHOICES})
        return best if evidence(best) - evidence(alone) >= _LEAST_EVIDENCE else None


def _profile(theta_deg: Floats, level_db: Floats) -> _Profile | None:
    wide = len(np.unique(theta_deg // _STEP_DEG)) * _STEP_DEG >= _LEAST_SPAN_DEG
    return _Profile(theta_deg, level_db) if wide else None


def ground_cycles(theta_deg: Floats, error_db: Floats) -> float | None:
    """The cycles from horizon to zenith of the ripple in an error function's samples, if it has one."""
    if (profile := _profile(theta_deg, error_db)) is None:
        return None
    evidence = [profile.evidence(_Model(noise=2.0, cycles=cycles, ripple_db=1.6)) for cycles in _CYCLES]
    if max(evidence) - np.median(evidence) < _LEAST_EVIDENCE:
        return None
    model = profile.rippled(_CYCLES[np.argmax(evidence)] + np.arange(-0.5, 0.6, 0.25))
    # A yet slower wave is more likely an error in the known pattern.
    return model.cycles if model and model.cycles >= _CYCLES[0] else None


@dataclass(frozen=True)
class Ripple:
    """A ripple and its standard error at close zenith angles. The error is largest overhead, where it is slow."""

    cycles: float
    theta_deg: Floats
    level_db: Floats
    error_db: Floats


def ground_ripple(theta_deg: Floats, gain_db: Floats, cycles: float) -> Ripple | None:
    """The ripple of about so many `ground_cycles` in a pattern's samples, if they have it."""
    profile = _profile(theta_deg, gain_db)
    if profile is None or (model := profile.rippled(cycles + np.arange(-1, 1.1, 0.25))) is None:
        return None
    fine = np.arange(0, 90.01, 0.1)
    shared = model.ground(profile.theta_deg[:, None], fine)
    weights = cho_solve(profile.factor(model), shared)
    variance = model.ground(fine, fine) - np.sum(shared * weights, axis=0)
    # Nothing is taken off where there were no samples to judge by.
    seen = np.abs(fine - profile.theta_deg[:, None]).min(axis=0) <= 2 * _STEP_DEG
    return Ripple(model.cycles, fine, profile.level_db @ weights * seen, np.sqrt(variance.clip(0)))
