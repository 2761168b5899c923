"""A run and its lineage as one file: itself a small database, so that migrations keep it readable."""

import shutil
import sqlite3
import tempfile
import uuid
import zlib
from contextlib import closing
from pathlib import Path

import sqlalchemy as sa

from antrange._core.errors import InputError, StorageError, warn
from antrange._core.files import PathLike, replacing
from antrange.db._database import APPLICATION_ID, explained
from antrange.db._points import count_points
from antrange.db._records import Run
from antrange.db._schema import arrays, events, inputs, items, points, runs, tags
from antrange.db._store import Store

# SQLite leaves these bytes of its header, the "user version", to us. A working database has zeros there.
_CHECKSUM = slice(60, 64)


def is_portable(head: bytes) -> bool:
    """Whether a file that starts with these (72 or more) bytes holds runs."""
    return head.startswith(b"SQLite format 3\0") and head[68:72] == APPLICATION_ID.to_bytes(4)


def _checksums(path: PathLike) -> tuple[bytes, bytes]:
    """The checksum in a file's header, and the CRC-32 of all its other bytes, which is never zero."""
    with Path(path).open("rb") as stream:
        head = stream.read(_CHECKSUM.stop)
        crc = zlib.crc32(head[: _CHECKSUM.start])
        while piece := stream.read(2**20):
            crc = zlib.crc32(piece, crc)
    return head[_CHECKSUM], (crc or 1).to_bytes(4)


def check_portable(path: PathLike) -> None:
    """Refuse a portable file that is not, to the byte, as it was written."""
    stated, found = _checksums(path)
    if any(stated) and stated != found:
        raise InputError(f"{path}: is cut short, damaged or was changed after it was written; export it again")


def _identity(run: Run, source: sa.Connection, copy: sa.Connection) -> str:
    """A run's UUID. A scan that has gone on since the target took its copy gets another, so that neither is lost."""
    held = copy.execute(runs.select().filter_by(uuid=run.uuid)).first()
    count = count_points(source, run.id)
    if held is None or held.status == "complete":
        return run.uuid
    if run.status != "complete" and count <= count_points(copy, held.id):
        return run.uuid
    warn(f"run {held.id} is an earlier, unfinished copy of a run in the file; it is kept beside the later one")
    return str(uuid.uuid5(uuid.NAMESPACE_OID, f"{run.uuid} {count} {run.status == 'complete'}"))


def _copy(chosen: list[Run], target: Store) -> Run:
    """Copy runs, each after its inputs, in one transaction. Those that the target has are left as they are."""
    numbers: dict[int, int] = {}
    with chosen[0].store._transaction() as source, target._transaction(write=True) as copy:
        for run in chosen:
            identity = _identity(run, source, copy)
            if number := copy.scalar(sa.select(runs.c.id).filter_by(uuid=identity)):
                numbers[run.id] = number
                if run is chosen[-1]:
                    warn(f"that run is already stored, as run {number}")
                continue
            row = source.execute(runs.select().filter_by(id=run.id)).one()._asdict()
            status = "interrupted" if run.status == "running" else run.status
            row |= {"id": None, "uuid": identity, "status": status, "owner": None}
            numbers[run.id] = copy.execute(runs.insert(), row).lastrowid
            for table in (inputs, tags, items, arrays, points, events):
                found = source.execute(table.select().filter_by(run_id=run.id))
                for batch in found.partitions(1 if table is arrays else 500):
                    rows = [row._asdict() | {"run_id": numbers[run.id]} for row in batch]
                    if table is inputs:
                        rows = [row | {"input_id": numbers[row["input_id"]]} for row in rows]
                    copy.execute(table.insert(), rows)
    return target.get(numbers[chosen[-1].id])


def write_portable(run: Run, path: PathLike) -> None:
    """Write a run with its raw data and everything that it derives from."""
    with replacing(path) as scratch:
        with Store(scratch) as target:
            _copy(run.store.lineage(run.id), target)
        checksum = _checksums(scratch)[1]
        with scratch.open("rb+") as stream:
            stream.seek(_CHECKSUM.start)
            stream.write(checksum)


def _snapshot(path: Path, copy: Path) -> None:
    if not path.with_name(f"{path.name}-wal").exists():
        shutil.copyfile(path, copy)
        return
    # A database that is in use, or was not closed, has its latest runs in the log beside it.
    with closing(sqlite3.connect(path)) as live, closing(sqlite3.connect(copy)) as target:
        live.backup(target)


def read_portable(path: PathLike, target: Store) -> Run:
    """Add the runs of a portable file, or of a whole database, to a store, and return the last of them."""
    # Opening may migrate, so it is done on a copy.
    with tempfile.TemporaryDirectory() as folder, Store(Path(folder, "copy")) as source:
        try:
            with explained(source.path):
                _snapshot(Path(path), source.path)
            if not (held := source.runs()):
                raise InputError(f"{path}: holds no runs")
            for run in held:
                for name in run.items if run.status == "complete" else ():
                    run.load(name)
        except StorageError as error:
            raise InputError(f"{path}: {str(error).removeprefix(f'{source.path}: ')}") from None
        return _copy(held, target)
