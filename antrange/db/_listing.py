"""Runs as rows."""

from collections.abc import Iterable
from typing import Any

from antrange.db._records import Run

_COLUMNS = ("kind", "method", "status", "antenna", "created", "tags", "inputs", "notes", "summary")


def listed(run: Run) -> dict[str, Any]:
    """One row of a listing."""
    return {"run": run.id} | {name: getattr(run, name) for name in _COLUMNS}


def runs_frame(runs: Iterable[Run]) -> Any:
    """Runs, as `Store.runs` or `Store.lineage` give them, as a pandas DataFrame."""
    import pandas as pd

    return pd.DataFrame([listed(run) for run in runs], columns=["run", *_COLUMNS])
