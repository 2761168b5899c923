"""ETS-Lindgren (EMCO) 2090, one turntable to an address."""

from collections.abc import Mapping

from antrange._core.errors import warn
from antrange._core.spec import Spec
from antrange.instruments._clock import Clock
from antrange.instruments._specs import AxisSpec, read_options
from antrange.instruments._visa import VisaLink
from antrange.instruments.positioner._base import Channel, Positioner

_EVENTS = {16: "a target beyond its limits, or a refused move", 32: "a bad command"}
_DEVICE_FAULT = 8
_FAULTS = {
    1: "settings lost",
    2: "motor not moving",
    3: "motor not stopping",
    4: "moving the wrong way",
    5: "hard limit hit",
    6: "polarisation limit",
    7: "link to the device lost",
    8: "flotation",
    9: "encoder failure",
}
# After these the table's reading may no longer be its angle.
_LOSES_POSITION = (1, 9)


class Ets2090(Positioner):
    """Tenths of a degree. A continuous table is kept from taking a short cut unless its axis is `continuous`."""

    def __init__(self, spec: AxisSpec, clock: Clock | None = None) -> None:
        self._link = VisaLink(spec)
        read_options(spec, Spec)
        self._short_cuts = spec.continuous
        self.channels = {"table": Channel(-999.9, 999.9, 0.1, 0.5, endless=True)}
        self._moving = False
        self._lost: list[str] = []

    def open(self) -> None:
        link = self._link
        link.open()
        with link.exchange():
            if "2090" not in (identity := link.query("*IDN?")):
                raise link.unexpected(identity)
            # Without N2 decimals are dropped; and until an old fault is read, every move is refused.
            link.write("N2")
            self._faults()
            self._ask("*ESR?")
        if self._lost and not self.identity:
            warn(f"{link.address}: the controller has reported {', '.join(self._lost)}; check the table's zero")
            self._lost = []
        self.identity = identity

    def move(self, targets_deg: Mapping[str, float]) -> None:
        target = targets_deg["table"]
        if self._lost:
            raise self._link.error(f"the controller has reported {', '.join(self._lost)}; set the table's zero again")
        with self._link.exchange():
            step = 0.0 if self._short_cuts else target - self._ask("CP?")
            self._link.write(f"{'SK' if abs(step) < 170 else 'SKP' if step > 0 else 'SKN'} {target:.1f}")
            self._check()

    def position(self) -> Mapping[str, float]:
        with self._link.exchange():
            # Here *OPC? doesn't wait: it is 0 while the table turns.
            self._moving = self._ask("*OPC?") != 1
            angle = self._ask("CP?")
            self._check()
        return {"table": angle}

    def busy(self) -> bool:
        return self._moving

    def stop(self) -> None:
        with self._link.exchange():
            self._link.write("ST")
            self._ask("*OPC?")

    def close(self) -> None:
        self._link.close()

    def _ask(self, query: str) -> float:
        return self._link.number(self._link.query(query))

    def _faults(self) -> list[str]:
        """Reading them clears them, so those that spoil the position are remembered."""
        bits = int(self._ask("ERR?"))
        self._lost = self._lost or [_FAULTS[bit] for bit in _LOSES_POSITION if bits >> bit & 1]
        return [text for bit, text in _FAULTS.items() if bits >> bit & 1]

    def _check(self) -> None:
        events = int(self._ask("*ESR?"))
        found = [text for bit, text in _EVENTS.items() if events & bit]
        if events & _DEVICE_FAULT:
            found += self._faults() or ["a device fault"]
        if found:
            raise self._link.error(f"the controller reports {', '.join(found)}")
