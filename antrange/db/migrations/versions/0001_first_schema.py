"""The first schema."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    def required(kind: type[sa.types.TypeEngine], *names: str) -> list[sa.Column[object]]:  # type: ignore[type-arg]
        return [sa.Column(name, kind, nullable=False) for name in names]

    def per_run(table: str, keys: dict[str, type], *columns: sa.Column[object]) -> None:
        run = sa.Column("run_id", sa.Integer, sa.ForeignKey("runs.id", ondelete="CASCADE"), primary_key=True)
        op.create_table(table, run, *(sa.Column(name, kind, primary_key=True) for name, kind in keys.items()), *columns)

    op.create_table(
        "runs",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("uuid", sa.Text, nullable=False, unique=True),
        *required(sa.Text, "kind", "method", "status", "antenna"),
        *required(sa.Double, "created_s"),
        *required(sa.Text, "version"),
        *required(sa.JSON, "settings", "summary", "notes"),
        sa.Column("key", sa.Text, index=True),
        sa.Column("owner", sa.JSON),
        sqlite_autoincrement=True,
    )
    per_run(
        "inputs",
        {"position": sa.Integer},
        *required(sa.Text, "role"),
        sa.Column("input_id", sa.Integer, sa.ForeignKey("runs.id", ondelete="RESTRICT"), nullable=False, index=True),
    )
    per_run("tags", {"tag": sa.Text})
    per_run(
        "items", {"name": sa.Text}, *required(sa.Text, "type"), *required(sa.JSON, "meta"), *required(sa.Integer, "crc")
    )
    per_run(
        "arrays",
        {"item": sa.Text, "name": sa.Text, "part": sa.Integer},
        *required(sa.Text, "dtype"),
        *required(sa.JSON, "shape"),
        *required(sa.Integer, "crc"),
        *required(sa.LargeBinary, "data"),
    )
    per_run(
        "points",
        {"seq": sa.Integer},
        *required(sa.Double, "time_s"),
        *required(sa.Text, "meta"),
        *required(sa.Integer, "crc"),
        *required(sa.LargeBinary, "data"),
    )
    per_run("events", {"seq": sa.Integer}, *required(sa.Double, "time_s"), *required(sa.Text, "text"))
    op.create_table("results", sa.Column("key", sa.Text, primary_key=True), *required(sa.JSON, "value"))
