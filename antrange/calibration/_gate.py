"""Time gating of every sweep at once.

A gate in time is a filter along frequency. This one is a Kaiser (1974) filter: flat to 0.01 dB inside the gate and
60 dB down outside it, wherever the whole filter fits inside the band. Nearer the band's edges it is cut short and
scaled to pass the gate's centre unchanged, and those frequencies are marked.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from antrange._core.errors import InputError, warn
from antrange._core.units import Array, Bools, Complexes, Floats
from antrange.calibration._readings import (
    Readings,
    Swept,
    frequencies,
    sweeps,
    trusted_only,
    with_meta,
    with_sweeps,
    without_uncertainty,
)
from antrange.pattern._pattern import Pattern
from antrange.pattern._scan import Scan

FEWEST_FREQUENCIES = 16
_BETA = 5.65
# The filter's length in hertz times the width of the gate's edges in seconds, for that β.
_LENGTH_TIMES_EDGE = 3.62
# A frequency is trusted if under this share of the filter falls outside the band.
_CUT_OFF = 0.01
_WEAKEST_ECHO_DB = -42.0
_BLOCK = 2**20


@dataclass(frozen=True)
class Gate:
    """The times at which the gate is 6 dB down, and the width of each edge from open to shut.

    Narrow edges need a long filter, and so leave less of the band trusted. With no `edge_s`, they are half the span.
    """

    start_s: float
    stop_s: float
    edge_s: float | None = None

    def __post_init__(self) -> None:
        if not self.stop_s > self.start_s:
            raise InputError("the gate should stop after it starts")


def step_hz(frequency_hz: Floats) -> float:
    """The step of a sweep that can be gated."""
    if len(frequency_hz) < FEWEST_FREQUENCIES:
        raise InputError(f"gating needs a sweep of {FEWEST_FREQUENCIES} frequencies or more, not {len(frequency_hz)}")
    step = (frequency_hz[-1] - frequency_hz[0]) / (len(frequency_hz) - 1)
    if step <= 0 or np.abs(frequency_hz - frequency_hz[0] - step * np.arange(len(frequency_hz))).max() > 2e-3 * step:
        raise InputError("gating needs evenly spaced, rising frequencies")
    return float(step)


def _whole_sweeps(data: Readings) -> Complexes:
    rows = sweeps(data)
    if not np.iscomplexobj(rows) or not rows.imag.any():
        raise InputError("gating needs the phase, and these readings are magnitudes")
    if np.isnan(rows).any():
        raise InputError("gating needs whole sweeps, and some of these miss a frequency")
    return rows


def delay_power(rows: Array, beta: float, count: int) -> Floats:
    """Each sweep's impulse response in power, at `count` even times up to one over the frequency step."""
    window = np.kaiser(rows.shape[1], beta)
    response = fft.ifft(rows * (window * count / window.sum()), count, axis=1)
    return np.asarray(response.real**2 + response.imag**2)


