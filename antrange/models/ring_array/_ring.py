"""The ring in wavenumbers: its active admittance, the spectrum of one driven element, and their series."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from antrange._core.units import Complexes, Floats
from antrange.models.ring_array._radial import Wave, outgoing, turning_width


@dataclass(frozen=True)
class Ring:
    """`inner` and `outer` are k times the sleeve's radii. Admittances are those of free space = 1."""

    inner: float
    outer: float
    eps_r: float
    elements: int
    aperture_fraction: float

    @property
    def highest_order(self) -> float:
        """Above this order nothing reaches the far field."""
        return float(np.sqrt(self.eps_r) * self.outer + 10 * turning_width(self.outer) + 5)

    def wave(self, order: Complexes) -> Wave:
        return outgoing(order, self.inner, self.outer, self.eps_r)

    def _aperture(self, order: Complexes) -> Complexes:
        """The spectrum of a uniform field across one guide."""
        return np.asarray(np.sinc(order * self.aperture_fraction / self.elements))

    def admittance(self, order: Complexes) -> Complexes:
        """The active admittance of a guide when the ring is driven as exp(-j order φ) (Eq. 5)."""
        count, fraction = self.elements, self.aperture_fraction
        central = order - count * np.round(order.real / count)
        exact = int(np.ceil(3 * self.highest_order / count)) + 1
        harmonics = central[..., None] + count * np.arange(-exact, exact + 1)
        wave = self.wave(harmonics)
        total = (-1j * self.inner * wave.value / wave.slope * self._aperture(harmonics) ** 2).sum(axis=-1)
        # The rest are so far past cut-off that the sleeve is flat to them. They fall as the cube of the order.
        rest = count * np.arange(exact + 1, exact + 12 + min(int(16 / fraction), 2000))
        harmonics = np.concatenate([rest + central[..., None], rest - central[..., None]], axis=-1)
        air, sleeve = (np.sqrt(harmonics**2 - eps * self.inner**2) / eps for eps in (1, self.eps_r))
        cover = np.tanh(sleeve * self.eps_r * np.log(self.outer / self.inner))
        flat = 1j * self.inner / sleeve * (sleeve + air * cover) / (air + sleeve * cover)
        total += (flat * self._aperture(harmonics) ** 2).sum(axis=-1)
        remainder = flat[..., -1] * rest[-1] * count / (2 * (np.pi * fraction * (rest[-1] + count / 2)) ** 2)
        return np.asarray(fraction * (total + remainder))

    @cached_property
    def matched(self) -> complex:
        """The active admittance under equal-phase drive, to which every guide is matched."""
        return complex(self.admittance(np.zeros(1, dtype=complex))[0])

    def loop(self, order: Complexes) -> Complexes:
        """The guide's own admittance plus the active one. Its zeros are the array's guided waves (Eq. 11)."""
        return self.admittance(order) + self.matched.conjugate()

    def reflection(self, order: Complexes) -> Complexes:
        """The active reflection coefficient of power waves (Eq. 4)."""
        return np.asarray(2 * self.matched.real / self.loop(order) - 1)

    def radiated(self, order: Complexes) -> Complexes:
        """The spectrum without its factor 1 / loop."""
        wave = self.wave(order)
        width = 2 * np.pi * self.inner * self.aperture_fraction / self.elements
        scale = 4 * np.sqrt(self.matched.real / width) * self.aperture_fraction / self.elements
        return np.asarray(-1j * scale * self.inner * self._aperture(order) * np.exp(-wave.log_scale) / wave.slope)

    def spectrum(self, order: Complexes) -> Complexes:
        """The far field of one driven element in this order, scaled so that |Σ|² is its realised gain."""
        return self.radiated(order) / self.loop(order)

    @cached_property
    def _coefficients(self) -> Complexes:
        orders = np.arange(int(self.highest_order) + 1)
        loops = self.loop(np.arange(self.elements // 2 + 1, dtype=complex))
        sequence = np.minimum(orders % self.elements, -orders % self.elements)
        return np.asarray(np.where(orders == 0, 1, 2) * self.radiated(orders.astype(complex)) / loops[sequence])

    def series(self, phi: Floats) -> Complexes:
        """The element's far field as the sum over whole orders, for φ in radians."""
        return np.asarray(np.polynomial.chebyshev.chebval(np.cos(phi), self._coefficients))
