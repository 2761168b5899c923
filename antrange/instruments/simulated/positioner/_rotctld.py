"""A simulated Hamlib rotctld."""

from antrange.instruments.simulated._server import Hangup
from antrange.instruments.simulated.positioner._controller import Controller

_NAMES = {"P": "set_pos", "p": "get_pos", "S": "stop", "K": "park", "_": "get_info", "q": "quit", "Q": "quit"}
_LIMITS = {"min_az": -180, "max_az": 450, "min_el": -180, "max_el": 180}
_BAD_ARGUMENT, _REJECTED = -1, -9


class RotctldSimulator(Controller):
    wire = "tcp"
    channels = ("azimuth", "elevation")
    step_deg = 0.01

    def answer(self, command: str) -> bytes:
        word, *words = command.split() or [""]
        extended, word = word.startswith("+"), word.removeprefix("+")
        name = _NAMES.get(word, word.removeprefix("\\"))
        values: dict[str, str] = {}
        code = 0
        if name == "quit":
            raise Hangup
        if name == "dump_state":
            limits = "".join(f"{key}={limit:f}\n" for key, limit in _LIMITS.items())
            return f"1\n1\n{limits}south_zero=0\nrot_type=AzEl\ndone\n".encode()
        if name == "get_pos":
            values = {channel.title(): f"{motor.position_deg:.2f}" for channel, motor in self.motors.items()}
        elif name == "get_info":
            values = {"Info": "Simulated rotator"}
        elif name in ("set_pos", "park"):
            code = self._set_position(words if name == "set_pos" else ["0", "0"])
        elif name == "stop":
            self.stop()
        else:
            return b""
        if extended:
            lines = [" ".join([f"{name}:", *words]), *map(": ".join, values.items()), f"RPRT {code}"]
        else:
            lines = list(values.values()) or [f"RPRT {code}"]
        return "".join(f"{line}\n" for line in lines).encode("latin-1")

    def _set_position(self, words: list[str]) -> int:
        try:
            azimuth, elevation = map(float, words)
        except ValueError:
            return _BAD_ARGUMENT
        if not (
            _LIMITS["min_az"] <= azimuth <= _LIMITS["max_az"] and _LIMITS["min_el"] <= elevation <= _LIMITS["max_el"]
        ):
            return _BAD_ARGUMENT
        return 0 if self.go({"azimuth": azimuth, "elevation": elevation}) else _REJECTED
