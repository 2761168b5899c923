"""What a calibration step is: its keys, the inputs that it names, and its result."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

import numpy as np

from antrange._core.errors import InputError, naming
from antrange._core.spec import Spec
from antrange._core.units import Floats
from antrange.calibration._readings import as_pattern, at_frequencies, band
from antrange.db._records import Draft, Run
from antrange.measurement._sources import Source, describe, resolve
from antrange.pattern._gridding import is_spinning
from antrange.pattern._pattern import Pattern
from antrange.pattern._scan import Scan

if TYPE_CHECKING:
    from antrange.db._store import Store
    from antrange.formats._options import ReadOptions

# A SOURCE. The marker tells it from a step's other keys.
Input = Annotated[Any, "input"]


@dataclass(frozen=True)
class Result:
    """What a step stores: its main item, its headline figures, and further items."""

    data: Any
    summary: Mapping[str, Any] = field(default_factory=dict)
    items: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Planned:
    """What is known of a scan before it is taken."""

    frequency_hz: Floats | None
    returns: bool


class Step(Spec):
    """One method. Its docstring is the command's help.

    `roles` are the inputs that may be given by position; a chain fills the first. `needs` must all be given.
    """

    method: ClassVar[str]
    roles: ClassVar[tuple[str, ...]] = ("source",)
    needs: ClassVar[tuple[str, ...]] = ()
    # How many of the roles the reading options describe.
    read_alike: ClassVar[int] = 1

    @classmethod
    def inputs(cls) -> list[str]:
        """The keys that are SOURCEs."""
        return [name for name, about in cls.model_fields.items() if "input" in about.metadata]

    def reading(self, role: str) -> "ReadOptions | None":
        """How to read an input that the reading options don't describe."""
        return None

    def apply(self, work: "Work") -> Result:
        raise NotImplementedError

    def foresee(self, work: "Work", scan: Planned) -> None:
        """Refuse now what would fail after the scan."""


def is_network(data: object) -> bool:
    return type(data).__name__ == "Network"


def table(**columns: Any) -> Any:
    """An item for the report."""
    import pandas as pd

    return pd.DataFrame(columns)


class Work:
    """A step's inputs, loaded once and recorded in the order of use."""

    def __init__(self, step: Step, store: "Store", reading: "ReadOptions | None") -> None:
        self.step, self.store, self.reading = step, store, reading
        self.sources: dict[str, Source] = {}

    def resolve(self, role: str, value: Any, options: "ReadOptions | None" = None) -> Source:
        if role not in self.sources:
            try:
                self.sources[role] = resolve(value, self.store, options)
            except InputError as error:
                if role in self.step.roles[: self.step.read_alike] or " --" not in str(error):
                    raise
                hint = "Such flags describe the main input here: give them to `antrange import`, and use that run"
                raise InputError(f"{error}. {hint}") from None
        return self.sources[role]

    def source(self, role: str) -> Source:
        """The input that a key of the step names."""
        if role not in self.step.roles[: self.step.read_alike]:
            return self.resolve(role, getattr(self.step, role), self.step.reading(role))
        if role not in self.sources:
            source = self.resolve(role, getattr(self.step, role), self.reading)
            with naming(source.label):
                self.sources[role] = replace(source, data=_at_frequency(source.data, self.reading))
        return self.sources[role]

    @contextmanager
    def reading_of(self, role: str) -> Iterator[Any]:
        """An input's data, with its name in front of any error inside the block."""
        source = self.source(role)
        with naming(source.label):
            yield source.data

    def measured(self, role: str = "source") -> Any:
        """A Pattern, Scan or Network."""
        source = self.source(role)
        data = source.data if isinstance(source.data, Scan) or is_network(source.data) else source.pattern()
        with naming(source.label):
            if isinstance(data, Pattern) and data.level == "phase":
                raise InputError("holds phases only, and no levels")
            if isinstance(data, Scan) and data.reference.all():
                raise InputError("the scan has no points")
        return data

    def levels(self, role: str = "source") -> Pattern | Scan:
        """An input on its grid, unless it is a spinning source's scan, which has none yet."""
        data = self.measured(role)
        with self.reading_of(role):
            return data if isinstance(data, Scan) and is_spinning(data) else as_pattern(data)

    def pattern(self, role: str = "source") -> Pattern:
        if isinstance(data := self.levels(role), Scan):
            raise InputError(f"{self.source(role).label}: is a spinning source's scan; rotating-linear comes first")
        return data

    def network(self, role: str) -> Any:
        with self.reading_of(role) as data:
            if not is_network(data):
                raise InputError(f"holds {describe(data)}, not S-parameters")
            return data

    @property
    def records(self) -> dict[str, Draft | Run]:
        order = sorted(self.sources, key=lambda role: [*self.step.roles, role].index(role))
        return {role: self.sources[role].record for role in order}


def _at_frequency(data: Any, reading: "ReadOptions | None") -> Any:
    """Files were read with the option already, but runs, networks and tables against frequency were not."""
    if reading is None or reading.frequency_hz is None:
        return data
    if isinstance(data, Pattern):
        return data.at_frequency(reading.frequency_hz)
    if not (isinstance(data, Scan) or is_network(data)):
        return data
    held = data.frequency_hz if isinstance(data, Scan) else data.f
    if not 0.995 * held.min() <= reading.frequency_hz <= 1.005 * held.max():
        raise InputError(f"holds {band(held)}, not {reading.frequency_hz:g} Hz")
    index = int(np.abs(held - reading.frequency_hz).argmin())
    return at_frequencies(data, np.array([index])) if isinstance(data, Scan) else data[index : index + 1]
