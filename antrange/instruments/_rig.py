"""The rig: a range's analyser and stage, opened, made safe and closed together."""

from collections.abc import Callable, Mapping
from types import TracebackType
from typing import Any, Self

from antrange._core.errors import naming, warn
from antrange.instruments._clock import Clock
from antrange.instruments._specs import PositionerSpec, VnaSpec
from antrange.instruments._stage import Stage
from antrange.instruments.vna._base import Vna
from antrange.instruments.vna._registry import built_in, make_vna

_TRIES = 2


class Rig:
    """Nothing is connected until `open`, so a plan can be checked against `stage.route` with no instrument.

    As a context manager it opens, and closes; on an exception it first stops all motion and turns RF off.
    """

    vna: Vna
    stage: Stage

    def __init__(self, vna: VnaSpec, positioner: PositionerSpec | None = None, *, clock: Clock | None = None) -> None:
        self.clock = clock or Clock()
        self._vna_spec = vna
        self._positioner_spec = positioner or PositionerSpec()
        self._opened = False
        with naming("vna"):
            self.vna = make_vna(vna, self.clock)
        with naming("positioner"):
            self.stage = self._stage(self._positioner_spec)
        self.mount = self.stage.mount

    def _stage(self, positioner: PositionerSpec) -> Stage:
        return Stage(positioner, self.clock)

    def open(self) -> None:
        """Connect to everything; or, after an InstrumentError, connect again. The analyser then needs `configure`."""
        self._opened = True
        self.stage.open()
        self.vna.open()

    def snapshot(self) -> dict[str, Any]:
        """What the instruments are, for the record."""
        axes, driver = self._positioner_spec.axes, built_in(self.vna)
        trigger = dict((driver and driver.operator_mode) or {})
        return {
            "vna": {"driver": self._vna_spec.driver, "identity": self.vna.identity, "trigger": trigger},
            "mount": self._positioner_spec.mount,
            "axes": {
                name: {"driver": axes[name].driver, "identity": identity}
                for name, identity in self.stage.identities.items()
            },
        }

    def _recall(self, snapshot: Mapping[str, Any]) -> None:
        """On closing, give the analyser the trigger mode that it had when this snapshot was taken."""
        if (driver := built_in(self.vna)) and driver.identity == snapshot["vna"]["identity"]:
            driver.recall_mode(snapshot["vna"].get("trigger", {}))

    def make_safe(self) -> list[str]:
        """Stop all motion and turn RF off, whatever state the links are in. The result says what failed."""
        if not self._opened:
            return []
        # An analyser that never answered was never turned on.
        actions = [self.stage.stop, self.vna.rf_off] if self.vna.identity else [self.stage.stop]
        return [failure for action in actions if (failure := _attempt(action, _TRIES))]

    def close(self) -> None:
        """Give the analyser back to its operator and disconnect. A failure is only a warning."""
        if self._opened:
            self._opened = False
            for action in (self.stage.close, self.vna.close):
                if failure := _attempt(action, 1):
                    warn(f"an instrument could not be put back as it was found: {failure}")

    def __enter__(self) -> Self:
        try:
            self.open()
        except BaseException:
            self.close()
            raise
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        try:
            for failure in self.make_safe() if error else ():
                warn(f"the range could not be made safe: {failure}")
        finally:
            self.close()


def _attempt(action: Callable[[], None], tries: int) -> str:
    """Why an action failed every time, or nothing. A lab's own driver may raise anything."""
    try:
        action()
    except Exception as error:
        return _attempt(action, tries - 1) if tries > 1 else str(error) or type(error).__name__
    return ""
