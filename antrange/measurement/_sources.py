"""A SOURCE: a data file, a model spec, a run's number, or the object that one of those gives."""

import hashlib
import json
import os
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from antrange._core.errors import InputError, naming, warn
from antrange._core.plain import plain
from antrange.db._records import Draft, Run
from antrange.measurement._specs import build_model, read_spec
from antrange.models._base import Model
from antrange.models._registry import from_spec
from antrange.pattern._pattern import Pattern
from antrange.pattern._scan import Scan

if TYPE_CHECKING:
    from antrange.db._store import Database
    from antrange.formats._options import ReadOptions

# A path, a run or its number, a Model, a Pattern, a Scan, a scikit-rf Network or a pandas DataFrame.
SourceLike = Any


@dataclass(frozen=True)
class Source:
    """What a source holds, and the record that a step made from it names as its input."""

    data: Any
    record: Run | Draft
    label: str

    @property
    def antenna(self) -> str:
        return self.record.antenna

    def pattern(
        self,
        theta_deg: ArrayLike | None = None,
        phi_deg: ArrayLike | None = None,
        frequency_hz: float | None = None,
    ) -> Pattern:
        """The source as a Pattern. A model is computed on the angles given; data is resampled to them."""
        with naming(self.label):
            if isinstance(self.data, Model):
                return self.data.pattern(theta_deg, phi_deg, frequency_hz)
            pattern = self.data
            if isinstance(pattern, Scan):
                from antrange.pattern._gridding import scan_pattern

                pattern = scan_pattern(pattern)
            if not isinstance(pattern, Pattern):
                raise InputError(f"holds {describe(pattern)}, not a pattern")
            if frequency_hz is not None:
                pattern = pattern.at_frequency(frequency_hz)
            return pattern if theta_deg is None and phi_deg is None else pattern.resampled(theta_deg, phi_deg)


def describe(data: object) -> str:
    """What kind of thing a source holds, for messages."""
    if isinstance(data, Model):
        return "a model"
    names = {"Network": "S-parameters", "DataFrame": "a table", "Scan": "a raw scan", "Pattern": "a pattern"}
    return names.get(type(data).__name__, f"a {type(data).__name__}")


def model_key(model: Model) -> str:
    """Equal for models that give the same numbers."""
    text = json.dumps([plain(model), model.solver_version])
    return hashlib.sha256(text.encode()).hexdigest()


def _from_model(model: Model, label: str) -> Source:
    settings = {"spec": plain(model), "solver_version": model.solver_version}
    return Source(model, Draft("model", model.model, model.name, settings=settings, key=model_key(model)), label)


def _from_run(run: Run) -> Source:
    if run.kind == "model":
        return Source(from_spec(run.settings["spec"]), run, run.label)
    if run.status != "complete":
        warn(f"run {run.id} is {run.status}: only the part of it that was recorded is used")
    return Source(run.load(), run, run.label)


def is_run_number(source: object) -> bool:
    """Digits alone name a run. A file of such a name is given as ./12."""
    return isinstance(source, Integral) or (isinstance(source, str) and source.isascii() and source.isdigit())


def resolve(source: SourceLike, db: "Database" = None, options: "ReadOptions | None" = None) -> Source:
    """Load a source. Nothing is stored until a step saves a draft that has `record` among its inputs."""
    if isinstance(source, Source):
        return source
    if is_run_number(source):
        from antrange.db._store import open_store

        source = open_store(db).get(int(source))
    if isinstance(source, Run):
        return _from_run(source)
    if isinstance(source, Mapping):
        source = build_model(source, db=db)
    if isinstance(source, Model):
        return _from_model(source, source.name or source.model)
    if isinstance(source, str | os.PathLike) and Path(source).suffix.lower() == ".toml":
        return _from_model(read_spec(source, db=db), Path(source).name)
    if isinstance(source, str | os.PathLike | list | tuple):
        from antrange.measurement._imports import file_draft

        paths = list(source) if isinstance(source, list | tuple) else [source]
        draft = file_draft(paths, options)
        return Source(draft.items["data"], draft, Path(paths[0]).name + (" and others" if len(paths) > 1 else ""))
    if type(source).__name__ not in ("Pattern", "Scan", "Network", "DataFrame"):
        raise InputError(f"a source is a file, a spec, a run, a model or data, not {describe(source)}")
    name = source.name if isinstance(getattr(source, "name", None), str) else ""
    return Source(source, Draft("import", "script", name, items={"data": source}), name or describe(source))


def read_options(keys: Mapping[str, Any]) -> "ReadOptions | None":
    """Keyword arguments as options for reading files."""
    if not keys:
        return None
    from antrange.formats._options import ReadOptions

    return ReadOptions(**keys)


def load(source: SourceLike, *, db: "Database" = None, **options: Any) -> Any:
    """What a file, spec or run holds: a Pattern, Scan, Model, Network or DataFrame.

    `options` say what a file doesn't; they are the keys of `antrange.formats.ReadOptions`.
    """
    return resolve(source, db, read_options(options)).data


def load_pattern(source: SourceLike, *, db: "Database" = None, **options: Any) -> Pattern:
    """As `load`, but always a Pattern: a model is computed, and a raw scan is laid out on its grid."""
    reading = read_options(options)
    return resolve(source, db, reading).pattern(frequency_hz=reading.frequency_hz if reading else None)
