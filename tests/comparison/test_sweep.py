import contextlib
import os
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import psutil
import pytest

from antrange import InputError, Store
from antrange._core.errors import collect_notes
from antrange.comparison import _sweep, _workers, sweep
from antrange.models._dipole import Dipole
from tests.comparison.antennas import FREQUENCY_HZ, HALF_WAVE, WAVELENGTH_M, said

ROW = {"model": "array", "frequency_hz": FREQUENCY_HZ, "count": 2, "pitch_m": 0.2, "element": {"model": "isotropic"}}


def lengths(*wavelengths):
    return {"length_m": WAVELENGTH_M * np.array(wavelengths)}


def test_the_table_has_the_textbook_dipoles():
    run = sweep(HALF_WAVE, lengths(0.01, 0.5, 1))
    table = run.load()
    assert table["directivity_dbi"].tolist() == pytest.approx([1.76, 2.15, 3.82], abs=0.01)
    assert table["beamwidth_deg"].tolist() == pytest.approx([90, 78, 47.8], abs=0.2)
    assert table.attrs["keys"] == ["length_m"]
    assert said(run, "The peak runs from 1.76 dB")


def test_two_keys_one_of_them_whole():
    # Isotropic elements a multiple of half a wavelength apart have a directivity of their number.
    table = sweep(ROW, {"count": [2, 5], "pitch_m": [WAVELENGTH_M / 2, WAVELENGTH_M]}).load()
    assert table["count"].tolist() == [2, 2, 5, 5]
    assert table["count"].dtype.kind == "i"
    assert table["peak_db"].tolist() == pytest.approx(10 * np.log10(table["count"]), abs=0.01)


def test_an_arrays_elements_follow_its_frequency():
    """Twice the frequency is twice the size."""
    small = ROW | {"element": {"model": "dipole", "length_m": 0.15, "axis": "y"}}
    large = ROW | {"pitch_m": 0.4, "element": {"model": "dipole", "length_m": 0.3, "axis": "y"}}
    higher = sweep(small, {"frequency_hz": [2 * FREQUENCY_HZ]}).load()
    assert higher["peak_db"][0] == pytest.approx(sweep(large, {"count": [2]}).load()["peak_db"][0], abs=0.01)


def test_only_what_is_new_is_computed(monkeypatch):
    computed, point = [], _sweep._point

    def until_interrupted(variation, values):
        if len(computed) == 2:
            computed.append(None)
            raise KeyboardInterrupt
        computed.append(values)
        return point(variation, values)

    monkeypatch.setattr(_sweep, "_point", until_interrupted)
    with pytest.raises(KeyboardInterrupt):
        sweep(HALF_WAVE, lengths(0.3, 0.4, 0.5), workers=1)
    resumed = sweep(HALF_WAVE, lengths(0.3, 0.4, 0.5), workers=1)
    assert (resumed.summary["computed"], resumed.summary["reused"], len(computed)) == (1, 2, 4)
    pd.testing.assert_frame_equal(
        resumed.load(), sweep(HALF_WAVE, lengths(0.3, 0.4, 0.5), db="fresh.db", workers=1).load()
    )
    monkeypatch.setattr(Dipole, "solver_version", Dipole.solver_version + 1)
    assert sweep(HALF_WAVE, lengths(0.3), workers=1).summary["computed"] == 1


@pytest.mark.parametrize(
    ("spec", "vary", "message"),
    [
        (HALF_WAVE, {"length_m": [0.1, -0.1]}, "with length_m = -0.1: length_m: should be greater than"),
        (HALF_WAVE, {"length_m": []}, "a list of finite numbers"),
        (HALF_WAVE, {"length_m": range(1, 1000), "frequency_hz": range(1, 1000)}, "limit of 100,000"),
        (ROW, {"count": [2, 2.5]}, "with count = 2.5: count"),
    ],
)
def test_a_bad_point_is_refused_before_any_work(spec, vary, message):
    with pytest.raises(InputError, match=message):
        sweep(spec, vary)
    assert not Store().path.exists()


def test_cheap_work_stays_in_this_process():
    with _workers.Workers(2) as workers:
        assert {trial.value for _, trial in workers.map(lambda _: os.getpid(), range(50))} == {os.getpid()}


