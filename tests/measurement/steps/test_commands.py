"""`antrange calibrate` on files as users have them."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from antrange import load
from antrange._core.errors import InputError
from antrange.calibration import Gate, time_gate
from antrange.db import Store
from antrange.measurement.steps._chain import calibrate, check_steps
from antrange.measurement.steps._methods import METHODS
from antrange.pattern import Pattern
from tests.calibration.traces import make
from tests.measurement.steps.files import GAINS, MATCH, F, csv, friis, pair, touchstone

pytestmark = pytest.mark.filterwarnings("ignore::antrange._core.errors.AntrangeWarning")


def read(path):
    return pd.read_csv(path, comment="#")


@pytest.fixture
def cut():
    """A 6 dBi beam as its readings, with the horn's readings and the horn's table."""
    theta = np.arange(-60, 61, 10.0)
    csv("cut.csv", "frequency_hz,theta_deg,gain_db", 0 * theta + 3e9, theta, -40 - (theta / 20) ** 2)
    touchstone("horn.s2p", 0, 10 ** (-33 / 20), 0, 0)
    csv("horn.csv", "Frequency (GHz),Gain (dBi)", [2, 4], [12, 14])
    return ("transfer", "cut.csv", "--reference", "horn.s2p", "--standard", "horn.csv")


@pytest.mark.parametrize("heading", ["theta_deg,gain_db", "Angle (deg),Level (dBi)", ""])
def test_a_chart_trace_becomes_dbic(cli, heading):
    trace = make(11, span_deg=180, period_deg=4, samples=16)
    csv("trace.csv", heading, trace.angle_deg, trace.level_db - 3.26)
    losses = ("--feed-loss-db", 1.82, "--return-loss-db", 5.5)
    done = cli("calibrate", "rotating-linear", "trace.csv", *losses, "--out", "out.csv", "--json")
    run, out = Store().get(done.json["run"]), read("out.csv")
    assert np.abs(out.gain_db - trace.gain_dbic)[trace.inner].max() < 0.15
    assert np.abs(out.axial_ratio_db - trace.axial_ratio_db)[trace.inner].max() < 0.4
    assert ("taken to be" in done.err) == ("dBi" not in heading)
    assert (run.kind, run.input("source").kind, run.load().level) == ("calibration", "import", "gain")
    assert run.settings == {"feed_loss_db": 1.82, "return_loss_db": 5.5}
    assert run.load("trace").level_db.to_numpy() == pytest.approx(trace.level_db - 3.26)
    assert load("out.csv").gain_db == pytest.approx(run.load().gain_db)


@pytest.mark.parametrize("kind", ["touchstone", "table", "mixed grids"])
def test_three_antennas(cli, kind):
    files = [pair(*names) for names in ("ab", "ac", "bc")]
    if kind == "table":
        files = [
            csv(f"{n}.csv", "frequency_hz,s21_db", F, 20 * np.log10(np.abs(friis(*n)))) for n in ("ab", "ac", "bc")
        ]
    elif kind == "mixed grids":
        pair("a", "c", frequency=np.linspace(2e9, 4e9, 33))
    assert cli("calibrate", "three-antenna", *files, "--distance-m", 3, "--out", "g.csv", "--json").json["run"] == 4
    out = pd.read_csv("g.csv")
    assert list(out) == ["frequency_hz", "gain_a_db", "gain_b_db", "gain_c_db"]
    assert pytest.approx(np.array([F, *GAINS.values()]), abs=0.002) == out.to_numpy().T


def test_three_antennas_ieee_gain_then_as_a_standard_and_with_a_budget(cut):
    run = calibrate("three-antenna", *(pair(*names) for names in ("ab", "ac", "bc")), ieee=True)
    assert (run.summary["level"], run.summary["distance_m"]) == ("gain", pytest.approx(3))
    for name, match in MATCH.items():
        assert run.load()[f"gain_{name}_db"].to_numpy() == pytest.approx(GAINS[name] - 10 * np.log10(1 - match**2))
    gain = calibrate("transfer", "cut.csv", "horn.s2p", run, which="a", standard_return_loss_db=20)
    assert gain.summary["peak_db"] == pytest.approx(6)
    budget = calibrate("uncertainty", run, which="b", distance_u_m=0.03).summary
    assert budget["u_common_db"] == pytest.approx(10 * np.log10(1.01), rel=0.01)


def test_the_three_antenna_file_serves_as_a_standard(cli, cut):
    files = [pair(*names) for names in ("ab", "ac", "bc")]
    cli("calibrate", "three-antenna", *files, "--distance-m", 3, "--out", "g.csv")
    # B has 4.5 dBi at 3 GHz, and the cut's peak is 7 dB under the reference.
    done = cli("calibrate", *cut[:4], "--standard", "g.csv", "--which", "b", "--json")
    assert done.json["peak_db"] == pytest.approx(-2.5)


def test_a_distance_that_the_sweep_aliases_to_nothing_is_refused():
    with pytest.raises(InputError, match="near a multiple of the 6 m"):
        calibrate("two-antenna", pair("a", "a", s21=friis("a", "a", 6.0)))


def test_a_plan_that_takes_the_mismatch_out_twice_is_refused_before_the_scan():
    with pytest.raises(InputError, match=r"calibrate 2.*took the mismatch out already"):
        check_steps([{"method": method, "return_loss_db": 6} for method in ("rotating-linear", "losses")])


def test_two_antennas_through_cables_with_the_distance_from_the_delay(cli):
    cables = 10 ** (-F / 1e9 / 20) * np.exp(-2j * np.pi * F * 14e-9)
    pair("a", "a", s21=friis("a", "a", 2.5) * cables), pair("a", "a", "thru.s2p", cables)
    done = cli("calibrate", "two-antenna", "aa.s2p", "--thru", "thru.s2p", "--size-m", 0.4, "--out", "a.csv", "--json")
    assert done.json["distance_m"] == pytest.approx(2.5)
    assert read("a.csv").gain_db.to_numpy() == pytest.approx(GAINS["a"])
    assert "from the delay" in done.err
    assert "inside the far-field distance of a 0.4 m antenna, 4.27 m at 4 GHz" in done.err


def test_the_far_field_warning_needs_no_size(cli):
    pair("a", "a", s21=friis("a", "a", 0.3))
    assert "far-field" in cli("calibrate", "two-antenna", "aa.s2p", "--distance-m", 0.3).err
    assert cli("calibrate", "two-antenna", pair("a", "a"), "--distance-m", 3).err == ""


def test_a_loss_without_its_sign_is_pointed_out(cli):
    csv("loss.csv", "frequency_hz,s21_db", F, 30 + 0 * F)
    assert "minus sign" in cli("calibrate", "two-antenna", "loss.csv", "--distance-m", 3).err


def test_realised_gain_and_ieee_gain_are_told_apart(cli, cut):
    realised = cli("calibrate", *cut, "--json").json
    ieee = cli("calibrate", *cut, "--s11", touchstone("s11.s1p", 0.5j), "--json").json
    assert (realised["level"], realised["peak_db"]) == ("realised-gain", pytest.approx(6))
    assert (ieee["level"], ieee["peak_db"]) == ("gain", pytest.approx(6 - 10 * np.log10(0.75)))
    assert "already" in cli("calibrate", "losses", ieee["run"], "--return-loss-db", 6).err
    assert "already" in cli("calibrate", "transfer", realised["run"], *cut[2:]).err
    further = cli("calibrate", *cut, "--distance-m", 4, "--reference-distance-m", 2, "--json").json
    assert further["peak_db"] == pytest.approx(12.0206)


def test_what_may_be_a_wrong_reading_of_an_input_is_said(cli, cut):
    csv("ieee.csv", "theta_deg,gain_dbi", [0, 10, 20], [13, 12, 9])
    assert "counts twice" in cli("calibrate", "losses", "ieee.csv", "--return-loss-db", 6).err
    assert "reads as a pattern" in cli("calibrate", *cut[:4], "--standard", "ieee.csv").err
    gated = [time_gate(Pattern(F, 0, 0, {"total": friis(*n)}), Gate(4e-9, 16e-9)) for n in ("ab", "ac", "bc")]
    assert "unreliable outside" in calibrate("three-antenna", *gated, distance_m=3).notes[0]


def test_the_standards_table_is_never_extrapolated(cli, cut):
    csv("narrow.csv", "frequency_hz,gain_db", [2.5e9, 3.5e9], [12, 14])
    done = cli("calibrate", "transfer", pair("a", "b"), *cut[2:4], "--standard", "narrow.csv", "--out", "g.csv")
    assert "20 frequencies outside it are left out" in done.err
    assert read("g.csv").frequency_hz.tolist() == F[10:31].tolist()
    done = cli("calibrate", "transfer", "ab.s2p", *cut[2:4], "--standard", "narrow.csv", "--frequency", "2GHz")
    assert (done.code, "never extrapolated" in done.err) == (2, True)


def test_franczyks_table_13_from_numbers_and_a_cable_from_a_file(cli, cut):
    gain = cli("calibrate", *cut, "--json").json["run"]
    feed = ("--part", "feed=9.75,9.75,9.38,9.38,9.63,9.63", "--split-db", "feed=7.77", "--return-loss-db", -5.5)
    done = cli("calibrate", "losses", gain, *feed, "--json").json
    assert [done[key] for key in ("feed_loss_db", "mismatch_loss_db")] == pytest.approx([1.82, 1.44], abs=0.005)
    assert done["peak_db"] == pytest.approx(6 + 3.26, abs=0.006)
    branch = touchstone("branch.s2p", 0, 0.5, 0.5, 0)
    done = cli(
        "calibrate", "losses", gain, "--part", f"divider={branch}", "--ways", "divider=3", "--part", "cable=0.25"
    )
    assert "branch.s2p, less 4.77 dB of splitting" in done.out
    run = Store().runs()[-1]
    assert run.load("losses").loss_db.tolist() == pytest.approx([1.2494, 0.25, 1.4994], abs=1e-4)
    assert list(run.inputs) == ["source", "part divider"]


def test_a_budget_survives_a_scaling_and_is_dropped_by_a_sum(cli, cut):
    gain = cli("calibrate", *cut, "--json").json["run"]
    done = cli("calibrate", "uncertainty", gain, "--standard-db", 0.3, "--standard-k", 2, "--term", "flexing=0.2")
    assert "flexing" in done.out
    run = Store().runs()[-1]
    assert run.load("budget").set_index("term").u_peak_db["expanded"] == pytest.approx(0.5)
    assert calibrate("losses", run, parts={"cable": 1}).load().layers["u_common_db"] == pytest.approx(0.25)
    total = calibrate("total-gain", run, run)
    assert (total.load().layers, total.summary["peak_db"]) == ({}, pytest.approx(9.0103))
    assert "dropped" in total.notes[0]


def test_two_complex_files_give_the_hand(cli):
    pair("a", "b", "h.s2p"), pair("a", "b", "v.s2p", friis("a", "b") * 1j * 2 * np.exp(0.3j))
    done = cli(
        "calibrate", "circular", "h.s2p", "v.s2p", "--imbalance-db", 6.0206, "--imbalance-deg", 17.1887, "--json"
    )
    assert (done.json["hand"], done.json["axial_ratio_db"]) == ("left", pytest.approx(0, abs=0.001))


def test_one_port_correction_from_files(cli):
    for name, true in {"raw": 0.3j, "short": -1, "open": 1, "load": 0}.items():
        touchstone(f"{name}.s1p", 0.05 + 0.8j * true / (1 - 0.1 * true))
    flags = [word for name in ("short", "open", "load") for word in (f"--{name}", f"{name}.s1p")]
    assert cli("calibrate", "one-port", "raw.s1p", *flags, "--out", "out.s1p").code == 0
    assert load("out.s1p").s == pytest.approx(0.3j)


CHAIN = """
[[calibrate]]
method = "transfer"
reference = "../horn.s2p"
standard = "../horn.csv"

