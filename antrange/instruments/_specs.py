"""The tables that describe a range's instruments."""

from typing import Annotated, Any, Literal, Self, TypeVar

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt, field_validator, model_validator

from antrange._core.errors import InputError, naming, unknown
from antrange._core.spec import Spec
from antrange._core.units import Floats
from antrange.instruments._mounts import MOUNTS

AXES = ("azimuth", "elevation", "roll", "source")
MAX_POINTS = 200_001

Options = TypeVar("Options", bound=Spec)


class ConnectionSpec(Spec):
    """How an instrument is reached. `timeout_s` is the wait for a plain reply; `options` are the driver's own."""

    driver: str
    address: str = ""
    timeout_s: Annotated[float, Field(gt=0, le=3600)] | None = None
    baud: PositiveInt | None = None
    visa_library: str = "@py"
    options: dict[str, Any] = Field(default_factory=dict)


def read_options(spec: ConnectionSpec, kind: type[Options]) -> Options:
    """A driver's options, checked. Plain `Spec` is the kind of a driver that takes none."""
    with naming("options"):
        return kind(**spec.options)


class VnaSpec(ConnectionSpec):
    """An analyser. With `driver = "auto"` its identity chooses the driver."""

    driver: str = "auto"


class SweepSpec(Spec):
    """What the analyser measures at each point: one `frequency_hz`, or `points` from `start_hz` to `stop_hz`."""

    frequency_hz: PositiveFloat | None = None
    start_hz: PositiveFloat | None = None
    stop_hz: PositiveFloat | None = None
    points: Annotated[int, Field(ge=1, le=MAX_POINTS)] | None = None
    if_bandwidth_hz: Annotated[float, Field(ge=1, le=1e8)] = 1000.0
    power_dbm: Annotated[float, Field(ge=-150, le=40)] = -10.0
    averages: Annotated[int, Field(ge=1, le=999)] = 1
    parameters: tuple[str, ...] = ("S21",)

    @field_validator("parameters", mode="before")
    @classmethod
    def _listed(cls, names: Any) -> Any:
        return [names] if isinstance(names, str) else names

    @field_validator("parameters")
    @classmethod
    def _known(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        known = [f"S{receiver}{driven}" for driven in "1234" for receiver in "1234"]
        if not names:
            raise InputError('should name at least one S-parameter, such as "S21"')
        for name in names:
            if name.upper() not in known:
                raise InputError(f"{name!r} is not an S-parameter from S11 to S44")
        return tuple(dict.fromkeys(name.upper() for name in names))

    @model_validator(mode="after")
    def _one_band(self) -> Self:
        if self.frequency_hz is not None:
            if self.start_hz or self.stop_hz or self.points not in (None, 1):
                raise InputError("give either frequency_hz, or start_hz, stop_hz and points")
        elif self.start_hz is None or self.stop_hz is None:
            raise InputError("needs frequency_hz, or start_hz and stop_hz")
        elif self.stop_hz < self.start_hz:
            raise InputError("stop_hz is below start_hz")
        elif self.points is not None and (self.points == 1) != (self.start_hz == self.stop_hz):
            raise InputError("points should be 1 where start_hz equals stop_hz, and more where it doesn't")
        return self

    def frequencies(self) -> Floats:
        """The frequencies asked for; 201 of them unless `points` says otherwise."""
        start, stop = self.frequency_hz or self.start_hz or 0.0, self.frequency_hz or self.stop_hz or 0.0
        return np.linspace(start, stop, 1 if start == stop else self.points or 201)

    def duration_s(self) -> float:
        """An estimate of the time that one point's sweeps take."""
        driven = len({name[2] for name in self.parameters})
        return sweep_time_s(len(self.frequencies()), self.if_bandwidth_hz) * self.averages * driven


def sweep_time_s(points: int, if_bandwidth_hz: float) -> float:
    """A typical analyser's sweep: the IF filter and 20 µs of settling a point, and 5 ms to retrace."""
    return points * (1 / if_bandwidth_hz + 20e-6) + 5e-3


class AxisSpec(ConnectionSpec):
    """One driven axis. Axes with the same driver and address are channels of one controller.

    The controller reads `offset_deg` when the axis is at zero, and counts the other way if `reverse`. The limits
    are the axis's own angles. With `wrap`, an angle outside them is reached a whole turn away; a `continuous`
    axis has no cable to wind and takes the shortest way. With `backlash_deg`, every move ends with at least so
    much travel in the direction of `approach`.
    """

    driver: str = "gs232"
    channel: str | None = None
    min_deg: float | None = None
    max_deg: float | None = None
    wrap: bool = True
    continuous: bool = False
    offset_deg: float = 0.0
    reverse: bool = False
    backlash_deg: Annotated[float, Field(ge=0, le=90)] = 0.0
    approach: Literal["rising", "falling"] = "rising"
    settle_s: NonNegativeFloat = 0.2
    speed_deg_s: PositiveFloat = 6.0
    tolerance_deg: PositiveFloat | None = None
    stall_s: PositiveFloat = 5.0

    @model_validator(mode="after")
    def _limits(self) -> Self:
        if self.min_deg is not None and self.max_deg is not None and self.min_deg > self.max_deg:
            raise InputError("min_deg is above max_deg")
        if self.continuous and (self.min_deg is not None or self.max_deg is not None):
            raise InputError("a continuous axis has no min_deg or max_deg")
        return self


class PositionerSpec(Spec):
    """A mount and its driven axes. An axis with no drive stays at its `fixed_deg`, by default 0."""

    mount: str = "roll-over-azimuth"
    azimuth: AxisSpec | None = None
    elevation: AxisSpec | None = None
    roll: AxisSpec | None = None
    source: AxisSpec | None = None
    fixed_deg: dict[str, float] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _on_the_mount(self) -> Self:
        if self.mount not in MOUNTS:
            raise unknown("mount", self.mount, MOUNTS)
        known = MOUNTS[self.mount].axes
        for name in (*self.axes, *self.fixed_deg):
            if name not in known:
                raise InputError(f"the {self.mount} mount has no {name} axis, only {', '.join(known)}")
            if name in self.axes and name in self.fixed_deg:
                raise InputError(f"{name} is both driven and in fixed_deg")
        return self

    @property
    def axes(self) -> dict[str, AxisSpec]:
        """The driven axes by name."""
        return {name: axis for name in AXES if (axis := getattr(self, name)) is not None}
