"""Opening the database: recognising it, creating it and bringing it up to date."""

import json
import os
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from antrange._core.errors import StorageError
from antrange._core.files import PathLike
from antrange.db import _schema

# "ANTR", kept in the SQLite header, so that a file is known as ours without opening it.
APPLICATION_ID = 0x414E5452
# Large pages waste little space round sweeps of a few kilobytes.
_PAGE_BYTES = 32768
_BUSY_S = 60

MIGRATIONS = Path(__file__).with_name("migrations")


def locate(db: PathLike | None) -> Path:
    """The file that a path, an sqlite URL, ANTRANGE_DB or the default names."""
    name = os.fspath(db) if db is not None else os.environ.get("ANTRANGE_DB") or "antrange.db"
    if "://" in name:
        scheme, _, rest = name.partition("://")
        if scheme.split("+")[0] != "sqlite":
            raise StorageError(f"{scheme}://…: only SQLite is supported; give a path or sqlite:///PATH")
        name = rest.removeprefix("/").partition("?")[0]
    if name in ("", ":memory:"):
        raise StorageError("the database must be a file: one in memory would lose every scan")
    return Path(name).expanduser().absolute()


@contextmanager
def explained(path: Path) -> Iterator[None]:
    """Turn the database's own errors into a StorageError that says what to do."""
    try:
        yield
    except json.JSONDecodeError as error:
        raise StorageError(f"{path}: is damaged ({error})") from None
    except (sa.exc.DBAPIError, sqlite3.Error, OSError) as error:
        cause = str(getattr(error, "orig", None) or getattr(error, "strerror", None) or error)
        if "disk is full" in cause or "No space" in cause or "disk I/O" in cause:
            cause = f"can't be written, most likely as the disk is full ({cause}); all that was committed is kept"
        elif "malformed" in cause or "decode" in cause:
            cause = f"is damaged ({cause.partition(' with text')[0]})"
        elif "locked" in cause:
            cause = f"another process has kept it locked for {_BUSY_S} s"
        raise StorageError(f"{path}: {cause}") from None


def revision(path: Path) -> str | None:
    """The schema's revision, or None for a missing or blank file. Anything else is refused untouched."""
    if path.is_dir():
        raise StorageError(f"{path}: is a folder, not a database")
    if not path.exists() or path.stat().st_size == 0:
        return None
    # Closing a plain handle on the file would drop this process's SQLite locks, so SQLite reads the header.
    try:
        with closing(sqlite3.connect(f"{path.as_uri()}?mode=ro&immutable=1", uri=True)) as raw:
            raw.execute("PRAGMA writable_schema = ON")  # else a checkpoint under way looks like damage
            ours = raw.execute("PRAGMA application_id").fetchone()[0] == APPLICATION_ID
    except sqlite3.DatabaseError:
        ours = False
    if not ours:
        raise StorageError(f"{path}: is not an antrange database; it was left untouched")
    with closing(sqlite3.connect(path, timeout=_BUSY_S)) as raw:
        if not raw.execute("SELECT 1 FROM sqlite_master WHERE name = 'alembic_version'").fetchone():
            return None
        return str((raw.execute("SELECT version_num FROM alembic_version").fetchone() or ["unknown"])[0])


def connect(path: Path) -> sa.Engine:
    """An engine on the database, created or migrated first if need be."""
    with explained(path):
        if not path.parent.is_dir():
            raise StorageError(f"{path}: the folder {path.parent} does not exist")
        found = revision(path)
        engine = _engine(path)
        if found != _schema.HEAD:
            try:
                _migrate(engine, path, found)
            except BaseException:
                engine.dispose()
                raise
        return engine


def _engine(path: Path) -> sa.Engine:
    engine = sa.create_engine(sa.URL.create("sqlite", database=str(path)), connect_args={"timeout": _BUSY_S})

    @sa.event.listens_for(engine, "connect")
    def configure(raw: sqlite3.Connection, _: Any) -> None:
        raw.isolation_level = None
        raw.execute("PRAGMA foreign_keys = ON")
        raw.execute("PRAGMA trusted_schema = OFF")

    @sa.event.listens_for(engine, "begin")
    def begin(connection: sa.Connection) -> None:
        # A writer takes its lock at once: one that began as a reader could not wait for it.
        connection.exec_driver_sql("BEGIN IMMEDIATE" if connection.get_execution_options().get("write") else "BEGIN")

    return engine


def _prepare(path: Path) -> None:
    with closing(sqlite3.connect(path, timeout=_BUSY_S, isolation_level=None)) as raw:
        raw.execute(f"PRAGMA page_size = {_PAGE_BYTES}")
        raw.execute(f"PRAGMA application_id = {APPLICATION_ID}")
        deadline = time.monotonic() + _BUSY_S
        while True:
            try:
                raw.execute("PRAGMA journal_mode = WAL")
                return
            except sqlite3.OperationalError as error:
                # This one statement doesn't wait for another process that is creating the file too.
                if "locked" not in str(error) or time.monotonic() > deadline:
                    raise
                time.sleep(0.02)


def _migrate(engine: sa.Engine, path: Path, found: str | None) -> None:
    from alembic import command
    from alembic.config import Config
    from alembic.script import ScriptDirectory

    config = Config()
    config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
    if found is None:
        _prepare(path)
    elif found not in {step.revision for step in ScriptDirectory.from_config(config).walk_revisions()}:
        raise StorageError(f"{path}: a newer antrange wrote it (schema {found}); upgrade. It was left untouched")
    else:
        backup = path.with_name(f"{path.name}.schema-{found}.{time.strftime('%Y%m%dT%H%M%S')}.bak")
        with closing(sqlite3.connect(path, timeout=_BUSY_S)) as old, closing(sqlite3.connect(backup)) as copy:
            old.backup(copy)
    with engine.connect().execution_options(write=True) as connection:
        # Alembic rebuilds a table to alter it, which must not cascade into the tables that refer to it.
        connection.connection.dbapi_connection.execute("PRAGMA foreign_keys = OFF")  # type: ignore[union-attr]
        with connection.begin():
            config.attributes["connection"] = connection
            command.upgrade(config, "head")
    engine.dispose()
