"""The flags that say how to read a file, for every command that takes one."""

import functools
import inspect
from collections.abc import Callable, Collection
from typing import TYPE_CHECKING, Annotated, Any, TypeAlias, overload

import typer

from antrange._core.errors import InputError

if TYPE_CHECKING:
    from antrange.formats._options import ReadOptions

Reading: TypeAlias = "ReadOptions | None"
Command = Callable[..., None]

# ReadOptions key -> flag, type, metavar, help.
_FLAGS: dict[str, tuple[str, Any, str | None, str]] = {
    "frequency_hz": ("frequency", str, "HZ", "The frequency to use, or that of a file that states none: 5e9, 5GHz."),
    "column": ("column", str, "NAME|N", "Which level to read: a column, cut, polarisation or S-parameter."),
    "plane": ("plane", str, "PLANE", "Where a cut lies: phi=DEG, theta=DEG, xz, yz, xy, E, H, horizontal, vertical."),
    "zero_deg": ("zero", float, "DEG", "The theta (or phi, in a cone) at which the cut's 0 points."),
    "reverse": ("reverse", bool, None, "The cut's angle runs the other way."),
    "level": ("level", str, "KIND", "What the levels are: relative, directivity, gain or realised-gain."),
    "polarisation": ("polarisation", str, "NAME", "The component read: total, theta, phi, co, cross, rhcp, lhcp."),
    "floor_db": ("floor", float, "DB", "Mark readings at or under this level as clipped."),
    "columns": ("map", list[str], "ROLE=COLUMN", "Give a table's column a role, such as theta=2. Repeatable."),
    "units": ("unit", list[str], "ROLE=UNIT", "State a column's unit, such as frequency=MHz. Repeatable."),
    "block": ("block", int, "N", "Which of a file's several patterns to read, from 1."),
    "frequencies_hz": ("frequencies", str, "HZ,HZ,...", "The frequencies of a file's sets, if it states none."),
    "format": ("format", str, "NAME", "The file's format, if it isn't recognised."),
    "sheet": ("sheet", str, "NAME|N", "A workbook's sheet."),
    "decimal": ("decimal", str, "MARK", "A table's decimal mark: . or ,"),
    "encoding": ("encoding", str, "NAME", "A text file's encoding, if not Unicode or Windows-1252."),
}


def _parameter(key: str) -> inspect.Parameter:
    flag, kind, metavar, text = _FLAGS[key]
    option = typer.Option(f"--{flag}", metavar=metavar, help=text, show_default=False)
    annotation = Annotated[kind | None, option]  # type: ignore[valid-type]
    return inspect.Parameter(f"reading_{key}", inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


def _pairs(key: str, words: list[str]) -> dict[str, str]:
    for word in words:
        if "=" not in word:
            raise InputError(f"--{_FLAGS[key][0]} {word}: should be {_FLAGS[key][2]}")
    return {role.strip(): value.strip() for role, _, value in (word.partition("=") for word in words)}


def _options(given: dict[str, Any]) -> Reading:
    keys = {key: _pairs(key, v) if isinstance(v, list) else v for key, v in given.items() if v not in (None, [])}
    if not keys:
        return None
    from antrange.formats._options import ReadOptions

    return ReadOptions(**keys)


@overload
def with_reading(command: Command, /) -> Command: ...
@overload
def with_reading(*, without: Collection[str]) -> Callable[[Command], Command]: ...
def with_reading(command: Command | None = None, /, *, without: Collection[str] = ()) -> Any:
    """Give a command the reading flags, but those named, in place of its parameter `reading`."""
    if command is None:
        return functools.partial(with_reading, without=without)
    keys = [key for key, (flag, *_) in _FLAGS.items() if key not in without and flag not in without]

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        reading = _options({key: arguments.pop(f"reading_{key}", None) for key in keys})
        command(reading=reading, **arguments)

    own = [parameter for name, parameter in inspect.signature(command).parameters.items() if name != "reading"]
    parameters = [*own, *map(_parameter, keys)]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def keywords(reading: Reading) -> dict[str, Any]:
    """The options as the keyword arguments of the library's functions."""
    return reading.model_dump(exclude_unset=True) if reading else {}
