"""Wires beside or inside a metal body on the ground."""

import math
from typing import Literal, Self

from pydantic import Field, model_validator

from antrange._core.errors import InputError
from antrange._core.units import LIGHT_SPEED_M_S
from antrange.models._base import Length
from antrange.models.fdtd._model import Revolved
from antrange.models.fdtd._solids import Solid, metal
from antrange.models.fdtd._sources import Source


class Scatterer(Revolved):
    """A monopole or a horizontal dipole on the x axis, `gap_m` outside a solid body (Franczyk 1987, chapter 3).

    `radius_m` is the body's greatest. A `cone` narrows upwards, by `tilt_deg` from the vertical, and a `corner`
    overhangs by as much. The ground is infinite unless it has a `plate_radius_m`. Lengths that are left out are
    the thesis's, in wavelengths: radius 0.6, height 0.25, gap 0.12, a monopole of 0.25, a dipole of 0.5 at 0.1.
    """

    model: Literal["scatterer"] = "scatterer"
    shape: Literal["cylinder", "cone", "corner"] = "cylinder"
    feed: Literal["monopole", "dipole"] = "monopole"
    radius_m: Length | None = None
    height_m: Length | None = None
    tilt_deg: float | None = Field(None, gt=0, lt=90)
    gap_m: Length | None = None
    feed_length_m: Length | None = None
    feed_height_m: Length | None = None
    plate_radius_m: Length | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.shape == "cylinder" and self.tilt_deg is not None:
            raise InputError("tilt_deg: a cylinder has none; the other shapes are cone and corner")
        if self.feed == "monopole" and self.feed_height_m is not None:
            raise InputError("feed_height_m: a monopole stands on the ground")
        self._parts()
        return self

    def _parts(self) -> tuple[Source, dict[str, Solid], float | None]:
        wavelength = LIGHT_SPEED_M_S / self.frequency_hz
        radius, height = self.radius_m or 0.6 * wavelength, self.height_m or wavelength / 4
        distance = radius + (self.gap_m or 0.12 * wavelength)
        if self.feed == "monopole":
            source = Source(kind="monopole", radius_m=distance, length_m=self.feed_length_m or wavelength / 4)
        else:
            length, level = self.feed_length_m or wavelength / 2, self.feed_height_m or wavelength / 10
            source = Source(kind="dipole", axis="y", radius_m=distance, z_m=level, length_m=length)
        body = metal(0, radius, 0, height)
        if self.shape != "cylinder":
            narrow = radius - height * math.tan(math.radians(self.tilt_deg or 45))
            if narrow < -1e-9 * radius:
                raise InputError("tilt_deg: at this tilt the sides meet in less than height_m")
            foot, top = (radius, max(narrow, 0)) if self.shape == "cone" else (max(narrow, 0), radius)
            body = Solid(points_m=((0, 0), (foot, 0), (top, height), (0, height)), material="metal")
        if self.plate_radius_m is None:
            return source, {self.shape: body}, 0
        if self.plate_radius_m <= distance:
            raise InputError(f"plate_radius_m: the plate ends before the feed, which is {distance:.4g} m out")
        return source, {"plate": metal(0, self.plate_radius_m, 0, 0), self.shape: body}, None


class ClutterShield(Revolved):
    """An infinitesimal dipole on the axis of a thin metal cylinder on perfect ground (Pereira and Tai)."""

    model: Literal["clutter-shield"] = "clutter-shield"
    radius_m: Length
    height_m: Length
    dipole_height_m: float = Field(0, ge=0)
    axis: Literal["x", "y", "z"] = "z"

    def _parts(self) -> tuple[Source, dict[str, Solid], float]:
        source = Source(kind="dipole", z_m=self.dipole_height_m, axis=self.axis)
        return source, {"shield": metal(self.radius_m, self.radius_m, 0, self.height_m)}, 0
