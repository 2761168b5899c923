"""Faults for one simulator: drawn from a seed, or ordered one at a time."""

import random
import threading

from antrange.instruments.simulated._spec import FaultKind, FaultSpec

# These spoil a reply. The others wait for the next sweep or move.
ON_THE_WIRE: tuple[FaultKind, ...] = ("drop", "late", "cut", "garbage")


class FaultLog:
    """The count that a FaultSpec limits, and the faults that have struck, over all of a range's simulators."""

    def __init__(self, spec: FaultSpec | None) -> None:
        self.spec = spec
        self.struck: list[tuple[str, FaultKind]] = []
        self._exchanges = 0
        self._drawn = 0
        self._lock = threading.Lock()

    def draw(self, device: str, chance: random.Random) -> FaultKind | None:
        if (spec := self.spec) is None or device not in spec.devices:
            return None
        with self._lock:
            self._exchanges += 1
            if self._exchanges <= spec.after or self._drawn == spec.limit or chance.random() >= spec.rate:
                return None
            self._drawn += 1
        return chance.choice(spec.kinds)


class Faults:
    """The faults that wait to strike one simulator."""

    def __init__(self, log: FaultLog, device: str, name: str) -> None:
        self._log = log
        self._device = device
        self._random = random.Random(f"{log.spec.seed if log.spec else 0} {name}")
        self.waiting: list[FaultKind] = []

    def strikes(self, *kinds: FaultKind) -> FaultKind | None:
        """The first fault of these kinds that is waiting; it is then spent."""
        for kind in self.waiting:
            if kind in kinds:
                self.waiting.remove(kind)
                self._log.struck.append((self._device, kind))
                return kind
        return None

    def on_reply(self) -> FaultKind | None:
        """What befalls the reply that is about to be sent."""
        if drawn := self._log.draw(self._device, self._random):
            self.waiting.append(drawn)
        return self.strikes(*ON_THE_WIRE)

    def cut(self, reply: bytes) -> bytes:
        return reply[: self._random.randrange(len(reply.rstrip()) or 1)]

    def garbled(self, reply: bytes) -> bytes:
        """A burst of line noise before the reply, within it, or in its place."""
        noise = bytes(self._random.randrange(0x80, 0x100) for _ in range(self._random.randint(3, 12)))
        place = self._random.randrange(len(reply.rstrip()) or 1)
        return self._random.choice([noise + b"\r\n" + reply, reply[:place] + noise + reply[place:], noise + b"\r\n"])
