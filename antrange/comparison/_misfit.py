"""What alignment and fitting minimise, and the uncertainty of what they find.

A range's errors are partly a share of the field and partly added to it, so that in decibels they grow without
bound in a null. The difference of asinh(field / knee) has one variance throughout: it is the difference in decibels
well above the knee, and that in field well below. The knee is the one of greatest likelihood, as in a Box-Cox fit.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from antrange._core.units import Bools, Floats, from_db, to_db
from antrange.comparison._frequencies import is_gain_table
from antrange.comparison._pairing import Pair
from antrange.comparison._residual import DIRECTIONS, highest, mean
from antrange.comparison._settings import RANGE_DB

DB_PER_NEPER = 20 / np.log(10)
_KNEES_DB = np.arange(-60.0, 1, 5)
# More than this in a null is a disagreement, not noise.
_HIGHEST_FLOOR = 0.1
# No range and no file is better than this, so no uncertainty is reckoned from less.
_LEAST_SCATTER_DB = 1e-3


@dataclass(frozen=True)
class Misfit:
    """Measured magnitudes of shape (frequency, θ, φ), ready to be set against a theory's.

    `measured` has been divided by `peak`. `weight` averages 1 over the samples used. `precision` is the inverse of
    each sample's relative uncertainty. A `censored` reading is only an upper bound. The level is fitted over the
    axes in `free`. `floor` is the noise's field, whose power is added to the theory's.
    """

    measured: Floats
    peak: Floats
    weight: Floats
    precision: Floats
    censored: Bools
    free: tuple[int, ...] | None
    knee_db: float = -20.0
    floor: float = 0.0

    @classmethod
    def of(cls, pair: Pair, magnitude: Floats, chosen: Bools, *, free: bool) -> "Misfit":
        over = (0, 1, 2) if is_gain_table(pair.measured) else DIRECTIONS
        misfit = cls.plain(magnitude, pair.weight * chosen, over if free else None)
        precision = np.ones(magnitude.shape)
        if (stated := pair.measured.layers.get("u_independent_db")) is not None and (stated > 0).any():
            # The theory's own error is unknown: it is taken to be like the usual sample's.
            relative = np.nan_to_num(stated / np.median(stated[stated > 0]), nan=1.0)
            precision = np.sqrt(2 / (1 + relative**2))
        censored = np.broadcast_to(pair.unreliable, magnitude.shape)
        return replace(misfit, precision=precision, censored=censored)

    @classmethod
    def plain(cls, magnitude: Floats, weight: Floats, free: tuple[int, ...] | None) -> "Misfit":
        weight = weight * (magnitude > 0)
        peak = highest(magnitude, weight > 0)
        peak = np.where(peak > 0, peak, 1.0)
        measured = np.where(weight > 0, magnitude / peak, 0)
        # The zeros under a ground plane are not readings.
        weight = weight * (measured > 1e-6)
        weight = weight * np.count_nonzero(weight) / max(weight.sum(), 1e-300)
        return cls(measured, peak, weight, np.ones(weight.shape), np.zeros(weight.shape, bool), free)

    @cached_property
    def used(self) -> Bools:
        return self.weight > 0

    @property
    def levels(self) -> int:
        """How many levels are fitted."""
        return 0 if self.free is None else int(self.used.any(axis=self.free).sum())

    @cached_property
    def _stabilised(self) -> Floats:
        return np.asarray(np.arcsinh(self.measured / from_db(self.knee_db)))

    def _levelled(self, theory: Floats) -> Floats:
        """The theory on the scale of `measured`, at its best level if that is free."""
        field = np.where(self.used, theory / self.peak, np.nan)
        if self.free is None:
            return np.asarray(field)
        knee, weight = from_db(self.knee_db), self.weight * self.precision**2 * ~np.isnan(field) * ~self.censored
        ours, theirs = (mean(side**2, weight, self.free) for side in (self.measured, field))
        field = field * np.sqrt(np.nan_to_num(ours / np.maximum(theirs, 1e-200), nan=1))
        for _ in range(30):
            power = field**2 + self.floor**2
            slope = field**2 / np.sqrt(np.maximum(power * (power + knee**2), 1e-200))
            pull = mean(slope * (self._stabilised - np.arcsinh(np.sqrt(power) / knee)), weight, self.free)
            step = np.nan_to_num(pull / np.maximum(mean(slope**2, weight, self.free), 1e-200))
            field = field * np.exp(np.clip(step, -2, 2))
            if np.abs(step).max() < 1e-10:
                break
        return np.asarray(field)

    def errors_db(self, theory: Floats) -> Floats:
        """The stabilised residual of each sample; NaN where it isn't used or the theory has no value."""
        expected = np.sqrt(self._levelled(theory) ** 2 + self.floor**2) / from_db(self.knee_db)
        error = DB_PER_NEPER * self.precision * (self._stabilised - np.arcsinh(expected))
        return np.asarray(np.where(self.censored, np.minimum(error, 0), error))

    def _noise_floor(self, theory: Floats) -> float:
        """The field that is read where the theory has next to none; 0 if too few samples show it."""
        field = self._levelled(theory)
        known = ~np.isnan(field) & ~self.censored
        ours, theirs = self.measured[known], field[known]
        weak, floor = theirs <= np.quantile(theirs, 0.1) if known.any() else known[known], 0.0
        for _ in range(4):
            if weak.sum() < 8:
                return 0.0
            floor = float(np.sqrt(max(ours[weak].mean() ** 2 - theirs[weak].mean() ** 2, 0)))
            weak = theirs < 2 * floor
        return min(floor, _HIGHEST_FLOOR)

    def vector(self, theory: Floats) -> Floats:
        """The weighted residuals of the used samples. Samples that the theory lacks give it no advantage."""
        error, weight = self.errors_db(theory)[self.used], self.weight[self.used]
        covered = weight[~np.isnan(error)].sum() / weight.sum()
        if covered < 0.25:
            return np.full(len(error), 100.0)
        return np.asarray(np.nan_to_num(error) * np.sqrt(weight / covered))

    def cost_db(self, theory: Floats) -> float:
        return float(np.sqrt(np.mean(self.vector(theory) ** 2)))

    @property
    def db_per_error(self) -> Floats:
        """The change in a reading's level that changes its stabilised residual by one."""
        return np.asarray(np.hypot(1, from_db(self.knee_db) / np.maximum(self.measured, 1e-6)) / self.precision)

    def with_knee_for(self, theory: Floats) -> "Misfit":
        """The misfit with the knee and the floor that suit what this theory leaves."""

        def deviance(misfit: "Misfit") -> float:
            stretch = float(mean(np.log(misfit.db_per_error), misfit.weight * ~misfit.censored))
            return float(np.log(max(misfit.cost_db(theory), _LEAST_SCATTER_DB))) + stretch

        floors = dict.fromkeys([0.0, self._noise_floor(theory)])
        likeliest = min(
            (replace(self, knee_db=knee, floor=floor) for floor in floors for knee in _KNEES_DB), key=deviance
        )
        if not likeliest.is_systematic(theory):
            return likeliest
        # What is left is the model's error, which has no noise law. Then the misfit is the comparison's own, in
        # decibels down to its floor, unless the weakest readings show that the noise lies higher.
        weakest_db = float(to_db(np.quantile(self.measured[self.used], 0.1)))
        return replace(likeliest, knee_db=min(likeliest.knee_db, max(-RANGE_DB, weakest_db + 10)))

    def is_systematic(self, theory: Floats) -> bool:
        """Whether neighbouring residuals are too much alike to be noise."""
        return redundancy(self.errors_db(theory)) > 2

    def outliers(self, theory: Floats) -> Bools:
        """A few lone samples far outside the scatter of the rest, such as dropouts."""
        size = np.nan_to_num(np.abs(self.errors_db(theory)))
        wild = size > max(1.0, 6 * 1.4826 * float(np.median(size[self.used])))
        beside = sum(np.roll(size, way, axis) for axis in DIRECTIONS if size.shape[axis] > 1 for way in (-1, 1))
        wild &= size > beside
        return np.asarray(wild & (wild.sum() <= 0.1 * self.used.sum()))


