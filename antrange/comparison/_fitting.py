"""A model's numbers fitted to a measured pattern or impedance. It needs no database."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from antrange._core.errors import InputError, warn
from antrange._core.units import Floats, from_db
from antrange.comparison import _impedance
from antrange.comparison._align import align, pointing_terms, with_angles
from antrange.comparison._findings import plus_minus
from antrange.comparison._frequencies import is_gain_table
from antrange.comparison._keys import Variation
from antrange.comparison._limits import Limits
from antrange.comparison._misfit import Misfit, redundancy
from antrange.comparison._outcome import Outcome
from antrange.comparison._pairing import Pair, pair_up
from antrange.comparison._patterns import explain, fine_theory
from antrange.comparison._residual import highest, require_samples, residual, window_top
from antrange.comparison._search import CHEAP, COSTLY, Point, Search, Solution
from antrange.comparison._settings import Settings
from antrange.comparison._symptoms import likelier_component
from antrange.comparison._theory import is_costly
from antrange.comparison._workers import Workers, quietly
from antrange.models._base import Model
from antrange.pattern._pattern import Pattern

if TYPE_CHECKING:
    from pandas import DataFrame
    from skrf import Network

Bounds = Mapping[str, tuple[float, float]]

_MOST_KEYS = 12
# With `align`, the pointing is fitted too, this far either way.
_POINTING_DEG = 20.0
# Knowing only the bounds gives 0.29 of the range.
_UNDETERMINED = 0.25
# A misfit that is above this and systematic, or twice this, is a poor fit.
_POOR_DB = 1.5


@dataclass(frozen=True)
class Box:
    """The keys to fit and their bounds."""

    variation: Variation
    low: Floats
    high: Floats
    costly: bool

    @classmethod
    def of(cls, model: Model, vary: Bounds) -> "Box":
        if not isinstance(vary, Mapping) or len(vary) > _MOST_KEYS:
            raise InputError(f"vary should map each of at most {_MOST_KEYS} keys to (low, high)")
        ends = {}
        for key, given in vary.items():
            try:
                low, high = ends[key] = tuple(end + 0.0 for end in given)
            except (TypeError, ValueError):
                raise InputError(f"{key}: should be given two bounds, low and high") from None
            if not -np.inf < low < high < np.inf:
                raise InputError(f"{key}: needs finite bounds with the low one first, not {low:g} and {high:g}")
        variation = Variation.of(model, {key: (low + high) / 2 for key, (low, high) in ends.items()})
        for key, whole in zip(variation.keys, variation.whole, strict=True):
            if whole:
                raise InputError(
                    f"{key}: is a whole number, which can't be fitted; sweep it, or fit once for each value"
                )
        lows, highs = np.array(list(ends.values())).T
        return cls(variation, lows, highs, is_costly(model))

    def values(self, point: Any) -> Floats:
        """The keys' values. They are rounded as the search's points are, so that a solver can reuse its solution."""
        exact = self.low + np.round(point[: len(self.low)], 9) * (self.high - self.low)
        return np.array([float(f"{value:.12g}") for value in exact])

    def model(self, point: Any) -> Model:
        return self.variation.model(self.values(point).tolist())

    @property
    def start(self) -> Floats:
        """The spec's own values, brought inside the bounds."""
        given = np.array(self.variation.start, dtype=float)
        return np.asarray(np.clip(np.nan_to_num((given - self.low) / (self.high - self.low), nan=0.5), 0, 1))


def _with_model(pair: Pair, model: Model) -> Pair:
    return replace(pair, theory=replace(pair.theory, source=model))


def _pattern_at(box: Box, pair: Pair, pointing: Mapping[str, float], point: Point) -> Floats:
    own = point[len(box.low) :]
    angles = {
        name: middle + (2 * x - 1) * _POINTING_DEG for (name, middle), x in zip(pointing.items(), own, strict=True)
    }
    return np.abs(with_angles(_with_model(pair, box.model(point)), angles).theory_here().field())


def _reflection_at(box: Box, frequency_hz: Floats, reference_ohm: Any, scale: float, point: Point) -> Floats:
    return np.abs(_impedance.theory_reflection(box.model(point), frequency_hz, reference_ohm, scale))[None, None]


def _search(predict: Callable[[Point], Floats], misfit: Misfit, box: Box, workers: Workers) -> Search:
    if (count := int(misfit.used.sum()) - misfit.levels) <= len(box.low):
        raise InputError(f"{max(count, 0)} independent samples are too few to fit {len(box.low)} parameters")
    return Search(predict, misfit, workers, COSTLY if box.costly else CHEAP)


