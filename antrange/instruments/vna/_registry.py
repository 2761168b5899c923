"""The table of analyser drivers, and the choice of one by an analyser's identity."""

import re
from collections.abc import Callable

from antrange._core.errors import InputError
from antrange._core.units import Complexes
from antrange.instruments._clock import Clock
from antrange.instruments._drivers import Drivers
from antrange.instruments._specs import SweepSpec, VnaSpec
from antrange.instruments._visa import VisaLink
from antrange.instruments.vna._base import Setup, Vna
from antrange.instruments.vna._driver import Driver

DRIVERS = Drivers(
    "antrange.instruments.vna",
    "antrange.vna",
    {
        "pna": "_pna:Pna",
        "ena": "_ena:Ena",
        "cmt": "_ena:CopperMountain",
        "rohde-schwarz": "_rohde_schwarz:RohdeSchwarz",
        "hp8753": "_hp8753:Hp8753",
        "nanovna": "_nanovna:NanoVna",
        "librevna": "_librevna:LibreVna",
    },
)

_SERIAL = re.compile(r"COM\d+$|/|\\\\|ASRL|\w+://", re.IGNORECASE)


def register_vna(name: str, driver: Callable[[VnaSpec, Clock], Vna]) -> None:
    """Let plans name a driver of your own. If it has `recognises(identity)`, "auto" considers it first."""
    DRIVERS.add(name, driver)


def make_vna(spec: VnaSpec, clock: Clock | None = None) -> Vna:
    """The driver that a spec names, not yet connected. With "auto", a serial port is taken to be a NanoVNA's."""
    clock, name = clock or Clock(), spec.driver
    if name.lower() == "auto":
        if not _SERIAL.match(spec.address):
            return _Identified(spec, clock)
        name = "nanovna"
    driver: Vna = DRIVERS.find(name)(spec, clock)
    return driver


def driver_for(identity: str) -> str:
    """The name of the driver for an answer to *IDN?."""
    for name in DRIVERS.names():
        recognises = getattr(DRIVERS.find(name), "recognises", None)
        if recognises and recognises(identity):
            return name
    raise InputError(f"no driver knows {identity!r:.100}; set driver to one of {', '.join(DRIVERS.names())}")


class Delegate(Vna):
    """An analyser that hands everything on to another driver."""

    def __init__(self, driver: Vna) -> None:
        self._driver = driver

    def open(self) -> None:
        self._driver.open()
        self.identity = self._driver.identity

    def configure(self, sweep: SweepSpec) -> Setup:
        return self._driver.configure(sweep)

    def sweep(self) -> dict[str, Complexes]:
        return self._driver.sweep()

    def rf_off(self) -> None:
        self._driver.rf_off()

    def close(self) -> None:
        self._driver.close()


def built_in(vna: Vna) -> Driver | None:
    """The built-in driver that does an analyser's work, if one does."""
    while isinstance(vna, Delegate):
        vna = vna._driver
    return vna if isinstance(vna, Driver) else None


class _Identified(Delegate):
    """Whichever driver the analyser's identity calls for. Until it is known, an unopened PNA's stands in."""

    def __init__(self, spec: VnaSpec, clock: Clock) -> None:
        super().__init__(make_vna(spec.replace(driver="pna", options={}), clock))
        self._spec = spec
        self._clock = clock
        self._known = False

    def open(self) -> None:
        if not self._known:
            link = VisaLink(self._spec)
            link.open()
            try:
                if (identity := link.query("*IDN?")).count(",") < 2:
                    raise link.unexpected(identity)
            finally:
                link.close()
            self._driver = make_vna(self._spec.replace(driver=driver_for(identity)), self._clock)
            self._known = True
        super().open()

    def rf_off(self) -> None:
        if not self._known:
            self.open()
        super().rf_off()
