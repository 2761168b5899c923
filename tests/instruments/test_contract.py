"""What every driver promises, tried through its own wire protocol against closed forms."""

import io
from typing import get_args

import numpy as np
import pytest

from antrange._core.errors import AntrangeWarning, InputError, InstrumentError
from antrange.instruments import Clock, SweepSpec, VnaSpec, log_wire
from antrange.instruments.positioner._registry import DRIVERS as POSITIONER_DRIVERS
from antrange.instruments.simulated._registry import ANALYSERS as SIMULATORS
from antrange.instruments.simulated._spec import FaultKind, FaultSpec
from antrange.instruments.simulated.vna._nanovna import EarlyNanoVnaSimulator
from antrange.instruments.vna._registry import DRIVERS as VNA_DRIVERS
from antrange.instruments.vna._registry import make_vna
from tests.instruments.ranges import ANALYSERS, CONTROLLERS, PRECISION, expected_s21, rig_of, simulator

SWEEP = SweepSpec(start_hz=1e9, stop_hz=2e9, points=11)
KINDS = get_args(FaultKind)


def check(rig, azimuth_deg, frequency_hz):
    assert rig.stage.move({"azimuth": azimuth_deg})["azimuth"] == azimuth_deg
    traces = rig.vna.sweep()
    np.testing.assert_allclose(traces["S21"], expected_s21(frequency_hz, azimuth_deg), rtol=PRECISION)
    return traces


def test_no_driver_is_left_out():
    assert set(VNA_DRIVERS._built_in) == set(ANALYSERS)
    assert set(POSITIONER_DRIVERS._built_in) == {*CONTROLLERS, "gs232b", "manual"}


@pytest.mark.parametrize("name", [*ANALYSERS, "early nanovna"])
def test_analyser_contract(name, monkeypatch, tmp_path):
    if name == "early nanovna":
        monkeypatch.setitem(SIMULATORS, name := "nanovna", EarlyNanoVnaSimulator)
    rig = rig_of(name, return_loss_db=20, reflection_phase_deg=90)
    analyser = simulator(rig, "vna").analyser
    with log_wire(tmp_path / "wire.log"), rig:
        assert rig.vna.identity
        with pytest.raises(InstrumentError, match="not been set up"):
            rig.vna.sweep()
        for sweep in (
            SweepSpec(start_hz=1e9, stop_hz=2e9, points=801, parameters=["S11", "S21"]),
            SWEEP.replace(averages=3, if_bandwidth_hz=100, parameters=["S21", "S11"]),
            SweepSpec(frequency_hz=1.2e9, parameters=["S11", "S21"]),
        ):
            setup = rig.vna.configure(sweep)
            np.testing.assert_allclose(setup.frequency_hz, sweep.frequencies(), atol=1, rtol=0)
            assert (setup.if_bandwidth_hz, setup.averages) == (sweep.if_bandwidth_hz, sweep.averages)
            # A stale sweep, or an average that ran on, would hold the angle before.
            for angle in (20, 140, -50):
                rig.stage.move({"azimuth": angle})
                traces = rig.vna.sweep()
                assert tuple(traces) == sweep.parameters
                np.testing.assert_allclose(traces["S11"], 0.1j, atol=1e-7)
                wanted = np.sqrt(0.99) * expected_s21(setup.frequency_hz, angle)
                np.testing.assert_allclose(traces["S21"], wanted, rtol=PRECISION)
        rig.vna.open()
        with pytest.warns(AntrangeWarning, match="if_bandwidth_hz"):
            setup = rig.vna.configure(SWEEP.replace(if_bandwidth_hz=9e7))
        assert setup.if_bandwidth_hz == analyser.bandwidth_hz < 9e7
        with pytest.raises(InputError, match="can't"):
            rig.vna.configure(SweepSpec(start_hz=1e9, stop_hz=2e12, points=11))
    # Though the link was opened twice more, it runs as the operator left it.
    instrument = simulator(rig, "vna")
    if name in ("hp8753", "nanovna", "librevna"):
        assert instrument.continuous
    else:
        replies = instrument.answer("INIT:CONT?;:TRIG:SOUR?")
        assert replies == (b"1;INT\n" if name in ("ena", "cmt") else b"1;IMM\n")
    sent = [line for line in (tmp_path / "wire.log").read_text().upper().splitlines() if " > " in line]
    assert len(sent) > 50
    assert not [line for line in sent if "*RST" in line or "PRES" in line]


@pytest.mark.parametrize("name", ANALYSERS)
def test_rf_goes_off_over_a_lost_link_and_stays_off(name):
    with rig_of(name) as rig:
        rig.vna.configure(SWEEP)
        rig.inject("vna", "drop")
        with pytest.raises(InstrumentError):
            rig.vna.sweep()
        assert rig.make_safe() == []
    instrument = simulator(rig, "vna")
    assert not (instrument.continuous if name == "nanovna" else instrument.analyser.rf_on)


@pytest.mark.parametrize("name", ANALYSERS)
def test_the_identity_chooses_the_driver(name):
    with rig_of(name) as rig:
        vna = make_vna(VnaSpec(address=rig.addresses["vna"], timeout_s=60), rig.clock)
        vna.open()
        assert vna.identity == rig.vna.identity
        np.testing.assert_allclose(vna.configure(SWEEP).frequency_hz, SWEEP.frequencies())
        np.testing.assert_allclose(vna.sweep()["S21"], expected_s21(SWEEP.frequencies(), 0), rtol=PRECISION)
        vna.close()


