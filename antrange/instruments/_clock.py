"""Time, real or simulated. Whatever waits for an instrument waits on a Clock."""

import threading
import time


class Clock:
    """Real time, or real time run `scale` times faster. It never steps back when the computer's clock is set."""

    simulated = False

    def __init__(self, scale: float = 1.0) -> None:
        self._scale = scale
        self._start = time.time()
        self._counter = time.perf_counter()

    def time(self) -> float:
        """Unix time in seconds."""
        return self._start + (time.perf_counter() - self._counter) * self._scale

    def sleep(self, seconds: float) -> None:
        """Let so many of this clock's seconds pass."""
        if seconds > 0:
            time.sleep(self.real_s(seconds))

    def skip(self, seconds: float) -> None:
        """Jump forward at once."""
        self._start += max(seconds, 0.0)

    def real_s(self, seconds: float) -> float:
        """How long so many of this clock's seconds really take."""
        return seconds / self._scale


class SimulatedClock(Clock):
    """Time that passes only while something waits for it, and then at once."""

    simulated = True

    def __init__(self, start_s: float | None = None) -> None:
        self._start = time.time() if start_s is None else start_s
        self._elapsed = 0.0
        self._lock = threading.Lock()

    def time(self) -> float:
        return self._start + self._elapsed

    def sleep(self, seconds: float) -> None:
        with self._lock:
            self._elapsed += max(seconds, 0.0)

    def real_s(self, seconds: float) -> float:
        return 0.0
