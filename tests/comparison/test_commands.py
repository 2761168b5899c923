"""The commands, and the docs' own examples and figures."""

import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from antrange import Store
from antrange.comparison import fit
from tests.comparison.antennas import CIRCLE, cut, dipole_db, said


@pytest.fixture
def page(root):
    shutil.copytree(root / "examples", "examples")
    return (root / "docs/comparison.md").read_text(encoding="utf-8")


def commands(page):
    return [shlex.split(line) for line in re.findall(r"^    antrange (.*)", page, re.MULTILINE)]


def block(page, language):
    return re.search(f"```{language}\n(.*?)```", page, re.DOTALL)[1]


@pytest.fixture
def recorded(page, shared):
    """The docs' commands on public recordings, with the files that they need at hand."""
    data = shared / "data/patterns"
    for file in data.glob("patch-array-5ghz/Patch?_HCO.mat"):
        shutil.copy(file, ".")
    Path("four-patches.toml").write_text(block(page, "toml"))
    return [[word.replace("$DATA", str(data)) for word in words] for words in commands(page) if "$DATA" in words[1]]


@pytest.mark.parametrize(
    ("number", "within_10", "within_20"),
    [
        (0, (0.76, 270), (1.53, 330)),
        (1, (0.29, 21), (3.28, 95)),
        (2, (0.29, 21), (1.91, 83)),
        pytest.param(3, (1.31, 6144), (2.10, 7424), marks=pytest.mark.slow),
        (4, (0.90, 10), (2.55, 20)),
    ],
    ids=["915 MHz dipole", "array of cosines", "array of measured elements", "2450 MHz dipole", "Yagi"],
)
def test_real_residuals_equal_those_from_plain_numpy(cli, page, recorded, number, within_10, within_20):
    for window, (rms_db, samples) in (("10", within_10), ("20", within_20)):
        result = cli(*recorded[number][:-1], window, "--json").json
        assert (result["rms_db"], result["samples"]) == pytest.approx((rms_db, samples), abs=0.0051)
        assert f"{rms_db:.2f} dB ({samples})" in page


@pytest.mark.slow
def test_the_real_arrays_pitch(cli, recorded):
    result = cli(*recorded[5], "--json").json
    assert result["parameters"]["pitch_m"]["value"] == pytest.approx(0.060, abs=0.001)
    assert (result["parameters"]["pitch_m"]["status"], result["poor_fit"]) == ("ok", False)


def test_beyers_nulls_give_his_effective_spacing(cli, root):
    # All that he publishes of the measured cut: nulls at 25 degrees, and 34 degrees of width at -6 dB.
    Path("nulls.csv").write_text("theta_deg,gain_db\n-25,-60\n-17,-6\n0,0\n17,-6\n25,-60\n")
    wavelength_m = 299_792_458 / 400e6
    spec = (root / "examples/specs/parasitic-array.toml").read_text()
    Path("built.toml").write_text(re.sub(r"(?m)^spacing_m = \S+", f"spacing_m = {1.02 * wavelength_m}", spec))
    found = cli("fit", "nulls.csv", "built.toml", "--vary", "spacing_m=0.6:1.1", "--json").json["parameters"]
    print(found["spacing_m"]["value"] / wavelength_m, found)
    assert found["spacing_m"]["value"] / wavelength_m == pytest.approx(1.18, abs=0.005)


@pytest.mark.slow
@pytest.mark.parametrize("received", ["total", "rhcp"])
def test_the_cavitys_permittivity_from_meeps_pattern(shared, received):
    meep = pd.read_csv(shared / "reference/fdtd/d_cavity_eps2p10.csv").query("theta_deg <= 90")
    power = 10 ** (meep["rhcp_dbi"] / 10) + (received == "total") * 10 ** (meep["lhcp_dbi"] / 10)
    level = 10 * np.log10(power) - 12 + np.random.default_rng(0).normal(0, 0.3, len(meep))
    run = fit(cut(meep["theta_deg"], level, None), shared / "specs/fdtd.toml", {"solids.cavity.eps_r": (1.8, 2.8)})
    print(run.summary["parameters"], run.summary["evaluations"])
    assert run.summary["parameters"]["solids.cavity.eps_r"]["value"] == pytest.approx(2.10, abs=0.03)
    assert (run.summary["polarisation"], run.summary["poor_fit"]) == (received, False)
    assert said(run, "but can as the rhcp component") == (received == "rhcp")


