"""Keysight ENA, and Copper Mountain's analysers, which follow its commands."""

from antrange._core.units import Complexes
from antrange.instruments._specs import sweep_time_s
from antrange.instruments.vna._base import Setup
from antrange.instruments.vna._scpi import ScpiDriver


class Ena(ScpiDriver):
    """Traces are numbered, so those of channel 1 are replaced."""

    models = r"E50[67]\d"
    fewest_points = 2
    _bandwidth = "SENS1:BAND"
    _formats = ("FORM:DATA ASC", "FORM:DATA REAL")
    _trigger_settings = ("INIT1:CONT", "TRIG:SOUR")
    _arm = ("TRIG:SOUR BUS", "INIT1:CONT ON")
    _axis = "SENS1:FREQ:DATA?"

    def _define(self, parameters: tuple[str, ...]) -> None:
        self._send(f"CALC1:PAR:COUN {len(parameters)}")
        self._send(*(f"CALC1:PAR{number}:DEF {name}" for number, name in enumerate(parameters, 1)))

    def _averaging(self, averages: int) -> list[str]:
        return super()._averaging(averages) + (["TRIG:AVER ON"] if averages > 1 else [])

    def _triggers(self, averages: int) -> list[str]:
        return ["TRIG:SING"]

    def _sweep(self, setup: Setup) -> dict[str, Complexes]:
        traces = super()._sweep(setup)
        # A trace's number says nothing of what the operator has since made it show.
        shown = self._link.query(";:".join(f"CALC1:PAR{number + 1}:DEF?" for number in range(len(traces))))
        if shown.upper().split(";") != list(traces):
            raise self._link.error(f"its traces show {shown!r:.60}, not {', '.join(traces)}")
        return traces

    def _data_query(self, number: int, parameter: str) -> str:
        return f"CALC1:PAR{number}:SEL;:CALC1:SEL:DATA:SDAT?"


class CopperMountain(Ena):
    """S2VNA and S4VNA. Their manual allows binary transfer over HiSLIP only."""

    _bandwidth = "SENS1:BWID"
    _port = 5025

    @classmethod
    def recognises(cls, identity: str) -> bool:
        # The models' names follow no pattern.
        return identity.upper().startswith(("CMT", "COPPER MOUNTAIN", "PLANAR"))

    def _sweep_time_s(self, points: int, bandwidth_hz: float) -> float:
        # These are known to report only the measured time of a past sweep, so it is estimated.
        return sweep_time_s(points, max(bandwidth_hz, 1))

    def _allows_binary(self) -> bool:
        return "hislip" in self._link.resource_name.lower()
