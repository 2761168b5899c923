"""Links through VISA: sockets, VXI-11, HiSLIP, GPIB and USB."""

import io
import os
import re
import socket
from contextlib import nullcontext, redirect_stdout, suppress
from typing import Any

from antrange._core.errors import InputError
from antrange.instruments._link import MAX_REPLY_BYTES, Link
from antrange.instruments._specs import ConnectionSpec

_TERMCHAR_ENABLED = 0x3FFF0038  # VI_ATTR_TERMCHAR_EN


class _WatchedSocket(socket.socket):
    """pyvisa-py takes a closed connection for a slow one, and spins until its timeout."""

    def recv(self, size: int, flags: int = 0, /) -> bytes:
        if data := super().recv(size, flags):
            return data
        raise ConnectionResetError("the instrument closed the connection")


def resource_name(address: str, port: int | None) -> str:
    """A VISA resource as it is, and HOST:PORT or HOST as one. A bare host is VXI-11 unless `port` is given."""
    if "::" in address:
        return address
    if not (match := re.fullmatch(r"([\w.-]+)(?::(\d{1,5}))?", address)):
        raise InputError(f"address: {address!r} should be a VISA resource, HOST:PORT or HOST")
    host, given = match.groups()
    return f"TCPIP0::{host}::{given or port}::SOCKET" if given or port else f"TCPIP0::{host}::inst0::INSTR"


class VisaLink(Link):
    """A link by pyvisa, with lines that end in LF. `port` is that of a bare host name, if it speaks no VXI-11."""

    def __init__(self, spec: ConnectionSpec, *, port: int | None = None) -> None:
        super().__init__(spec, "\n")
        # With a vendor's library a bare name may be an alias.
        aliased = spec.visa_library != "@py" and ":" not in self.address
        self.resource_name = self.address if aliased else resource_name(self.address, port)
        self._library = spec.visa_library
        self._resource: Any = None
        self._timeout_s = 0.0
        self._to_line_end = True

    def _connect(self) -> None:
        import pyvisa

        try:
            manager = pyvisa.ResourceManager(self._library)
        except (ValueError, OSError) as error:
            raise InputError(f"visa_library: {self._library!r} can't be loaded: {error}") from None
        if "::" in self.resource_name:
            try:
                pyvisa.rname.parse_resource_name(self.resource_name)
            except ValueError:
                raise InputError(f"address: {self.address!r} is not a VISA resource") from None
        try:
            # pyvisa-py prints a remark on opening some HiSLIP servers, which would spoil --json.
            with redirect_stdout(io.StringIO()) if "hislip" in self.resource_name.lower() else nullcontext():
                self._resource = manager.open_resource(self.resource_name, open_timeout=int(self.timeout_s * 1000) + 1)
            self._resource.read_termination = "\n"
            self._timeout_s, self._to_line_end = 0.0, True
            self._wait(self.timeout_s)
            self._watch()
            if not self.resource_name.upper().endswith("::SOCKET"):
                # A bus keeps an unread reply for whoever reads next.
                with suppress(NotImplementedError, pyvisa.VisaIOError):
                    self._resource.clear()
        except Exception as error:  # pyvisa-py raises plain Exceptions and ValueErrors too
            raise _translated(error) from None

    def _watch(self) -> None:
        session: Any = getattr(self._resource.visalib, "sessions", {}).get(self._resource.session)
        # Where pyvisa-py keeps the socket of a raw connection, and that of VXI-11.
        for holder, name in ((session, "interface"), (getattr(session, "interface", None), "sock")):
            if isinstance(plain := getattr(holder, name, None), socket.socket):
                if code := plain.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
                    raise OSError(code, os.strerror(code))
                setattr(holder, name, watched := _WatchedSocket(fileno=plain.detach()))
                watched.setblocking(True)
                # Otherwise a command followed by a query waits 40 ms for an acknowledgement.
                watched.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def _disconnect(self) -> None:
        resource, self._resource = self._resource, None
        if resource is not None:
            with suppress(Exception):
                resource.close()

    def _wait(self, timeout_s: float) -> None:
        if timeout_s != self._timeout_s:
            self._resource.timeout = max(1, int(timeout_s * 1000))
            self._timeout_s = timeout_s

    def _send(self, data: bytes, timeout_s: float) -> None:
        try:
            self._resource.write_raw(data)
        except Exception as error:
            raise _translated(error) from None

    def _receive(self, count: int, timeout_s: float, to_line_end: bool) -> bytes:
        resource = self._resource
        try:
            self._wait(timeout_s)
            if to_line_end != self._to_line_end:
                # A block is otherwise read in as many pieces as it holds bytes that look like LF.
                resource.set_visa_attribute(_TERMCHAR_ENABLED, to_line_end)
                self._to_line_end = to_line_end
            return bytes(resource.read_bytes(count, break_on_termchar=to_line_end))
        except Exception as error:
            raise _translated(error) from None

    def _line(self, _: None, timeout_s: float) -> bytes:
        return self._receive(MAX_REPLY_BYTES, timeout_s, to_line_end=True)

    def _exactly(self, count: int, timeout_s: float) -> bytes:
        return self._receive(count, timeout_s, to_line_end=False)


def _translated(error: Exception) -> OSError:
    if getattr(error, "abbreviation", "") == "VI_ERROR_TMO":
        return TimeoutError()
    return error if isinstance(error, OSError) else OSError(" ".join(str(error).split()) or type(error).__name__)
