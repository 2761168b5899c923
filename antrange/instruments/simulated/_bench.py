"""The range in motion: its motors, its clock, and what an analyser reads at this moment."""

import math
import threading
from collections.abc import Mapping, Sequence

import numpy as np

from antrange._core.errors import InputError
from antrange._core.units import Complexes, Floats
from antrange.instruments._clock import Clock
from antrange.instruments.simulated._faults import FaultLog
from antrange.instruments.simulated._range import VirtualRange, slack
from antrange.instruments.simulated._spec import FaultKind, FaultSpec

# The share of a move that a motor makes before it stalls.
_STALLS_AT = 0.4


class Motor:
    """A motor at constant speed, in its controller's degrees, and the load that it drags through the backlash."""

    def __init__(
        self,
        clock: Clock,
        speed_deg_s: float = 6.0,
        backlash_deg: float = 0.0,
        offset_deg: float = 0.0,
        reverse: bool = False,
        continuous: bool = False,
    ) -> None:
        self.speed_deg_s = speed_deg_s
        self.continuous = continuous
        self._clock = clock
        self._backlash_deg = backlash_deg
        self._offset_deg = offset_deg
        self._sign = -1 if reverse else 1
        # One tuple, so that another thread never sees half a move: from, to, start, arrival and the load's lag.
        self._move = (offset_deg, offset_deg, -math.inf, -math.inf, 0.0)

    @property
    def arrival_s(self) -> float:
        return self._move[3]

    @property
    def target_deg(self) -> float:
        return self._move[1]

    @property
    def moving(self) -> bool:
        return self._clock.time() < self.arrival_s

    @property
    def position_deg(self) -> float:
        return self._now()[0]

    @property
    def load_deg(self) -> float:
        """Where the axis really is, in its own degrees."""
        return self._sign * (sum(self._now()) - self._offset_deg)

    def go(self, target_deg: float, speed_deg_s: float | None = None, stall: bool = False) -> None:
        position, lag = self._now()
        if stall:
            target_deg = position + _STALLS_AT * (target_deg - position)
        now = self._clock.time()
        self._move = (
            position,
            target_deg,
            now,
            now + abs(target_deg - position) / (speed_deg_s or self.speed_deg_s),
            lag,
        )

    def stop(self) -> None:
        self.go(self.position_deg)

    def _now(self) -> tuple[float, float]:
        start, target, begun, arrival, lag = self._move
        now = self._clock.time()
        position = target if now >= arrival else start + (target - start) * (now - begun) / (arrival - begun)
        return position, slack(lag, position - start, self._backlash_deg)


class Bench:
    """What the simulators of one range share.

    On simulated time a client in this process moves the clock as it waits. One in another process can't; for it the
    bench is `eager`, and jumps to the end of each move or sweep as it starts.
    """

    def __init__(
        self,
        virtual_range: VirtualRange,
        clock: Clock,
        faults: FaultSpec | None = None,
        fixed_deg: Mapping[str, float] | None = None,
        eager: bool = False,
    ) -> None:
        self.range = virtual_range
        self.clock = clock
        self.faults = FaultLog(faults)
        self.motors: dict[str, Motor] = {}
        self.closing = threading.Event()
        # Why the last reading couldn't be made, where the range's description is to blame.
        self.problem: InputError | None = None
        self._fixed_deg = dict(fixed_deg or {})
        self._eager = eager and clock.simulated
        self._start_s = clock.time()
        self._lock = threading.Lock()

    @property
    def injected(self) -> list[tuple[str, FaultKind]]:
        """The device and kind of every fault that has struck."""
        return self.faults.struck

    def true_angles(self) -> dict[str, float]:
        """Where each axis's load is, before any pointing error."""
        return {
            name: self.motors[name].load_deg if name in self.motors else self._fixed_deg.get(name, 0.0)
            for name in self.range.mount.axes
        }

    def read(
        self, frequency_hz: Floats, parameters: Sequence[str], bandwidth_hz: float, power_dbm: float
    ) -> dict[str, Complexes]:
        """One sweep, now."""
        axes = {name: np.array([angle]) for name, angle in self.true_angles().items()}
        elapsed = np.array([self.clock.time() - self._start_s])
        with self._lock:
            self.problem = None
            try:
                traces = self.range._read(frequency_hz, axes, elapsed, parameters, bandwidth_hz, power_dbm)
            except InputError as error:
                self.problem = error
                raise
        return {name: trace[0] for name, trace in traces.items()}

    def wait_until(self, time_s: float) -> None:
        while (left := time_s - self.clock.time()) > 0 and not self.closing.is_set():
            if self.clock.simulated:
                self.clock.sleep(left + 1e-6)
            else:
                self.closing.wait(self.clock.real_s(left))

    def started(self, end_s: float) -> None:
        """Note that a move or a sweep has begun."""
        if self._eager:
            self.wait_until(end_s)
