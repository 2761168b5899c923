"""The three GPS antennas of Bauregger, Walter and Enge.

The paper's drawings were not to hand, so the sizes that its text leaves out are ours.
"""

import math
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from antrange._core.errors import InputError
from antrange._core.units import wavenumber
from antrange.models._base import Length, Permittivity
from antrange.models.fdtd._model import Revolved
from antrange.models.fdtd._solids import Solid, metal
from antrange.models.fdtd._sources import Source

L1_HZ = 1575.42e6


class _PatchFed(Revolved):
    """A patch, as a ring of magnetic current, over metal of `thickness_m` whose top is z = 0."""

    frequency_hz: float = Field(L1_HZ, gt=0)
    patch_radius_m: Length = 0.012
    patch_height_m: float = Field(0.002, ge=0)
    sense: Literal["rhcp", "lhcp", "linear"] = "rhcp"
    thickness_m: float = Field(0.003, ge=0)

    def _patch(self) -> Source:
        return Source(kind="magnetic-ring", radius_m=self.patch_radius_m, z_m=self.patch_height_m, sense=self.sense)


class PatchOnPlate(_PatchFed):
    """A patch in the middle of a round metal plate."""

    model: Literal["patch-on-plate"] = "patch-on-plate"
    radius_m: Length = 0.15

    def _parts(self) -> tuple[Source, dict[str, Solid], None]:
        return self._patch(), {"plate": metal(0, self.radius_m, -self.thickness_m, 0)}, None


class ChokeRing(_PatchFed):
    """A patch on a pedestal, in `rings` grooves that are each `groove_m` wide and end in a wall."""

    model: Literal["choke-ring"] = "choke-ring"
    pedestal_radius_m: Length = 0.068
    rings: int = Field(4, ge=1, le=100)
    groove_m: Length = 0.025
    depth_m: Length = 0.05

    def _parts(self) -> tuple[Source, dict[str, Solid], None]:
        radius, floor = self.pedestal_radius_m, -self.depth_m
        solids = {"pedestal": metal(0, radius, floor, 0)}
        for number in range(1, self.rings + 1):
            inner = radius + self.groove_m
            radius = inner + self.thickness_m
            solids[f"ring_{number}"] = metal(inner, radius, floor, 0)
        return self._patch(), solids | {"base": metal(0, radius, floor - self.thickness_m, floor)}, None


def soft_slab(eps_r: float, frequency_hz: float) -> tuple[float, float]:
    """The depth at which a grounded slab is a soft surface, and half its TM₀ surface wave's length, in metres.

    Bauregger, Walter and Enge, section 2.3; for an infinite plane slab, so only a starting point for a cavity.
    """
    if not (1 < eps_r < math.inf and 0 < frequency_hz < math.inf):
        raise InputError("a soft slab needs an eps_r above 1 and a frequency_hz above 0")
    k, quarter = wavenumber(frequency_hz), math.pi / 2
    depth = quarter / (k * math.sqrt(eps_r - 1))
    # The phase u across the slab obeys u tan u = εr sqrt((π/2)² - u²), whose two sides cross once.
    low, high = 0.0, quarter
    for _ in range(50):
        u = (low + high) / 2
        low, high = (u, high) if u * math.tan(u) < eps_r * math.sqrt(quarter**2 - u**2) else (low, u)
    return depth, math.pi / math.sqrt(eps_r * k**2 - (low / depth) ** 2)


class DielectricCavity(_PatchFed):
    """A patch on a pedestal, in one wide groove of dielectric. The defaults are the paper's prototype."""

    model: Literal["dielectric-cavity"] = "dielectric-cavity"
    eps_r: Permittivity = 2.37
    loss_tangent: float = Field(0, ge=0)
    depth_m: Length = 0.0408
    width_m: Length = 0.093
    pedestal_radius_m: Length = 0.045

    @classmethod
    def from_slab(cls, eps_r: float, *, half_waves: int = 1, **keys: Any) -> Self:
        """The paper's starting design: a soft slab's depth, and a whole number of its half waves wide."""
        depth, half_wave = soft_slab(eps_r, keys.get("frequency_hz", L1_HZ))
        return cls(**{"eps_r": eps_r, "depth_m": depth, "width_m": half_waves * half_wave, **keys})

    @classmethod
    def airworthy(cls, **keys: Any) -> Self:
        """The paper's small version: the starting design for εr = 20, with a pedestal that makes it 18 cm across."""
        start = cls.from_slab(20)
        return start.replace(**{"pedestal_radius_m": 0.09 - start.thickness_m - start.width_m, **keys})

    @model_validator(mode="after")
    def _patch_fits(self) -> Self:
        if self.patch_radius_m > self.pedestal_radius_m + self.width_m:
            raise InputError("patch_radius_m: the patch is wider than the antenna")
        return self

    def _parts(self) -> tuple[Source, dict[str, Solid], None]:
        inner, floor = self.pedestal_radius_m, -self.depth_m
        outer = inner + self.width_m
        rim = outer + self.thickness_m
        solids = {
            "pedestal": metal(0, inner, floor, 0),
            "cavity": Solid(rho_m=(inner, outer), z_m=(floor, 0), eps_r=self.eps_r, loss_tangent=self.loss_tangent),
            "wall": metal(outer, rim, floor, 0),
            "base": metal(0, rim, floor - self.thickness_m, floor),
        }
        return self._patch(), solids, None
