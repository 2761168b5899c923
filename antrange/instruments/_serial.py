"""Links through pyserial: serial ports, and sockets that stand for them."""

import re
import select
import socket
import time
from typing import Any
from urllib.parse import urlsplit

import serial
from serial.urlhandler import protocol_socket

from antrange._core.errors import InputError
from antrange.instruments._link import MAX_REPLY_BYTES, Link
from antrange.instruments._specs import ConnectionSpec
from antrange.instruments._wire import record

_LINE_END = re.compile(rb"[\r\n]")
# The port's own timeout stays fixed, since changing it sets the whole port up again.
_SLICE_S = 0.02


class _Socket(protocol_socket.Serial):
    """pyserial's socket:// port, without its 40 ms stalls, its byte-by-byte reads and its pause on closing."""

    _socket: Any

    def open(self) -> None:
        super().open()
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._socket.settimeout(self.write_timeout)

    def write(self, data: Any) -> int:
        self._socket.sendall(data)
        return len(data)

    def read_some(self, timeout_s: float) -> bytes:
        if not select.select([self._socket], [], [], timeout_s)[0]:
            return b""
        if data := self._socket.recv(65536):
            return bytes(data)
        raise ConnectionResetError("the instrument closed the connection")

    def close(self) -> None:
        if self.is_open:
            self.is_open = False
            self._socket.close()


def port_name(address: str, port: int | None = None) -> str:
    """What pyserial calls a device, a URL, HOST:PORT or a VISA serial resource; and a bare host, given `port`."""
    if match := re.fullmatch(r"ASRL(.+)::INSTR", address, re.IGNORECASE):
        return f"COM{match[1]}" if match[1].isdigit() else match[1]
    if match := re.fullmatch(r"TCPIP\d*::([\w.-]+)::(\d+)::SOCKET", address, re.IGNORECASE):
        return f"socket://{match[1]}:{match[2]}"
    if re.fullmatch(r"[\w.-]+:\d+", address):
        return f"socket://{address}"
    return f"socket://{address}:{port}" if port and "://" not in address else address


class SerialLink(Link):
    """A link by pyserial at 8N1. Commands end with `ending`, and replies with CR or LF.

    `baud` applies where the spec gives none. `port` is the TCP port of a bare host name, for a server.
    """

    def __init__(self, spec: ConnectionSpec, *, ending: str, baud: int = 9600, port: int | None = None) -> None:
        super().__init__(spec, ending)
        self._name = port_name(self.address, port)
        self.is_socket = self._name.lower().startswith("socket://")
        if self.is_socket:
            try:
                complete = urlsplit(self._name).port
            except ValueError:
                complete = None
            if not complete:
                raise InputError(f"address: {self.address!r} needs a port from 1 to 65535")
        self._baud = spec.baud or baud
        self._port: Any = None
        self._buffer = bytearray()

    def _connect(self) -> None:
        self._buffer.clear()
        opener: Any = _Socket if self.is_socket else serial.serial_for_url
        try:
            self._port = opener(
                self._name, baudrate=self._baud, timeout=_SLICE_S, write_timeout=self.timeout_s, exclusive=True
            )
        except ValueError as error:
            raise InputError(f"address: {self.address!r}: {error}") from None

    def _disconnect(self) -> None:
        port, self._port = self._port, None
        if port is not None:
            port.close()

    def _send(self, data: bytes, timeout_s: float) -> None:
        self._port.write(data)

    def _some(self, wait: bool) -> bytes:
        """What has arrived; or, with `wait`, what arrives within a moment."""
        if self.is_socket:
            return bytes(self._port.read_some(_SLICE_S if wait else 0))
        count = max(self._port.in_waiting, wait)
        return bytes(self._port.read(count)) if count else b""

    def _fill(self, deadline: float) -> None:
        """Add at least one byte to the buffer."""
        while not (data := self._some(wait=True)):
            if time.monotonic() >= deadline:
                raise TimeoutError
        self._buffer += data
        # A port that talks without end, such as a receiver's, is not this instrument.
        if len(self._buffer) > MAX_REPLY_BYTES or time.monotonic() > deadline + self.timeout_s + 1:
            raise TimeoutError

    def _take(self, count: int) -> bytes:
        data = bytes(self._buffer[:count])
        del self._buffer[:count]
        return data

    def _until(self, end: re.Pattern[bytes], timeout_s: float) -> bytes:
        deadline = time.monotonic() + timeout_s
        while not (match := end.search(self._buffer)):
            self._fill(deadline)
        return self._take(match.end())

    def _line(self, _: None, timeout_s: float) -> bytes:
        return self._until(_LINE_END, timeout_s)

    def _exactly(self, count: int, timeout_s: float) -> bytes:
        deadline = time.monotonic() + timeout_s
        while len(self._buffer) < count:
            self._fill(deadline)
        return self._take(count)

    def read_until(self, end: re.Pattern[bytes], extra_s: float = 0) -> bytes:
        """Everything up to and including the first match of a pattern."""
        return self._read(self._until, end, extra_s)

    def drain(self, quiet_s: float = 0) -> bytes:
        """Take whatever has arrived unasked, until the line has been quiet for so long.

        Unlike a socket, a serial line carries a late reply over to the next connection.
        """
        data = self._guarded(self._unasked, quiet_s, self.timeout_s)
        if data.strip():
            record(self.address, "<", data)
        return data

    def _unasked(self, quiet_s: float, timeout_s: float) -> bytes:
        self._buffer += self._some(wait=False)
        deadline = time.monotonic() + timeout_s + quiet_s
        while quiet_s:
            try:
                self._fill(time.monotonic() + quiet_s)
            except TimeoutError:
                break
            if time.monotonic() > deadline:
                raise self.error("keeps sending unasked; is this the right port and baud rate?")
        return self._take(len(self._buffer))
