"""Plans from files and tables, and plans as a run stores them: whole, so that it needs no file to go on."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from antrange._core.errors import InputError, naming
from antrange._core.files import PathLike, read_toml
from antrange._core.plain import plain
from antrange._core.spec import Spec
from antrange.db._records import Run
from antrange.db._store import Database
from antrange.measurement.scan._plan import Plan
from antrange.measurement.scan._recording_plan import RecordingPlan
from antrange.models._base import Model

AnyPlan = Plan | RecordingPlan
PlanLike = AnyPlan | Mapping[str, Any] | PathLike

# With a session's number, the item of a plan that replaced the run's own.
RESUMED_PLAN = "resumed-plan"

_ITEM = "$item"


def _from_keys(keys: Mapping[str, Any]) -> AnyPlan:
    if "model" in keys:
        raise InputError("is a model's spec, not a plan; a plan may name it as its [virtual] antenna")
    return RecordingPlan(**keys) if keys.keys() & {"receiver", "recording"} else Plan(**keys)


def name_of(plan: PlanLike) -> str:
    """What errors call a plan."""
    return os.fspath(plan) if isinstance(plan, str | os.PathLike) else "plan"


def folder_of(plan: PlanLike) -> Path:
    """The folder that a plan's paths are relative to."""
    return Path(plan).absolute().parent if isinstance(plan, str | os.PathLike) else Path.cwd()


def read_plan(plan: PlanLike, db: Database = None) -> AnyPlan:
    """The plan in a TOML file or a dict, with the files that its virtual range names read into it."""
    with naming(name_of(plan)):
        found = read_toml(plan) if isinstance(plan, str | os.PathLike) else plan
        if isinstance(found, Mapping):
            found = _from_keys(found)
        if not isinstance(found, AnyPlan):
            raise InputError(f"should be a TOML file, a dict or a Plan, not a {type(plan).__name__}")
        if found.virtual is None:
            return found
        with naming("virtual"):
            return found.replace(virtual=found.virtual._anchored(folder_of(plan), db=db))


def plan_items(plan: AnyPlan, item: str = "plan") -> dict[str, Any]:
    """The plan as one item of JSON, and one item for each pattern or table that a script put in it."""
    items: dict[str, Any] = {}

    def frozen(value: Any) -> Any:
        if isinstance(value, Run):
            return value.id
        if type(value).__name__ in ("Pattern", "Scan", "Network", "DataFrame"):
            items[name := f"{item}-{len(items) + 1}"] = value
            return {_ITEM: name}
        if isinstance(value, Spec) and not isinstance(value, Model):
            return {key: frozen(part) for key, part in value if part is not None}
        if isinstance(value, Mapping):
            return {key: frozen(part) for key, part in value.items()}
        try:
            return list(map(frozen, value)) if isinstance(value, list | tuple) else plain(value)
        except TypeError:
            raise InputError(f"holds a {type(value).__name__}, which can't be stored with the run") from None

    items[item] = frozen(plan)
    return items


def stored_plan(run: Run) -> AnyPlan:
    """The plan that a run was started with, or the last that it was resumed with."""
    if run.kind not in ("scan", "gnss") or "plan" not in run.items:
        raise InputError(f"run {run.id} is of kind {run.kind}; only a scan or a recording can be resumed")

    def thawed(value: Any) -> Any:
        if isinstance(value, dict):
            return run.load(value[_ITEM]) if _ITEM in value else {key: thawed(item) for key, item in value.items()}
        return list(map(thawed, value)) if isinstance(value, list) else value

    later = [int(match[1]) for name in run.items if (match := re.fullmatch(rf"{RESUMED_PLAN}-(\d+)", name))]
    with naming(f"run {run.id}"):
        return _from_keys(thawed(run.load(f"{RESUMED_PLAN}-{max(later)}" if later else "plan")))
