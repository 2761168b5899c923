"""Every simulator at once, on one range, for clients in other processes."""

from types import TracebackType
from typing import Any, Self

from antrange._core.errors import naming
from antrange.instruments._clock import Clock, SimulatedClock
from antrange.instruments._specs import AxisSpec, PositionerSpec
from antrange.instruments._stage import channels_of, controllers_of
from antrange.instruments.simulated._bench import Bench
from antrange.instruments.simulated._range import VirtualRange
from antrange.instruments.simulated._registry import ANALYSERS, CONTROLLERS
from antrange.instruments.simulated._rig import controller_for, fit_motors, with_default_axes
from antrange.instruments.simulated._server import Server, Simulator
from antrange.instruments.simulated._spec import FaultSpec


class Simulators:
    """A context manager that serves every analyser dialect, and the positioner's controllers, on loopback.

    Where the positioner names no axis, every controller dialect is served, all turning the same axes. On simulated
    time, the default, moves and sweeps end at once. Ports count up from `port`, or are any that are free.
    """

    def __init__(
        self,
        virtual_range: VirtualRange,
        positioner: PositionerSpec | None = None,
        *,
        clock: Clock | None = None,
        faults: FaultSpec | None = None,
        port: int = 0,
    ) -> None:
        positioner = positioner or PositionerSpec(mount=virtual_range._mount_name)
        self._bench = Bench(virtual_range, clock or SimulatedClock(), faults, positioner.fixed_deg, eager=True)
        self._port = port
        self._servers: dict[str, Server] = {}
        self._axes: dict[str, dict[str, str]] = {}
        for name, kind in ANALYSERS.items():
            self._add(name, kind(self._bench, name))
        axes = with_default_axes(positioner).axes
        fit_motors(self._bench, axes)
        groups = controllers_of(axes) if positioner.axes else _every_dialect(list(axes))
        for group in groups:
            axis, first = next(iter(group.items()))
            if (driver := first.driver.lower()) != "manual":
                with naming("positioner"):
                    controller = controller_for(self._bench, group)
                name = f"{driver}-{axis}" if driver in self._servers else driver
                self._axes[name] = {channel: axis for axis, channel in channels_of(group, controller.channels).items()}
                self._add(name, controller)

    def _add(self, name: str, simulator: Simulator) -> None:
        port = self._port and self._port + len(self._servers)
        self._servers[name] = Server(simulator, port, terminal=simulator.wire == "serial")

    @property
    def addresses(self) -> dict[str, str]:
        """Each simulator's address, as a plan, pyvisa or pyserial takes it."""
        return {name: server.address for name, server in self._servers.items()}

    def describe(self) -> list[dict[str, Any]]:
        """Each simulator's name, device, address and port, its pseudo-terminal if any, and its channels' axes."""
        return [
            {
                "name": name,
                "device": server.simulator.device,
                "address": server.address,
                "port": server.port,
                "terminal": server.terminal,
                "axes": self._axes.get(name),
            }
            for name, server in self._servers.items()
        ]

    def __enter__(self) -> Self:
        self._bench.closing.clear()
        for server in self._servers.values():
            server.start()
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        self._bench.closing.set()
        for server in self._servers.values():
            server.close()


def _every_dialect(names: list[str]) -> list[dict[str, AxisSpec]]:
    """Each controller takes the mount's axes in order, as far as its channels go; a last GS-232 has the source."""
    groups = [
        {name: AxisSpec(driver=driver, channel=channel) for name, channel in zip(names, kind.channels, strict=False)}
        for driver, kind in CONTROLLERS.items()
        if driver != "gs232b"
    ]
    return [group for group in (*groups, {name: AxisSpec() for name in names[2:]}) if group]
