"""A spec's numbers by dotted key, such as `solids.cavity.eps_r` or `solids.wall.rho_m.1`."""

import copy
import difflib
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from antrange._core.errors import InputError, unknown
from antrange._core.plain import plain
from antrange.comparison._workers import quietly
from antrange.measurement._sources import Source, describe
from antrange.models._base import Model
from antrange.models._registry import from_spec

Path = tuple[str | int, ...]


def _entries(value: Any, path: Path = ()) -> Iterator[tuple[Path, Any]]:
    yield path, value
    if isinstance(value, dict | list):
        for step, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _entries(item, (*path, step))


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _unset(spec: dict[str, Any], held: Mapping[str, tuple[Path, Any]], name: str, example: float) -> Path:
    """The path of a key that the spec leaves unset, such as `placement.yaw_deg`, if the model has such a key."""
    parts = name.split(".")
    depth = max(count for count in range(len(parts)) if ".".join(parts[:count]) in held)
    above, table = held[".".join(parts[:depth])]
    path = (*above, *parts[depth:])
    numeric = [other for other, (_, value) in held.items() if _is_number(value)]
    if not isinstance(table, dict):
        raise unknown("key", name, numeric)
    if error := quietly(Variation(spec, (name,), (path,), (None,)).model, [example]).error:
        # `eps_r` may mean `solids.cavity.eps_r`, and a misspelt table's name would make a new table.
        nested = [other for other in numeric if other.endswith(f".{name}")]
        if nested or (depth < len(parts) - 1 and difflib.get_close_matches(name, numeric, cutoff=0.8)):
            raise (
                InputError(f"unknown key {name!r}; did you mean {nested[0]!r}?")
                if nested
                else unknown("key", name, numeric)
            )
        raise InputError(error)
    return path


def model_of(source: Source) -> Model:
    if not isinstance(source.data, Model):
        raise InputError(f"{source.label}: holds {describe(source.data)}, not a model spec, so has no keys to vary")
    return source.data


@dataclass(frozen=True)
class Variation:
    """A spec with some of its numbers left open. `start` has their values as given; None for one that was unset."""

    spec: dict[str, Any]
    keys: tuple[str, ...]
    paths: tuple[Path, ...]
    start: tuple[float | None, ...]

    @classmethod
    def of(cls, model: Model, examples: Mapping[str, float]) -> "Variation":
        """`examples` gives each key a value, by which a key that the spec leaves unset is tried."""
        if not examples:
            raise InputError("vary: name at least one key")
        spec = plain(model)
        held = {".".join(map(str, path)): (path, value) for path, value in _entries(spec)}
        numeric = [name for name, (_, value) in held.items() if _is_number(value)]
        found = []
        for key, example in examples.items():
            name = re.sub(r"\[(\d+)\]", r".\1", str(key))
            if name in held and name not in numeric:
                inner = next((other for other in numeric if other.startswith(f"{name}.")), None)
                raise InputError(f"{key}: is not a number" + (f"; vary a part of it, such as {inner}" if inner else ""))
            if name not in held:
                held[name] = _unset(spec, held, name, example), None
            if held[name] in found:
                raise InputError(f"{key}: is given twice")
            found.append(held[name])
        return cls(spec, tuple(examples), *map(tuple, zip(*found, strict=True)))

    def describe(self, values: Sequence[float]) -> str:
        return ", ".join(f"{key} = {value:g}" for key, value in zip(self.keys, values, strict=True))

    def model(self, values: Sequence[float]) -> Model:
        spec = copy.deepcopy(self.spec)
        for path, value in zip(self.paths, values, strict=True):
            holder: Any = spec
            for step in path[:-1]:
                holder = holder.setdefault(step, {}) if isinstance(holder, dict) else holder[step]
            holder[path[-1]] = int(value) if float(value).is_integer() and abs(value) < 2**53 else float(value)
        try:
            return from_spec(spec)
        except InputError as error:
            raise InputError(f"with {self.describe(values)}: {error}") from None
