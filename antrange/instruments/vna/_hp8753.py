"""HP and Agilent 8753 and 8720, which predate SCPI."""

import re
from collections.abc import Mapping

import numpy as np

from antrange._core.errors import InputError, warn
from antrange._core.spec import Spec
from antrange._core.units import Complexes, Floats
from antrange.instruments._clock import Clock
from antrange.instruments._specs import SweepSpec, VnaSpec, read_options
from antrange.instruments._visa import VisaLink
from antrange.instruments.vna._base import Setup
from antrange.instruments.vna._driver import Driver

POINTS = (3, 11, 21, 26, 51, 101, 201, 401, 801, 1601)


class _Options(Spec):
    # Whether SOUP switches the source; by default only the E models are taken to have it.
    rf_switch: bool | None = None


class Hp8753(Driver):
    """The active channel measures one parameter a sweep, so each has a sweep of its own."""

    models = r"(HP)?87(53|52|19|20|22)"
    fewest_points = POINTS[0]

    def __init__(self, spec: VnaSpec, clock: Clock | None = None) -> None:
        super().__init__(spec, clock)
        self._link = VisaLink(spec)
        self._rf_switch = read_options(spec, _Options).rf_switch
        self._watched: list[float] = []

    def _has_switch(self) -> bool:
        return bool(re.search(r"87\d\dE", self.identity)) if self._rf_switch is None else self._rf_switch

    def _identify(self) -> str:
        return self._link.query("OUTPIDEN;")

    def _read_mode(self) -> dict[str, str]:
        return {"TRIG": "HOLD" if self._ask("TRIG?;") else "CONT"}

    def _setting(self, name: str) -> float:
        # The 8720B has no STAR? and the like.
        return self._ask(f"{name};OUTPACTI;")

    def _settings(self) -> list[float]:
        return [self._setting(name) for name in ("STAR", "STOP", "POWE")]

    def _configure(self, sweep: SweepSpec, frequency_hz: Floats) -> Setup:
        if set("".join(sweep.parameters)) - set("S12"):
            raise InputError("parameters: this analyser has only ports 1 and 2")
        points = next((count for count in POINTS if count >= len(frequency_hz)), POINTS[-1])
        self._errors("OUTPERRO;")
        self._link.write(
            f"HOLD;{sweep.parameters[0]};LINFREQ;STAR {frequency_hz[0]:.15g} HZ;STOP {frequency_hz[-1]:.15g} HZ;"
            f"POIN {points};IFBW {sweep.if_bandwidth_hz:.15g};POWE {sweep.power_dbm:.15g};"
        )
        self._link.write(f"AVERFACT {sweep.averages};AVEROON;" if sweep.averages > 1 else "AVEROOFF;")
        if self._has_switch():
            self._link.write("SOUP1;")
        self._check_errors("OUTPERRO;")
        self._watched = self._settings()
        count, bandwidth, time_s = (self._setting(name) for name in ("POIN", "IFBW", "SWET"))
        averages = int(self._setting("AVERFACT")) if sweep.averages > 1 else 1
        corrected = bool(self._ask("CORR?;"))
        # The list of frequencies is that of the last sweep.
        self._finish("OPC?;SING;", 2 * time_s)
        self._link.write("OUTPLIML;")
        axis = np.array([self._numbers(self._link.read_line(), 4)[0] for _ in range(int(count))])
        self._check_errors("OUTPERRO;")
        return Setup(self.identity, axis, sweep.parameters, bandwidth, self._watched[2], averages, time_s, corrected)

    def _sweep(self, setup: Setup) -> dict[str, Complexes]:
        link, size = self._link, 16 * len(setup.frequency_hz)
        # OPC? goes before the command that it waits for.
        trigger = f"AVERREST;OPC?;NUMG{setup.averages};" if setup.averages > 1 else "OPC?;SING;"
        traces = {}
        for name in setup.parameters:
            self._finish(f"{name};{trigger}", 2 * (setup.sweep_time_s or 0) * setup.averages)
            link.write("FORM3;OUTPDATA;")
            if (head := link.read_bytes(4)) != b"#A" + size.to_bytes(2, "big"):
                raise link.unexpected(head)
            traces[name] = np.frombuffer(link.read_bytes(size, self._clock.real_s(size * 1e-4)), ">c16").astype(complex)
            # Nothing marks the block's end; a block that was too long spoils this reply.
            self._check_errors("OUTPERRO;")
        if self._settings() != self._watched:
            raise link.error("its frequencies or power have been changed since it was set up")
        return traces

    def _rf_off(self) -> None:
        if not self._has_switch():
            warn("this analyser's source can't be switched off remotely; its sweep is held instead")
        self._last_word("SOUP0;" if self._has_switch() else "HOLD;")

    def _hand_back(self, mode: Mapping[str, str]) -> None:
        # With no switch, holding the sweep is all that "RF off" could do.
        held = mode["TRIG"] == "HOLD" or (self._rf_is_off and not self._has_switch())
        self._last_word("HOLD;" if held else "CONT;")

    def _last_word(self, command: str) -> None:
        self._link.write(command)
        self._errors("OUTPERRO;")
