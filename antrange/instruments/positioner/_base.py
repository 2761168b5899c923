"""What a positioner controller's driver is."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol


@dataclass(frozen=True)
class Channel:
    """One motor of a controller, in the controller's own degrees.

    Targets are multiples of `step_deg` between `min_deg` and `max_deg`. A move has arrived within `tolerance_deg`,
    unless the axis says otherwise. The position is asked for every `poll_s`. Only an `endless` channel can be a
    continuous axis; if it has a `max_deg`, it is then given targets from 0 to 360 and must take the shortest way.
    """

    min_deg: float = -math.inf
    max_deg: float = math.inf
    step_deg: float = 0.01
    tolerance_deg: float = 0.1
    poll_s: float = 0.05
    endless: bool = False


class Positioner(Protocol):
    """A controller. It is made from an AxisSpec and a Clock, and touches nothing until `open`.

    It only starts moves and reports positions; limits, waiting and backlash are the Stage's work. Every failure
    is an InstrumentError, after which `open` makes it fit for use again.
    """

    channels: Mapping[str, Channel]
    identity: str = ""

    def open(self) -> None:
        """Connect, or connect again, and learn `identity`."""

    @abstractmethod
    def move(self, targets_deg: Mapping[str, float]) -> None:
        """Start these channels towards their targets."""

    @abstractmethod
    def position(self) -> Mapping[str, float]:
        """Where each channel is now."""

    def busy(self) -> bool:
        """Whether the controller said it was moving when `position` was last called. False if it can't say."""
        return False

    @abstractmethod
    def stop(self) -> None:
        """Stop every channel."""

    def close(self) -> None:
        """Disconnect."""
