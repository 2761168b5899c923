"""A log of every byte to and from the instruments, for reporting a driver's fault."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from antrange._core.errors import InputError
from antrange._core.files import PathLike, check_writable

WIRE = logging.getLogger("antrange.wire")
# A script that turns on debugging for everything does not want megabytes of sweeps.
WIRE.setLevel(logging.INFO)


def record(address: str, mark: str, what: bytes | str) -> None:
    """Log bytes sent (>) or received (<), or an event (!)."""
    if WIRE.isEnabledFor(logging.DEBUG):
        WIRE.debug("%s %s %s", address, mark, what if isinstance(what, str) else repr(what)[1:])


@contextmanager
def log_wire(path: PathLike) -> Iterator[None]:
    """Append all wire traffic inside the block to a text file: time, address, direction and the escaped bytes."""
    check_writable(path)
    try:
        handler = logging.FileHandler(path, encoding="utf-8")
    except OSError as error:
        raise InputError(f"{path}: can't be written: {error.strerror or error}") from None
    handler.setFormatter(logging.Formatter("%(asctime)s.%(msecs)03d %(message)s", "%Y-%m-%dT%H:%M:%S"))
    level = WIRE.level
    WIRE.addHandler(handler)
    WIRE.setLevel(logging.DEBUG)
    try:
        yield
    finally:
        WIRE.setLevel(level)
        WIRE.removeHandler(handler)
        handler.close()
