"""Model specs from TOML files and tables, with the files and runs that they name read into them."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from antrange._core.errors import InputError, naming
from antrange._core.files import PathLike, read_toml
from antrange.models._base import Model
from antrange.models._registry import from_spec
from antrange.pattern._pattern import Pattern

if TYPE_CHECKING:
    from antrange.db._store import Database

_DEEPEST = 8


def read_spec(path: PathLike, *, db: "Database" = None) -> Model:
    """The model that a TOML file describes. Files that it names are found from its own folder."""
    return _Reader(Path(), db).file(path)


def build_model(keys: Mapping[str, Any], *, folder: PathLike = ".", db: "Database" = None) -> Model:
    """The model that a spec's table describes. It holds the data of the files and runs named, not their names."""
    return _Reader(Path(folder), db).table(keys)


def mean_power_pattern(patterns: Sequence[Pattern], frequency_hz: float) -> Pattern:
    """The mean of the patterns' powers on the first one's angles; at one frequency unless all hold the same."""
    if not all(np.array_equal(pattern.frequency_hz, patterns[0].frequency_hz) for pattern in patterns):
        patterns = [pattern.at_frequency(frequency_hz) for pattern in patterns]
    first = patterns[0]
    levels = {pattern.level for pattern in patterns}
    if len(levels) > 1:
        raise InputError(f"levels of {' and '.join(sorted(levels))} can't be averaged")
    fields = [pattern.resampled(first.theta_deg, first.phi_deg).field(first.polarisation) for pattern in patterns]
    mean = np.sqrt(np.mean(np.abs(fields) ** 2, axis=0))
    if np.isnan(mean).all():
        raise InputError("the patterns have no direction in common")
    return first.replace(fields={first.polarisation: mean}, layers={})


@dataclass(frozen=True)
class _Reader:
    folder: Path
    db: "Database"
    depth: int = 0

    def file(self, path: PathLike) -> Model:
        with naming(path):
            return replace(self, folder=Path(path).parent).table(read_toml(path))

    def table(self, keys: Mapping[str, Any]) -> Model:
        if keys.get("model") == "measured" and "fields" not in keys:
            return self._measured(keys)
        if keys.get("model") == "array" and "frequency_hz" in keys:
            frequency_hz = keys["frequency_hz"]
            keys = dict(self._with_element(keys, frequency_hz))
            if isinstance(keys.get("members"), list):
                keys["members"] = [self._with_element(member, frequency_hz) for member in keys["members"]]
        return from_spec(keys)

    def _with_element(self, keys: Any, frequency_hz: Any) -> Any:
        element = keys.get("element") if isinstance(keys, Mapping) else None
        if element is None or isinstance(element, Model):
            return keys
        if self.depth >= _DEEPEST:
            raise InputError(f"arrays are nested more than {_DEEPEST} deep; does a spec name itself?")
        table = element if isinstance(element, Mapping) else {"source": element}
        kind = {"model": "measured"} if "source" in table else {}
        with naming("element"):
            inner = replace(self, depth=self.depth + 1)
            return {**keys, "element": inner.table({"frequency_hz": frequency_hz, **kind, **table})}

    def _load(self, source: Any, options: Mapping[str, Any]) -> Model | Pattern:
        from antrange.measurement._sources import is_run_number, read_options, resolve

        if isinstance(source, bool | float | list | Mapping):
            raise InputError(f"source: should be a file's name or a run's number, not {source!r:.40}")
        if isinstance(source, str | os.PathLike) and not is_run_number(source):
            source = self.folder / source
            if source.suffix.lower() == ".toml":
                if self.depth >= _DEEPEST:
                    raise InputError(f"specs are nested more than {_DEEPEST} deep; does one name itself?")
                return replace(self, depth=self.depth + 1).file(source)
        loaded = resolve(source, self.db, read_options(options))
        return loaded.data if isinstance(loaded.data, Model) else loaded.pattern().replace(name=loaded.label)

    def _measured(self, keys: Mapping[str, Any]) -> Model:
        """Beside `source`, the table takes the options for reading files."""
        from antrange.models._measured import Measured

        options = {key: value for key, value in keys.items() if key not in ("source", *Model.model_fields)}
        own = {key: keys[key] for key in ("name", "placement") if key in keys}
        sources = keys.get("source", [])
        sources = sources if isinstance(sources, list | tuple) else [sources]
        if not sources:
            raise InputError("source: is required: a file, a run's number, or a list of them to average")
        frequency_hz = keys.get("frequency_hz")
        if frequency_hz is not None:
            frequency_hz = Model(model="measured", frequency_hz=frequency_hz).frequency_hz
        first, *others = loaded = [self._load(source, options) for source in sources]
        if not others:
            return first.replace(**own) if isinstance(first, Model) else Measured.of(first, frequency_hz, **own)
        patterns = [one.pattern(frequency_hz=frequency_hz) if isinstance(one, Model) else one for one in loaded]
        mean = mean_power_pattern(patterns, frequency_hz or float(patterns[0].frequency_hz[0]))
        name = "mean power of " + ", ".join(pattern.name for pattern in patterns)
        return Measured.of(mean.replace(name=name), frequency_hz, **own)
