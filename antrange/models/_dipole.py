"""The thin centre-fed dipole."""

from typing import Literal

import numpy as np
from pydantic import PositiveFloat

from antrange._core.units import Complexes, Floats, wavenumber
from antrange.models._base import Model
from antrange.pattern._frames import unit_vectors


class Dipole(Model):
    """A thin dipole with a sinusoidal current."""

    model: Literal["dipole"] = "dipole"
    length_m: PositiveFloat
    axis: Literal["x", "y", "z"] = "z"

    def field(self, theta_deg: Floats, phi_deg: Floats, frequency_hz: float) -> tuple[Complexes, Complexes]:
        half = wavenumber(frequency_hz) * self.length_m / 2

        def factor(cos: Floats) -> Floats:
            return np.sinc(half * (1 + cos) / (2 * np.pi)) * np.sinc(half * (1 - cos) / (2 * np.pi))

        nodes, weights = np.polynomial.legendre.leggauss(24 + 2 * int(half))
        mean = weights @ (factor(nodes) ** 2 * (1 - nodes**2)) / 2
        cos, along_theta, along_phi = (v[..., "xyz".index(self.axis)] for v in unit_vectors(theta_deg, phi_deg))
        amplitude = -1j * factor(cos) / np.sqrt(mean)
        return amplitude * along_theta, amplitude * along_phi
