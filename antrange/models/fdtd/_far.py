"""From the fields on a box round the body to the far field."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from antrange._core.units import Complexes, Floats, Ints
from antrange.models.fdtd._layout import E_PHI, E_RHO, E_Z, H_PHI, H_RHO, H_Z, HALF
from antrange.models.fdtd._mesh import Mesh


class Box:
    """Pairs of E on the box and H half a cell outside it, each with its signed share of the surface.

    These are the very terms that join the inside of the grid to the outside. So the flux that they give is
    conserved exactly, and as equivalent currents they need no interpolation, however near the box is.
    """

    def __init__(self, mesh: Mesh) -> None:
        self.mesh = mesh
        side, low, high = mesh.box
        cells, lines, levels = np.arange(side), np.arange(1, side + 1), np.arange(low, high)
        # E's component, row and column, then H's, then the weight.
        pairs: list[tuple[Any, ...]] = [
            (E_Z, side, levels, H_PHI, side, levels, -mesh.rho.centres[side] * mesh.z.cells[levels]),
            (E_PHI, side, (rim := np.arange(low, high + 1)), H_Z, side, rim, mesh.rho.lines[side] * mesh.z.duals[rim]),
        ]
        for sign, level, outside in [(1, high, high)] + [(-1, low, low - 1)] * (mesh.ground_z is None):
            pairs.append((E_RHO, cells, level, H_PHI, cells, outside, sign * mesh.areas(True)[cells]))
            pairs.append((E_PHI, lines, level, H_RHO, lines, outside, -sign * mesh.areas(False)[lines]))
        columns = [np.concatenate(parts) for parts in zip(*(np.broadcast_arrays(*pair) for pair in pairs), strict=True)]
        self.weights = columns[6]
        self.component, row, column = (np.concatenate([columns[n], columns[n + 3]]) for n in range(3))
        self.places: Ints = np.ravel_multi_index((row, self.component, column), (mesh.shape[0], 6, mesh.shape[1]))
        half_rho, half_z = np.array(HALF)[self.component].T
        self.rho = mesh.rho.lines[row] + half_rho * mesh.rho.cells[row] / 2
        z = mesh.z.lines[column] + half_z * mesh.z.cells[column] / 2
        self.centre = float(z.min() + z.max()) / 2 if mesh.ground_z is None else mesh.ground_z
        self.z = z - self.centre
        self.radius = float(np.hypot(self.rho, self.z).max())

    def flux(self, fields: Complexes) -> Floats:
        """∮ E x H* ρ dl of fields of shape (..., place)."""
        electric, magnetic = np.split(fields, 2, axis=-1)
        return np.asarray((electric * magnetic.conj()).real @ self.weights)


class Transform:
    """One order's Eθ/cos mφ and Eφ/sin mφ at one frequency, as Fourier series in θ.

    A source within a radius R has no terms much beyond kR, so a few angles give every other exactly.
    """

    def __init__(self, box: Box, order: int, wavenumber: float, terms: int) -> None:
        from scipy.special import jv

        self._box, self._order, self._wavenumber = box, order, wavenumber
        theta = np.linspace(0, np.pi, terms + 1)[:, None]
        self._cos, self._sin = np.cos(theta), np.sin(theta)
        radii, self._radius = np.unique(box.rho, return_inverse=True)
        heights, self._height = np.unique(box.z, return_inverse=True)
        sines, mirrored = np.unique(self._sin.round(14), return_inverse=True)
        orders = np.array([order - 1, order, order + 1])[:, None, None]
        self._bessel = jv(orders, wavenumber * sines[:, None] * radii)[:, mirrored.ravel()].astype(np.float32)
        self._phase = np.exp(1j * wavenumber * self._cos * heights)

    def __call__(self, fields: Complexes) -> Complexes:
        """The series, of shape (component, term), from the fields at the box's places."""
        box, cos, sin = self._box, self._cos[:, 0], self._sin[:, 0]
        # J = n x H stands where E is sampled, and M = E x n where H is.
        currents = -np.roll(fields, len(box.weights)) * np.tile(box.weights, 2)
        sums = np.empty((6, 3, len(cos)), dtype=complex)
        for component in range(6):
            own = box.component == component
            phased = self._phase[:, self._height[own]] * currents[own]
            sums[component] = np.einsum("otp,tp->ot", self._bessel[:, :, self._radius[own]], phased)
        slope, plain, turn = (sums[:, 0] - sums[:, 2]) / 2, sums[:, 1], (sums[:, 0] + sums[:, 2]) / 2
        e_theta = cos * (slope[E_RHO] - turn[E_PHI]) - 1j * sin * plain[E_Z] + turn[H_RHO] + slope[H_PHI]
        e_phi = slope[E_PHI] - turn[E_RHO] - cos * (slope[H_RHO] + turn[H_PHI]) + 1j * sin * plain[H_Z]
        far = -(1j**self._order) * self._wavenumber / 2 * np.array([e_theta, e_phi])
        if box.mesh.ground_z is not None:
            far += np.array([[1], [-1]]) * far[:, ::-1]
        round_again = -((-1) ** self._order) * far[:, -2:0:-1]
        return np.fft.fft(np.concatenate([far, round_again], axis=1), norm="forward")


