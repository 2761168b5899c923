"""A rig whose real drivers talk to simulators on the virtual range."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar, get_args

from antrange._core.errors import InputError, InstrumentError, naming, unknown, warn
from antrange._core.units import Complexes
from antrange.instruments._clock import Clock, SimulatedClock
from antrange.instruments._mounts import MOUNTS
from antrange.instruments._rig import Rig
from antrange.instruments._specs import AxisSpec, ConnectionSpec, PositionerSpec, SweepSpec, VnaSpec
from antrange.instruments._stage import Stage, channels_of, controller_spec, controllers_of
from antrange.instruments.positioner._base import Positioner
from antrange.instruments.positioner._manual import Manual
from antrange.instruments.positioner._registry import DRIVERS as POSITIONER_DRIVERS
from antrange.instruments.positioner._registry import make_positioner
from antrange.instruments.simulated._bench import Bench, Motor
from antrange.instruments.simulated._range import VirtualRange
from antrange.instruments.simulated._registry import ANALYSERS, CONTROLLERS
from antrange.instruments.simulated._server import Server
from antrange.instruments.simulated._spec import FaultKind, FaultSpec
from antrange.instruments.simulated.positioner._controller import Controller
from antrange.instruments.vna._base import Setup, Vna
from antrange.instruments.vna._registry import DRIVERS as VNA_DRIVERS
from antrange.instruments.vna._registry import Delegate

Connection = TypeVar("Connection", bound=ConnectionSpec)

# With faults, a lost reply should cost little. With none, no reply is lost, however busy the computer is.
_FAULTY_TIMEOUT_S, _PATIENT_TIMEOUT_S = 0.25, 600.0


def with_default_axes(positioner: PositionerSpec) -> PositionerSpec:
    """Where no axis is given, every one that isn't fixed has a GS-232 of its own.

    An axis with no address is wired so that its controller can reach its limits.
    """
    names = [name for name in MOUNTS[positioner.mount].axes if name not in positioner.fixed_deg]
    axes = positioner.axes or dict.fromkeys(names, AxisSpec())
    for name, axis in axes.items():
        if axis.driver.lower().startswith("gs232") and not axis.address:
            lowest = -(axis.max_deg or 0) if axis.reverse else axis.min_deg or 0
            offset_deg = axis.offset_deg or max(math.ceil(-lowest), 0)
            axes[name] = axis.replace(channel=axis.channel or "azimuth", offset_deg=offset_deg)
    return positioner.replace(**axes)


def fit_motors(bench: Bench, axes: Mapping[str, AxisSpec]) -> None:
    """Give each axis its motor."""
    for name, axis in axes.items():
        backlash_deg = bench.range.spec.backlash_deg.get(name, 0)
        bench.motors[name] = Motor(
            bench.clock, axis.speed_deg_s, backlash_deg, axis.offset_deg, axis.reverse, axis.continuous
        )


def controller_for(bench: Bench, group: Mapping[str, AxisSpec]) -> Controller:
    """The simulator of the controller that these axes share."""
    name, first = next(iter(group.items()))
    if (kind := CONTROLLERS.get(first.driver.lower())) is None:
        with naming(name):
            POSITIONER_DRIVERS.find(first.driver)
            raise InputError(f"the driver {first.driver!r} has no simulator to serve")
    return kind(bench, name, _motors(bench, group, kind.channels))


def _motors(bench: Bench, group: Mapping[str, AxisSpec], channels: Iterable[str]) -> dict[str, Motor]:
    return {channel: bench.motors[axis] for axis, channel in channels_of(group, channels).items()}


class VirtualRig(Rig):
    """The specs' addresses are replaced by those of simulators on loopback, which run while the rig is open.

    Time is simulated unless a `clock` is given.
    """

    def __init__(
        self,
        virtual_range: VirtualRange,
        vna: VnaSpec | None = None,
        positioner: PositionerSpec | None = None,
        *,
        clock: Clock | None = None,
        faults: FaultSpec | None = None,
    ) -> None:
        vna, clock = vna or VnaSpec(), clock or SimulatedClock()
        positioner = with_default_axes(positioner or PositionerSpec(mount=virtual_range._mount_name))
        if MOUNTS[positioner.mount] is not virtual_range.mount:
            raise InputError("the positioner and the virtual range have different mounts")
        self.bench = bench = Bench(virtual_range, clock, faults, positioner.fixed_deg)
        self._timeout_s = _FAULTY_TIMEOUT_S if faults and faults.rate else _PATIENT_TIMEOUT_S
        if vna.driver.lower() not in ("auto", *ANALYSERS):
            with naming("vna"):
                VNA_DRIVERS.find(vna.driver)
            warn(f"the driver {vna.driver!r} has no simulator, so it is not run; a PNA stands in for it")
            vna = vna.replace(driver="pna", options={})
        self._servers = {"vna": Server(ANALYSERS.get(vna.driver.lower(), ANALYSERS["pna"])(bench, "vna"))}
        fit_motors(bench, axes := positioner.axes)
        with naming("positioner"):
            for group in controllers_of(axes):
                if next(iter(group.values())).driver.lower() in CONTROLLERS:
                    self._servers |= dict.fromkeys(group, Server(controller_for(bench, group)))
                    timeout_s = controller_spec(group).timeout_s
                    axes |= {name: self._served(self._exact(axis), name, timeout_s) for name, axis in group.items()}
        super().__init__(self._served(vna, "vna", vna.timeout_s), positioner.replace(**axes), clock=clock)
        self.vna = _OnTheBench(self.vna, bench)

    @property
    def addresses(self) -> dict[str, str]:
        """Where the analyser ("vna") and each axis's controller are served."""
        return {name: server.address for name, server in self._servers.items()}

    def inject(self, name: str, kind: FaultKind) -> None:
        """Make one fault strike the analyser ("vna") or an axis's controller at its next reply, sweep or move."""
        if name not in self._servers:
            raise unknown("simulator", name, self._servers)
        if kind not in get_args(FaultKind):
            raise unknown("fault", kind, get_args(FaultKind))
        self._servers[name].simulator.faults.waiting.append(kind)

    def open(self) -> None:
        self.bench.closing.clear()
        for server in self._servers.values():
            server.start()
        super().open()

    def close(self) -> None:
        try:
            super().close()
        finally:
            self.bench.closing.set()
            for server in self._servers.values():
                server.close()

    def snapshot(self) -> dict[str, Any]:
        return super().snapshot() | {"virtual": True}

    def _served(self, spec: Connection, name: str, timeout_s: float | None) -> Connection:
        timeout_s = timeout_s or self._timeout_s
        return spec.replace(address=self._servers[name].address, timeout_s=timeout_s, visa_library="@py")

    def _exact(self, axis: AxisSpec) -> AxisSpec:
        """A simulated motor has no dead band, so that any miss is a stall."""
        return axis.replace(tolerance_deg=axis.tolerance_deg or 1e-6)

    def _stage(self, positioner: PositionerSpec) -> Stage:
        return _SimulatedStage(positioner, self.bench)


