"""Our drivers and simulators against programs that others wrote."""

import socket
import subprocess
import sys
import time
from contextlib import contextmanager

import numpy as np
import pytest
import skrf
from skrf.vi.vna.cmt.cobalt import Cobalt
from skrf.vi.vna.keysight import PNA
from skrf.vi.vna.rohde_schwarz import ZVA

from antrange import InputError, InstrumentError, Store, measure
from antrange.instruments import Clock, PositionerSpec, Rig, Stage, SweepSpec, VnaSpec
from antrange.instruments.simulated import Simulators, VirtualRange
from tests.instruments.ranges import displaced_dipole, expected_s21

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs pseudo-terminals")


@pytest.fixture
def served():
    with Simulators(VirtualRange(displaced_dipole)) as simulators:
        yield {row["name"]: row for row in simulators.describe()}


@contextmanager
def daemon(path, *arguments):
    with socket.create_server(("127.0.0.1", 0)) as spare:
        port = spare.getsockname()[1]
    with subprocess.Popen([path, *arguments, "-T", "127.0.0.1", "-t", str(port)]) as process:
        try:
            deadline = time.monotonic() + 60
            while True:
                with socket.socket() as probe:
                    if probe.connect_ex(("127.0.0.1", port)) == 0:
                        break
                assert process.poll() is None
                assert time.monotonic() < deadline
                time.sleep(0.05)
            yield f"127.0.0.1:{port}"
        finally:
            process.kill()


def run(*command):
    return subprocess.run(command, capture_output=True, text=True, timeout=60, check=True).stdout.split()


def hamlib_stage(address):
    axis = {"driver": "rotctld", "address": address, "timeout_s": 60}
    return Stage(PositionerSpec(mount="azimuth-over-elevation", azimuth=axis, elevation=axis))


def test_our_driver_moves_the_real_rotctld(program):
    with daemon(program("rotctld"), "-m", "1", "-C", "min_az=-20,max_az=100") as address:
        stage = hamlib_stage(address)
        stage.open()
        assert stage.move({"azimuth": -4.5, "elevation": 3}) == {"azimuth": -4.5, "elevation": 3, "source": 0}
        assert stage.move({"azimuth": -1.25})["elevation"] == 3
        assert run(program("rotctl"), "-m", "2", "-r", address, "p") == ["-1.25", "3.00"]
        with pytest.raises(InputError, match="limits of -20° to 100°"):
            stage.move({"azimuth": 120})
    with pytest.raises(InstrumentError, match="link failed"):
        stage.position()
    stage.close()


def test_limits_that_only_rotctld_knows_are_checked_before_the_scan_begins(program, served):
    with daemon(program("rotctld"), "-m", "1", "-C", "min_az=0,max_az=7") as address:
        axis = {"driver": "rotctld", "address": address, "timeout_s": 60}
        tables = {"vna": {"address": served["pna"]["address"], "timeout_s": 60}, "positioner": {"azimuth": axis}}
        with pytest.raises(InputError, match="9° is outside the limits of 0° to 7°"):
            measure({"scan": {"kind": "cut", "theta_deg": "0:9:3"}, "sweep": {"frequency_hz": 1e9}, **tables})
    assert Store().runs() == []


@pytest.mark.parametrize(("model", "name"), [("603", "gs232"), ("601", "gs232a"), ("2", "rotctld")])
def test_rotctl_drives_our_simulators(program, served, model, name):
    rotctl = (program("rotctl"), "-m", model, "-r", served[name]["terminal"] or served[name]["address"])
    run(*rotctl, "P", "123", "45", "S")
    assert run(*rotctl, "p") == ["123.00", "45.00"]
    other = hamlib_stage(served["rotctld"]["address"])
    other.open()
    assert other.position() == {"azimuth": 123, "elevation": 45, "source": 0}
    other.close()


def test_the_real_rotctld_stands_between_our_driver_and_our_gs232(program, served):
    with daemon(program("rotctld"), "-m", "603", "-r", served["gs232"]["terminal"]) as address:
        stage = hamlib_stage(address)
        stage.open()
        assert stage.move({"azimuth": 200, "elevation": 10}) == {"azimuth": 200, "elevation": 10, "source": 0}
        # Hamlib would send this as 330, and read it back so.
        assert stage.move({"azimuth": -30})["azimuth"] == -30
        stage.close()


@pytest.mark.parametrize(("kind", "name"), [(PNA, "pna"), (ZVA, "rohde-schwarz"), (Cobalt, "cmt")])
def test_scikit_rf_reads_our_simulators(served, kind, name):
    with socket.create_connection(("127.0.0.1", served["gs232"]["port"])) as table:
        table.sendall(b"M040\rC2\r")
        assert table.recv(99).startswith(b"AZ=040")
    vna = kind(served[name]["address"])
    vna._resource.timeout = 60_000
    vna.ch1.frequency = skrf.Frequency(1.2, 1.8, 51, "GHz")
    wanted = expected_s21(np.linspace(1.2e9, 1.8e9, 51), 40)
    if kind is not Cobalt:
        vna.ch1.create_measurement("m", "S21")
        np.testing.assert_allclose(vna.ch1.get_active_trace().s[:, 0, 0], wanted, rtol=1e-6)
    np.testing.assert_allclose(vna.ch1.get_snp_network((1, 2)).s, wanted[:, None, None] * [[0, 1], [1, 0]], rtol=1e-6)
    assert vna.query("SYST:ERR?").lstrip("+").startswith("0,")
    vna._resource.close()


@pytest.mark.parametrize("controller", ["gs232", "grbl"])
def test_the_serial_drivers_work_through_a_real_serial_port(served, controller):
    positioner = PositionerSpec(
        azimuth={"driver": controller, "address": served[controller]["terminal"], "timeout_s": 60}
    )
    with Rig(VnaSpec(address=served["nanovna"]["terminal"], timeout_s=60), positioner, clock=Clock(50)) as rig:
        frequency = rig.vna.configure(SweepSpec(start_hz=1e9, stop_hz=2e9, points=501)).frequency_hz
        rig.stage.move({"azimuth": 25})
        np.testing.assert_allclose(rig.vna.sweep()["S21"], expected_s21(frequency, 25), rtol=1e-6)
