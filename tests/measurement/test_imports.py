import hashlib
import runpy
from pathlib import Path

import pytest

import antrange
from antrange import Store
from tests.formats import samples

CUT = b"angle;level\r\n0;-1,5\r\n10;-4\r\n20;-9\r\n"


@pytest.fixture(autouse=True)
def _cut(_own_folder):
    Path("cut.csv").write_bytes(CUT)


def test_an_import_keeps_the_name_the_hash_the_bytes_and_the_options(cli):
    result = cli("import", "cut.csv", "--antenna", "Yagi", "--tag", "roof", "--frequency", "145MHz", "--json").json
    run = Store().get(result["run"])
    assert (run.kind, run.antenna, run.tags) == ("import", "Yagi", ("roof",))
    assert run.settings == {"files": ["cut.csv"], "sha256": [hashlib.sha256(CUT).hexdigest()], "frequency_hz": 145e6}
    assert run.load().gain_db.ravel() == pytest.approx([-1.5, -4, -9])
    assert cli("export", run.id, "back.csv", "--item", "original/cut.csv").code == 0
    assert Path("back.csv").read_bytes() == CUT


def test_importing_again_says_so_and_stores_nothing(cli):
    Path("renamed.txt").write_bytes(CUT)
    first, second = (cli("import", name, "--json") for name in ("cut.csv", "renamed.txt"))
    assert (first.err, second.json["run"], len(Store().runs())) == ("", first.json["run"], 1)
    assert "already imported, as run 1" in second.err
    assert cli("import", "cut.csv", "--plane", "xy", "--json").json["run"] == 2


def test_one_recording_is_one_run_and_unrelated_files_are_one_each(cli):
    for angle in (0, 10):
        Path(f"az{angle}.s2p").write_text(samples.touchstone(angle + 1))
    assert cli("import", "az0.s2p", "az10.s2p", "--json").json["runs"] == [1]
    assert Store().load(1).shape == (24, 1, 2)
    assert cli("import", "cut.csv", "az0.s2p", "--json").json["runs"] == [2, 3]


def test_the_same_sweeps_under_other_angles_are_another_recording(cli):
    for name in ("az0", "az10", "az20"):
        Path(f"{name}.s2p").write_text(samples.touchstone())
    runs = [cli("import", "az0.s2p", other, "--json").json["run"] for other in ("az10.s2p", "az20.s2p")]
    assert runs == [1, 2]


def test_one_bad_file_stores_nothing(cli):
    Path("bad.ffd").write_text(samples.hfss()[:500])
    outcome = cli("import", "cut.csv", "bad.ffd")
    assert (outcome.code, outcome.err.count("\n"), Path("antrange.db").exists()) == (2, 1, False)
    assert "bad.ffd" in outcome.err


def test_the_reading_flags(cli):
    Path("odd.txt").write_text("a b c\n-5 0 1\n-6 0.5 1\n")
    flags = [
        "--map",
        "angle=b",
        "--map",
        "level=1",
        "--unit",
        "angle=rad",
        "--reverse",
        "--zero",
        "90",
        "--level",
        "gain",
    ]
    cut = Store().load(cli("import", "odd.txt", *flags, "--json").json["run"])
    assert ([*cut.theta_deg, *cut.gain_db.ravel()], cut.level) == (
        pytest.approx([61.352, 90, -6, -5], abs=1e-3),
        "gain",
    )
    for flag, value in (("--map", "angle"), ("--plane", "up"), ("--frequency", "high"), ("--unit", "level=ft")):
        outcome = cli("import", "odd.txt", flag, value)
        assert outcome.code == 2
        assert value.rpartition("=")[2] in outcome.err


def test_the_example_recovers_its_noise_and_can_be_carried_elsewhere(root):
    comparison = runpy.run_path(str(root / "examples/replay_recording.py"))["comparison"]
    assert comparison.summary["rms_db"] == pytest.approx(0.2, abs=0.05)
    (copy,) = antrange.import_files("dipole.antrange", db="elsewhere.db")
    assert (copy.uuid, copy.summary) == (comparison.uuid, comparison.summary)
    assert copy.input("measured").load("original/dipole-cut.csv") == Path("dipole-cut.csv").read_bytes()