[[calibrate]]
method = "losses"
parts = { cable = 0.5, adapter = "../adapter.s2p" }

[[calibrate]]
method = "uncertainty"
standard_db = 0.2
terms = [{ name = "<b>own</b>", value_db = 0.1 }]
"""


def test_a_chain_is_stored_whole_or_not_at_all(cli, cut):
    Path("steps").mkdir()
    touchstone("adapter.s2p", 0, 10 ** (-0.1 / 20), 0, 0)
    Path("steps/bad.toml").write_text(CHAIN + "distance_u_m = 0.1")
    done = cli("calibrate", "chain", "cut.csv", "steps/bad.toml", "--out", "gain.csv")
    assert (done.code, done.err) == (2, "error: calibrate 3 (uncertainty): distance_u_m needs distance_m\n")
    assert (Store().runs(), Path("gain.csv").exists()) == ([], False)
    Path("steps/good.toml").write_text(CHAIN)
    done = cli("calibrate", "chain", "cut.csv", "steps/good.toml", "--tag", "x", "--antenna", "patch", "--json").json
    assert done["peak_db"] == pytest.approx(6.6)
    runs = Store().runs()
    assert [run.method for run in runs if run.kind == "calibration"] == ["transfer", "losses", "uncertainty"]
    assert (runs[-1].tags, runs[-1].antenna) == (("x",), "patch")


@pytest.mark.parametrize(
    ("step", "words"),
    [
        ({}, "method: is required"),
        ({"method": "gating"}, "did you mean 'gate'"),
        ({"method": "gate", "span": 3}, "did you mean 'span_ns'"),
        ({"method": "gate"}, "16 frequencies"),
        ({"method": "gate", "source": 1}, "not for a chain"),
        ({"method": "drift"}, "the plan has none"),
        ({"method": "transfer", "standard": "horn.csv"}, "reference: is required"),
        ({"method": "transfer", "reference": "nothing.s2p", "standard": "horn.csv"}, "nothing.s2p"),
        ({"method": "transfer", "reference": 7, "standard": "horn.csv"}, "7"),
        ({"method": "transfer", "reference": "horn.s2p", "standard": "horn.csv"}, "never extrapolated"),
        ({"method": "losses", "parts": {"cable": "nothing.s2p"}}, "nothing.s2p"),
        ({"method": "uncertainty"}, "no terms"),
    ],
)
def test_steps_are_refused_before_a_scan(cut, step, words):
    with pytest.raises(InputError, match=rf"calibrate 1.*{words}"):
        check_steps([step], frequency_hz=5e9, returns=False)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("nonsense cut.csv", "unknown method"),
        ("rotating-linear cut.csv", "cut.csv: 13 readings"),
        ("rotating-linear horn.s2p", "not a trace"),
        ("rotating-linear cut.csv --return-loss-db 0", "return_loss_db"),
        ("rotating-linear cut.csv --feed-loss-db nan", "feed_loss_db"),
        ("rotating-linear cut.csv --feed-loss-db -1", "feed_loss_db"),
        ("rotating-linear cut.csv --out cut.csv", "one of the inputs"),
        ("rotating-linear cut.csv --out no/such.csv", "does not exist"),
        ("three-antenna horn.s2p horn.s2p s11.s1p --distance-m 3", "s11.s1p: has 1 port"),
        ("three-antenna horn.s2p horn.s2p horn.s2p --distance-m 0", "distance_m"),
        ("three-antenna horn.s2p horn.s2p horn.s2p", "without distance_m"),
        ("three-antenna horn.s2p horn.s2p far.s2p --distance-m 3", "far.s2p: BC covers"),
        ("three-antenna horn.s2p horn.s2p dead.s2p --distance-m 3", "dead.s2p: holds no signal"),
        ("three-antenna horn.s2p horn.s2p horn.s2p --distance-m 3 --out g.s2p", "g.s2p"),
        ("transfer cut.csv --reference horn.s2p", "standard"),
        ("transfer cut.csv --reference horn.s2p --standard horn.s2p", "not gain"),
        ("transfer cut.csv --reference horn.s2p --standard cut.csv", "relative pattern"),
        ("drift cut.csv", "needs a raw scan"),
        ("gate horn.s2p", "needs the phase"),
        ("gate horn.s2p --start-ns 3", "together"),
        ("noise cut.csv", "noise_floor_db"),
        ("circular cut.csv cut.csv", "with their phases"),
        ("losses cut.csv", "no losses"),
        ("losses cut.csv --part cable", "NAME=VALUE"),
        ("losses cut.csv --part cable=1 --ways cabel=2", "did you mean 'cable'"),
        ("losses cut.csv --part cable=1,82", "decimal mark is a point"),
        ("transfer cut.csv --reference horn.s2p --standard unitless.csv", "give them to `antrange import`"),
        ("transfer cut.csv --reference horn.s2p --standard bare.csv", "frequency_ghz,gain_dbi"),
        ("two-antenna bare.csv --distance-m 3", "frequency_ghz,s21_db"),
        ("losses cut.csv --s11 open.s1p", "total"),
        ("uncertainty cut.csv --term a=b", "value_db"),
        ("one-port cut.csv --short s11.s1p", "open: is required"),
    ],
)
def test_bad_input_is_named_and_stores_nothing(cli, cut, words, message):
    touchstone("s11.s1p", 0.1), touchstone("open.s1p", 1.001), touchstone("dead.s2p", 0, 0, 0, 0)
    csv("bare.csv", "", [2, 3, 4], [12, 13, 14]), csv("unitless.csv", "frequency,gain_dbi", [2, 4], [12, 14])
    touchstone("far.s2p", 0, 0.1, 0, 0, frequency=F * 10)
    done = cli("calibrate", *words.split())
    assert (done.code, done.out) == (2, "")
    assert message in done.err
    assert Store().runs() == []


@pytest.mark.parametrize("method", [*METHODS, "chain"])
def test_each_method_has_help_with_an_example(cli, method):
    done = cli("calibrate", method, "--help")
    assert (done.code, f"antrange calibrate {method} " in done.out.partition("Example:")[2]) == (0, True)
