"""The element's far field as rays (Fathy and Hessel, 2004, section IV).

By Poisson's formula the harmonic series is a sum of integrals of spectrum(ν) exp(-jνφ), one for each way and
each lap round the cylinder. In the lit region the direct one is a saddle point and the poles that its path
sweeps over; in the shadow it is poles alone; between them a short part of the path is integrated as it is.
"""

from functools import lru_cache

import numpy as np
from scipy.special import wofz

from antrange._core.units import Complexes, Floats
from antrange.models.ring_array._poles import Poles, depth, poles
from antrange.models.ring_array._radial import turning_width
from antrange.models.ring_array._ring import Ring

CONTRIBUTIONS = ("space wave", "surface wave", "creeping waves", "pole transitions", "shadow boundary")

_DESCENT = np.exp(0.25j * np.pi)


def boundary_region(ring: Ring) -> tuple[float, float]:
    """The azimuths, in radians, between which neither the saddle point nor the poles will do."""
    width = turning_width(ring.outer)
    return np.pi / 2 - 1.3 / width, np.pi / 2 + 1.0 / width


def _phase(ring: Ring, order: Complexes, phi: Floats) -> Complexes:
    """The integrand's phase in Debye's approximation (Eq. 14)."""
    leaving = np.arcsin(order / ring.outer)
    return np.asarray(ring.outer * np.cos(leaving) + order * (leaving - phi))


def _pole_waves(found: Poles, phi: Floats) -> Complexes:
    """Each pole's residue contribution (Eq. 22), of shape (azimuths, poles). A negative φ gives its mirror's."""
    return np.asarray(-2j * np.pi * found.residue * np.exp(-1j * found.order * phi[:, None]))


def _from_saddle(ring: Ring, order: Complexes, phi: Floats) -> Complexes:
    """The variable s in which the phase is that at the saddle plus s²."""
    offset = order - ring.outer * np.sin(phi)
    return np.asarray(offset * np.sqrt((_phase(ring, order, phi) - ring.outer * np.cos(phi)) / offset**2))


def _lit(ring: Ring, found: Poles, phi: Floats) -> tuple[Complexes, Complexes, Complexes]:
    """The space wave (Eq. 19), the captured poles' waves, and the transitions (Eq. 25) that smooth their onset.

    The space wave is taken to second order. The paper's first order misplaces the dip by a degree or two
    where the surface wave's pole lies deep.
    """
    along = phi[:, None]
    curvature = ring.outer * np.cos(along)
    turn = np.array([-0.4, 0.4]) / np.sqrt(curvature)
    order = ring.outer * np.sin(along + np.insert(turn, 1, 0, axis=1)) + 0j
    beside = _from_saddle(ring, order[:, ::2], along)
    s, stretch = np.insert(beside, 1, 0, axis=1), np.insert(2 * beside / turn, [1], np.sqrt(2 * curvature), axis=1)
    amplitude = ring.spectrum(order) * stretch * np.exp(-1j * _phase(ring, order, 0 * along))

    fast = np.abs(found.order.real) < ring.outer
    strength = found.residue[fast] * np.exp(-1j * _phase(ring, found.order[fast], np.zeros(1)))
    waves = np.zeros((len(phi), len(found.order)), dtype=complex)
    transitions = np.zeros(len(phi), dtype=complex)
    smooth = amplitude.copy()
    for side in (1, -1):  # the poles below the real axis, then their mirror images above
        pole = _from_saddle(ring, found.order[fast], side * along)
        smooth -= (strength / (side * s[..., None] - pole[:, None])).sum(axis=-1)
        distance = pole / _DESCENT
        captured = np.tile(found.order.real < 0, (len(phi), 1))
        captured[:, fast] = distance.imag > 0
        waves += np.where(captured, _pole_waves(found, side * phi), 0)
        sign = np.where(distance.imag > 0, 1, -1)
        transitions += (1j * np.pi * sign * wofz(sign * distance) + np.sqrt(np.pi) / distance) @ strength
    second = 2 * np.diff(np.diff(smooth) / np.diff(s))[:, 0] / (s[:, 2] - s[:, 0])
    space = np.sqrt(np.pi) * _DESCENT * (amplitude[:, 1] + 0.25j * second)
    delay = np.exp(1j * curvature[:, 0])
    return space * delay, waves, transitions * delay


def _panels(start: complex, end: complex, avoid: Complexes) -> list[tuple[complex, complex]]:
    """A straight path in pieces no longer than their distance from any pole."""
    middle, length = (start + end) / 2, abs(end - start)
    if length < max(min(3, np.abs(avoid - middle).min()), 1e-6):
        return [(start, end)]
    return _panels(start, middle, avoid) + _panels(middle, end, avoid)


@lru_cache(maxsize=16)
def _boundary_path(ring: Ring) -> tuple[float, Complexes, Complexes]:
    """Where the path of Fig. 8 meets the real axis, its nodes, and the spectrum there times their weights."""
    found = poles(ring).order
    corner = ring.outer * np.sin(boundary_region(ring)[0])
    avoid = np.concatenate([found, -found])
    pieces = _panels(corner - depth(ring) * (1 + 1j), corner, avoid) + _panels(corner, ring.highest_order, avoid)
    start, end = np.array(pieces).T[..., None]
    nodes, weights = np.polynomial.legendre.leggauss(5)
    order = (start + (end - start) * (nodes + 1) / 2).ravel()
    return corner, order, ring.spectrum(order) * ((end - start) / 2 * weights).ravel()


def contributions(ring: Ring, phi: Floats) -> dict[str, Complexes]:
    """Each kind of ray's far field, for a list of φ in [0, π]. Their sum is the element's."""
    found = poles(ring)
    first, last = boundary_region(ring)
    lit, dark = phi < first, phi > last
    between = ~lit & ~dark
    space, transitions, boundary = np.zeros((3, len(phi)), dtype=complex)
    laps = 1 - np.exp(-2j * np.pi * found.order)
    waves = (_pole_waves(found, 2 * np.pi - phi) + _pole_waves(found, 2 * np.pi + phi)) / laps
    waves[dark] += _pole_waves(found, phi[dark])
    space[lit], captured, transitions[lit] = _lit(ring, found, phi[lit])
    waves[lit] += captured
    if between.any():
        corner, order, weighted = _boundary_path(ring)
        boundary[between] = np.exp(-1j * phi[between, None] * order) @ weighted
        waves[between] += _pole_waves(found, phi[between]) * (found.order.real - found.order.imag < corner)
    parts = space, waves[:, found.surface].sum(axis=1), waves[:, ~found.surface].sum(axis=1), transitions, boundary
    return dict(zip(CONTRIBUTIONS, parts, strict=True))
