"""A plan for a range: where to point, what to measure, and with what."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, NonNegativeInt, PositiveFloat, PositiveInt, model_validator

from antrange._core.errors import InputError, unknown
from antrange._core.spec import Spec
from antrange._core.units import parse_steps
from antrange.instruments._specs import PositionerSpec, SweepSpec, VnaSpec
from antrange.measurement._virtual import VirtualSpec

_DIRECTIONS = ("theta_deg", "phi_deg")
_RASTER = ("azimuth_deg", "elevation_deg", "roll_deg")
_SOURCE = ("polarisation", "source_deg", "turn_source", "spin_readings", "spin_step_deg")
# The keys that each kind of scan has a use for.
_KINDS = {
    "cut": (*_DIRECTIONS, *_SOURCE, "step_deg", "serpentine"),
    "conical": (*_DIRECTIONS, *_SOURCE, "step_deg", "serpentine"),
    "grid": (*_DIRECTIONS, *_SOURCE, "serpentine"),
    "sphere": (*_SOURCE, "step_deg", "serpentine"),
    "axes": (*_RASTER, *_SOURCE, "serpentine"),
    "point": (*_DIRECTIONS, *_SOURCE),
    "s11": (),
}


def _angles(value: Any) -> list[float]:
    try:
        angles = parse_steps(value) if isinstance(value, str) else np.array(value, dtype=float, ndmin=1)
    except InputError:
        raise
    except (TypeError, ValueError, OverflowError):
        angles = np.empty(0)
    if isinstance(value, bool) or angles.ndim != 1 or not len(angles) or not (np.abs(angles) <= 720).all():
        raise InputError('should be degrees within ±720: one number, a list, or "START:STOP:STEP"')
    return [float(angle) for angle in angles]


Angles = Annotated[tuple[float, ...], BeforeValidator(_angles)]
Names = Annotated[tuple[str, ...], BeforeValidator(lambda names: [names] if isinstance(names, str) else names)]


class ScanSpec(Spec):
    """The directions and polarisations of a scan, in the antenna's frame unless the kind is `axes`."""

    kind: str
    theta_deg: Angles | None = None
    phi_deg: Angles | None = None
    step_deg: Annotated[float, Field(ge=0.001, le=180)] | None = None
    azimuth_deg: Angles | None = None
    elevation_deg: Angles | None = None
    roll_deg: Angles | None = None
    serpentine: bool | None = None
    polarisation: Literal["theta", "phi", "both", "co", "cross", "spinning"] | None = None
    source_deg: Angles | None = None
    turn_source: Literal["each-point", "each-cut", "once"] | None = None
    spin_readings: Annotated[int, Field(ge=1, le=3600)] | None = None
    spin_step_deg: Annotated[float, Field(gt=0, lt=90)] | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.kind not in _KINDS:
            raise unknown("kind", self.kind, _KINDS)
        given = [key for key, value in self if value is not None and key != "kind"]
        for key in given:
            if key not in _KINDS[self.kind]:
                raise InputError(f"{key} has no meaning in a scan of kind {self.kind!r}")
            if key.startswith("spin_") and not self.spinning:
                raise InputError(f'{key} needs polarisation = "spinning"')
        if self.step_deg and (self.theta_deg if self.kind == "cut" else self.kind == "conical" and self.phi_deg):
            raise InputError('step_deg is for a whole turn; give a part of one as "START:STOP:STEP" alone')
        if self.kind == "grid" and not (self.theta_deg and self.phi_deg):
            raise InputError("a grid needs theta_deg and phi_deg")
        if self.kind == "axes" and not set(given) & set(_RASTER):
            raise InputError(f"a scan of the axes needs one or two of {', '.join(_RASTER)}")
        if self.kind == "point" and len(self.theta_deg or [0]) * len(self.phi_deg or [0]) > 1:
            raise InputError("a point has one theta_deg and one phi_deg")
        if self.polarisation and self.source_deg:
            raise InputError("give either polarisation or source_deg")
        if self.spinning and self.turn_source:
            raise InputError("turn_source has no meaning for a spinning source")
        if self.spinning and self.spin_step_deg is None and (self.spin_readings or 9) < 3:
            raise InputError("with under 3 spin_readings, spin_step_deg must say how far the source turns between them")
        return self

    @property
    def spinning(self) -> bool:
        return self.polarisation == "spinning"


class ReferenceSpec(Spec):
    """Returns to one direction, to record drift: first, last, and after `every` so many points or else each cut."""

    every: PositiveInt | None = None
    theta_deg: float | None = None
    phi_deg: float | None = None
    source_deg: float | None = None


class ResumeSpec(Spec):
    """How far a point may differ from its stored reading, beyond its noise, before resuming is refused."""

    tolerance_db: Annotated[float, Field(gt=0, le=100)] = 0.5
    tolerance_deg: Annotated[float, Field(gt=0, le=180)] = 15.0


class Plan(Spec):
    """A scan and its instruments. Its keys are the same in TOML and in Python, where a table is a dict.

    `antenna` and `tags` label the run. A point that fails is tried `retries` more times, each on a new connection.
    `calibrate` lists the steps to run once the scan is complete.
    """

    antenna: str = ""
    tags: Names = ()
    distance_m: PositiveFloat | None = None
    retries: Annotated[NonNegativeInt, Field(le=1000)] = 5
    scan: ScanSpec
    sweep: SweepSpec
    reference: ReferenceSpec | None = None
    resume: ResumeSpec = Field(default_factory=ResumeSpec)
    vna: VnaSpec = Field(default_factory=VnaSpec)
    positioner: PositionerSpec = Field(default_factory=PositionerSpec)
    virtual: VirtualSpec | None = None
    calibrate: tuple[dict[str, Any], ...] = ()

    @model_validator(mode="after")
    def _measures_its_kind(self) -> Self:
        if self.scan.kind == "s11":
            if "parameters" not in self.sweep.model_fields_set:
                vars(self)["sweep"] = self.sweep.replace(parameters="S11")
            if set(self.sweep.parameters) not in ({"S11"}, {"S22"}, {"S11", "S21", "S12", "S22"}):
                raise InputError('sweep.parameters: a scan of kind "s11" takes S11, S22, or all four of two ports')
            if self.reference is not None:
                raise InputError('reference: a scan of kind "s11" moves nothing, so has no returns')
        return self