def without_jumps(behind: Floats, here: Floats, ahead: Floats) -> Floats:
    """The field one small step ahead, by its central difference.

    Where an element goes behind its ground plane a field jumps, which would pass for an enormous slope and so for an
    enormous precision. A jump lies on one side only, and there the other side's difference is taken.
    """
    before, after = here - behind, ahead - here
    gentler = np.where(np.isnan(before) | (np.abs(after) < np.abs(before)), after, before)
    smooth = np.abs(after - before) <= np.abs(gentler)
    return np.asarray(here + np.where(smooth, (before + after) / 2, np.nan_to_num(gentler) * ~(before * after < 0)))


def _autocorrelation(values: Floats, axis: int) -> Floats:
    """At lags of 1, 2, ... along one axis, pooled over the others."""
    length = values.shape[axis]
    power = np.abs(np.fft.rfft(values, 2 * length, axis)) ** 2
    lagged = np.fft.irfft(power.sum(axis=tuple(set(range(values.ndim)) - {axis})))[:length]
    return np.asarray(lagged[1:] / max(lagged[0], 1e-300))


def redundancy(errors: Floats, influence: Floats | None = None) -> float:
    """How many neighbouring samples count as one, because their errors are alike. NaN marks unused samples.

    It is the product of the integrated autocorrelation along each axis, summed while that is significant. That holds
    for a mean. An estimate whose `influence` changes sign between neighbours, as across a null, suffers less.
    """
    used = ~np.isnan(errors)
    values, factor = np.where(used, errors, 0), 1.0
    for axis, length in enumerate(errors.shape):
        if length < 4 or not values.any():
            continue
        alike = _autocorrelation(values, axis)
        lags = np.argmin(np.append(alike, 0) > 2 / np.sqrt(used.sum()))
        if influence is not None:
            alike = alike * _autocorrelation(influence, axis)
        factor *= max(1 + 2 * alike[:lags].sum(), 1)
    return float(min(factor, max(1.0, used.sum() / 2)))


