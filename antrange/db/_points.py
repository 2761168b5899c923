"""Readings that are committed one by one as they are taken.

A run's "layout" item says what its rows hold. A scan's row has its numbers as a JSON list, in the order of the
layout's `columns`, and its traces end to end as little-endian complex doubles. A receiver's row is one epoch: its
fix as JSON, and its samples as records of `_SAMPLE`.
"""

import json
import math
import sqlite3
import struct
import time
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
import sqlalchemy as sa

from antrange._core.errors import InputError, StorageError, warn
from antrange._core.units import Complexes
from antrange.db._database import explained
from antrange.db._items import read_item
from antrange.db._schema import points
from antrange.pattern._scan import Scan

POINT_KINDS = ("scan", "gnss")

# A commit outlives the process at once, but a power cut only once it is flushed to the disk. That can take longer
# than a fast sweep, so a point waits for it only if none has for this long.
FLUSH_S = 0.5

_OWN_COLUMNS = ("theta_deg", "phi_deg", "source_deg", "reference")
_TRACE = np.dtype("<c16")
_SAMPLE = np.dtype([("satellite", "S3"), ("signal", "S3"), ("azimuth", "<f4"), ("elevation", "<f4"), ("snr", "<f4")])
_compact = json.JSONEncoder(separators=(",", ":")).encode
# As bytes, so that a damaged row can still be fetched.
_ROWS = (
    "SELECT CAST(time_s AS REAL), CAST(meta AS BLOB), CAST(data AS BLOB), crc FROM points WHERE run_id = ? ORDER BY seq"
)


class Row(NamedTuple):
    """One stored point, not yet decoded."""

    time_s: float
    meta: str
    data: bytes

    @property
    def readings(self) -> Complexes:
        """A scan's traces, end to end."""
        return np.frombuffer(self.data, _TRACE)


def _crc(time_s: float, meta: bytes, data: bytes) -> int:
    # SQLite gives -0.0 back as 0.0.
    return zlib.crc32(data, zlib.crc32(struct.pack("<d", time_s + 0.0) + meta))


def _checked(stored: Iterable[Any]) -> Iterator[Row | None]:
    """The rows of `_ROWS`, with None for each that is damaged."""
    for time_s, meta, data, crc in stored:
        yield Row(time_s, meta.decode(), data) if crc == _crc(time_s, meta, data) else None


class PointWriter:
    """Appends to one run, on a connection of its own that costs a point no more than its one statement."""

    def __init__(self, path: Path, run_id: int) -> None:
        self._path, self._run_id = path, run_id
        self._flushed_s = -math.inf
        self._flushing: bool | None = None
        with explained(path):
            self._raw = sqlite3.connect(path, timeout=60, isolation_level=None)
            self._raw.execute("PRAGMA foreign_keys = ON")
            self._raw.execute("PRAGMA wal_autocheckpoint = 256")
            self.count: int = self._raw.execute("SELECT count(*) FROM points WHERE run_id = ?", (run_id,)).fetchone()[0]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        # Fold the log into the database, unless that means waiting for a reader.
        with suppress(sqlite3.Error):
            self._raw.execute("PRAGMA synchronous = FULL")
            self._raw.execute("PRAGMA busy_timeout = 0")
            self._raw.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        self._raw.close()

    def add_sweep(self, time_s: float, numbers: Sequence[float], traces: Sequence[Complexes]) -> None:
        """Commit a scan's point."""
        self._add(Row(time_s, _compact(numbers), np.asarray(traces, _TRACE).tobytes()))

    def add_epoch(self, time_s: float, site: Sequence[float] | None, samples: Sequence[tuple[Any, ...]]) -> None:
        """Commit a receiver's epoch."""
        self._add(Row(time_s, _compact(site), np.array([tuple(sample) for sample in samples], _SAMPLE).tobytes()))

    def rows(self) -> Iterator[Row]:
        """What the run holds so far, one row in memory at a time."""
        with explained(self._path):
            for row in _checked(self._raw.execute(_ROWS, (self._run_id,))):
                if row is None:
                    raise StorageError(
                        f"run {self._run_id} has a damaged point; the rest can be read, but not added to"
                    )
                yield row

    def _add(self, row: Row) -> None:
        flush = time.monotonic() - self._flushed_s >= FLUSH_S
        with explained(self._path):
            if flush != self._flushing:
                self._raw.execute(f"PRAGMA synchronous = {'FULL' if flush else 'NORMAL'}")
                self._flushing = flush
            try:
                query = "INSERT INTO points (run_id, seq, time_s, meta, data, crc) VALUES (?, ?, ?, ?, ?, ?)"
                crc = _crc(row.time_s, row.meta.encode(), row.data)
                self._raw.execute(query, (self._run_id, self.count, *row, crc))
            except sqlite3.IntegrityError:
                raise StorageError(f"run {self._run_id} was taken over or deleted by another process") from None
        self.count += 1
        if flush:
            self._flushed_s = time.monotonic()


