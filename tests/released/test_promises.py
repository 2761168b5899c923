"""What a release offered and stored keeps working in every later one."""

import gzip
import json
from pathlib import Path
from typing import get_args

import numpy as np
import pytest

import antrange
from antrange.db._records import Kind
from docs import make_api
from tests.released.record import DIPOLE, HERE, holdings, surface

pytestmark = pytest.mark.filterwarnings("ignore::antrange.AntrangeWarning")

RELEASES = ["1.0.0"]


@pytest.fixture(params=RELEASES)
def promised(request):
    """The release's record; its database is antrange.db here."""
    Path("antrange.db").write_bytes(gzip.decompress((HERE / f"{request.param}.db.gz").read_bytes()))
    return json.loads(gzip.decompress((HERE / f"{request.param}.json.gz").read_bytes()))


def test_the_public_surface_has_lost_nothing(promised):
    assert sorted(set(promised["surface"]) - surface()) == []


def test_the_api_reference_is_current(root):
    assert (root / "docs" / "api.md").read_text(encoding="utf-8") == make_api.page(), "run python docs/make_api.py"


def test_the_database_opens_whole(promised):
    assert {run["kind"] for run in promised["runs"].values()} == set(get_args(Kind))
    assert holdings(antrange.Store()) == promised["runs"]


def test_its_runs_can_still_be_used(promised):
    store = antrange.Store()
    for run in store.runs():
        assert antrange.summarise(run)["run"] == run.id
    (gain,) = (run for run in store.runs() if run.method == "uncertainty")
    assert antrange.metrics(gain.load()).peak_db == pytest.approx(2.15, abs=0.01)
    assert antrange.sweep(DIPOLE, {"length_m": [0.05, 0.1]}).summary["points"] == 2
    assert antrange.write_report(store.runs(kind="fit")[0], "fit.html").exists()
    np.testing.assert_allclose(antrange.resume(2).load().s21, store.load(1).s21, atol=1e-12)
