"""What the simulated SCPI analysers share. They have one channel and two ports."""

from abc import abstractmethod
from collections.abc import Callable
from typing import ClassVar

import numpy as np

from antrange._core.units import Floats
from antrange.instruments.simulated._bench import Bench
from antrange.instruments.simulated._server import Simulator
from antrange.instruments.simulated.vna._analyser import Analyser, Limits, Refused, clip
from antrange.instruments.simulated.vna._words import arguments, choice, number, parse, s_parameter, switch

Handler = Callable[[str], object]

_QUEUE_DEPTH = 32


class _NeverEnds(Exception):
    """A wait for a sweep that has stalled."""


class ScpiSimulator(Simulator):
    """A dialect adds its commands to the table. A query's handler returns its reply: text, bytes or a number."""

    device = "vna"
    identity: ClassVar[str]
    limits: ClassVar[Limits]
    # Keysight writes +1 where others write 1.
    sign: ClassVar[str] = ""
    # Each name of a data format, as FORM takes it: its reply to FORM?, and its type in a block.
    formats: ClassVar[dict[str, tuple[str, str | None]]]

    def __init__(self, bench: Bench, name: str) -> None:
        super().__init__(bench, name)
        self._errors: list[str] = []
        self.suffixes: dict[str, int] = {}
        self.preset()

    def preset(self) -> None:
        self.analyser = Analyser(self.bench, self.faults, self.limits)
        self.settings = {"FORM:BORD": "NORM", "SENS:SWE:TYPE": "LIN"}
        self.format = self.formats["ASC"]
        self._table = self._common() | self.commands()

    @abstractmethod
    def commands(self) -> dict[str, Handler]: ...

    def answer(self, command: str) -> bytes:
        replies = []
        for header, self.suffixes, rest in parse(command.strip()):
            try:
                if (handler := self._table.get(header)) is None:
                    raise Refused(-113, "Undefined header")
                if any(self.suffixes.get(node, 1) != 1 for node in ("SENS", "CALC", "INIT", "SOUR")):
                    raise Refused(-114, "Header suffix out of range")
                reply = handler(rest)
            except Refused as error:
                self._errors = [*self._errors[: _QUEUE_DEPTH - 1], f'{error.code},"{error}"']
            except _NeverEnds:
                return b""
            else:
                if header.endswith("?"):
                    replies.append(self._encoded(reply))
        return b";".join(replies) + b"\n" if replies else b""

    def setting(self, header: str, default: str, *allowed: str) -> dict[str, Handler]:
        """A command that chooses one of some words, and its query."""
        self.settings.setdefault(header, default)
        return {
            header: lambda text: self.settings.update({header: choice(text, default, *allowed)}),
            f"{header}?": lambda _: self.settings[header],
        }

    def block(self, values: Floats) -> bytes:
        """Numbers in the format that has been chosen."""
        if (kind := self.format[1]) is None:
            return ",".join(map("{:+.12E}".format, values.tolist())).encode()
        data = values.astype(("<" if self.settings["FORM:BORD"] == "SWAP" else ">") + kind).tobytes()
        return f"#{len(str(len(data)))}{len(data)}".encode() + data

    def data(self, running: bool, *parameters: str) -> bytes:
        return self.block(np.concatenate([self.analyser.trace(name, running) for name in parameters]).view(float))

    def wait(self, _: str = "") -> int:
        if not self.analyser.wait():
            raise _NeverEnds
        return 1

    def _encoded(self, reply: object) -> bytes:
        if isinstance(reply, bytes):
            return reply
        if isinstance(reply, bool):
            return b"1" if reply else b"0"
        if isinstance(reply, int | float):
            return format(reply, self.sign + ("d" if isinstance(reply, int) else ".11E")).encode()
        return str(reply).encode("ascii", "replace")

    def _choose_format(self, text: str) -> None:
        name = text.upper().replace(" ", "").replace("+", "").replace("ASCII", "ASC").removesuffix(",0")
        if name not in self.formats:
            raise Refused(-224, "Illegal parameter value")
        self.format = self.formats[name]

    def _common(self) -> dict[str, Handler]:
        vna = self.analyser

        def around(centre_hz: float, span_hz: float) -> None:
            vna.set_band(centre_hz - span_hz / 2, centre_hz + span_hz / 2)

        table: dict[str, Handler] = {
            "*IDN?": lambda _: self.identity,
            "*OPT?": lambda _: '""',
            "*CLS": lambda _: self._errors.clear(),
            "*RST": lambda _: self.preset(),
            "SYST:PRES": lambda _: self.preset(),
            "*OPC?": self.wait,
            "*WAI": self.wait,
            "*STB?": lambda _: 4 * bool(self._errors),
            "*ESR?": lambda _: 32 * bool(self._errors),
            "ABOR": lambda _: None,
            "SYST:ERR?": lambda _: self._errors.pop(0) if self._errors else f'{self.sign}0,"No error"',
            "SYST:ERR:COUN?": lambda _: len(self._errors),
            "SENS:FREQ:STAR": lambda text: vna.set_band(start_hz=number(text)),
            "SENS:FREQ:STAR?": lambda _: vna.start_hz,
            "SENS:FREQ:STOP": lambda text: vna.set_band(stop_hz=number(text)),
            "SENS:FREQ:STOP?": lambda _: vna.stop_hz,
            "SENS:FREQ:CENT": lambda text: around(number(text), vna.stop_hz - vna.start_hz),
            "SENS:FREQ:CENT?": lambda _: (vna.start_hz + vna.stop_hz) / 2,
            "SENS:FREQ:SPAN": lambda text: around((vna.start_hz + vna.stop_hz) / 2, number(text)),
            "SENS:FREQ:SPAN?": lambda _: vna.stop_hz - vna.start_hz,
            "SENS:SWE:POIN": lambda text: vna.set_band(points=number(text)),
            "SENS:SWE:POIN?": lambda _: vna.points,
            "SENS:SWE:TIME": number,
            "SENS:SWE:TIME?": lambda _: vna.sweep_time_s,
            "SENS:BWID": lambda text: vna.set_bandwidth(number(text)),
            "SENS:BWID?": lambda _: float(vna.bandwidth_hz),
            "SOUR:POW": lambda text: vna.set_power(number(text)),
            "SOUR:POW?": lambda _: float(vna.power_dbm),
            "OUTP": lambda text: setattr(vna, "rf_on", switch(text)),
            "OUTP?": lambda _: vna.rf_on,
            "SENS:AVER": lambda text: setattr(vna, "averaging", switch(text)),
            "SENS:AVER?": lambda _: vna.averaging,
            "SENS:AVER:COUN": lambda text: setattr(vna, "average_count", count(text)),
            "SENS:AVER:COUN?": lambda _: vna.average_count,
            "SENS:AVER:CLE": lambda _: vna.restart_average(),
            "SENS:CORR?": lambda _: False,
            "FORM": self._choose_format,
            "FORM?": lambda _: self.format[0],
            **self.setting("FORM:BORD", "NORM", "SWAP"),
            **self.setting("SENS:SWE:TYPE", "LIN"),
        }
        same = {"SENS:BAND": "SENS:BWID", "FORM:DATA": "FORM"}
        same |= {f"{name}:STAT": name for name in ("OUTP", "SENS:AVER", "SENS:CORR")}
        marks = ("", "?")
        return table | {
            new + mark: table[old + mark] for new, old in same.items() for mark in marks if old + mark in table
        }


