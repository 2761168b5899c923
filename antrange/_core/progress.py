"""Progress bars on standard error."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.progress import Progress

Advance = Callable[[float], None]

_wanted: ContextVar[bool | None] = ContextVar("wanted", default=None)
_display: ContextVar["Progress | None"] = ContextVar("display", default=None)


@contextmanager
def show_progress(shown: bool = True) -> Iterator[None]:
    """Turn progress bars on or off inside the block. Otherwise they show only on a terminal."""
    token = _wanted.set(shown)
    try:
        yield
    finally:
        _wanted.reset(token)


@contextmanager
def progress(label: str, total: float | None, done: int = 0) -> Iterator[Advance]:
    """A bar with the time left; yields `advance(amount)`. Nested bars vanish when they end."""
    wanted = _wanted.get()
    if not (wanted or (wanted is None and sys.stderr is not None and sys.stderr.isatty())):
        yield lambda amount: None
        return
    outer = _display.get()
    display = outer or _new_display()
    task = display.add_task(label, total=total, completed=done)
    token = _display.set(display)
    finished = False
    try:
        display.start()
        yield lambda amount: display.advance(task, amount)
        finished = True
    finally:
        _display.reset(token)
        if finished and outer is None:
            display.update(task, total=total or 1, completed=total or 1)
        else:
            display.remove_task(task)
        if outer is None:
            display.console.quiet = not finished and not display.console.is_terminal
            display.stop()


def _new_display() -> "Progress":
    from rich import progress as bars
    from rich.console import Console

    return bars.Progress(
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeRemainingColumn(elapsed_when_finished=True),
        console=Console(stderr=True),
        redirect_stdout=False,
        refresh_per_second=5,
    )
