"""The guided waves of the ring: poles of its spectrum at complex orders."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.optimize import linear_sum_assignment

from antrange._core.units import Bools, Complexes
from antrange.models.ring_array._radial import turning_width
from antrange.models.ring_array._ring import Ring

_ITERATIONS = 30
_SAME = 1e-3


@dataclass(frozen=True)
class Poles:
    """The poles below the real axis, with all their Floquet harmonics. Those above are their negatives."""

    order: Complexes
    residue: Complexes
    surface: Bools


def depth(ring: Ring) -> float:
    """Waves that fade faster than this many nepers a radian are left out."""
    return 7 * turning_width(ring.outer)


def _secant(function: Callable[[Complexes, Bools], Complexes], start: Complexes, ring: Ring) -> Complexes:
    """The zero that each start leads to, or NaN. The function is told which starts are still going."""
    longest = turning_width(ring.outer)
    going = np.ones(len(start), dtype=bool)
    before, now = start + 0.013 - 0.007j, start.copy()
    last = function(before, going)
    found = np.full_like(start, np.nan)
    for _ in range(_ITERATIONS):
        value = function(now, going)
        with np.errstate(all="ignore"):
            step = -value * (now - before) / (value - last)
            step /= np.maximum(1, np.abs(step) / longest)
        settled = np.abs(step) < 1e-7
        found[np.flatnonzero(going)[settled]] = (now + step)[settled]
        keep = ~settled & ((now + step).imag > -1.2 * depth(ring)) & ((now + step).imag < longest)
        going[going] = keep
        before, last, now = now[keep], value[keep], (now + step)[keep]
        if not going.any():
            break
    return found


def _distinct(zeros: Complexes, period: float = np.inf) -> Complexes:
    kept: list[complex] = []
    for zero in zeros[np.isfinite(zeros) & (zeros.imag < _SAME)]:
        apart = np.array(kept, dtype=complex) - zero
        if np.isfinite(period):
            apart -= period * np.round(apart.real / period)
        if not (np.abs(apart) < _SAME).any():
            kept.append(zero)
    return np.array(kept, dtype=complex)


@lru_cache(maxsize=16)
def smooth_poles(ring: Ring) -> Complexes:
    """The orders of the waves on the same cylinder and sleeve with no guides in it, surface waves first."""
    width = turning_width(ring.outer)
    along = np.arange(ring.outer - 2 * width, max(np.sqrt(ring.eps_r) * ring.outer, ring.outer + 5 * width), width / 2)
    start = (along[:, None] - 1j * np.arange(0, depth(ring), width / 2)).ravel()

    def impedance(order: Complexes, _: Bools) -> Complexes:
        wave = ring.wave(order)
        return wave.slope / wave.value

    zeros = _distinct(_secant(impedance, start, ring))
    return zeros[np.lexsort((-zeros.imag, -zeros.real * is_surface_wave(ring, zeros)))]


def is_surface_wave(ring: Ring, order: Complexes) -> Bools:
    """A creeping wave lies 60° under the real axis, seen from the order kr. A bound wave lies along it."""
    return np.asarray(order.real - ring.outer > -2 * order.imag)


@lru_cache(maxsize=16)
def poles(ring: Ring) -> Poles:
    """The waves of the matched array: those of the smooth cylinder, moved by the guides, and any new ones."""
    count, width, smooth = ring.elements, turning_width(ring.outer), smooth_poles(ring)
    # The loop admittance has a pole at each smooth wave, which would hide a zero close by.
    around = smooth[:, None] + np.append(-0.02j, 0.4 * width * np.exp(2j * np.pi * np.arange(4) / 4))
    hiding = np.repeat(smooth, around.shape[1])
    close = _secant(lambda order, going: ring.loop(order) * (order - hiding[going]), around.ravel(), ring)
    anywhere = (np.arange(0, count, 2 * width)[:, None] - 1j * width * np.array([0.3, 2, 5])).ravel()
    zeros = np.concatenate([close, _secant(lambda order, _: ring.loop(order), anywhere, ring)])
    zeros = zeros[np.isfinite(zeros) & (zeros.imag > -depth(ring))]
    zeros = _distinct(zeros[np.abs(ring.loop(zeros)) < 1e-3 * abs(ring.matched)], count)

    apart = zeros[:, None] - smooth
    apart = np.abs(apart - count * np.round(apart.real / count))
    moved, origin = linear_sum_assignment(apart)
    surface = np.zeros(len(zeros), dtype=bool)
    surface[moved] = is_surface_wave(ring, smooth[origin])
    step = 1e-3 * np.minimum(apart.min(axis=1), 1)
    ahead, behind = ring.loop(np.stack([zeros + step, zeros - step]))
    turns = int(ring.highest_order / count) + 1
    order: Complexes = np.asarray(
        (zeros.real % count + 1j * zeros.imag)[:, None] + count * np.arange(-turns - 1, turns + 1)
    )
    family, _ = kept = np.nonzero(np.abs(order.real) < ring.highest_order)
    return Poles(order[kept], ring.radiated(order[kept]) * (2 * step / (ahead - behind))[family], surface[family])
