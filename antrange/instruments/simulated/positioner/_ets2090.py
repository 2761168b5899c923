"""A simulated ETS-Lindgren 2090 with a turntable."""

import re
from collections.abc import Mapping

from antrange.instruments.simulated._bench import Bench, Motor
from antrange.instruments.simulated.positioner._controller import Controller

_LIMIT_DEG = 720.0
_DEVICE_FAULT, _REFUSED, _BAD_COMMAND = 8, 16, 32
_NOT_MOVING = 1 << 2


class Ets2090Simulator(Controller):
    """The table is not a continuous one: SKP and SKN do nothing for a target on the wrong side."""

    channels = ("table",)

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
                "TYP?": "TT NRM NONCONT",
                "*OPC?": int(not motor.moving),
                "CP?": f"{motor.position_deg:.{self._decimals}f}",
                "DIR?": motor.moving * (1 if motor.target_deg > motor.position_deg else -1),
                "CL?": -_LIMIT_DEG,
                "WL?": _LIMIT_DEG,
            }
            self._events |= _BAD_COMMAND * (word not in replies)
            return replies.get(word)
        return reply

    def _seek(self, target_deg: float, way: str) -> None:
        step = target_deg - self.motors["table"].position_deg
        if self._faults or abs(target_deg) > _LIMIT_DEG:
            self._events |= _REFUSED
        elif {"P": step, "N": -step}.get(way, 0) >= 0 and not self.go({"table": target_deg}):
            self._events |= _DEVICE_FAULT
            self._faults |= _NOT_MOVING