def fit_pattern(
    measured: Pattern,
    model: Model,
    box: Box,
    settings: Settings,
    workers: Workers,
    *,
    free_level: bool | None = None,
    limits: Limits | None = None,
) -> tuple[Model, Outcome]:
    """The fitted model, and its comparison with the measurement."""
    pair = pair_up(measured, model, settings)
    if "frequency_hz" in box.variation.keys:
        if pair.measured.shape[0] > 1:
            raise InputError("frequency_hz: can't be fitted to many frequencies at once")
        pair = replace(pair, theory=replace(pair.theory, model_hz=None))
    if free_level is False and pair.is_relative:
        raise InputError("free_level: a relative level has to be free")
    free = pair.is_relative or bool(settings.align if free_level is None else free_level)
    pair = replace(pair, free_level=free)
    overlap = residual(pair, pair.theory_here())
    require_samples(pair, replace(overlap, weight=pair.weight * overlap.known), None)
    terms = align(pair, None)[1] if settings.align else []
    seeming = {term.term: term.value for term in terms if term.term in pointing_terms(pair) and np.isfinite(term.value)}
    # The spec as given may be too wrong to tell the pointing, so a large angle is believed only as a second try.
    pointing = {name: angle * (abs(angle) < _POINTING_DEG) for name, angle in seeming.items()}
    magnitude = np.abs(pair.measured.field())

    def weigh(field: Floats) -> Misfit:
        """The misfit over the directions in which `field` is within the window."""
        chosen = overlap.known
        if settings.within_db is not None:
            chosen = chosen & (field >= highest(field, chosen & ~np.isnan(field)) * from_db(-settings.within_db))
        return Misfit.of(pair, magnitude, chosen, free=free)

    def solve(compared: Pair, angles: Mapping[str, float]) -> tuple[Search, Solution]:
        # Until there is a theory worth the name, the window is the measurement's own.
        search = _search(partial(_pattern_at, box, compared, angles), weigh(magnitude), box, workers)
        return search, search.run(np.append(box.start, [0.5] * len(angles)), len(box.low), weigh)

    search, solution = solve(pair, pointing)
    if seeming != pointing and _left_db((again := solve(pair, seeming))[1]) < _left_db(solution):
        pointing, (search, solution) = seeming, again
    # A bare table of levels doesn't say that its receiver saw only one polarisation.
    if _is_poor(solution) and (other := likelier_component(_with_model(pair, box.model(solution.point)))):
        again = solve(replace(pair, component=other[0]), pointing)
        if _left_db(again[1]) < _left_db(solution) / 3:
            pair, (search, solution) = replace(pair, component=other[0]), again
            warn(
                f"the measurement can't be fitted as total power, but can as the {other[0]} component, so it is "
                "taken to be that; --component total insists on the total"
            )
    first = residual(pair, pair.theory_here(), window_top(pair))
    as_given = {} if is_gain_table(measured) else {"theory_start": fine_theory(pair.middle())}
    fitted = box.model(solution.point)
    if "frequency_hz" in box.variation.keys and np.isnan(measured.frequency_hz[0]):
        # The file states none, so it was given the spec's, which has now changed.
        held = np.array([fitted.frequency_hz * (settings.scale or 1)])
        theory = replace(pair.theory, measured_hz=held)
        pair = replace(pair, measured=pair.measured.replace(frequency_hz=held), theory=theory)
    outcome = explain(_with_model(pair, fitted), measured, limits)
    covariance = solution.spread.covariance
    if (common := pair.measured.layers.get("u_common_db")) is not None:
        # An error shared by all directions doesn't show in the scatter, yet moves the answer.
        misfit = solution.misfit
        moved = solution.spread.influence @ np.nan_to_num(common / misfit.db_per_error)[misfit.used]
        covariance = covariance + np.outer(moved, moved)
    outcome = replace(outcome, items=outcome.items | as_given, figures=outcome.figures | {"rms_start_db": first.rms_db})
    if not free and abs(bias := outcome.figures["bias_db"]) > 0.1 and measured.level != model.level:
        warn(
            f"the level was held, and is {bias:+.2f} dB from the model's {model.level}; if that is loss, it has "
            "pulled the parameters, and --free-level fits the shape alone"
        )
    return fitted, _reported(outcome, box, search, solution, covariance)


def fit_impedance(
    measured: "Network", model: Model, box: Box, settings: Settings, workers: Workers, *, limits: Limits | None = None
) -> tuple[Model, Outcome]:
    """As `fit_pattern`, for the magnitude of S11, which doesn't depend on the reference plane."""
    measured = _impedance.first_port(measured, "measurement")
    first = quietly(_impedance.compare_impedances, measured, model, settings)
    if first.value is None:
        raise InputError(first.error)
    magnitude = np.abs(measured.s[:, 0, 0])[None, None]
    misfit = Misfit.plain(magnitude, 1.0 * ~np.isnan(magnitude), None)
    predict = partial(_reflection_at, box, measured.f, measured.z0[:, 0], settings.scale or 1)
    search = _search(predict, misfit, box, workers)
    solution = search.run(box.start, len(box.low), lambda _: misfit)
    fitted = box.model(solution.point)
    outcome = _impedance.compare_impedances(measured, fitted, settings, limits)
    outcome = replace(outcome, figures=outcome.figures | {"rms_start_db": first.value.figures["rms_db"]})
    return fitted, _reported(outcome, box, search, solution, solution.spread.covariance)


