"""The tables. A change here needs a migration in `migrations/versions` and a new HEAD."""

import sqlalchemy as sa

HEAD = "0001"

metadata = sa.MetaData()


def _run_id() -> sa.Column[int]:
    return sa.Column("run_id", sa.ForeignKey("runs.id", ondelete="CASCADE"), primary_key=True)


def _crc() -> sa.Column[int]:
    # SQLite doesn't notice a bit that a disk or a copy has changed, and the result would be a plausible number.
    return sa.Column("crc", sa.Integer, nullable=False)


runs = sa.Table(
    "runs",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("uuid", sa.Text, nullable=False, unique=True),
    sa.Column("kind", sa.Text, nullable=False),
    sa.Column("method", sa.Text, nullable=False),
    sa.Column("status", sa.Text, nullable=False),
    sa.Column("antenna", sa.Text, nullable=False),
    sa.Column("created_s", sa.Double, nullable=False),
    sa.Column("version", sa.Text, nullable=False),
    sa.Column("settings", sa.JSON, nullable=False),
    sa.Column("summary", sa.JSON, nullable=False),
    sa.Column("notes", sa.JSON, nullable=False),
    sa.Column("key", sa.Text, index=True),
    sa.Column("owner", sa.JSON),
    # A deleted run's number is never given out again: reports on paper refer to it.
    sqlite_autoincrement=True,
)

inputs = sa.Table(
    "inputs",
    metadata,
    _run_id(),
    sa.Column("position", sa.Integer, primary_key=True),
    sa.Column("role", sa.Text, nullable=False),
    sa.Column("input_id", sa.ForeignKey("runs.id", ondelete="RESTRICT"), nullable=False, index=True),
)

tags = sa.Table("tags", metadata, _run_id(), sa.Column("tag", sa.Text, primary_key=True))

items = sa.Table(
    "items",
    metadata,
    _run_id(),
    sa.Column("name", sa.Text, primary_key=True),
    sa.Column("type", sa.Text, nullable=False),
    sa.Column("meta", sa.JSON, nullable=False),
    _crc(),
)

arrays = sa.Table(
    "arrays",
    metadata,
    _run_id(),
    sa.Column("item", sa.Text, primary_key=True),
    sa.Column("name", sa.Text, primary_key=True),
    sa.Column("part", sa.Integer, primary_key=True),
    sa.Column("dtype", sa.Text, nullable=False),
    sa.Column("shape", sa.JSON, nullable=False),
    _crc(),
    sa.Column("data", sa.LargeBinary, nullable=False),
)

points = sa.Table(
    "points",
    metadata,
    _run_id(),
    sa.Column("seq", sa.Integer, primary_key=True),
    sa.Column("time_s", sa.Double, nullable=False),
    sa.Column("meta", sa.Text, nullable=False),
    _crc(),
    sa.Column("data", sa.LargeBinary, nullable=False),
)

events = sa.Table(
    "events",
    metadata,
    _run_id(),
    sa.Column("seq", sa.Integer, primary_key=True),
    sa.Column("time_s", sa.Double, nullable=False),
    sa.Column("text", sa.Text, nullable=False),
)

results = sa.Table(
    "results",
    metadata,
    sa.Column("key", sa.Text, primary_key=True),
    sa.Column("value", sa.JSON, nullable=False),
)
