"""Gauss rules over the sphere and parts of it. `size` is k times the antenna's span, which bounds its harmonics."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from antrange._core.units import Array, Floats
from antrange.pattern._frames import angles

# θ and φ in degrees, and the share of the sphere that each direction stands for. They broadcast together.
Rule = tuple[Floats, Floats, Floats]

_PANEL = 48
_AT_ONCE = 100_000
_legendre = lru_cache(_PANEL)(np.polynomial.legendre.leggauss)


def gauss(low: float, high: float, size: float) -> tuple[Floats, Floats]:
    """Nodes and weights that integrate exp(j size x) to about nine digits."""
    turning = size * (high - low) / 4
    panels = 1 + int(turning / (_PANEL - 16))
    nodes, weights = _legendre(17 + int(turning / panels))
    half = (high - low) / (2 * panels)
    return (low + half * (nodes + 1 + 2 * np.arange(panels)[:, None])).ravel(), np.tile(half * weights, panels)


def sphere(size: float, *, upper_only: bool = False, harmonics: float | None = None) -> Rule:
    """The sphere or its upper half. No panel crosses the horizon, where a pattern may stop dead."""
    theta, weight = gauss(0, np.pi / 2, size)
    if not upper_only:
        theta, weight = np.concatenate([theta, np.pi - theta]), np.tile(weight, 2)
    harmonics = size if harmonics is None else harmonics
    count = int(harmonics + 6 * np.cbrt(harmonics)) + 8
    phi = (np.arange(count) + 0.5) * 360 / count
    return np.degrees(theta)[:, None], phi[None], (weight * np.sin(theta) / (2 * count))[:, None]


def lune(first: Floats, second: Floats, sources: Floats, size: float) -> Rule:
    """The directions in front of two planes, given by their unit normals.

    It suits antennas of a `size` that stand at `sources`, which are positions times k.
    """
    edge = np.cross(first, second)
    width = float(np.pi - np.arctan2(np.linalg.norm(edge), first @ second))
    if np.linalg.norm(edge) < 1e-8:
        # Any edge in the plane will do, and round the sources' longest way few nodes are needed.
        flat = np.eye(3) - np.outer(first, first)
        offsets = (sources - sources.mean(axis=0)) @ flat
        edge = np.linalg.eigh(offsets.T @ offsets + flat)[1][:, -1]
    edge = edge / np.linalg.norm(edge)
    extent = np.ptp(sources @ np.stack([edge, first, np.cross(edge, first)], axis=1), axis=0)
    polar, polar_weight = gauss(0, np.pi, float(np.linalg.norm(extent)) + size + 3)
    around, around_weight = gauss(0, width, float(np.linalg.norm(extent[1:])) + size + 3)
    equator = np.cos(around)[:, None] * np.cross(edge, first) + np.sin(around)[:, None] * first
    theta, phi = angles(np.sin(polar)[:, None, None] * equator + np.cos(polar)[:, None, None] * edge)
    return theta, phi, np.outer(polar_weight * np.sin(polar), around_weight) / (4 * np.pi)


def average(power: Callable[[Floats, Floats], Array], rule: Rule) -> float:
    """The integral of power(θ, φ) by a rule, over 4π; taken in blocks of rows to bound the memory."""
    theta, phi, weight = rule
    total, step = 0.0, max(1, _AT_ONCE // phi.shape[1])
    for start in range(0, len(theta), step):
        rows = slice(start, start + step)
        around = phi if len(phi) == 1 else phi[rows]
        shape = (len(theta[rows]), phi.shape[1])
        total += float(np.sum(np.broadcast_to(power(theta[rows], around), shape) * weight[rows]))
    return total
