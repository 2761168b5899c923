"""The stage: a mount's axes, on whichever controllers, moved as one."""

import math
import statistics
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from antrange._core.errors import InputError, InstrumentError, naming, unknown
from antrange._core.units import Floats, wrap_deg
from antrange.instruments._axis import Axis
from antrange.instruments._clock import Clock
from antrange.instruments._mounts import MOUNTS
from antrange.instruments._specs import AxisSpec, PositionerSpec
from antrange.instruments.positioner._base import Positioner
from antrange.instruments.positioner._registry import make_positioner

# An axis that rests near its goal, and not on it, may only be slow to start or creeping in.
_CREEP_S = 1.5
_TICK_S = 1e-4
_NOWHERE = (math.inf, -math.inf)


@dataclass(frozen=True)
class Route:
    """How far each axis turns on the way through a list of points, and how long moving and settling take."""

    travel_deg: Mapping[str, float]
    duration_s: float


def controllers_of(axes: Mapping[str, AxisSpec]) -> list[dict[str, AxisSpec]]:
    """The axes, grouped by the controller that they share."""
    groups: dict[str, dict[str, AxisSpec]] = {}
    for name, axis in axes.items():
        group = groups.setdefault(axis.address.strip() or name, {})
        for other, first in group.items():
            if first.driver.lower() != axis.driver.lower():
                raise InputError(f"{other} and {name} have one address but different drivers")
        group[name] = axis
    return list(groups.values())


def controller_spec(group: Mapping[str, AxisSpec]) -> AxisSpec:
    """What the axes of one controller say of it between them."""
    shared = {}
    for key in ("timeout_s", "baud", "visa_library", "options"):
        default = getattr(AxisSpec(), key)
        given = {name: value for name, axis in group.items() if (value := getattr(axis, key)) != default}
        shared[key] = next(iter(given.values()), default)
        if any(value != shared[key] for value in given.values()):
            raise InputError(f"{' and '.join(given)} share a controller, but differ in {key}")
    return next(iter(group.values())).replace(**shared)


def channels_of(group: Mapping[str, AxisSpec], channels: Iterable[str]) -> dict[str, str]:
    """Each axis's channel: the one it names, else the one of its own name, else the first that is free."""
    known = {name.lower(): name for name in channels}
    chosen: dict[str, str] = {}
    for name, axis in sorted(group.items(), key=lambda item: (item[1].channel is None, item[0] not in known)):
        free = [key for key, channel in known.items() if channel not in chosen.values()]
        key = axis.channel.lower() if axis.channel else name if name in free else next(iter(free), None)
        with naming(name):
            if key is not None and key not in known:
                raise unknown("channel", axis.channel, known.values())
            if key is None or key not in free:
                raise InputError(f"its controller has no channel free for it, only {', '.join(known.values())}")
        chosen[name] = known[key]
    return chosen


class _Watch:
    """What one axis has been seen to do since it was sent to its goal."""

    def __init__(self, axis: Axis, goal_deg: float, dwell_s: float, now: float) -> None:
        self.axis = axis
        self.goal_deg = goal_deg
        self._dwell_s = dwell_s
        self._at_rest: list[float] = []
        self._band_deg = _NOWHERE
        self._least_deg = math.inf
        self._rested = self._progressed = now

    @property
    def left_deg(self) -> float:
        return abs(self.axis.gap(self.axis.angle_deg, self.goal_deg))

    def wait_s(self, now: float, simulated: bool) -> float:
        """How long to leave it before looking again; 0 once it has arrived and settled."""
        axis, channel, left = self.axis, self.axis.channel, self.left_deg
        noise = max(channel.step_deg / 2, min(axis.tolerance_deg / 10, 0.05))
        arrived = left <= axis.tolerance_deg + 1e-9 and not axis.controller.busy()
        self._follow_rest(arrived, noise, now)
        if left < self._least_deg - noise:
            self._least_deg, self._progressed = left, now
        if arrived:
            # Of two middle readings, the later.
            middle = statistics.median(self._at_rest)
            axis.angle_deg = min(reversed(self._at_rest), key=lambda angle: abs(angle - middle))
            exact = self.left_deg <= noise
            needed = max(self._dwell_s, 2 * _TICK_S) + (0 if exact else _CREEP_S)
            if (wait := self._rested + needed - now) < _TICK_S:
                return 0
            if now - self._progressed <= needed + 3 * axis.spec.stall_s:
                return wait if simulated else min(wait, channel.poll_s)
        elif now - self._progressed <= axis.spec.stall_s:
            return max(left / axis.spec.speed_deg_s if simulated else 0, channel.poll_s)
        problem = "doesn't come to rest" if arrived else "has stalled"
        message = f"the {axis.name} axis {problem} at {axis.angle_deg:g}° on its way to {self.goal_deg:g}°"
        if not arrived and abs(left - 360) <= axis.tolerance_deg:
            message += "; its controller counts in another turn, so give that as min_deg and max_deg"
        raise InstrumentError(message)

    def _follow_rest(self, arrived: bool, noise_deg: float, now: float) -> None:
        """An axis that creeps keeps showing new readings. A last digit that flickers shows the same few again."""
        angle, (low, high) = self.axis.angle_deg, self._band_deg
        if not arrived:
            self._at_rest, self._band_deg = [], _NOWHERE
        elif low - noise_deg <= angle <= high + noise_deg:
            self._at_rest.append(angle)
        else:
            low, high = min(low, angle), max(high, angle)
            flickers = high - low <= 2 * self.axis.channel.step_deg + 1e-9
            self._at_rest, self._band_deg, self._rested = [angle], (low, high) if flickers else (angle, angle), now


