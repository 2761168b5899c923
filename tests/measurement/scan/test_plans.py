"""Plans: their points, their order, their errors and their dry runs."""

import re
import runpy
from pathlib import Path

import numpy as np
import pytest

from antrange import InputError, Plan, Store, dry_run, load_pattern, measure, metrics
from antrange.measurement.scan._course import lay_course
from tests.measurement.scan.ranges import SWEEP, friis, plan

EXAMPLES = Path(__file__).parents[3] / "examples"


def points(driven=("azimuth", "roll", "source"), reference=None, **scan):
    course = lay_course(Plan(scan=scan, sweep=SWEEP, reference=reference), driven)
    return list(zip(*(course.axes[name].tolist() for name in ("azimuth", "roll", "source")), strict=True))


def test_a_grid_is_serpentine_and_turns_the_source_after_each_cut():
    assert points(kind="grid", theta_deg=[0, 10], phi_deg=[0, 45], polarisation="both") == [
        *[(0, 0, 0), (10, 0, 0), (10, 0, 90), (0, 0, 90)],
        *[(0, 45, 90), (10, 45, 90), (10, 45, 0), (0, 45, 0)],
    ]


@pytest.mark.parametrize(("turn", "turns"), [("once", 1), ("each-cut", 12), ("each-point", 84)])
def test_a_sphere_has_every_point_once_and_moves_one_axis_one_step_at_a_time(turn, turns):
    sphere = points(kind="sphere", step_deg=30, polarisation="both", turn_source=turn)
    assert sorted(sphere) == [(t, p, s) for t in range(0, 181, 30) for p in range(0, 360, 30) for s in (0, 90)]
    moves = np.abs(np.diff(sphere, axis=0))
    assert set(map(tuple, moves)) == {(30, 0, 0), (0, 30, 0), (0, 0, 90)}
    assert np.count_nonzero(moves[:, 2]) == turns


def test_cuts_may_all_run_one_way():
    found = points(kind="conical", theta_deg=[80, 90], step_deg=120, serpentine=False)
    assert found == [(t, p, 0) for t in (80, 90) for p in (0, 120, 240)]


def test_a_source_spins_at_each_direction_or_as_the_cut_goes():
    cut = {"kind": "cut", "theta_deg": [0, 1], "polarisation": "spinning"}
    assert [p[2] for p in points(**cut, spin_readings=3)] == [0, 60, 120, 120, 60, 0]
    assert [p[2] for p in points(**cut, spin_readings=2, spin_step_deg=25)] == [0, 25, 50, 75]


def test_reference_returns_come_first_last_and_between():
    found = points(kind="cut", theta_deg="-20:20:10", reference={"every": 2})
    assert [p[0] for p in found] == [0, -20, -10, 0, 0, 10, 0, 20, 0]
    found = points(kind="cut", theta_deg=[5, 6], phi_deg=[0, 90], reference={"theta_deg": 40, "source_deg": 90})
    assert [p[0] for p in found] == [40, 5, 6, 40, 6, 5, 40]
    assert found[0] == found[3] == found[6] == (40, 0, 90)


def test_a_dry_run_adds_up_travel_and_time_and_touches_nothing():
    axis = {"driver": "grbl", "address": "127.0.0.1:1", "speed_deg_s": 10, "settle_s": 1}
    keys = {"scan": {"kind": "cut", "theta_deg": "-90:90:10"}, "sweep": {"frequency_hz": 1e9, "if_bandwidth_hz": 1}}
    found = dry_run(keys | {"vna": {"address": "TCPIP0::127.0.0.1::1::SOCKET"}, "positioner": {"azimuth": axis}})
    assert (found["points"], found["travel_deg"]) == (19, {"azimuth": 270})
    assert found["estimated_time_s"] == pytest.approx(27 + 19 * 1 + 19 * 1, abs=0.2)
    assert not list(Path().iterdir())


