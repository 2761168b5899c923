"""`antrange report`."""

from pathlib import Path
from typing import Annotated

import typer

from antrange.cli._common import Db, Json, emit, source
from antrange.cli._reading import Reading, keywords, with_reading


def register(app: typer.Typer) -> None:
    app.command()(report)


@with_reading
def report(
    names: Annotated[list[str], source("Runs, data files or model specs.", "SOURCE...")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The report: .html or .pdf.")] = Path("report.html"),
    title: Annotated[str, typer.Option(help="The report's title.", show_default=False)] = "",
    reading: Reading = None,
    db: Db = None,
    as_json: Json = False,
) -> None:
    """Write the report of a run, or put several sources on the same plots.

    \b
    Example:
      antrange report 7 --out comparison.pdf
      antrange report 4 9 dipole.toml --out before-and-after.html
    """
    from antrange.report._report import write_report

    emit(as_json, {"report": write_report(names, out, db=db, title=title, **keywords(reading))})
