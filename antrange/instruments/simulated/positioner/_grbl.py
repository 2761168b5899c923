"""A simulated GRBL 1.1 with three axes, on which a millimetre is a degree."""

import math
import re
from collections.abc import Mapping

from antrange.instruments.simulated._bench import Bench, Motor
from antrange.instruments.simulated.positioner._controller import Controller

_REAL_TIME = "?!~\x18\x85"
_WORD = re.compile(r"([A-Z])([+-]?(?:[0-9]{1,9}\.?[0-9]*|\.[0-9]+))")
_BANNER = "\r\nGrbl 1.1h ['$' for help]\r\n"
_SETTINGS = {1: 255, 10: 1, 13: 0, 22: 0, 100: 1000, 101: 1000, 102: 1000}


class GrblSimulator(Controller):
    """It has no acceleration, and a line of G-code waits for the move before it."""

    wire = "serial"
    # A real-time byte acts at once, even in the middle of a line.
    command = re.compile(rb"[^\r\n?!~\x18\x85]*[\r\n?!~\x18\x85]")
    channels = ("X", "Y", "Z")
    step_deg = 0.001

    def __init__(self, bench: Bench, name: str, motors: Mapping[str, Motor]) -> None:
        super().__init__(bench, name, motors)
        self._zero = dict.fromkeys(self.channels, 0.0)
        self._line = ""
        self._state = "Run"
        self._feed = 0.0
        self._relative = False
        self._rapid = True
        self._held: dict[str, float] = {}

    def power_cycle(self) -> bytes:
        """Restart as an Arduino does when its port is opened: the count of steps is lost. The result is the banner."""
        self.stop()
        self._zero = {name: motor.position_deg for name, motor in self.motors.items()}
        return _BANNER.encode()

    def answer(self, command: str) -> bytes:
        self._line = (self._line + command[:-1])[:256]
        if command[-1] in _REAL_TIME:
            return self._real_time(command[-1]).encode()
        line, self._line = re.sub(r"\s|\(.*?\)|;.*", "", self._line).upper(), ""
        return ("error:11" if len(line) > 79 else self._execute(line)).encode() + b"\r\n"

    def _real_time(self, byte: str) -> str:
        if byte == "?":
            state = self._state if self.moving or self._state in ("Alarm", "Hold:0") else "Idle"
            place = ",".join(f"{motor.position_deg - self._zero[name]:.3f}" for name, motor in self.motors.items())
            return f"<{state}|MPos:{place}|FS:{self._feed * self.moving:.0f},0>\r\n"
        if byte == "\x18":
            lost = self.moving
            self.stop()
            self._state, self._line = "Alarm" if lost or self._state == "Alarm" else "Run", ""
            return "ALARM:3\r\n" * lost + _BANNER
        if byte in "!\x85" and self._state == "Jog" and self.moving:
            self.stop()
        elif byte == "!" and self._state not in ("Alarm", "Hold:0"):
            self._held = {name: motor.target_deg for name, motor in self.motors.items()}
            self.stop()
            self._state = "Hold:0"
        elif byte == "~" and self._state == "Hold:0":
            self._state = "Run"
            self.go(self._held)
        return ""

    def _execute(self, line: str) -> str:
        if line == "$I":
            return "[VER:1.1h.20190825:SIMULATED]\r\n[OPT:V,15,128]\r\nok"
        if line == "$$":
            return "".join(f"${key}={value}\r\n" for key, value in _SETTINGS.items()) + "ok"
        if line in ("$X", "$H"):
            self._state = "Run"
            if line == "$H":
                self._zero = dict.fromkeys(self.channels, 0.0)
                self.go(self._zero)
                self._finish()
            return "ok"
        jog = line.startswith("$J=")
        if line.startswith("$") and not jog:
            return "error:3"
        if line and (self._state in ("Alarm", "Hold:0") or (self.moving and self._state == "Jog" and not jog)):
            return "error:8" if jog else "error:9"
        return self._g_code(line.removeprefix("$J="), jog)

    def _g_code(self, line: str, jog: bool) -> str:
        if _WORD.sub("", line):
            return "error:2"
        words = [(letter, float(value)) for letter, value in _WORD.findall(line)]
        codes, values = {value for letter, value in words if letter == "G"}, dict(words)
        if codes - {0, 1, 4, 21, 53, 54, 90, 91, 94} or values.keys() - set("GFPXYZ"):
            return "error:20"
        relative = 91 in codes or (self._relative and 90 not in codes)
        feed = values.get("F", 0 if jog else self._feed)
        if not jog:
            self._relative, self._rapid = relative, 0 in codes or (self._rapid and 1 not in codes)
        if feed > 0:
            self._feed = feed
        targets = {
            name: values[name] + (motor.target_deg if relative else self._zero[name])
            for name, motor in self.motors.items()
            if name in values
        }
        if 4 in codes:
            self._finish()
            self.bench.wait_until(self.bench.clock.time() + values.get("P", 0))
        elif targets:
            paced = jog or not self._rapid
            if paced and feed <= 0:
                return "error:22"
            if not jog:
                self._finish()
            steps = {name: abs(target - self.motors[name].position_deg) for name, target in targets.items()}
            length = math.hypot(*steps.values()) or 1
            if not self.go(targets, {name: feed / 60 * step / length for name, step in steps.items() if paced}):
                return "error:15"
            self._state = "Jog" if jog else "Run"
        return "ok"

    def _finish(self) -> None:
        self.bench.wait_until(max(motor.arrival_s for motor in self.motors.values()))
