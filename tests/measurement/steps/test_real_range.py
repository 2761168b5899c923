"""The 5 GHz patches and their horn, as measured on a real range."""

import numpy as np
import pytest
import skrf
from skrf.time import time_gate

from antrange import load
from antrange.measurement.steps._chain import calibrate
from antrange.pattern import Pattern

pytestmark = pytest.mark.filterwarnings("ignore::antrange._core.errors.AntrangeWarning")

PATCH = "PatchC_SingleElmnt_HCO_Y-140.mat"
HORN = "CBand SGH transfer - R apertures 3.27m.s2p"


@pytest.fixture
def folder(shared):
    return shared / "data/patterns/patch-array-5ghz"


def test_the_single_patch_has_8_14_dbi(folder):
    ghz = np.linspace(3.95, 6, 42)
    table = Pattern.from_db(ghz * 1e9, 0, 0, 5.0195 + 4.2742 * ghz - 0.3062 * ghz**2, level="gain")
    gain = calibrate("transfer", folder / PATCH, folder / HORN, table).load()
    assert gain.at_frequency(5e9).resampled(0).gain_db.item() == pytest.approx(8.14, abs=0.005)


@pytest.mark.parametrize(("name", "start_ns", "stop_ns"), [(PATCH, 3, 23), ("Combined_HCO.mat", -22, -2)])
def test_gating_agrees_with_scikit_rf_on_single_traces(folder, name, start_ns, stop_ns):
    raw = load(folder / name)
    gated = calibrate("gate", raw, start_ns=start_ns, stop_ns=stop_ns, edge_ns=8).load().field()[:, ::5, 0]
    grid, field = skrf.Frequency.from_f(raw.frequency_hz, unit="Hz"), raw.field()[:, ::5, 0]
    # Its window spans the whole gate, edges and all.
    keys = {"start": start_ns - 2.5, "stop": stop_ns + 2.5, "t_unit": "ns", "window": ("tukey", 0.4)}
    theirs = np.array([time_gate(skrf.Network(frequency=grid, s=trace), **keys).s[:, 0, 0] for trace in field.T]).T
    mid = slice(60, 141)
    apart, removed = (np.linalg.norm((values - theirs)[mid]) for values in (gated, field))
    strong = np.abs(theirs[mid]) > np.abs(theirs).max() / 10 ** (10 / 20)
    worst = np.abs(20 * np.log10(np.abs(gated / theirs)))[mid][strong].max()
    assert worst < 0.05
    assert apart < removed / 5


def test_the_horns_own_reflections_are_not_taken_for_echoes(folder):
    run = calibrate("gate", folder / HORN)
    assert abs(run.summary["peak_change_db"]) < 0.05
    assert run.summary["stop_ns"] > 18


def test_the_copied_columns_are_not_taken_for_a_reflection(cli, folder):
    done = cli("calibrate", "two-antenna", folder / HORN, "--distance-m", 3.27, "--s11", folder / HORN)
    assert (done.code, "copy of its S21" in done.err) == (2, True)
