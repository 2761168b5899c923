"""A published figure beside the computed one."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from antrange.report._document import Block


@dataclass(frozen=True)
class Row:
    """`where` is the table or equation. `against` names the source of `published`, if that isn't the paper.

    `claim` says whether the published figure is a value or a bound.
    """

    where: str
    quantity: str
    published: float
    computed: float
    tolerance: float
    unit: str = ""
    reason: str = ""
    against: str = "paper"
    claim: Literal["equal", "at most", "at least"] = "equal"

    @property
    def difference(self) -> float:
        return self.computed - self.published

    @property
    def verdict(self) -> Literal["agrees", "differs"]:
        excess = {"equal": abs(self.difference), "at most": self.difference, "at least": -self.difference}[self.claim]
        return "agrees" if excess <= self.tolerance * (1 + 1e-9) else "differs"


@dataclass(frozen=True)
class Part:
    """One section of the report: a table of the rows, then the blocks."""

    title: str
    rows: Sequence[Row]
    blocks: Sequence[Block] = ()
