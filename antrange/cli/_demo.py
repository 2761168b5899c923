"""`antrange demo`."""

from pathlib import Path
from typing import Annotated

import typer

from antrange._core.errors import unknown
from antrange.cli._common import Db, Json, emit


def register(app: typer.Typer) -> None:
    app.command()(demo)


def demo(
    name: Annotated[str, typer.Argument(metavar="[range|gnss]", help="Which experiment.")] = "range",
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the report.")] = Path("antrange-demo"),
    db: Db = None,
    as_json: Json = False,
) -> None:
    """Run a whole experiment on simulated instruments, and write its report.

    `range` is Franczyk's: a horn reference, a spinning-source scan of a conical array, absolute gain and a
    comparison with theory. `gnss` is that of Bauregger, Walter and Enge: patterns from three days of GPS signals.

    \b
    Example:
      antrange demo
      antrange demo gnss --out sky
    """
    from antrange import studies

    experiments = {"range": "demo", "gnss": "demo_gnss"}
    if name not in experiments:
        raise unknown("demo", name, experiments)
    emit(as_json, getattr(studies, experiments[name])(out, db=db))
