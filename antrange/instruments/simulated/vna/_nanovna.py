"""A simulated NanoVNA's text shell."""

import re
import struct
from collections.abc import Callable
from typing import ClassVar

import numpy as np

from antrange._core.units import Array
from antrange.instruments.simulated._bench import Bench
from antrange.instruments.simulated._server import Simulator
from antrange.instruments.simulated.vna._analyser import Analyser, Limits, Refused

_FREQUENCY, _BINARY = 1, 128
_MASKS = {2: "S11", 4: "S21"}


def _integer(word: str) -> int:
    """As the firmware reads it: up to the first character that isn't a digit, so that 1e9 is 1."""
    match = re.match(r"0x[0-9a-fA-F]{1,8}|0b[01]{1,32}|(\d{1,12})", word)
    return 0 if match is None else int(match[0], 10 if match[1] else 0)


def _lines(columns: list[Array]) -> str:
    cells = [
        [f"{value.real:.9f} {value.imag:.9f} " if np.iscomplexobj(column) else f"{value} " for value in column.tolist()]
        for column in columns
    ]
    return "".join("".join(row) + "\r\n" for row in zip(*cells, strict=True))


class NanoVnaSimulator(Simulator):
    """An H4 with DiSlord's firmware."""

    device = "vna"
    wire = "serial"
    command = re.compile(rb"[^\r]*\r")
    version: ClassVar[str] = "1.2.52"
    board: ClassVar[str] = "NanoVNA-H 4"
    most_points: ClassVar[int] = 401

    def __init__(self, bench: Bench, name: str) -> None:
        super().__init__(bench, name)
        limits = Limits((10e3, 2.7e9), range(1, self.most_points + 1), range(1, 4001), (-10, -10))
        self.analyser = Analyser(bench, self.faults, limits)
        self.analyser.set_band(points=101)
        self.continuous = True
        self._divider = 3

    def commands(self) -> dict[str, Callable[[list[str]], str | bytes | None]]:
        return {
            "help": lambda _: f"Commands: {' '.join(self.commands())}\r\n",
            "version": lambda _: f"{self.version}\r\n",
            "info": lambda _: f"Board: {self.board}\r\nVersion: {self.version}, simulated\r\n",
            "scan": self._scan,
            "scan_bin": lambda words: self._scan(words, _BINARY),
            "sweep": self._set_sweep,
            "frequencies": lambda _: "".join(f"{hertz}\r\n" for hertz in self._axis().tolist()),
            "data": self._data,
            "bandwidth": self._bandwidth,
            "power": lambda words: None if words else "power: 255\r\n",
            "pause": lambda _: setattr(self, "continuous", False),
            "resume": lambda _: setattr(self, "continuous", True),
        }

    def answer(self, command: str) -> bytes:
        line = command.replace("\n", "").rstrip("\r")[:63]
        name, *words = line.split() or [""]
        try:
            reply = self.commands().get(name, lambda _: f"{name}?\r\n" if name else "")(words) or b""
        except Refused as error:
            reply = f"{error}\r\n"
        echo = f"{line}\r\n".encode("latin-1")
        if not self.analyser.wait():
            return echo
        return echo + (reply if isinstance(reply, bytes) else reply.encode("latin-1")) + b"ch> "

    def _axis(self) -> Array:
        return np.rint(self.analyser.frequency_hz).astype("<u4")

    def _set_sweep(self, words: list[str]) -> str | None:
        vna = self.analyser
        if not words:
            return f"{vna.start_hz:.0f} {vna.stop_hz:.0f} {vna.points}\r\n"
        start, stop, points = [*map(_integer, words), *(0, vna.stop_hz, vna.points)[len(words) :]][:3]
        if not 0 < start <= stop:
            raise Refused(0, "frequency range is invalid")
        if not 0 < points <= self.most_points:
            raise Refused(0, f"sweep points exceeds range {self.most_points}")
        vna.set_band(start, stop, points)
        return None

    def _scan(self, words: list[str], binary: int = 0) -> str | bytes:
        if not 2 <= len(words) <= 4:
            return "usage: scan {start(Hz)} {stop(Hz)} [points] [outmask]\r\n"
        self._set_sweep(words[:3])
        self.continuous = False
        self.analyser.trigger(list(_MASKS.values()))
        if self.analyser.stalled:
            return ""
        self.analyser.wait()
        mask = _integer(words[3]) | binary if len(words) == 4 else 0
        columns = [self._axis()] if mask & _FREQUENCY else []
        columns += [self.analyser.trace(name).astype("<c8") for bit, name in _MASKS.items() if mask & bit]
        if not (mask & _BINARY and columns and "scan_bin" in self.commands()):
            return _lines(columns)
        return struct.pack("<HH", mask & 0xFFFF, self.analyser.points) + np.rec.fromarrays(columns).tobytes()

    def _data(self, words: list[str]) -> str:
        if words[:1] not in ([], ["0"], ["1"]):
            return "usage: data [array]\r\n"
        return _lines([self.analyser.trace("S21" if words[:1] == ["1"] else "S11", self.continuous).astype("<c8")])

    def _bandwidth(self, words: list[str]) -> str | None:
        if words:
            self._divider = min(_integer(words[0]), 511)
        self.analyser.set_bandwidth(4000 // (self._divider + 1))
        return f"bandwidth {self._divider} ({self.analyser.bandwidth_hz}Hz)\r\n"


class EarlyNanoVnaSimulator(NanoVnaSimulator):
    """The original firmware: 101 points, text only, and a bandwidth in hertz."""

    version = "0.8.0"
    board = "NanoVNA"
    most_points = 101

    def commands(self) -> dict[str, Callable[[list[str]], str | bytes | None]]:
        return {name: handler for name, handler in super().commands().items() if name != "scan_bin"}

    def _bandwidth(self, words: list[str]) -> str | None:
        if words not in (["1000"], ["300"], ["100"], ["30"], ["10"]):
            return "usage: bandwidth {1000|300|100|30|10}\r\n"
        self.analyser.set_bandwidth(int(words[0]))
        return None
