"""`antrange runs`, `tag` and `delete`."""

from datetime import date, datetime
from typing import TYPE_CHECKING, Annotated, Any

import typer

from antrange._core.errors import InputError
from antrange.cli._common import Db, Json, cell, emit, table

if TYPE_CHECKING:
    from antrange.db._records import Run

_When = Annotated[
    str | None, typer.Option(metavar="DATE", help="A UTC date or time, such as 2026-03-01. It counts too.")
]
_Number = Annotated[int, typer.Argument(metavar="RUN", help="A run's number.", show_default=False)]


def register(app: typer.Typer) -> None:
    for command in (runs, tag, delete):
        app.command()(command)


def _when(text: str | None) -> date | None:
    if text is None:
        return None
    try:
        return date.fromisoformat(text) if len(text) <= 10 else datetime.fromisoformat(text)
    except ValueError:
        raise InputError(f"{text!r} is not a date; write it as 2026-03-01 or 2026-03-01T14:30") from None


def _tree(run: "Run", role: str = "", depth: int = 0) -> list[str]:
    what = " ".join(filter(None, (run.kind, run.method, run.antenna and repr(run.antenna), f"({run.status})")))
    lines = ["  " * depth + cell(f"{role}run {run.id}: {what}")]
    return lines + [line for name in run.inputs for line in _tree(run.input(name), f"{name} = ", depth + 1)]


def runs(
    antenna: Annotated[str | None, typer.Option(help="Only runs of the antenna with this name.")] = None,
    kind: Annotated[
        str | None, typer.Option(help="scan, gnss, import, model, calibration, comparison, fit or sweep.")
    ] = None,
    tag: Annotated[str | None, typer.Option(help="Only runs with this tag.")] = None,
    since: _When = None,
    until: _When = None,
    lineage: Annotated[int | None, typer.Option(metavar="RUN", help="This run and all that it derives from.")] = None,
    history: Annotated[
        bool, typer.Option("--history", help="The residuals of comparisons and fits over time.")
    ] = False,
    db: Db = None,
    as_json: Json = False,
) -> None:
    """List the stored runs, a run's lineage, or the history of a residual.

    \b
    Example:
      antrange runs --kind scan --since 2026-03-01
      antrange runs --lineage 7
      antrange runs --history --antenna "conical array"
    """
    from antrange.db._listing import listed
    from antrange.db._store import Store

    store = Store(db)
    filters: dict[str, Any] = {"antenna": antenna, "tag": tag, "since": _when(since), "until": _when(until)}
    if lineage is not None:
        if history or kind or any(filters.values()):
            raise InputError("--lineage takes no filters and no --history")
        emit(as_json, [listed(run) for run in store.lineage(lineage)], "\n".join(_tree(store.get(lineage))))
        return
    if history:
        from antrange.comparison._history import history as residuals

        wanted = {run.id for run in store.runs(kind=kind)}
        rows = [row for row in residuals(db=store, **filters).to_dict("records") if row["run"] in wanted]
        shown = ["run", "created", "antenna", "theory", "rms_db", "max_db", "offset_db", "samples", "verdict"]
    else:
        rows = [listed(run) for run in store.runs(kind=kind, **filters)]
        shown = ["run", "created", "kind", "method", "status", "antenna", "tags"]
    lines = [[f"{row[key]:%Y-%m-%d %H:%M}" if key == "created" else row[key] for key in shown] for row in rows]
    nothing = f"no such runs in {store.path}" if store.path.exists() else f"no runs: {store.path} does not exist"
    emit(as_json, rows, table(lines, shown) if rows else nothing)


def tag(
    run: _Number,
    names: Annotated[list[str], typer.Argument(metavar="TAG...", help="The tags.", show_default=False)],
    remove: Annotated[bool, typer.Option("--remove", help="Take the tags off.")] = False,
    db: Db = None,
    as_json: Json = False,
) -> None:
    """Tag a run, so that `runs --tag` finds it.

    \b
    Example:
      antrange tag 7 prototype-b handed-in
    """
    from antrange.db._store import Store

    changed = Store(db).tag(run, remove=names) if remove else Store(db).tag(run, add=names)
    emit(as_json, {"run": changed.id, "tags": changed.tags})


def delete(
    numbers: Annotated[list[int], typer.Argument(metavar="RUN...", help="The runs' numbers.", show_default=False)],
    db: Db = None,
    as_json: Json = False,
) -> None:
    """Delete runs for good. A run that another derives from is refused, unless that one goes too.

    \b
    Example:
      antrange delete 8 9
    """
    from antrange.db._store import Store

    Store(db).delete(*numbers)
    emit(as_json, {"deleted": sorted(set(numbers))})
