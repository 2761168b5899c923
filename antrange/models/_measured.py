"""A pattern from elsewhere as a model, so that it can be placed or made an array's element."""

import base64
from functools import lru_cache
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from antrange._core.errors import InputError, naming
from antrange._core.units import LIGHT_SPEED_M_S, Array, Floats
from antrange.models._base import Model
from antrange.models._ideal import polarised
from antrange.models._placement import Fields
from antrange.pattern._pattern import Level, Pattern
from antrange.pattern._polarisation import component
from antrange.pattern._quadrature import mean_power

# Beyond this many samples, only the model's own frequency is kept; beyond four times as many, nothing is.
MAX_SAMPLES = 250_000

_CIRCULAR = ("rhcp", "lhcp", "dominant", "opposite")


def _packed(values: Array) -> str:
    return base64.b64encode(values.astype("<c16" if np.iscomplexobj(values) else "<f8").tobytes()).decode()


def _unpacked(text: str, count: int) -> Array:
    try:
        content = base64.b64decode(text, validate=True)
    except ValueError:
        raise InputError("is not base64") from None
    if len(content) not in (8 * count, 16 * count):
        raise InputError(f"should hold {count} real or complex numbers")
    return np.frombuffer(content, "<c16" if len(content) > 8 * count else "<f8")


class Measured(Model):
    """A Pattern held in a spec. Make one with `Measured.of`, or name a file or run in a TOML spec.

    Of a pattern that lacks either polarisation or its phase, one component is kept, and results are magnitudes.
    `fields` holds little-endian doubles in base64, in the order frequency, θ, φ.
    """

    model: Literal["measured"] = "measured"
    data_level: Literal["relative", "directivity", "gain", "realised-gain"] = "relative"
    frequencies_hz: tuple[float, ...] = Field(repr=False)
    theta_deg: tuple[float, ...] = Field(repr=False)
    phi_deg: tuple[float, ...] = Field(repr=False)
    fields: dict[str, str] = Field(repr=False)

    def __hash__(self) -> int:
        return hash(tuple(self.fields.values()))

    @classmethod
    def of(cls, pattern: Pattern, frequency_hz: float | None = None, **keys: Any) -> Self:
        """The pattern as a model, by default at its middle frequency."""
        held = pattern.frequency_hz
        frequency_hz = frequency_hz or float(held[(len(held) - 1) // 2])
        if np.isnan(frequency_hz):
            raise InputError("frequency_hz: is required, since the pattern states none")
        if pattern.level == "phase":
            raise InputError("the pattern holds phase alone, with no levels")
        if np.isnan(held[0]) or np.prod(pattern.shape) > MAX_SAMPLES:
            pattern = pattern.at_frequency(frequency_hz)
        if np.prod(pattern.shape) > 4 * MAX_SAMPLES:
            raise InputError(f"the pattern has more than {4 * MAX_SAMPLES:,} directions; resample it")
        names = ("theta", "phi") if pattern.is_vector else (pattern.polarisation,)
        # One linear component is a part of the gain, but is shown as the total once it has been turned.
        partial_gain = len(names) == 1 and names[0] not in ("total", *_CIRCULAR)
        return cls(
            frequency_hz=frequency_hz,
            data_level="relative" if partial_gain else pattern.level,
            frequencies_hz=pattern.frequency_hz.tolist(),
            theta_deg=pattern.theta_deg.tolist(),
            phi_deg=pattern.phi_deg.tolist(),
            fields={name: _packed(pattern.field(name)) for name in names},
            **({"name": pattern.name} | keys),
        )

    @model_validator(mode="after")
    def _holds_its_frequency(self) -> Self:
        if len(self.fields) != 1 and not _at(self, self.frequency_hz).is_vector:
            raise InputError("fields: should be one component, or complex theta and phi")
        _at(self, self.frequency_hz)
        return self

    @property
    def level(self) -> Level:
        return self.data_level

    @property
    def _span_m(self) -> float:
        """What the finest step could resolve, up to 20 wavelengths."""
        finest = min(np.diff(axis).min(initial=90) for axis in (self.theta_deg, self.phi_deg))
        return float(min(20, 45 / finest) * LIGHT_SPEED_M_S / self.frequency_hz)

    @property
    def _only_component(self) -> str | None:
        name = next(iter(self.fields))
        return None if len(self.fields) > 1 else name if name in _CIRCULAR else "total"

    @property
    def _covers_sphere(self) -> bool:
        return _covers_sphere(self)

    def default_angles(self, frequency_hz: float | None = None) -> tuple[Floats, Floats]:
        return np.array(self.theta_deg), np.array(self.phi_deg)

    def own_field(self, theta_deg: Floats, phi_deg: Floats, frequency_hz: float) -> Fields:
        theta, phi = np.broadcast_arrays(theta_deg, phi_deg)
        fields = {name: values[0] + 0j for name, values in _at(self, frequency_hz).sample(theta, phi).items()}
        if len(fields) > 1:
            return fields["theta"], fields["phi"]
        [(name, values)] = fields.items()
        if name in ("rhcp", "lhcp") and np.iscomplexobj(_at(self, frequency_hz).fields[name]):
            return values / np.sqrt(2), values * (-1j if name == "rhcp" else 1j) / np.sqrt(2)
        carriers = {"total": "x", "co": "x", "cross": "y", "dominant": "rhcp", "opposite": "lhcp"}
        return polarised(values, phi, carriers.get(name, name))


@lru_cache(maxsize=16)
def _whole(model: Measured) -> Pattern:
    axes = (model.frequencies_hz, model.theta_deg, model.phi_deg)
    shape = tuple(map(len, axes))
    with naming("fields"):
        fields = {name: _unpacked(text, int(np.prod(shape))).reshape(shape) for name, text in model.fields.items()}
    return Pattern(*axes, fields, level=model.data_level)


def _at(model: Measured, frequency_hz: float) -> Pattern:
    with naming(model.name or "frequency_hz"):
        return _whole(model).at_frequency(frequency_hz)


@lru_cache(maxsize=16)
def _covers_sphere(model: Measured) -> bool:
    """Whether the power is known all the way to both poles."""
    pattern = _at(model, model.frequency_hz)
    if np.isnan(mean_power(pattern)[0]):
        return False
    near_poles = pattern.sample([0.01, 179.99], 0)
    return bool(np.isfinite(component(near_poles, "total", np.zeros(2))).all())
