"""A lab's own drivers on a range built of rotation matrices, from the manual's words on how each axis turns."""

import json
import re
import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from antrange import AntrangeWarning, InputError, InstrumentError, Store, load_pattern, measure, resume
from antrange.instruments import Channel, Positioner, Rig, Setup, Vna, VnaSpec
from antrange.instruments.positioner._registry import DRIVERS as POSITIONERS
from antrange.instruments.vna._driver import Driver
from antrange.instruments.vna._registry import DRIVERS as ANALYSERS
from antrange.measurement import simulate
from tests.measurement.scan.ranges import DIPOLE, SWEEP, content, friis, interrupted, plan

AXES = ("azimuth", "elevation", "roll", "source")
# The range's y is up and its z points at the source. Seen from an axis's tip, a positive turn is anticlockwise.
UPRIGHT = Rotation.from_matrix([[0, 1, 0], [0, 0, 1], [1, 0, 0]])
STACKS = {
    "roll-over-azimuth": lambda azimuth, elevation, roll: azimuth * roll,
    "azimuth-over-elevation": lambda azimuth, elevation, roll: elevation * azimuth,
    "elevation-over-azimuth": lambda azimuth, elevation, roll: azimuth * elevation,
    "turntable": lambda azimuth, elevation, roll: elevation * azimuth * UPRIGHT,
}


def field(towards):
    """An elliptical antenna with no symmetry, right-handed along its z."""
    moment = np.array([1, -0.7j, 0.4 + 0.2j])
    return (moment - towards * (towards @ moment)[..., None]) * (2 + towards @ [0.3, 0.5, 0.8])[..., None]


@pytest.fixture
def lab(monkeypatch):
    """`slip_deg` turns the antenna unknown to its controller; `at_sweep` holds what happens at a sweep's number."""
    state = SimpleNamespace(angles=dict.fromkeys(AXES, 0.0), mount=None, slip_deg=0, sweeps=0, at_sweep={})

    class Motors(Positioner):
        def __init__(self, spec, clock):
            self.channels = dict.fromkeys(AXES, Channel(step_deg=1e-4))

        def move(self, targets_deg):
            state.angles.update(targets_deg)

        def position(self):
            return dict(state.angles)

        def stop(self):
            pass

    class Analyser(Vna):
        identity = "own"

        def __init__(self, spec, clock):
            self.buffer = np.zeros(1, complex)

        def rf_off(self):
            pass

        def configure(self, sweep):
            return Setup(self.identity, sweep.frequencies(), sweep.parameters)

        def sweep(self):
            state.sweeps += 1
            if state.sweeps in state.at_sweep:
                state.slip_deg = state.at_sweep[state.sweeps]
                raise (InstrumentError if state.sweeps % 2 else ConnectionResetError)("the mains dipped")
            azimuth, elevation, roll, source = np.radians(list(state.angles.values()))
            turns = [0, -azimuth - np.radians(state.slip_deg), 0], [elevation, 0, 0], [0, 0, -roll]
            body = STACKS[state.mount](*map(Rotation.from_rotvec, turns)).as_matrix()
            self.buffer[:] = body @ field(body[2]) @ [np.cos(source), np.sin(source), 0]
            return {"S21": self.buffer}

    def keys(scan, mount="roll-over-azimuth", axes=("azimuth",), retries=5, **positioner):
        state.mount = mount
        axis = {"driver": "own", "address": "shared", "settle_s": 0, "speed_deg_s": 1e6}
        tables = {"vna": {"driver": "own"}, "positioner": {"mount": mount, **dict.fromkeys(axes, axis), **positioner}}
        return {"scan": scan, "sweep": {"frequency_hz": 1e9}, "retries": retries, **tables}

    monkeypatch.setattr(POSITIONERS, "added", {"own": Motors})
    monkeypatch.setattr(ANALYSERS, "added", {"own": Analyser})
    state.plan = keys
    return state