class Stage:
    """The axes of a PositionerSpec. It keeps their limits, waits for them, and stops them on any error."""

    def __init__(self, spec: PositionerSpec, clock: Clock | None = None) -> None:
        self.mount = MOUNTS[spec.mount]
        self._clock = clock or Clock()
        self._fixed = {name: spec.fixed_deg.get(name, 0.0) for name in self.mount.axes if name not in spec.axes}
        self._axes: dict[str, Axis] = {}
        self._controllers: list[Positioner] = []
        for group in controllers_of(spec.axes):
            shared = controller_spec(group)
            with naming(next(iter(group))):
                controller = self._controller(group, shared)
            self._controllers.append(controller)
            for name, channel in channels_of(group, controller.channels).items():
                self._axes[name] = Axis(name, group[name], controller, channel)
                # Only a controller that is told how fast to move has these.
                getattr(controller, "_speeds_deg_s", {})[channel] = group[name].speed_deg_s

    def _controller(self, group: Mapping[str, AxisSpec], spec: AxisSpec) -> Positioner:
        return make_positioner(spec, self._clock)

    @property
    def axes(self) -> tuple[str, ...]:
        """The names of the axes that are driven."""
        return tuple(name for name in self.mount.axes if name in self._axes)

    @property
    def identities(self) -> dict[str, str]:
        """Each driven axis's controller, as it names itself once open."""
        return {name: getattr(self._axes[name].controller, "identity", "") for name in self.axes}

    def open(self) -> None:
        """Connect to every controller, or connect again, and stop whatever is moving."""
        self._forget()
        for controller in self._controllers:
            controller.open()
            controller.stop()
        self._read(self._axes.values())

    def close(self) -> None:
        """Disconnect."""
        for controller in self._controllers:
            controller.close()

    def stop(self) -> None:
        """Stop every axis, connecting again where need be. One controller's failure doesn't spare the others."""
        self._forget()
        failures = []
        for controller in self._controllers:
            try:
                try:
                    controller.stop()
                except Exception:  # a lab's own driver may raise anything
                    controller.open()
                    controller.stop()
            except Exception as error:
                failures.append(str(error) or type(error).__name__)
        if failures:
            raise InstrumentError(f"motion may not have stopped: {'; '.join(failures)}")

    def position(self) -> dict[str, float]:
        """Every axis's angle now."""
        self._read(self._axes.values())
        return self._angles({})

    def move(self, targets_deg: Mapping[str, float]) -> dict[str, float]:
        """Go to these angles and settle. The result is every axis's read-back angle, in the turn that was asked for."""
        goals = self._goals(targets_deg)
        moving = {axis: goal for axis, goal in goals.items() if axis.held_deg is None or axis.gap(axis.held_deg, goal)}
        try:
            run_ups = {
                axis: goal - axis.run_up_deg
                for axis, goal in moving.items()
                if axis.needs_run_up(_start(axis), goal, loaded=axis.held_deg is not None)
            }
            if run_ups:
                self._travel(run_ups, final=False)
            self._travel(moving, final=True)
        except BaseException:
            with suppress(InstrumentError):
                self.stop()
            raise
        return self._angles(targets_deg)

    def route(self, targets_deg: Mapping[str, ArrayLike]) -> Route:
        """Check a list of points against the limits, and estimate the moves through them. Nothing moves."""
        columns = np.broadcast_arrays(*(np.atleast_1d(np.asarray(v, dtype=float)) for v in targets_deg.values()))
        travel = dict.fromkeys(self.axes, 0.0)
        legs: list[Floats] = []
        for name, column in zip(targets_deg, columns, strict=True):
            wanted, first, index = np.unique(column.ravel(), return_index=True, return_inverse=True)
            goals = np.zeros(len(wanted))
            for place in np.argsort(first):
                goals[place] = sum(self._goals({name: float(wanted[place])}).values())
            if (axis := self._axes.get(name)) is not None and len(index):
                run_up, onward = _legs(axis, goals[index])
                travel[name] = float((run_up + onward).sum())
                speed = axis.spec.speed_deg_s
                legs.append(np.stack([run_up / speed, onward / speed + axis.dwell_s * (onward > 0)]))
        return Route(travel, float(np.max(legs, axis=0).sum()) if legs else 0.0)

    def _goals(self, targets_deg: Mapping[str, float]) -> dict[Axis, float]:
        goals = {}
        for name, target in targets_deg.items():
            if name in self._axes:
                goals[self._axes[name]] = self._axes[name].goal(float(target))
            elif name not in self._fixed:
                raise unknown("axis", name, self.mount.axes)
            elif not abs((target - self._fixed[name] + 180) % 360 - 180) < 1e-6:
                raise InputError(
                    f"{name}: has no drive and stays at {self._fixed[name]:g}°, so can't go to {target:g}°; add a "
                    f'[positioner.{name}] table (its driver may be "manual"), or say where it stands in fixed_deg'
                )
        return goals

    def _angles(self, near_deg: Mapping[str, float]) -> dict[str, float]:
        angles = self._fixed | {name: axis.angle_deg for name, axis in self._axes.items()}
        turns = {name: round((near_deg.get(name, angle) - angle) / 360) for name, angle in angles.items()}
        return {name: round(angles[name] + 360 * turns[name], 9) + 0.0 for name in self.mount.axes}

    def _forget(self) -> None:
        for axis in self._axes.values():
            axis.held_deg = None

    def _read(self, axes: Iterable[Axis]) -> None:
        readings: dict[int, Mapping[str, float]] = {}
        for axis in axes:
            if id(axis.controller) not in readings:
                readings[id(axis.controller)] = axis.controller.position()
            reading = readings[id(axis.controller)].get(axis.channel_name, math.nan)
            if not math.isfinite(reading):
                raise InstrumentError(f"the {axis.name} axis's controller reports no {axis.channel_name} position")
            axis.angle_deg = axis.own(reading)

    def _travel(self, goals: Mapping[Axis, float], final: bool) -> None:
        clock = self._clock
        for controller in self._controllers:
            targets = {
                axis.channel_name: axis.command(_unwound(axis, goal))
                for axis, goal in goals.items()
                if axis.controller is controller
            }
            if targets:
                controller.move(targets)
        now = clock.time()
        watches = [_Watch(axis, goal, axis.dwell_s if final else 0, now) for axis, goal in goals.items()]
        if watches and clock.simulated:
            clock.sleep(max(watch.left_deg / watch.axis.spec.speed_deg_s for watch in watches) + _TICK_S)
        while watches:
            self._read(goals)
            now = clock.time()
            if not (waits := [wait for watch in watches if (wait := watch.wait_s(now, clock.simulated))]):
                break
            clock.sleep(max(waits) if clock.simulated else min(waits))
        if final:
            self._read(idle := [axis for axis in self._axes.values() if axis not in goals])
            for axis in idle:
                if axis.held_deg is not None and abs(axis.gap(axis.angle_deg, axis.held_deg)) > axis.tolerance_deg:
                    raise InstrumentError(
                        f"the {axis.name} axis has slipped from {axis.held_deg:g}° to {axis.angle_deg:g}°"
                    )
            for axis, goal in goals.items():
                axis.held_deg = goal


def _start(axis: Axis) -> float:
    return axis.angle_deg if axis.held_deg is None else axis.held_deg


def _unwound(axis: Axis, goal_deg: float) -> float:
    """A continuous axis's goal, in the turn that it is in."""
    return goal_deg + 360 * round((axis.angle_deg - goal_deg) / 360) if axis.spec.continuous else goal_deg


def _legs(axis: Axis, goals_deg: Floats) -> tuple[Floats, Floats]:
    """The lengths of each move's run-up, which is mostly none, and of its last leg."""
    steps = np.diff(goals_deg, prepend=_start(axis))
    steps = wrap_deg(steps) if axis.spec.continuous else steps
    back = steps * axis.run_up_deg < 0
    back[0] = axis.needs_run_up(_start(axis), goals_deg[0], loaded=axis.held_deg is not None)
    return np.where(back, np.abs(steps - axis.run_up_deg), 0), np.abs(np.where(back, axis.run_up_deg, steps))
