"""A model or a pattern as the theory: its field in any directions, as the measurement would see it."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from antrange._core.spec import Spec
from antrange._core.units import Array, Floats, steps
from antrange.models._base import Model
from antrange.pattern._frames import own_directions
from antrange.pattern._metrics import peak_index
from antrange.pattern._pattern import Pattern
from antrange.pattern._polarisation import turn
from antrange.pattern._resample import twisted

# Where the models live that step a field through time for each new set of keys.
_COSTLY = "antrange.models.fdtd."
# Without their phase, these are the same at every φ of a circularly polarised body of revolution.
_ROUND = ("total", "rhcp", "lhcp", "dominant", "opposite")


@dataclass(frozen=True)
class Pose:
    """How the antenna sat on the range.

    `shift_deg` moves a cut along θ and φ, and `turn_deg` is a rotation vector. The probe's polarisation is off by
    `tilt_deg`, from θ towards φ. The model's origin lies at `centre_m`. `phase_deg` has one value a frequency.
    """

    shift_deg: tuple[float, float] = (0.0, 0.0)
    turn_deg: tuple[float, ...] = (0.0, 0.0, 0.0)
    tilt_deg: float = 0.0
    centre_m: tuple[float, ...] = (0.0, 0.0, 0.0)
    phase_deg: tuple[float, ...] = (0.0,)


def rotation_matrix(turn_deg: tuple[float, ...]) -> Floats:
    """The right-handed rotation about a vector by its length (Rodrigues's formula)."""
    vector = np.radians(turn_deg)
    angle = np.linalg.norm(vector) / np.pi
    cross = np.cross(np.eye(3), vector)
    return np.asarray(np.eye(3) + np.sinc(angle) * cross + np.sinc(angle / 2) ** 2 / 2 * cross @ cross)


def is_costly(spec: Any) -> bool:
    """Whether a model, or one nested in it, is too slow to be computed hundreds of times."""
    if isinstance(spec, Spec):
        return type(spec).__module__.startswith(_COSTLY) or any(is_costly(value) for _, value in spec)
    return isinstance(spec, tuple | list) and any(map(is_costly, spec))


def at_indices(pattern: Pattern, chosen: Any) -> Pattern:
    """The pattern at some of its frequencies."""
    return pattern.replace(
        frequency_hz=pattern.frequency_hz[chosen],
        fields={name: values[chosen] for name, values in pattern.fields.items()},
        layers={name: values[chosen] for name, values in pattern.layers.items()},
    )


@dataclass(frozen=True)
class Theory:
    """`source` at the measurement's frequencies, `measured_hz`.

    A pattern holds just those. A model is computed at `model_hz`, or if that is None at its own frequency.
    `revolved` makes one cut stand for every φ, `averaged` takes the mean power over φ, and `at_peak` gives the
    highest gain whatever the direction.
    """

    source: Model | Pattern
    measured_hz: Floats
    model_hz: Floats | None = None
    revolved: bool = False
    averaged: bool = False
    at_peak: bool = False
    pose: Pose = field(default_factory=Pose)

    def posed(self, **changes: Any) -> "Theory":
        return replace(self, pose=replace(self.pose, **changes))

    def at(self, index: int) -> "Theory":
        """The theory at one of its frequencies."""
        one = slice(index, index + 1)
        source = at_indices(self.source, one) if isinstance(self.source, Pattern) else self.source
        model_hz = None if self.model_hz is None else self.model_hz[one]
        theory = replace(self, source=source, measured_hz=self.measured_hz[one], model_hz=model_hz)
        return theory.posed(phase_deg=self.pose.phase_deg[one] or self.pose.phase_deg)

    def own_angles(self) -> tuple[Floats, Floats]:
        """The θ and φ that the theory is known on."""
        if isinstance(self.source, Model):
            return self.source.default_angles()
        return self.source.theta_deg, steps(0, 358, 2) if self.revolved else self.source.phi_deg

    @property
    def is_cut(self) -> bool:
        return min(map(len, self.own_angles())) == 1

    def on(self, theta_deg: Floats, phi_deg: Floats) -> Pattern:
        """The posed theory on a grid of rising angles."""
        pose = self.pose
        if any(pose.turn_deg):
            pattern = self._turned(theta_deg, phi_deg)
        else:
            pattern = self._still(theta_deg - pose.shift_deg[0], phi_deg - pose.shift_deg[1])
        fields: dict[str, Array] = dict(pattern.fields)
        if pose.tilt_deg:
            fields["theta"], fields["phi"] = turn(fields["theta"], fields["phi"], pose.tilt_deg)
        if any(pose.phase_deg):
            phasor = np.exp(1j * np.radians(pose.phase_deg))[:, None, None]
            fields = {name: v * phasor if np.iscomplexobj(v) else v for name, v in fields.items()}
        pattern = pattern.replace(frequency_hz=self.measured_hz, theta_deg=theta_deg, phi_deg=phi_deg, fields=fields)
        return pattern.with_origin(-np.array(pose.centre_m)) if any(pose.centre_m) else pattern

    def _still(self, theta: Floats, phi: Floats) -> Pattern:
        source = self.source
        if self.at_peak:
            level = self.peak_db("total")[:, None, None]
            return Pattern.from_db(self.measured_hz, theta, phi, level, level=source.level, name=source.name)
        if self.averaged:
            whole = replace(self, averaged=False)._still(theta, steps(0, 355, 5))
            power = {name: np.abs(whole.field(name)) ** 2 for name in whole.components}
            fields = {name: np.sqrt(values.mean(axis=-1, keepdims=True)) for name, values in power.items()}
            return whole.replace(phi_deg=phi, fields=fields, layers={})
        if isinstance(source, Model):
            return source.pattern(theta, phi, self.model_hz)
        if self.revolved:
            zenith = np.abs((theta + 180) % 360 - 180)
            cut = _magnitudes(source).sample(zenith[:, None], source.phi_deg)
            return source.replace(theta_deg=theta, phi_deg=phi, fields=cut, layers={}, polarisation=None)
        if np.array_equal(theta, source.theta_deg) and np.array_equal(phi, source.phi_deg):
            return source
        return source.resampled(theta, phi)

    def _turned(self, theta: Floats, phi: Floats) -> Pattern:
        own_theta, own_phi, twist = own_directions(rotation_matrix(self.pose.turn_deg), theta[:, None], phi[None])
        source = self.source
        if isinstance(source, Model):
            frequencies = [source.frequency_hz] if self.model_hz is None else self.model_hz
            parts = [np.broadcast_arrays(*source.field(own_theta, own_phi, f), twist)[:2] for f in frequencies]
            fields = dict(zip(("theta", "phi"), np.array(parts, dtype=complex).swapaxes(0, 1), strict=True))
            if source._only_component is not None:
                fields = {source._only_component: np.hypot(np.abs(fields["theta"]), np.abs(fields["phi"]))}
        elif self.revolved:
            fields = _magnitudes(source).sample(own_theta, source.phi_deg[0])
        else:
            fields = (source if source.is_vector else _magnitudes(source)).sample(own_theta, own_phi)
        return Pattern(self.measured_hz, theta, phi, twisted(fields, twist), level=source.level, name=source.name)

    def can_turn(self, component: str) -> bool:
        """Whether a component can be followed through a rotation, which mixes the linear ones."""
        return isinstance(self.source, Model) or self.source.is_vector or component in _ROUND

    def peak_db(self, component: str) -> Floats:
        """The highest level in any direction, at each frequency."""
        return np.array(
            [replace(self.at(i), pose=Pose(), at_peak=False)._peak_db(component) for i in range(len(self.measured_hz))]
        )

    def _peak_db(self, component: str) -> float:
        theta, phi = self.own_angles()
        if self.averaged:
            phi = phi[:1]
        if isinstance(self.source, Pattern):
            return float(np.fmax.reduce(self.on(theta, phi).db(component), axis=None))
        stride = 1 if self.is_cut or self.averaged else 3
        coarse = self.on(theta[::stride], phi[::stride])
        row, column = peak_index(coarse, component)
        near = steps(-3, 3, 0.25) * np.diff(theta if len(theta) > 1 else phi).min(initial=1)
        best = coarse.theta_deg[row] + near * (len(theta) > 1), coarse.phi_deg[column] + near * (len(phi) > 1)
        return float(np.nanmax(self.on(np.unique(best[0]), np.unique(best[1])).db(component)))


def _magnitudes(pattern: Pattern) -> Pattern:
    """The components that a turn about the line of sight leaves alone."""
    fields = {name: np.abs(pattern.field(name)) for name in pattern.components if name in _ROUND}
    return pattern.replace(fields=fields or pattern.fields, layers={})
