import pytest

import antrange
from antrange.db import runs_frame
from antrange.models import Dipole
from tests.pattern.currents import FREQUENCY_HZ, current, span


@pytest.fixture(autouse=True)
def _stored():
    dipole = Dipole(frequency_hz=FREQUENCY_HZ, length_m=0.01)
    for name, offset in (("mine", 1), ("yours", 2)):
        measured = current([0, 0, 1], span(30, 150, 5), 0, name=name).scaled(offset)
        antrange.compare(measured, dipole, tags=[f"tag of {name}"])


def numbers(cli, *arguments):
    return [row["run"] for row in cli("runs", "--json", *arguments).json]


def test_runs_are_listed_and_filtered(cli):
    listed = cli("--db", "antrange.db", "--json", "runs").json
    assert [row["kind"] for row in listed] == ["import", "model", "comparison", "import", "comparison"]
    assert {row["status"] for row in listed} == {"complete"}
    assert numbers(cli, "--antenna", "yours") == [4, 5]
    assert numbers(cli, "--kind", "comparison", "--tag", "tag of mine", "--since", "2001-01-01") == [3]
    assert numbers(cli, "--until", "2001-01-01T12:00") == []
    assert "not a date" in cli("runs", "--since", "1/2/2026").err
    assert runs_frame(antrange.Store().runs(kind="model"))["run"].tolist() == [2]


def test_lineage_and_history(cli):
    assert numbers(cli, "--lineage", 5) == [2, 4, 5]
    assert "  theory = run 2: model dipole" in cli("runs", "--lineage", 5).out
    assert [row["rms_db"] for row in cli("runs", "--history", "--json").json] == pytest.approx([1, 2], abs=1e-3)
    assert "yours" in cli("runs", "--history").out


def test_tag_and_delete(cli):
    assert cli("tag", 2, "a", "b", "--json").json["tags"] == ["a", "b"]
    assert cli("tag", 2, "a", "--remove", "--json").json["tags"] == ["b"]
    refused = cli("delete", 2, 3)
    assert (refused.code, refused.err) == (2, "error: run 2 can't be deleted while these runs derive from it: 5\n")
    assert cli("delete", 1, 3).code == 0
    assert numbers(cli) == [2, 4, 5]


def test_show_gives_a_patterns_metrics_and_a_comparisons_results(cli):
    assert cli("show", 2, "--json").json["directivity_dbi"] == pytest.approx(1.761, abs=1e-3)
    assert cli("show", 1, "--json").json["directivity_dbi"] is None
    assert cli("show", 3, "--json").json["rms_db"] == pytest.approx(1, abs=1e-3)
    missing = cli("show", 9)
    assert (missing.code, "no run 9" in missing.err) == (2, True)


def test_show_finds_the_phase_centre(cli):
    antrange.export(current([1, 0, 0], span(0, 180, 5), span(0, 355, 5), at_m=(0.1, 0, 0.25)), "a.csv")
    found = cli("show", "a.csv", "--phase-centre", 40, "--json").json
    assert found["phase_centre_m"] == pytest.approx([0.1, 0, 0.25], abs=1e-6)
