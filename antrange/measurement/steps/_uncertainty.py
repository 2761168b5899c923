"""The step that gives a gain its uncertainty."""

from typing import Any

import numpy as np

from antrange._core.errors import InputError, warn
from antrange.calibration._keys import about
from antrange.calibration._readings import middle
from antrange.calibration._uncertainty import Budget, Contribution, contributions, with_contributions
from antrange.measurement.steps._gain import Letter, gain_table
from antrange.measurement.steps._losses import peak_summary
from antrange.measurement.steps._step import Input, Planned, Result, Step, Work, table
from antrange.pattern._pattern import Pattern

_COLUMNS = {"u_peak_db": 0, "u_10db_down_db": 10, "u_20db_down_db": 20}


def _budget_table(pattern: Pattern, terms: list[Contribution]) -> Any:
    """Each term at the middle frequency's peak, and its rms over the directions some 10 and 20 dB under it."""
    at = middle(pattern.frequency_hz)
    below = np.fmax.reduce(pattern.gain_db[at], axis=None) - pattern.gain_db[at]
    rows = [(term.name, term.kind, term.stated, term.distribution) for term in terms]
    rows += [("combined", "", "k = 1", ""), ("expanded", "", "k = 2", "")]
    columns: dict[str, Any] = dict(
        zip(("term", "kind", "stated", "distribution"), zip(*rows, strict=True), strict=True)
    )
    for name, down in _COLUMNS.items():
        there = np.abs(below - down) <= (2 if down else 0)
        squares = [np.broadcast_to(term.u_db, pattern.shape)[at][there] ** 2 for term in terms]
        variances = [float(np.mean(values)) if there.any() else np.nan for values in squares]
        columns[name] = np.sqrt([*variances, sum(variances), 4 * sum(variances)])
    return table(**columns)


class Uncertainty(Step, Budget):
    """Propagate a budget of named terms to every direction, for the report's table and its k = 2 band.

    Uncertainties are standard ones (k = 1). Make this the last step.

    \b
    Example:
      antrange calibrate uncertainty 5 --standard-db 0.15 --stray-db -40 --pointing-deg 0.2 --term cable=0.05
    """

    method = "uncertainty"

    source: Input = about("A calibrated pattern or gain table.")
    which: Letter | None = about("The antenna, if the source is a three-antenna result: a, b or c.")

    def foresee(self, work: Work, scan: Planned) -> None:
        if not self.model_dump(exclude_defaults=True, exclude={"source"}):
            raise InputError("the budget has no terms")

    def apply(self, work: Work) -> Result:
        pattern = gain_table(work, "source", self.which)
        if "u_common_db" in pattern.layers:
            warn("the pattern had a budget, which this one replaces")
        terms = contributions(pattern, self)
        budget = _budget_table(pattern, terms)
        peak = budget["u_peak_db"].to_numpy()
        kinds = {f"u_{kind}_db": np.linalg.norm(peak[budget["kind"] == kind]) for kind in ("common", "independent")}
        summary = {**kinds, "expanded_k2_db": peak[-1], "largest_term": terms[int(np.argmax(peak[:-2]))].name}
        return Result(with_contributions(pattern, terms), peak_summary(pattern) | summary, {"budget": budget})
