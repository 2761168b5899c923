"""How the residual has gone over time."""

from datetime import date
from typing import TYPE_CHECKING

from antrange.db._store import Database, open_store

if TYPE_CHECKING:
    from pandas import DataFrame

_FIGURES = ("rms_db", "max_db", "bias_db", "offset_db", "samples", "verdict")
_COLUMNS = (
    "run",
    "created",
    "kind",
    "antenna",
    "measured",
    "theory",
    "frequency_hz",
    "within_db",
    "aligned",
    *_FIGURES,
)


def history(
    *,
    db: Database = None,
    antenna: str | None = None,
    tag: str | None = None,
    since: date | None = None,
    until: date | None = None,
) -> "DataFrame":
    """A row for each stored comparison and fit, oldest first, with its residual and the options that shaped it."""
    import pandas as pd

    rows = [
        {
            **run.summary,
            "run": run.id,
            "created": run.created,
            "kind": run.kind,
            "antenna": run.antenna,
            "within_db": run.settings.get("within_db"),
            "aligned": bool(run.settings.get("align")),
        }
        for run in open_store(db).runs(antenna=antenna, tag=tag, since=since, until=until)
        if run.kind in ("comparison", "fit")
    ]
    table = pd.DataFrame(rows, columns=list(_COLUMNS)).astype({"frequency_hz": float, "within_db": float})
    return table.assign(created=pd.to_datetime(table["created"], utc=True))
