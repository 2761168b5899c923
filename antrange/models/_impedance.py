"""Resonances and bandwidth of a one-port, modelled or measured."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np

from antrange._core.errors import InputError
from antrange._core.units import to_db

if TYPE_CHECKING:
    import skrf


@dataclass(frozen=True)
class Resonance:
    """A frequency of zero reactance. Through a series resonance the reactance rises."""

    frequency_hz: float
    resistance_ohm: float
    kind: Literal["series", "parallel"]


@dataclass(frozen=True)
class Band:
    """The matched band round the best match. An edge beyond the sweep is None."""

    low_hz: float | None
    high_hz: float | None
    best_hz: float
    best_return_loss_db: float

    @property
    def fraction(self) -> float | None:
        """The band's width over its middle frequency."""
        if self.low_hz is None or self.high_hz is None:
            return None
        return 2 * (self.high_hz - self.low_hz) / (self.high_hz + self.low_hz)


def resonances(network: "skrf.Network") -> tuple[Resonance, ...]:
    """Where port 1's reactance changes sign, for a real reference impedance."""
    # The reflection is smooth where the impedance has a pole.
    s11, frequency = network.s[:, 0, 0], network.f
    known = np.flatnonzero(np.isfinite(s11) & (s11.imag != 0))
    found = []
    for at in np.flatnonzero(np.diff(np.sign(s11.imag[known]))):
        low, high = known[at], known[at + 1]
        share = s11[low].imag / (s11[low].imag - s11[high].imag)
        real = s11[low].real + share * (s11[high].real - s11[low].real)
        resistance = network.z0[low, 0].real * (1 + real) / (1 - real) if real < 1 else np.inf
        there = float(frequency[low] + share * (frequency[high] - frequency[low]))
        found.append(Resonance(there, float(resistance), "series" if s11[low].imag < 0 else "parallel"))
    return tuple(found)


def bandwidth(network: "skrf.Network", return_loss_db: float = 10) -> Band | None:
    """The band in which port 1's return loss is at least that given, or None if it never is."""
    if not return_loss_db > 0:
        raise InputError(f"return_loss_db should be above zero, not {return_loss_db}")
    known = np.isfinite(network.s[:, 0, 0])
    size, frequency, limit = np.abs(network.s[known, 0, 0]), network.f[known], 10 ** (-return_loss_db / 20)
    if not (size <= limit).any():
        return None
    best, outside = int(np.argmin(size)), np.flatnonzero(size > limit)

    def edge(beyond: np.ndarray, inwards: int) -> float | None:
        if not len(beyond):
            return None
        pair = [beyond[0] + inwards, beyond[0]]
        return float(np.interp(limit, size[pair], frequency[pair]))

    low, high = edge(outside[outside < best][::-1], 1), edge(outside[outside > best], -1)
    return Band(low, high, float(frequency[best]), -float(to_db(size[best])))
