"""What the SCPI analysers share: settings, binary blocks and the error queue."""

import re
from abc import abstractmethod
from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from antrange._core.errors import InstrumentError
from antrange._core.spec import Spec
from antrange._core.units import Complexes, Floats
from antrange.instruments._clock import Clock
from antrange.instruments._link import NoReply
from antrange.instruments._specs import SweepSpec, VnaSpec, read_options
from antrange.instruments._visa import VisaLink
from antrange.instruments.vna._base import Setup
from antrange.instruments.vna._driver import WORD, Driver

# Asked after every sweep, so that a hand on the front panel or a restart can't pass for data.
# An average that nobody restarts would run on from one angle to the next.
_WATCHED = ("SENS1:FREQ:STAR", "SENS1:FREQ:STOP", "SOUR1:POW", "{output}", "SENS1:CORR:STAT", "SENS1:AVER")


class _Options(Spec):
    binary: bool | None = None
    # Old firmware may have no query for the frequencies.
    read_axis: bool = True


class ScpiDriver(Driver):
    """A driver for channel 1 of a SCPI analyser."""

    _bandwidth: ClassVar[str] = "SENS1:BWID"
    _output: ClassVar[str] = "OUTP"
    _port: ClassVar[int | None] = None
    _formats: ClassVar[tuple[str, str]] = ("FORM ASC,0", "FORM REAL,64")
    # Settings that make up the operator's trigger mode, and the commands that replace it with ours.
    _trigger_settings: ClassVar[tuple[str, ...]]
    _arm: ClassVar[tuple[str, ...]]
    _axis: ClassVar[str]

    _link: VisaLink

    def __init__(self, spec: VnaSpec, clock: Clock | None = None) -> None:
        super().__init__(spec, clock)
        self._link = VisaLink(spec, port=self._port)
        self._options = options = read_options(spec, _Options)
        self._binary = self._allows_binary() if options.binary is None else options.binary
        self._watched: list[float] = []

    def configure(self, sweep: SweepSpec) -> Setup:
        try:
            return super().configure(sweep)
        except NoReply as silence:
            raise self._explained(silence) from None

    def sweep(self) -> dict[str, Complexes]:
        try:
            return super().sweep()
        except NoReply as silence:
            raise self._explained(silence) from None

    def _explained(self, silence: NoReply) -> InstrumentError:
        """A query that the analyser rejects gets no reply; only its error queue says why."""
        try:
            self._link.open()
            self._check_errors("SYST:ERR?")
        except InstrumentError as error:
            return InstrumentError(f"{silence}; then {str(error).removeprefix(f'{self._link.address}: ')}")
        finally:
            self._link.close()
        return silence

    def _allows_binary(self) -> bool:
        return True

    @abstractmethod
    def _define(self, parameters: tuple[str, ...]) -> None:
        """Make sure of a trace for each parameter."""

    @abstractmethod
    def _triggers(self, averages: int) -> list[str]:
        """The commands that start a whole average; the analyser finishes each before the next is sent."""

    @abstractmethod
    def _data_query(self, number: int, parameter: str) -> str: ...

    def _averaging(self, averages: int) -> list[str]:
        return [f"SENS1:AVER:COUN {averages}", "SENS1:AVER ON"] if averages > 1 else ["SENS1:AVER OFF"]

    def _identify(self) -> str:
        identity = self._link.query("*CLS;*IDN?")
        if identity.count(",") < 3:
            raise self._link.unexpected(identity)
        return identity

    def _sweep_time_s(self, points: int, bandwidth_hz: float) -> float:
        return self._ask("SENS1:SWE:TIME?")

    def _read_mode(self) -> dict[str, str]:
        mode = {}
        for setting in self._trigger_settings:
            if not WORD.fullmatch(value := self._link.query(f"{setting}?")):
                raise self._link.unexpected(value)
            mode[setting] = value
        return mode | {self._output: "ON" if self._ask(f"{self._output}?") else "OFF"}

    def _configure(self, sweep: SweepSpec, frequency_hz: Floats) -> Setup:
        self._send("*CLS", *self._arm)
        self._define(sweep.parameters)
        self._send(
            "SENS1:SWE:TYPE LIN",
            f"SENS1:FREQ:STAR {frequency_hz[0]:.15g}",
            f"SENS1:FREQ:STOP {frequency_hz[-1]:.15g}",
            f"SENS1:SWE:POIN {len(frequency_hz)}",
            f"{self._bandwidth} {sweep.if_bandwidth_hz:.15g}",
            f"SOUR1:POW {sweep.power_dbm:.15g}",
            *self._averaging(sweep.averages),
            self._formats[self._binary],
            "FORM:BORD SWAP",
            f"{self._output} ON",
        )
        self._watched = self._health()
        start, stop, power, output, corrected, _ = self._watched
        if not output:
            raise self._link.error("its RF output stays off")
        points = int(self._ask("SENS1:SWE:POIN?"))
        return Setup(
            self.identity,
            self._values(self._axis, points) if self._options.read_axis else np.linspace(start, stop, points),
            sweep.parameters,
            if_bandwidth_hz=(bandwidth := self._ask(f"{self._bandwidth}?")),
            power_dbm=power,
            averages=int(self._ask("SENS1:AVER:COUN?")) if sweep.averages > 1 else 1,
            sweep_time_s=self._sweep_time_s(points, bandwidth),
            corrected=bool(corrected),
        )

    def _sweep(self, setup: Setup) -> dict[str, Complexes]:
        # Correction, or a trace of the operator's, makes the analyser drive other ports too.
        ports = max(2, *(int(digit) for name in setup.parameters for digit in name[1:]))
        restart = "SENS1:AVER:CLE;:" if setup.averages > 1 else ""
        for trigger in self._triggers(setup.averages):
            self._finish(f"{restart}{trigger};*OPC?", (setup.sweep_time_s or 0) * setup.averages * ports)
            restart = ""
        count = 2 * len(setup.frequency_hz)
        traces = {
            name: self._values(self._data_query(number, name), count).view(complex)
            for number, name in enumerate(setup.parameters, 1)
        }
        if self._health() != self._watched:
            raise self._link.error(
                "its frequencies, power, correction or averaging have been changed since it was set up"
            )
        return traces

    def _rf_off(self) -> None:
        if self._ask(f"{self._output} OFF;:{self._output}?"):
            raise self._link.error("its RF output stays on")

    def _hand_back(self, mode: Mapping[str, str]) -> None:
        # RF is never turned back on: it may be off for safety.
        if mode[self._output] == "OFF":
            self._send(f"{self._output} OFF")
        self._send(*(f"{setting} {mode[setting]}" for setting in self._trigger_settings))
        self._errors("SYST:ERR?")

    def _send(self, *commands: str) -> None:
        for command in commands:
            self._link.write(command)

    def _health(self) -> list[float]:
        """The watched settings, once the error queue has been found empty."""
        reply = self._link.query("?;:".join([*_WATCHED, "SYST:ERR?"]).format(output=self._output))
        *settings, error = reply.split(";", len(_WATCHED))
        if len(settings) != len(_WATCHED):
            self._check_errors("SYST:ERR?", error if '"' in error else None)
            raise self._link.unexpected(reply)
        self._check_errors("SYST:ERR?", error)
        return [self._link.number(setting) for setting in settings]

    def _values(self, query: str, count: int) -> Floats:
        link = self._link
        # GPIB and busy networks move about 100 kB a second at worst.
        transfer_s = self._clock.real_s(count * 2e-4)
        if not self._binary:
            return self._numbers(link.query(query, transfer_s), count)
        link.write(query)
        head = link.read_bytes(2, transfer_s)
        if not re.fullmatch(rb"#[1-9]", head):
            raise link.unexpected(head)
        size = link.read_bytes(int(head[1:]), transfer_s)
        if not size.isdigit() or int(size) != 8 * count:
            raise link.error(f"sent a block that begins {head + size!r} where {8 * count} bytes were expected")
        block = link.read_bytes(8 * count + 1, transfer_s)
        if block[-1:] != b"\n":
            raise link.error("sent a block that doesn't end where its header says")
        return np.frombuffer(block, "<f8", count).astype(float)

    def _catalogue(self, query: str) -> list[str]:
        """The items of a quoted list."""
        reply = self._link.query(query)
        if not re.fullmatch(r"""(["'])[ -~]*\1""", reply):
            raise self._link.unexpected(reply)
        return [item.strip() for item in reply[1:-1].split(",") if item.strip()]

    def _named_traces(self, query: str) -> dict[str, str]:
        """The parameter of each named trace, with the names in lower case."""
        items = self._catalogue(query)
        return {name.lower(): parameter.upper() for name, parameter in zip(items[::2], items[1::2], strict=False)}
