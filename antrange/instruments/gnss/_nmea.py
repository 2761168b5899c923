"""A receiver that talks unprompted on a serial port: NMEA 0183, with or without UBX in between."""

import re
import time
from contextlib import suppress

from antrange._core.errors import InstrumentError, unknown
from antrange.formats.gnss._epochs import Epoch
from antrange.formats.gnss._stream import StreamDecoder
from antrange.instruments._serial import SerialLink
from antrange.instruments.gnss._receiver import ReceiverSpec

_BAUDS = (9600, 115200, 38400, 4800, 57600, 19200, 230400, 460800)
# Long enough for two reports at the usual one a second.
_PROBE_S = 2.5
_ANYTHING = re.compile(rb".+", re.DOTALL)


def check_options(spec: ReceiverSpec, *known: str) -> None:
    """Refuse an option that a driver has no use for."""
    for key in spec.options.keys() - set(known):
        raise unknown("option", key, known)


def listen(link: SerialLink) -> bytes:
    """Whatever comes next."""
    began = time.monotonic()
    try:
        return link.read_until(_ANYTHING)
    except InstrumentError:
        if time.monotonic() - began < link.timeout_s:
            raise
        raise link.error(f"has been silent for {link.timeout_s:g} s") from None


class NmeaReceiver:
    """Only listens: the receiver's own settings are left as they are."""

    options: tuple[str, ...] = ()

    def __init__(self, spec: ReceiverSpec) -> None:
        check_options(spec, *self.options)
        self.identity = ""
        self._spec = spec
        self._link = SerialLink(spec, ending="")
        self._bauds = [spec.baud] if spec.baud or self._link.is_socket else list(_BAUDS)
        self._decoder = StreamDecoder(self._frame)
        self._early: list[Epoch] = []
        self._heard_s = 0.0

    @property
    def protocol(self) -> str:
        return self._decoder.protocol

    def open(self) -> None:
        self.close()
        for baud in self._bauds:
            self._link = SerialLink(self._spec.replace(baud=baud), ending="")
            self._decoder = StreamDecoder(self._frame)
            self._link.open()
            self._heard_s = time.monotonic()
            if len(self._bauds) == 1 or self._makes_sense():
                self._bauds = [baud]
                self._greet()
                return
            self._link.close()
        rates = ", ".join(map(str, sorted(_BAUDS)))
        raise self._link.error(f"sends neither NMEA nor UBX at any of {rates} baud; is this the right port?")

    def read(self) -> list[Epoch]:
        before = self._decoder.messages
        epochs = self._decoder.feed(listen(self._link))
        if self._decoder.messages > before:
            self._heard_s = time.monotonic()
        elif time.monotonic() - self._heard_s > self._link.timeout_s:
            raise self._link.error("sends neither NMEA nor UBX; is this the right port and baud rate?")
        epochs, self._early = self._early + epochs, []
        return epochs

    def close(self) -> list[Epoch]:
        self._link.close()
        epochs, self._early = self._early + self._decoder.flush(), []
        return epochs

    def _makes_sense(self) -> bool:
        """Whether a sound message comes at this baud rate."""
        patience, self._link.timeout_s = self._link.timeout_s, _PROBE_S
        with suppress(InstrumentError):
            self._greet()
            while not self._decoder.messages:
                self._early = self.read()
        self._link.timeout_s = patience
        return self._decoder.messages > 0

    def _greet(self) -> None:
        """Say whatever the receiver must hear on each connection."""

    def _frame(self, message: int, payload: bytes) -> None:
        """See a sound UBX frame."""