def test_the_estimate_is_the_time_that_the_virtual_range_takes():
    keys = plan({"kind": "sphere", "step_deg": 30, "polarisation": "both"})
    time_s = measure(keys).load().time_s
    assert time_s[-1] - time_s[0] == pytest.approx(dry_run(keys)["estimated_time_s"], rel=0.1)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (plan({"kind": "spere"}), "scan: unknown kind 'spere'; did you mean 'sphere'"),
        (plan({"kind": "cut", "theta": 3}), "did you mean 'theta_deg'"),
        (plan({"kind": "cut", "theta_deg": "0:90"}), "scan.theta_deg: '0:90' should be"),
        (plan({"kind": "cut", "theta_deg": "0:90:0"}), "a step other than 0"),
        (plan({"kind": "cut", "theta_deg": []}), "scan.theta_deg: should be degrees"),
        (plan({"kind": "cut", "theta_deg": {"start": 0}}), "scan.theta_deg: should be degrees"),
        (plan({"kind": "cut", "theta_deg": [0, 90], "step_deg": 5}), "step_deg is for a whole turn"),
        (plan({"kind": "sphere", "theta_deg": 0}), "theta_deg has no meaning"),
        (plan({"kind": "sphere", "step_deg": 0.01}), "more than the limit"),
        (plan({"kind": "grid", "theta_deg": 0}), "needs theta_deg and phi_deg"),
        (plan({"kind": "cut", "spin_readings": 8}), 'needs polarisation = "spinning"'),
        (plan({"kind": "axes", "elevation_deg": 0}), "elevation_deg: the mount has no such axis"),
        (plan({"kind": "s11"}, reference={}), "has no returns"),
        (plan(positioner={"azimuth": {"min_deg": 0, "max_deg": 50}, "roll": {}, "source": {}}), "outside the limits"),
        (plan(positioner={"azimuth": {}, "roll": {}}), "source: has no drive"),
        (plan(calibrate=[{"method": "drift"}]), "calibrate 1 (drift)"),
        (plan(calibrate=[{"method": "transfer", "reference": 7, "standard_gain_db": 1}]), "there is no run 7"),
        (plan(virtual={"antenna": "missing.toml"}), "missing.toml"),
        (plan(vna={"driver": "pan"}), "did you mean 'pna'"),
        ({"scan": {"kind": "point"}, "sweep": SWEEP}, "address: is required"),
        ({"sweep": SWEEP}, "scan: is required"),
        ({"model": "dipole"}, "is a model's spec"),
    ],
)
def test_a_bad_plan_is_refused_by_name_and_stores_nothing(keys, message):
    for attempt in (dry_run, measure):
        with pytest.raises(InputError, match=re.escape(message)):
            attempt(keys)
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    "mount", ["roll-over-azimuth", "azimuth-over-elevation", "elevation-over-azimuth", "turntable"]
)
def test_every_mount_measures_the_dipoles_pattern(mount):
    axes = ["azimuth", "roll" if mount.startswith("roll") else "elevation", "source"]
    positioner = {"mount": mount, **{name: {"driver": "grbl"} for name in axes}}
    run = measure(plan({"kind": "sphere", "step_deg": 30, "polarisation": "both"}, positioner=positioner))
    np.testing.assert_allclose(np.abs(run.load().s21), friis(run.load()), atol=2e-6)
    pattern = load_pattern(run)
    assert pattern.shape == (5, 7, 12)
    assert metrics(pattern).directivity_dbi == pytest.approx(2.151, abs=0.005)


def test_an_elevation_cut_is_a_plane_with_signed_theta():
    positioner = {"mount": "azimuth-over-elevation", "elevation": {"driver": "grbl"}}
    pattern = load_pattern(measure(plan({"kind": "axes", "elevation_deg": "-40:40:20"}, positioner=positioner)))
    assert (pattern.theta_deg.tolist(), pattern.phi_deg.tolist()) == ([-40, -20, 0, 20, 40], [90])
    assert pattern.polarisation == "phi"
    assert np.ptp(pattern.gain_db[0]) < 1e-6  # the H plane


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("plans/*.toml")), ids=lambda path: path.stem)
def test_the_example_plans_run(path, cli):
    expected = cli("measure", path, "--dry-run", "--json").json["points"]
    result = cli("measure", path, "--json").json
    assert (result["status"], result["points"]) == ("complete", expected)
    assert cli("show", result["run"]).code == 0


def test_the_automation_example_finds_the_dipoles_gain(capsys):
    runpy.run_path(str(EXAMPLES / "automate_range.py"))
    gain_db = float(re.search(r"phi = 90, (\S+) dBi, 78 degrees wide", capsys.readouterr().out)[1])
    assert gain_db == pytest.approx(2.15, abs=0.03)  # the readings' noise is 0.008 dB
    assert [run.kind for run in Store().runs()] == ["scan", "scan", "calibration"]
