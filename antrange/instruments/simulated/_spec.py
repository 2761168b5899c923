"""What a virtual range is made of. Every error is off until it is given."""

from itertools import pairwise
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    BeforeValidator,
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    field_validator,
    model_validator,
)

from antrange._core.errors import InputError, unknown
from antrange._core.spec import Spec
from antrange._core.units import Floats, hertz
from antrange.instruments._specs import AXES

FaultKind = Literal["drop", "late", "cut", "garbage", "error", "stall"]
Decibels = Annotated[float, Field(ge=-400, le=400)]


def _curve(value: Any) -> Any:
    try:
        rows = np.array(value, dtype=float)
    except (TypeError, ValueError):
        rows = np.array(np.nan)
    if isinstance(value, bool) or not np.isfinite(rows).all() or (rows.ndim and rows.shape[1:] != (2,)):
        raise InputError("should be a number of decibels, or rows of [frequency_hz, decibels]")
    if (np.abs(rows[:, 1] if rows.ndim else rows) > 400).any():
        raise InputError("is beyond ±400 dB")
    if rows.ndim and any(low >= high for low, high in pairwise(rows[:, 0])):
        raise InputError("its frequencies should rise")
    return rows.tolist()


# Decibels: one number, or rows of (frequency, decibels) that are joined by straight lines.
Curve = Annotated[float | tuple[tuple[float, float], ...], BeforeValidator(_curve)]


def curve_db(name: str, curve: Curve, frequency_hz: Floats) -> Floats:
    """A curve's values. A table is never extrapolated."""
    if not isinstance(curve, tuple):
        return np.full(frequency_hz.shape, curve)
    known, values = np.transpose(curve)
    if frequency_hz.min() < known[0] * (1 - 1e-9) or frequency_hz.max() > known[-1] * (1 + 1e-9):
        band = f"{hertz(frequency_hz.min())} to {hertz(frequency_hz.max())}"
        raise InputError(f"{name} covers {hertz(known[0])} to {hertz(known[-1])}, not {band}")
    return np.asarray(np.interp(frequency_hz, known, values))


class EchoSpec(Spec):
    """A ray off a wall: its level and delay against the direct ray's, and where it arrives from.

    The arrival is measured from the line of sight, horizontally and upwards; at 0, 0 it only adds ripple.
    """

    level_db: Annotated[float, Field(ge=-400, le=20)] = -20.0
    delay_s: NonNegativeFloat = 20e-9
    azimuth_deg: float = 0.0
    elevation_deg: float = 0.0
    phase_deg: float = 0.0


class _Matched(Spec):
    return_loss_db: Curve | None = None
    reflection_phase_deg: float = 0.0
    reflection_delay_s: NonNegativeFloat = 0.0

    @field_validator("return_loss_db")
    @classmethod
    def _passive(cls, curve: Curve | None) -> Curve | None:
        if curve is not None and min([row[1] for row in curve] if isinstance(curve, tuple) else [curve]) <= 0:
            raise InputError("should be above 0: a return loss of 10 dB is an S11 of -10 dB")
        return curve


class HornSpec(_Matched):
    """A standard horn along +z, polarised along x. `gain_db` is its IEEE gain, before mismatch."""

    gain_db: Curve = 15.0


class RangeSpec(_Matched):
    """A far-field range. The antenna under test is on port 1, and the cable and the source antenna on port 2.

    `feed_loss_db`, `return_loss_db` and the reflection's phase and delay belong to the antenna under test, and
    `port_return_loss_db` to the port that it faces. The imbalance is that of the source's vertical channel.
    `noise_floor_db` is the rms noise in S21, and `trace_noise_db` its rms scatter, at 1 kHz and 0 dBm.
    """

    distance_m: PositiveFloat = 3.0
    source_gain_db: Curve = 10.0
    source_return_loss_db: PositiveFloat | None = None
    source_cross_polar_db: Annotated[float, Field(le=0)] | None = None
    source_cross_polar_phase_deg: float = 90.0
    source_tilt_deg: float = 0.0
    imbalance_db: Decibels = 0.0
    imbalance_deg: float = 0.0
    cable_loss_db: Curve = 0.0
    cable_delay_s: NonNegativeFloat = 0.0
    feed_loss_db: Curve = 0.0
    port_return_loss_db: PositiveFloat | None = None
    port_phase_deg: float = 0.0
    echoes: tuple[EchoSpec, ...] = ()
    drift_db_per_hour: Decibels = 0.0
    drift_deg_per_hour: float = 0.0
    pointing_error_deg: dict[str, float] = Field(default_factory=dict)
    pointing_jitter_deg: NonNegativeFloat = 0.0
    backlash_deg: dict[str, NonNegativeFloat] = Field(default_factory=dict)
    noise_floor_db: Annotated[float, Field(ge=-400, le=0)] | None = None
    trace_noise_db: Annotated[float, Field(ge=0, le=10)] = 0.0
    seed: NonNegativeInt = 0
    horn: HornSpec = Field(default_factory=HornSpec)
    fitted: Literal["antenna", "horn"] = "antenna"

    @field_validator("pointing_error_deg", "backlash_deg", mode="before")
    @classmethod
    def _by_axis(cls, angles: Any) -> Any:
        """A plain number is the azimuth axis's."""
        if isinstance(angles, int | float):
            return {"azimuth": angles}
        for name in angles if isinstance(angles, dict) else ():
            if name not in AXES:
                raise unknown("axis", name, AXES)
        return angles


class FaultSpec(Spec):
    """Faults that strike at random: each exchange after the first `after` has the chance `rate`, up to `limit`.

    drop: the link closes. late: the reply is held back until the next command. cut: it ends early. garbage: noise
    gets into it. error: the instrument refuses a sweep or a move, and says so. stall: the sweep or move never ends.
    """

    rate: Annotated[float, Field(ge=0, le=1)] = 0.002
    kinds: tuple[FaultKind, ...] = ("drop", "late", "cut", "garbage", "error", "stall")
    devices: tuple[Literal["vna", "positioner"], ...] = ("vna", "positioner")
    seed: NonNegativeInt = 0
    after: NonNegativeInt = 0
    limit: NonNegativeInt | None = None

    @model_validator(mode="after")
    def _some(self) -> Self:
        if not self.kinds:
            raise InputError("kinds: should name at least one kind of fault")
        return self
