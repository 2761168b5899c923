"""Polarisation bases and the polarisation ellipse, for exp(+jωt) and IEEE handedness."""

from collections.abc import Mapping

import numpy as np

from antrange._core.units import Array, Floats

PAIRS = (("theta", "phi"), ("co", "cross"), ("rhcp", "lhcp"), ("dominant", "opposite"))
COMPONENTS = ("total", *(name for pair in PAIRS for name in pair))

# These are referred to the θ and φ unit vectors, which both reverse from (θ, φ) to (-θ, φ + 180°).
REVERSING = ("theta", "phi", "rhcp", "lhcp")

_ROOT2 = np.sqrt(2)


def turn(first: Array, second: Array, angle_deg: Array | float) -> tuple[Array, Array]:
    """A vector's components in a basis turned by the angle from the first unit vector to the second."""
    cos, sin = np.cos(np.radians(angle_deg)), np.sin(np.radians(angle_deg))
    return first * cos + second * sin, second * cos - first * sin


def in_theta_phi(fields: Mapping[str, Array], phi_deg: Array) -> tuple[Array, Array] | None:
    """Eθ and Eφ, if the fields include a whole complex pair."""

    def whole(first: str, second: str) -> bool:
        return np.iscomplexobj(fields.get(first, 0)) and np.iscomplexobj(fields.get(second, 0))

    if whole("theta", "phi"):
        return fields["theta"], fields["phi"]
    if whole("co", "cross"):
        return turn(fields["co"], fields["cross"], phi_deg)
    if whole("rhcp", "lhcp"):
        right, left = fields["rhcp"], fields["lhcp"]
        return (right + left) / _ROOT2, 1j * (left - right) / _ROOT2
    return None


def derivable(fields: Mapping[str, Array]) -> tuple[str, ...]:
    """The components that `component` can give."""
    if all(np.iscomplexobj(fields.get(name, 0)) for name in PAIRS[0]):
        return COMPONENTS
    names = set(fields)
    if names >= {"rhcp", "lhcp"}:
        names |= {"dominant", "opposite"}
    if any(names >= set(pair) for pair in PAIRS):
        names.add("total")
    return tuple(name for name in COMPONENTS if name in names)


def component(fields: Mapping[str, Array], name: str, phi_deg: Array) -> Array:
    """One of the `derivable` components: complex where its phase is known, else its magnitude."""
    if name in fields:
        return fields[name]
    if name == "total":
        first, second = next(pair for pair in PAIRS if set(pair) <= set(fields))
        return np.asarray(np.hypot(np.abs(fields[first]), np.abs(fields[second])))
    if name in ("dominant", "opposite"):
        right, left = (np.abs(component(fields, hand, phi_deg)) for hand in ("rhcp", "lhcp"))
        return np.asarray(np.maximum(right, left) if name == "dominant" else np.minimum(right, left))
    if name in ("co", "cross"):
        return turn(fields["theta"], fields["phi"], -phi_deg)[name == "cross"]
    return np.asarray((fields["theta"] + (1j if name == "rhcp" else -1j) * fields["phi"]) / _ROOT2)


def axial_ratio_db(dominant: Array, opposite: Array) -> Floats:
    """0 for a circular wave, infinite for a linear one, NaN where there is no field."""
    larger, smaller = np.abs(dominant), np.abs(opposite)
    difference = np.abs(larger - smaller)
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = (larger + smaller) / np.where(difference < 1e-12 * larger, 0, difference)
        return np.asarray(20 * np.log10(ratio))


def opposite_hand(dominant: Array, ratio_db: Array) -> Floats:
    """The weaker hand's magnitude, from the stronger and the axial ratio."""
    minor = 10 ** (-np.asarray(ratio_db) / 20)
    return np.asarray(np.abs(dominant) * (1 - minor) / (1 + minor))


def tilt_deg(e_theta: Array, e_phi: Array) -> Floats:
    """The major axis, from θ towards φ, in (-90, 90]."""
    along = np.abs(e_theta) ** 2 - np.abs(e_phi) ** 2
    return np.asarray(np.degrees(np.arctan2(2 * (e_theta * e_phi.conj()).real + 0.0, along)) / 2)
