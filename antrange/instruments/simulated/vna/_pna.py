"""A simulated Keysight PNA."""

from typing import ClassVar

import numpy as np

from antrange.instruments.simulated.vna._analyser import Limits, Refused, series
from antrange.instruments.simulated.vna._scpi import Handler, NamedTraces, ScpiSimulator, count
from antrange.instruments.simulated.vna._words import choice, port_matrix, switch


class PnaSimulator(ScpiSimulator):
    """Its frequency range is wider than any real one's, so that any antenna can stand on the range."""

    identity = "Keysight Technologies,N5222B,SIMULATED,A.13.95.09"
    limits = Limits((1e3, 1.5e12), range(1, 100_002), series((1, 1.5, 2, 3, 5, 7), 15e6), (-90, 20))
    sign = "+"
    formats: ClassVar = {"ASC": ("ASC,+0", None), "REAL,32": ("REAL,+32", "f4"), "REAL,64": ("REAL,+64", "f8")}

    def commands(self) -> dict[str, Handler]:
        self._traces = traces = NamedTraces("CH1_S11_1", "S11", '"')
        self._shown = {1: "CH1_S11_1"}
        self._mode = "CONT"
        self._group = 1
        table = traces.commands()
        return table | {
            **self.setting("TRIG:SOUR", "IMM", "EXT", "MAN"),
            **self.setting("SENS:AVER:MODE", "SWE", "POIN"),
            **self.setting("DISP:WIND:STAT", "ON", "OFF", "1", "0"),
            "CALC:PAR:EXT": traces.define,
            "CALC:PAR:DEF": traces.define,
            "CALC:PAR:DEF:EXT": traces.define,
            "CALC:PAR:CAT:EXT?": table["CALC:PAR:CAT?"],
            "DISP:WIND:CAT?": lambda _: '"{}"'.format(",".join(map(str, self._in_use())) or "EMPTY"),
            "DISP:WIND:TRAC:FEED": self._feed,
            "SENS:SWE:MODE": self._set_mode,
            "SENS:SWE:MODE?": self._mode_now,
            "SENS:SWE:GRO:COUN": lambda text: setattr(self, "_group", count(text)),
            "SENS:SWE:GRO:COUN?": lambda _: self._group,
            "INIT": lambda _: self.analyser.trigger(list(traces.parameters.values())),
            "INIT:CONT": lambda text: self._set_mode("CONT" if switch(text) else "HOLD"),
            "INIT:CONT?": lambda _: self._mode == "CONT",
            "CALC:DATA?": lambda text: choice(text, "SDAT") and self.data(self._running(), traces.selected),
            "CALC:DATA:SNP:PORT?": self._touchstone,
            **self.setting("MMEM:STOR:TRAC:FORM:SNP", "RI"),
            "CALC:PAR:MNUM": count,
            "CALC:X?": lambda _: self.block(self.analyser.frequency_hz),
            "SENS:X?": lambda _: self.block(self.analyser.frequency_hz),
            "SYST:ACT:CHAN?": lambda _: 1,
            "SYST:CHAN:CAT?": lambda _: '"1"',
            "SYST:MEAS:CAT?": lambda _: '"{}"'.format(",".join(str(n + 1) for n in range(len(traces.parameters)))),
            "SYST:CAP:HARD:PORT:COUN?": lambda _: 2,
        }

    def _touchstone(self, text: str) -> bytes:
        traces = [self.analyser.trace(name, self._running()) for name in port_matrix(text)]
        columns = [part for trace in traces for part in (trace.real, trace.imag)]
        return self.block(np.concatenate([self.analyser.frequency_hz, *columns]))

    def _running(self) -> bool:
        return self._mode == "CONT" and self.settings["TRIG:SOUR"] == "IMM"

    def _in_use(self) -> list[int]:
        return sorted(number for number, name in self._shown.items() if name in self._traces.parameters)

    def _feed(self, text: str) -> None:
        name, number = self._traces.named(text), self.suffixes.get("TRAC", 1)
        if number in self._in_use() and self._shown[number] != name:
            raise Refused(-221, "Settings conflict: duplicate trace number")
        self._shown[number] = name

    def _set_mode(self, text: str) -> None:
        self._mode = choice(text, "HOLD", "CONT", "SING", "GRO")
        if self._mode in ("SING", "GRO"):
            self.analyser.trigger(list(self._traces.parameters.values()), self._group if self._mode == "GRO" else 1)

    def _mode_now(self, _: str) -> str:
        return "HOLD" if self._mode in ("SING", "GRO") and self.analyser.done else self._mode
