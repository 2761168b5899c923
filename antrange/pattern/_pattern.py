"""The Pattern: far fields against frequency, θ and φ."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from antrange._core.errors import InputError, unknown
from antrange._core.units import LIGHT_SPEED_M_S, Array, Complexes, Floats, from_db, hertz, to_db
from antrange.pattern import _polarisation as pol
from antrange.pattern._axis import SAME_DEG, average, merge
from antrange.pattern._frames import euler_matrix, own_directions, unit_vectors
from antrange.pattern._resample import sample, twisted

Level = Literal["relative", "directivity", "gain", "realised-gain", "phase"]

# Frequencies x θ x φ. A 1-degree sphere at 201 frequencies is 13 million.
MAX_SAMPLES = 100_000_000


def frozen(values: ArrayLike, dtype: type | None = None) -> Array:
    """A read-only float or complex array that no caller can change afterwards."""
    array = np.asarray(values)
    dtype = dtype or (complex if np.iscomplexobj(array) else float)
    owner = array.base if isinstance(array.base, np.ndarray) else array
    if array.dtype != dtype or array.flags.writeable or owner.flags.writeable:
        array = np.array(array, dtype=dtype)
        array.flags.writeable = False
    return array


def check_size(*counts: int) -> None:
    """Refuse a pattern of this shape before any memory is spent on it."""
    if np.prod(counts, dtype=float) > MAX_SAMPLES:
        shape = " x ".join(f"{count:,}" for count in counts)
        raise InputError(f"{shape} samples are more than a pattern's limit of {MAX_SAMPLES:,}")


def _axis(name: str, values: ArrayLike) -> Floats:
    axis = np.atleast_1d(np.asarray(values, dtype=float))
    unstated = name == "frequency_hz" and axis.shape == (1,) and np.isnan(axis[0])
    if axis.ndim != 1 or axis.size == 0 or not (unstated or np.isfinite(axis).all()):
        raise InputError(f"{name} should be one finite number or a list of them")
    if name == "frequency_hz" and (axis <= 0).any():
        raise InputError("frequency_hz should be above zero")
    if len(np.unique(axis)) < len(axis):
        raise InputError(f"{name} repeats a value; Pattern.from_samples averages repeats")
    return axis


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Pattern:
    """One cut or a grid of far-field values, at one or many frequencies. Immutable.

    `fields` maps components to amplitudes of shape (frequency, θ, φ): complex where the phase is known,
    real magnitudes where it isn't, NaN where nothing was measured. The components are `theta`, `phi`;
    Ludwig-3 `co` (along x) and `cross`; `rhcp`, `lhcp`; `dominant`, `opposite` (the stronger and weaker hand);
    and `total`, which is complex for one channel of unstated polarisation. A complex pair is kept as θ and φ.

    `level` says what the squared amplitude is; at `phase`, the magnitudes mean nothing. `polarisation`
    names the component that `gain_db` shows: `total` unless the data has less. `layers` are real arrays of
    the same shape that travel with the fields, such as uncertainties. A frequency of NaN is unstated.
    """

    frequency_hz: Floats
    theta_deg: Floats
    phi_deg: Floats
    fields: Mapping[str, Array]
    level: Level
    polarisation: str
    layers: Mapping[str, Floats]
    name: str
    meta: Mapping[str, Any]

    def __init__(
        self,
        frequency_hz: ArrayLike | None,
        theta_deg: ArrayLike,
        phi_deg: ArrayLike,
        fields: Mapping[str, ArrayLike],
        *,
        level: Level = "relative",
        polarisation: str | None = None,
        layers: Mapping[str, ArrayLike] | None = None,
        name: str = "",
        meta: Mapping[str, Any] | None = None,
    ) -> None:
        stated = np.nan if frequency_hz is None else frequency_hz
        axes = [_axis("frequency_hz", stated), _axis("theta_deg", theta_deg), _axis("phi_deg", phi_deg)]
        shape = tuple(len(axis) for axis in axes)
        check_size(*shape)

        def laid_out(key: str, values: ArrayLike) -> Array:
            array = np.asarray(values)
            if [n for n in array.shape if n != 1] == [n for n in shape if n != 1]:
                array = array.reshape(shape)
            try:
                array = np.broadcast_to(frozen(array), shape)
            except ValueError:
                raise InputError(f"{key} has shape {array.shape}, but (frequency, θ, φ) is {shape}") from None
            for number, axis in enumerate(axes):
                if (np.diff(axis) < 0).any():
                    array = frozen(array.take(np.argsort(axis), number))
            return array

        if level not in get_args(Level):
            raise unknown("level", level, get_args(Level))
        if not fields:
            raise InputError("a pattern needs at least one field component")
        for key in fields.keys() - set(pol.COMPONENTS):
            raise unknown("component", key, pol.COMPONENTS)
        held = {key: laid_out(key, fields[key]) for key in pol.COMPONENTS if key in fields}
        if pair := pol.in_theta_phi(held, np.sort(axes[2])):
            held = {"theta": frozen(pair[0]), "phi": frozen(pair[1])}
        for key, values in held.items():
            if np.isinf(values).any():
                raise InputError(f"{key} holds an infinite value")
            if not np.iscomplexobj(values) and (values < 0).any():
                raise InputError(f"{key} is real, so a magnitude, but is negative; pass fields as complex")
        available = pol.derivable(held)
        if polarisation is not None and polarisation not in available:
            raise InputError(f"polarisation {polarisation!r} is not among {', '.join(available)}")
        vars(self).update(
            frequency_hz=frozen(np.sort(axes[0])),
            theta_deg=frozen(np.sort(axes[1])),
            phi_deg=frozen(np.sort(axes[2])),
            fields=MappingProxyType(held),
            level=level,
            polarisation=polarisation or available[0],
            layers=MappingProxyType({key: laid_out(key, value) for key, value in (layers or {}).items()}),
            name=name,
            meta=MappingProxyType(dict(meta or {})),
        )

    @classmethod
    def from_db(
        cls,
        frequency_hz: ArrayLike | None,
        theta_deg: ArrayLike,
        phi_deg: ArrayLike,
        gain_db: ArrayLike,
        **keys: Any,
    ) -> "Pattern":
        """A magnitude-only pattern from levels in dB. Other keys are the constructor's."""
        return cls(frequency_hz, theta_deg, phi_deg, {keys.get("polarisation") or "total": from_db(gain_db)}, **keys)

    @classmethod
    def from_samples(
        cls,
        frequency_hz: ArrayLike | None,
        theta_deg: ArrayLike,
        phi_deg: ArrayLike,
        fields: Mapping[str, ArrayLike],
        *,
        layers: Mapping[str, ArrayLike] | None = None,
        **keys: Any,
    ) -> "Pattern":
        """A pattern from rows in any order; all arguments broadcast together.

        The amplitudes of repeated rows are averaged, and directions with no row are NaN.
        """
        given = [np.nan if frequency_hz is None else frequency_hz, theta_deg, phi_deg]
        arrays = [*given, *fields.values(), *(layers or {}).values()]
        rows = np.broadcast_shapes(*(np.shape(array) for array in arrays))
        if 0 in rows:
            raise InputError("there are no samples")
        merged = [
            merge(np.ravel(np.asarray(values, dtype=float)), tolerance)
            for values, tolerance in zip(given, (-1, SAME_DEG, SAME_DEG), strict=True)
        ]
        if np.isnan(merged[0][0]).all():
            merged[0] = (np.array([np.nan]), np.zeros_like(merged[0][1]))
        shape = tuple(len(axis) for axis, _ in merged)
        check_size(*shape)
        places = [index.reshape(np.shape(values)) for (_, index), values in zip(merged, given, strict=True)]
        flat = np.broadcast_to((places[0] * shape[1] + places[1]) * shape[2] + places[2], rows).ravel()
        size = int(np.prod(shape))
        repeated = np.bincount(flat).max() > 1

        def gridded(values: ArrayLike) -> Array:
            column = np.broadcast_to(values, rows).ravel() + 0.0
            if repeated:
                present, index = np.unique(flat, return_inverse=True)
                column = average(column, index, len(present))
            grid = np.full(size, np.nan, dtype=column.dtype)
            grid[present if repeated else flat] = column
            grid.flags.writeable = False
            return grid.reshape(shape)

        return cls(
            merged[0][0],
            merged[1][0],
            merged[2][0],
            {key: gridded(values) for key, values in fields.items()},
            layers={key: gridded(values) for key, values in (layers or {}).items()},
            **keys,
        )

    def replace(self, **changes: Any) -> "Pattern":
        """A copy with some of the constructor's arguments changed."""
        keys = {key: getattr(self, key) for key in self.__dataclass_fields__}
        if "fields" in changes and changes["fields"].keys() != self.fields.keys():
            keys["polarisation"] = None
        return Pattern(**(keys | changes))

    def __reduce__(self) -> tuple[Any, ...]:
        # Worker processes and copy.deepcopy can't take the read-only mappings as they are.
        keys = {key: getattr(self, key) for key in self.__dataclass_fields__}
        return _rebuilt, ({k: dict(v) if isinstance(v, Mapping) else v for k, v in keys.items()},)

    def __repr__(self) -> str:
        first, last = hertz(self.frequency_hz[0]), hertz(self.frequency_hz[-1])
        band = first if self.shape[0] == 1 else f"{self.shape[0]} frequencies from {first} to {last}"
        return f"<Pattern {self.name!r}: {self.level}, {self.shape[1]} θ x {self.shape[2]} φ, {band}>"

    @property
    def shape(self) -> tuple[int, int, int]:
        """The numbers of frequencies, θ and φ."""
        return len(self.frequency_hz), len(self.theta_deg), len(self.phi_deg)

    @property
    def is_cut(self) -> bool:
        """Whether only one angle varies."""
        return 1 in self.shape[1:]

    @property
    def angle_deg(self) -> Floats:
        """The angle that varies along a cut."""
        if not self.is_cut:
            raise InputError("the pattern is a grid; take one cut of it with cut()")
        return self.theta_deg if len(self.phi_deg) == 1 else self.phi_deg

    @property
    def is_absolute(self) -> bool:
        """Whether levels are in dBi."""
        return self.level not in ("relative", "phase")

    @property
    def is_vector(self) -> bool:
        """Whether both polarisations are known with their phases, so that every component follows."""
        return all(np.iscomplexobj(self.fields.get(name, 0)) for name in ("theta", "phi"))

    @property
    def components(self) -> tuple[str, ...]:
        """The names that `field` and `db` accept for this pattern."""
        return pol.derivable(self.fields)

    def field(self, component: str | None = None) -> Array:
        """One component's amplitude, by default that of `polarisation`: complex if its phase is known."""
        name = component or self.polarisation
        if name not in pol.COMPONENTS:
            raise unknown("component", name, pol.COMPONENTS)
        if name not in self.components:
            raise InputError(f"the pattern has no {name} component, only {', '.join(self.components)}")
        return pol.component(self.fields, name, self.phi_deg)

    def db(self, component: str | None = None) -> Floats:
        """One component's level in dB."""
        return to_db(self.field(component))

    @property
    def gain_db(self) -> Floats:
        """The level of `polarisation` in dB, of shape (frequency, θ, φ)."""
        return self.db()

    @property
    def e_theta(self) -> Complexes:
        """The θ component."""
        return self.field("theta")

    @property
    def e_phi(self) -> Complexes:
        """The φ component."""
        return self.field("phi")

    @property
    def axial_ratio_db(self) -> Floats:
        """0 for circular polarisation, infinite for linear."""
        return pol.axial_ratio_db(self.field("dominant"), self.field("opposite"))

    @property
    def tilt_deg(self) -> Floats:
        """The polarisation ellipse's major axis, from θ towards φ."""
        if not self.is_vector:
            raise InputError("tilt needs both polarisations with their phases")
        return pol.tilt_deg(self.e_theta, self.e_phi)

    @property
    def sense(self) -> Floats:
        """+1 for right-handed, -1 for left-handed, 0 for linear."""
        right, left = np.abs(self.field("rhcp")), np.abs(self.field("lhcp"))
        return np.asarray(np.sign(right - left) * (np.abs(right - left) > 1e-12 * right))

    def at_frequency(self, frequency_hz: float) -> "Pattern":
        """The pattern at the nearest frequency that it holds. One outside its band by 0.5 % is refused."""
        held = self.frequency_hz
        if np.isnan(held[0]):
            return self.replace(frequency_hz=frequency_hz)
        if not 0.995 * held[0] <= frequency_hz <= 1.005 * held[-1]:
            band = hertz(held[0]) + (f" to {hertz(held[-1])}" if len(held) > 1 else "")
            raise InputError(f"the pattern holds {band}, not {frequency_hz:g} Hz")
        index = int(np.argmin(np.abs(held - frequency_hz)))
        return self.replace(
            frequency_hz=held[index],
            fields={key: values[index : index + 1] for key, values in self.fields.items()},
            layers={key: values[index : index + 1] for key, values in self.layers.items()},
        )

    def sample(self, theta_deg: ArrayLike, phi_deg: ArrayLike) -> dict[str, Array]:
        """`fields` in any directions, each of shape (frequency, *directions); NaN where there is no data."""
        theta, phi = np.broadcast_arrays(np.asarray(theta_deg, dtype=float), np.asarray(phi_deg, dtype=float))
        fields, _ = sample(self, theta.ravel(), phi.ravel())
        return {key: values.reshape(-1, *theta.shape) for key, values in fields.items()}

    def resampled(self, theta_deg: ArrayLike | None = None, phi_deg: ArrayLike | None = None) -> "Pattern":
        """The pattern on other angles. Nothing is extrapolated, and holes stay NaN."""
        theta = self.theta_deg if theta_deg is None else _axis("theta_deg", theta_deg)
        phi = self.phi_deg if phi_deg is None else _axis("phi_deg", phi_deg)
        check_size(self.shape[0], len(theta), len(phi))
        fields, layers = sample(self, np.repeat(theta, len(phi)), np.tile(phi, len(theta)))
        return self._on(theta, phi, fields, layers)

    def cut(self, *, phi_deg: float | None = None, theta_deg: float | None = None) -> "Pattern":
        """The plane at φ, with θ signed through the pole, or the cone at θ."""
        if (phi_deg is None) == (theta_deg is None):
            raise InputError("a cut needs either phi_deg or theta_deg")
        if phi_deg is not None:
            half = merge(np.abs((self.theta_deg + 180) % 360 - 180))[0]
            whole = self.shape[2] > 1
            return self.resampled(np.unique(np.concatenate([-half, half])) + 0.0 if whole else None, phi_deg)
        through = self.shape[1] > 1 and (self.theta_deg[0] < 0 or self.theta_deg[-1] > 180 + SAME_DEG)
        around = merge(np.concatenate([self.phi_deg, self.phi_deg + 180]) % 360)[0]
        return self.resampled(theta_deg, around if through else None)

    def scaled(self, offset_db: ArrayLike, level: Level | None = None) -> "Pattern":
        """The pattern with decibels added: one number, one a frequency, or one a sample."""
        factor = from_db(offset_db)
        factor = factor[:, None, None] if factor.ndim == 1 else factor
        return self.replace(fields={k: v * factor for k, v in self.fields.items()}, level=level or self.level)

    def rotated(self, yaw_deg: float = 0, pitch_deg: float = 0, roll_deg: float = 0) -> "Pattern":
        """The pattern, on the same angles, of the antenna turned by z-y-z Euler angles.

        Its +z ends at θ = pitch, φ = yaw, and roll turns it about that axis.
        Linear components without their phases can't be turned; their total can.
        """
        grid = np.meshgrid(self.theta_deg, self.phi_deg, indexing="ij")
        matrix = euler_matrix(yaw_deg, pitch_deg, roll_deg)
        theta, phi, twist = own_directions(matrix, grid[0].ravel(), grid[1].ravel())
        source = self
        if "total" in self.components and not self.is_vector:
            source = self.replace(fields={**self.fields, "total": self.field("total")})
        fields, layers = sample(source, theta, phi)
        if not (turned := twisted(fields, twist)):
            raise InputError(f"a lone {self.polarisation} component can't be rotated: it mixes with the other")
        kept = self.polarisation if self.polarisation in pol.derivable(turned) else None
        return self._on(self.theta_deg, self.phi_deg, turned, layers).replace(polarisation=kept)

    def with_origin(self, origin_m: ArrayLike) -> "Pattern":
        """The pattern with its phase referred to the point (x, y, z)."""
        origin = np.asarray(origin_m, dtype=float)
        if origin.shape != (3,) or not np.isfinite(origin).all():
            raise InputError("origin_m should be three numbers: x, y and z")
        if np.isnan(self.frequency_hz[0]) or not any(map(np.iscomplexobj, self.fields.values())):
            raise InputError("moving the phase origin needs the pattern's phase and its frequency")
        path = unit_vectors(self.theta_deg[:, None], self.phi_deg)[0] @ origin
        shift = np.exp(-2j * np.pi / LIGHT_SPEED_M_S * self.frequency_hz[:, None, None] * path)
        return self.replace(fields={k: v * shift if np.iscomplexobj(v) else v for k, v in self.fields.items()})

    def _on(self, theta: Floats, phi: Floats, fields: dict[str, Array], layers: dict[str, Array]) -> "Pattern":
        shape = (-1, len(theta), len(phi))
        return self.replace(
            theta_deg=theta,
            phi_deg=phi,
            fields={key: values.reshape(shape) for key, values in fields.items()},
            layers={key: values.reshape(shape) for key, values in layers.items()},
        )


def _rebuilt(keys: dict[str, Any]) -> Pattern:
    return Pattern(**keys)
