"""Keysight PNA, PNA-L and PNA-X, and the analysers that share their firmware."""

from itertools import count

from antrange.instruments.vna._scpi import ScpiDriver


class Pna(ScpiDriver):
    """It adds a measurement named antrange_S21 and so on, and leaves the operator's own in place."""

    models = r"N52\d\d|E83[56]\d|E880\d|E5080|[MP](50|93|98)\d\d"
    _trigger_settings = ("TRIG:SOUR", "SENS1:SWE:MODE")
    _arm = ("TRIG:SOUR IMM", "SENS1:SWE:MODE HOLD")
    _axis = "CALC1:X?"

    def _define(self, parameters: tuple[str, ...]) -> None:
        existing = self._named_traces("CALC1:PAR:CAT:EXT?")
        for parameter in parameters:
            name = f"antrange_{parameter}"
            if existing.get(name.lower()) != parameter:
                if name.lower() in existing:
                    self._send(f"CALC1:PAR:DEL '{name}'")
                shown = self._catalogue("DISP:WIND:CAT?")
                free = next(number for number in count(1) if str(number) not in shown)
                self._send(f"CALC1:PAR:EXT '{name}',{parameter}", f"DISP:WIND:TRAC{free}:FEED '{name}'")
        self._send(f"CALC1:PAR:SEL 'antrange_{parameters[0]}'")

    def _averaging(self, averages: int) -> list[str]:
        return super()._averaging(averages) + ([f"SENS1:SWE:GRO:COUN {averages}"] if averages > 1 else [])

    def _triggers(self, averages: int) -> list[str]:
        return ["SENS1:SWE:MODE GRO" if averages > 1 else "SENS1:SWE:MODE SING"]

    def _data_query(self, number: int, parameter: str) -> str:
        return f"CALC1:PAR:SEL 'antrange_{parameter}';:CALC1:DATA? SDATA"
