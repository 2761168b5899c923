"""`antrange measure` and `antrange resume`."""

import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated

import typer

from antrange.cli._common import Db, Json, Tags, emit

if TYPE_CHECKING:
    from antrange.db._records import Run

_Live = Annotated[bool, typer.Option("--live", help="Plot the current cut in a window.")]
_WireLog = Annotated[
    str | None, typer.Option("--wire-log", metavar="FILE", help="Append all instrument traffic to a text file.")
]


def register(app: typer.Typer) -> None:
    app.command()(measure)
    app.command()(resume)


def _finish(work: "Callable[[], Run]", as_json: bool) -> None:
    try:
        run = raw = work()
    except BaseException as stop:
        if as_json and hasattr(stop, "_stopped"):
            emit(as_json, stop._stopped)  # a script needs the number in order to resume
        for note in () if isinstance(stop, Exception) else getattr(stop, "__notes__", ()):
            print(f"stopped: {note}", file=sys.stderr)
        raise
    while raw.kind == "calibration":
        raw = raw.input(next(iter(raw.inputs)))
    result = {"run": run.id, "kind": run.kind, "status": run.status, **raw.summary}
    if raw is not run:
        from antrange.measurement._summary import summarise

        result |= {"raw_run": raw.id, "steps": raw.settings["calibrate"]}
        # The notes have just been given as warnings.
        result |= {key: value for key, value in summarise(run).items() if key not in (*result, "method", "notes")}
    emit(as_json, result)


def measure(
    plan: Annotated[str, typer.Argument(metavar="PLAN", help="A plan in TOML.", show_default=False)],
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Check the plan and every limit, and print its size. Nothing moves.")
    ] = False,
    live: _Live = False,
    replay: Annotated[
        int | None, typer.Option("--replay", metavar="RUN", help="Take the readings from a stored scan.")
    ] = None,
    wire_log: _WireLog = None,
    tags: Tags = None,
    db: Db = None,
    as_json: Json = False,
) -> None:
    """Scan an antenna, or record from a GNSS receiver. Each point is stored as it is taken.

    Ctrl-C stops all motion, turns RF off and keeps the points; `antrange resume` goes on from there.

    \b
    Example:
      antrange measure examples/plans/sphere.toml --dry-run
      antrange measure examples/slow-scan.toml
    """
    from antrange.measurement.scan import _measure

    if dry_run:
        found = _measure.dry_run(plan, db=db, replay=replay)
        minutes, seconds = divmod(round(found["estimated_time_s"]), 60)
        took = f"{minutes // 60} h {minutes % 60:02d} min {seconds:02d} s"
        emit(as_json, {"run": None, **found} | ({} if as_json else {"estimated_time_s": None, "estimated_time": took}))
    else:
        _finish(
            lambda: _measure.measure(plan, db=db, live=live, replay=replay, wire_log=wire_log, tags=tags or ()), as_json
        )


def resume(
    run: Annotated[int, typer.Argument(metavar="RUN", help="The number of an unfinished run.", show_default=False)],
    force: Annotated[bool, typer.Option("--force", help="Go on even if the set-up has changed.")] = False,
    plan: Annotated[
        str | None,
        typer.Option("--plan", metavar="PLAN", help="Use this plan's instruments, as when an address has changed."),
    ] = None,
    live: _Live = False,
    wire_log: _WireLog = None,
    db: Db = None,
    as_json: Json = False,
) -> None:
    """Continue a scan or recording that was interrupted, killed or stopped by a fault.

    Stored points are first measured again, and the scan is refused if they have changed.

    \b
    Example:
      antrange resume 3
    """
    from antrange.measurement.scan import _measure

    _finish(lambda: _measure.resume(run, db=db, force=force, plan=plan, live=live, wire_log=wire_log), as_json)
