"""Yaesu GS-232A and GS-232B, and the controllers that copy them."""

import re
import time
from collections.abc import Mapping

from antrange._core.spec import Spec
from antrange.instruments._clock import Clock
from antrange.instruments._serial import SerialLink
from antrange.instruments._specs import AxisSpec, read_options
from antrange.instruments.positioner._base import Channel, Positioner

_REPLY = re.compile(rb"[^\r\n][\r\n]|\?>")
_POSITIONS = {
    "GS-232A": re.compile(rb"\+(0\d{3})(?:\+(0\d{3}))?"),
    "GS-232B": re.compile(rb"AZ=(\d{3,4})(?: *EL=(\d{3,4}))?"),
}
# The controller loses a command that follows another too closely.
_GAP_S = 0.05


class Gs232(Positioner):
    """Whole degrees from the counter-clockwise stop. Either model's replies are understood."""

    def __init__(self, spec: AxisSpec, clock: Clock | None = None) -> None:
        self._link = SerialLink(spec, ending="\r")
        self._clock = clock or Clock()
        read_options(spec, Spec)
        self.channels = {"azimuth": Channel(0, 450, 1, 2), "elevation": Channel(0, 180, 1, 2)}
        self._azimuth_deg: float | None = None

    def open(self) -> None:
        self._link.open()
        self._azimuth_deg = None
        with self._link.exchange():
            # The first reply may be a late one, or the complaint about half a command.
            self._link.write("C2")
            self._link.read_until(_REPLY)
            self._link.drain(0.02 + self._clock.real_s(0.1))
        self.position()

    def move(self, targets_deg: Mapping[str, float]) -> None:
        # The elevation can't be sent alone.
        azimuth = targets_deg.get("azimuth", self._azimuth_deg)
        self._azimuth_deg = azimuth = self.position()["azimuth"] if azimuth is None else azimuth
        elevation = targets_deg.get("elevation")
        self._command(
            f"M{round(azimuth):03d}" if elevation is None else f"W{round(azimuth):03d} {round(elevation):03d}"
        )

    def position(self) -> Mapping[str, float]:
        with self._link.exchange():
            self._link.drain()
            self._link.write("C2")
            return self._position("C2")

    def stop(self) -> None:
        self._azimuth_deg = None
        self._command("S")

    def close(self) -> None:
        self._link.close()

    def _command(self, command: str) -> None:
        with self._link.exchange():
            self._link.drain()
            # Only a refusal is answered, and it would come before the reply to C2.
            if gap_s := self._clock.real_s(_GAP_S):
                self._link.write(command)
                time.sleep(gap_s)
            self._link.write("C2" if gap_s else f"{command}\rC2")
            self._position(command)

    def _position(self, after: str) -> dict[str, float]:
        reply = self._link.read_until(_REPLY).strip()
        if reply == b"?>":
            raise self._link.error(f"the controller refused {after!r}")
        for model, form in _POSITIONS.items():
            if match := form.fullmatch(reply):
                self.identity = model
                return {name: float(angle) for name, angle in zip(self.channels, match.groups(), strict=True) if angle}
        raise self._link.unexpected(reply)
