"""Sources as files."""

import os
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from antrange._core.errors import InputError, naming, warn
from antrange._core.files import PathLike, check_writable, replacing
from antrange.db._records import Run
from antrange.formats._registry import check_output, write
from antrange.measurement._sources import Source, SourceLike, describe, is_run_number, read_options, resolve
from antrange.models._base import Model
from antrange.pattern._pattern import Pattern
from antrange.pattern._scan import Scan

if TYPE_CHECKING:
    from antrange.db._store import Database
    from antrange.formats._options import ReadOptions

_PORTABLE = ".antrange"


def check_export(path: PathLike) -> None:
    """Refuse a path that `export` could not write, before the work for it is done."""
    (check_writable if Path(path).suffix.lower() == _PORTABLE else check_output)(path)


def _run(source: SourceLike, db: "Database") -> Run | None:
    if not is_run_number(source):
        return source if isinstance(source, Run) else None
    from antrange.db._store import open_store

    return open_store(db).get(int(source))


def _check_options(source: SourceLike, reading: "ReadOptions | None") -> None:
    """Refuse options that only a file's reader would apply: what was written would not be what was asked for."""
    named = isinstance(source, str | os.PathLike) and Path(source).suffix.lower() != ".toml"
    if reading is None or isinstance(source, list | tuple) or (named and not is_run_number(source)):
        return
    if unused := sorted(reading.model_dump(exclude_defaults=True).keys() - {"frequency_hz", "polarisation"}):
        raise InputError(f"{', '.join(unused)}: only for reading a data file; take a cut with --theta and --phi")


def _portable(record: Any, path: PathLike) -> None:
    from antrange.db._portable import write_portable
    from antrange.db._store import Store

    if isinstance(record, Run):
        return write_portable(record, path)
    with tempfile.TemporaryDirectory() as folder, Store(Path(folder, "runs")) as store:
        return write_portable(store._save(record), path)


def _data(source: Source, theta: ArrayLike | None, phi: ArrayLike | None, frequency_hz: float | None, name: str) -> Any:
    """What to write: a pattern if the source can give one."""
    data, own_angles = source.data, theta is None and phi is None
    if own_angles and isinstance(data, Model) and name == "touchstone":
        with naming(source.label):
            return data.network(frequency_hz)
    if own_angles and not isinstance(data, Model | Pattern | Scan):
        if not hasattr(data, "to_csv") and not hasattr(data, "nports"):
            raise InputError(f"{source.label}: holds {describe(data)}, which no format can hold")
        return data
    try:
        pattern = source.pattern(theta, phi, frequency_hz)
    except InputError as error:
        if not (isinstance(data, Scan) and own_angles and frequency_hz is None and name in ("csv", "xlsx")):
            raise
        warn(f"{error}; its raw readings were written")
        return data
    if not own_angles and (missing := np.isnan(pattern.gain_db)).any():
        if missing.all():
            raise InputError(f"{source.label}: has no data in any of the directions asked for")
        warn(f"{source.label} has no data in {missing.mean():.0%} of the directions asked for; they are written as nan")
    return pattern


def export(
    source: SourceLike,
    path: PathLike,
    *,
    theta_deg: ArrayLike | None = None,
    phi_deg: ArrayLike | None = None,
    to: str | None = None,
    item: str | None = None,
    db: "Database" = None,
    **options: Any,
) -> Path:
    """Write a file, spec, run or data in the format of the path's extension, or in the one that `to` names.

    A model is computed on the angles given, and data is resampled to them. `item` names one of a run's items to
    write as it is stored: "data" of a scan is its raw readings, and "original/NAME" is an imported file.
    A path that ends in .antrange gets the run with all that it derives from. Nothing is stored.
    `options` are the keys of `antrange.formats.ReadOptions`, for reading the source.
    """
    reading, run = read_options(options), _run(source, db)
    own = run.store.path if run else source
    if isinstance(own, str | os.PathLike) and os.path.exists(own) and os.path.exists(path) and Path(path).samefile(own):  # noqa: PTH110
        raise InputError(f"{path}: is the source itself; write to another name")
    whole = theta_deg is None and phi_deg is None
    _check_options(source, reading)
    if to is None and Path(path).suffix.lower() == _PORTABLE:
        if not whole or item:
            raise InputError(f"{path}: a portable file holds a whole run, so takes no angles or item")
        check_writable(path)
        _portable(run or resolve(source, db, reading).record, path)
        return Path(path)
    if item is not None:
        if run is None:
            raise InputError(f"only a stored run has items such as {item!r}")
        if isinstance(source := run.load(item), bytes):
            with replacing(path) as scratch:
                scratch.write_bytes(source)
            return Path(path)
    name = check_output(path, to)
    found = resolve(source, db, reading)
    raw = item is not None and whole and isinstance(found.data, Scan)
    data = found.data if raw else _data(found, theta_deg, phi_deg, reading.frequency_hz if reading else None, name)
    if isinstance(data, Pattern) and reading and reading.polarisation:
        data = data.replace(polarisation=reading.polarisation)
    write(data, path, format=name)
    return Path(path)