@pytest.mark.parametrize("mount", STACKS)
@pytest.mark.parametrize("kind", ["sphere", "cut", "axes"])
def test_each_mount_gives_the_antennas_own_components_and_hand(lab, mount, kind):
    second = "roll" if "roll" in mount else "elevation"
    scans = {
        "sphere": {"step_deg": 45, "polarisation": "both"},
        "cut": {"step_deg": 45, "phi_deg": [0, 30], "source_deg": [45, 135]},
        "axes": {"azimuth_deg": "-30:30:15", f"{second}_deg": "-30:30:15", "polarisation": "both"},
    }
    pattern = load_pattern(measure(lab.plan({"kind": kind, **scans[kind]}, mount, ("azimuth", second, "source"))))
    theta, phi = np.radians(np.meshgrid(pattern.theta_deg, pattern.phi_deg, indexing="ij"))
    towards = np.stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)], axis=-1)
    along_phi = np.stack([-np.sin(phi), np.cos(phi), 0 * phi], axis=-1)
    e_theta, e_phi = ((field(towards) * unit).sum(-1) for unit in (np.cross(along_phi, towards), along_phi))
    known = np.isfinite(pattern.gain_db[0])
    assert known.mean() > (0.7 if kind == "axes" else 0.999)
    for name, wanted in {"theta": e_theta, "phi": e_phi, "rhcp": (e_theta + 1j * e_phi) / np.sqrt(2)}.items():
        found = pattern.field(name)[0]
        found, wanted = (np.abs(found), np.abs(wanted)) if name == "rhcp" else (found, wanted)
        np.testing.assert_allclose(found[known], wanted[known], atol=0.01 if kind == "axes" else 1e-4)


def test_a_cut_off_the_grid_is_warned_of(lab):
    scan = {"kind": "axes", "azimuth_deg": "-60:60:20", "elevation_deg": 20, "polarisation": "both"}
    run = measure(lab.plan(scan, "azimuth-over-elevation", ("azimuth", "elevation", "source")))
    with pytest.warns(AntrangeWarning, match="follows neither θ nor φ"):
        load_pattern(run)


CUT = {"kind": "cut", "theta_deg": "-90:90:10"}


def test_a_source_that_nobody_described_is_not_taken_as_horizontal_in_silence(lab):
    assert list(load_pattern(measure(lab.plan(CUT))).fields) == ["total"]
    assert list(load_pattern(measure(lab.plan(CUT, fixed_deg={"source": 90}))).fields) == ["phi"]
    with pytest.warns(AntrangeWarning, match="taken to be horizontal"):
        measure(lab.plan(CUT | {"phi_deg": [0, 90]}, axes=("azimuth", "roll")))


@pytest.mark.parametrize("sweep", [3, 9, 16])
@pytest.mark.parametrize("slip_deg", [-40, 25])
@pytest.mark.filterwarnings("ignore:1 instrument fault")
def test_an_axis_that_loses_its_zero_in_a_fault_stores_no_wrong_point(lab, sweep, slip_deg):
    whole = measure(lab.plan(CUT)).load()
    lab.sweeps, lab.at_sweep = 0, {sweep: slip_deg}
    with pytest.raises(InstrumentError, match=f"after a fault at point {sweep}, .* lost its zero"):
        measure(lab.plan(CUT))
    assert content(Store().load(2)) == content(whole, sweep - 1)
    lab.slip_deg = 0
    assert content(resume(2).load()) == content(whole)


@pytest.mark.parametrize("sweep", [1, 2, 9, 16])
def test_a_little_play_after_a_fault_does_not_stop_the_scan(lab, sweep):
    lab.at_sweep = {sweep: 1.5}
    with pytest.warns(AntrangeWarning, match="1 instrument fault"):
        assert measure(lab.plan(CUT)).status == "complete"


def test_a_scan_that_stops_before_its_first_point_gives_its_number_and_resumes(lab, cli, tmp_path):
    lab.mount, lab.at_sweep = "roll-over-azimuth", {1: 0}
    text = 'retries = 0\nscan.kind = "point"\nsweep.frequency_hz = 1e9\nvna.driver = "own"'
    (tmp_path / "plan.toml").write_text(text)
    stopped = cli("measure", "plan.toml", "--json")
    assert (stopped.code, json.loads(stopped.out)) == (3, {"run": 1, "kind": "scan", "status": "failed", "points": 0})
    assert resume(1).load().s21.tolist() == [[pytest.approx(2.8)]]


