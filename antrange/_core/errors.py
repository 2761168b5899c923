"""The errors and warnings that antrange gives."""

import difflib
import inspect
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class AntrangeError(Exception):
    """Base of every error that antrange raises on purpose."""


class InputError(AntrangeError, ValueError):
    """A file, spec, plan or argument that can't be used. The command line exits with 2."""


class StorageError(AntrangeError):
    """The database can't be opened, read or written. The command line exits with 2."""


class InstrumentError(AntrangeError):
    """An instrument failed or gave an answer that can't be trusted. The command line exits with 3."""


class AntrangeWarning(UserWarning):
    """A result that stands, with a reservation. It is also kept in the notes of the stored run."""


_collectors: ContextVar[tuple[list[str], ...]] = ContextVar("collectors", default=())


def warn(message: str) -> None:
    """Warn the user, and add the message to the notes of whatever step is being recorded."""
    for notes in _collectors.get():
        if message not in notes:
            notes.append(message)
    # The line shown with the warning is the user's own, however deep in antrange it arose.
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_back and frame.f_globals.get("__name__", "").split(".")[0] in ("antrange", "contextlib"):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, AntrangeWarning, stacklevel=level)


@contextmanager
def collect_notes() -> Iterator[list[str]]:
    """Gather the messages given to `warn` inside the block."""
    notes: list[str] = []
    token = _collectors.set((*_collectors.get(), notes))
    try:
        yield notes
    finally:
        _collectors.reset(token)


@contextmanager
def naming(where: object) -> Iterator[None]:
    """Put a file's or key's name in front of any InputError raised inside the block."""
    try:
        yield
    except InputError as error:
        if str(error).startswith(f"{where}:"):
            raise
        raise InputError(f"{where}: {error}") from None


def unknown(what: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that isn't one of `known`, pointing to the nearest."""
    names = list(known)
    nearest = difflib.get_close_matches(str(name).lower(), names, n=1, cutoff=0.5)
    hint = f"did you mean {nearest[0]!r}?" if nearest else f"known: {', '.join(names) or 'none'}"
    return InputError(f"unknown {what} {name!r}; {hint}")
