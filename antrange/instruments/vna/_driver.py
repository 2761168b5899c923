"""What the built-in analyser drivers have in common."""

import dataclasses
import re
from abc import abstractmethod
from collections.abc import Callable, Mapping
from typing import ClassVar

import numpy as np

from antrange._core.errors import InputError, InstrumentError, warn
from antrange._core.units import Complexes, Floats, hertz
from antrange.instruments._clock import Clock
from antrange.instruments._link import Link
from antrange.instruments._specs import SweepSpec, VnaSpec
from antrange.instruments.vna._base import Setup, Vna

WORD = re.compile(r"\+?\w+", re.ASCII)

_ERROR = re.compile(r'\s*([+-]?\d+)\s*,\s*(["\'].*["\'])\s*')
_QUEUE_DEPTH = 100


class Driver(Vna):
    """The order of work and the checks; a dialect supplies the commands."""

    # The model, as the second field of the identity gives it.
    models: ClassVar[str]
    # An analyser that can't sweep one point measures a single frequency this many times, and the mean is kept.
    fewest_points: ClassVar[int] = 1

    _link: Link

    def __init__(self, spec: VnaSpec, clock: Clock | None = None) -> None:
        self._clock = clock or Clock()
        self._setup: Setup | None = None
        self._single = False
        # The trigger's settings as the operator had them, from the first `configure` until `close`.
        self.operator_mode: dict[str, str] | None = None
        self._rf_is_off = False

    @classmethod
    def recognises(cls, identity: str) -> bool:
        """Whether an answer to *IDN? is that of a model that this driver knows."""
        return bool(re.match(cls.models, [*identity.split(","), ""][1].strip(), re.IGNORECASE))

    @abstractmethod
    def _identify(self) -> str:
        """Get in step with a link that has just been opened, and ask who is there."""

    @abstractmethod
    def _read_mode(self) -> dict[str, str]:
        """The trigger's settings now, each as one word."""

    @abstractmethod
    def _configure(self, sweep: SweepSpec, frequency_hz: Floats) -> Setup: ...

    @abstractmethod
    def _sweep(self, setup: Setup) -> dict[str, Complexes]: ...

    @abstractmethod
    def _rf_off(self) -> None: ...

    @abstractmethod
    def _hand_back(self, mode: Mapping[str, str]) -> None: ...

    def recall_mode(self, stored: Mapping[str, str]) -> None:
        """Hand these settings back in place of those found, which a killed process may have left."""
        found = self.operator_mode or {}
        # A database from elsewhere must not be able to send commands.
        found |= {key: stored[key] for key in found.keys() & stored.keys() if WORD.fullmatch(str(stored[key]))}

    def open(self) -> None:
        self._setup = None
        self._link.open()
        with self._link.exchange():
            identity = self._identify()
            if not identity.isprintable():
                raise self._link.unexpected(identity)
        self.identity = ",".join(field.strip() for field in identity.split(","))

    def configure(self, sweep: SweepSpec) -> Setup:
        self._setup = None
        asked = sweep.frequencies()
        self._single = len(asked) == 1
        with self._link.exchange():
            # Only once: after a lost link, the state that would be found is our own.
            if self.operator_mode is None:
                self.operator_mode = self._read_mode()
            self._rf_is_off = False
            setup = self._configure(sweep, np.repeat(asked, self.fewest_points) if self._single else asked)
            axis = setup.frequency_hz
            if not np.allclose(axis[[0, -1]], asked[[0, -1]], rtol=1e-3):
                raise InputError(f"sweep: the analyser can't reach {_band(asked)}; it goes to {_band(axis)} instead")
            if not ((axis > 0) & (axis < 1e13)).all() or (not self._single and (np.diff(axis) <= 0).any()):
                raise self._link.error("its frequencies don't rise from point to point")
        self._setup = setup
        if self._single:
            setup = dataclasses.replace(setup, frequency_hz=np.array([np.median(axis)]))
        _warn_of_changes(sweep, setup)
        return setup

    def sweep(self) -> dict[str, Complexes]:
        if self._setup is None:
            raise self._link.error("has not been set up since it was opened or its RF turned off")
        with self._link.exchange():
            traces = self._sweep(self._setup)
            for name, trace in traces.items():
                if len(trace) != len(self._setup.frequency_hz):
                    raise self._link.error(f"{name} has {len(trace)} points, not {len(self._setup.frequency_hz)}")
                # SCPI writes "not measured" as 9.91e37.
                if not np.abs(trace).max() < 1e30:
                    raise self._link.error(f"{name} holds points that were not measured")
        return {name: trace.mean(keepdims=True) for name, trace in traces.items()} if self._single else traces

    def rf_off(self) -> None:
        self._setup = None
        self._insist(self._rf_off)
        self._rf_is_off = True

    def close(self) -> None:
        try:
            if (mode := self.operator_mode) is not None:
                self._insist(lambda: self._hand_back(mode))
        finally:
            self._setup = self.operator_mode = None
            self._link.close()

    def _insist(self, action: Callable[[], None]) -> None:
        """Do what must not be skipped because the link was lost, or is found to be."""
        if self._link.is_open:
            try:
                with self._link.exchange():
                    return action()
            except InstrumentError:
                pass
        self.open()
        with self._link.exchange():
            return action()

    def _allowance_s(self, sweeps_s: float) -> float:
        """Real seconds to wait for sweeps that should take so long."""
        return self._clock.real_s(1.5 * sweeps_s + 1)

    def _finish(self, command: str, sweeps_s: float = 0) -> None:
        """Send a command that answers 1 when its work is done."""
        if self._link.number(reply := self._link.query(command, self._allowance_s(sweeps_s))) != 1:
            raise self._link.unexpected(reply)

    def _ask(self, query: str) -> float:
        return self._link.number(self._link.query(query))

    def _errors(self, query: str, first: str | None = None) -> list[str]:
        """Empty the error queue. `first` is an entry that has been read already."""
        found: list[str] = []
        reply = self._link.query(query) if first is None else first
        while len(found) < _QUEUE_DEPTH:
            if not (match := _ERROR.fullmatch(reply)):
                raise self._link.unexpected(reply)
            if int(match[1]) == 0:
                break
            found.append(f"{int(match[1])}, {match[2]}")
            reply = self._link.query(query)
        return found

    def _check_errors(self, query: str, first: str | None = None) -> None:
        if found := self._errors(query, first):
            raise self._link.error(f"the analyser reports {'; '.join(list(dict.fromkeys(found))[:4])}")

    def _numbers(self, text: str, count: int) -> Floats:
        """Exactly so many numbers, parted by commas or white space."""
        try:
            values = np.array(text.replace(",", " ").split(), dtype=float)
        except ValueError:
            raise self._link.unexpected(text) from None
        if len(values) != count:
            raise self._link.error(f"sent {len(values)} numbers where {count} were expected")
        return values


def _band(frequency_hz: Floats) -> str:
    return " to ".join(dict.fromkeys(map(hertz, frequency_hz[[0, -1]])))


def _warn_of_changes(sweep: SweepSpec, setup: Setup) -> None:
    asked, got = sweep.frequencies(), setup.frequency_hz
    if not np.allclose(got[[0, -1]], asked[[0, -1]], rtol=1e-7, atol=1):
        warn(f"the analyser sweeps {_band(got)}, not quite the {_band(asked)} asked for")
    for key, wanted, actual in (
        ("points", len(asked), len(got)),
        ("if_bandwidth_hz", sweep.if_bandwidth_hz, setup.if_bandwidth_hz),
        ("power_dbm", sweep.power_dbm, setup.power_dbm),
        ("averages", sweep.averages, setup.averages),
    ):
        if actual is not None and abs(actual - wanted) > 1e-3:
            warn(f"the analyser uses {key} = {actual:g}, not the {wanted:g} asked for")
