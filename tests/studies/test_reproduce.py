from pathlib import Path

import pytest

from antrange.measurement._specs import read_spec
from antrange.report._cells import picture
from antrange.report._document import Plot
from antrange.report._models import sections
from antrange.studies._papers import _beyer, _franczyk
from antrange.studies._papers._rows import Row
from antrange.studies._papers._run import reproduce


@pytest.mark.parametrize(
    ("computed", "claim", "verdict"),
    [
        (10.4, "equal", "agrees"),
        (9.4, "equal", "differs"),
        (2, "at most", "agrees"),
        (2, "at least", "differs"),
        (float("nan"), "at most", "differs"),
    ],
)
def test_verdicts(computed, claim, verdict):
    assert Row("", "", 10, computed, 0.5, claim=claim).verdict == verdict


def test_the_command_reports_rows_that_differ_with_their_reasons(cli):
    result = cli("reproduce", "Duven", "--json").json
    differing = [row for row in result["rows"] if row["verdict"] == "differs"]
    assert len(differing) == result["differ"] == 2
    page = Path(result["report"]).read_text(encoding="utf-8")
    assert all(row["reason"][:20] in page for row in differing)
    assert not Path("antrange.db").exists()


def test_bad_arguments_are_refused_before_the_work(cli):
    assert "did you mean 'duven'" in cli("reproduce", "duvan").err
    assert cli("reproduce", "--out", "report.txt").code == 2


def test_franczyk_s_peaks_agree_but_for_one_and_every_other_row_has_a_reason():
    rows = [row for module in (_franczyk, _beyer) for part in module.parts() for row in part.rows]
    tables = [row for row in rows if row.where in {f"Table {number}" for number in (4, 5, 6, 8, 9)}]
    assert [row.verdict for row in tables if row.quantity.endswith("peak gain")].count("agrees") == 33
    assert [row.verdict for row in tables if row.quantity.endswith("θ of the peak")].count("agrees") == 34
    assert all(row.reason for row in rows if row.verdict == "differs")


@pytest.mark.parametrize(
    ("name", "title"),
    [("circular-patch", "Input impedance"), ("conical-array", "Coverage"), ("cylinder-slot", "Phase model")],
)
def test_a_model_s_own_sections_are_drawn(root, name, title):
    *_, section = sections(read_spec(root / "examples/specs" / f"{name}.toml"))
    [plot] = [block for block in section.blocks if isinstance(block, Plot)]
    assert section.title == title
    assert b"<svg" in picture(plot, "svg")


@pytest.mark.slow
@pytest.mark.timeout(900)
def test_every_paper_in_one_report():
    rows = reproduce(report="all.pdf")
    assert set(rows["paper"]) == {"duven", "franczyk", "beyer", "fathy", "bauregger"}
    assert (rows["verdict"] == "agrees").groupby(rows["paper"]).any().all()
    assert (rows.loc[rows["computed"].isna(), "reason"] != "").all()
    assert Path("all.pdf").read_bytes().startswith(b"%PDF")