def _parameters(box: Box, solution: Solution, sigma: Floats) -> "DataFrame":
    import pandas as pd

    point = solution.point[: len(sigma)]
    ambiguous = np.zeros(len(point), bool)
    for rival in solution.rivals:
        ambiguous |= np.abs(rival[: len(point)] - point) > np.maximum(3 * sigma, 0.01)
    troubles = {"undetermined": sigma > _UNDETERMINED, "at bound": np.abs(point - 0.5) > 0.499, "ambiguous": ambiguous}
    columns = {
        "key": box.variation.keys,
        "value": box.values(point),
        "sigma": np.minimum(sigma, 1) * (box.high - box.low),
        "start": np.array(box.variation.start, dtype=float),
        "low": box.low,
        "high": box.high,
        "status": np.select(list(troubles.values()), list(troubles), "ok").tolist(),
    }
    return pd.DataFrame(columns)


def _sentences(table: "DataFrame", correlation: Floats, box: Box, solution: Solution) -> Iterator[str]:
    for row in table.itertuples():
        given = "" if np.isnan(row.start) else f", where the spec has {row.start:g}"
        if row.status == "undetermined":
            yield f"The data can't determine {row.key} between {row.low:g} and {row.high:g}: its value means nothing."
        elif row.status == "at bound":
            side = "lower" if row.value - row.low < row.high - row.value else "upper"
            yield f"{row.key} stopped at its {side} bound, {row.value:.4g}{given}: the best value may lie beyond it."
        else:
            yield f"The best fit has {row.key} = {plus_minus(row.value, row.sigma)}{given}."
    if solution.outliers:
        yield (
            f"Lone outliers were set aside in the fit, {solution.outliers:,} in all; they still count in the residual."
        )
    for rival in solution.rivals:
        yield f"The fit is ambiguous: {box.variation.describe(list(box.values(rival)))} fits as well."
    for i, j in zip(*np.nonzero(np.triu(np.abs(correlation) > 0.95, 1)), strict=True):
        keys = box.variation.keys
        yield f"{keys[i]} and {keys[j]} can hardly be told apart: their correlation is {correlation[i, j]:.3f}."


def _left_db(solution: Solution) -> float:
    """The misfit that is left, by one measure for all fits."""
    return replace(solution.misfit, knee_db=-20.0, floor=0.0).cost_db(solution.field)


def _is_poor(solution: Solution) -> bool:
    return _left_db(solution) > _POOR_DB * (1 if solution.misfit.is_systematic(solution.field) else 2)


def _quality(solution: Solution) -> tuple[bool, list[str]]:
    alike = redundancy(solution.misfit.errors_db(solution.field))
    cost = _left_db(solution)
    if _is_poor(solution):
        return True, [
            f"The fit is poor: {cost:.1f} dB rms is left, apart from the nulls. The model may be the wrong one, or "
            "the answer outside the bounds, so don't rely on these values."
        ]
    if solution.misfit.is_systematic(solution.field) and cost > 0.01:
        return False, [
            f"What is left is systematic, not noise: about {alike:.0f} neighbouring samples count as one, and the "
            "uncertainties are widened for that. They can't include what the model leaves out."
        ]
    return False, []


def _reported(outcome: Outcome, box: Box, search: Search, solution: Solution, covariance: Floats) -> Outcome:
    """The final comparison, with the fit's own figures, sentences and tables put first."""
    import pandas as pd

    keys = list(box.variation.keys)
    covariance = covariance[: len(keys), : len(keys)]
    sigma = np.sqrt(np.diag(covariance))
    correlation = np.clip(covariance / np.maximum(np.outer(sigma, sigma), 1e-300), -1, 1)
    table = _parameters(box, solution, sigma)
    poor, quality = _quality(solution)
    troubles = [f"{row.key} is {row.status}" for row in table.itertuples() if row.status != "ok"]
    troubles += ["the fit is poor"] * poor + ["the fit did not converge"] * (not solution.converged)
    if troubles:
        warn("; ".join(troubles).replace("at bound", "at a bound"))
    if search.errors:
        warn(f"{len(search.errors)} of the {len(search.tried)} models tried are impossible, as {search.errors[0]}")
    tried = pd.DataFrame([box.values(point) for point, _, _ in search.tried], columns=keys)
    items = {
        "parameters": table,
        "correlations": pd.DataFrame({"key": keys} | dict(zip(keys, correlation, strict=True))),
        "search": tried.assign(cost_db=[row[1] for row in search.tried], stage=[row[2] for row in search.tried]),
    }
    parameters = table.set_index("key")[["value", "sigma", "status"]].to_dict("index")
    figures = {"parameters": parameters, **outcome.figures, "evaluations": len(search.tried), "poor_fit": poor}
    before = f"The spec as given leaves {figures['rms_start_db']:.2f} dB rms."
    own = [*quality * poor, *_sentences(table, correlation, box, solution), *quality * (not poor)]
    findings = [
        *own,
        f"{outcome.findings[0]} {before}" if figures["rms_start_db"] >= 0 else outcome.findings[0],
        *outcome.findings[1:],
    ]
    return Outcome(outcome.method, figures, findings, outcome.items | items)
