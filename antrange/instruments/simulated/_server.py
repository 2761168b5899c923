"""A simulator served on loopback, and on a pseudo-terminal if asked."""

import logging
import os
import re
import select
import socket
import sys
import threading
import weakref
from abc import ABC, abstractmethod
from contextlib import suppress
from typing import ClassVar, Literal

from antrange._core.errors import InputError
from antrange.instruments.simulated._bench import Bench
from antrange.instruments.simulated._faults import Faults

HOST = "127.0.0.1"

_MAX_COMMAND_BYTES = 1 << 16
_MAX_CLIENTS = 32
_SEND_S = 5.0


class Hangup(Exception):
    """The simulator ends the connection."""


class Simulator(ABC):
    """One instrument's side of the wire."""

    device: ClassVar[Literal["vna", "positioner"]]
    # visa and tcp are networked; a serial instrument has one line, whoever connects to it.
    wire: ClassVar[Literal["visa", "tcp", "serial"]] = "visa"
    # One command, at the start of the input. Whatever the pattern matches is taken out of the input.
    command: ClassVar[re.Pattern[bytes]] = re.compile(rb"[^\n]*\n")
    single_client: ClassVar[bool] = False

    def __init__(self, bench: Bench, name: str) -> None:
        self.bench = bench
        self.faults = Faults(bench.faults, self.device, name)

    @abstractmethod
    def answer(self, command: str) -> bytes:
        """The reply to one command with its ending; often nothing."""


class _Client:
    def __init__(self, stream: socket.socket | int) -> None:
        self.stream = stream
        self.heard = bytearray()

    def fileno(self) -> int:
        return self.stream if isinstance(self.stream, int) else self.stream.fileno()

    def receive(self) -> bytes:
        if isinstance(self.stream, int):
            return os.read(self.stream, 65536)
        data = self.stream.recv(65536)
        if quick := getattr(socket, "TCP_QUICKACK", None):
            # Spares a client that leaves Nagle's algorithm on 40 ms after each command.
            self.stream.setsockopt(socket.IPPROTO_TCP, quick, 1)
        return data

    def send(self, data: bytes) -> None:
        if not isinstance(self.stream, int):
            self.stream.sendall(data)
            return
        while data and select.select([], [self.stream], [], _SEND_S)[1]:
            data = data[os.write(self.stream, data) :]


class Server:
    """One thread that takes commands in the order in which they came. The port is reserved at once."""

    def __init__(self, simulator: Simulator, port: int = 0, terminal: bool = False) -> None:
        self.simulator = simulator
        self.port = port
        self.terminal: str | None = None
        self._wants_terminal = terminal
        self._thread: threading.Thread | None = None
        self._clients: list[_Client] = []
        self._held: dict[_Client | None, bytes] = {}
        self._listener = self._listen()

    @property
    def address(self) -> str:
        """As its driver takes it."""
        forms = {"visa": "TCPIP0::{}::{}::SOCKET", "tcp": "{}:{}", "serial": "socket://{}:{}"}
        return forms[self.simulator.wire].format(HOST, self.port)

    def start(self) -> None:
        if self._thread is not None:
            return
        if self._listener.fileno() < 0:
            self._listener = self._listen()
        self._alarm, self._bell = socket.socketpair()
        self._descriptors = self._open_terminal() if self._wants_terminal else ()
        self._thread = threading.Thread(target=self._serve, name=f"simulator {self.port}", daemon=True)
        self._thread.start()

    def close(self) -> None:
        if self._thread is not None:
            self._bell.close()
            self._thread.join(2 * _SEND_S)
            self._thread = None
            self._alarm.close()
            for client in list(self._clients):
                self._hang_up(client)
            self._clients.clear()
            for descriptor in self._descriptors:
                os.close(descriptor)
        self._listener.close()

    def _listen(self) -> socket.socket:
        try:
            listener = socket.create_server((HOST, self.port))
        except (OSError, OverflowError) as error:
            raise InputError(f"port {self.port} can't be served: {str(error).split(' (while')[0]}") from None
        self.port = listener.getsockname()[1]
        weakref.finalize(self, listener.close)
        return listener

    def _open_terminal(self) -> tuple[int, ...]:
        if sys.platform == "win32":
            return ()
        import tty

        master, slave = os.openpty()
        tty.setraw(slave)
        os.set_blocking(master, False)
        self.terminal = os.ttyname(slave)
        self._clients.append(_Client(master))
        return master, slave

    def _serve(self) -> None:
        while True:
            watched: list[socket.socket | _Client] = [self._alarm, *self._clients, self._listener]
            ready = select.select(watched, [], [])[0]
            if self._alarm in ready:
                return
            # Older connections first: what was sent before a reconnection is done before what follows it.
            for client in [client for client in self._clients if client in ready]:
                try:
                    self._attend(client)
                except (OSError, Hangup):
                    self._hang_up(client)
                except Exception:
                    logging.getLogger("antrange").exception("a simulator failed")
                    self._hang_up(client)
            if self._listener in ready:
                with suppress(OSError):
                    self._accept()

    def _accept(self) -> None:
        stream = self._listener.accept()[0]
        stream.settimeout(_SEND_S)
        stream.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        while len(self._clients) >= (1 if self.simulator.single_client else _MAX_CLIENTS):
            self._hang_up(next(client for client in self._clients if not isinstance(client.stream, int)))
        self._clients.append(_Client(stream))

    def _hang_up(self, client: _Client) -> None:
        client.heard.clear()
        self._held.pop(client, None)
        if not isinstance(client.stream, int):
            self._clients.remove(client)
            client.stream.close()

    def _attend(self, client: _Client) -> None:
        simulator, faults = self.simulator, self.simulator.faults
        if not (data := client.receive()) or len(client.heard) > _MAX_COMMAND_BYTES:
            raise Hangup
        client.heard += data
        line = None if simulator.wire == "serial" else client
        while match := simulator.command.match(client.heard):
            command = match[0].decode("latin-1")
            del client.heard[: match.end()]
            late = self._held.pop(line, b"")
            reply = simulator.answer(command)
            fault = faults.on_reply() if reply.strip() else None
            if fault == "drop":
                raise Hangup
            if fault == "late":
                self._held[line], reply = reply, b""
            elif fault is not None:
                reply = faults.cut(reply) if fault == "cut" else faults.garbled(reply)
            if late or reply:
                client.send(late + reply)
