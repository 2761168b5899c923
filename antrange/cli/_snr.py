"""`antrange snr` and `antrange calibrate snr`."""

from pathlib import Path
from typing import Annotated

import typer

from antrange.cli._common import Db, Json, emit, source, table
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
    from antrange._core.errors import collect_notes
    from antrange.formats._registry import check_output, write
    from antrange.formats.gnss._summary import review, signal_summaries, summarise
    from antrange.measurement._recordings import read_snr

    if out:
        check_output(out)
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
