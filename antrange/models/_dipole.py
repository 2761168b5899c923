"""Thin wires with a sinusoidal current."""

from typing import ClassVar, Literal

import numpy as np

from antrange._core.errors import InputError, warn
from antrange._core.units import FREE_SPACE_OHM, LIGHT_SPEED_M_S, Complexes, Floats, wavenumber
from antrange.models._base import Length, Normalised
from antrange.models._placement import Fields
from antrange.models._sphere import gauss
from antrange.pattern._frames import unit_vectors


def wire_factor(half_rad: float | Floats, cos: Floats) -> Floats:
    """[cos(h cosθ) - cos h] / sin²θ over h²/2, in a form with no 0/0. h is k times half the length."""
    return np.sinc(half_rad * (1 + cos) / (2 * np.pi)) * np.sinc(half_rad * (1 - cos) / (2 * np.pi))


def _wire_power(half_rad: Floats) -> Floats:
    """The mean over the sphere of (`wire_factor` sinθ)²."""
    cos, weight = gauss(0, 1, 2 * float(np.max(half_rad)))
    return np.asarray(wire_factor(half_rad[..., None], cos) ** 2 @ (weight * (1 - cos**2)))


class _Wire(Normalised):
    _size_key: ClassVar[str] = "length_m"

    length_m: Length
    radius_m: Length | None = None

    def _check_keys_agree(self) -> None:
        if self.radius_m is not None and self.radius_m > self._span_m / 20:
            raise InputError(f"radius_m: the wire is not thin; it should be under {self._span_m / 20:.3g} m")

    def _along(self, axis: int, theta_deg: Floats, phi_deg: Floats, frequency_hz: float) -> Fields:
        cos, along_theta, along_phi = (vector[..., axis] for vector in unit_vectors(theta_deg, phi_deg))
        amplitude = -1j * wire_factor(wavenumber(frequency_hz) * self._span_m / 2, cos)
        return amplitude * along_theta, amplitude * along_phi

    def _mean_power(self, frequency_hz: float) -> float:
        whole = float(_wire_power(np.asarray(wavenumber(frequency_hz) * self._span_m / 2)))
        return whole / 2 if self._front_only else whole

    @property
    def has_impedance(self) -> bool:
        return self.radius_m is not None

    def _impedance(self, frequency_hz: Floats) -> Complexes:
        """The induced-EMF method (Carter, 1932), referred to the feed. It diverges at whole wavelengths."""
        from scipy.special import sici

        if self.radius_m is None:
            raise InputError(f"radius_m: is required for the {self.model}'s input impedance")
        self._check(float(frequency_hz.max()))
        kl = 2 * np.pi * frequency_hz / LIGHT_SPEED_M_S * self._span_m
        if kl.max() > 2 * np.pi * 0.75:
            warn("a sinusoidal current gives a poor impedance where an arm is longer than 3/8 of a wavelength")
        (si, ci), (si_2, ci_2) = sici(kl), sici(2 * kl)
        ci_wire = sici(2 * kl * (self.radius_m / self._span_m) ** 2)[1]
        resistance = kl**4 / 16 * _wire_power(kl / 2)
        reactance = 2 * si + np.cos(kl) * (2 * si - si_2) - np.sin(kl) * (2 * ci - ci_2 - ci_wire)
        dipole = FREE_SPACE_OHM / (4 * np.pi) * (resistance + 1j * reactance) / np.sin(kl / 2) ** 2
        return np.asarray(dipole / 2 if self._front_only else dipole)


class Dipole(_Wire):
    """A centre-fed wire of any length with a sinusoidal current, which holds for radii under about λ/100.

    With `radius_m` it has an input impedance.
    """

    model: Literal["dipole"] = "dipole"
    axis: Literal["x", "y", "z"] = "z"

    @property
    def _span_m(self) -> float:
        return self.length_m

    def _shape(self, theta_deg: Floats, phi_deg: Floats, frequency_hz: float) -> Fields:
        return self._along("xyz".index(self.axis), theta_deg, phi_deg, frequency_hz)


class Monopole(_Wire):
    """Half a `Dipole`, standing along z on an infinite ground plane. `length_m` is its height."""

    model: Literal["monopole"] = "monopole"

    @property
    def _span_m(self) -> float:
        return 2 * self.length_m

    @property
    def _front_only(self) -> bool:
        return True

    def _shape(self, theta_deg: Floats, phi_deg: Floats, frequency_hz: float) -> Fields:
        return self._along(2, theta_deg, phi_deg, frequency_hz)
