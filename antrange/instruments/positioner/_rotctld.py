"""Hamlib's rotctld, and through it every rotator that Hamlib knows."""

import dataclasses
import re
from collections.abc import Mapping
from typing import Any

from antrange._core.spec import Spec
from antrange.instruments._clock import Clock
from antrange.instruments._serial import SerialLink
from antrange.instruments._specs import AxisSpec, read_options
from antrange.instruments.positioner._base import Channel, Positioner

_CODES = {
    -1: "bad argument, or a target beyond its limits",
    -4: "not implemented",
    -5: "the rotator doesn't answer",
    -6: "input or output failed",
    -8: "protocol error",
    -9: "rejected by the rotator",
    -11: "not available",
    -21: "a target beyond its limits",
}
_MOST_LINES = 40
_GS232_MODELS = range(600, 700)


class Rotctld(Positioner):
    """Commands go with "+", so that every reply names its command and ends with a code."""

    def __init__(self, spec: AxisSpec, clock: Clock | None = None) -> None:
        self._link = SerialLink(spec, ending="\n", port=4533)
        read_options(spec, Spec)
        # The rotator's own limits replace these on opening.
        self.channels = {"azimuth": Channel(-180, 450, 0.01, 1), "elevation": Channel(-180, 180, 0.01, 1)}
        self._targets: dict[str, float] = {}

    def open(self) -> None:
        link = self._link
        link.open()
        self._targets = {}
        with link.exchange():
            version, model = link.number(link.query("\\dump_state")), link.number(link.read_line())
            # Older daemons send bare numbers, and nothing after them.
            limits = [link.number(link.read_line().rpartition("=")[2]) for _ in range(4)]
            if version >= 1 and not any(link.read_line() == "done" for _ in range(_MOST_LINES)):
                raise link.error("its state has no end")
        self.identity = f"Hamlib rotator model {model:g}"
        coarse: dict[str, Any] = {}
        if model in _GS232_MODELS:
            # Hamlib offers these negative azimuths, but sends and reads them a turn on, in whole degrees.
            limits[0], coarse = max(limits[0], 0), {"step_deg": 1, "tolerance_deg": 2}
        self.channels = {
            name: dataclasses.replace(channel, min_deg=low, max_deg=high, **coarse)
            for (name, channel), low, high in zip(self.channels.items(), limits[::2], limits[1::2], strict=True)
        }
        # Only this shows whether the daemon can reach its rotator.
        self.position()

    def move(self, targets_deg: Mapping[str, float]) -> None:
        self._targets.update(targets_deg)
        if len(self._targets) < 2:
            for name, angle in self.position().items():
                channel = self.channels[name]
                self._targets.setdefault(name, min(max(angle, channel.min_deg), channel.max_deg))
        self._run(f"+P {self._targets['azimuth']:.2f} {self._targets['elevation']:.2f}", "set_pos")

    def position(self) -> Mapping[str, float]:
        values = self._run("+p", "get_pos")
        with self._link.exchange():
            return {name: self._link.number(values.get(name.title(), "")) for name in self.channels}

    def stop(self) -> None:
        self._targets = {}
        self._run("+S", "stop")

    def close(self) -> None:
        self._link.close()

    def _run(self, command: str, name: str) -> dict[str, str]:
        link = self._link
        values: dict[str, str] = {}
        with link.exchange():
            line = link.query(command)
            if not line.startswith(f"{name}:"):
                raise link.unexpected(line)
            for _ in range(_MOST_LINES):
                line = link.read_line()
                if match := re.fullmatch(r"RPRT (-?\d+)", line):
                    if code := int(match[1]):
                        raise link.error(f"{command[1:]!r} failed with code {code}: {_CODES.get(code, 'see Hamlib')}")
                    return values
                key, _colon, value = line.partition(": ")
                values[key] = value
            raise link.unexpected(line)
