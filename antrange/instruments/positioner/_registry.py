"""The table of positioner drivers."""

from collections.abc import Callable

from antrange.instruments._clock import Clock
from antrange.instruments._drivers import Drivers
from antrange.instruments._specs import AxisSpec
from antrange.instruments.positioner._base import Positioner

DRIVERS = Drivers(
    "antrange.instruments.positioner",
    "antrange.positioner",
    {
        "gs232": "_gs232:Gs232",
        "gs232a": "_gs232:Gs232",
        "gs232b": "_gs232:Gs232",
        "rotctld": "_rotctld:Rotctld",
        "grbl": "_grbl:Grbl",
        "ets2090": "_ets2090:Ets2090",
        "manual": "_manual:Manual",
    },
)


def register_positioner(name: str, driver: Callable[[AxisSpec, Clock], Positioner]) -> None:
    """Let plans name a driver of your own."""
    DRIVERS.add(name, driver)


def make_positioner(spec: AxisSpec, clock: Clock | None = None) -> Positioner:
    """The driver that a spec names, not yet connected."""
    driver: Positioner = DRIVERS.find(spec.driver)(spec, clock or Clock())
    return driver
