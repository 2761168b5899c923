"""What every model is."""

from abc import abstractmethod
from functools import lru_cache, partial
from typing import TYPE_CHECKING, Annotated, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from antrange._core.errors import InputError, warn
from antrange._core.spec import Spec
from antrange._core.units import LIGHT_SPEED_M_S, Complexes, Floats, hertz, steps, wavenumber
from antrange.models._peak import exact_metrics
from antrange.models._placement import Directions, Fields, Placement
from antrange.models._sphere import average, sphere
from antrange.pattern._frames import fold
from antrange.pattern._metrics import Metrics, metrics
from antrange.pattern._pattern import Level, Pattern, check_size

if TYPE_CHECKING:
    import skrf

Length = Annotated[float, Field(ge=1e-9, le=1e6, strict=True)]
Permittivity = Annotated[float, Field(ge=1, le=200, strict=True)]

MAX_WAVELENGTHS = 300


def _numbers(name: str, values: ArrayLike) -> Floats:
    try:
        array = np.atleast_1d(np.asarray(values, dtype=float))
    except (TypeError, ValueError):
        array = np.empty(0)
    if array.ndim != 1 or not array.size or not np.isfinite(array).all():
        raise InputError(f"{name} should be one finite number or a list of them")
    if name == "frequency_hz" and (array <= 0).any():
        raise InputError("frequency_hz should be above zero")
    return array