@pytest.mark.parametrize("name", [*CONTROLLERS, "manual"])
@pytest.mark.parametrize("time_scale", [None, 400])
def test_positioner_contract(name, time_scale, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.StringIO("\n" * 9))
    clock = time_scale and Clock(time_scale)
    with rig_of(controller=name, axis={"stall_s": 1e4}, clock=clock) as rig:
        assert rig.stage.identities["azimuth"]
        for angle in (30, 31, 200, 0):
            assert rig.stage.move({"azimuth": angle}) == {"azimuth": angle, "roll": 0, "source": 0}
            assert rig.bench.true_angles()["azimuth"] == angle
            assert not rig.bench.motors["azimuth"].moving
        rig.stage.open()
        assert rig.stage.move({"azimuth": 12})["azimuth"] == rig.stage.position()["azimuth"] == 12


@pytest.mark.parametrize("name", CONTROLLERS)
def test_ctrl_c_stops_the_motor(name, monkeypatch):
    with rig_of(controller=name) as rig:
        sleep = rig.clock.sleep

        def interrupted(seconds):
            sleep(1)
            monkeypatch.undo()
            raise KeyboardInterrupt

        monkeypatch.setattr(rig.clock, "sleep", interrupted)
        with pytest.raises(KeyboardInterrupt):
            rig.stage.move({"azimuth": 90})
        sleep(60)
        assert rig.bench.true_angles()["azimuth"] == pytest.approx(6, abs=1e-3)


def persist(rig, angles, tries=60):
    """Measure at each angle as a scan would. Whatever is returned without an error must be right."""
    errors, ready = 0, False
    for angle in angles:
        for attempt in range(tries):
            try:
                if not ready:
                    rig.open()
                    setup, ready = rig.vna.configure(SWEEP), True
                check(rig, angle, setup.frequency_hz)
                break
            except InstrumentError:
                errors, ready = errors + 1, False
                assert attempt < tries - 1
    return errors


@pytest.mark.filterwarnings("ignore:an instrument could not be put back")
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", ANALYSERS + CONTROLLERS)
def test_each_fault_is_an_error_and_never_a_wrong_reading(name, kind):
    device = "vna" if name in ANALYSERS else "azimuth"
    rig = rig_of(**{"vna" if device == "vna" else "controller": name}, timeout_s=0.1)
    try:
        persist(rig, [10])
        rig.inject(device, kind)
        with pytest.raises(InstrumentError):
            check(rig, 40, SWEEP.frequencies())
        persist(rig, [50, 60])
        assert [struck for _, struck in rig.bench.injected] == [kind]
    finally:
        rig.close()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:an instrument could not be put back")
@pytest.mark.parametrize("seed", range(len(ANALYSERS)))
def test_two_hundred_seeded_faults_on_each_dialect(seed):
    faults = FaultSpec(rate=0.03, seed=seed, limit=200)
    rig = rig_of(ANALYSERS[seed], CONTROLLERS[seed % len(CONTROLLERS)], timeout_s=0.05, faults=faults)
    angles = (angle for angle in np.arange(10_000) * 7 % 80 if len(rig.bench.injected) < 200)
    try:
        errors = persist(rig, angles)
    finally:
        rig.close()
    assert errors >= 150
    assert set(rig.bench.injected) == {(device, kind) for device in ("vna", "positioner") for kind in KINDS}


def test_faults_follow_their_seed():
    def struck(seed):
        rig = rig_of(timeout_s=60, faults=FaultSpec(rate=0.03, seed=seed, kinds=["drop", "error"]))
        errors = persist(rig, range(25))
        rig.bench.faults.spec = None
        rig.close()
        return errors, rig.bench.injected

    assert struck(1) == struck(1) != struck(2)


@pytest.mark.parametrize(
    ("name", "command"),
    [
        ("pna", "SENS:FREQ:STAR 1.1 GHz"),
        ("rohde-schwarz", "SENS:AVER ON"),
        ("ena", "CALC:PAR1:DEF S11"),
        ("librevna", "VNA:TRAC:PAUSE antrange_S21"),
    ],
)
def test_a_hand_on_the_front_panel_is_noticed(name, command):
    with rig_of(name) as rig:
        rig.vna.configure(SWEEP)
        simulator(rig, "vna").answer(command)
        with pytest.raises(InstrumentError, match=r"have been changed|traces show|has been paused"):
            rig.vna.sweep()
        persist(rig, [30], tries=1)


def test_a_query_that_old_firmware_lacks_is_explained_and_can_be_done_without():
    with rig_of() as rig:
        del simulator(rig, "vna")._table["CALC:X?"]
        spec = VnaSpec(driver="pna", address=rig.addresses["vna"], timeout_s=2)
        strict, lenient = (make_vna(spec.replace(options={"read_axis": read}), rig.clock) for read in (True, False))
        strict.open()
        with pytest.raises(InstrumentError, match=r"no complete reply to 'CALC1:X\?'.*then.*-113.*Undefined header"):
            strict.configure(SWEEP)
        lenient.open()
        assert lenient.configure(SWEEP).frequency_hz.tolist() == SWEEP.frequencies().tolist()
        lenient.close()


def test_a_sweep_may_take_longer_than_the_timeout():
    with rig_of(timeout_s=60, clock=Clock(20)) as rig:
        setup = rig.vna.configure(SWEEP.replace(if_bandwidth_hz=1))
        link = rig.vna._driver._link
        waits = []
        link._wait = lambda seconds, wait=link._wait: (waits.append(seconds), wait(seconds))
        begun = rig.clock.time()
        rig.vna.sweep()
        assert rig.clock.time() - begun >= setup.sweep_time_s > 11
        assert max(waits) > 60 + 2 * 11 / 20
