"""GRBL 1.1, set up so that a millimetre is a degree."""

import re
from collections.abc import Mapping

from antrange._core.errors import warn
from antrange._core.spec import Spec
from antrange.instruments._clock import Clock
from antrange.instruments._serial import SerialLink
from antrange.instruments._specs import AxisSpec, read_options
from antrange.instruments.positioner._base import Channel, Positioner

_ERRORS = {
    "error:2": "bad number",
    "error:8": "not idle",
    "error:9": "locked by an alarm",
    "error:15": "beyond its travel",
    "error:20": "unsupported command",
    "error:22": "no feed rate",
    "ALARM:1": "a hard limit was hit",
    "ALARM:2": "beyond its soft limits",
    "ALARM:3": "reset while moving",
}
_STATUS = re.compile(r"<(\w+)(?::\d)?((?:\|\w+:[-\w.,]*)+)>")
_STATUS_END = re.compile(rb">\r\n")
_CANCEL_JOG = b"\x85"
_MOST_LINES = 50
_POLL_S = 0.2
_BOOT_S = 2.5
_HOMING_S = 300


class _Options(Spec):
    home: bool = False


class Grbl(Positioner):
    """Angles are machine coordinates, and moves are jogs, which can be cancelled with no loss of position.

    No setting is ever written, and no alarm unlocked. GRBL only counts steps, from zero at each reset, and opening
    the port resets most Arduinos. After a reset at rest the count carries on from where it was; after one in motion
    the position is lost, and the driver refuses to go on unless it may home.
    """

    def __init__(self, spec: AxisSpec, clock: Clock | None = None) -> None:
        self._link = SerialLink(spec, ending="\n", baud=115200)
        self._clock = clock or Clock()
        self._home = read_options(spec, _Options).home
        self._speeds_deg_s = dict.fromkeys("XYZ", spec.speed_deg_s)
        self.channels = dict.fromkeys("XYZ", Channel(step_deg=0.001, tolerance_deg=0.1, poll_s=_POLL_S, endless=True))
        self._origin = dict.fromkeys("XYZ", 0.0)
        self._work_offset: list[float] | None = None
        self._known: dict[str, float] | None = None
        self._targets: dict[str, float] = {}
        self._state = "Idle"
        self._lost = False

    def open(self) -> None:
        link = self._link
        link.open()
        self._work_offset = None
        with link.exchange():
            # Bytes sent while an Arduino starts go to its boot loader.
            heard = b"" if link.is_socket else link.drain(self._clock.real_s(_BOOT_S))
            link.write(_CANCEL_JOG + b"?")
            heard += link.read_until(_STATUS_END) + link.drain(0.02)
            was_moving = self.busy()
            counted = self._come_to_rest()
            if b"Grbl " in heard or (not any(counted) and self._away_from_zero()):
                self._note_reset(was_moving)
            if self._home and (self._lost or self._known is None or self._state == "Alarm"):
                self._run("$H", self._clock.real_s(_HOMING_S))
                self._lost, self._origin = False, dict.fromkeys("XYZ", 0.0)
            version = re.search(r"\[VER:([^:\]]*)", "".join(self._run("$I")))
        self.identity = f"Grbl {version[1]}" if version else "Grbl"
        self.position()

    def move(self, targets_deg: Mapping[str, float]) -> None:
        words = " ".join(f"{name}{angle - self._origin[name]:.3f}" for name, angle in sorted(targets_deg.items()))
        feed = 60 * min(self._speeds_deg_s[name] for name in targets_deg)
        with self._link.exchange():
            self._state, self._targets = "Jog", dict(targets_deg)
            self._run(f"$J=G21 G90 G53 {words} F{feed:.1f}")

    def position(self) -> Mapping[str, float]:
        link = self._link
        with link.exchange():
            counted = self._status()
            if self._lost:
                raise link.error("GRBL was reset while moving, so its position is lost; put the axes back at zero")
            if self._state not in ("Idle", "Jog", "Run"):
                hint = "; home it, or set options.home" if self._state == "Alarm" else ""
                raise link.error(f"GRBL is in the state {self._state}{hint}")
        if self._state == "Idle":
            self._targets = {}
        self._known = {name: angle + self._origin[name] for name, angle in zip("XYZ", counted, strict=False)}
        return self._known

    def busy(self) -> bool:
        return self._state != "Idle"

    def stop(self) -> None:
        with self._link.exchange():
            self._link.write(_CANCEL_JOG)
            self._come_to_rest()
        self.position()

    def close(self) -> None:
        self._link.close()

    def _away_from_zero(self) -> bool:
        """Whether a count of zero could only come from a reset, whose banner went unheard."""
        places = (self._known, self._known | self._targets) if self._known else ()
        return bool(places) and all(
            any(abs(at - self._origin[name]) > 1e-3 for name, at in place.items()) for place in places
        )

    def _note_reset(self, was_moving: bool) -> None:
        if self._home or self._lost or (self._known is not None and was_moving):
            self._lost = True
        elif self._known is None:
            warn("GRBL was reset as its port opened: where the axes stand now is taken as zero")
        else:
            self._origin = dict(self._known)
            warn("GRBL was reset at rest; its count carries on from the last position")

    def _come_to_rest(self) -> list[float]:
        for _ in range(_MOST_LINES):
            counted = self._status()
            if self._state not in ("Jog", "Run", "Home"):
                return counted
            self._clock.sleep(_POLL_S)
        raise self._link.error("GRBL doesn't stop")

    def _line(self, extra_s: float = 0) -> str:
        line = self._link.read_line(extra_s)
        if "Grbl " in line and not line.startswith("["):
            self._note_reset(self.busy())
            raise self._link.error("GRBL has restarted")
        if line.startswith(("error:", "ALARM:")):
            raise self._link.error(f"GRBL reports {line[:20]}" + (f" ({_ERRORS[line]})" if line in _ERRORS else ""))
        return line

    def _run(self, command: str, extra_s: float = 0) -> list[str]:
        """The messages that come before a line's "ok"."""
        self._link.write(command)
        messages: list[str] = []
        while (line := self._line(extra_s)) != "ok":
            if line[0] not in "[<" or len(messages) > _MOST_LINES:
                raise self._link.unexpected(line)
            messages.append(line)
        return messages

    def _status(self) -> list[float]:
        """The machine position. A report in work coordinates has their offset only now and then."""
        link = self._link
        for _ in range(_MOST_LINES):
            link.write(b"?")
            line = self._line()
            for _ in range(_MOST_LINES):
                line = self._line() if line.startswith("[") else line
            if not (match := _STATUS.fullmatch(line)):
                raise link.unexpected(line)
            fields = dict(field.split(":") for field in match[2][1:].split("|"))
            values = {
                key: [link.number(number) for number in fields[key].split(",")]
                for key in fields.keys() & {"MPos", "WPos", "WCO"}
            }
            self._state = match[1]
            self._work_offset = values.get("WCO", self._work_offset)
            if "MPos" in values:
                return values["MPos"]
            if "WPos" in values and self._work_offset is not None:
                return [work + offset for work, offset in zip(values["WPos"], self._work_offset, strict=False)]
        raise link.error("GRBL never reports its machine position")
