"""A simulated Yaesu GS-232B, and a GS-232A."""

import re
from typing import ClassVar

from antrange.instruments.simulated.positioner._controller import Controller

_TRAVEL_DEG = {"azimuth": 450, "elevation": 180}
_RUNS = {"R": {"azimuth": 450}, "L": {"azimuth": 0}, "U": {"elevation": 180}, "D": {"elevation": 0}}
_READS = {"C2": (0, 1), "C": (0,), "B": (1,)}


class Gs232BSimulator(Controller):
    wire = "serial"
    command = re.compile(rb"[^\r]*\r")
    channels = ("azimuth", "elevation")
    step_deg = 1
    _forms: ClassVar[tuple[str, str]] = ("AZ={:03d}", "EL={:03d}")
    _between: ClassVar[str] = "  "
    _done: ClassVar[bytes] = b""

    def answer(self, command: str) -> bytes:
        word = command.strip().upper()
        if word in _READS:
            angles = [max(round(motor.position_deg), 0) for motor in self.motors.values()]
            return self._between.join(self._forms[n].format(angles[n]) for n in _READS[word]).encode() + b"\r\n"
        if not word:
            return b""
        return self._done if self._obey(word) else b"?>\r\n"

    def _obey(self, word: str) -> bool:
        if match := re.fullmatch(r"M([0-9]{3})", word) or re.fullmatch(r"W([0-9]{3}) ([0-9]{3})", word):
            targets = dict(zip(self.channels, map(int, match.groups()), strict=False))
            return all(angle <= _TRAVEL_DEG[name] for name, angle in targets.items()) and self.go(targets)
        if word in _RUNS:
            return self.go(_RUNS[word])
        for channel in {"S": self.channels, "A": ("azimuth",), "E": ("elevation",)}.get(word, ()):
            self.motors[channel].stop()
        return word in ("S", "A", "E", "X1", "X2", "X3", "X4", "P36", "P45")


class Gs232ASimulator(Gs232BSimulator):
    _forms = ("+0{:03d}", "+0{:03d}")
    _between = ""
    _done = b"\r"
