"""A half-wave slot in an infinite conducting cylinder (Duven, 1995, Eqs. 1, 2 and 7; after Bailin, 1955)."""

from typing import ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import j0, j1, y0, y1

from antrange._core.errors import InputError, unknown, warn
from antrange._core.units import Complexes, Floats, hertz, wavenumber, wrap_deg
from antrange.models._base import Length, Normalised, power
from antrange.models._dipole import wire_factor
from antrange.models._placement import Fields
from antrange.models._sphere import gauss
from antrange.pattern._metrics import Metrics
from antrange.pattern._pattern import Pattern
from antrange.pattern._polarisation import component as component_of
from antrange.pattern._polarisation import tilt_deg

KA_RANGE = (0.01, 2000)

# Nearer the axis than this, in radians, is on it.
_AXIS = 1e-7
_AT_ONCE = 400_000


def _order_count(ka: float) -> int:
    """Past n = ka the terms fall off over (ka)^(1/3) orders; this many reach rounding."""
    return int(ka + 11 * np.cbrt(ka)) + 8


def _inverse_hankels(x: Floats, count: int) -> tuple[Complexes, Complexes]:
    """1/Hn(x) and 1/H'n(x), order by argument. The recurrence is for ratios, so that nothing overflows."""
    first = j0(x) - 1j * y0(x)
    orders = np.arange(count)[:, None] / x
    falling = np.empty((count + 1, len(x)), dtype=complex)  # H(n-1) / H(n)
    falling[0], falling[1] = 1 / first, first / (j1(x) - 1j * y1(x))
    for n in range(1, count):
        falling[n + 1] = 1 / (2 * orders[n] - falling[n])
    inverse = np.asarray(np.cumprod(falling, axis=0), dtype=complex)
    return inverse[:-1], inverse[1:] / (orders * falling[1:] - 1)


def _harmonics(ka: float, theta: Floats, axial: bool) -> Fields:
    """The coefficients of cos(nφ) in Eθ, and in Eφ of sin(nφ), or cos(nφ) if axial; order by θ."""
    sin, cos = np.sin(theta), np.cos(theta)
    on_axis = sin < _AXIS
    sin = np.maximum(sin, _AXIS)
    n = np.arange(_order_count(ka))[:, None]
    inverse, inverse_slope = _inverse_hankels(ka * sin, len(n))
    weight = np.where(n, 2, 1) * np.array([1, 1j, -1, -1j])[n % 4]
    if axial:
        return np.zeros_like(inverse), weight / ka * (np.pi**2 / 8 * wire_factor(np.pi / 2, cos)) * inverse_slope
    # cos(nπ/2ka) / (ka² - n²), with its limit at n = ka.
    weight = weight * (-0.5j * np.pi) * np.sinc((ka - n) / (2 * ka)) / (ka * (ka + n))
    # Order 0 diverges towards the axis, and on it has no direction.
    inverse[0, on_axis] = 0
    return weight * (ka / sin) * inverse, weight * n * (cos / sin**2) * inverse_slope


def _summed(ka: float, theta_deg: Floats, phi_deg: Floats, axial: bool) -> Fields:
    theta, phi = np.radians(theta_deg), np.radians(phi_deg)
    shape = np.broadcast_shapes(theta.shape, phi.shape)
    on_grid = theta.ndim == phi.ndim == 2 and theta.shape[1] == phi.shape[0] == 1
    if not on_grid:
        theta, phi = np.broadcast_arrays(theta, phi)
    theta, phi = theta.ravel(), phi.ravel()
    n = np.arange(_order_count(ka))[:, None]
    step = _AT_ONCE // len(n)
    fields = np.empty((2, *(shape if on_grid else theta.shape)), dtype=complex)
    for rows in (slice(start, start + step) for start in range(0, len(theta), step)):
        of_theta, of_phi = _harmonics(ka, theta[rows], axial)
        for columns in [slice(start, start + step) for start in range(0, len(phi), step)] if on_grid else [rows]:
            cos = np.cos(n * phi[columns])
            other = cos if axial else np.sin(n * phi[columns])
            if on_grid:
                fields[:, rows, columns] = of_theta.T @ cos, of_phi.T @ other
            else:
                fields[:, rows] = np.einsum("ij,ij->j", of_theta, cos), np.einsum("ij,ij->j", of_phi, other)
    return fields[0].reshape(shape), fields[1].reshape(shape)


