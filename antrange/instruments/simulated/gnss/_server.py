"""A simulated receiver on a loopback socket, which the real drivers read unchanged."""

import select
import socket
import struct
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import Self

from antrange._core.errors import unknown
from antrange.formats.gnss._epochs import Epoch
from antrange.formats.gnss._stream import StreamDecoder
from antrange.instruments.gnss._ubx import CFG_MSG, CFG_VALSET, MON_VER, UART_KEYS, frame
from antrange.instruments.simulated.gnss import _talker
from antrange.instruments.simulated.gnss._sky import Sky

_ACK = 0x0501
_VERSION = b"".join(
    text.ljust(size, b"\0") for text, size in ((b"antrange", 30), (b"00000000", 10), (b"MOD=simulated", 30))
)
_POLL_S = 0.05


class _Nmea:
    """One connection to a receiver that only talks."""

    def greeting(self) -> bytes:
        return b""

    def answer(self, heard: bytes) -> bytes:
        return b""

    def report(self, epoch: Epoch) -> bytes:
        return _talker.nmea(epoch)


class _Ublox(_Nmea):
    """NMEA, and between it whichever UBX messages have been turned on since it was plugged in."""

    def __init__(self) -> None:
        self._decoder = StreamDecoder(self._obey)
        self._rates: dict[int, int] = {}
        self._replies: list[bytes] = []

    def answer(self, heard: bytes) -> bytes:
        self._replies = []
        self._decoder.feed(heard)
        return b"".join(self._replies)

    def _obey(self, message: int, payload: bytes) -> None:
        if message == MON_VER:
            self._replies.append(frame(MON_VER, _VERSION))
            return
        if message == CFG_MSG and len(payload) == 3:
            self._rates[int.from_bytes(payload[:2])] = payload[2]
        elif message == CFG_VALSET and len(payload) % 5 == 4:
            rates = dict(struct.iter_unpack("<IB", payload[4:]))
            self._rates |= {wanted: rates[key] for wanted, key in UART_KEYS.items() if key in rates}
        else:
            return
        self._replies.append(frame(_ACK, message.to_bytes(2)))

    def report(self, epoch: Epoch) -> bytes:
        payloads = _talker.ubx_payloads(epoch).items()
        frames = (frame(message, payload) if self._rates.get(message) else b"" for message, payload in payloads)
        return b"".join([*frames, _talker.nmea(epoch)])


class _Gpsd(_Nmea):
    """Silent until it is asked to watch."""

    _watching = False

    def greeting(self) -> bytes:
        return _talker.gpsd_line("VERSION", release="simulated", rev="antrange", proto_major=3, proto_minor=14)

    def answer(self, heard: bytes) -> bytes:
        if b"?WATCH" not in heard:
            return b""
        self._watching = True
        devices = _talker.gpsd_line("DEVICES", devices=[{"class": "DEVICE", "path": _talker.GPSD_DEVICE}])
        return devices + _talker.gpsd_line("WATCH", enable=True, json=True)

    def report(self, epoch: Epoch) -> bytes:
        return _talker.gpsd(epoch) if self._watching else b""


DIALECTS = {"nmea": _Nmea, "ubx": _Ublox, "gpsd": _Gpsd}


class ReceiverServer:
    """Serves one client at a time, inside a `with` block.

    The sky runs `time_scale` times faster than real time. With None it runs as fast as the client reads, and each
    connection waits for `play`, since a port that is being opened throws away what it receives. `unplugged` lists
    outages, each as its start and length in seconds from the sky's start.
    """

    def __init__(
        self,
        sky: Sky,
        dialect: str = "nmea",
        *,
        time_scale: float | None = None,
        unplugged: Sequence[tuple[float, float]] = (),
        from_s: float | None = None,
    ) -> None:
        if dialect not in DIALECTS:
            raise unknown("simulated receiver", dialect, DIALECTS)
        self._dialect = DIALECTS[dialect]
        self._epochs = sky.epochs(from_s)
        # A pattern that can't serve is refused here, and not in the thread.
        self._next = next(self._epochs)
        self._scale = time_scale
        self._outages = [(sky.start_s + start, sky.start_s + start + length) for start, length in unplugged]
        self._playing, self._ending = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._serve, name="simulated receiver", daemon=True)

    def __enter__(self) -> Self:
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._listener.settimeout(_POLL_S)
        self.address = f"socket://127.0.0.1:{self._listener.getsockname()[1]}"
        self._origin = time.monotonic(), self._time_s
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._ending.set()
        self._playing.set()
        self._thread.join(5)
        self._listener.close()

    def play(self) -> None:
        """The client has opened its port."""
        self._playing.set()

    @property
    def _time_s(self) -> float:
        return self._next.time_s or 0.0

    def _due_in_s(self) -> float:
        return (self._time_s - self._origin[1]) / self._scale + self._origin[0] - time.monotonic() if self._scale else 0

    def _is_unplugged(self) -> bool:
        return any(start <= self._time_s < end for start, end in self._outages)

    def _serve(self) -> None:
        while not self._ending.is_set():
            with suppress(OSError), self._listener.accept()[0] as client:
                if self._scale is None:
                    self._playing.wait()
                    self._playing.clear()
                # What fell due while nobody listened is gone.
                while self._due_in_s() < -0.5 or (self._is_unplugged() and self._due_in_s() <= 0):
                    self._next = next(self._epochs)
                self._talk(client)

    def _talk(self, client: socket.socket) -> None:
        dialect = self._dialect()
        client.settimeout(None)
        client.sendall(dialect.greeting())
        while not self._ending.is_set() and not self._is_unplugged():
            wait_s = self._due_in_s()
            if select.select([client], [], [], min(max(wait_s, 0), _POLL_S))[0]:
                if not (heard := client.recv(4096)):
                    return
                client.sendall(dialect.answer(heard))
            elif wait_s <= 0:
                client.sendall(dialect.report(self._next))
                self._next = next(self._epochs)
