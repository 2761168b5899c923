"""Time gating of every sweep at once.

A gate in time is a filter along frequency. This one is a Kaiser (1974) filter: flat to 0.01 dB inside the gate and
60 dB down outside it, wherever the whole filter fits inside the band. Nearer the band's edges it is cut short and
scaled to pass the gate's centre unchanged, and those frequencies are marked.
"""

from dataclasses import dataclass
from typing import cast

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, special

from antrange._core.errors import InputError, warn
from antrange._core.units import Array, Bools, Complexes, Floats, Ints
from antrange.calibration._readings import (
    Readings,
    Swept,
    frequencies,
    sweeps,
    trust,
    with_meta,
    with_noise_of,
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
# A weak pulse within so many periods of the carrier is a reflection inside a horn, and part of its gain.
_OWN_PERIODS = 20
_OWN_DB = -28.0
_EARLIER_DB = -18.0
# So many sweeps show every path, and smooth the noise between them.
_MOST_SEARCHED = 48
# A filter up to this long is quicker as a banded matrix, so many frequencies at a time, than by transforms.
_SHORT_TAPS = 129
_BAND_ROWS = 16
_BLOCK = 64  # sweeps at a time, which stay in the processor's cache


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
        if self.edge_s is not None and not self.edge_s > 0:
            raise InputError(f"edge_s should be above zero, not {self.edge_s:g}")


def step_hz(frequency_hz: Floats) -> float:
    """The step of a sweep that can be gated."""
    if len(frequency_hz) < FEWEST_FREQUENCIES:
        raise InputError(f"gating needs a sweep of {FEWEST_FREQUENCIES} frequencies or more, not {len(frequency_hz)}")
    step = (frequency_hz[-1] - frequency_hz[0]) / (len(frequency_hz) - 1)
    if step <= 0 or np.abs(frequency_hz - frequency_hz[0] - step * np.arange(len(frequency_hz))).max() > 2e-3 * step:
        raise InputError("gating needs evenly spaced, rising frequencies")
    return float(step)


def _whole_sweeps(data: Readings) -> Complexes:
    step_hz(frequencies(data))
    rows = sweeps(data)
    if not np.iscomplexobj(rows) or not (rows[:, 1].imag.any() or rows.imag.any()):
        raise InputError("gating needs the phase, and these readings are magnitudes")
    if np.isnan(rows.sum()):
        raise InputError("gating needs whole sweeps, and some of these miss a frequency")
    return rows


def kaiser(count: int, beta: float) -> Floats:
    """The Kaiser window, scaled to a sum of one."""
    window = special.i0(beta * np.sqrt(1 - np.linspace(-1, 1, count) ** 2))
    return np.asarray(window / window.sum())


def _searched(rows: Complexes) -> Complexes:
    """The strongest of each run of neighbouring sweeps, so that neither a narrow beam nor a wall is missed."""
    size = -(-len(rows) // _MOST_SEARCHED)
    level = np.abs(rows[:, :: -(-rows.shape[1] // 16)]).sum(axis=1)
    runs = np.append(level, np.full(-len(rows) % size, -1.0)).reshape(-1, size)
    return np.asarray(rows[runs.argmax(axis=1) + size * np.arange(len(runs))])


def impulse_response(data: Readings) -> tuple[Floats, Floats]:
    """Times in seconds, and the impulse response's mean power over the directions in dB. It repeats after the last."""
    rows = _searched(_whole_sweeps(data))
    # The power's spectrum is twice as wide as the sweep, so this few samples interpolate exactly.
    count = fft.next_fast_len(2 * rows.shape[1])
    padded = np.zeros((len(rows), count), np.complex64)
    np.multiply(rows, kaiser(rows.shape[1], 7.0), out=padded[:, : rows.shape[1]], casting="same_kind")
    parts = fft.fft(padded, overwrite_x=True).view(np.float32)
    total = np.einsum("ij,ij->j", parts, parts).astype(float)
    if not total.max() > 0:
        raise InputError("holds no signal")
    # The forward transform gives the response backwards in time.
    power = fft.irfft(fft.rfft(total[::2] + total[1::2]).conj(), 4 * count) * 4 / len(rows)
    time = np.arange(4 * count) / (4 * count * step_hz(frequencies(data)))
    return time, 10 * np.log10(np.maximum(power, 1e-9 * power.max()))


def _humps(level_db: Floats, least_db: float) -> Ints:
    """Going away from the peak, the indices of the humps that stand clear of the valley before them."""
    risen = level_db - np.minimum.accumulate(level_db)
    top = (level_db[1:-1] >= level_db[:-2]) & (level_db[1:-1] > level_db[2:])
    return np.flatnonzero(top & (risen[1:-1] > 3) & (level_db[1:-1] > least_db)) + 1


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
    humps = [(int(index), float(side[index])) for side in sides for index in _humps(side, least)]
    near = _OWN_PERIODS / frequency.mean() / tick
    echoes = [(index, hump_db) for index, hump_db in humps if index > near or hump_db > _OWN_DB]
    # The window alone spreads a pulse this far either way at -35 dB.
    rings = max(np.argmax(np.append(side, -np.inf) < max(-35, least)) for side in sides) * tick - 2.1 * resolution
    rings = max([rings, *(index * tick for index, _ in set(humps) - set(echoes))])
    rings = max(rings, 0) + 0.25 * resolution
    if earlier := [index for index in _humps(sides[1], max(_EARLIER_DB, least)) if index > near]:
        warn(
            f"a weaker path comes {earlier[-1] * tick * 1e9:.3g} ns before the one that was kept; unless it is leakage "
            "or a late echo's repeat, that is the direct path: give the gate's times"
        )
    if echoes:
        index, echo_db = min(echoes)
        shut = 0.95 * index * tick
        if echo_db > -6:
            warn(f"a second path is only {-echo_db:.1f} dB under the one that was kept; check the gate")
        elif index <= near:
            warn(f"the path {index * tick * 1e9:.2g} ns from the strongest is gated out, but may be the antenna's own")
    else:
        shut = min(rings + 30 * resolution, time[-1] / 2)
        warn(f"no echo above {least:.0f} dB stands clear of the direct path, so the gate changes little")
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
        taps = np.sinc(span * step * np.arange(-reach, reach + 1)) * kaiser(2 * reach + 1, _BETA)
        taps /= taps.sum()
        inside, weight = (np.convolve(np.ones(count), values, "same") for values in (taps, np.abs(taps)))
        return cls(step, (gate.start_s + gate.stop_s) / 2, taps, inside, np.abs(taps).sum() - weight < _CUT_OFF)

    def _turned(self) -> Complexes:
        offsets = np.arange(len(self.taps)) - len(self.taps) // 2
        return np.asarray(self.taps * np.exp(-2j * np.pi * self.step_hz * self.centre_s * offsets))

    def shape(self, count: int) -> Floats:
        """The gate's magnitude at `count` even times up to one over the frequency step."""
        return np.asarray(np.abs(fft.ifft(self._turned(), count)) * count)

    def _convolved(self, padded: Complexes) -> Complexes:
        """The taps run down each column, wherever they fit whole."""
        if len(self.taps) > _SHORT_TAPS:
            length = fft.next_fast_len(len(padded))
            spectrum = fft.fft(padded, length, axis=0) * fft.fft(self.taps, length)[:, None]
            return np.asarray(fft.ifft(spectrum, axis=0, overwrite_x=True)[len(self.taps) - 1 :])
        width = len(self.taps) + _BAND_ROWS - 1
        band = sliding_window_view(np.pad(self.taps, _BAND_ROWS - 1), width)[::-1].copy()
        # The taps are real, so the real and imaginary parts are columns of their own.
        windows = sliding_window_view(padded.view(float), width, axis=0)[::_BAND_ROWS].swapaxes(1, 2)
        return np.asarray((band @ windows).view(complex).reshape(-1, padded.shape[1]))

    def __call__(self, rows: Array) -> Complexes:
        reach, count = len(self.taps) // 2, rows.shape[1]
        turn = np.exp(2j * np.pi * self.step_hz * self.centre_s * np.arange(count))[:, None]
        back = turn.conj() / self.inside[:, None]
        result = np.empty((count, len(rows)), complex)
        padded = np.zeros((count + 2 * reach + _BAND_ROWS, min(len(rows), _BLOCK)), complex)
        for start in range(0, len(rows), _BLOCK):
            block = rows[start : start + _BLOCK].T
            np.multiply(block, turn, out=padded[reach : reach + count, : block.shape[1]])
            np.multiply(self._convolved(padded)[:count, : block.shape[1]], back, out=result[:, start : start + _BLOCK])
        # What is read-only need not be copied into a Pattern or a Scan.
        result.flags.writeable = False
        return result.T


def time_gate(data: Swept, gate: Gate | None = None) -> Swept:
    """The transmissions of a Pattern, Scan or Network without what arrives outside the gate.

    With no gate, `find_gate` chooses it. A pattern's band edges are marked in its layer `unreliable`, and the
    `trusted_hz` of a pattern's or a scan's meta gives the rest.
    """
    frequency = frequencies(data)
    _whole_sweeps(data)
    filter_ = Filter.of(gate or find_gate(data), frequency)
    if not isinstance(data, Pattern | Scan):
        return with_sweeps(data, filter_)
    gated = without_uncertainty(with_sweeps(data, filter_, **trust(data, *frequency[filter_.trusted][[0, -1]])))
    # White noise is let through in proportion to the gate's length.
    kept_db = 10 * np.log10(np.convolve(np.ones(len(frequency)), filter_.taps**2, "same") / filter_.inside**2)
    if isinstance(gated, Pattern) and isinstance(data, Pattern):
        return cast(Swept, with_noise_of(gated, data, change_db=kept_db))
    keys = {"noise_floor_db", "trusted_above_db"} & gated.meta.keys()
    return with_meta(gated, **{key: (np.array(gated.meta[key]) + kept_db).tolist() for key in keys})


def add_echo(data: Swept, level_db: float, delay_s: float) -> Swept:
    """The data with a copy of itself that is weaker by `level_db` and later by `delay_s`: what gating removes."""
    echo = 10 ** (level_db / 20) * np.exp(-2j * np.pi * frequencies(data) * delay_s)
    return with_sweeps(data, lambda rows: rows * (1 + echo))
