"""The table of commands, and the one place where errors become exit codes."""

import atexit
import gc
import importlib
import io
import os
import sys
import warnings
from collections.abc import Sequence
from functools import partial
from typing import Annotated, Any

import typer

from antrange._core.errors import AntrangeError, AntrangeWarning, InstrumentError
from antrange._core.progress import show_progress
from antrange._version import __version__
from antrange.cli._common import Db, Json

# Command -> module. Each module has `register(app)`.
COMMANDS = {
    "demo": "_demo",
    "measure": "_measure",
    "resume": "_measure",
    "simulate": "_simulate",
    "import": "_files",
    "export": "_files",
    "snr": "_snr",
    "show": "_show",
    "calibrate": "_calibrate",
    "compare": "_compare",
    "fit": "_fit",
    "sweep": "_fit",
    "report": "_report",
    "reproduce": "_reproduce",
    "runs": "_runs",
    "tag": "_runs",
    "delete": "_runs",
}


def _version(asked: bool) -> None:
    if asked:
        print(f"antrange {__version__}")
        raise typer.Exit


def _root(
    db: Db = None,
    as_json: Json = False,
    version: Annotated[bool, typer.Option("--version", callback=_version, help="Print the version.")] = False,
) -> None:
    """Measure or replay an antenna's pattern, calibrate it, compare it with theory and report.

    A SOURCE is a data file, a model spec in TOML or a run's number.

    \b
    Example:
      antrange demo
    """


def build_app(command: str | None = None) -> typer.Typer:
    """The application; with only one command's module loaded, if that is all that is needed."""
    app = typer.Typer(
        callback=_root,
        add_completion=False,
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["--help", "-h"], "max_content_width": 110},
    )
    for module in [COMMANDS[command]] if command in COMMANDS else dict.fromkeys(COMMANDS.values()):
        importlib.import_module(f"antrange.cli.{module}").register(app)
    for one in app.registered_commands:
        # Given as such, the summary is wrapped in the list of commands, and not cut off.
        one.short_help = (one.help or one.callback.__doc__ or "").partition("\n")[0]
    return app


def _shared_options_last(arguments: list[str]) -> list[str]:
    """--db and --json may come before the command too."""
    rest = list(arguments)
    moved: list[str] = []
    while rest and (rest[0] in ("--db", "--json") or rest[0].startswith("--db=")):
        count = 2 if rest[0] == "--db" else 1
        moved, rest = moved + rest[:count], rest[count:]
    end = rest.index("--") if "--" in rest else len(rest)
    return rest[:end] + moved + rest[end:]


def _show_warning(shown: set[str], message: Warning | str, *_: Any, **__: Any) -> None:
    # Python forgets what it has shown whenever a library touches the warning filters.
    if str(message) not in shown:
        shown.add(str(message))
        print(f"warning: {message}", file=sys.stderr)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command. The result is the exit code: 1 a failed limit, 2 bad input, 3 an instrument fault."""
    if arguments is None:
        # The process is ours. Collecting garbage during imports and at exit is a quarter of a short command's time.
        gc.set_threshold(50_000)
        atexit.register(gc.freeze)
    words = _shared_options_last(list(sys.argv[1:] if arguments is None else arguments))
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a Windows pipe has no θ
    try:
        with warnings.catch_warnings(), show_progress():
            warnings.simplefilter("default", AntrangeWarning)
            warnings.showwarning = partial(_show_warning, set())
            build_app(words[0] if words else None)(words, prog_name="antrange")
    except SystemExit as stop:
        return stop.code if isinstance(stop.code, int) else int(bool(stop.code))
    except AntrangeError as error:
        print(f"error: {error}", file=sys.stderr)
        return 3 if isinstance(error, InstrumentError) else 2
    except MemoryError:
        print("error: this computer has too little memory for that", file=sys.stderr)
        return 2
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except KeyboardInterrupt:
        return 130
    return 0
