"""`antrange compare`, and the options and output that `fit` and `sweep` share with it."""

import textwrap
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any

import typer

from antrange._core.errors import InputError
from antrange.cli._common import Db, Json, Tags, cell, emit, source, table
from antrange.cli._reading import Reading, keywords, with_reading

if TYPE_CHECKING:
    from antrange.db._records import Run


def _option(flag: str, metavar: str | None, text: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=text, show_default=False)


Measured = Annotated[str, source("The measurement: a data file or a run's number.", "MEASURED")]
Report = Annotated[str | None, _option("--report", "FILE", "Write a report, as .html or .pdf.")]
Within = Annotated[
    float | None, _option("--within-db", "N", "Use only directions where the theory is within N dB of its peak.")
]
Range = Annotated[
    float | None, _option("--range-db", "N", "Otherwise, raise both sides to a floor N dB under the peak. Default: 30.")
]
Align = Annotated[bool, _option("--align", None, "Estimate and remove level, pointing, tilt and phase-centre offset.")]
Component = Annotated[
    str | None, _option("--component", "NAME", "Compare this polarisation: total, theta, phi, co, cross, rhcp, lhcp.")
]
Unweighted = Annotated[bool, _option("--unweighted", None, "Count a grid's samples equally, not by solid angle.")]
Theta = Annotated[str | None, _option("--theta", "LOW:HIGH", "Use only this sector of theta.")]
Phi = Annotated[str | None, _option("--phi", "LOW:HIGH", "Use only this sector of phi.")]
Scale = Annotated[float | None, _option("--scale", "X", "A scale model: the measured frequency over the theory's.")]
AllFrequencies = Annotated[bool, _option("--all-frequencies", None, "Compute a model at every measured frequency.")]
Limit = Annotated[
    list[str] | None, _option("--limit", "KEY=MAX|LOW:HIGH", "Exit with 1 unless a figure is within this. Repeatable.")
]
LimitsFile = Annotated[str | None, _option("--limits", "FILE", "Limits and masks in a TOML file.")]


def register(app: typer.Typer) -> None:
    app.command()(compare)


def numbers(flag: str, text: str, form: str) -> list[float | None]:
    """The numbers between colons, None where one is left out."""
    try:
        return [float(part) if part.strip() else None for part in text.replace("−", "-").split(":")]
    except ValueError:
        raise InputError(f"{flag}: should be {form}") from None


def two_numbers(flag: str, text: str) -> tuple[float, float]:
    match numbers(flag, text, "LOW:HIGH, two numbers"):
        case [float(low), float(high)]:
            return low, high
    raise InputError(f"{flag}: should be LOW:HIGH, two numbers")


def keyed(flag: str, words: list[str] | None, form: str) -> dict[str, str]:
    """KEY=TEXT words by their keys."""
    found: dict[str, str] = {}
    for word in words or ():
        key, equals, text = (part.strip() for part in word.partition("="))
        if not (key and equals and text):
            raise InputError(f"{flag} {word}: should be {form}")
        if key in found:
            raise InputError(f"{flag} {key}: is given twice")
        found[key] = text
    return found


def settings(flags: Mapping[str, Any]) -> dict[str, Any]:
    """The library's keyword arguments for the flags that `compare` and `fit` share."""
    form = "KEY=MAX or KEY=LOW:HIGH, such as rms_db=0.5"
    ends = {
        key: numbers(f"--limit {key}={text}", text, form)
        for key, text in keyed("--limit", flags["limit"], form).items()
    }
    if flags["limits"] == "":
        # A script's unset variable must not pass every antenna.
        raise InputError("--limits: needs a file's name")
    limits = [flags["limits"], {key: values[0] if len(values) == 1 else values for key, values in ends.items()}]
    chosen = {
        key: flags[key] for key in ("db", "within_db", "range_db", "align", "component", "scale", "all_frequencies")
    }
    chosen |= {f"{key}_deg": two_numbers(f"--{key} {flags[key]}", flags[key]) for key in ("theta", "phi") if flags[key]}
    chosen |= {
        "solid_angle": not flags["unweighted"],
        "limits": list(filter(None, limits)),
        "tags": flags["tags"] or (),
    }
    return {key: value for key, value in chosen.items() if value is not None} | keywords(flags["reading"])


def check_report(path: str | None) -> None:
    if path is not None:
        from antrange.report._render import check_report_path

        check_report_path(path)


def finish(run: "Run", report: str | None, as_json: bool, text: str, **more: Any) -> None:
    """Write the report, print the run with its findings, and exit with 1 if a limit failed."""
    if report is not None:
        from antrange.report._report import write_report

        write_report(run, report)
    findings = [
        textwrap.fill(cell(sentence), 100, initial_indent="- ", subsequent_indent="  ")
        for sentence in run.summary["findings"]
    ]
    stored = f"Stored as run {run.id}." + (f" The report is {report}." if report else "")
    value = {"run": run.id, **run.summary, **more, "notes": run.notes} | ({"report": report} if report else {})
    emit(as_json, value, "\n\n".join(filter(None, [text, "\n".join(findings), stored])))
    if run.summary.get("verdict") == "fail":
        raise typer.Exit(1)


def residual_table(run: "Run") -> str:
    keys = ("rms_db", "max_db", "bias_db", "offset_db", "samples", "verdict")
    rows = ((key, run.summary[key]) for key in keys if key in run.summary)
    return table((key, f"{round(value, 3) + 0.0:.3f}" if isinstance(value, float) else value) for key, value in rows)


@with_reading
def compare(
    measured: Measured,
    theory: Annotated[str, source("The theory: a model spec, a data file or a run's number.", "THEORY")],
    report: Report = None,
    align: Align = False,
    within_db: Within = None,
    range_db: Range = None,
    component: Component = None,
    unweighted: Unweighted = False,
    theta: Theta = None,
    phi: Phi = None,
    scale: Scale = None,
    all_frequencies: AllFrequencies = False,
    limit: Limit = None,
    limits: LimitsFile = None,
    tags: Tags = None,
    reading: Reading = None,
    db: Db = None,
    as_json: Json = False,
) -> None:
    """Compare a measured pattern or impedance with theory, explain the residual, and store it.

    A level offset is removed and reported where either side is relative, and kept otherwise. The flags that say
    how to read a file apply to MEASURED.

    \b
    Example:
      antrange compare measured.csv dipole.toml --within-db 10 --report dipole.html
    """
    chosen = settings(locals())
    check_report(report)
    from antrange.comparison import _compare

    run = _compare.compare(measured, theory, **chosen)
    finish(run, report, as_json, residual_table(run))
