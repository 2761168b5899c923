"""Whatever goes wrong, the points are right or they are absent."""

import os
import random
import re
import socket
import subprocess
import sys
import time
from collections import Counter
from pathlib import Path

import pytest

from antrange import InputError, Store, measure, resume
from antrange.measurement.scan import _measure
from tests.measurement.scan.ranges import content, outcome, plan

pytestmark = pytest.mark.filterwarnings("ignore::antrange.AntrangeWarning")

KINDS = ["drop", "late", "cut", "garbage", "error", "stall"]
ANALYSERS = ["pna", "ena", "cmt", "rohde-schwarz", "hp8753", "nanovna", "librevna"]
POSITIONERS = ["gs232", "gs232a", "rotctld", "grbl", "ets2090"]


def faulty(faults, analyser="pna", positioner="gs232", retries=5, timeout_s=0.1):
    hurried = {"timeout_s": timeout_s} if faults else {}
    return plan(
        {"kind": "cut", "theta_deg": "5:75:10"},
        {"faults": faults} if faults else {},
        sweep={"start_hz": 0.9e9, "stop_hz": 1.1e9, "points": 11},
        vna={"driver": analyser, **hurried},
        positioner={"azimuth": {"driver": positioner, **hurried}},
        retries=retries,
    )


@pytest.fixture
def rigs(monkeypatch):
    """The benches of the virtual rigs, each listed as it closes."""
    benches, make_rig = [], _measure.make_rig

    def watched(*specs):
        rig = make_rig(*specs)
        close = rig.close
        rig.close = lambda: (benches.append(rig.bench), close())
        return rig

    monkeypatch.setattr(_measure, "make_rig", watched)
    return benches


def check_seeds(seeds, rigs):
    """How many faults of each kind struck, and how the scans ended."""
    clean, tally = {}, Counter()
    for seed in seeds:
        drivers = ANALYSERS[seed % 7], POSITIONERS[seed % 5]
        expected = clean.get(drivers) or clean.setdefault(drivers, measure(faulty(None, *drivers)).load())
        faults = {"seed": seed, "kinds": [KINDS[seed % 6]], "rate": 0.15, "after": seed * 7 % 31, "limit": 2}
        run = outcome(faulty(faults, *drivers, retries=0 if seed % 11 == 10 else 5))
        tally.update(kind for _, kind in rigs[-1].injected)
        tally[run.status if run else "never began"] += 1
        if run is not None:
            assert content(run.load()) == content(expected, run.summary["points"]), seed
            assert (run.status == "complete") == (len(run.load()) == len(expected)), seed
            assert run.status == "complete" or seed % 11 == 10, run.store.events(run.id)
        if run is not None and run.status != "complete":
            assert content(resume(run, plan=faulty(None, *drivers)).load()) == content(expected), seed
    return tally


def test_one_scan_with_each_kind_of_fault(rigs):
    assert set(check_seeds(range(6), rigs)) >= set(KINDS)


@pytest.mark.slow
@pytest.mark.parametrize("first", range(0, 200, 50))
def test_two_hundred_seeded_scans_with_faults(first, rigs):
    tally = check_seeds(range(first, first + 50), rigs)
    assert min(tally[kind] for kind in KINDS) >= 5
    assert sum(tally[kind] for kind in KINDS) >= 50


def test_retries_are_bounded_and_logged():
    run = outcome(faulty({"kinds": ["error"], "devices": ["vna"], "rate": 1, "after": 25}, retries=2, timeout_s=60))
    texts = [text for _, text in run.store.events(run.id)]
    assert (run.status, run.summary["faults"]) == ("failed", 2)
    assert [re.search(r"retry \d of 2|tried 3 times", text)[0] for text in texts] == [
        *["retry 1 of 2", "retry 2 of 2", "tried 3 times"]
    ]


def test_an_analyser_that_is_not_there_is_exit_3_and_stores_nothing(cli, tmp_path):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"TCPIP0::127.0.0.1::{unused.getsockname()[1]}::SOCKET"
        text = f'retries = 1\nscan.kind = "s11"\nsweep.frequency_hz = 1e9\nvna.address = "{address}"'
        (tmp_path / "plan.toml").write_text(text)
        result = cli("measure", "plan.toml")
    assert (result.code, address in result.err, Store().runs()) == (3, True, [])


def start(*words):
    command = [sys.executable, "-m", "antrange", *map(str, words), "--json"]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def wait_for(process, number, count):
    """Read a scan from this process, until it is under way with so many points. The result is how many it has."""
    store = Store()
    while True:
        ended = process.poll() is not None
        begun = len(runs := store.runs()) == number and runs[-1].status != "interrupted"
        if begun and (held := len(runs[-1].load())) >= count:
            return held
        assert not ended, process.communicate()
        time.sleep(0.04)


@pytest.fixture
def slow_scan(root):
    """The example, and its data when left alone."""
    path = root / "examples" / "slow-scan.toml"
    keys = _measure.read_plan(path)
    return path, measure(keys.replace(virtual=keys.virtual.replace(time_scale=None)), db="whole.db").load()


@pytest.mark.slow
@pytest.mark.timeout(900)
def test_twenty_kills_at_random_moments_lose_nothing(slow_scan):
    path, whole = slow_scan
    chance, kills, number, kept = random.Random(3), 0, 1, 0
    while kills < 20:
        with start(*(["resume", number] if kept else ["measure", path])) as process:
            # Every fourth kill comes while the process claims the run or measures a stored point again.
            early = kept and kills % 4 == 3
            seen = wait_for(process, number, kept + (not early))
            time.sleep(chance.uniform(0, 0.03 if early else 0.3))
            process.kill()
            process.communicate()
        run = Store().get(number)
        kept = len(run.load())
        assert kept >= seen
        assert content(run.load()) == content(whole, kept)
        if kept < len(whole):
            assert run.status == "interrupted"
            kills += 1
        else:
            number, kept = number + 1, 0
    assert content(resume(number).load()) == content(whole)


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="Windows has no SIGTERM to send")
def test_sigterm_stops_in_good_order_and_only_one_of_two_processes_resumes(slow_scan):
    path, whole = slow_scan
    with start("measure", path, "--wire-log", "wire.txt") as process:
        wait_for(process, 1, 3)
        with pytest.raises(InputError, match=f"still running, in process {process.pid}"):
            resume(1)
        process.terminate()
        assert "antrange resume 1" in process.communicate()[1]
    assert (process.returncode, Store().get(1).status) == (143, "interrupted")
    last = "\n".join(Path("wire.txt").read_text(encoding="utf-8").splitlines()[-40:])
    assert re.search(r"> 'S\\r.*OUTP OFF", last, re.DOTALL)
    rivals = [start("resume", 1), start("resume", 1)]
    for rival in rivals:
        rival.communicate()
    assert sorted(rival.returncode for rival in rivals) == [0, 2]
    assert content(Store().load(1)) == content(whole)
