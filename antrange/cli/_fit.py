"""`antrange fit` and `antrange sweep`."""

from pathlib import Path
from typing import Annotated

import typer

from antrange._core.errors import InputError, naming
from antrange.cli import _compare as shared
from antrange.cli._common import Db, Json, Tags, source, table
from antrange.cli._reading import Reading, with_reading

Spec = Annotated[str, source("A model spec, or the number of a model's run.", "SPEC")]
Workers = Annotated[
    int | None, typer.Option("--workers", metavar="N", help="Use at most N processes. Default: one a core.")
]
Scheduler = Annotated[str | None, typer.Option("--scheduler", metavar="URL", help="Compute on this Dask cluster.")]

_SHOWN_ROWS = 200


def register(app: typer.Typer) -> None:
    app.command()(fit)
    app.command()(sweep)


@with_reading
def fit(
    measured: shared.Measured,
    spec: Spec,
    vary: Annotated[
        list[str], typer.Option("--vary", metavar="KEY=LOW:HIGH", help="A dotted key and its bounds. Repeatable.")
    ],
    report: shared.Report = None,
    free_level: Annotated[
        bool, typer.Option("--free-level", help="Fit the shape alone, even if the level is absolute.")
    ] = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    align: shared.Align = False,
    within_db: shared.Within = None,
    range_db: shared.Range = None,
    component: shared.Component = None,
    unweighted: shared.Unweighted = False,
    theta: shared.Theta = None,
    phi: shared.Phi = None,
    scale: shared.Scale = None,
    all_frequencies: shared.AllFrequencies = False,
    limit: shared.Limit = None,
    limits: shared.LimitsFile = None,
    tags: Tags = None,
    reading: Reading = None,
    db: Db = None,
    as_json: Json = False,
) -> None:
    """Fit a spec's numbers to a measured pattern or impedance, with their uncertainties.

    The fitted model is stored as a run of its own, which serves as a SOURCE.

    \b
    Example:
      antrange fit measured.csv cavity.toml --vary solids.cavity.eps_r=1.8:2.8
    """
    chosen = shared.settings(locals())
    words = shared.keyed("--vary", vary, "KEY=LOW:HIGH")
    bounds = {key: shared.two_numbers(f"--vary {key}={text}", text) for key, text in words.items()}
    shared.check_report(report)
    from antrange.comparison import _fit

    run = _fit.fit(
        measured, spec, bounds, free_level=free_level or None, workers=workers, scheduler=scheduler, **chosen
    )
    rows = (
        (key, f"{row['value']:.6g}", f"{row['sigma']:.2g}", row["status"])
        for key, row in run.summary["parameters"].items()
    )
    parts = (
        table(rows, ("key", "value", "sigma", "status")),
        shared.residual_table(run),
        f"The fitted model is run {run.inputs['theory']}.",
    )
    correlations = run.load("correlations").set_index("key").to_dict()
    shared.finish(run, report, as_json, "\n\n".join(parts), fitted_run=run.inputs["theory"], correlations=correlations)


def sweep(
    spec: Spec,
    vary: Annotated[
        list[str],
        typer.Option("--vary", metavar="KEY=A:B:STEP", help="A dotted key and its range, or values A,B,C. Repeatable."),
    ],
    out: Annotated[str | None, typer.Option("--out", metavar="FILE", help="Write the table, as .csv or .xlsx.")] = None,
    report: shared.Report = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    tags: Tags = None,
    db: Db = None,
    as_json: Json = False,
) -> None:
    """Compute a model over a grid of its numbers, into a table of metrics. --report plots it.

    Every point is kept in the database, so a repeated or interrupted sweep computes only what is new.

    \b
    Example:
      antrange sweep dipole.toml --vary length_m=0.1:0.4:0.05 --report lengths.html
    """
    from antrange._core.units import parse_steps

    axes = {}
    for key, text in shared.keyed("--vary", vary, "KEY=A:B:STEP").items():
        with naming(f"--vary {key}"):
            # Beside a colon a comma is more likely a decimal mark than a separator.
            axes[key] = [value for part in ([text] if ":" in text else text.split(",")) for value in parse_steps(part)]
    shared.check_report(report)
    if out is not None:
        from antrange._core.files import check_writable

        check_writable(out)
        if Path(out).suffix.lower() not in (".csv", ".xlsx"):
            raise InputError(f"{out}: a sweep's table is written as .csv or .xlsx")
    from antrange.comparison import _sweep

    run = _sweep.sweep(spec, axes, db=db, workers=workers, scheduler=scheduler, tags=tags or ())
    rows = run.load()
    if out is not None:
        from antrange.formats._registry import write

        write(rows, out)
    shown = rows.head(_SHOWN_ROWS).round(dict.fromkeys(rows.columns[len(axes) :], 3))
    text = table(shown.itertuples(index=False), list(rows.columns))
    if len(rows) > _SHOWN_ROWS:
        text += f"\n... and {len(rows) - _SHOWN_ROWS:,} more rows; --out writes them all."
    text += f"\n\n{run.summary['computed']:,} points computed, {run.summary['reused']:,} taken from the database."
    shared.finish(run, report, as_json, text, rows=rows.to_dict("records"))