def count(text: str) -> int:
    """A number of sweeps."""
    return round(clip(number(text), (1, 65536)))


class NamedTraces:
    """The measurements of an analyser that knows them by name."""

    def __init__(self, first: str, parameter: str, quote: str) -> None:
        self.parameters = {first: parameter}
        self._selected = first
        self._quote = quote

    @property
    def selected(self) -> str:
        """The selected measurement's S-parameter."""
        if self._selected not in self.parameters:
            raise Refused(-200, "Execution error: no measurement is selected")
        return self.parameters[self._selected]

    def define(self, text: str, replace: bool = False) -> None:
        name, parameter = arguments(text, 2)
        if name in self.parameters and not replace:
            raise Refused(-221, "Settings conflict: duplicate measurement name")
        self.parameters[name] = s_parameter(parameter)
        self._selected = name

    def named(self, text: str) -> str:
        if (name := arguments(text, 1)[0]) not in self.parameters:
            raise Refused(-224, "Illegal parameter value: no such measurement")
        return name

    def commands(self) -> dict[str, Handler]:
        return {
            "CALC:PAR:SEL": lambda text: setattr(self, "_selected", self.named(text)),
            "CALC:PAR:SEL?": lambda _: self._quoted(self._selected),
            "CALC:PAR:DEL": lambda text: self.parameters.pop(self.named(text)),
            "CALC:PAR:DEL:ALL": lambda _: self.parameters.clear(),
            "CALC:PAR:CAT?": lambda _: self._quoted(",".join(map(",".join, self.parameters.items()))),
        }

    def _quoted(self, text: str) -> str:
        return f"{self._quote}{text}{self._quote}"
