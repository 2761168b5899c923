"""What a comparison gives, before it is stored."""

from dataclasses import dataclass
from typing import Any

from antrange.comparison._limits import Limits, judge
from antrange.pattern._pattern import Pattern


@dataclass(frozen=True)
class Outcome:
    """A run's method, its summary but for the findings, the findings, and its items."""

    method: str
    figures: dict[str, Any]
    findings: list[str]
    items: dict[str, Any]

    def judged(self, limits: Limits | None, measured: Pattern | None = None, *, levelled: bool = False) -> "Outcome":
        """The outcome with a verdict. Limits may name its figures and the measurement's own metrics.

        `levelled` says that the difference in level was removed.
        """
        if limits is None:
            return self
        # A pattern's table of metrics may be on the theory's level and in its plane, so it is judged afresh.
        own = self.items["metrics"].set_index("metric")["measured"].to_dict() if measured is None else {}
        # One of these is zero whatever the antenna, and must not pass for that.
        figures = own | self.figures | {"bias_db" if levelled else "offset_db": None}
        table, sentences = judge(limits, figures, measured)
        verdict = {"verdict": "pass" if table["passed"].all() else "fail"}
        findings = [self.findings[0], *sentences, *self.findings[1:]]
        return Outcome(self.method, self.figures | verdict, findings, self.items | {"limits": table})
