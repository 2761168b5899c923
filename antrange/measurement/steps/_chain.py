"""Running calibration steps and storing them, one at a time or as a chain."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from antrange._core.errors import InputError, collect_notes, naming, unknown
from antrange._core.files import PathLike, read_toml
from antrange.db._records import Draft, Run
from antrange.db._store import Database, Store, open_store
from antrange.formats._options import ReadOptions
from antrange.measurement._exports import check_export, export
from antrange.measurement._sources import Source, SourceLike, is_run_number, read_options, resolve
from antrange.measurement.steps._losses import Losses, Mismatch
from antrange.measurement.steps._methods import step_class
from antrange.measurement.steps._step import Planned, Step, Work

Steps = PathLike | Sequence[Mapping[str, Any]]

MOST_STEPS = 100


def _step(method: object, keys: Mapping[str, Any]) -> Step:
    step = step_class(method)(**keys)
    for name in step.needs:
        if name != step.roles[0] and getattr(step, name) is None:
            raise InputError(f"{name}: is required")
    return step


def _is_chained(value: object) -> bool:
    """An input may have steps of its own: {source = ..., calibrate = [...]}."""
    return isinstance(value, Mapping) and "source" in value


def _prepared(value: Any, store: Store) -> Any:
    if not _is_chained(value):
        return value
    reading = read_options({key: item for key, item in value.items() if key not in ("source", "calibrate")})
    steps = _parsed(value.get("calibrate", []))
    return _chained(value["source"], steps, store, reading) if steps else resolve(value["source"], store, reading)


def _work(step: Step, store: Store, reading: ReadOptions | None = None) -> Work:
    prepared = {name: _prepared(getattr(step, name), store) for name in step.inputs()}
    return Work(step.model_copy(update=prepared), store, reading)


def _drafted(step: Step, store: Store, reading: ReadOptions | None) -> Source:
    """The step done, and not yet stored."""
    work = _work(step, store, reading)
    with collect_notes() as notes:
        result = work.step.apply(work)
    settings = step.model_dump(exclude=set(step.inputs()) | {"parts"}, exclude_defaults=True)
    if isinstance(step, Losses):
        files = {name: work.sources[f"part {name}"].label for name in step.files()}
        settings["parts"] = step.parts | files
    if reading and reading.frequency_hz:
        settings["frequency_hz"] = reading.frequency_hz
    main = work.source(step.roles[0])
    items = {"data": result.data, **result.items}
    draft = Draft("calibration", step.method, main.antenna, items, work.records, settings, result.summary, tuple(notes))
    return Source(result.data, draft, main.label)


def _chained(source: SourceLike, steps: Sequence[Step], store: Store, reading: ReadOptions | None) -> Source:
    for number, step in enumerate(steps, 1):
        with naming(f"calibrate {number} ({step.method})"):
            source = _drafted(step.model_copy(update={step.roles[0]: source}), store, reading if number == 1 else None)
    return resolve(source)


def _stored(done: Source, store: Store, antenna: str, tags: Iterable[str], out: PathLike | None) -> Run:
    assert isinstance(done.record, Draft)
    draft = replace(done.record, antenna=antenna or done.antenna, tags=(tags,) if isinstance(tags, str) else (*tags,))
    # A format that can't hold the result must store nothing, but a portable file needs the stored run.
    portable = out is not None and Path(out).suffix.lower() == ".antrange"
    if out is not None and not portable:
        export(done, out)
    run = store._save(draft)
    if out is not None and portable:
        export(run, out)
    return run


def _check_out(out: PathLike | None, inputs: Iterable[Any]) -> None:
    if out is None:
        return
    check_export(out)
    for path in inputs:
        if isinstance(path, str | os.PathLike) and os.path.realpath(path) == os.path.realpath(out):
            raise InputError(f"{out}: is one of the inputs; write to another name")


def _named(values: Any) -> list[Any]:
    """Every value among these, however nested, that could be a file or a run."""
    if not isinstance(values, Mapping | list | tuple):
        return [values]
    return [item for value in (values.values() if isinstance(values, Mapping) else values) for item in _named(value)]


def calibrate(
    method: str,
    *sources: SourceLike,
    db: Database = None,
    out: PathLike | None = None,
    antenna: str = "",
    tags: Iterable[str] = (),
    **options: Any,
) -> Run:
    """Apply one method and store the result as a new run that names its inputs. `out` also writes it to a file.

    `method` is that of `antrange calibrate`, and `options` are its flags, with underscores. Those of
    `antrange.formats.ReadOptions` say how to read the main source.
    """
    kind = step_class(method)
    if len(sources) > len(kind.roles):
        raise InputError(f"{method} takes {', '.join(kind.roles)}, not {len(sources)} sources")
    keys = dict(zip(kind.roles, sources, strict=False))
    for name in options:
        if name in keys:
            raise InputError(f"{name} is given twice")
        if name not in kind.model_fields and name not in ReadOptions.model_fields:
            raise unknown("key", name, [*kind.model_fields, *ReadOptions.model_fields])
    keys |= {name: value for name, value in options.items() if name in kind.model_fields}
    if keys.get(kind.roles[0]) is None:
        raise InputError(f"{kind.roles[0]}: is required")
    step, reading = _step(method, keys), read_options({k: v for k, v in options.items() if k not in keys})
    named = _named(keys)
    _check_out(out, named)
    store = open_store(db, *named)
    return _stored(_drafted(step, store, reading), store, antenna, tags, out)


def _parsed(steps: Any) -> list[Step]:
    if not isinstance(steps, list | tuple) or not all(isinstance(keys, Mapping) for keys in steps):
        raise InputError("calibrate: should be a list of tables, each written [[calibrate]]")
    if len(steps) > MOST_STEPS:
        raise InputError(f"calibrate: {len(steps)} steps are more than the limit of {MOST_STEPS}")
    parsed = []
    for number, keys in enumerate(steps, 1):
        with naming(f"calibrate {number}"):
            if "method" not in keys:
                raise InputError("method: is required")
            first = step_class(keys["method"]).roles[0]
        with naming(f"calibrate {number} ({keys['method']})"):
            if first in keys:
                raise InputError(f"{first}: is not for a chain, in which each step takes the one before it")
            parsed.append(_step(keys["method"], {key: value for key, value in keys.items() if key != "method"}))
    return parsed


def _anchored(steps: Sequence[Mapping[str, Any]], folder: Path) -> list[dict[str, Any]]:
    """The steps with their paths absolute."""

    def anchor(value: Any) -> Any:
        if _is_chained(value):
            own = _anchored(value.get("calibrate", []), folder)
            return {**value, "source": anchor(value["source"]), "calibrate": own}
        if isinstance(value, list | tuple):
            return list(map(anchor, value))
        named = isinstance(value, str | os.PathLike) and not is_run_number(value) and not str(value).startswith("run:")
        return str((folder / Path(value).expanduser()).absolute()) if named else value

    anchored = []
    for keys, step in zip(steps, _parsed(steps), strict=True):
        own = {key: anchor(value) if key in step.inputs() else value for key, value in keys.items()}
        if isinstance(step, Losses):
            own["parts"] = step.parts | {name: anchor(value) for name, value in step.files().items()}
        anchored.append(own)
    return anchored


def _read_steps(path: PathLike) -> list[dict[str, Any]]:
    """The [[calibrate]] tables of a file, which may be a whole plan."""
    keys = read_toml(path)
    with naming(path):
        if not keys.get("calibrate"):
            raise InputError("has no steps; each is a table written [[calibrate]], with a method")
        return _anchored(keys["calibrate"], Path(path).parent)


def _once_only(step: Step) -> Iterator[str]:
    if step.method in ("transfer", "two-antenna"):
        yield "made it gain"
    if step.method == "rotating-linear":
        yield "resolved the spin"
    if isinstance(step, Mismatch) and step.mismatched:
        yield "took the mismatch out"


def check_steps(
    steps: Sequence[Mapping[str, Any]],
    *,
    folder: PathLike | None = None,
    db: Database = None,
    frequency_hz: ArrayLike | None = None,
    returns: bool = True,
) -> list[dict[str, Any]]:
    """Refuse, before a scan, steps that would fail after it. The result is the steps with their paths absolute."""
    anchored = _anchored(steps, Path(folder or "."))
    store = open_store(db, *_named(anchored))
    planned = Planned(None if frequency_hz is None else np.atleast_1d(np.asarray(frequency_hz, dtype=float)), returns)
    gridded, done = None, set()
    for number, step in enumerate(_parsed(anchored), 1):
        with naming(f"calibrate {number} ({step.method})"):
            if gridded and step.method in ("drift", "one-port", "two-port"):
                raise InputError(f"needs the raw scan, so it comes before {gridded}")
            if step.method in ("rotating-linear", "circular", "total-gain", "uncertainty"):
                gridded = step.method
            for what in _once_only(step):
                if what in done:
                    raise InputError(f"an earlier step {what} already")
                done.add(what)
            work = _work(step, store)
            for name in step.inputs():
                if getattr(step, name) is not None:
                    work.source(name)
            work.step.foresee(work, planned)
    return anchored


def calibrate_chain(
    source: SourceLike,
    steps: Steps,
    *,
    db: Database = None,
    out: PathLike | None = None,
    antenna: str = "",
    tags: Iterable[str] = (),
    **options: Any,
) -> Run:
    """Apply several methods in turn. Each is stored as a run, all or none of them, and the last is returned.

    `steps` is a TOML file of [[calibrate]] tables or a list of dicts, each with a `method` and its keys. An input
    that needs steps of its own is written {"source": ..., "calibrate": [...]}. `options` say how to read `source`.
    """
    tables = _read_steps(steps) if isinstance(steps, str | os.PathLike) else steps
    if not (parsed := _parsed(tables)):
        raise InputError("there are no steps")
    named = _named([source, tables])
    _check_out(out, named)
    store = open_store(db, *named)
    return _stored(_chained(source, parsed, store, read_options(options)), store, antenna, tags, out)
