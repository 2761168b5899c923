"""Fixtures for every test: the shared recordings, independent programs and the command line."""

import json
import os
import shutil
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings

# One test process runs on each core.
for _name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(_name, "1")
os.environ.setdefault("MPLBACKEND", "Agg")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=30)
settings.load_profile("seeded")

ROOT = Path(__file__).resolve().parent.parent


def _absent(reason):
    (pytest.fail if os.environ.get("ANTRANGE_TEST_STRICT") else pytest.skip)(reason)


@pytest.fixture(scope="session")
def root():
    return ROOT


@pytest.fixture(scope="session")
def shared():
    """The folder of real recordings and reference values beside the checkout."""
    folder = ROOT.parent / "shared"
    if not (folder / "data").is_dir():
        _absent("needs the recordings and reference values in ../shared")
    return folder


@pytest.fixture(scope="session")
def program():
    """program("nec2c") is the path of an independent program."""
    return lambda name: shutil.which(name) or _absent(f"needs the program {name}")


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    """Each test runs in an empty folder, with its own antrange.db."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("ANTRANGE_DB", raising=False)


@dataclass(frozen=True)
class Outcome:
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def cli(capsys):
    """cli("show", path, "--json") runs a command in this process."""
    from antrange.cli import main

    def run(*arguments):
        capsys.readouterr()
        code = main([str(argument) for argument in arguments])
        return Outcome(code, *capsys.readouterr())

    return run
