"""NanoVNA, -H and -H4, by their text shell. The V2 and the LiteVNA speak another protocol."""

import re
import struct
from collections.abc import Mapping
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from antrange._core.errors import InputError
from antrange._core.spec import Spec
from antrange._core.units import Complexes, Floats
from antrange.instruments._clock import Clock
from antrange.instruments._serial import SerialLink
from antrange.instruments._specs import SweepSpec, VnaSpec, read_options
from antrange.instruments.vna._base import Setup
from antrange.instruments.vna._driver import Driver

_PROMPT = re.compile(rb"ch> ")
_LINE = re.compile(rb"\r\n")
_BANDWIDTH = re.compile(r"bandwidth (\d+) \((\d+)Hz\)")
_POINT = np.dtype([("hz", "<u4"), ("S11", "<c8"), ("S21", "<c8")])
# Frequency, S11 and S21; and the same in binary.
_TEXT_MASK, _BINARY_MASK = 7, 135


class _Options(Spec):
    binary: bool | None = None
    drive: Literal[0, 1, 2, 3, 255] | None = None
    segment_points: Annotated[int, Field(ge=3)] | None = None


class NanoVna(Driver):
    """Longer sweeps than the unit holds are split, and averaging is done here. Power is a drive level, not dBm."""

    models = "NanoVNA"
    fewest_points = 2

    _link: SerialLink

    def __init__(self, spec: VnaSpec, clock: Clock | None = None) -> None:
        super().__init__(spec, clock)
        self._link = SerialLink(spec, ending="\r", baud=115200)
        self._options = read_options(spec, _Options)
        self._commands: list[str] = []
        self._segments: list[tuple[int, int, int]] = []
        self._masks = True
        self._point_s = 0.0

    def _echo(self, command: str) -> None:
        self._link.write(command)
        if (echo := self._link.read_until(_LINE)) != f"{command}\r\n".encode():
            raise self._link.unexpected(echo)

    def _run(self, command: str, work_s: float = 0) -> str:
        """What a command prints between its echo and the prompt."""
        self._echo(command)
        reply = self._link.read_until(_PROMPT, self._allowance_s(work_s))
        if not reply.isascii():
            raise self._link.unexpected(reply)
        return reply.decode().removesuffix("ch> ").strip()

    def _set(self, command: str, work_s: float = 0) -> None:
        if reply := self._run(command, work_s):
            raise self._link.unexpected(reply)

    def _identify(self) -> str:
        # A sweep left over from the last connection ends first.
        self._link.write("")
        self._link.read_until(_PROMPT, self._allowance_s(401 * self._point_s))
        self._link.drain(0.02 + self._clock.real_s(0.1))
        self._commands = self._run("help").split()
        if "scan" not in self._commands:
            raise self._link.error("its firmware has no scan command")
        board = re.search(r"NanoVNA[- \w]*", self._run("info"))
        return f"NanoVNA,{board[0] if board else 'NanoVNA'},,{self._run('version')}"

    def _read_mode(self) -> dict[str, str]:
        # The shell can't say whether it is paused.
        return {}

    def _set_bandwidth(self, wanted_hz: float) -> float | None:
        if "bandwidth" not in self._commands:
            return None
        if match := _BANDWIDTH.search(self._run("bandwidth")):
            base_hz = round(int(match[2]) * (int(match[1]) + 1), -3)
            reply = self._run(f"bandwidth {min(max(round(base_hz / wanted_hz) - 1, 0), 255)}")
            if not (match := _BANDWIDTH.fullmatch(reply)):
                raise self._link.unexpected(reply)
            return float(match[2])
        # The original firmware takes hertz, and says nothing.
        nearest = min((10, 30, 100, 300, 1000), key=lambda hz: abs(np.log(hz / wanted_hz)))
        self._set(f"bandwidth {nearest}")
        return float(nearest)

    def _configure(self, sweep: SweepSpec, frequency_hz: Floats) -> Setup:
        if set(sweep.parameters) - {"S11", "S21"}:
            raise InputError("parameters: a NanoVNA measures only S11 and S21")
        if frequency_hz[-1] >= 2**32:
            raise InputError("a NanoVNA can't be set above 4.29 GHz")
        bandwidth = self._set_bandwidth(sweep.if_bandwidth_hz)
        if self._options.drive is not None:
            self._set(f"power {self._options.drive}")
        most = self._options.segment_points or (401 if re.search(r"H ?4", self.identity) else 101)
        parts = np.array_split(frequency_hz, -(-len(frequency_hz) // most))
        # Plain integers: the shell reads 1e9 as 1.
        self._segments = [(round(part[0]), round(part[-1]), len(part)) for part in parts]
        self._point_s = 2 / (bandwidth or 1000) + 5e-3
        first = self._segments[0][0]
        self._masks = self._binary() or not self._run(f"scan {first} {first} 2 1", 2 * self._point_s).startswith(
            "usage"
        )
        axis = self._scan()[:, 0].real.copy()
        return Setup(self.identity, axis, sweep.parameters, bandwidth, averages=sweep.averages)

    def _binary(self) -> bool:
        return "scan_bin" in self._commands if self._options.binary is None else self._options.binary

    def _scan(self) -> Complexes:
        """Rows of frequency, S11 and S21."""
        read = self._read_binary if self._binary() else self._read_text
        return np.concatenate([read(f"scan {start} {stop} {points}", points) for start, stop, points in self._segments])

    def _read_text(self, command: str, points: int) -> Complexes:
        work_s = points * self._point_s
        if self._masks:
            rows = self._numbers(self._run(f"{command} {_TEXT_MASK}", work_s), 5 * points).reshape(-1, 5)
            return np.column_stack([rows[:, 0], rows[:, 1:].copy().view(complex)])
        self._set(command, work_s)
        axis = self._numbers(self._run("frequencies"), points)
        traces = (self._numbers(self._run(f"data {channel}"), 2 * points).view(complex) for channel in (0, 1))
        return np.column_stack([axis, *traces])

    def _read_binary(self, command: str, points: int) -> Complexes:
        link, wait_s = self._link, self._allowance_s(points * self._point_s)
        self._echo(f"{command} {_BINARY_MASK}")
        if (head := link.read_bytes(4, wait_s)) != struct.pack("<HH", _BINARY_MASK, points):
            raise link.unexpected(head + link.drain(0.02))
        block = link.read_bytes(points * _POINT.itemsize + 4, wait_s)
        if not block.endswith(b"ch> "):
            raise link.error("sent a block that doesn't end where its header says")
        rows = np.frombuffer(block, _POINT, points)
        return np.column_stack([rows[name].astype(complex) for name in ("hz", "S11", "S21")])

    def _sweep(self, setup: Setup) -> dict[str, Complexes]:
        total = np.zeros((len(setup.frequency_hz), 3), dtype=complex)
        for _ in range(setup.averages):
            rows = self._scan()
            if not np.array_equal(rows[:, 0], setup.frequency_hz):
                raise self._link.error("swept other frequencies than it was set up for")
            total += rows
        return {name: np.asarray(total[:, int(name[1])] / setup.averages) for name in setup.parameters}

    def _rf_off(self) -> None:
        # The shell can only stop the sweep.
        self._set("pause")

    def _hand_back(self, mode: Mapping[str, str]) -> None:
        if not self._rf_is_off:
            self._set("resume")
