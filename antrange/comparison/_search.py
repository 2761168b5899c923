"""The least misfit inside a box: a coarse search, then least squares from its best places.

Parameters run from 0 to 1. The model may be costly, so its values are kept and asked for in parallel.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from antrange._core.errors import InputError
from antrange._core.progress import progress
from antrange._core.units import Floats
from antrange.comparison._misfit import Misfit, Spread, spread, without_jumps
from antrange.comparison._workers import Workers

Point = tuple[float, ...]

_KEPT_BYTES = 2**28
# A second minimum is a rival if it is within this of the best in chi-squared, which is three sigma.
_RIVAL = 9.0


@dataclass(frozen=True)
class Effort:
    """Coarse samples for one parameter and for each of several; starts refined; step and tolerance, of the range."""

    line: int
    each: int
    starts: int
    step: float
    tolerance: float


CHEAP = Effort(line=101, each=128, starts=4, step=1e-5, tolerance=1e-6)
# A time-stepping solver's answer is smooth only to about 1e-4, so its differences need a long step.
COSTLY = Effort(line=16, each=16, starts=2, step=4e-3, tolerance=5e-4)


@dataclass(frozen=True)
class Solution:
    point: Floats
    misfit: Misfit
    field: Floats
    spread: Spread
    rivals: list[Floats]
    converged: bool
    outliers: int


@dataclass
class Search:
    """`predict` gives the theory's magnitudes at a point. `tried` lists each point, its cost and its stage."""

    predict: Callable[[Point], Floats]
    misfit: Misfit
    workers: Workers
    effort: Effort
    tried: list[tuple[Point, float, str]] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)
    _kept: dict[Point, Floats | None] = field(default_factory=dict)
    _advance: Callable[[float], None] = lambda amount: None

    def __post_init__(self) -> None:
        self._first_misfit = self.misfit

    def _fields(self, points: Sequence[Floats], stage: str = "refine") -> list[Floats | None]:
        """The predictions; None where the model is impossible."""
        keys = [tuple(np.round(point, 9).tolist()) for point in points]
        found = {key: self._kept[key] for key in keys if key in self._kept}
        new = [key for key in dict.fromkeys(keys) if key not in found]
        for index, trial in self.workers.map(self.predict, new):
            found[new[index]] = trial.value
            self.errors += [trial.error] if trial.error else []
            self._advance(1)
        for key in new:
            values = self._kept[key] = found[key]
            self.tried.append((key, np.nan if values is None else self._first_misfit.cost_db(values), stage))
        while len(self._kept) > max(8, _KEPT_BYTES // self.misfit.measured.nbytes):
            del self._kept[next(iter(self._kept))]
        return [found[key] for key in keys]

    def _vector(self, values: Floats | None) -> Floats:
        return np.full(int(self.misfit.used.sum()), 1e3) if values is None else self.misfit.vector(values)

    def _neighbours(self, point: Floats, step: float) -> list[Floats]:
        """The point moved along each axis in turn; backwards where forwards would leave the box."""
        return [point + axis * (step if 0 <= point @ axis + step <= 1 else -step) for axis in np.eye(len(point))]

    def _residuals(self, point: Floats) -> Floats:
        # The slopes are nearly always wanted next, and idle cores can find them meanwhile.
        ahead = self._neighbours(point, self.effort.step) if self.workers.is_parallel else []
        return self._vector(self._fields([point, *ahead])[0])

    def _jacobian(self, point: Floats) -> Floats:
        near = self._neighbours(point, self.effort.step)
        mirrored = [np.clip(2 * point - other, 0, 1) for other in near] if self.effort is CHEAP else []
        here, *others = self._fields([point, *near, *mirrored])
        assert here is not None, "least squares only moves to points that it could compute"
        columns = []
        for axis, other in enumerate(near):
            values, behind = others[axis], others[len(near) + axis] if mirrored else None
            if values is not None and behind is not None and 0 < mirrored[axis][axis] < 1:
                values = without_jumps(behind, here, values)
            # An impossible neighbour is tried the other way. A length on a solver's grid moves only by whole cells.
            for step in (-self.effort.step, 0.03, -0.1) if self.effort is COSTLY or values is None else ():
                if values is not None and not np.array_equal(values, here, equal_nan=True):
                    break
                other = self._neighbours(point, step)[axis]
                values = self._fields([other])[0]
            change = self._vector(here if values is None else values) - self._vector(here)
            columns.append(change / (other - point)[axis])
        return np.column_stack(columns)

    def _coarse(self, start: Floats, searched: int) -> list[Floats]:
        """The lowest points of the coarse search that are lower than all their neighbours, best first."""
        if searched == 1:
            design = np.linspace(0, 1, self.effort.line)[:, None]
        else:
            from scipy.stats import qmc

            power = int(np.ceil(np.log2(self.effort.each * searched)))
            design = qmc.Sobol(searched, scramble=False).random_base2(power) + 0.5 / 2**power
        points = np.tile(start, (len(design) + 1, 1))
        points[1:, :searched] = design
        with progress("Searching", len(points)) as self._advance:
            for first in range(0, len(points), 128):
                self._fields(list(points[first : first + 128]), "coarse")
        points = np.array([point for point, _, _ in self.tried])
        cost = np.nan_to_num([cost for _, cost, _ in self.tried], nan=np.inf)
        if np.isinf(cost).all():
            raise InputError(f"no model between the bounds can be computed: {self.errors[0]}")
        reach = 1.5 / len(design) ** (1 / searched)
        order = np.argsort(cost, kind="stable")[: np.isfinite(cost).sum()]
        lowest = [
            i for n, i in enumerate(order) if not (np.abs(points[order[:n]] - points[i]).max(axis=1) <= reach).any()
        ]
        if self.effort is COSTLY:
            lowest = [i for i in lowest if cost[i] <= 1.5 * cost[lowest[0]]]
        return [points[i] for i in lowest[: self.effort.starts]]

    def _refine(self, start: Floats) -> tuple[Floats, bool]:
        from scipy.optimize import least_squares

        # Solved from 1 to 2, since the tolerance is relative to the point.
        found = least_squares(
            lambda x: self._residuals(x - 1),
            start + 1,
            lambda x: self._jacobian(x - 1),
            bounds=(1, 2),
            xtol=self.effort.tolerance,
            ftol=self.effort.tolerance,
            max_nfev=(12 if self.effort is COSTLY else 60) * len(start),
        )
        return found.x - 1, found.status > 0

    def _field(self, point: Floats) -> Floats:
        values = self._fields([point])[0]
        assert values is not None, "least squares only moves to points that it could compute"
        return values

    def _cost(self, point: Floats) -> float:
        return self.misfit.cost_db(self._field(point))

    def run(self, start: Floats, searched: int, reweigh: Callable[[Floats], Misfit]) -> Solution:
        """Search the first `searched` parameters, then refine all. `reweigh` gives the misfit that suits a theory."""
        starts = self._coarse(start, searched)
        with progress("Refining", None) as self._advance:
            minima = sorted((self._refine(point) for point in starts), key=lambda found: self._cost(found[0]))
            best = self._field(minima[0][0])
            misfit = reweigh(best)
            wild = misfit.outliers(best)
            self.misfit = replace(misfit, weight=misfit.weight * ~wild).with_knee_for(best)
            near = 2 * self._cost(minima[0][0]) + 0.01
            minima = [self._refine(point) for point, _ in minima if self._cost(point) <= near]
            (point, converged), *others = sorted(minima, key=lambda found: self._cost(found[0]))
            slopes = self._jacobian(point)
        values = self._field(point)
        found = spread(self.misfit, values, slopes)
        allowed = (
            self._cost(point) ** 2 + _RIVAL * (found.scatter_db * found.mean_widening) ** 2 / self.misfit.used.sum()
        )
        rivals: list[Floats] = []
        for other, _ in others:
            apart = [np.abs(other - known) > np.maximum(3 * found.sigma, 0.01) for known in (point, *rivals)]
            if self._cost(other) ** 2 <= allowed and all(axes.any() for axes in apart):
                rivals.append(other)
        return Solution(point, self.misfit, values, found, rivals, converged, int(wild.sum()))
