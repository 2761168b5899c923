"""The open-ended rectangular waveguide."""

from functools import lru_cache
from typing import ClassVar, Literal

import numpy as np

from antrange._core.errors import InputError, warn
from antrange._core.units import LIGHT_SPEED_M_S, Complexes, Floats, hertz, wavenumber
from antrange.models._base import Length, Normalised
from antrange.models._ideal import from_planes
from antrange.models._placement import Fields
from antrange.models._sphere import gauss


def check_guide(width_m: float, height_m: float, frequency_hz: float, key: str) -> None:
    """Refuse a guide below its cut-off, and warn of one that carries more than the TE10 mode."""
    cut_off = LIGHT_SPEED_M_S / (2 * width_m)
    if frequency_hz <= cut_off:
        raise InputError(f"{key}: the guide is cut off below {hertz(cut_off)}, so at {hertz(frequency_hz)}")
    if max(width_m, 2 * height_m) * frequency_hz > LIGHT_SPEED_M_S:
        warn(f"{key}: the guide can carry higher modes, which are left out")


def _half_cosine(x: Floats) -> Floats:
    """cos x / (1 - (2x/π)²), the transform of the TE10 field."""
    return np.asarray(np.pi / 4 * (np.sinc(x / np.pi + 0.5) + np.sinc(x / np.pi - 0.5)))


def _planes(theta: Floats, ka: float, kb: float, reflection: complex, fringe: float) -> tuple[Complexes, Complexes]:
    """The E- and H-plane patterns, which are equal on the axis."""
    cos, sin = np.cos(theta), np.sin(theta)
    electric, magnetic = 1 + reflection, (1 - reflection) * np.sqrt(1 - (np.pi / ka) ** 2)
    e_plane = (electric + magnetic * cos) * np.sinc(kb * sin / (2 * np.pi)) * (1 + fringe / (electric + magnetic))
    h_plane = (electric * cos + magnetic) * _half_cosine(ka * sin / 2) + fringe * np.cos(ka * sin / 2)
    return e_plane, h_plane


@lru_cache(maxsize=256)
def flanged_admittance(ka: float, kb: float) -> complex:
    """A flanged mouth's admittance over the guide's, by the reaction of the TE10 field on itself."""
    share, weight = gauss(0, 1, ka + kb)
    out, along, total, across = share[:, None], share[None], 0j, np.pi / ka
    # Two triangles that meet at the origin take away the kernel's singularity.
    for x, y in ((ka * out, kb * out * along), (ka * out * along, kb * out)):
        overlap = (1 - across**2) * (ka - x) * np.cos(across * x) + (1 / across + across) * np.sin(across * x)
        distance = np.hypot(x, y)
        total += complex(weight @ ((kb - y) * overlap * np.exp(-1j * distance) * out / distance) @ weight)
    return complex(2j * total / (np.pi * np.sqrt(1 - across**2)))


@lru_cache(maxsize=256)
def _fringe(ka: float, kb: float, reflection: complex) -> float:
    """The strength of the currents on the short edges with which the power radiated is the power fed."""
    theta, weight = gauss(0, np.pi, ka + kb)
    bare, unit = (np.array(_planes(theta, ka, kb, reflection, fringe)) for fringe in (0, 1))
    edges = unit - bare
    a, b, c = (
        ((u * v.conj()).real @ (weight * np.sin(theta))).sum() for u, v in ((edges, edges), (edges, bare), (bare, bare))
    )
    fed = 2 * np.pi**3 * (1 - abs(reflection) ** 2) * np.sqrt(1 - (np.pi / ka) ** 2) / (ka * kb)
    return float((np.sqrt(max(b * b - a * (c - fed), 0)) - b) / a)


class Waveguide(Normalised):
    """A TE10 guide, `width_m` along x by `height_m` along y, open at z = 0 and polarised along y.

    Unflanged, it follows Yaghjian's (1984) second method, for standard guides in their band: the gain to about
    0.2 dB and the front half to about 2 dB, given the mouth's measured `reflection` as [real, imaginary].
    Without that, a flanged mouth's stands in for it. The back half is rough.
    With `flange`, it is the TE10 field in an infinite ground plane.
    """

    _size_key: ClassVar[str] = "width_m"

    model: Literal["waveguide"] = "waveguide"
    width_m: Length
    height_m: Length
    reflection: tuple[float, float] | None = None
    flange: bool = False

    def _check_keys_agree(self) -> None:
        if self.height_m > self.width_m:
            raise InputError("height_m: is the guide's narrow side, so no more than width_m")
        if self.reflection is not None and np.hypot(*self.reflection) >= 1:
            raise InputError("reflection: should be under 1 in magnitude")

    @property
    def _span_m(self) -> float:
        return float(np.hypot(self.width_m, self.height_m))

    @property
    def _front_only(self) -> bool:
        return self.flange

    def _check(self, frequency_hz: float) -> None:
        super()._check(frequency_hz)
        check_guide(self.width_m, self.height_m, frequency_hz, "width_m")

    def _shape(self, theta_deg: Floats, phi_deg: Floats, frequency_hz: float) -> Fields:
        ka, kb = wavenumber(frequency_hz) * self.width_m, wavenumber(frequency_hz) * self.height_m
        theta, phi = np.radians(theta_deg), np.radians(phi_deg)
        if self.flange:
            across = np.sin(theta) / 2
            mouth = 1j * _half_cosine(ka * across * np.cos(phi)) * np.sinc(kb * across * np.sin(phi) / np.pi)
            return from_planes(mouth, mouth * np.cos(theta), phi_deg, "y")
        admittance = flanged_admittance(ka, kb)
        reflection = (1 - admittance) / (1 + admittance) if self.reflection is None else complex(*self.reflection)
        e_plane, h_plane = _planes(theta, ka, kb, reflection, _fringe(ka, kb, reflection))
        return from_planes(1j * e_plane, 1j * h_plane, phi_deg, "y")