def impulse_response(data: Readings) -> tuple[Floats, Floats]:
    """Times in seconds, and the impulse response's mean power over the sweeps in dB. It repeats after the last."""
    step = step_hz(frequencies(data))
    rows = _whole_sweeps(data)
    rows = rows[:: -(-rows.size // (4 * _BLOCK))]
    # The power's spectrum is twice as wide as the sweep, so this few samples interpolate exactly.
    count = fft.next_fast_len(2 * rows.shape[1])
    power = fft.irfft(fft.rfft(delay_power(rows, 7.0, count).mean(axis=0)), 4 * count) * 4
    if not power.max() > 0:
        raise InputError("holds no signal")
    return np.arange(4 * count) / (4 * count * step), 10 * np.log10(np.maximum(power, 1e-14 * power.max()))


def _next_echo(level_db: Floats, least_db: float) -> int | None:
    """Going away from the peak, the index of the first hump that stands clear of the valley before it."""
    risen = level_db - np.minimum.accumulate(level_db)
    top = (level_db[1:-1] >= level_db[:-2]) & (level_db[1:-1] > level_db[2:])
    found = np.flatnonzero(top & (risen[1:-1] > 3) & (level_db[1:-1] > least_db))
    return int(found[0]) + 1 if len(found) else None


def find_gate(data: Readings) -> Gate:
    """A gate centred on the strongest path, open for as long as that rings, and shut by the nearest echo."""
    time, level = impulse_response(data)
    frequency = frequencies(data)
    resolution, tick = 1 / (frequency[-1] - frequency[0]), time[1]
    peak = int(level.argmax())
    after = np.roll(level, -peak) - level[peak]
    centre = time[peak] + tick * (after[1] - after[-1]) / (2 * max(-after[1] - after[-1], 1e-12))
    sides = after[: len(after) // 2], np.roll(after[::-1], 1)[: len(after) // 2]
    least = max(_WEAKEST_ECHO_DB, float(np.quantile(after, 0.3)) + 10)
    echoes = [(index, side[index]) for side in sides if (index := _next_echo(side, least)) is not None]
    # The window alone spreads a pulse this far either way at -35 dB.
    rings = max(np.argmax(np.append(side, -np.inf) < max(-35, least)) for side in sides) * tick - 2.1 * resolution
    rings = max(rings, 0) + 0.25 * resolution
    if echoes:
        index, echo_db = min(echoes)
        shut = 0.95 * index * tick
        if echo_db > -6:
            warn(f"a second path is only {-echo_db:.1f} dB under the one that was kept; check the gate")
    else:
        shut = min(rings + 30 * resolution, time[-1] / 2)
        warn("no echo stands clear of the direct path, so the gate removes little but noise")
    edge = max(shut - min(rings, shut / 2), _LENGTH_TIMES_EDGE * resolution)
    half = max(shut - edge / 2, 0.25 * resolution)
    return Gate(float(centre - half), float(centre + half), float(edge))


@dataclass(frozen=True)
class Filter:
    """A gate on a sweep's frequencies: its taps about the gate's centre, and the share of them inside the band."""

    step_hz: float
    centre_s: float
    taps: Floats
    inside: Floats
    trusted: Bools

    @classmethod
    def of(cls, gate: Gate, frequency_hz: Floats) -> "Filter":
        step, count, span = step_hz(frequency_hz), len(frequency_hz), gate.stop_s - gate.start_s
        if span * step >= 1:
            raise InputError(
                f"the gate is {span * 1e9:.4g} ns long, but the response repeats after {1e9 / step:.4g} ns"
            )
        reach = int(np.clip(np.ceil(_LENGTH_TIMES_EDGE / (gate.edge_s or span / 2) / step / 2), 2, (count - 1) // 2))
        taps = np.sinc(span * step * np.arange(-reach, reach + 1)) * np.kaiser(2 * reach + 1, _BETA)
        taps /= taps.sum()
        inside, weight = (np.convolve(np.ones(count), values, "same") for values in (taps, np.abs(taps)))
        return cls(step, (gate.start_s + gate.stop_s) / 2, taps, inside, np.abs(taps).sum() - weight < _CUT_OFF)

    def _turned(self) -> Complexes:
        offsets = np.arange(len(self.taps)) - len(self.taps) // 2
        return np.asarray(self.taps * np.exp(-2j * np.pi * self.step_hz * self.centre_s * offsets))

    def shape(self, count: int) -> Floats:
        """The gate's magnitude at `count` even times up to one over the frequency step."""
        return np.asarray(np.abs(fft.ifft(self._turned(), count)) * count)

    def __call__(self, rows: Array) -> Complexes:
        reach, count = len(self.taps) // 2, rows.shape[1]
        length = fft.next_fast_len(count + reach)
        spectrum = fft.fft(self._turned(), length)
        result = np.empty(rows.shape, dtype=complex)
        for start in range(0, len(rows), block := max(1, _BLOCK // length)):
            product = fft.fft(rows[start : start + block], length, axis=1)
            product *= spectrum
            filtered = fft.ifft(product, axis=1, overwrite_x=True)[:, reach : reach + count]
            np.multiply(filtered, 1 / self.inside, out=result[start : start + block])
        return result


def time_gate(data: Swept, gate: Gate | None = None) -> Swept:
    """The transmissions of a Pattern, Scan or Network without what arrives outside the gate.

    With no gate, `find_gate` chooses it. A pattern's band edges are marked in its layer `unreliable`, and the
    `trusted_hz` of a pattern's or a scan's meta gives the rest.
    """
    frequency = frequencies(data)
    step_hz(frequency)
    _whole_sweeps(data)
    filter_ = Filter.of(gate or find_gate(data), frequency)
    gated = with_sweeps(data, filter_)
    if not isinstance(gated, Pattern | Scan):
        return gated
    gated = trusted_only(gated, *frequency[filter_.trusted][[0, -1]])
    if isinstance(gated, Pattern):
        return without_uncertainty(gated)
    # White noise is let through in proportion to the gate's length.
    kept_db = 10 * np.log10(np.convolve(np.ones(len(frequency)), filter_.taps**2, "same") / filter_.inside**2)
    keys = {"noise_floor_db", "trusted_above_db"} & gated.meta.keys()
    return with_meta(gated, **{key: (np.array(gated.meta[key]) + kept_db).tolist() for key in keys})


def add_echo(data: Swept, level_db: float, delay_s: float) -> Swept:
    """The data with a copy of itself that is weaker by `level_db` and later by `delay_s`: what gating removes."""
    echo = 10 ** (level_db / 20) * np.exp(-2j * np.pi * frequencies(data) * delay_s)
    return with_sweeps(data, lambda rows: rows * (1 + echo))