def terms_needed(box: Box, wavenumber: float) -> int:
    """How far the series in θ must go for seven digits."""
    size = wavenumber * box.radius
    return math.ceil(size + 6 * math.cbrt(size)) + 6


def _evaluate(series: Complexes, theta: Floats) -> Complexes:
    count = series.shape[-1]
    return np.asarray(series @ np.exp(1j * np.outer(np.fft.fftfreq(count, 1 / count), theta)))


def radiated(series: Complexes, grounded: bool) -> Floats:
    """∫ |series|² sin θ dθ over the open directions, for each series along the last axis."""
    nodes, weights = np.polynomial.legendre.leggauss(series.shape[-1] // 2 + 2)
    return np.asarray(np.abs(_evaluate(series, np.arccos(nodes))) ** 2 @ weights / (2 if grounded else 1))


def round_axis(order: int) -> Floats:
    """∫ dφ of the squared variation, as [parity, sine or cosine for parity 0]."""
    return np.pi * (np.ones((2, 2)) if order else np.array([[2.0, 0], [0, 2.0]]))


@dataclass(frozen=True, eq=False)
class FarField:
    """One frequency's field. `series` has the shape (order, parity, component, term) and is scaled to gain."""

    orders: Ints
    series: Complexes
    phase_rad: float
    grounded: bool
    azimuth_deg: float

    def __call__(self, theta_deg: Floats, phi_deg: Floats) -> tuple[Complexes, Complexes]:
        theta_deg, phi = np.asarray(theta_deg, dtype=float), np.radians(np.asarray(phi_deg) - self.azimuth_deg)
        angles, index = np.unique(theta_deg, return_inverse=True)
        index, theta = index.reshape(theta_deg.shape), np.radians(angles)
        factor = np.exp(1j * self.phase_rad * np.cos(theta)) * ~(self.grounded & (angles > 90 + 1e-9))
        e_theta, e_phi = np.zeros((2, *np.broadcast_shapes(theta_deg.shape, phi.shape)), dtype=complex)
        pieces = np.array_split(theta, len(theta) // 20_000 + 1)
        values = np.concatenate([_evaluate(self.series, piece) for piece in pieces], axis=-1) * factor
        for order, (even, odd) in zip(self.orders, values, strict=True):
            cos, sin = np.cos(order * phi), np.sin(order * phi)
            e_theta += even[0][index] * cos + odd[0][index] * sin
            e_phi += even[1][index] * sin - odd[1][index] * cos
        return e_theta, e_phi
