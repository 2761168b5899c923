"""What a comparison gives, before it is stored."""

from dataclasses import dataclass
from typing import Any

from antrange.comparison._figures import pattern_metrics
from antrange.comparison._limits import Limits, judge
from antrange.pattern._pattern import Pattern


@dataclass(frozen=True)
class Outcome:
    """A run's method, its summary but for the findings, the findings, and its items."""

    method: str
    figures: dict[str, Any]
    findings: list[str]
    items: dict[str, Any]

    def judged(self, limits: Limits | None, measured: Pattern | None = None) -> "Outcome":
        """The outcome with a verdict. Limits may name its figures and the measurement's own metrics."""
        if limits is None:
            return self
        own = self.items["metrics"].set_index("metric")["measured"].to_dict()
        if measured is not None:
            # The table's level may be the theory's, but only the measurement's own can be judged.
            own["peak_db"] = pattern_metrics(measured)["peak_db"] if measured.is_absolute else None
        table, sentences = judge(limits, own | self.figures, measured)
        verdict = {"verdict": "pass" if table["passed"].all() else "fail"}
        findings = [self.findings[0], *sentences, *self.findings[1:]]
        return Outcome(self.method, self.figures | verdict, findings, self.items | {"limits": table})
