"""`antrange import` and `antrange export`."""

from typing import Annotated

import typer

from antrange._core.errors import naming
from antrange.cli._common import Db, Json, Tags, cell, emit, source
from antrange.cli._reading import Reading, keywords, with_reading


def register(app: typer.Typer) -> None:
    app.command("import")(import_)
    app.command()(export)


@with_reading
def import_(
    files: Annotated[list[str], source("Data files, a folder of them, or a portable .antrange file.", "FILE...")],
    antenna: Annotated[str, typer.Option(metavar="NAME", help="The antenna's name.", show_default=False)] = "",
    tags: Tags = None,
    db: Db = None,
    as_json: Json = False,
    reading: Reading = None,
) -> None:
    """Store recordings as a run, with their names, hashes and original bytes.

    \b
    Example:
      antrange import yagi.csv --plane horizontal --frequency 145MHz
    """
    from antrange.measurement._imports import import_files

    runs = import_files(files, antenna=antenna, tags=tags or (), db=db, **keywords(reading))
    first = runs[0]
    result = {"run": first.id, "runs": [run.id for run in runs], "kind": first.kind, "format": first.method}
    about = {key: first.settings[key] for key in ("files", "sha256") if key in first.settings}
    lines = [cell(f"run {run.id}: {run.antenna or run.kind} ({run.method})") for run in runs]
    emit(as_json, {**first.summary, **about, **result}, "\n".join(lines))


@with_reading
def export(
    name: Annotated[str, source()],
    out: Annotated[str, source("The file: .csv .xlsx .cut .ffd .ffs .msi .sNp .atx or .antrange.", "OUT")],
    theta: Annotated[str | None, typer.Option(metavar="A:B:STEP", help="Theta in degrees, ends included.")] = None,
    phi: Annotated[str | None, typer.Option(metavar="A:B:STEP", help="Phi in degrees, ends included.")] = None,
    to: Annotated[str | None, typer.Option(metavar="FORMAT", help="The format, whatever the extension.")] = None,
    item: Annotated[str | None, typer.Option(metavar="NAME", help="One of a run's items, as stored.")] = None,
    db: Db = None,
    as_json: Json = False,
    reading: Reading = None,
) -> None:
    """Write a source in the format of OUT's extension.

    A model is computed on the angles given, and data is resampled to them. OUT.antrange holds a run with its
    raw data and lineage, for `antrange import` elsewhere.

    \b
    Example:
      antrange export dipole.toml dipole.csv --theta 0:180:5 --phi 0
    """
    from antrange._core.units import parse_steps
    from antrange.measurement import _exports

    with naming("--theta"):
        theta_deg = None if theta is None else parse_steps(theta)
    with naming("--phi"):
        phi_deg = None if phi is None else parse_steps(phi)
    path = _exports.export(
        name, out, theta_deg=theta_deg, phi_deg=phi_deg, to=to, item=item, db=db, **keywords(reading)
    )
    emit(as_json, {"file": path}, f"wrote {path}")
