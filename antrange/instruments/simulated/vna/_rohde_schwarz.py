"""A simulated Rohde & Schwarz ZNA, ZNB or ZVA."""

from typing import ClassVar

from antrange.instruments.simulated.vna._analyser import Limits, series
from antrange.instruments.simulated.vna._scpi import Handler, NamedTraces, ScpiSimulator, count
from antrange.instruments.simulated.vna._words import choice, number, port_matrix, switch


class RohdeSchwarzSimulator(ScpiSimulator):
    identity = "Rohde-Schwarz,ZNB40-2Port,SIMULATED,2.90.1.125"
    limits = Limits((9e3, 40e9), range(1, 100_002), series((1, 1.5, 2, 3, 5, 7), 1e6), (-60, 15))
    formats: ClassVar = {
        "ASC": ("ASC,0", None),
        "REAL": ("REAL,32", "f4"),
        "REAL,32": ("REAL,32", "f4"),
        "REAL,64": ("REAL,64", "f8"),
    }

    def commands(self) -> dict[str, Handler]:
        traces, vna = NamedTraces("Trc1", "S21", "'"), self.analyser
        self.settings["FORM:BORD"] = "SWAP"
        self._continuous = True
        self._sweeps = 1
        self._group = ["S21"]
        return {
            **traces.commands(),
            **self.setting("TRIG:SOUR", "IMM", "EXT", "MAN"),
            **self.setting("SENS:AVER:MODE", "AUTO", "FLAT", "RED", "MOV"),
            **self.setting("SYST:DISP:UPD", "OFF", "ON", "ONCE", "0", "1"),
            "CALC:PAR:SDEF": lambda text: traces.define(text, replace=True),
            "DISP:TRAC:EFE": traces.named,
            "DISP:WIND:TRAC:EFE": traces.named,
            "SENS:SWE:COUN": lambda text: setattr(self, "_sweeps", count(text)),
            "SENS:SWE:COUN?": lambda _: self._sweeps,
            "INIT": lambda _: vna.trigger([*traces.parameters.values(), *self._group], self._sweeps),
            "INIT:CONT": lambda text: setattr(self, "_continuous", switch(text)),
            "INIT:CONT?": lambda _: self._continuous,
            "CALC:DATA?": lambda text: choice(text, "SDAT") and self.data(self._continuous, traces.selected),
            "CALC:PAR:DEF:SGR": lambda text: setattr(self, "_group", port_matrix(text)),
            "CALC:DATA:SGR?": lambda text: choice(text, "SDAT") and self.data(self._continuous, *self._group),
            "CALC:DATA:STIM?": lambda _: self.block(vna.frequency_hz),
            "INST:NSEL": number,
            "INST:NSEL?": lambda _: 1,
            "INST:PORT:COUN?": lambda _: 2,
            "CONF:CHAN:CAT?": lambda _: "'1,Ch1'",
        }
