"""`antrange calibrate`. Each method's command is made from its step's keys, when it is asked for."""

import inspect
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, get_args, get_origin

import typer
from typer.core import TyperGroup

from antrange._core.errors import InputError
from antrange.cli._common import Db, Json, Tags, emit, source, table
from antrange.cli._reading import Command, Reading, keywords, with_reading
from antrange.measurement.steps._methods import METHODS, step_class

if TYPE_CHECKING:
    from pydantic.fields import FieldInfo

    from antrange.db._records import Run
    from antrange.measurement.steps._step import Step

Out = Annotated[Path | None, typer.Option("--out", metavar="FILE", help="Also write the result to a file.")]
Antenna = Annotated[str, typer.Option("--antenna", metavar="NAME", help="Name the antenna in the stored run.")]

# Keys that hold many values, and the flag that gives one.
_REPEATED = {"parts": "part", "terms": "term", "ways": "ways", "split_db": "split-db"}
_ARGUMENTS = {"rotating-linear": "TRACE"}


def finish(run: "Run", as_json: bool) -> None:
    """Print a stored step."""
    result = {"run": run.id, "method": run.method, **run.summary}
    emit(as_json, result | {"notes": run.notes} if as_json else result)
    for item in {"losses", "budget"} & set(() if as_json else run.items):
        frame = run.load(item)
        emit(False, None, "\n" + table(frame.itertuples(index=False), list(frame.columns)))


def _is_number(annotation: Any) -> bool:
    return annotation is float or any(map(_is_number, get_args(annotation)))


def _parameter(step: "type[Step]", name: str, about: "FieldInfo") -> inspect.Parameter:
    """Roles are arguments, but for a transfer's, which are too easily mixed up."""
    default: Any = None
    if name == step.roles[0] or name in step.roles[: step.read_alike]:
        required = name == step.roles[0] or name in step.needs
        shown = _ARGUMENTS.get(step.method, name.upper())
        annotation: Any = Annotated[str | None, source(about.description or "", shown)]
        default = inspect.Parameter.empty if required else None
    else:
        kind: Any = list[str] if name in _REPEATED else bool if about.annotation is bool else str
        kind = float if kind is str and _is_number(about.annotation) else kind
        text = (about.description or "") + (" Repeatable." if name in _REPEATED else "")
        text += f" Default: {about.default}." if about.default else " Required." if name in step.needs else ""
        metavar = {float: "X", bool: None}.get(kind, "SOURCE" if name in step.inputs() else "TEXT")
        flag = _REPEATED.get(name, name.replace("_", "-"))
        annotation = Annotated[kind | None, typer.Option(f"--{flag}", metavar=metavar, help=text, show_default=False)]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)


def _named(name: str, words: list[str]) -> dict[str, str]:
    pairs = {key.strip(): value.strip() for key, _, value in (word.partition("=") for word in words)}
    if not all(pairs.values()) or len(pairs) < len(words):
        raise InputError(f"--{_REPEATED[name]} should be NAME=VALUE, with each name once")
    return pairs


def _command(method: str) -> Command:
    step = step_class(method)

    def run(
        *,
        out: Out = None,
        antenna: Antenna = "",
        tags: Tags = None,
        db: Db = None,
        as_json: Json = False,
        reading: Reading = None,
        **given: Any,
    ) -> None:
        from antrange.measurement.steps._chain import calibrate

        keys = {name: value for name, value in given.items() if value not in (None, [])}
        for name in keys:
            keys[name] = (
                _named(name, keys[name]) if get_origin(step.model_fields[name].annotation) is dict else keys[name]
            )
        finish(
            calibrate(method, db=db, out=out, antenna=antenna, tags=tags or (), **keys, **keywords(reading)), as_json
        )

    # The step's own keys come first, and those that it shares with others after them.
    order = [
        name for kind in step.__mro__ for name in vars(kind).get("__annotations__", {}) if name in step.model_fields
    ]
    own = [
        _parameter(step, name, step.model_fields[name])
        for name in dict.fromkeys([*step.roles, *order, *step.model_fields])
    ]
    run.__signature__ = inspect.Signature([*own, *list(inspect.signature(run).parameters.values())[:-1]])  # type: ignore[attr-defined]
    run.__doc__ = step.__doc__
    return with_reading(run)


@with_reading
def chain(
    name: Annotated[str, source("The raw readings.")],
    steps: Annotated[Path, typer.Argument(metavar="STEPS", help="A TOML file, or a plan, with [[calibrate]] tables.")],
    out: Out = None,
    antenna: Antenna = "",
    tags: Tags = None,
    db: Db = None,
    as_json: Json = False,
    reading: Reading = None,
) -> None:
    """Apply several methods in turn, and store each as a run.

    \b
    Example:
      antrange calibrate chain 2 steps.toml --out gain.csv
    """
    from antrange.measurement.steps._chain import calibrate_chain

    finish(calibrate_chain(name, steps, db=db, out=out, antenna=antenna, tags=tags or (), **keywords(reading)), as_json)


class _Methods(TyperGroup):
    def list_commands(self, ctx: Any) -> list[str]:
        return list(dict.fromkeys([*METHODS, "chain"]))

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        from antrange.cli._snr import calibrate_snr

        app = typer.Typer(add_completion=False, rich_markup_mode=None)
        app.command(cmd_name)({"chain": chain, "snr": calibrate_snr}.get(cmd_name) or _command(cmd_name))
        return typer.main.get_command(app)


def _group() -> None:
    """Turn raw readings into gain. Each step is stored as a new run that names its inputs.

    \b
    Example:
      antrange calibrate transfer 2 --reference 1 --standard horn.csv
    """


def register(app: typer.Typer) -> None:
    app.add_typer(typer.Typer(cls=_Methods, callback=_group, no_args_is_help=True), name="calibrate")
