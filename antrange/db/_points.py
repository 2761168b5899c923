"""Readings that are committed one by one as they are taken."""

from typing import Any

import sqlalchemy as sa

POINT_KINDS = ("scan", "gnss")


def read_points(connection: sa.Connection, run_id: int, kind: str) -> Any:
    """The "data" item of a run that was recorded point by point."""
    raise NotImplementedError
