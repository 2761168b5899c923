"""Scanning, storing, stopping, resuming and replaying."""

import json
import re
import signal
import sqlite3
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pytest

from antrange import (
    AntrangeWarning,
    InputError,
    InstrumentError,
    Pattern,
    Plan,
    StorageError,
    Store,
    dry_run,
    measure,
    resume,
)
from antrange.db._points import PointWriter
from antrange.instruments._rig import Rig
from antrange.measurement.scan._measure import connect
from antrange.models._registry import from_spec
from tests.measurement.scan.ranges import CUT, DIPOLE, SWEEP, content, friis, interrupted, plan, stop_after


@pytest.fixture
def made_safe(monkeypatch):
    """What each call of `make_safe` reported."""
    calls, make_safe = [], Rig.make_safe
    monkeypatch.setattr(Rig, "make_safe", lambda rig: calls.append(make_safe(rig)) or calls[-1])
    return calls


def test_a_scan_stores_friis_with_its_angles_times_and_settings():
    run = measure(plan(sweep=SWEEP | {"parameters": ["S11", "S21"], "power_dbm": -3}, tags="a"), tags=["b"])
    scan = run.load()
    assert (run.kind, run.method, run.status, run.antenna, run.tags) == (
        "scan",
        "cut",
        "complete",
        "dipole",
        ("a", "b"),
    )
    np.testing.assert_allclose(np.abs(scan.s21), friis(scan), rtol=1e-5)
    assert not scan.traces["S11"].any()
    assert scan.columns["azimuth_deg"].tolist() == [*range(-60, 61, 20), *range(60, -61, -20)]
    assert (np.diff(scan.time_s) >= 20 / 6).all()
    assert (run.settings["power_dbm"], run.settings["start_hz"], run.summary["points"]) == (-3, 0.9e9, 14)
    assert run.load("instruments")["sweep"]["identity"] == run.settings["analyser"] != ""


def test_the_read_back_angle_is_stored_and_not_the_planned_one():
    with pytest.warns(AntrangeWarning, match="rounded"):
        run = measure(plan({"kind": "cut", "theta_deg": [0, 2.4, 4.8]}, positioner={"azimuth": {"driver": "gs232"}}))
    assert run.load().theta_deg.tolist() == [0, 2, 5]
    assert any("rounded" in note for note in run.notes)


@pytest.mark.filterwarnings("error")
def test_a_virtual_range_with_no_axes_given_reaches_any_angle():
    run = resume(interrupted(plan({"kind": "cut", "theta_deg": [0, 2.4, -4.8]}), 1))
    assert run.load().theta_deg.tolist() == [0, 2.4, -4.8]
    np.testing.assert_allclose(np.abs(run.load().s21), friis(run.load()), rtol=1e-5)
    assert [axis["driver"] for axis in run.load("instruments")["axes"].values()] == ["grbl", "gs232", "gs232"]


def test_each_point_is_committed_before_the_callback_sees_it():
    def on_point(point):
        run = Store().get(point.run)
        assert (run.status, len(run.load())) == ("running", point.index + 1)
        assert run.load().s21[-1].tolist() == point.traces["S21"].tolist()
        with pytest.raises(InputError, match="still running"):
            resume(point.run)
        seen.append(point.theta_deg)

    seen = []
    measure(plan({"kind": "cut", "theta_deg": [5, 10]}), on_point=on_point)
    assert seen == [5, 10]


def test_a_reflection_sweep_is_a_network():
    network = measure(plan({"kind": "s11"}, {"return_loss_db": 14})).load()
    np.testing.assert_allclose(network.s_db[:, 0, 0], -14)
    both = measure(plan({"kind": "s11"}, sweep=SWEEP | {"parameters": ["S22", "S21", "S12", "S11"]})).load()
    assert (np.abs(both.s[0]) > 0).tolist() == [[False, True], [True, False]]


@pytest.mark.parametrize(("error", "status"), [(KeyboardInterrupt, "interrupted"), (ZeroDivisionError, "failed")])
def test_a_stop_makes_the_range_safe_keeps_the_points_and_can_be_resumed(error, status, made_safe):
    keys = plan(reference={"every": 4})
    with pytest.raises(error, match="run 1 keeps its 6 points"):
        measure(keys, on_point=stop_after(6, error))
    assert made_safe == [[]]
    assert (Store().get(1).status, len(Store().load(1))) == (status, 6)
    run = resume(1)
    assert content(run.load()) == content(measure(keys).load())
    assert run.load().columns["session"].tolist() == [1] * 6 + [2] * 13
    assert (np.diff(run.load().time_s) > 0).all()
    assert "instruments-2" in run.items
    assert [text[:7] for _, text in run.store.events(1)] == ["stopped", "resumed"]
    with pytest.raises(InputError, match="already complete"):
        resume(1)


