"""What every simulated analyser does behind its commands."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from antrange._core.errors import InputError
from antrange._core.units import Complexes, Floats
from antrange.instruments._specs import sweep_time_s
from antrange.instruments.simulated._bench import Bench
from antrange.instruments.simulated._faults import Faults

NOT_MEASURED = 9.91e37


class Refused(Exception):
    """A command that the instrument won't carry out, with its SCPI error number."""

    def __init__(self, code: int, text: str) -> None:
        super().__init__(text)
        self.code = code


@dataclass(frozen=True)
class Limits:
    """Settings beyond these are clipped. A bandwidth or a count of points goes up to the next one listed."""

    frequency_hz: tuple[float, float]
    points: Sequence[int]
    bandwidth_hz: Sequence[float]
    power_dbm: tuple[float, float]


def series(mantissas: Sequence[float], most: float) -> list[float]:
    """1, 2, 5, 10, 20 and the like."""
    return [value for power in range(9) for mantissa in mantissas if (value := mantissa * 10**power) <= most]


def clip(value: float, limits: tuple[float, float]) -> float:
    return min(max(value, limits[0]), limits[1])


class Analyser:
    """Like a real one, it holds the last sweep until another has ended, and averages on until it is told to restart."""

    def __init__(self, bench: Bench, faults: Faults, limits: Limits) -> None:
        self._bench = bench
        self._faults = faults
        self.limits = limits
        self.start_hz, self.stop_hz = 1e9, 2e9
        self.points = 201
        self.bandwidth_hz = 1000.0
        self.power_dbm = -10.0
        self.rf_on = True
        self.averaging = False
        self.average_count = 1
        self.stalled = False
        self._axis: Floats | None = None
        self._averaged = 0
        self._end_s = -math.inf
        self._traces: dict[str, Complexes] = {}
        self._coming: dict[str, Complexes] | None = None

    def set_band(
        self, start_hz: float | None = None, stop_hz: float | None = None, points: float | None = None
    ) -> None:
        """One end pushes the other along."""
        if start_hz is not None:
            self.start_hz = clip(start_hz, self.limits.frequency_hz)
            self.stop_hz = max(self.stop_hz, self.start_hz)
        if stop_hz is not None:
            self.stop_hz = clip(stop_hz, self.limits.frequency_hz)
            self.start_hz = min(self.start_hz, self.stop_hz)
        if points is not None:
            allowed = self.limits.points
            self.points = allowed[min(bisect_left(allowed, round(points)), len(allowed) - 1)]
        self._axis, self._traces, self._coming, self._averaged = None, {}, None, 0

    def set_bandwidth(self, bandwidth_hz: float) -> None:
        allowed = self.limits.bandwidth_hz
        self.bandwidth_hz = allowed[min(bisect_left(allowed, bandwidth_hz), len(allowed) - 1)]

    def set_power(self, power_dbm: float) -> None:
        self.power_dbm = clip(power_dbm, self.limits.power_dbm)

    @property
    def frequency_hz(self) -> Floats:
        if self._axis is None:
            self._axis = np.linspace(self.start_hz, self.stop_hz, self.points)
        return self._axis

    @property
    def sweep_time_s(self) -> float:
        return sweep_time_s(self.points, self.bandwidth_hz)

    @property
    def done(self) -> bool:
        return not self.stalled and self._bench.clock.time() >= self._end_s

    def restart_average(self) -> None:
        self._averaged = 0

    def trigger(self, parameters: Sequence[str], sweeps: int = 1) -> None:
        fault = self._faults.strikes("error", "stall")
        self.stalled = fault == "stall"
        if fault == "error":
            raise Refused(-211, "Trigger ignored")
        if self.stalled:
            return
        self._settle()
        # The share of the old trace that a running average still holds after these sweeps.
        kept, count = 1.0, self.average_count if self.averaging else 1
        for _ in range(sweeps):
            self._averaged = min(self._averaged + 1, count)
            kept *= 1 - 1 / self._averaged
        fresh = self._read(parameters, min(sweeps, count))
        self._coming = {
            name: trace + kept * (self._traces[name] - trace) if kept and name in self._traces else trace
            for name, trace in fresh.items()
        }
        self._end_s = self._bench.clock.time() + sweeps * self.sweep_time_s
        self._bench.started(self._end_s)

    def wait(self) -> bool:
        """Let the sweep end. False if it never will; the instrument then gives up on it."""
        stalled, self.stalled = self.stalled, False
        self._bench.wait_until(self._end_s)
        return not stalled

    def trace(self, parameter: str, running: bool = False) -> Complexes:
        """The last sweep to have ended; a new one if the analyser is `running` by itself."""
        if running:
            self._traces |= self._read([parameter], self.average_count if self.averaging else 1)
        else:
            self._settle()
        if parameter not in self._traces:
            return np.full(self.points, NOT_MEASURED * (1 + 1j))
        return self._traces[parameter]

    def _settle(self) -> None:
        if self._coming is not None and self._bench.clock.time() >= self._end_s:
            self._traces, self._coming = self._traces | self._coming, None

    def _read(self, parameters: Sequence[str], averages: int) -> dict[str, Complexes]:
        if not self.rf_on:
            return {name: np.zeros(self.points, dtype=complex) for name in parameters}
        try:
            names = list(dict.fromkeys(parameters))
            return self._bench.read(self.frequency_hz, names, self.bandwidth_hz / averages, self.power_dbm)
        except InputError as error:
            text = str(error).replace('"', "'").encode("ascii", "replace").decode()
            raise Refused(-200, f"Execution error: {text}") from None
