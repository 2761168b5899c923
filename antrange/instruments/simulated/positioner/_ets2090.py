"""A simulated ETS-Lindgren 2090 with a turntable."""

import math
import re
from collections.abc import Mapping

from antrange.instruments.simulated._bench import Bench, Motor
from antrange.instruments.simulated.positioner._controller import Controller

_LIMIT_DEG = 720.0
_DEVICE_FAULT, _REFUSED, _BAD_COMMAND = 8, 16, 32
_NOT_MOVING = 1 << 2


class Ets2090Simulator(Controller):
    """A continuous table takes the shortest way. On any other, SKP and SKN ignore a target on the wrong side."""

    channels = ("table",)
    step_deg = 0.1

    def __init__(self, bench: Bench, name: str, motors: Mapping[str, Motor]) -> None:
        super().__init__(bench, name, motors)
        self._decimals = 0
        self._events = 0
        self._faults = 0

    def answer(self, command: str) -> bytes:
        replies = [self._run(word) for word in filter(None, map(str.strip, command.upper().split(";")))]
        return "".join(f"{reply}\n" for reply in replies if reply is not None).encode()

    def _run(self, word: str) -> object:
        motor, reply = self.motors["table"], None
        if match := re.fullmatch(r"SK([PN]?)\s*([+-]?[0-9]{1,6}(?:\.[0-9]*)?)", word):
            self._seek(int(float(match[2])) if not self._decimals else round(float(match[2]), 1), match[1])
        elif word in ("N1", "N2"):
            self._decimals = int(word[1]) - 1
        elif word == "ST":
            self.stop()
        elif word in ("*ESR?", "*CLS"):
            reply, self._events = self._events if word == "*ESR?" else None, 0
        elif word == "ERR?":
            reply, self._faults = self._faults, 0
        elif not re.fullmatch(r"S[1-8]", word):
            replies: dict[str, object] = {
                "*IDN?": "EMCO,2090-TT,0,REV 3.11 SIMULATED",
                "TYP?": "TT NRM CONT" if motor.continuous else "TT NRM NONCONT",
                "*OPC?": int(not motor.moving),
                "CP?": f"{motor.position_deg % 360 if motor.continuous else motor.position_deg:.{self._decimals}f}",
                "DIR?": motor.moving * (1 if motor.target_deg > motor.position_deg else -1),
                "CL?": -_LIMIT_DEG,
                "WL?": _LIMIT_DEG,
            }
            self._events |= _BAD_COMMAND * (word not in replies)
            return replies.get(word)
        return reply

    def _seek(self, target_deg: float, way: str) -> None:
        motor = self.motors["table"]
        step = target_deg - motor.position_deg
        if motor.continuous:
            step = {"P": step % 360, "N": -(-step % 360)}.get(way, math.remainder(step, 360))
        if self._faults or abs(target_deg) > _LIMIT_DEG:
            self._events |= _REFUSED
        elif {"P": step, "N": -step}.get(way, 0) >= 0 and not self.go({"table": motor.position_deg + step}):
            self._events |= _DEVICE_FAULT
            self._faults |= _NOT_MOVING