@pytest.mark.parametrize(("number", "error"), [(signal.SIGINT, KeyboardInterrupt), (signal.SIGTERM, SystemExit)])
def test_a_signal_waits_for_the_write_and_a_second_for_the_range_to_be_safe(number, error, monkeypatch, made_safe):
    add, make_safe, before = PointWriter.add_sweep, Rig.make_safe, signal.getsignal(number)
    monkeypatch.setattr(PointWriter, "add_sweep", lambda *given: (signal.raise_signal(number), add(*given)))
    monkeypatch.setattr(Rig, "make_safe", lambda rig: signal.raise_signal(number) or make_safe(rig))
    with pytest.raises(error):
        measure(plan())
    assert (Store().get(1).status, len(Store().load(1)), made_safe) == ("interrupted", 1, [[]])
    assert signal.getsignal(number) == before


def test_a_run_resumes_without_its_files_and_from_another_folder(tmp_path, monkeypatch):
    Path("dipole.toml").write_text("\n".join(f"{key} = {value!r}" for key, value in DIPOLE.items()))
    Path("plan.toml").write_text('scan.kind = "cut"\nsweep.frequency_hz = 1e9\nvirtual.antenna = "dipole.toml"')
    whole, run = measure("plan.toml"), interrupted("plan.toml", 9)
    for name in ("dipole.toml", "plan.toml"):
        Path(name).unlink()
    monkeypatch.chdir(tmp_path.parent)
    assert content(resume(run.id, db=tmp_path / "antrange.db").load()) == content(whole.load())


def test_a_scripts_objects_are_stored_for_resuming_and_calibrating():
    horn = measure(plan({"kind": "point"}, {"fitted": "horn", "horn": {"gain_db": 12}}))
    steps = [{"method": "transfer", "reference": horn, "standard": Pattern.from_db([8e8, 2e9], 0, 0, 12, level="gain")}]
    pattern = from_spec(DIPOLE).pattern(range(0, 181, 10), range(0, 360, 30))
    run = resume(interrupted(plan(virtual={"antenna": pattern}, calibrate=steps), 3))
    assert run.kind == "calibration"
    assert np.nanmax(run.load().gain_db) == pytest.approx(2.151, abs=0.002)


def test_a_calibration_that_failed_after_the_scan_is_run_again(cli):
    horn = measure(plan({"kind": "point"}, {"fitted": "horn"}))
    (table := Path("horn.csv")).write_text("frequency_hz,gain_dbi\n8e8,15\n2e9,15\n")
    keys = plan(calibrate=[{"method": "transfer", "reference": horn.id, "standard": "horn.csv"}])
    with pytest.raises(InputError, match=r"run 2 is complete and stored, but its calibration failed.*horn\.csv"):
        measure(keys, on_point=lambda point: point.index or table.rename("away.csv"))
    stopped = cli("resume", 2, "--json")
    assert json.loads(stopped.out) == {"run": 2, "kind": "scan", "status": "complete", "points": 14}
    Path("away.csv").rename(table)
    assert cli("calibrate", "losses", 2, "--part", "cable=1").code == 0
    printed = cli("resume", 2, "--json").json
    assert (printed["raw_run"], printed["points"], Store().get(printed["run"]).kind) == (2, 14, "calibration")
    assert (printed["peak_db"], printed["peak_theta_deg"]) == (pytest.approx(2.151, abs=0.002), 0)
    with pytest.raises(InputError, match="already complete"):
        resume(2)


def test_drift_goes_on_across_a_resumption():
    keys = plan(virtual={"drift_db_per_hour": 12})
    scan = resume(interrupted(keys, 10)).load()
    assert (np.diff(np.abs(scan.s21[:, 0]) / friis(scan)[:, 0]) > 0).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"virtual": {"cable_loss_db": 1}}, "by -1.00 dB and 0°"),
        ({"virtual": {"cable_delay_s": 0.1e-9}}, r"0.00 dB and 3\d°"),
        ({"virtual": {"pointing_error_deg": 8}}, "point 7 now differs"),
        ({"vna": {"driver": "ena"}}, "the analyser's identity was"),
    ],
)
def test_a_changed_set_up_is_refused_unless_forced(change, message):
    run = interrupted(plan(), 7)
    with pytest.raises(InstrumentError, match=f"the set-up has changed.*{message}.*--force"):
        resume(run, plan=plan(**change))
    assert (Store().get(1).status, len(run.load())) == ("interrupted", 7)
    with pytest.warns(AntrangeWarning, match="at point 8 by force"):
        assert "by force" in resume(run, plan=plan(**change), force=True).notes[0]


