"""Rohde & Schwarz ZNA, ZNB and ZVA, and their smaller relations."""

from antrange.instruments.vna._scpi import ScpiDriver


class RohdeSchwarz(ScpiDriver):
    """It adds a trace named antrange_S21 and so on, and leaves the operator's own in place."""

    models = r"ZN[ABCDL]|ZV[ABLT]"
    _bandwidth = "SENS1:BAND"
    _output = "OUTP1"
    _trigger_settings = ("TRIG1:SEQ:SOUR", "SENS1:SWE:COUN", "INIT1:CONT")
    _arm = ("TRIG1:SEQ:SOUR IMM", "INIT1:CONT OFF", "SENS1:SWE:COUN 1", "SYST:DISP:UPD ON")
    _axis = "CALC1:DATA:STIM?"

    def _define(self, parameters: tuple[str, ...]) -> None:
        existing = self._named_traces("CALC1:PAR:CAT?")
        for parameter in parameters:
            name = f"antrange_{parameter}"
            if existing.get(name.lower()) != parameter:
                self._send(f"CALC1:PAR:SDEF '{name}','{parameter}'", f"DISP:TRAC:EFE '{name}'")
        self._send(f"CALC1:PAR:SEL 'antrange_{parameters[0]}'")

    def _triggers(self, averages: int) -> list[str]:
        return ["INIT1:IMM"] * averages

    def _data_query(self, number: int, parameter: str) -> str:
        return f"CALC1:PAR:SEL 'antrange_{parameter}';:CALC1:DATA? SDAT"
