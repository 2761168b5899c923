"""Idealised elements, and the polarisations that they and other models take."""

from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from antrange._core.units import LIGHT_SPEED_M_S, Array, Floats
from antrange.models._base import Normalised
from antrange.models._placement import Fields

Feed = Literal["x", "y", "rhcp", "lhcp"]

_HALF = 0.5**0.5
_FEEDS = {"x": (1, 0), "y": (0, 1), "rhcp": (_HALF, -1j * _HALF), "lhcp": (_HALF, 1j * _HALF)}


def from_planes(e_plane: Array, h_plane: Array, phi_deg: Floats, polarisation: str) -> Fields:
    """The field of a body of revolution from its E- and H-plane patterns. Equal ones give Ludwig-3 polarisation."""
    along_x, along_y = _FEEDS[polarisation]
    cos, sin = np.cos(np.radians(phi_deg)), np.sin(np.radians(phi_deg))
    return e_plane * (along_x * cos + along_y * sin), h_plane * (along_y * cos - along_x * sin)


def polarised(amplitude: Array, phi_deg: Floats, polarisation: str) -> Fields:
    """A scalar pattern with one polarisation everywhere."""
    if polarisation in _FEEDS:
        return from_planes(amplitude, amplitude, phi_deg, polarisation)
    return (amplitude, amplitude * 0) if polarisation == "theta" else (amplitude * 0, amplitude)


class _Ideal(Normalised):
    _round: ClassVar[bool] = True

    polarisation: Feed | Literal["theta", "phi"] = "x"


class Isotropic(_Ideal):
    """The same amplitude and phase in every direction. An array of them is the array factor."""

    model: Literal["isotropic"] = "isotropic"

    @property
    def _span_m(self) -> float:
        return 0

    def _shape(self, theta_deg: Floats, phi_deg: Floats, frequency_hz: float) -> Fields:
        return polarised(np.ones_like(theta_deg), phi_deg, self.polarisation)


class Cosine(_Ideal):
    """A field of cosθ to the `exponent` q in front and none behind. The directivity is 2(2q + 1)."""

    model: Literal["cosine"] = "cosine"
    exponent: float = Field(default=1, ge=0, le=1000)

    @property
    def _span_m(self) -> float:
        return float(np.sqrt(self.exponent)) * LIGHT_SPEED_M_S / self.frequency_hz / 2

    @property
    def _front_only(self) -> bool:
        return True

    def _shape(self, theta_deg: Floats, phi_deg: Floats, frequency_hz: float) -> Fields:
        return polarised(np.maximum(np.cos(np.radians(theta_deg)), 0) ** self.exponent, phi_deg, self.polarisation)

    def _mean_power(self, frequency_hz: float) -> float:
        return 1 / (4 * self.exponent + 2)