class CylinderSlot(Normalised):
    """A narrow slot at φ = 0, with a cosine field, in a cylinder along z. It is half a wavelength at every frequency.

    The series is exact, for ka from 0.01 to 2000; under 0.5 a circumferential slot would overlap itself.
    That slot's Eθ diverges, integrably, towards the axis. The directivity counts that power; on the axis itself
    the finite part is given. Phase is referred to the axis, and keeps the paper's constant factors.
    """

    _size_key: ClassVar[str] = "radius_m"

    model: Literal["cylinder-slot"] = "cylinder-slot"
    radius_m: Length
    orientation: Literal["circumferential", "axial"] = "circumferential"

    @property
    def _span_m(self) -> float:
        return 2 * self.radius_m + np.pi / wavenumber(self.frequency_hz)

    @property
    def _axial(self) -> bool:
        return self.orientation == "axial"

    def default_angles(self, frequency_hz: float | None = None) -> tuple[Floats, Floats]:
        return super(Normalised, self).default_angles()

    @property
    def _unbounded(self) -> bool:
        return not self._axial

    def _metrics(self, whole: Pattern) -> Metrics:
        # The axial slot's beam is broad at any ka, and a search off the grid would sum the series many times over.
        return super(Normalised, self)._metrics(whole) if self._axial else super()._metrics(whole)

    def _check(self, frequency_hz: float) -> None:
        ka, (low, high) = wavenumber(frequency_hz) * self.radius_m, KA_RANGE
        if not low <= ka <= high:
            raise InputError(f"radius_m: ka is {ka:.4g} at {hertz(frequency_hz)}; it should be from {low} to {high}")
        if ka < 0.5 and not self._axial:
            warn("radius_m: the cylinder is less than half a wavelength round, so the slot overlaps itself")

    def _shape(self, theta_deg: Floats, phi_deg: Floats, frequency_hz: float) -> Fields:
        return _summed(wavenumber(frequency_hz) * self.radius_m, theta_deg, phi_deg, self._axial)

    def _mean_power(self, frequency_hz: float) -> float:
        """By Parseval round the cylinder, and in log θ, with the last of the divergence in closed form."""
        ka, nearest = wavenumber(frequency_hz) * self.radius_m, 2 * _AXIS
        (logarithm, weight), (wide, wide_weight) = gauss(np.log(nearest), np.log(0.2), 12), gauss(0.2, np.pi / 2, 30)
        theta, weight = np.append(np.exp(logarithm), wide), np.append(weight * np.exp(logarithm), wide_weight)
        terms = power(_harmonics(ka, theta, self._axial))
        mean = float((terms[0] + terms[1:].sum(axis=0) / 2) @ (weight * np.sin(theta)))
        # By the Wronskian, 1 / (x |H0|²) is π/2 times the rate at which H0 turns.
        turned = np.arctan2(j0(ka * nearest), -y0(ka * nearest))
        return mean if self._axial else mean + float(np.pi / 2 * turned / ka**2)

    def _own(self, theta_deg: Floats, phi_deg: Floats, component: str) -> Complexes:
        e_theta, e_phi = self.own_field(theta_deg, phi_deg, self.frequency_hz)
        return component_of({"theta": e_theta, "phi": e_phi}, component, phi_deg)

    def twist_deg(self, theta_deg: ArrayLike, phi_deg: ArrayLike) -> Floats:
        """The polarisation ellipse's axis from θ towards φ (Eqs. 18 and 19), followed round from φ = 0.

        This and the phase models take a grid's two axes, in the slot's own frame, and give θ by φ.
        """
        theta, phi, _ = path = self._path(theta_deg, phi_deg)
        if self._axial:
            return np.full((len(theta), len(path[2])), 90.0)
        return _followed(tilt_deg(*self.own_field(theta, phi, self.frequency_hz)), path, 180)

    def shortest_path_phase_deg(self, theta_deg: ArrayLike, phi_deg: ArrayLike, component: str | None = None) -> Floats:
        """The total phase by the shortest way from the slot: straight, or first a helix (Eqs. 16 and 17, Table 1).

        For ka near 20 it holds to about 10° within 65° of φ = 0. Circular components are (Eθ ± jEφ)/√2, whose
        phases are 90° above (right) and below (left) the paper's.
        """
        theta, phi, index = self._path(theta_deg, phi_deg)
        phi, name = phi[:, index], self._component(component)
        path = np.where(np.abs(phi) <= 90, np.degrees(np.cos(np.radians(phi))), 90 - np.abs(phi))
        phase = wavenumber(self.frequency_hz) * self.radius_m * np.sin(np.radians(theta)) * path
        if self._axial:
            return np.asarray(phase + {"phi": 90, "rhcp": 180, "lhcp": 0}[name])
        if name == "phi":
            return np.asarray(phase + np.where(phi >= 0, 90, -90) + np.where(theta > 90, 180, 0))
        hand = {"theta": 0, "rhcp": 1, "lhcp": -1}[name]
        return np.asarray(phase - 90 + (hand * self.twist_deg(theta_deg, phi_deg) if hand else 0))

    def phase_residual_deg(self, theta_deg: ArrayLike, phi_deg: ArrayLike, component: str | None = None) -> Floats:
        """The true total phase less `shortest_path_phase_deg`, followed round from φ = 0. NaN in an exact null."""
        theta, phi, _ = path = self._path(theta_deg, phi_deg)
        name = self._component(component)
        field = self._own(theta, phi, name)
        model = self.shortest_path_phase_deg(theta[:, 0], phi[0], name)
        null = np.abs(field) <= 1e-13 * np.sqrt(power(self.own_field(theta, phi * 0, self.frequency_hz)))
        residual = _followed(np.where(null, 0, wrap_deg(np.angle(field, deg=True) - model)), path, 360)
        return np.where(null[:, path[2]], np.nan, residual)

    def _component(self, name: str | None) -> str:
        known = ("phi", "rhcp", "lhcp") if self._axial else ("theta", "phi", "rhcp", "lhcp")
        if name is not None and name not in known:
            raise unknown("component", name, known)
        return name or known[0]

    def _path(self, theta_deg: ArrayLike, phi_deg: ArrayLike) -> tuple[Floats, Floats, np.ndarray]:
        """θ as a column; a fine row of φ from -180 to 180; and where in it the φ asked for lie."""
        theta, phi = (np.ravel(np.asarray(angles, dtype=float)) for angles in (theta_deg, phi_deg))
        if not (np.all((theta >= 0) & (theta <= 180)) and np.isfinite(phi).all()):
            raise InputError("theta_deg should be from 0 to 180, and phi_deg finite")
        phi = np.where(np.abs(phi) <= 180, phi, wrap_deg(phi))
        half = np.linspace(0, 180, 361 + 8 * int(wavenumber(self.frequency_hz) * self.radius_m))
        fine = np.unique(np.concatenate([-half, half, phi]))
        return theta[:, None], fine[None], np.searchsorted(fine, phi)


def _followed(angle_deg: Floats, path: tuple[Floats, Floats, np.ndarray], period: float) -> Floats:
    """An angle made continuous both ways from φ = 0."""
    _, phi, index = path
    start = int(np.searchsorted(phi[0], 0))
    back, forth = (np.unwrap(angle_deg[:, start::way], period=period) for way in (-1, 1))
    return np.asarray(np.concatenate([back[:, :0:-1], forth], axis=1)[:, index])
