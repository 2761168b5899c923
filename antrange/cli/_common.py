"""Options and output that every command shares.

Command modules import only this, typer and the standard library at the top, so that help starts fast.
"""

import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated, Any

import typer

from antrange._core.plain import plain

Db = Annotated[
    str | None,
    typer.Option("--db", metavar="PATH_OR_URL", help="The database. Default: ANTRANGE_DB, else antrange.db here."),
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON value.")]
Tags = Annotated[list[str] | None, typer.Option("--tag", help="Tag the stored run. Repeatable.")]


def source(help: str = "A data file, a model spec or a run's number.", metavar: str = "SOURCE") -> Any:
    """The typer annotation of a SOURCE argument."""
    return typer.Argument(metavar=metavar, help=help, show_default=False)


def cell(value: Any) -> str:
    """A value as the terminal shows it. Control characters in users' text are not passed on."""
    if value is None:
        return "-"
    if isinstance(value, float):
        return f"{value:.3f}".rstrip("0").rstrip(".") if 0.1 <= abs(value) < 1e5 else f"{value:.4g}"
    if isinstance(value, list):
        return ", ".join(map(cell, value))
    if isinstance(value, dict):
        return ", ".join(f"{key} {cell(item)}" for key, item in value.items())
    return "".join(letter if letter.isprintable() else " " for letter in str(value))


def table(rows: Iterable[Sequence[Any]], headings: Sequence[str] = ()) -> str:
    """Rows in aligned columns."""
    lines = [[cell(value) for value in plain(row)] for row in ([headings, *rows] if headings else rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)


def emit(as_json: bool, value: Any, text: str | None = None) -> None:
    """Print a command's result: `value` as JSON, else `text`, else a mapping's known values one a line."""
    value = plain(value)
    if as_json:
        print(json.dumps(value, indent=2, allow_nan=False))
    elif text is None and isinstance(value, Mapping):
        print(table((key, item) for key, item in value.items() if item not in (None, [], {}, "")))
    else:
        print(text)