@pytest.mark.slow
def test_the_docs_examples_run(cli, page):
    for words in commands(page):
        if "$DATA" not in words[1]:
            assert cli(*words).code == 0, words
    assert "Measurement and theory differ" in Path("dipole.html").read_text(encoding="utf-8")
    assert pd.read_csv("lengths.csv", comment="#")["length_m"].tolist() == [0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4]
    exec(block(page, "python"), {})  # noqa: S102


@pytest.fixture
def files(root):
    rows = np.column_stack([CIRCLE, np.maximum(dipole_db(CIRCLE), -60) + 0.7])
    np.savetxt("high.csv", rows, delimiter=",", header="theta_deg,gain_dbi", comments="")
    return "high.csv", root / "examples/specs/dipole.toml"


def test_a_failed_limit_exits_with_1_and_is_stored(cli, files):
    passed = cli("compare", *files, "--limit", "rms_db=0.8", "--limit", "peak_db=2.8:", "--json").json
    assert [passed[key] for key in ("verdict", "rms_db", "offset_db")] == ["pass", pytest.approx(0.7, abs=1e-3), 0]
    failed = cli("compare", *files, "--limit", "rms_db=0.6")
    assert failed.code == 1
    assert "Failed: rms_db is 0.7, above its limit of 0.6." in failed.out
    assert [run.summary["verdict"] for run in Store().runs(kind="comparison")] == ["pass", "fail"]


def test_a_sweep_prints_its_rows(cli, files):
    result = cli("sweep", files[1], "--vary", "length_m=0.001,0.16382", "--json").json
    assert [row["directivity_dbi"] for row in result["rows"]] == pytest.approx([1.76, 2.15], abs=0.01)
    assert (
        "0 points computed, 2 taken from the database" in cli("sweep", files[1], "--vary", "length_m=0.001,0.16382").out
    )


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("compare --within-db 0", "within_db: should be greater than 0"),
        ("compare --theta 30", "--theta 30: should be LOW:HIGH"),
        ("compare --limit rms_db", "--limit rms_db: should be KEY=MAX"),
        ("compare --limit rms_db=1:2:3", "rms_db: should be a number or [low, high]"),
        ("compare --limits none.toml", "none.toml: no such file"),
        ("compare --report none/report.html", "does not exist"),
        ("fit --vary length_m=0.1", "--vary length_m=0.1: should be LOW:HIGH"),
        ("fit --vary length_m=0,1:0,2", "should be LOW:HIGH"),
        ("fit --vary length_m=0.1:0.2 --vary length_m=0.1:0.3", "is given twice"),
        ("fit --vary lenght_m=0.1:0.2", "did you mean 'length_m'"),
        ("fit --vary length_m=0.1:0.2 --workers 0", "workers should be 1 or more"),
        ("sweep --vary length_m=0.1:0.2", "--vary length_m: '0.1:0.2' should be one number or START:STOP:STEP"),
        ("sweep --vary length_m=0.1:0.2:0", "a step other than 0"),
        ("sweep --vary length_m=0.1 --out table.ffd", "written as .csv or .xlsx"),
    ],
)
def test_bad_input_is_one_message_and_stores_nothing(cli, files, words, message):
    command, *options = words.split()
    result = cli(command, *files[command == "sweep" :], *options)
    assert (result.code, result.out) == (2, "")
    assert message in result.err.splitlines()[-1]
    assert Store().runs() == []
