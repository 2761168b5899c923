"""Tables of drivers by name, which scripts and packages can add to."""

import importlib
from typing import Any

from antrange._core.errors import InputError, unknown


class Drivers:
    """Built-in drivers as "module:Class" within `package`, those registered, and an entry-point group's."""

    def __init__(self, package: str, group: str | None, built_in: dict[str, str]) -> None:
        self._package = package
        self._group = group
        self._built_in = built_in
        self.added: dict[str, Any] = {}

    def add(self, name: str, driver: Any) -> None:
        if name.lower() in (*self._built_in, "auto"):
            raise InputError(f"{name!r} is the name of a built-in driver")
        self.added[name.lower()] = driver

    def _installed(self) -> dict[str, Any]:
        from importlib.metadata import entry_points

        return {entry.name.lower(): entry for entry in entry_points(group=self._group)} if self._group else {}

    def names(self) -> list[str]:
        """A lab's own come first."""
        return list(dict.fromkeys([*self.added, *self._installed(), *self._built_in]))

    def find(self, name: str) -> Any:
        key = name.lower()
        if key in self._built_in:
            module, kind = self._built_in[key].split(":")
            return getattr(importlib.import_module(f"{self._package}.{module}"), kind)
        if key in self.added:
            return self.added[key]
        if (entry := self._installed().get(key)) is None:
            raise unknown("driver", name, self.names())
        try:
            return entry.load()
        except Exception as error:
            raise InputError(f"the driver {name!r} can't be loaded from {entry.value}: {error}") from error
