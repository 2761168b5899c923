"""Mounts: from the axes' angles to the source's direction and polarisation in the antenna's frame, and back.

The range's z points from the antenna to the source, y is up and x is horizontal. With every axis at zero the
antenna's axes are the range's, except on the turntable. The source axis turns the source's polarisation from
x (horizontal) towards y (vertical). The source's direction in the antenna's frame is:

    roll over azimuth        (sin A cos R, sin A sin R, cos A)
    azimuth over elevation   (sin A cos E, sin E, cos A cos E)
    elevation over azimuth   (sin A, cos A sin E, cos A cos E)
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from antrange._core.units import Floats, wrap_deg
from antrange.pattern._frames import angles, unit_vectors

Angles = tuple[Floats, Floats, Floats]
Near = tuple[ArrayLike, ArrayLike] | None


def _floats(*values: ArrayLike) -> list[Floats]:
    arrays = [np.asarray(value, dtype=float) for value in values]
    return arrays if len({array.shape for array in arrays}) == 1 else list(np.broadcast_arrays(*arrays))


def _nearest_turn(angle_deg: Floats, near_deg: ArrayLike) -> Floats:
    return np.asarray(angle_deg + 360 * np.rint(np.subtract(near_deg, angle_deg) / 360))


def _dot(first: Floats, second: Floats) -> Floats:
    return np.asarray((first * second).sum(axis=-1))


class Mount(ABC):
    """How a positioner's axes are stacked. Every angle is in degrees, and all of them broadcast together."""

    axes: tuple[str, str, str]

    @abstractmethod
    def to_axes(self, theta_deg: ArrayLike, phi_deg: ArrayLike, source_deg: ArrayLike = 0) -> dict[str, Floats]:
        """The axis angles that put the source at θ and φ, polarised at `source_deg` from θ towards φ."""

    @abstractmethod
    def to_antenna(self, axes: Mapping[str, ArrayLike], near: Near = None) -> Angles:
        """θ, φ and the source's polarisation at these axis angles; an absent axis is at zero.

        Of the names that one direction has, the one nearest to the (θ, φ) in `near` is given.
        """

    def _values(self, axes: Mapping[str, ArrayLike]) -> list[Floats]:
        return _floats(*(axes.get(name, 0.0) for name in self.axes))


class _Polar(Mount):
    """Two axes that are θ and φ themselves, but for a sign and an origin."""

    def __init__(self, theta_axis: str, phi_axis: str, upright: bool) -> None:
        self.axes = ("azimuth", phi_axis if theta_axis == "azimuth" else theta_axis, "source")
        self._names = (theta_axis, phi_axis, "source")
        self._sign, self._origin = (-1, 90) if upright else (1, 0)

    def to_axes(self, theta_deg: ArrayLike, phi_deg: ArrayLike, source_deg: ArrayLike = 0) -> dict[str, Floats]:
        theta, phi, source = _floats(theta_deg, phi_deg, source_deg)
        return dict(zip(self._names, (self._origin + self._sign * theta, phi + 0, source - self._origin), strict=True))

    def to_antenna(self, axes: Mapping[str, ArrayLike], near: Near = None) -> Angles:
        tilt, phi, source = _floats(*(axes.get(name, 0.0) for name in self._names))
        theta, source = self._origin + self._sign * tilt, source + self._origin
        if near is None:
            return theta, phi, source
        turns = np.rint(np.subtract(near[1], phi) / 180)
        beyond = turns % 2
        return _nearest_turn(theta * (1 - 2 * beyond), near[0]), phi + 180 * turns, source + 180 * beyond


class _Gimbal(Mount):
    """Azimuth and elevation, either one carrying the other. Elevation is kept within ±90°."""

    axes = ("azimuth", "elevation", "source")

    def __init__(self, azimuth_on_top: bool) -> None:
        self._azimuth_on_top = azimuth_on_top

    def _range_axes(self, azimuth_deg: Floats, elevation_deg: Floats) -> tuple[Floats, Floats]:
        """The range's x and z in the antenna's frame."""
        azimuth, elevation = np.radians(azimuth_deg), np.radians(elevation_deg)
        sin_a, cos_a, sin_e, cos_e = np.sin(azimuth), np.cos(azimuth), np.sin(elevation), np.cos(elevation)
        if self._azimuth_on_top:
            x, z = [cos_a, 0 * cos_a, -sin_a], [sin_a * cos_e, sin_e, cos_a * cos_e]
        else:
            x, z = [cos_a, -sin_a * sin_e, -sin_a * cos_e], [sin_a, cos_a * sin_e, cos_a * cos_e]
        return np.stack(x, axis=-1), np.stack(z, axis=-1)

    def to_axes(self, theta_deg: ArrayLike, phi_deg: ArrayLike, source_deg: ArrayLike = 0) -> dict[str, Floats]:
        theta, phi, source = _floats(theta_deg, phi_deg, source_deg)
        # Rounding keeps an angle that is undefined at the mount's own pole at zero.
        x, y, z = np.moveaxis(np.round(unit_vectors(theta, phi)[0], 14) + 0.0, -1, 0)
        if self._azimuth_on_top:
            azimuth, elevation = np.arctan2(x, z), np.arctan2(y, np.hypot(x, z))
        else:
            side = np.where(z < 0, -1.0, 1.0)
            azimuth, elevation = np.arctan2(x, side * np.hypot(y, z)), np.arctan2(side * y, np.abs(z))
        azimuth, elevation = np.round(np.degrees([azimuth, elevation]), 9) + 0.0
        azimuth = np.where((azimuth == 180) & (theta < 0), -180.0, azimuth)
        twist = _twist(self._range_axes(azimuth, elevation)[0], theta, phi)
        return {"azimuth": azimuth, "elevation": elevation, "source": wrap_deg(np.round(source - twist, 9))}

    def to_antenna(self, axes: Mapping[str, ArrayLike], near: Near = None) -> Angles:
        azimuth, elevation, source = self._values(axes)
        x, z = self._range_axes(azimuth, elevation)
        theta, phi = angles(z)
        wanted = (0.0, 0.0) if near is None else near
        phi = np.where(np.hypot(z[..., 0], z[..., 1]) < 1e-9, wanted[1], phi)
        if near is not None:
            turns = np.rint(np.subtract(near[1], phi) / 180)
            theta, phi = _nearest_turn(theta * (1 - 2 * (turns % 2)), near[0]), phi + 180 * turns
        source = wrap_deg(np.round(source + _twist(x, theta, phi), 9))
        return np.round(theta, 9) + 0.0, np.round(phi, 9) + 0.0, source


def _twist(horizontal: Floats, theta_deg: Floats, phi_deg: Floats) -> Floats:
    """The angle of the range's horizontal from θ towards φ."""
    _, along_theta, along_phi = unit_vectors(theta_deg, phi_deg)
    return np.asarray(np.degrees(np.arctan2(_dot(horizontal, along_phi), _dot(horizontal, along_theta))))


MOUNTS: Mapping[str, Mount] = {
    "roll-over-azimuth": _Polar("azimuth", "roll", upright=False),
    "azimuth-over-elevation": _Gimbal(azimuth_on_top=True),
    "elevation-over-azimuth": _Gimbal(azimuth_on_top=False),
    "turntable": _Polar("elevation", "azimuth", upright=True),
}
