import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from antrange import Scan, Store, formats
from antrange.db._records import Draft


@pytest.fixture(autouse=True)
def _spec(_own_folder):
    Path("dipole.toml").write_text('model = "dipole"\nfrequency_hz = 299792458\nlength_m = 0.5\n')


def test_a_model_on_ranges_that_include_both_ends(cli):
    assert cli("export", "dipole.toml", "out.csv", "--theta", "-90:90:30", "--phi", "0:90:90", "--json").json == {
        "file": "out.csv"
    }
    table = pd.read_csv("out.csv", comment="#").set_index(["theta_deg", "phi_deg"])
    assert len(table) == 14
    assert table.gain_db[-60, 90] == pytest.approx(
        2.151 + 20 * np.log10(np.cos(np.pi / 4) / np.sin(np.pi / 3)), abs=1e-3
    )
    assert not Path("antrange.db").exists()


@pytest.mark.parametrize("name", ["out.xlsx", "out.cut", "out.ffd", "out.ffs", "out.msi"])
def test_every_pattern_format_gives_the_dipoles_gain(cli, name):
    assert cli("export", "dipole.toml", name, "--theta", "0:180:10", "--phi", "0:360:30").code == 0
    assert cli("show", name, "--json").json["peak_db"] == pytest.approx(2.151, abs=1e-3)


def test_writing_a_csv_needs_none_of_the_heavy_libraries():
    code = (
        "import sys, antrange.cli as cli; cli.main('export dipole.toml out.csv --phi 0'.split()); print(*sys.modules)"
    )
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert Path("out.csv").exists()
    assert not {"pandas", "skrf", "sqlalchemy", "matplotlib", "openpyxl"} & set(loaded)


def test_a_models_impedance_as_touchstone(cli):
    Path("dipole.toml").write_text(Path("dipole.toml").read_text() + "radius_m = 1e-5\n")
    assert cli("export", "dipole.toml", "out.s1p").code == 0
    network = formats.read("out.s1p")
    assert network.z[len(network) // 2, 0, 0] == pytest.approx(73.1 + 42.5j, abs=0.3)


def test_a_scan_is_a_pattern_unless_its_readings_are_asked_for(cli):
    scan = Scan([1e9, 2e9], {"S21": [[1, 2], [3, 4j]]}, [0, 10], 0, 0, 0, False)
    run = Store()._save(Draft("import", items={"data": scan}))
    for name, *flags in (["a.csv", "--frequency", "2e9"], ["b.csv", "--item", "data"], ["c.s2p", "--theta", "10"]):
        assert cli("export", run.id, name, *flags).code == 0
    assert_allclose(formats.read("a.csv").field().ravel(), [2, 4j])
    assert_allclose(formats.read("b.csv").s21, scan.s21)
    assert_allclose(formats.read("c.s2p").s[:, 1, 0], [3, 4j])


@pytest.mark.parametrize("name", ["out.csv", "out.xlsx"])
def test_an_snr_table_reads_back(cli, name):
    rows = "2024-05-06T00:00:00Z,G07,S1C,12.5,30.125,45.25\n2024-05-06T00:00:30Z,G08,S1C,,,40\n"
    Path("snr.csv").write_text("time,satellite,signal,azimuth_deg,elevation_deg,snr_dbhz\n" + rows)
    assert cli("export", cli("import", "snr.csv", "--json").json["run"], name).code == 0
    pd.testing.assert_frame_equal(formats.read(name), formats.read("snr.csv"))


def test_a_file_can_be_made_portable_without_a_database(cli):
    Path("cut.csv").write_text("0,-1\n10,-2\n")
    assert cli("export", "cut.csv", "cut.antrange").code == 0
    assert not Path("antrange.db").exists()
    first, second = (cli("import", "cut.antrange", "--json") for _ in range(2))
    assert first.json["run"] == second.json["run"] == 1
    assert "already stored" in second.err


def test_a_damaged_portable_file_is_refused_and_nothing_is_stored(cli):
    Path("cut.csv").write_text("0,-1\n10,-2\n")
    cli("export", "cut.csv", "cut.antrange")
    whole = Path("cut.antrange").read_bytes()
    for content in (whole[:80], whole[:40_000], whole[:-1], whole.replace(b"relative", b"realised", 1)):
        Path("bad.antrange").write_bytes(content)
        outcome = cli("import", "cut.csv", "bad.antrange")
        assert (outcome.code, "bad.antrange: is cut short, damaged" in outcome.err) == (2, True)
    assert not Store().runs()


def test_a_scan_that_went_on_after_a_copy_was_imported_is_not_lost(cli):
    with Store("lab.db") as lab:
        run = lab._save(Draft("import"), "running")
        cli("export", run.id, "early.antrange", "--db", "lab.db")
        lab._finish(run.id, "complete", new_items={"data": np.arange(3)})
        cli("export", run.id, "late.antrange", "--db", "lab.db")
    names = ["early", "late", "late", "early"]
    assert [cli("import", f"{name}.antrange", "--json").json["run"] for name in names] == [1, 2, 2, 1]
    assert list(Store().load(2)) == [0, 1, 2]


def test_a_database_in_use_is_imported_with_its_latest_runs(cli):
    with Store("lab.db") as lab:
        lab._save(Draft("import", items={"data": np.arange(3)}))
        assert Path("lab.db-wal").stat().st_size
        assert cli("import", "lab.db").code == 0
    assert list(Store().load(1)) == [0, 1, 2]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["dipole.toml", "out.doc"], "names no format"),
        (["dipole.toml", "nowhere/out.csv"], "does not exist"),
        (["dipole.toml", "out.csv", "--theta", "0:180"], "--theta"),
        (["dipole.toml", "out.csv", "--theta", "0:180:0.001", "--phi", "0:360:0.001"], "limit"),
        (["dipole.toml", "out.antrange", "--phi", "0"], "whole run"),
        (["dipole.toml", "dipole.toml", "--to", "csv"], "the source itself"),
        (["cut.csv", "out.csv", "--theta", "90"], "no data"),
        (["dipole.toml", "out.csv", "--plane", "xy"], "plane: only for reading a data file"),
        (["7", "out.csv"], "no run 7"),
    ],
)
def test_bad_input_writes_nothing(cli, arguments, message):
    Path("cut.csv").write_text("0,-1\n10,-2\n")
    outcome = cli("export", *arguments)
    assert (outcome.code, message in outcome.err) == (2, True), outcome.err
    assert sorted(path.name for path in Path().iterdir()) == ["cut.csv", "dipole.toml"]
