"""A spec's numbers by dotted key, such as `solids.cavity.eps_r` or `solids.wall.rho_m.1`."""

import copy
import difflib
import re
from collections.abc import Container, Iterator, Mapping, Sequence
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


def _unset(spec: dict[str, Any], held: Mapping[str, tuple[Path, Any]], name: str, example: float) -> tuple[Path, Any]:
    """The path of a key that the spec leaves unset, such as `placement.yaw_deg`, and the example as it is held."""
    parts = name.split(".")
    depth = max(count for count in range(len(parts)) if ".".join(parts[:count]) in held)
    above, table = held[".".join(parts[:depth])]
    path = (*above, *parts[depth:])
    numeric = [other for other, (_, value) in held.items() if _is_number(value)]
    if not isinstance(table, dict):
        raise unknown("key", name, numeric)
    if parts[-1].isdigit() and depth == len(parts) - 2:
        raise InputError(f"{name}: the spec has no list {name.rpartition('.')[0]}; give the whole of it there first")
    trial = quietly(Variation(spec, (name,), (path,), (None,), (False,)).model, [example])
    if trial.value is None:
        # `eps_r` may mean `solids.cavity.eps_r`, and a misspelt table's name would make a new table.
        nested = [other for other in numeric if other.endswith(f".{name}")]
        if nested:
            raise InputError(f"unknown key {name!r}; did you mean {nested[0]!r}?")
        if depth < len(parts) - 1 and difflib.get_close_matches(name, numeric, cutoff=0.8):
            raise unknown("key", name, numeric)
        raise InputError(trial.error)
    return path, dict(_entries(plain(trial.value))).get(path)


def _free_elements(spec: dict[str, Any], varied: Container[Path]) -> None:
    """Take out the frequency that elements have from their array, so that they follow it when it varies."""
    for path, table in list(_entries(spec)):
        inherited = path[-1:] == ("element",) and table.get("frequency_hz") == spec["frequency_hz"]
        if inherited and (*path, "frequency_hz") not in varied:
            del table["frequency_hz"]


def model_of(source: Source) -> Model:
    if not isinstance(source.data, Model):
        raise InputError(f"{source.label}: holds {describe(source.data)}, not a model spec, so has no keys to vary")
    return source.data


@dataclass(frozen=True)
class Variation:
    """A spec with some of its numbers left open.

    `start` has their values as given, None for one that was unset. `whole` marks those that take only integers.
    """

    spec: dict[str, Any]
    keys: tuple[str, ...]
    paths: tuple[Path, ...]
    start: tuple[float | None, ...]
    whole: tuple[bool, ...]

    @classmethod
    def of(cls, model: Model, examples: Mapping[str, float]) -> "Variation":
        """`examples` gives each key a value, by which a key that the spec leaves unset is tried."""
        if not examples:
            raise InputError("vary: name at least one key")
        # Validated once more, since a real key's default may be written as a whole number.
        spec = plain(quietly(from_spec, plain(model)).value or model)
        held = {".".join(map(str, path)): (path, value) for path, value in _entries(spec)}
        numeric = [name for name, (_, value) in held.items() if _is_number(value)]
        found: dict[Path, tuple[float | None, bool]] = {}
        for key, example in examples.items():
            name = re.sub(r"\[(\d+)\]", r".\1", str(key))
            if name in held and name not in numeric:
                inner = next((other for other in numeric if other.startswith(f"{name}.")), None)
                raise InputError(f"{key}: is not a number" + (f"; vary a part of it, such as {inner}" if inner else ""))
            path, value = held.get(name) or _unset(spec, held, name, example)
            if path in found:
                raise InputError(f"{key}: is given twice")
            found[path] = value if name in held else None, isinstance(value, int)
        if ("frequency_hz",) in found:
            _free_elements(spec, found)
        return cls(spec, tuple(examples), tuple(found), *zip(*found.values(), strict=True))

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
