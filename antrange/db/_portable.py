"""A run and its lineage as one file: itself a small database, so that migrations keep it readable."""

import shutil
import tempfile
from pathlib import Path

import sqlalchemy as sa

from antrange._core.errors import InputError, StorageError, warn
from antrange._core.files import PathLike, replacing
from antrange.db._database import APPLICATION_ID
from antrange.db._records import Run
from antrange.db._schema import arrays, events, inputs, items, points, runs, tags
from antrange.db._store import Store

SUFFIX = ".antrange"


def is_portable(head: bytes) -> bool:
    """Whether a file that starts with these (72 or more) bytes holds runs."""
    return head.startswith(b"SQLite format 3\0") and head[68:72] == APPLICATION_ID.to_bytes(4)


def _copy(chosen: list[Run], target: Store) -> Run:
    """Copy runs, each after its inputs, in one transaction. Those that the target has are left as they are."""
    numbers: dict[int, int] = {}
    with chosen[0].store._transaction() as source, target._transaction(write=True) as copy:
        for run in chosen:
            if number := copy.scalar(sa.select(runs.c.id).filter_by(uuid=run.uuid)):
                numbers[run.id] = number
                if run is chosen[-1]:
                    warn(f"that run is already stored, as run {number}")
                continue
            row = source.execute(runs.select().filter_by(id=run.id)).one()._asdict()
            status = "interrupted" if run.status == "running" else run.status
            numbers[run.id] = copy.execute(runs.insert(), row | {"id": None, "status": status, "owner": None}).lastrowid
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
    with replacing(path) as scratch, Store(scratch) as target:
        _copy(run.store.lineage(run.id), target)


def read_portable(path: PathLike, target: Store) -> Run:
    """Add a portable file's runs to a store, and return the last of them."""
    # Opening may migrate, so it is done on a copy.
    with (
        tempfile.TemporaryDirectory() as folder,
        Store(shutil.copyfile(path, Path(folder, "copy"))) as source,
    ):
        try:
            if not (held := source.runs()):
                raise InputError(f"{path}: holds no runs")
            for run in held:
                for name in run.items if run.status == "complete" else ():
                    run.load(name)
        except StorageError as error:
            raise InputError(f"{path}: {str(error).removeprefix(f'{source.path}: ')}") from None
        return _copy(held, target)
