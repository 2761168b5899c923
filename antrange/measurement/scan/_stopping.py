"""Ctrl-C and requests to end, let in only where they can do no harm."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self

_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]
# Someone who presses Ctrl-C this often will not wait for an instrument that doesn't answer.
_INSISTENT = 4


class Stops:
    """Inside the block, Ctrl-C raises KeyboardInterrupt and a request to end raises SystemExit, but not while `held`.

    A handler that the script set for itself stays, as does a hang-up that nohup has ignored.
    """

    def __init__(self) -> None:
        self._before: dict[int, Any] = {}
        self._received: list[int] = []
        self._holding = False

    def __enter__(self) -> Self:
        for number in _SIGNALS if threading.current_thread() is threading.main_thread() else ():
            handler = signal.getsignal(number)
            ignored = handler == signal.SIG_IGN and number == signal.SIGINT  # as in a shell's background job
            if ignored or handler in (signal.SIG_DFL, signal.default_int_handler):
                self._before[number] = signal.signal(number, self._receive)
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._before.items():
            signal.signal(number, handler)

    def _receive(self, number: int, _: object) -> None:
        self._received.append(number)
        # After the first signal the range is being made safe, and a second must not cut that short.
        if (len(self._received) == 1 and not self._holding) or len(self._received) >= _INSISTENT:
            self.release()

    def release(self) -> None:
        """Act on a stop that has been asked for."""
        self._holding = False
        if self._received:
            raise KeyboardInterrupt if self._received[0] == signal.SIGINT else SystemExit(128 + self._received[0])

    @contextmanager
    def held(self) -> Iterator[None]:
        """A stop waits for the end of the block. One that other code has swallowed is raised again there."""
        self._holding = True
        try:
            yield
        finally:
            self._holding = False
        self.release()

    def hold(self) -> None:
        """Let nothing interrupt what is left to do."""
        self._holding = True
