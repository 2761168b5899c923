"""What a receiver's driver is, and the table of them."""

from typing import Protocol

from antrange.formats.gnss._epochs import Epoch
from antrange.instruments._drivers import Drivers
from antrange.instruments._specs import ConnectionSpec

# Some receivers report only every few seconds, and one that has just been plugged in must start up.
SILENCE_S = 15.0

RECEIVERS = Drivers(
    "antrange.instruments.gnss",
    None,
    {"nmea": "_nmea:NmeaReceiver", "ubx": "_ubx:UbxReceiver", "gpsd": "_gpsd:GpsdReceiver"},
)


class ReceiverSpec(ConnectionSpec):
    """A GNSS receiver. It counts as lost after `timeout_s` of silence. With no `baud`, the usual rates are tried."""

    driver: str = "nmea"


class Receiver(Protocol):
    """A receiver. It is made from a ReceiverSpec, and touches nothing until `open`."""

    identity: str
    protocol: str

    def open(self) -> None:
        """Connect, or connect again after an InstrumentError."""

    def read(self) -> list[Epoch]:
        """Wait for the receiver to say something. The result is the epochs that it completes, often none."""

    def close(self) -> list[Epoch]:
        """Disconnect. The result is the epochs that were still in hand."""


def make_receiver(spec: ReceiverSpec) -> Receiver:
    """The driver that a spec names."""
    receiver: Receiver = RECEIVERS.find(spec.driver)(spec.replace(timeout_s=spec.timeout_s or SILENCE_S))
    return receiver
