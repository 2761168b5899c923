"""The outgoing cylindrical wave of any complex order, followed inward through the sleeve.

SciPy has no Bessel functions of complex order, and the search for poles needs thousands of them. So Bessel's
equation is integrated: with x = kr and t = ln x it reads u'' = (ν² - εr x²) u.
"""

from dataclasses import dataclass

import numpy as np

from antrange._core.units import Complexes

# How far from the real axis an order may lie, in turning widths.
DEEPEST = 9

_GAUSS = (0.5 - np.sqrt(3) / 6, 0.5 + np.sqrt(3) / 6)


@dataclass(frozen=True)
class Wave:
    """Hz is exp(log_scale) x `value`, and x/εr times its radial derivative is exp(log_scale) x `slope`."""

    value: Complexes
    slope: Complexes
    log_scale: Complexes


def turning_width(x: float) -> float:
    """The Fock parameter: the range of orders over which a Hankel function turns from wave to decay."""
    return float((x / 2) ** (1 / 3))


def _debye(order: Complexes, x: complex) -> Wave:
    """Three terms of Debye's series for H2(order, x) exp(-jπ order/2), away from the turning point."""
    root = -1j * np.sqrt(order - x) * np.sqrt(order + x)
    ratio = (order / root) ** 2
    series = 1 + 1j * (3 + 5 * ratio) / (24 * root) - (81 + 462 * ratio + 385 * ratio**2) / (1152 * root**2)
    derived = 1 - 1j * (9 + 7 * ratio) / (24 * root) + (135 + 594 * ratio + 455 * ratio**2) / (1152 * root**2)
    exponent = -1j * root + order * (np.log((order + 1j * root) / x) - 0.5j * np.pi) + 0.25j * np.pi
    return Wave(series, -1j * root * derived, exponent + np.log(2 / (np.pi * root)) / 2)


def _followed(wave: Wave, order: Complexes, eps_r: float, path: Complexes) -> Wave:
    """Fourth-order Magnus steps along a path in x. They are exact for a constant coefficient, so for any order."""
    value, slope, log_scale = wave.value, wave.slope * eps_r, wave.log_scale
    squared = order**2
    t = np.log(path)
    for start, step in zip(t[:-1], np.diff(t), strict=True):
        first, second = (eps_r * np.exp(2 * (start + node * step)) for node in _GAUSS)
        skew = np.sqrt(3) / 12 * step**2 * (second - first)
        mean = step * (squared - (first + second) / 2)
        rate = np.sqrt(skew**2 + step * mean)
        fading = np.expm1(-2 * rate)
        cosh, sinh = 1 + fading / 2, -fading / (2 * rate)
        value, slope = (
            cosh * value + sinh * (skew * value + step * slope),
            cosh * slope + sinh * (mean * value - skew * slope),
        )
        log_scale = log_scale + rate
    return Wave(value, slope / eps_r, log_scale)


def outgoing(order: Complexes, inner: float, outer: float, eps_r: float) -> Wave:
    """At x = inner, the wave that is H2(order, x) exp(-jπ order/2) in the air beyond x = outer. Even in order."""
    order = np.where(order.real < 0, -order, order)
    reach = 12 * turning_width(outer) + 6
    near = order.real < outer + reach + np.abs(order.imag)
    parts = np.empty((3, *order.shape), dtype=complex)
    far = _debye(order[~near], outer)
    parts[:, ~near] = far.value, far.slope, far.log_scale
    if near.any():
        # Coming up from below the real axis the wanted wave grows, so errors die out.
        depth = reach + DEEPEST * turning_width(outer)
        path = outer - 1j * np.linspace(depth, 0, int(depth * max(1, 18 / np.sqrt(outer))) + 2)
        found = _followed(_debye(order[near], path[0]), order[near], 1, path)
        parts[:, near] = found.value, found.slope, found.log_scale
    if inner == outer:
        return Wave(*parts)
    count = 3 + int(4 * np.sqrt(eps_r) * (outer - inner) * max(1, 6 / np.sqrt(inner)))
    return _followed(Wave(*parts), order, eps_r, np.linspace(outer, inner, count + 1, dtype=complex))