def test_a_plan_with_a_labs_own_drivers_can_be_rehearsed(lab):
    with pytest.warns(AntrangeWarning, match="'own' has no simulator"):
        scan = measure(plan(CUT, vna={"driver": "own"}, positioner={"azimuth": {"driver": "own"}})).load()
    np.testing.assert_allclose(np.abs(scan.s21), friis(scan), rtol=1e-5, atol=1e-9)
    assert lab.sweeps == 0


def test_a_driver_that_gives_decibels_is_refused_and_a_frozen_trace_is_warned_of(lab, monkeypatch):
    keys = lab.plan(CUT) | {"sweep": SWEEP}
    monkeypatch.setattr(ANALYSERS.added["own"], "sweep", lambda _: {"S21": [-31.0] * 5})
    with pytest.raises(InputError, match="looks like decibels"):
        measure(keys)
    assert len(Store().load(1)) == 0
    monkeypatch.setattr(ANALYSERS.added["own"], "sweep", lambda _: {"S21": [0.01 - 0.02j] * 5})
    with pytest.warns(AntrangeWarning, match="point 2 reads exactly as the one before it"):
        assert len(measure(keys).notes) == 1


def served_plan(simulators, vna, positioner, address):
    """A plan with no virtual table, whose drivers reach the simulators as they would reach instruments."""
    azimuth = {"driver": positioner, "address": simulators.addresses[address], "settle_s": 0, "speed_deg_s": 1e4}
    return {
        "scan": {"kind": "cut", "theta_deg": "10:70:20", "polarisation": "theta"},
        "sweep": SWEEP | {"points": 3},
        "vna": {"driver": vna, "address": simulators.addresses[vna.removeprefix("lab-")], "timeout_s": 60},
        "positioner": {"azimuth": azimuth | {"timeout_s": 60}},
    }


def test_the_manuals_own_drivers_measure_on_the_simulators(root, monkeypatch):
    monkeypatch.setattr(POSITIONERS, "added", {})
    monkeypatch.setattr(ANALYSERS, "added", {})
    page = (root / "docs" / "instruments.md").read_text(encoding="utf-8").partition("## Writing a driver")[2]
    Path("drivers.py").write_text("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), encoding="utf-8")
    runpy.run_path("drivers.py")
    with simulate({"virtual": {"antenna": DIPOLE, "dispersive": False}}) as simulators:
        scan = measure(served_plan(simulators, "lab-pna", "lab-table", "ets2090")).load()
    assert scan.theta_deg.tolist() == [10, 30, 50, 70]
    np.testing.assert_allclose(np.abs(scan.s21), friis(scan), rtol=1e-5)


@pytest.mark.parametrize(
    ("name", "query"),
    [("pna", "SENS:SWE:MODE?"), ("ena", "TRIG:SOUR?"), ("hp8753", "TRIG?;"), ("librevna", "VNA:ACQ:SINGLE?")],
)
def test_resuming_gives_back_the_trigger_mode_that_a_killed_scan_could_not(name, query, monkeypatch):
    with simulate(DIPOLE) as simulators:
        answer = simulators._servers[name].simulator.answer
        before = answer(query)
        with monkeypatch.context() as killed:
            killed.setattr(Rig, "make_safe", lambda rig: [])
            killed.setattr(Driver, "close", lambda driver: driver._link.close())
            run = interrupted(served_plan(simulators, name, "ets2090", "ets2090"), 3)
        assert answer(query) != before
        resume(run)
        assert answer(query) == before


def test_a_stored_trigger_mode_cant_smuggle_in_a_command():
    driver = ANALYSERS.find("pna")(VnaSpec(address="127.0.0.1:1"))
    driver.operator_mode = {"TRIG:SOUR": "IMM", "SENS1:SWE:MODE": "HOLD"}
    driver.recall_mode({"TRIG:SOUR": "EXT;*RST", "SENS1:SWE:MODE": "CONT", "SOUR1:POW": "20"})
    assert driver.operator_mode == {"TRIG:SOUR": "IMM", "SENS1:SWE:MODE": "CONT"}
