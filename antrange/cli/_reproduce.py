"""`antrange reproduce`."""

from pathlib import Path
from typing import Annotated

import typer

from antrange.cli._common import Db, Json, emit, table


def register(app: typer.Typer) -> None:
    app.command()(reproduce)


def reproduce(
    paper: Annotated[
        str | None,
        typer.Argument(metavar="[PAPER]", help="duven, franczyk, beyer, fathy or bauregger. Default: all of them."),
    ] = None,
    out: Annotated[Path, typer.Option("--out", "--report", metavar="FILE", help="The report: .html or .pdf.")] = Path(
        "reproduce.html"
    ),
    db: Db = None,
    as_json: Json = False,
) -> None:
    """Compute the papers' tables and figures afresh, and report them beside the published ones.

    Rows that differ stay in, with the reason where it is known, and don't change the exit code. Nothing is stored.

    \b
    Example:
      antrange reproduce
      antrange reproduce franczyk --out franczyk.pdf
    """
    from antrange.studies._papers._run import reproduce as computed

    rows = computed(paper, report=out)
    agrees = rows["verdict"] == "agrees"
    counts = agrees.groupby([rows["paper"], rows["part"]], sort=False).agg(["sum", "size"])
    lines = table(((*names, *row) for names, *row in counts.itertuples()), ("paper", "part", "agree", "of"))
    result = {"report": out, "agree": agrees.sum(), "differ": (~agrees).sum(), "rows": rows.to_dict("records")}
    emit(as_json, result, f"{lines}\n\n{agrees.sum()} of {len(rows)} figures agree. Report: {out}")
