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
        if measured is None:
            own = self.items["metrics"].set_index("metric")["measured"].to_dict()
        else:
            # The table of metrics may be on the theory's level and in its plane; the measurement is judged alone.
            own = pattern_metrics(measured) | ({} if measured.is_absolute else {"peak_db": None})
        table, sentences = judge(limits, own | self.figures, measured)
        verdict = {"verdict": "pass" if table["passed"].all() else "fail"}
        findings = [self.findings[0], *sentences, *self.findings[1:]]
        return Outcome(self.method, self.figures | verdict, findings, self.items | {"limits": table})
