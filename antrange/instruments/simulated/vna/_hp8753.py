"""A simulated HP 8753, as it is seen through a GPIB gateway."""

import re
from collections.abc import Callable

import numpy as np

from antrange.instruments.simulated._bench import Bench
from antrange.instruments.simulated._server import Simulator
from antrange.instruments.simulated.vna._analyser import Analyser, Limits, Refused, clip
from antrange.instruments.simulated.vna._words import number
from antrange.instruments.vna._hp8753 import POINTS

_LIMITS = Limits((30e3, 6e9), POINTS, (10, 30, 100, 300, 1000, 3000, 3700, 6000), (-85, 10))
_VALUED = re.compile(r"(STAR|STOP|POIN|IFBW|POWE|SWET|AVERFACT|NUMG)\s*(.*)")
_BLOCKS = {"FORM2": ">c8", "FORM3": ">c16"}
_QUEUE_DEPTH = 20


def _padded(*values: float) -> str:
    return ",".join(f"{value:24.15E}" for value in values) + "\n"


class Hp8753Simulator(Simulator):
    device = "vna"

    def __init__(self, bench: Bench, name: str) -> None:
        super().__init__(bench, name)
        self._errors: list[str] = []
        self._preset()

    def _preset(self) -> None:
        self.analyser = Analyser(self.bench, self.faults, _LIMITS)
        self.continuous = True
        self._parameter, self._form, self._active = "S11", "FORM4", "STAR"

    def answer(self, command: str) -> bytes:
        reply, waiting = b"", False
        for word in filter(None, map(str.strip, command.upper().split(";"))):
            if word in ("OPC?", "*OPC?"):
                waiting = True
                continue
            try:
                result = self._run(word) or b""
                reply += result if isinstance(result, bytes) else result.encode()
            except Refused as error:
                self._errors = [*self._errors[: _QUEUE_DEPTH - 1], f'{abs(error.code)},"{str(error).upper()}"\n']
            if waiting:
                reply, waiting = reply + (b"1\n" if self.analyser.wait() else b""), False
        return reply

    def _values(self) -> dict[str, float]:
        vna = self.analyser
        return {
            "STAR": vna.start_hz,
            "STOP": vna.stop_hz,
            "POIN": vna.points,
            "IFBW": vna.bandwidth_hz,
            "POWE": vna.power_dbm,
            "SWET": vna.sweep_time_s,
            "AVERFACT": vna.average_count,
        }

    def _sweep(self, sweeps: float = 1) -> None:
        self.continuous = False
        self.analyser.trigger([self._parameter], round(clip(sweeps, (1, 999))))

    def _set(self, name: str, text: str) -> str | None:
        vna = self.analyser
        if name in self._values():
            if text == "?":
                return _padded(self._values()[name])
            self._active = name
            if not text:
                return None
        setters: dict[str, Callable[[float], object]] = {
            "STAR": lambda value: vna.set_band(start_hz=value),
            "STOP": lambda value: vna.set_band(stop_hz=value),
            "POIN": lambda value: vna.set_band(points=value),
            "IFBW": vna.set_bandwidth,
            "POWE": vna.set_power,
            "SWET": lambda value: None,
            "AVERFACT": lambda value: setattr(vna, "average_count", round(clip(value, (1, 999)))),
            "NUMG": self._sweep,
        }
        setters[name](number(text))
        return None

    def _data(self) -> str | bytes:
        trace = self.analyser.trace(self._parameter, self.continuous)
        if self._form == "FORM4":
            return "".join(_padded(value.real, value.imag) for value in trace.tolist())
        block = np.asarray(trace, _BLOCKS[self._form]).tobytes()
        return b"#A" + len(block).to_bytes(2, "big") + block

    def _run(self, word: str) -> str | bytes | None:
        vna = self.analyser
        if match := _VALUED.fullmatch(word):
            return self._set(*match.groups())
        if word in ("S11", "S21", "S12", "S22"):
            self._parameter = word
        elif word in ("FORM4", *_BLOCKS):
            self._form = word
        elif match := re.fullmatch(r"(AVERO|SOUP)\s*(ON|OFF|N|FF|1|0)", word):
            setattr(vna, "rf_on" if match[1] == "SOUP" else "averaging", match[2] in ("ON", "N", "1"))
        elif word in ("CONT", "HOLD"):
            self.continuous = word == "CONT"
        elif word in ("OUTPIDEN", "*IDN?", "IDN?"):
            return "HEWLETT PACKARD,8753ES,SIMULATED,7.74\n"
        else:
            others: dict[str, Callable[[], str | bytes | None]] = {
                "PRES": self._preset,
                "SING": self._sweep,
                "AVERREST": vna.restart_average,
                "LINFREQ": lambda: None,
                "CLES": lambda: None,
                "TRIG?": lambda: f"{not self.continuous:d}\n",
                "CORR?": lambda: "0\n",
                "SOUP?": lambda: f"{vna.rf_on:d}\n",
                "OUTPACTI": lambda: _padded(self._values()[self._active]),
                "OUTPDATA": self._data,
                "OUTPLIML": lambda: "".join(_padded(hertz, -1, 0, 0) for hertz in vna.frequency_hz.tolist()),
                "OUTPERRO": lambda: self._errors.pop(0) if self._errors else '0,"NO ERRORS"\n',
            }
            if word not in others:
                raise Refused(33, "Syntax error")
            return others[word]()
        return None