@pytest.mark.slow
def test_a_script_without_a_main_guard_may_use_the_cores(tmp_path):
    (tmp_path / "script.py").write_text(
        "import multiprocessing, os\n"
        "multiprocessing.set_start_method('spawn')\n"
        "from antrange.comparison import _workers, sweep\n"
        "_workers._WORTH_A_POOL_S = -1\n"
        "with _workers.Workers(2) as workers:\n"
        "    print(os.getpid() in {trial.value for _, trial in workers.map(lambda _: os.getpid(), range(4))})\n"
        f"run = sweep({HALF_WAVE}, {{'length_m': [0.001, {WAVELENGTH_M / 2}]}}, workers=2)\n"
        "print(run.load()['peak_db'].round(2).tolist(), run.notes)\n"
    )
    done = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True, timeout=240, check=True)
    assert done.stdout.splitlines() == ["False", "[1.76, 2.15] ()"]


@pytest.mark.slow
def test_this_process_finishes_what_dead_workers_leave(monkeypatch):
    monkeypatch.setattr(_workers, "_WORTH_A_POOL_S", -1)
    parent = os.getpid()
    with collect_notes() as notes, _workers.Workers(2) as workers:
        results = dict(workers.map(lambda x: x * x if os.getpid() == parent else os._exit(1), range(5)))
    assert [results[index].value for index in range(5)] == [0, 1, 4, 9, 16]
    assert "the rest is computed in this process" in notes[0]


@pytest.mark.slow
def test_workers_end_with_a_parent_that_is_killed():
    script = (
        "import os, time\n"
        "from antrange.comparison import _workers\n"
        "_workers._WORTH_A_POOL_S = -1\n"
        "with _workers.Workers(2) as workers:\n"
        "    list(workers.map(lambda _: (print(os.getpid(), flush=True), time.sleep(100)), range(2)))\n"
    )
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as parent:
        worker = psutil.Process(int(parent.stdout.readline()))
        parent.kill()
    assert worker.pid != parent.pid
    deadline = time.monotonic() + 30
    with contextlib.suppress(psutil.NoSuchProcess):
        while worker.status() != psutil.STATUS_ZOMBIE:
            assert time.monotonic() < deadline
            time.sleep(0.05)


@pytest.fixture
def cluster(tmp_path):
    """A scheduler and two worker processes, all on loopback: the address and the workers."""
    from distributed import Client

    def start(module, *words):
        command = [sys.executable, "-m", f"distributed.cli.{module}", "--host", "127.0.0.1", "--no-dashboard", *words]
        command += ["--dashboard-address", "127.0.0.1:0", "--scheduler-file", str(tmp_path / "scheduler.json")]
        started.append(subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL))

    started = []
    try:
        start("dask_scheduler", "--port", "0")
        for _ in range(2):
            start("dask_worker", "--no-nanny", "--nthreads", "1", "--local-directory", str(tmp_path))
        with Client(scheduler_file=str(tmp_path / "scheduler.json"), timeout=120, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
            yield client, started[1:]
    finally:
        for process in started:
            process.kill()
            process.wait()


@pytest.mark.slow
def test_a_dask_sweep_equals_the_local_one_also_when_a_worker_is_killed(cluster, monkeypatch):
    client, workers = cluster
    vary, address = lengths(*np.linspace(0.1, 1.5, 40)), client.scheduler.address
    local = sweep(HALF_WAVE, vary, db="local.db", workers=1).load()
    whole = sweep(HALF_WAVE, vary, db="whole.db", scheduler=address)
    remember, kept = Store._remember, []

    def kill_after_three(store, key, value):
        kept.append(key)
        if len(kept) == 3:
            assert all(client.processing().values()), "both workers should still have work"
            workers[0].kill()
            time.sleep(0.1)
        remember(store, key, value)

    monkeypatch.setattr(Store, "_remember", kill_after_three)
    maimed = sweep(HALF_WAVE, vary, db="maimed.db", scheduler=address)
    assert len(client.nthreads()) == 1
    for run in (whole, maimed):
        assert (run.summary["computed"], run.notes) == (40, ())
        pd.testing.assert_frame_equal(run.load(), local, check_exact=True)


def test_a_scheduler_that_is_no_address_is_bad_input():
    with pytest.raises(InputError, match="scheduler: can't reach nonsense://"):
        sweep(HALF_WAVE, lengths(0.5), scheduler="nonsense://127.0.0.1:1")
    assert Store().runs() == []
