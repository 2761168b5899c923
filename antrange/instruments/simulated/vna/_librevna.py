"""A simulated LibreVNA, as its PC program serves it."""

from collections.abc import Callable

import numpy as np

from antrange._core.units import Complexes
from antrange.instruments.simulated._bench import Bench
from antrange.instruments.simulated._server import Simulator
from antrange.instruments.simulated.vna._analyser import Analyser, Limits, Refused
from antrange.instruments.simulated.vna._scpi import count
from antrange.instruments.simulated.vna._words import choice, number, s_parameter, switch

_LIMITS = Limits((100e3, 6e9), range(2, 4502), range(6, 50_001), (-40, 0))
_SHORT = {
    "DEVICE": "DEV",
    "CONNECT": "CONN",
    "FREQUENCY": "FREQ",
    "ACQUISITION": "ACQ",
    "FINISHED": "FIN",
    "STIMULUS": "STIM",
    "TRACE": "TRAC",
    "PARAMETER": "PARAM",
    "STATUS": "STA",
    "INFO": "INF",
    "LIMITS": "LIM",
}


class LibreVnaSimulator(Simulator):
    """It has no error queue, only *ESR?; and a second client puts the first out."""

    device = "vna"
    single_client = True

    def __init__(self, bench: Bench, name: str) -> None:
        super().__init__(bench, name)
        self.analyser = Analyser(bench, self.faults, _LIMITS)
        self.analyser.averaging = True
        self.continuous = True
        self._traces = {name: name for name in ("S11", "S12", "S21", "S22")}
        self._paused: dict[str, Complexes] = {}
        self._status = 0
        self._table = self._commands()

    def answer(self, command: str) -> bytes:
        replies = []
        for unit in filter(str.strip, command.split(";")):
            header, _, rest = unit.strip().partition(" ")
            key = ":".join(_SHORT.get(node, node) for node in header.upper().strip(":?").split(":"))
            if (handler := self._table.get(key + "?" * header.endswith("?"))) is None:
                self._status |= 32
                continue
            try:
                reply = handler(rest.strip().upper())
            except Refused:
                self._status |= 16
                continue
            if header.endswith("?"):
                text = f"{reply:.12g}" if isinstance(reply, float) else str(reply)
                replies.append((text.upper() if isinstance(reply, bool) else text) + "\n")
        return "".join(replies).encode("latin-1")

    def _commands(self) -> dict[str, Callable[[str], object]]:
        vna = self.analyser
        return {
            "*IDN?": lambda _: "LibreVNA,LibreVNA-GUI,SIMULATED,1.6.2",
            "*OPC?": lambda _: int(vna.stalled or vna.wait()),
            "*ESR?": self._read_status,
            "*CLS": self._read_status,
            "DEV:CONN": lambda _: None,
            "DEV:CONN?": lambda _: "SIMULATED",
            "DEV:MODE": lambda text: choice(text, "VNA"),
            "DEV:MODE?": lambda _: "VNA",
            "DEV:INF:LIM:MINF?": lambda _: _LIMITS.frequency_hz[0],
            "DEV:INF:LIM:MAXF?": lambda _: _LIMITS.frequency_hz[1],
            "DEV:INF:LIM:MAXP?": lambda _: _LIMITS.points[-1],
            "DEV:INF:LIM:MINPOW?": lambda _: _LIMITS.power_dbm[0],
            "DEV:INF:LIM:MAXPOW?": lambda _: _LIMITS.power_dbm[1],
            **dict.fromkeys(("DEV:STA:ADCOVER?", "DEV:STA:UNLO?", "DEV:STA:UNLEV?"), lambda _: False),
            "VNA:SWEEP": lambda text: choice(text, "FREQ"),
            "VNA:SWEEPTYPE": lambda text: choice(text, "LIN"),
            "VNA:FREQ:START": lambda text: vna.set_band(start_hz=number(text)),
            "VNA:FREQ:START?": lambda _: vna.start_hz,
            "VNA:FREQ:STOP": lambda text: vna.set_band(stop_hz=number(text)),
            "VNA:FREQ:STOP?": lambda _: vna.stop_hz,
            "VNA:ACQ:POINTS": lambda text: vna.set_band(points=number(text)),
            "VNA:ACQ:POINTS?": lambda _: vna.points,
            "VNA:ACQ:IFBW": lambda text: vna.set_bandwidth(number(text)),
            "VNA:ACQ:IFBW?": lambda _: vna.bandwidth_hz,
            "VNA:STIM:LVL": lambda text: vna.set_power(number(text)),
            "VNA:STIM:LVL?": lambda _: vna.power_dbm,
            "VNA:ACQ:AVG": lambda text: setattr(vna, "average_count", count(text)),
            "VNA:ACQ:AVG?": lambda _: vna.average_count,
            "VNA:ACQ:SINGLE": self._set_single,
            "VNA:ACQ:SINGLE?": lambda _: not self.continuous,
            "VNA:ACQ:FIN?": lambda _: vna.done,
            "VNA:ACQ:RUN": lambda _: setattr(vna, "rf_on", True),
            "VNA:ACQ:STOP": lambda _: setattr(vna, "rf_on", False),
            "VNA:TRAC:LIST?": lambda _: ",".join(self._traces),
            "VNA:TRAC:NEW": self._new,
            "VNA:TRAC:PAUSE": lambda name: self._paused.setdefault(name, self._trace(name)),
            "VNA:TRAC:PAUSED?": lambda name: bool(self._parameter(name)) and name in self._paused,
            "VNA:TRAC:RESUME": lambda name: (self._parameter(name), self._paused.pop(name, None)),
            "VNA:TRAC:PARAM": self._define,
            "VNA:TRAC:PARAM?": self._parameter,
            "VNA:TRAC:DATA?": self._data,
        }

    def _read_status(self, _: str) -> int:
        status, self._status = self._status, 0
        return status

    def _set_single(self, text: str) -> None:
        vna = self.analyser
        under_way = not self.continuous and vna.rf_on and not vna.done
        self.continuous = not switch(text)
        if not (self.continuous or under_way):
            vna.rf_on = True
            vna.restart_average()
            vna.trigger(list(self._traces.values()), vna.average_count)

    def _new(self, name: str) -> None:
        if name in self._traces:
            raise Refused(-221, "a second trace of one name, which the program would add, is not simulated")
        self._traces[name] = "S11"

    def _trace(self, name: str) -> Complexes:
        return self._paused.get(name, self.analyser.trace(self._parameter(name), self.continuous))

    def _parameter(self, name: str) -> str:
        if name not in self._traces:
            raise Refused(-224, "no such trace")
        return self._traces[name]

    def _define(self, text: str) -> None:
        name, _, parameter = text.partition(" ")
        self._parameter(name)
        self._traces[name] = s_parameter(parameter)

    def _data(self, name: str) -> str:
        vna, trace = self.analyser, self._trace(name)
        if len(trace) != vna.points or abs(trace[0]) > 1e30:
            return "EMPTY"
        # In zero span the trace runs against time.
        axis = np.rint(vna.frequency_hz) if vna.stop_hz > vna.start_hz else np.linspace(0, vna.sweep_time_s, vna.points)
        rows = zip(axis.tolist(), trace.tolist(), strict=True)
        return ",".join(f"[{x:.12g},{value.real:.6g},{value.imag:.6g}]" for x, value in rows)
