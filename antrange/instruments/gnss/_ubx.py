"""A u-blox receiver, asked for its binary reports of every signal."""

import struct

from antrange._core.errors import InputError
from antrange.formats.gnss._ubx import NAV_PVT, NAV_SAT, NAV_SIG, SYNC, checksum
from antrange.instruments.gnss._nmea import NmeaReceiver
from antrange.instruments.gnss._receiver import ReceiverSpec

MON_VER, CFG_MSG, CFG_VALSET = 0x0A04, 0x0601, 0x068A
# Each message's key for its output rate on UART1. That for USB is two more.
UART_KEYS = {NAV_PVT: 0x20910007, NAV_SAT: 0x20910016, NAV_SIG: 0x20910346}
_IN_RAM = 1


def frame(message: int, payload: bytes = b"") -> bytes:
    """A UBX frame of a class << 8 | ID. With no payload it is a poll."""
    body = struct.pack(">H", message) + struct.pack("<H", len(payload)) + payload
    return SYNC + body + checksum(body)


class UbxReceiver(NmeaReceiver):
    """Turns on NAV-PVT, NAV-SAT and NAV-SIG, unless the option `configure` is false.

    The settings go to RAM only, so the receiver forgets them when it loses power, and each connection sends them.
    """

    options = ("configure",)

    def __init__(self, spec: ReceiverSpec) -> None:
        super().__init__(spec)
        self._configure = spec.options.get("configure", True)
        if not isinstance(self._configure, bool):
            raise InputError("options.configure: should be true or false")

    def _greet(self) -> None:
        commands = [frame(MON_VER)]
        if self._configure:
            # Generation 8 knows only CFG-MSG, and generation 10 only CFG-VALSET; each refuses the other harmlessly.
            # One unknown key voids a whole CFG-VALSET, and not every receiver has USB, so each port gets its own.
            commands += [frame(CFG_MSG, struct.pack(">HB", message, 1)) for message in UART_KEYS]
            for port in (0, 2):
                rates = b"".join(struct.pack("<IB", key + port, 1) for key in UART_KEYS.values())
                commands.append(frame(CFG_VALSET, bytes([0, _IN_RAM, 0, 0]) + rates))
        self._link.write(b"".join(commands))

    def _frame(self, message: int, payload: bytes) -> None:
        if message == MON_VER and payload:
            fields = [payload[:30], *(payload[at : at + 30] for at in range(40, len(payload), 30))]
            texts = [field.partition(b"\0")[0].decode("ascii", "replace") for field in fields]
            named = [text.partition("=")[2] for key in ("MOD=", "FWVER=") for text in texts if text.startswith(key)]
            self.identity = " ".join(["u-blox", *(named or texts[:1])])
