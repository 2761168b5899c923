"""`antrange show`."""

from typing import Annotated

import typer

from antrange.cli._common import Db, Json, emit, source


def register(app: typer.Typer) -> None:
    app.command()(show)


def show(name: Annotated[str, source()], db: Db = None, as_json: Json = False) -> None:
    """Print a pattern's metrics.

    \b
    Example:
      antrange show dipole.toml --json
    """
    from antrange.measurement._sources import resolve
    from antrange.pattern._metrics import metrics

    emit(as_json, metrics(resolve(name, db).pattern()))
