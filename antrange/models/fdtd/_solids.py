"""The solids of a body of revolution, as outlines in the (ρ, z) half-plane."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from antrange._core.errors import InputError
from antrange._core.spec import Spec
from antrange._core.units import FREE_SPACE_OHM, Bools, Floats, Ints, wavenumber

MAX_CORNERS = 2000
Coordinate = Annotated[float, Field(ge=-1e6, le=1e6)]
_Pair = tuple[Coordinate, Coordinate]
_PROPERTIES = ("eps_r", "mu_r", "loss_tangent", "magnetic_loss_tangent", "conductivity_s_m")


class Solid(Spec):
    """A rectangle (`rho_m` and `z_m`) or polygon (`points_m`, as ρ, z) turned about the z axis.

    It is `material = "metal"` or `"air"`, or has an `eps_r` or `mu_r` and perhaps loss. Loss tangents hold at
    the model's frequency and fall as 1/f, as a conductivity's does. Metal may have no thickness.
    """

    rho_m: _Pair | None = None
    z_m: _Pair | None = None
    points_m: Annotated[tuple[_Pair, ...], Field(min_length=2, max_length=MAX_CORNERS)] | None = None
    material: Literal["metal", "air"] | None = None
    eps_r: float | None = Field(None, ge=1, le=1e6)
    mu_r: float | None = Field(None, ge=1, le=1e6)
    loss_tangent: float | None = Field(None, ge=0)
    magnetic_loss_tangent: float | None = Field(None, ge=0)
    conductivity_s_m: float | None = Field(None, ge=0)

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = [key for key in _PROPERTIES if getattr(self, key) is not None]
        if self.material and given:
            raise InputError(f"{self.material} takes no {given[0]}; give one or the other")
        if not (self.material or given):
            raise InputError('needs material = "metal" or "air", or an eps_r or mu_r')
        if [self.rho_m is None, self.z_m is None] != [self.points_m is not None] * 2:
            raise InputError("needs both rho_m and z_m, or points_m alone")
        for key, span in (("rho_m", self.rho_m), ("z_m", self.z_m)):
            if span and span[0] > span[1]:
                raise InputError(f"{key} should go from low to high, not from {span[0]:g} to {span[1]:g}")
        corners = self._corners()
        if corners[:, 0].min() < 0:
            raise InputError("reaches to negative ρ; draw only the half with ρ ≥ 0")
        if not np.ptp(corners, axis=0).any():
            raise InputError("has no size")
        if _crosses_itself(corners):
            raise InputError("points_m: the outline crosses itself; list the corners in their order round it")
        if self.material != "metal" and is_flat(corners):
            raise InputError("has no thickness, which only metal may lack")
        return self

    def _corners(self) -> Floats:
        if self.rho_m is None or self.z_m is None:
            return np.array(self.points_m, dtype=float)
        (inner, outer), (low, high) = self.rho_m, self.z_m
        return np.array([(inner, low), (outer, low), (outer, high), (inner, high)], dtype=float)

    def _is_lossy(self) -> bool:
        return bool(self.loss_tangent or self.magnetic_loss_tangent or self.conductivity_s_m)

    def _shape(self, name: str, frequency_hz: float) -> "Shape":
        conduction = (self.conductivity_s_m or 0) * FREE_SPACE_OHM / wavenumber(frequency_hz)
        eps = (self.eps_r or 1) * (1 - 1j * (self.loss_tangent or 0)) - 1j * conduction
        mu = (self.mu_r or 1) * (1 - 1j * (self.magnetic_loss_tangent or 0))
        return Shape(name, self._corners(), self.material == "metal", eps, mu)


def metal(inner: float, outer: float, low: float, high: float) -> Solid:
    """A metal rectangle."""
    return Solid(rho_m=(inner, outer), z_m=(low, high), material="metal")


@dataclass(frozen=True, eq=False)
class Shape:
    """A solid as the solver sees it, with complex ε and μ at the model's frequency."""

    name: str
    corners: Floats
    metal: bool
    eps: complex = 1
    mu: complex = 1

    @property
    def sides(self) -> Floats:
        """The outline's segments, of shape (side, end, coordinate)."""
        return np.stack([self.corners, np.roll(self.corners, -1, axis=0)], axis=1)

    def contains(self, rho: Floats, z: Floats) -> Bools:
        """Which points are inside, by the even-odd rule."""
        inside = np.zeros(np.broadcast_shapes(rho.shape, z.shape), dtype=bool)
        for (rho_a, z_a), (rho_b, z_b) in self.sides:
            if z_a != z_b and (level := (z_a > z) != (z_b > z)).any():
                crossing = np.where(level, rho_a + (z - z_a) * (rho_b - rho_a) / (z_b - z_a), -np.inf)
                inside ^= rho < crossing
        return inside


def _cross(a: Floats, b: Floats) -> Floats:
    return np.asarray(a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0])


def is_flat(corners: Floats) -> bool:
    """Whether an outline encloses nothing, so that it is a sheet."""
    local = corners - corners[0]
    return bool(abs(_cross(local, np.roll(local, -1, axis=0)).sum()) <= 1e-12 * np.abs(local).max() ** 2)


def _crosses_itself(corners: Floats) -> bool:
    along = (np.roll(corners, -1, axis=0) - corners)[:, None]
    side = _cross(along, corners[None] - corners[:, None])
    straddles = side * np.roll(side, -1, axis=1) < -1e-20 * np.ptp(corners) ** 4
    return bool((straddles & straddles.T).any())


def topmost(shapes: Sequence[Shape], rho: ArrayLike, z: ArrayLike) -> Ints:
    """The index of the last shape that holds each point; -1 in the open."""
    rho, z = np.asarray(rho, dtype=float), np.asarray(z, dtype=float)
    labels = np.full(np.broadcast_shapes(rho.shape, z.shape), -1, dtype=np.int32)
    for index, shape in enumerate(shapes):
        labels[shape.contains(rho, z)] = index
    return labels  # type: ignore[return-value]


def cut_away(later: Sequence[Shape], points: Floats, nudge: float) -> Bools:
    """Which points (ρ, z) of a sheet lie within a later solid that isn't metal. One on a face or a joint stays."""
    rho, z = points.T
    sideways, upways = nudge * np.array([[1, 1, -1, -1], [1, -1, 1, -1]])[..., None]
    within = [shape.contains(np.abs(rho + sideways), z + upways).all(axis=0) for shape in later if not shape.metal]
    return np.asarray(np.any([np.zeros(len(rho), dtype=bool), *within], axis=0))


def sheet_ends(sheet: Shape) -> Floats:
    """The corners, drawn in a little, so that a cut up to the very rim takes them."""
    return np.asarray(sheet.corners + 1e-4 * (sheet.corners.mean(axis=0) - sheet.corners))


def in_metal(shapes: Sequence[Shape], rho: ArrayLike, z: ArrayLike) -> Bools:
    """Which points lie inside metal."""
    return np.asarray(np.array([*(shape.metal for shape in shapes), False])[topmost(shapes, rho, z)])
