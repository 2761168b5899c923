"""`antrange snr` and `antrange calibrate snr`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from antrange._core.errors import collect_notes, warn
from antrange.cli._common import Db, Json, Tags, emit, source, table
from antrange.cli._reading import Reading, keywords, with_reading

Nav = Annotated[
    list[str] | None,
    typer.Option("--nav", metavar="FILE", help="A RINEX navigation or SP3 file, for the angles. Repeatable."),
]
Place = Annotated[
    str | None,
    typer.Option("--site", metavar="LAT,LON,HEIGHT", help="Where the antenna stood, if the recording doesn't say."),
]

_PATTERN_FLAGS = (
    *("frequency_hz", "column", "plane", "zero_deg", "reverse", "level", "polarisation", "floor_db", "block"),
    "frequencies_hz",
)


def register(app: typer.Typer) -> None:
    app.command()(snr)


@with_reading(without=_PATTERN_FLAGS)
def snr(
    files: Annotated[list[str], source("NMEA, UBX, RINEX, gnssrefl or SNR CSV files, folders or runs.", "FILE...")],
    nav: Nav = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the samples as an SNR CSV.")] = None,
    site: Place = None,
    smooth: Annotated[
        bool | None, typer.Option(help="Smooth whole-degree angles along each pass. Default: for NMEA only.")
    ] = None,
    reading: Reading = None,
    db: Db = None,
    as_json: Json = False,
) -> None:
    """Summarise a GNSS recording, or turn it into one table of SNR. Nothing is stored.

    \b
    Example:
      antrange snr roof1270.24o --nav roof1270.24n --out day127.csv
    """
    from antrange.formats._registry import check_output, write
    from antrange.formats.gnss._summary import review, signal_summaries, summarise
    from antrange.measurement._recordings import check_no_input, read_snr

    if out:
        check_output(out)
        check_no_input(out, [*files, *(nav or ())])
    with collect_notes() as notes:
        recording = read_snr(files, nav=nav or (), site=site, smooth=smooth, db=db, **keywords(reading))
        review(recording)
    if out:
        write(recording, out)
    summary, signals = summarise(recording), signal_summaries(recording)
    text = table((key, f"{value:.6f}" if "itude" in key else value) for key, value in summary.items())
    if signals:
        rows = [[*list(row.values())[:-1], "semi-codeless" * row["semi_codeless"]] for row in signals]
        text += "\n\n" + table(rows, [*list(signals[0])[:-1], ""])
    emit(as_json, summary | {"signals": signals, "notes": notes}, text)


@with_reading
def calibrate_snr(
    reference: Annotated[
        list[str],
        typer.Option(metavar="REC", help="The known antenna's recording, or an error function's run. Repeatable."),
    ],
    test: Annotated[list[str], typer.Option(metavar="REC", help="The other antenna's recording. Repeatable.")],
    known: Annotated[
        str | None, typer.Option(metavar="PATTERN", help="The reference's gain: a table, a model spec or a run.")
    ] = None,
    nav: Nav = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write gain against zenith angle.")] = None,
    sky: Annotated[Path | None, typer.Option(metavar="FILE", help="Write gain over the whole sky.")] = None,
    site: Place = None,
    signal: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Use only such signals: S2X, E, G:S1C. Repeatable.")
    ] = None,
    rule: Annotated[str, typer.Option(metavar="NAME", help="Match by repeat, arc, satellite or pooled.")] = "auto",
    bin_deg: Annotated[
        float | None, typer.Option(metavar="DEG", help="A bin's width. Default: 1, or wider if samples are few.")
    ] = None,
    mask_deg: Annotated[float, typer.Option(metavar="DEG", help="The lowest elevation to use.")] = 5.0,
    from_peak: Annotated[bool, typer.Option("--from-peak", help="Give levels from the peak.")] = False,
    keep_ripple: Annotated[bool, typer.Option("--keep-ripple", help="Leave a ground reflection's ripple in.")] = False,
    antenna: Annotated[str, typer.Option(metavar="NAME", help="Name the antenna in the stored run.")] = "",
    tags: Tags = None,
    reading: Reading = None,
    db: Db = None,
    as_json: Json = False,
) -> None:
    """A pattern from the sky: one antenna's SNR less the error function of a known one on the same mount.

    A REC is a file, a folder, a quoted wildcard or a run. The reading options describe the known pattern.

    \b
    Example:
      antrange calibrate snr --reference monday.nmea --known choke.csv --test tuesday.nmea --out gain.csv
    """
    from antrange.measurement._exports import check_export, export
    from antrange.measurement._recordings import check_no_input
    from antrange.measurement.steps._chain import calibrate

    for path in filter(None, (out, sky)):
        check_export(path)
        check_no_input(path, [*reference, *test, *(nav or ()), *filter(None, [known])])
    keys: dict[str, Any] = {"reference": reference, "known": known, "nav": nav or (), "site": site}
    keys |= {"signals": signal or (), "rule": rule, "bin_deg": bin_deg, "mask_deg": mask_deg}
    keys |= {"from_peak": from_peak, "keep_ripple": keep_ripple} | keywords(reading)
    run = calibrate("snr", test, db=db, out=out, antenna=antenna, tags=tags or (), **keys)
    if sky and "sky" in run.items:
        export(run.load("sky"), sky)
    elif sky:
        warn(f"{sky} was not written: too few samples have an azimuth")
    result = {"run": run.id, "method": run.method, "error_function_run": run.inputs["error_function"], **run.summary}
    emit(as_json, result | {"notes": run.notes} if as_json else result)
