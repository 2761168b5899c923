"""What the simulated positioner controllers share."""

from collections.abc import Mapping
from typing import ClassVar

from antrange.instruments.simulated._bench import Bench, Motor
from antrange.instruments.simulated._server import Simulator


class Controller(Simulator):
    """A channel with no axis on it turns a motor that carries nothing."""

    device = "positioner"
    channels: ClassVar[tuple[str, ...]]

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
        turns = any(abs(target - self.motors[name].position_deg) > 1e-6 for name, target in targets_deg.items())
        stall = turns and self.faults.strikes("stall") is not None
        for name, target in targets_deg.items():
            self.motors[name].go(target, (speeds_deg_s or {}).get(name), stall)
        self.bench.started(max(motor.arrival_s for motor in self.motors.values()))
        return True

    def stop(self) -> None:
        for motor in self.motors.values():
            motor.stop()
