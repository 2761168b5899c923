"""A plan for recording from a GNSS receiver."""

from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat

from antrange._core.errors import naming
from antrange._core.spec import Spec
from antrange._core.units import steps
from antrange.db._store import Database
from antrange.instruments.gnss._receiver import ReceiverSpec
from antrange.instruments.simulated.gnss._sky import SkySpec
from antrange.measurement._sources import is_run_number, resolve
from antrange.measurement.scan._plan import Names
from antrange.models._base import Model


class RecordingSpec(Spec):
    """So many `hours` of sky, outages not counted, at one epoch each `interval_s` at the most.

    A receiver that is lost is looked for again until `patience_s` has passed.
    """

    hours: Annotated[float, Field(gt=0, le=24 * 366)] = 24.0
    interval_s: Annotated[float, Field(ge=0.01, le=600)] = 1.0
    patience_s: NonNegativeFloat = 12 * 3600.0


class VirtualSkySpec(SkySpec):
    """A simulated receiver. `antenna` is a model spec or a pattern: a file, a table, or the object itself.

    `navigation` names files of real orbits. `unplugged` lists outages as [start, length], in seconds from `start`.
    Time is simulated, unless `time_scale` says how many times faster than real time it runs.
    """

    antenna: Any
    navigation: Names = ()
    unplugged: tuple[tuple[NonNegativeFloat, Annotated[float, Field(gt=0, le=30 * 86400)]], ...] = ()
    time_scale: PositiveFloat | None = None

    def _anchored(self, folder: Path, *, db: Database = None) -> Self:
        """The same sky for good: its antenna as a Pattern, its paths absolute and its start fixed."""
        named = isinstance(self.antenna, str | Path) and not is_run_number(self.antenna)
        with naming("antenna"):
            source = resolve(folder / self.antenna if named else self.antenna, db)
            pattern = source.pattern(*((steps(0, 180, 1), steps(0, 355, 5)) if isinstance(source.data, Model) else ()))
        navigation = [str(folder / name) for name in self.navigation]
        return self.replace(antenna=pattern, navigation=navigation, start=self.start or datetime.now(UTC))


class RecordingPlan(Spec):
    """A receiver and how long to record from it. Its keys are the same in TOML and in Python."""

    antenna: str = ""
    tags: Names = ()
    receiver: ReceiverSpec
    recording: RecordingSpec = Field(default_factory=RecordingSpec)
    virtual: VirtualSkySpec | None = None
    calibrate: tuple[dict[str, Any], ...] = ()
