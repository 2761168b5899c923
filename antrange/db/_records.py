"""Runs, stored and not yet stored."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import TYPE_CHECKING, Any, Literal

if TYPE_CHECKING:
    from antrange.db._store import Store

Kind = Literal["scan", "gnss", "import", "model", "calibration", "comparison", "fit", "sweep"]
Status = Literal["running", "complete", "interrupted", "failed"]


@dataclass(frozen=True)
class Run:
    """A stored record. `inputs` maps each role, such as "measured", to the number of the run that filled it.

    `settings` is what the step was asked to do, `summary` its headline results and `notes` its warnings.
    """

    id: int
    uuid: str
    kind: Kind
    method: str
    status: Status
    antenna: str
    created: datetime
    version: str
    settings: Mapping[str, Any] = field(repr=False)
    summary: Mapping[str, Any] = field(repr=False)
    notes: tuple[str, ...] = field(repr=False)
    tags: tuple[str, ...]
    inputs: Mapping[str, int]
    store: "Store" = field(repr=False, compare=False)

    def load(self, item: str = "data") -> Any:
        """One of the run's items. "data" is its main result: a Pattern, Scan, Network or DataFrame."""
        return self.store.load(self.id, item)

    def input(self, role: str) -> "Run":
        """The run that filled a role in this one."""
        return self.store.get(self.inputs[role])

    @property
    def items(self) -> tuple[str, ...]:
        """The names that `load` accepts."""
        return self.store.item_names(self.id)

    @property
    def label(self) -> str:
        """A short name for legends and messages."""
        return f"{self.antenna or self.method or self.kind} (run {self.id})"


@dataclass(frozen=True, eq=False)
class Draft:
    """A run before it is stored. Saving it saves its draft inputs too, in one transaction.

    Items are Patterns, Scans, Networks, DataFrames, arrays, bytes or plain JSON values. A draft whose `key`
    is that of a complete stored run of its kind is not stored again: that run stands for it.
    """

    kind: Kind
    method: str = ""
    antenna: str = ""
    items: Mapping[str, Any] = field(default_factory=dict)
    inputs: Mapping[str, "Draft | Run"] = field(default_factory=dict)
    settings: Mapping[str, Any] = field(default_factory=dict)
    summary: Mapping[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    tags: tuple[str, ...] = ()
    key: str | None = None