def scan_layout(
    frequency_hz: Sequence[float], traces: Sequence[str], columns: Sequence[str], name: str, meta: Mapping[str, Any]
) -> dict[str, Any]:
    """The "layout" of a scan whose numbers are θ, φ, the source's angle, the reference flag and then `columns`."""
    names = [*_OWN_COLUMNS, *columns]
    return {"frequency_hz": frequency_hz, "traces": traces, "columns": names, "name": name, "meta": meta}


def count_points(connection: sa.Connection, run_id: int) -> int:
    """How many points or epochs a run has committed."""
    return connection.scalar(sa.select(sa.func.count()).select_from(points).filter_by(run_id=run_id)) or 0


def read_points(connection: sa.Connection, run_id: int, kind: str) -> Any:
    """The "data" item of a run that was recorded point by point: a Scan, or an SNR table."""
    count = count_points(connection, run_id)

    def sound(rows: Iterable[Row | None]) -> Iterator[Row]:
        damaged = 0
        for row in rows:
            damaged += row is None
            if row is not None:
                yield row
        if damaged:
            warn(f"run {run_id}: {damaged} of its {count} points fail their checksums, and are left out")

    try:
        layout = read_item(connection, run_id, "layout")
        with connection.exec_driver_sql(_ROWS, (run_id,)) as found:
            rows = sound(_checked(found))
            return _scan(layout, rows, count) if kind == "scan" else _recording(layout, rows)
    except (KeyError, ValueError, TypeError, InputError) as error:
        raise StorageError(f"run {run_id}: its points are damaged ({error})") from None


def _scan(layout: Mapping[str, Any], rows: Iterator[Row], count: int) -> Scan:
    names, width = layout["traces"], len(layout["frequency_hz"])
    traces = np.empty((len(names), count, width), complex)
    times, texts = [], []
    for index, row in enumerate(rows):
        traces[:, index] = row.readings.reshape(len(names), width)
        times.append(row.time_s)
        texts.append(row.meta)
    traces.flags.writeable = False  # so that the Scan takes it without a copy
    traces = traces[:, : len(times)]
    numbers = np.array(json.loads(f"[{','.join(texts)}]"), float).reshape(len(times), len(layout["columns"]))
    columns = dict(zip(layout["columns"], numbers.T, strict=True))
    own: dict[str, Any] = {name: columns.pop(name) for name in _OWN_COLUMNS}
    own |= {"time_s": times, "columns": columns, "name": layout["name"], "meta": layout["meta"]}
    return Scan(layout["frequency_hz"], dict(zip(names, traces, strict=True)), **own)


def _recording(layout: Mapping[str, Any], rows: Iterator[Row]) -> Any:
    import pandas as pd

    from antrange.formats.gnss._epochs import Epoch, epochs_table
    from antrange.formats.gnss._geodesy import Site
    from antrange.formats.gnss._table import snr_table

    held = list(rows)
    samples = np.frombuffer(b"".join(row.data for row in held), _SAMPLE)
    fixes = json.loads(f"[{','.join(row.meta for row in held)}]")
    about = epochs_table([Epoch(0.0, site=Site(*fix)) for fix in fixes if fix], layout["attrs"]).attrs

    def named(column: str) -> Any:
        names, codes = np.unique(samples[column], return_inverse=True)
        return pd.Categorical.from_codes(codes, names.astype(str))

    time_s = np.repeat([row.time_s for row in held], np.array([len(row.data) for row in held], int) // _SAMPLE.itemsize)
    # No receiver reports finer than this, and single precision has noise below it.
    azimuth, elevation, snr = (samples[name].astype(float).round(3) for name in ("azimuth", "elevation", "snr"))
    return snr_table(time_s, named("satellite"), named("signal"), azimuth, elevation, snr, about)