def test_instruments_given_on_resuming_are_kept_for_the_next_time():
    run = interrupted(plan(), 2)
    with pytest.raises(KeyboardInterrupt):
        resume(
            run,
            plan=plan(positioner={name: {"driver": "grbl"} for name in ("azimuth", "roll", "source")}),
            on_point=stop_after(2),
        )
    run = resume(run)
    used = [run.load(name)["axes"]["roll"]["driver"] for name in ("instruments", "instruments-2", "instruments-3")]
    assert used == ["gs232", "grbl", "grbl"]


@pytest.mark.parametrize("sweep", [SWEEP, {"frequency_hz": 1e9}])
def test_noise_is_not_taken_for_a_change(sweep):
    for seed in range(3):
        noisy = {"noise_floor_db": -55, "trace_noise_db": 0.3}
        run = interrupted(plan(virtual=noisy | {"seed": seed}, sweep=sweep), 9)
        assert resume(run, plan=plan(virtual=noisy | {"seed": seed + 99}, sweep=sweep)).status == "complete"


def test_resuming_takes_no_other_scan_and_no_other_kind_of_run(cli):
    run = interrupted(plan(), 2)
    with pytest.raises(InputError, match="scan: differs"):
        resume(run, plan=plan(CUT | {"phi_deg": 0}), force=True)
    Path("cut.csv").write_text("theta_deg,gain_db\n0,0\n10,-1\n")
    imported = cli("import", "cut.csv", "--json").json["run"]
    for number, message in ((imported, "only a scan or a recording"), (99, "no run 99")):
        result = cli("resume", number)
        assert (result.code, message in result.err) == (2, True)


def test_a_full_disk_is_a_clear_error_and_loses_nothing(monkeypatch, made_safe):
    keys, start = plan(sweep=SWEEP | {"points": 1001}), PointWriter.__init__

    def cramped(writer, *given):
        start(writer, *given)
        writer._raw.execute(f"PRAGMA max_page_count = {writer._raw.execute('PRAGMA page_count').fetchone()[0] + 3}")

    with monkeypatch.context() as patch:
        patch.setattr(PointWriter, "__init__", cramped)
        patch.setattr(Store, "_finish", Mock(side_effect=StorageError("no room even for the status")))
        with pytest.raises(StorageError, match=r"disk is full.*antrange resume 1"):
            measure(keys)
    assert made_safe == [[]]
    assert 0 < len(Store().load(1)) < 14
    assert content(resume(1).load()) == content(measure(keys).load())


def test_a_damaged_point_is_named():
    run = measure(plan())
    with sqlite3.connect("antrange.db") as raw:
        raw.execute("UPDATE points SET data = x'00' WHERE seq = 3")
    raw.close()
    with pytest.warns(AntrangeWarning, match="run 1: 1 of its 14 points fail their checksums"):
        assert len(run.load()) == 13


def test_a_replay_gives_the_same_points_again_with_no_instrument():
    keys = plan(virtual={"noise_floor_db": -60}, reference={"every": 3})
    first = measure(keys)
    del keys["virtual"]
    again = measure(keys, replay=first.id)
    assert content(again.load()) == content(first.load())
    np.testing.assert_allclose(again.load().time_s, first.load().time_s, atol=1e-6, rtol=0)
    assert again.inputs == {"replay": first.id}


def test_a_script_runs_again_on_a_replay_and_gets_nothing_that_was_not_recorded():
    scan = (run := measure(plan(virtual={"noise_floor_db": -60}))).load()
    part = plan(sweep={"frequency_hz": 1e9})
    with connect(part, replay=run) as rig:
        rig.vna.configure(Plan(**part).sweep)
        assert rig.stage.move({"azimuth": 340, "roll": 30, "source": 0})["azimuth"] == 340
        assert rig.vna.sweep()["S21"].tolist() == [scan.s21[2, 2]]
    for keys, message in (
        (plan(CUT | {"theta_deg": 10}), "run 1 holds no point at azimuth 10°"),
        (plan(sweep={"frequency_hz": 1.01e9}), "1.01 GHz is not one"),
        (plan(sweep=SWEEP | {"parameters": "S11"}), "holds no S11"),
    ):
        with pytest.raises(InputError, match=message):
            dry_run(keys, replay=run)


def test_wire_traffic_is_logged(cli, root):
    assert cli("measure", root / "examples/plans/point.toml", "--wire-log", "wire.txt").code == 0
    assert re.search(r"> '.*\*IDN\?", Path("wire.txt").read_text(encoding="utf-8"))


def test_the_live_plot_shows_the_current_cut_over_the_one_before():
    import matplotlib.pyplot as plt

    with pytest.warns(AntrangeWarning, match="no screen"):
        scan = measure(plan(), live=True).load()
    before, current = plt.figure("antrange").axes[0].lines
    plt.close("antrange")
    assert list(current.get_xdata()) == scan.theta_deg[7:].tolist()
    np.testing.assert_allclose(before.get_ydata(), 20 * np.log10(friis(scan)[:7, 2]), atol=1e-3)