class Model(Spec):
    """An antenna's parameters. Its keys are the same in TOML and in Python.

    A new model implements `own_field`. `placement` turns and moves any of them.
    """

    # Raised whenever the same keys would give other numbers, so that stored results aren't reused.
    solver_version: ClassVar[int] = 1

    model: str
    frequency_hz: float = Field(gt=0)
    name: str = ""
    placement: Placement | None = None

    @model_validator(mode="after")
    def _can_be_placed(self) -> Self:
        if self.placement is not None and type(self).field is not Model.field:
            raise InputError(f"placement: the {self.model} model can't be turned or moved")
        return self

    @property
    def level(self) -> Level:
        """What the squared field is."""
        return "directivity"

    @property
    def _span_m(self) -> float:
        """The greatest distance between two radiating points; generous where a model doesn't say."""
        return 10 * LIGHT_SPEED_M_S / self.frequency_hz

    @property
    def _front_only(self) -> bool:
        """Whether the field is zero below the antenna's own z = 0."""
        return False

    @property
    def _unbounded(self) -> bool:
        """Whether the field diverges in some direction, so that there is no peak to find."""
        return False

    @property
    def _only_component(self) -> str | None:
        """The name to give the field's magnitude, where that is all that the model knows."""
        return None

    def own_field(self, theta_deg: Floats, phi_deg: Floats, frequency_hz: float) -> Fields:
        """As `field`, before any `placement`."""
        raise NotImplementedError

    def field(self, theta_deg: Floats, phi_deg: Floats, frequency_hz: float) -> Fields:
        """Eθ and Eφ, scaled to `level`, for θ in [0, 180]. The angles broadcast together."""
        theta, phi = np.asarray(theta_deg, dtype=float), np.asarray(phi_deg, dtype=float)
        if self.placement is None:
            return self.own_field(theta, phi, frequency_hz)
        directions = Directions(theta, phi)
        own = partial(self.own_field, frequency_hz=frequency_hz)
        fields = directions.turned(own, self.placement._matrix, self._front_only)
        fields *= np.exp(1j * wavenumber(frequency_hz) * (self.placement._position @ directions.radial))
        return fields[0].reshape(directions.shape), fields[1].reshape(directions.shape)

    def default_angles(self, frequency_hz: float | None = None) -> tuple[Floats, Floats]:
        """θ and φ of `pattern()` where none are asked for; a narrower beam at a higher frequency gets more."""
        return steps(0, 180, 1), steps(0, 359, 1)

    def pattern(
        self,
        theta_deg: ArrayLike | None = None,
        phi_deg: ArrayLike | None = None,
        frequency_hz: ArrayLike | None = None,
    ) -> Pattern:
        """The far field on a grid, by default a sphere in steps of 1 degree or less at the model's own frequency."""
        frequency = _numbers("frequency_hz", self.frequency_hz if frequency_hz is None else frequency_hz)
        own_theta, own_phi = self.default_angles(float(frequency.max()))
        theta = own_theta if theta_deg is None else _numbers("theta_deg", theta_deg)
        phi = own_phi if phi_deg is None else _numbers("phi_deg", phi_deg)
        check_size(len(frequency), len(theta), len(phi))
        folded, _, sign = fold(theta, 0)
        fields = np.empty((2, len(frequency), len(theta), len(phi)), dtype=complex)
        for side in np.unique(sign):
            chosen = np.flatnonzero(sign == side)
            around = (phi + (180 if side < 0 else 0)) % 360
            for rows in np.array_split(chosen, min(len(chosen), 1 + len(chosen) * len(phi) // 500_000)):
                for index, at in enumerate(frequency):
                    for part, values in zip(fields, self.field(folded[rows, None], around[None], at), strict=True):
                        part[index, rows] = values if side > 0 else -values
        fields.flags.writeable = False
        components = {"theta": fields[0], "phi": fields[1]}
        if self._only_component is not None:
            components = {self._only_component: np.hypot(*np.abs(fields))}
        return Pattern(frequency, theta, phi, components, level=self.level, name=self.name or self.model)

    def metrics(self, frequency_hz: float | None = None, *, polarisation: str | None = None) -> Metrics:
        """The figures of merit, of the total field or of one component.

        An analytic model's peak and beam are found between the samples of `pattern()`.
        """
        return self._metrics(self.pattern(frequency_hz=frequency_hz).replace(polarisation=polarisation))

    def _metrics(self, whole: Pattern) -> Metrics:
        return metrics(whole)

    @property
    def has_impedance(self) -> bool:
        """Whether `network` can be given, with the keys as they are."""
        return False

    def _impedance(self, frequency_hz: Floats) -> Complexes:
        raise InputError(f"the {self.model} model has no input impedance; dipoles, monopoles and patches have")

    def network(self, frequency_hz: ArrayLike | None = None, *, z0_ohm: float = 50) -> "skrf.Network":
        """The input impedance as a one-port, by default within 10 % of the model's own frequency."""
        import skrf

        band = self.frequency_hz * np.linspace(0.9, 1.1, 401) if frequency_hz is None else frequency_hz
        frequency = np.unique(_numbers("frequency_hz", band))
        if not 0 < z0_ohm < np.inf:
            raise InputError(f"z0_ohm should be above zero, not {z0_ohm}")
        impedance = self._impedance(frequency)
        return skrf.Network(  # type: ignore[no-untyped-call,unused-ignore]
            frequency=skrf.Frequency.from_f(frequency, unit="Hz"),
            s=((impedance - z0_ohm) / (impedance + z0_ohm))[:, None, None],
            z0=z0_ohm,
            name=self.name or self.model,
        )


class Normalised(Model):
    """A model that knows its field up to a constant, and is scaled to directivity by integrating it."""

    # Whether the power holds no harmonic of φ above the second.
    _round: ClassVar[bool] = False
    # The key to blame when the antenna is too large.
    _size_key: ClassVar[str] = "frequency_hz"

    @model_validator(mode="after")
    def _in_range(self) -> Self:
        self._check_keys_agree()
        self._check(self.frequency_hz)
        return self

    def _check_keys_agree(self) -> None:
        """Refuse keys that contradict each other."""

    def _check(self, frequency_hz: float) -> None:
        """Refuse a frequency at which the model can't be computed, and warn of one at which it is poor."""
        wavelengths = self._span_m * frequency_hz / LIGHT_SPEED_M_S
        limit = MAX_WAVELENGTHS * (10 if self._round else 1)
        if wavelengths > limit or 0 < wavelengths < 1e-9:
            raise InputError(
                f"{self._size_key}: the antenna spans {wavelengths:.4g} wavelengths at {hertz(frequency_hz)}, "
                f"outside 1e-9 to {limit}; lengths are in metres and frequencies in hertz"
            )
        if 0 < wavelengths < 1e-5:
            warn("frequency_hz: the antenna is under 1e-5 of a wavelength across; is the frequency in hertz?")

    @abstractmethod
    def _shape(self, theta_deg: Floats, phi_deg: Floats, frequency_hz: float) -> Fields:
        """Eθ and Eφ to any scale. Behind a `_front_only` model, any finite value will do."""

    def _mean_power(self, frequency_hz: float) -> float:
        size = wavenumber(frequency_hz) * self._span_m
        rule = sphere(size, upper_only=self._front_only, harmonics=0 if self._round else None)
        return average(lambda theta, phi: power(self._shape(theta, phi, frequency_hz)), rule)

    def own_field(self, theta_deg: Floats, phi_deg: Floats, frequency_hz: float) -> Fields:
        self._check(frequency_hz)
        scale = np.asarray(_scale(self, float(frequency_hz)) + 0j)
        if self._front_only:
            scale = scale * (np.asarray(theta_deg) <= 90 + 1e-9)
        fields = (scale * part for part in self._shape(theta_deg, phi_deg, frequency_hz))
        shape = np.broadcast_shapes(np.shape(theta_deg), np.shape(phi_deg))
        e_theta, e_phi = (part if part.shape == shape else np.broadcast_to(part, shape).copy() for part in fields)
        return e_theta, e_phi

    def default_angles(self, frequency_hz: float | None = None) -> tuple[Floats, Floats]:
        # About five samples to a beamwidth, so that widths and directivity can be read from the grid.
        wanted = 12 * LIGHT_SPEED_M_S / max(self._span_m * (frequency_hz or self.frequency_hz), 1)
        step = next((step for step in (1, 0.5, 0.25, 0.1, 0.05, 0.02, 0.01) if step <= wanted), 0.005)
        if step < 1 and self._round and self.placement is None:
            return steps(0, 180, step), steps(0, 355, 5)
        step = max(step, 0.25)
        return steps(0, 180, step), steps(0, 360 - step, step)

    def _metrics(self, whole: Pattern) -> Metrics:
        return exact_metrics(self, whole) if self.level == "directivity" and whole.field().any() else metrics(whole)


def power(fields: Fields | Complexes) -> Floats:
    """|Eθ|² + |Eφ|²."""
    return np.asarray(np.abs(fields[0]) ** 2 + np.abs(fields[1]) ** 2)


@lru_cache(maxsize=1024)
def _scale(model: Normalised, frequency_hz: float) -> float:
    mean = model._mean_power(frequency_hz)
    if not 0 < mean < np.inf:
        raise InputError(f"the {model.model} model radiates nothing at {hertz(frequency_hz)}")
    return float(mean**-0.5)