class _OnTheBench(Delegate):
    """A fault in the range's description is bad input, and not the analyser's."""

    def __init__(self, driver: Vna, bench: Bench) -> None:
        super().__init__(driver)
        self._bench = bench

    def configure(self, sweep: SweepSpec) -> Setup:
        # A model's first values may take minutes, which no analyser's timeout allows for.
        with naming("virtual"):
            self._bench.range._prepare(sweep.frequencies(), sweep.parameters)
        return super().configure(sweep)

    def sweep(self) -> dict[str, Complexes]:
        try:
            return super().sweep()
        except InstrumentError:
            if self._bench.problem is not None:
                raise InputError(f"virtual: {self._bench.problem}") from None
            raise


class _Operated(Manual):
    """The virtual range's axes follow what the operator says has been done."""

    def __init__(self, group: Mapping[str, AxisSpec], spec: AxisSpec, bench: Bench) -> None:
        super().__init__(spec)
        self._motors = _motors(bench, group, self.channels)

    def move(self, targets_deg: Mapping[str, float]) -> None:
        super().move(targets_deg)
        for channel in targets_deg:
            self._motors[channel].go(self.position()[channel], math.inf)


class _StandIn(Positioner):
    """Turns the virtual range's axes in place of a lab's own driver, within that driver's travel and steps."""

    def __init__(self, group: Mapping[str, AxisSpec], spec: AxisSpec, bench: Bench) -> None:
        # The driver is never opened, but it may refuse to be made with no address.
        self.channels = make_positioner(spec.replace(address=spec.address or "127.0.0.1:1"), bench.clock).channels
        self.identity = f"a stand-in for {spec.driver}"
        self._motors = _motors(bench, group, self.channels)
        warn(f"the driver {spec.driver!r} has no simulator, so it is not run; ideal motors stand in for it")

    def open(self) -> None:
        pass

    def move(self, targets_deg: Mapping[str, float]) -> None:
        for channel, target in targets_deg.items():
            motor = self._motors[channel]
            motor.go(target + 360 * round((motor.position_deg - target) / 360) if motor.continuous else target)

    def position(self) -> Mapping[str, float]:
        return {channel: motor.position_deg for channel, motor in self._motors.items()}

    def stop(self) -> None:
        for motor in self._motors.values():
            motor.stop()

    def close(self) -> None:
        pass


class _SimulatedStage(Stage):
    def __init__(self, spec: PositionerSpec, bench: Bench) -> None:
        self._bench = bench
        super().__init__(spec, bench.clock)

    def _controller(self, group: Mapping[str, AxisSpec], spec: AxisSpec) -> Positioner:
        if spec.driver.lower() == "manual":
            return _Operated(group, spec, self._bench)
        if spec.driver.lower() not in CONTROLLERS:
            return _StandIn(group, spec, self._bench)
        return super()._controller(group, spec)
