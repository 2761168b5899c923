"""A simulated Keysight ENA, and a Copper Mountain analyser."""

from typing import ClassVar

from antrange._core.units import Floats
from antrange.instruments.simulated.vna._analyser import Limits, Refused, series
from antrange.instruments.simulated.vna._scpi import Handler, ScpiSimulator, count
from antrange.instruments.simulated.vna._words import s_parameter, switch


class EnaSimulator(ScpiSimulator):
    identity = "Agilent Technologies,E5071C,SIMULATED,B.13.01"
    limits = Limits((9e3, 20e9), range(2, 20_002), series((1, 1.5, 2, 3, 4, 5, 7), 500e3)[7:], (-55, 10))
    sign = "+"
    formats: ClassVar = {"ASC": ("ASC", None), "REAL32": ("REAL32", "f4"), "REAL": ("REAL", "f8")}

    def commands(self) -> dict[str, Handler]:
        self._traces = ["S11"]
        self._selected = 0
        self._continuous = True
        self._armed = False
        self._whole_average = False
        return {
            **self.setting("TRIG:SOUR", "INT", "EXT", "MAN", "BUS"),
            **self.setting("TRIG:SCOP", "ALL", "ACT"),
            "CALC:PAR:COUN": self._set_count,
            "CALC:PAR:COUN?": lambda _: len(self._traces),
            "CALC:PAR:DEF": lambda text: self._traces.__setitem__(self._trace(), s_parameter(text)),
            "CALC:PAR:DEF?": lambda _: self._traces[self._trace()],
            "CALC:PAR:SEL": lambda _: setattr(self, "_selected", self._trace()),
            "INIT": self._initiate,
            "INIT:CONT": lambda text: setattr(self, "_continuous", switch(text)),
            "INIT:CONT?": lambda _: self._continuous,
            "TRIG:AVER": lambda text: setattr(self, "_whole_average", switch(text)),
            "TRIG:AVER?": lambda _: self._whole_average,
            **dict.fromkeys(("TRIG:SING", "TRIG", "*TRG"), self._trigger),
            **dict.fromkeys(("CALC:SEL:DATA:SDAT?", "CALC:DATA:SDAT?"), self._data),
            "SENS:DATA:CORR?": lambda text: self.data(self._running(), s_parameter(text)),
            "CALC:PAR:SPOR": count,
            "CALC:PAR:SPOR?": lambda _: int(self._traces[self._trace()][2]),
            "SENS:FREQ:DATA?": lambda _: self.block(self.analyser.frequency_hz),
            "SERV:CHAN:ACT?": lambda _: 1,
            "SERV:CHAN:COUN?": lambda _: 1,
            "SERV:CHAN:TRAC:ACT?": lambda _: self._selected + 1,
            "SERV:PORT:COUN?": lambda _: 2,
            "DISP:WIND:ACT": lambda _: None,
            "DISP:SPL": lambda _: None,
        }

    def _trace(self) -> int:
        if not 1 <= (number := self.suffixes.get("PAR", 1)) <= len(self._traces):
            raise Refused(-114, "Header suffix out of range")
        return number - 1

    def _set_count(self, text: str) -> None:
        self._traces = (self._traces + ["S11"] * 16)[: min(count(text), 16)]
        self._selected = min(self._selected, len(self._traces) - 1)

    def _initiate(self, _: str) -> None:
        self._armed = self.settings["TRIG:SOUR"] != "INT"
        if not self._armed:
            self.analyser.trigger(self._swept())

    def _trigger(self, _: str) -> None:
        if self.settings["TRIG:SOUR"] == "INT" or not (self._continuous or self._armed):
            raise Refused(-211, "Trigger ignored")
        self._armed, vna = False, self.analyser
        vna.trigger(self._swept(), vna.average_count if vna.averaging and self._whole_average else 1)

    def _running(self) -> bool:
        return self._continuous and self.settings["TRIG:SOUR"] == "INT"

    def _data(self, _: str) -> bytes:
        return self.data(self._running(), self._traces[self._selected])

    def _swept(self) -> list[str]:
        """Both receivers are read for each port that is driven."""
        return [f"S{receiver}{name[2]}" for name in self._traces for receiver in "12"]


class CopperMountainSimulator(EnaSimulator):
    """As its manual says of the raw socket, it sends no binary block. Nor does it foretell its sweep time."""

    identity = "CMT, C1220, SIMULATED, 21.3.1/2"
    limits = Limits((100e3, 20e9), range(2, 200_002), series((1, 1.5, 2, 3, 5, 7), 2e6), (-60, 10))
    sign = ""

    def preset(self) -> None:
        super().preset()
        del self._table["SENS:SWE:TIME"], self._table["SENS:SWE:TIME?"]

    def block(self, values: Floats) -> bytes:
        if self.format[1] is not None:
            raise Refused(-221, "Settings conflict: binary transfer needs HiSLIP")
        return super().block(values)
