"""The uniform or tapered circular aperture."""

from typing import ClassVar, Literal

import numpy as np
from pydantic import Field
from scipy.special import gamma, jv

from antrange._core.errors import InputError, warn
from antrange._core.units import LIGHT_SPEED_M_S, Floats, wavenumber
from antrange.models._base import Length, Normalised
from antrange.models._ideal import Feed, polarised
from antrange.models._placement import Fields


def _disc(u: Floats, exponent: float) -> Floats:
    """2 ∫ (1 - r²)^exponent J0(ur) r dr from 0 to 1."""
    u = np.maximum(u, 1e-8)
    return np.asarray(gamma(exponent + 1) * (2 / u) ** (exponent + 1) * jv(exponent + 1, u))


class CircularAperture(Normalised):
    """An in-phase Huygens aperture in z = 0, as of a dish or lens more than about three wavelengths across.

    The field falls as (1 - r²) to the `taper_exponent` onto a pedestal `edge_taper_db` under the centre. With
    neither key it is uniform; with the edge alone it is parabolic; with the exponent alone it falls to zero.
    Spillover, blockage and surface error are left out.
    """

    _round: ClassVar[bool] = True
    _size_key: ClassVar[str] = "radius_m"

    model: Literal["circular-aperture"] = "circular-aperture"
    radius_m: Length
    edge_taper_db: float | None = Field(default=None, ge=0, le=200)
    taper_exponent: float | None = Field(default=None, ge=0, le=10)
    polarisation: Feed = "x"

    def _check_keys_agree(self) -> None:
        if self.taper_exponent == 0 and self.edge_taper_db:
            raise InputError("taper_exponent: 0 is uniform, and can't give an edge_taper_db")

    @property
    def _span_m(self) -> float:
        return 2 * self.radius_m

    def _check(self, frequency_hz: float) -> None:
        super()._check(frequency_hz)
        if self._span_m * frequency_hz < LIGHT_SPEED_M_S:
            warn("radius_m: the aperture model is poor under a wavelength across")

    def _shape(self, theta_deg: Floats, phi_deg: Floats, frequency_hz: float) -> Fields:
        theta = np.radians(theta_deg)
        u = wavenumber(frequency_hz) * self.radius_m * np.sin(theta)
        if self.edge_taper_db is None:
            aperture = _disc(u, self.taper_exponent or 0)
        else:
            pedestal = 10 ** (-self.edge_taper_db / 20)
            aperture = pedestal * _disc(u, 0) + (1 - pedestal) * _disc(u, self.taper_exponent or 1)
        return polarised(1j * (1 + np.cos(theta)) * aperture, phi_deg, self.polarisation)
