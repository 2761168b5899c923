"""A connection to an instrument that is never used again once it may be out of step."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TypeVar

from antrange._core.errors import InputError, InstrumentError
from antrange.instruments._specs import ConnectionSpec
from antrange.instruments._wire import record

DEFAULT_TIMEOUT_S = 5.0
MAX_REPLY_BYTES = 64 * 2**20

Given = TypeVar("Given")
Result = TypeVar("Result")

_MOST_EMPTY_LINES = 20
_NUMBER = re.compile(r"\s*[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?\s*")


class NoReply(InstrumentError):
    """A timeout."""


class Link(ABC):
    """Bytes to and from one instrument. Every failure is an InstrumentError that names the address.

    After a timeout the late reply would be taken for the next one. So a driver does its work inside `exchange()`,
    which closes the link on any exception, Ctrl-C included; nothing more can be read until it is opened again.
    """

    def __init__(self, spec: ConnectionSpec, ending: str) -> None:
        if not spec.address.strip():
            raise InputError("address: is required, unless the range is virtual")
        self.address = spec.address.strip()
        self.timeout_s = spec.timeout_s or DEFAULT_TIMEOUT_S
        self.is_open = False
        self._ending = ending
        self._sent = b""

    @abstractmethod
    def _connect(self) -> None: ...

    @abstractmethod
    def _disconnect(self) -> None: ...

    @abstractmethod
    def _send(self, data: bytes, timeout_s: float) -> None: ...

    @abstractmethod
    def _line(self, _: None, timeout_s: float) -> bytes: ...

    @abstractmethod
    def _exactly(self, count: int, timeout_s: float) -> bytes: ...

    def open(self) -> None:
        """Connect afresh."""
        self.close()
        record(self.address, "!", "opening")
        try:
            self._connect()
        except OSError as error:
            self._disconnect()
            raise self.error(f"can't connect: {error.strerror or str(error) or 'no answer'}") from None
        self.is_open = True

    def close(self) -> None:
        """Disconnect, if connected."""
        if self.is_open:
            self.is_open = False
            record(self.address, "!", "closed")
            with suppress(OSError):
                self._disconnect()

    @contextmanager
    def exchange(self) -> Iterator[None]:
        """Commands and replies that must all go well, or the link is closed."""
        try:
            yield
        except BaseException:
            self.close()
            raise

    def error(self, problem: str) -> InstrumentError:
        """The error to raise for a problem with this instrument."""
        record(self.address, "!", problem)
        return InstrumentError(f"{self.address}: {problem}")

    def unexpected(self, reply: bytes | str) -> InstrumentError:
        """The error to raise for a reply that makes no sense."""
        return self.error(f"unexpected reply {ascii(reply[:60]).removeprefix('b')} to {self._last()}")

    def write(self, command: str | bytes) -> None:
        """Send text with the line ending, or bytes as they are."""
        self._sent = command if isinstance(command, bytes) else (command + self._ending).encode("ascii")
        record(self.address, ">", self._sent)
        self._guarded(self._send, self._sent, self.timeout_s)

    def read_line(self, extra_s: float = 0) -> str:
        """The next line that isn't empty, stripped. It may take `extra_s` longer than a plain reply."""
        for _ in range(_MOST_EMPTY_LINES):
            if line := self._read(self._line, None, extra_s).strip(b" \t\r\n"):
                break
        if not (line and line.isascii()):
            raise self.unexpected(line)
        return line.decode()

    def read_bytes(self, count: int, extra_s: float = 0) -> bytes:
        """Exactly so many bytes."""
        return self._read(self._exactly, count, extra_s)

    def query(self, command: str, extra_s: float = 0) -> str:
        """Send a line and read one."""
        self.write(command)
        return self.read_line(extra_s)

    def number(self, reply: str) -> float:
        """A reply that must be one finite number."""
        if not _NUMBER.fullmatch(reply) or abs(value := float(reply)) >= 9e37:
            raise self.unexpected(reply)
        return value

    def _read(self, reader: Callable[[Given, float], bytes], given: Given, extra_s: float) -> bytes:
        data = self._guarded(reader, given, self.timeout_s + extra_s)
        record(self.address, "<", data)
        return data

    def _last(self) -> str:
        return ascii(self._sent.strip()[:80]).removeprefix("b")

    def _guarded(self, action: Callable[[Given, float], Result], given: Given, timeout_s: float) -> Result:
        if not self.is_open:
            raise self.error("is not connected; open it again")
        try:
            return action(given, timeout_s)
        except TimeoutError:
            self.close()
            raise NoReply(self.error(f"no complete reply to {self._last()} within {timeout_s:.3g} s").args[0]) from None
        except OSError as error:
            self.close()
            raise self.error(f"the link failed: {error.strerror or error}") from None
