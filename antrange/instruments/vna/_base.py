"""What an analyser's driver is."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Protocol

from antrange._core.units import Complexes, Floats
from antrange.instruments._specs import SweepSpec


@dataclass(frozen=True, eq=False)
class Setup:
    """An analyser's settings as it reports them. What it can't tell is None.

    `sweep_time_s` is that of one sweep, and `corrected` says whether its own calibration is applied.
    """

    identity: str
    frequency_hz: Floats
    parameters: tuple[str, ...]
    if_bandwidth_hz: float | None = None
    power_dbm: float | None = None
    averages: int = 1
    sweep_time_s: float | None = None
    corrected: bool | None = None


class Vna(Protocol):
    """An analyser. It is made from a VnaSpec and a Clock, and touches nothing until `open`.

    Every failure is an InstrumentError, after which `open` and `configure` make it fit for use again.
    """

    identity: str = ""

    def open(self) -> None:
        """Connect, or connect again, and learn `identity`."""

    @abstractmethod
    def configure(self, sweep: SweepSpec) -> Setup:
        """Set the sweep up, turn RF on and read the settings back."""

    @abstractmethod
    def sweep(self) -> dict[str, Complexes]:
        """Each S-parameter as linear complex values, from sweeps that all began after this call."""

    @abstractmethod
    def rf_off(self) -> None:
        """Turn the source off, connecting again if need be."""

    def close(self) -> None:
        """Give the operator's trigger mode back and disconnect."""
