"""The pyramidal horn."""

from typing import ClassVar, Literal

import numpy as np
from scipy.special import fresnel

from antrange._core.errors import InputError, warn
from antrange._core.units import LIGHT_SPEED_M_S, Complexes, Floats, wavenumber
from antrange.models._base import Length, Normalised
from antrange.models._ideal import polarised
from antrange.models._placement import Fields
from antrange.models._waveguide import check_guide


def _line_source(slope: Floats, edge_lag: float) -> Complexes:
    """The mean of exp(j slope x - j edge_lag x²) for x from -1 to 1."""
    if edge_lag < 1e-5:
        return np.sinc(slope / np.pi).astype(complex)
    scale, shift = np.sqrt(2 * edge_lag / np.pi), slope / (2 * edge_lag)
    (sin_high, cos_high), (sin_low, cos_low) = (fresnel(scale * (end - shift)) for end in (1, -1))
    return np.asarray(np.exp(1j * edge_lag * shift**2) * (cos_high - cos_low - 1j * (sin_high - sin_low)) / (2 * scale))


class Horn(Normalised):
    """A mouth `width_m` along x by `height_m` along y, at z = 0, flared over the axial `length_m`; polarised along y.

    The mouth holds the TE10 field with a quadratic phase, and radiates as a Huygens source.
    That holds for the main beam and first sidelobes of mouths over a wavelength wide. Edge diffraction, which
    sets the back lobe and ripples the gain by some tenths of a dB, is left out. A sectoral horn has one side unflared.
    The level comes from integrating the pattern. Schelkunoff's gain formula takes the power through the mouth
    instead: it is 0.1 dB lower for a 20 dB horn, 0.4 dB for a 13 dB one, and more for a narrow sectoral horn.
    """

    _size_key: ClassVar[str] = "width_m"

    model: Literal["horn"] = "horn"
    width_m: Length
    height_m: Length
    guide_width_m: Length
    guide_height_m: Length
    length_m: Length

    def _check_keys_agree(self) -> None:
        for key in ("width_m", "height_m"):
            if getattr(self, key) < getattr(self, f"guide_{key}"):
                raise InputError(f"{key}: the mouth is smaller than guide_{key}")

    @property
    def _span_m(self) -> float:
        return float(np.hypot(self.width_m, self.height_m))

    def _check(self, frequency_hz: float) -> None:
        super()._check(frequency_hz)
        check_guide(self.guide_width_m, self.guide_height_m, frequency_hz, "guide_width_m")
        if max(self.width_m, self.height_m) * frequency_hz < LIGHT_SPEED_M_S:
            warn("width_m: the horn model is poor for a mouth under a wavelength; the waveguide model may suit")
        if max(self.width_m - self.guide_width_m, self.height_m - self.guide_height_m) > 1.4 * self.length_m:
            warn("length_m: the phase across the mouth is not quadratic where a wall flares by more than 35°")

    def _shape(self, theta_deg: Floats, phi_deg: Floats, frequency_hz: float) -> Fields:
        k, theta, phi = wavenumber(frequency_hz), np.radians(theta_deg), np.radians(phi_deg)
        lag_x = k * self.width_m * (self.width_m - self.guide_width_m) / (8 * self.length_m)
        lag_y = k * self.height_m * (self.height_m - self.guide_height_m) / (8 * self.length_m)
        x, y = k * np.sin(theta) * np.cos(phi) * self.width_m / 2, k * np.sin(theta) * np.sin(phi) * self.height_m / 2
        mouth = (_line_source(x + np.pi / 2, lag_x) + _line_source(x - np.pi / 2, lag_x)) * _line_source(y, lag_y)
        return polarised(1j * (1 + np.cos(theta)) * mouth, phi_deg, "y")
