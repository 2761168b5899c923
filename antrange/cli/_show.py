"""`antrange show`."""

from typing import Annotated

import typer

from antrange.cli._common import Db, Json, emit, source
from antrange.cli._reading import Reading, keywords, with_reading


def register(app: typer.Typer) -> None:
    app.command()(show)


@with_reading
def show(
    name: Annotated[str, source()],
    phase_centre: Annotated[
        float | None, typer.Option(metavar="DEG", help="Also fit the phase centre, within this angle of the peak.")
    ] = None,
    reading: Reading = None,
    db: Db = None,
    as_json: Json = False,
) -> None:
    """Print a pattern's metrics, or a summary of any other source.

    Of many frequencies, the middle one is shown unless --frequency picks another.
    --polarisation gives the metrics of one component.

    \b
    Example:
      antrange show examples/specs/dipole.toml
      antrange show 3 --frequency 2.45e9 --json
    """
    from antrange.measurement._summary import summarise

    emit(as_json, summarise(name, db=db, phase_cone_deg=phase_centre, **keywords(reading)))
