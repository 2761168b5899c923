"""What drives the body, and its currents' azimuthal orders."""

from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from antrange._core.errors import InputError
from antrange._core.spec import Spec
from antrange._core.units import Complexes, Floats
from antrange.models.fdtd._layout import E_PHI, E_RHO, E_Z, H_PHI
from antrange.models.fdtd._solids import Coordinate

# The parts of a ring's current that go as cos φ and sin φ. A linear ring's zenith field lies along x.
_SENSES = {"linear": (1, 0), "rhcp": (1, -1j), "lhcp": (1, 1j)}
_KEYS = {"magnetic-ring": ("sense",), "dipole": ("length_m", "axis"), "monopole": ("length_m",)}


class Source(Spec):
    """An impressed current.

    A `magnetic-ring` of `radius_m` stands for a patch. A `dipole` is centred at height `z_m`, `radius_m` along
    x from the axis, and lies along `axis`; with no `length_m` it is infinitesimal. A `monopole` rises from
    there. Wires carry a sinusoidal current, which the body does not change. `azimuth_deg` turns it all about z.
    """

    kind: Literal["magnetic-ring", "dipole", "monopole"]
    radius_m: float = Field(0, ge=0, le=1e6)
    z_m: Coordinate = 0
    azimuth_deg: float = 0
    sense: Literal["rhcp", "lhcp", "linear"] | None = None
    length_m: float | None = Field(None, ge=0, le=1e6)
    axis: Literal["x", "y", "z"] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key in ("sense", "length_m", "axis"):
            if getattr(self, key) is not None and key not in _KEYS[self.kind]:
                raise InputError(f"a {self.kind} takes no {key}")
        if self.kind == "magnetic-ring" and not self.radius_m:
            raise InputError("a magnetic-ring needs a radius_m above 0")
        if self.kind == "monopole" and not self.length_m:
            raise InputError("a monopole needs a length_m above 0")
        return self


@dataclass(frozen=True, eq=False)
class Elements:
    """A source cut into short pieces. `reach` is each one's distance from the wire's free end."""

    source: Source
    rho: Floats
    phi: Floats
    z: Floats
    reach: Floats

    @classmethod
    def of(cls, source: Source, count: int) -> "Elements":
        length = source.length_m or 0
        along = (np.arange(count) + 0.5) / count * length if length else np.zeros(1)
        reach = length - along
        if source.kind == "dipole":
            along -= length / 2
            reach = length / 2 - np.abs(along)
        x, y, z = (along * (name == (source.axis or "z")) for name in "xyz")
        x = x + source.radius_m
        return cls(source, np.hypot(x, y), np.arctan2(y, x), z + source.z_m, reach)

    def only_order(self) -> int | None:
        """The one azimuthal order of a source that has no others."""
        if self.source.kind == "magnetic-ring":
            return 1
        return None if self.rho.any() else int(self.source.axis in ("x", "y"))

    def moments(self, order: int, wavenumbers: Floats) -> dict[int, Complexes]:
        """By field component, the order's share of each piece's moment, of shape (frequency, parity, piece).

        Parity 0 is the solver's own, with Eρ as cos mφ. Parity 1 is that turned by a quarter period in φ.
        """
        source = self.source
        if source.kind == "magnetic-ring":
            parts = np.array(_SENSES[source.sense or "rhcp"], dtype=complex)
            return {H_PHI: np.broadcast_to(parts[:, None], (len(wavenumbers), 2, 1))}
        current = np.sin(wavenumbers[:, None] * self.reach) if source.length_m else np.ones((len(wavenumbers), 1))
        current = current[:, None] * (2 if order else 1) / len(self.reach) + 0j
        cos, sin = np.cos(order * self.phi), np.sin(order * self.phi)
        as_cosine, as_sine = current * np.array([cos, sin]), current * np.array([sin, -cos])
        if source.axis in (None, "z"):
            return {E_Z: as_cosine}
        slant = self.phi - (np.pi / 2 if source.axis == "y" else 0)
        return {E_RHO: as_cosine * np.cos(slant), E_PHI: -as_sine * np.sin(slant)}
