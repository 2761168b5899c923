"""What the simulated positioner controllers share."""

from collections.abc import Mapping
from typing import ClassVar

from antrange.instruments.simulated._bench import Bench, Motor
from antrange.instruments.simulated._server import Simulator


class Controller(Simulator):
    """A channel with no axis on it turns a motor that carries nothing."""

    device = "positioner"
    channels: ClassVar[tuple[str, ...]]
    step_deg: ClassVar[float]

    def __init__(self, bench: Bench, name: str, motors: Mapping[str, Motor]) -> None:
        super().__init__(bench, name)
        self.motors = {channel: motors.get(channel) or Motor(bench.clock) for channel in self.channels}

    @property
    def moving(self) -> bool:
        return any(motor.moving for motor in self.motors.values())

    def go(self, targets_deg: Mapping[str, float], speeds_deg_s: Mapping[str, float] | None = None) -> bool:
        """Start a move. False if a fault makes the controller refuse it."""
        if self.faults.strikes("error"):
            return False
        # No driver could notice a stall that the reading rounds away.
        far = [
            name for name, to in targets_deg.items() if abs(to - self.motors[name].position_deg) > 0.9 * self.step_deg
        ]
        stalled = far if far and self.faults.strikes("stall") else []
        for name, target in targets_deg.items():
            self.motors[name].go(target, (speeds_deg_s or {}).get(name), name in stalled)
        self.bench.started(max(motor.arrival_s for motor in self.motors.values()))
        return True

    def stop(self) -> None:
        for motor in self.motors.values():
            motor.stop()
