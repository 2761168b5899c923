"""Promises about the tree as a whole."""

import ast
import importlib
import inspect
import subprocess
import sys
from pathlib import Path

import pytest
import typer

import antrange
from antrange.cli._main import COMMANDS, build_app

PACKAGE = Path(antrange.__file__).parent
ORDER = ["_version", "_core", "pattern", "formats", "instruments", "models", "calibration", "db", "measurement"]
ORDER += ["comparison", "report", "studies", "cli"]
SOURCES = list(PACKAGE.glob("*/**/*.py"))
PUBLIC = sorted(".".join(path.parent.relative_to(PACKAGE.parent).parts) for path in PACKAGE.rglob("__init__.pyi"))


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_imports_point_only_to_earlier_packages():
    against = [
        f"{path.relative_to(PACKAGE)} imports {name}"
        for path in SOURCES
        for name in imports(path)
        if name.startswith("antrange.")
        and name.split(".")[1] not in ORDER[: ORDER.index(path.relative_to(PACKAGE).parts[0]) + 1]
    ]
    assert against == []


def test_nothing_needs_posix_or_pickle():
    barred = {"fcntl", "termios", "pty", "tty", "resource", "pwd", "grp", "pickle", "marshal", "shelve"}
    found = [(path.name, name) for path in SOURCES for name in imports(path) if name.split(".")[0] in barred]
    assert found == [("_server.py", "tty")]  # the simulators' pseudo-terminals, which Windows goes without


def test_only_packages_are_public():
    visible = [path.relative_to(PACKAGE) for path in SOURCES if not path.name.startswith("_")]
    assert [path for path in visible if not {"_core", "migrations"} & set(path.parts)] == []


@pytest.mark.parametrize("package", PUBLIC)
def test_every_public_name_is_documented(package, root):
    module = importlib.import_module(package)
    reference = (root / "docs" / "api.md").read_text(encoding="utf-8")
    assert module.__all__
    for name in module.__all__:
        value = getattr(module, name)
        entry = f"## {package}.{name}\n" if inspect.ismodule(value) else f"`{name}"
        assert entry in reference, f"{package}.{name} is not in docs/api.md"
        assert not (inspect.isclass(value) or inspect.isfunction(value)) or value.__doc__


def commands(group, prefix=()):
    for name, command in group.commands.items():
        yield (*prefix, name)
        yield from commands(command, (*prefix, name)) if hasattr(command, "commands") else ()


def test_every_command_has_help_with_an_example(cli):
    found = list(commands(typer.main.get_command(build_app())))
    assert {words[0] for words in found} == set(COMMANDS)
    for words in found:
        outcome = cli(*words, "--help")
        assert outcome.code == 0
        assert f"antrange {' '.join(words)}" in outcome.out.partition("Example")[2], words


def test_help_and_import_load_nothing_heavy():
    script = "import sys, antrange.cli; antrange.cli.main(['--help']); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert not {"numpy", "pydantic", "sqlalchemy", "matplotlib", "pandas", "scipy"} & set(loaded)
