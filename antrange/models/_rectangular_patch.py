"""The rectangular microstrip patch."""

from typing import ClassVar, Literal

import numpy as np

from antrange._core.errors import InputError
from antrange._core.units import FREE_SPACE_OHM, LIGHT_SPEED_M_S, Complexes, Floats, wavenumber
from antrange.models._base import Length, Normalised
from antrange.models._ideal import from_planes
from antrange.models._placement import Fields
from antrange.models._substrate import Substrate


class RectangularPatch(Substrate, Normalised):
    """A patch resonant along x over `length_m`, on an infinite ground plane, looking along +z.

    It radiates as two slots an effective length apart (Hammerstad, 1975, for the fringing). That holds near
    resonance, for widths of 1 to 2 lengths and substrates thinner than λ/10. With `feed_m` it has an input impedance.
    """

    _size_key: ClassVar[str] = "length_m"

    model: Literal["rectangular-patch"] = "rectangular-patch"
    length_m: Length
    width_m: Length

    def _check_keys_agree(self) -> None:
        if self.height_m >= min(self.length_m, self.width_m):
            raise InputError("height_m: should be less than length_m and width_m; all are in metres")
        if self.feed_m is not None and self.feed_m > self.length_m / 2:
            raise InputError("feed_m: lies outside the patch; it is measured from the centre")

    @property
    def _effective_eps(self) -> float:
        return float((self.eps_r + 1 + (self.eps_r - 1) / np.sqrt(1 + 12 * self.height_m / self.width_m)) / 2)

    @property
    def effective_length_m(self) -> float:
        """The length with both edges' fringing fields."""
        eps, ratio = self._effective_eps, self.width_m / self.height_m
        return self.length_m + 0.824 * self.height_m * (eps + 0.3) * (ratio + 0.264) / ((eps - 0.258) * (ratio + 0.8))

    @property
    def resonance_hz(self) -> float:
        """The TM10 mode's frequency, to about 3 %."""
        return float(LIGHT_SPEED_M_S / (2 * self.effective_length_m * np.sqrt(self._effective_eps)))

    @property
    def _span_m(self) -> float:
        return float(np.hypot(self.effective_length_m, self.width_m))

    @property
    def _front_only(self) -> bool:
        return True

    def _check(self, frequency_hz: float) -> None:
        super()._check(frequency_hz)
        self._check_cavity(frequency_hz, self.resonance_hz, "length_m")

    def _shape(self, theta_deg: Floats, phi_deg: Floats, frequency_hz: float) -> Fields:
        theta, phi = np.radians(theta_deg), np.radians(phi_deg)
        across = wavenumber(frequency_hz) * np.sin(theta) / 2
        slots = np.cos(across * self.effective_length_m * np.cos(phi)) * np.sinc(
            across * self.width_m * np.sin(phi) / np.pi
        )
        return from_planes(slots, slots * np.cos(theta), phi_deg, "x")

    @property
    def has_impedance(self) -> bool:
        return self.feed_m is not None

    def _impedance(self, frequency_hz: Floats) -> Complexes:
        resonance, length = self.resonance_hz, self.effective_length_m
        # With V across both slots, r E = (k W V / π) times the shape.
        radiation = (
            4 * (wavenumber(resonance) * self.width_m) ** 2 * self._mean_power(resonance) / (np.pi * FREE_SPACE_OHM)
        )
        quality, edge_ohm = self._quality(resonance, length * self.width_m / 2, radiation)
        step_down = np.sin(np.pi * self._probe_m() / length) ** 2
        return self._at_connector(frequency_hz, resonance, quality, edge_ohm * step_down)
