"""One driven axis: its limits, its cable, its backlash, and how its angles map to its controller's."""

import math

from antrange._core.errors import InputError, warn
from antrange.instruments._specs import AxisSpec
from antrange.instruments.positioner._base import Channel, Positioner

_SLACK_DEG = 1e-6


class Axis:
    """Angles here are the axis's own, and unwrapped: 270 is three quarters of a turn of cable from 0."""

    def __init__(self, name: str, spec: AxisSpec, controller: Positioner, channel: str) -> None:
        self.name = name
        self.spec = spec
        self.controller = controller
        self.channel_name = channel
        self.angle_deg = 0.0
        # The last goal that was reached, by the proper approach; None when that can't be relied on.
        self.held_deg: float | None = None
        self._sign = -1 if spec.reverse else 1
        self._warned = False
        if spec.continuous and not self.channel.endless:
            raise InputError(f"{name}: can't be continuous, since a {spec.driver} controller has end stops")

    @property
    def channel(self) -> Channel:
        return self.controller.channels[self.channel_name]

    @property
    def tolerance_deg(self) -> float:
        return self.spec.tolerance_deg or self.channel.tolerance_deg

    @property
    def run_up_deg(self) -> float:
        """Signed: from where the last leg of a move begins to its goal."""
        step = self.channel.step_deg
        length = math.ceil(self.spec.backlash_deg / step - _SLACK_DEG) * step
        return length if self.spec.approach == "rising" else -length

    @property
    def dwell_s(self) -> float:
        """Settling, after the last step of travel, which the reading doesn't show."""
        return self.spec.settle_s + self.channel.step_deg / self.spec.speed_deg_s

    def own(self, controller_deg: float) -> float:
        return self._sign * (controller_deg - self.spec.offset_deg)

    def command(self, angle_deg: float) -> float:
        """What to ask of the controller."""
        target = round(self._sign * angle_deg + self.spec.offset_deg, 9) + 0.0
        return target % 360 if self.spec.continuous and math.isfinite(self.channel.max_deg) else target

    def gap(self, start_deg: float, goal_deg: float) -> float:
        """The signed travel from one angle to another."""
        return math.remainder(goal_deg - start_deg, 360) if self.spec.continuous else goal_deg - start_deg

    def needs_run_up(self, start_deg: float, goal_deg: float, loaded: bool) -> bool:
        """`loaded` says that the gears already bear on the side of the approach."""
        if not (run_up := self.run_up_deg):
            return False
        onward = self.gap(start_deg, goal_deg) * math.copysign(1, run_up)
        return onward < (0 if loaded else abs(run_up)) - _SLACK_DEG

    def goal(self, wanted_deg: float) -> float:
        """The angle to go to: the one wanted, or the nearest whole turn from it that the limits allow."""
        spec, channel = self.spec, self.channel
        if not abs(wanted_deg) < 1e9:
            raise InputError(f"{self.name}: {wanted_deg} is not an angle")
        steps = (self._sign * wanted_deg + spec.offset_deg) / channel.step_deg
        goal = round(self.own(math.floor(steps + 0.5) * channel.step_deg), 9)
        if abs(goal - wanted_deg) > 0.006 and not self._warned:
            self._warned = True
            warn(f"the {self.name} axis moves in steps of {channel.step_deg:g}°, so its angles are rounded")
        if spec.continuous:
            return goal
        low, high = self._limits()
        run_up = self.run_up_deg
        first, last = low + max(run_up, 0) - _SLACK_DEG, high + min(run_up, 0) + _SLACK_DEG
        if spec.wrap and not first <= goal <= last:
            goal += 360 * (math.ceil((first - goal) / 360) if goal < first else math.floor((last - goal) / 360))
        if first <= goal <= last:
            return goal
        message = f"{self.name}: {wanted_deg:g}° is outside the limits of {low + 0:g}° to {high + 0:g}°"
        if low <= wanted_deg <= high:
            message += f" once {abs(run_up):g}° is kept for the approach against backlash"
        if not channel.min_deg <= self.command(wanted_deg - run_up) <= channel.max_deg:
            message += f" (its controller counts from {channel.min_deg:g} to {channel.max_deg:g}; see offset_deg)"
        raise InputError(message)

    def _limits(self) -> tuple[float, float]:
        """Where none are given, the controller is kept within a turn of its zero."""
        spec, channel = self.spec, self.channel
        travel = sorted((self.own(channel.min_deg), self.own(channel.max_deg)))
        turn = sorted((self.own(-360), self.own(360)))
        low = turn[0] if spec.min_deg is None else spec.min_deg
        high = turn[1] if spec.max_deg is None else spec.max_deg
        return max(low, travel[0]), min(high, travel[1])
