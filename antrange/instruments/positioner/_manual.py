"""A positioner that is turned by hand."""

import math
import sys
from collections.abc import Mapping

from antrange._core.errors import InstrumentError
from antrange._core.spec import Spec
from antrange.instruments._clock import Clock
from antrange.instruments._specs import AXES, AxisSpec, read_options
from antrange.instruments.positioner._base import Channel, Positioner

# A typed angle further than this from the one asked for is more likely a slip of the finger.
_BELIEVED_DEG = 10.0


class Manual(Positioner):
    """It prompts on the terminal. The operator presses Enter, or types the angle that the dial really shows."""

    def __init__(self, spec: AxisSpec, clock: Clock | None = None) -> None:
        read_options(spec, Spec)
        self.identity = "the operator"
        self.channels = dict.fromkeys(AXES, Channel(tolerance_deg=_BELIEVED_DEG, endless=True))
        self._asked: dict[str, float] = {}
        self._angles = dict.fromkeys(AXES, 0.0)

    def open(self) -> None:
        pass

    def move(self, targets_deg: Mapping[str, float]) -> None:
        for name, target in targets_deg.items():
            if self._asked.pop(name, None) != target:
                self._angles[name] = self._prompt(name, target)
            self._asked[name] = target

    def position(self) -> Mapping[str, float]:
        return dict(self._angles)

    def stop(self) -> None:
        pass

    def close(self) -> None:
        self._asked = {}

    def _prompt(self, name: str, target_deg: float) -> float:
        message = f"Turn the {name} axis to {target_deg:g}°. Then press Enter, or type the angle reached."
        while True:
            print(message, file=sys.stderr, flush=True)
            try:
                answer = input().strip().removesuffix("°").replace(",", ".").replace("−", "-")
            except (EOFError, OSError, RuntimeError):
                raise InstrumentError(f"the {name} axis is turned by hand, but there is no operator to ask") from None
            try:
                error = math.remainder(float(answer or target_deg) - target_deg, 360)
            except ValueError:
                error = math.nan
            if abs(error) <= _BELIEVED_DEG:
                return target_deg + error
            message = f"Press Enter for {target_deg:g}°, or type an angle within {_BELIEVED_DEG:g}° of it."
