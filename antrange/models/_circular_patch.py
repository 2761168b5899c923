"""The circular microstrip patch, by the cavity model with a wall admittance (Franczyk, 1987, §4.2 and §4.9)."""

from functools import lru_cache
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator
from scipy.special import j0, j1

from antrange._core.errors import InputError
from antrange._core.units import FREE_SPACE_OHM, LIGHT_SPEED_M_S, Complexes, Floats, wavenumber
from antrange.models._base import Length, Normalised
from antrange.models._ideal import from_planes
from antrange.models._placement import Fields
from antrange.models._sphere import gauss
from antrange.models._substrate import Substrate

# The first zero of J1'.
_ROOT = 1.8411837813406595


def _planes(ka: float, theta: Floats, admittance: complex) -> tuple[Complexes, Floats]:
    """f(θ) and g(θ) of Appendix A. J0 + J2 = 2 J1(x) / x."""
    sin = np.maximum(np.sin(theta), 1e-30)
    x = ka * sin
    first = j1(x)
    both = 2 * first / x
    return 2 * j0(x) - both + 2j * admittance * (first * sin), both * np.cos(theta)


@lru_cache(maxsize=256)
def _ring_power(ka: float) -> float:
    """∫ (f² + g²) sinθ dθ over the front, for the ring of magnetic current alone."""
    theta, weight = gauss(0, np.pi / 2, 2 * ka)
    e_plane, h_plane = _planes(ka, theta, 0)
    return float((e_plane.real**2 + h_plane**2) @ (weight * np.sin(theta)))


class Patch(Substrate):
    """A circular patch's dimensions. One feed on x is `linear`; a second on y, in quadrature, gives either hand."""

    radius_m: Length
    sense: Literal["linear", "rhcp", "lhcp"] = "linear"
    wall_admittance: bool = True

    @model_validator(mode="after")
    def _is_a_patch(self) -> Self:
        self._check_keys_agree()
        return self

    def _check_keys_agree(self) -> None:
        if self.height_m >= self.radius_m:
            raise InputError("height_m: should be less than radius_m; both are in metres")
        if self.feed_m is not None and self.feed_m > self.radius_m:
            raise InputError("feed_m: lies outside the patch; it is measured from the centre")

    @property
    def effective_radius_m(self) -> float:
        """The radius with the fringing field's share (Eq. 4.8)."""
        ratio = self.height_m / self.radius_m
        bracket = -np.log(2 * ratio) + self.eps_r * (1.41 + 0.268 * ratio) + 3.42
        return float(self.radius_m * np.sqrt(1 + 2 * ratio / (np.pi * self.eps_r) * bracket))

    @property
    def resonance_hz(self) -> float:
        """The TM11 mode's frequency (Eq. 4.46)."""
        return float(_ROOT * LIGHT_SPEED_M_S / (2 * np.pi * self.effective_radius_m * np.sqrt(self.eps_r)))

    @property
    def quality_factor(self) -> float:
        """The TM11 mode's unloaded Q, from radiation and the losses in dielectric and metal."""
        return self._mode()[0]

    def _mode(self) -> tuple[float, float]:
        ka = wavenumber(self.resonance_hz) * self.effective_radius_m
        area = np.pi * self.effective_radius_m**2 / 2 * (1 - _ROOT**-2)
        return self._quality(self.resonance_hz, area, np.pi * ka**2 * _ring_power(ka) / (4 * FREE_SPACE_OHM))

    def _admittance(self, frequency_hz: float) -> complex:
        """The wall's, over that of free space: its conductance carries the radiated power; Eq. 4.8 is the rest."""
        k, outer = wavenumber(frequency_hz), self.effective_radius_m
        conductance = k**2 * self.radius_m * self.height_m * _ring_power(k * self.radius_m) / 4
        return complex(conductance, k * (outer - self.radius_m) * (self.eps_r - (k * outer) ** -2))


class CircularPatch(Patch, Normalised):
    """A circular patch in its TM11 mode on an infinite ground plane, looking along +z.

    It holds near resonance, on substrates thinner than λ/10. With `feed_m` it has an input impedance.
    """

    _round: ClassVar[bool] = True
    _size_key: ClassVar[str] = "radius_m"

    model: Literal["circular-patch"] = "circular-patch"

    @property
    def _span_m(self) -> float:
        return 2 * self.radius_m

    @property
    def _front_only(self) -> bool:
        return True

    def _check(self, frequency_hz: float) -> None:
        super()._check(frequency_hz)
        self._check_cavity(frequency_hz, self.resonance_hz, "radius_m")

    def _shape(self, theta_deg: Floats, phi_deg: Floats, frequency_hz: float) -> Fields:
        admittance = self._admittance(frequency_hz) if self.wall_admittance else 0
        planes = _planes(wavenumber(frequency_hz) * self.radius_m, np.radians(theta_deg), admittance)
        return from_planes(*planes, phi_deg, "x" if self.sense == "linear" else self.sense)

    @property
    def has_impedance(self) -> bool:
        return self.feed_m is not None

    def _impedance(self, frequency_hz: Floats) -> Complexes:
        quality, edge_ohm = self._mode()
        step_down = (j1(_ROOT * self._probe_m() / self.effective_radius_m) / j1(_ROOT)) ** 2
        probes = 1 if self.sense == "linear" else 2
        return self._at_connector(frequency_hz, self.resonance_hz, quality, edge_ohm * step_down, probes)