@dataclass(frozen=True)
class Spread:
    """How a least-squares solution answers to errors in the data.

    `influence` is each parameter's change for a unit error in each used sample, and `scatter_db` the standard
    deviation of such errors. Each parameter's `widening` allows for their correlation, and for its most telling
    samples scattering more than the rest, as those on a slope do if the angles jitter; `mean_widening` is that of a
    mean. `blind` is the (huge) covariance of combinations of parameters that change nothing.
    """

    influence: Floats
    scatter_db: float
    widening: Floats
    mean_widening: float
    blind: Floats

    @property
    def covariance(self) -> Floats:
        response = self.scatter_db * self.widening[:, None] * self.influence
        return np.asarray(response @ response.T + self.blind)

    @property
    def sigma(self) -> Floats:
        return np.asarray(np.sqrt(np.diag(self.covariance)))


def spread(misfit: Misfit, theory: Floats, jacobian: Floats) -> Spread:
    """The spread at a minimum, from the Jacobian of `misfit.vector` for parameters of about unit range."""
    errors, weight = misfit.errors_db(theory), misfit.weight[misfit.used]
    size = np.linalg.norm(jacobian, axis=0)
    idle = size < 1e-4 * np.sqrt(len(weight))
    size = np.where(idle, 1, size)
    normal = np.where(idle, 0, jacobian / size)
    strength, axes = np.linalg.eigh(normal.T @ normal)
    seen = strength > 1e-8
    inverse = (axes[:, seen] / strength[seen]) @ axes[:, seen].T
    influence = -(inverse @ normal.T) * np.sqrt(weight) / size[:, None]
    unseen = np.where(np.abs(axes[:, ~seen]) > 1e-3, axes[:, ~seen], 0) / size[:, None]
    unseen /= np.maximum(np.linalg.norm(unseen, axis=0), 1e-300)
    freedom = max(len(weight) - seen.sum() - misfit.levels, 1)
    scatter = max(float(np.sqrt(np.sum(misfit.vector(theory) ** 2) / freedom)), _LEAST_SCATTER_DB)
    # The sandwich estimate, in which each sample has its own squared error for a variance, over the usual one.
    own = influence**2 @ np.nan_to_num(errors[misfit.used]) ** 2 * len(weight) / freedom
    uneven = np.maximum(own / np.maximum(scatter**2 * (influence**2).sum(axis=1), 1e-300), 1)
    laid_out = np.zeros((len(influence), *errors.shape))
    laid_out[:, misfit.used] = influence
    widening = np.sqrt(uneven * [redundancy(errors, one) for one in laid_out])
    return Spread(influence, scatter, widening, np.sqrt(redundancy(errors)), 1e12 * unseen @ unseen.T)
