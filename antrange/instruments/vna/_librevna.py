"""LibreVNA, through the SCPI server of its PC program."""

import re
from collections.abc import Mapping

from antrange._core.errors import InputError, warn
from antrange._core.spec import Spec
from antrange._core.units import Complexes, Floats
from antrange.instruments._clock import Clock
from antrange.instruments._specs import SweepSpec, VnaSpec, read_options, sweep_time_s
from antrange.instruments._visa import VisaLink
from antrange.instruments.vna._base import Setup
from antrange.instruments.vna._driver import Driver

# Query, device, execution and command errors in the standard event status register.
_ERROR_BITS = 4 | 8 | 16 | 32


class LibreVna(Driver):
    """Version 1.6.0 or later: earlier ones can report the last sweep as the one just triggered."""

    models = "LibreVNA"
    fewest_points = 2

    def __init__(self, spec: VnaSpec, clock: Clock | None = None) -> None:
        super().__init__(spec, clock)
        self._link = VisaLink(spec, port=19542)
        read_options(spec, Spec)
        self._names: dict[str, str] = {}

    def _flag(self, query: str) -> bool:
        if (reply := self._link.query(query)) not in ("TRUE", "FALSE"):
            raise self._link.unexpected(reply)
        return reply == "TRUE"

    def _identify(self) -> str:
        link = self._link
        identity = link.query("*IDN?")
        if not (version := re.search(r",\s*v?(\d+)\.(\d+)[^,]*$", identity)):
            raise link.unexpected(identity)
        if (int(version[1]), int(version[2])) < (1, 6):
            raise link.error(
                f"LibreVNA-GUI {version[1]}.{version[2]} can return a stale sweep; 1.6.0 or later is needed"
            )
        if link.query("DEV:CONN?") == "Not connected":
            link.write("DEV:CONN")
            if link.query("DEV:CONN?", self._clock.real_s(5)) == "Not connected":
                raise link.error("the LibreVNA program has no analyser attached")
        return identity

    def _read_mode(self) -> dict[str, str]:
        return {"SINGLE": "TRUE" if self._flag("VNA:ACQ:SINGLE?") else "FALSE"}

    def _check_status(self) -> None:
        if (status := int(self._ask("*ESR?"))) & _ERROR_BITS:
            raise self._link.error(f"the analyser refused a command (event status {status})")

    def _trace_for(self, parameter: str) -> str:
        """Any trace may have been renamed or redefined, so the driver keeps its own."""
        name = f"antrange_{parameter}"
        # The program puts names in capitals, and would add a second trace of the same name.
        if name.upper() not in self._link.query("VNA:TRAC:LIST?").upper().split(","):
            self._link.write(f"VNA:TRAC:NEW {name}")
        self._link.write(f"VNA:TRAC:PARAM {name} {parameter}")
        self._link.write(f"VNA:TRAC:RESUME {name}")
        return name

    def _configure(self, sweep: SweepSpec, frequency_hz: Floats) -> Setup:
        if set("".join(sweep.parameters)) - set("S12"):
            raise InputError("parameters: this analyser has only ports 1 and 2")
        self._ask("*ESR?")
        for command in (
            "DEV:MODE VNA",
            "VNA:SWEEP FREQUENCY",
            "VNA:SWEEPTYPE LIN",
            f"VNA:FREQ:START {frequency_hz[0]:.0f}",
            f"VNA:FREQ:STOP {frequency_hz[-1]:.0f}",
            f"VNA:ACQ:POINTS {len(frequency_hz)}",
            f"VNA:ACQ:IFBW {sweep.if_bandwidth_hz:.0f}",
            f"VNA:STIM:LVL {sweep.power_dbm:g}",
            f"VNA:ACQ:AVG {sweep.averages}",
        ):
            self._link.write(command)
        self._names = {parameter: self._trace_for(parameter) for parameter in sweep.parameters}
        self._check_status()
        start, points, bandwidth, power, averages = (
            self._ask(f"VNA:{name}?") for name in ("FREQ:START", "ACQ:POINTS", "ACQ:IFBW", "STIM:LVL", "ACQ:AVG")
        )
        time_s = sweep_time_s(int(points), max(bandwidth, 1))
        self._trigger(time_s * averages)
        axis = self._rows(sweep.parameters[0], int(points))[:, 0].copy()
        if self._single:
            axis[:] = start  # in zero span the trace runs against time
        return Setup(self.identity, axis, sweep.parameters, bandwidth, power, int(averages), time_s)

    def _trigger(self, sweeps_s: float) -> None:
        # Both ports are driven at every point, and each trigger restarts the average.
        patience_s = 3 * sweeps_s + 5
        # The program ignores a trigger while a single sweep is still running.
        self._link.write("VNA:ACQ:STOP")
        self._link.write("VNA:ACQ:SINGLE TRUE")
        self._finish("*OPC?", patience_s)
        deadline = self._clock.time() + patience_s
        while not self._flag("VNA:ACQ:FIN?"):
            if self._clock.time() > deadline:
                raise self._link.error(f"the sweep has not ended after {patience_s:.3g} s")
            self._clock.sleep(max(sweeps_s / 10, 0.02))
        self._check_status()

    def _rows(self, parameter: str, points: int) -> Floats:
        reply = self._link.query(f"VNA:TRAC:DATA? {self._names[parameter]}")
        if reply[0] + reply[-1] != "[]":
            raise self._link.unexpected(reply)
        return self._numbers(reply[1:-1].replace("],[", ","), 3 * points).reshape(-1, 3)

    def _sweep(self, setup: Setup) -> dict[str, Complexes]:
        self._trigger((setup.sweep_time_s or 0) * setup.averages)
        traces = {}
        for name in setup.parameters:
            rows = self._rows(name, len(setup.frequency_hz))
            if not self._single and (rows[:, 0] != setup.frequency_hz).any():
                raise self._link.error("swept other frequencies than it was set up for")
            if self._flag(f"VNA:TRAC:PAUSED? {self._names[name]}"):
                raise self._link.error(f"its trace {self._names[name]} has been paused, so holds an old sweep")
            traces[name] = rows[:, 1] + 1j * rows[:, 2]
        if self._flag("DEV:STA:ADCOVER?"):
            raise self._link.error("its receiver is overloaded; lower power_dbm")
        if self._flag("DEV:STA:UNLO?"):
            raise self._link.error("its synthesiser is unlocked")
        if self._flag("DEV:STA:UNLEV?"):
            warn("the analyser's source can't reach the power asked for at every frequency")
        if self._ask("VNA:STIM:LVL?") != setup.power_dbm:
            raise self._link.error("its power has been changed since it was set up")
        return traces

    def _rf_off(self) -> None:
        self._link.write("VNA:ACQ:STOP")
        self._ask("*ESR?")

    def _hand_back(self, mode: Mapping[str, str]) -> None:
        if mode["SINGLE"] == "FALSE" and not self._rf_is_off:
            self._link.write("VNA:ACQ:SINGLE FALSE")
            self._link.write("VNA:ACQ:RUN")
        self._ask("*ESR?")
