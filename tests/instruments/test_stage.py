import socket
from itertools import cycle

import numpy as np
import pytest

from antrange._core.errors import AntrangeWarning, InputError, InstrumentError
from antrange.instruments import (
    Channel,
    Positioner,
    PositionerSpec,
    Rig,
    Stage,
    SweepSpec,
    VnaSpec,
    log_wire,
    register_positioner,
)
from antrange.instruments._clock import SimulatedClock
from antrange.instruments._serial import port_name
from antrange.instruments._visa import resource_name
from antrange.instruments.positioner._registry import DRIVERS
from antrange.instruments.simulated import VirtualRange
from antrange.instruments.simulated._rig import VirtualRig
from tests.instruments.ranges import displaced_dipole, rig_of, simulator


def visited(rig, angles):
    with rig:
        found = []
        for angle in angles:
            assert rig.stage.move({"azimuth": angle})["azimuth"] == angle
            found.append(rig.bench.true_angles()["azimuth"])
    return found


@pytest.mark.parametrize(
    ("controller", "axis", "angles", "true"),
    [
        ("gs232", {}, [-90, 350, 370, 730], [270, 350, 10, 10]),
        ("gs232", {"max_deg": 450}, [370, 460], [370, 100]),
        ("gs232", {"min_deg": -180, "max_deg": 180}, [-180, 180, 190], [-180, 180, -170]),
        ("gs232", {"offset_deg": 200, "reverse": True}, [-100, 150], [-100, 150]),
        ("grbl", {"continuous": True}, [170, 340, 150, -60], [170, 340, 510, 660]),
        ("ets2090", {"continuous": True, "backlash_deg": 1}, [170, 340, 1, 0, -60], [170, 340, 361, 360, 300]),
        ("ets2090", {}, [-170, 350, 0.1], [-170, 350, 0.1]),
        ("grbl", {}, [-0.125, 400], [-0.125, 40]),
    ],
)
def test_the_cable_is_kept_within_its_limits(controller, axis, angles, true):
    assert visited(rig_of(controller=controller, axis=axis), angles) == pytest.approx(true)


@pytest.mark.parametrize(
    ("axis", "target", "message"),
    [
        (
            {"min_deg": -90, "max_deg": 90, "offset_deg": 180},
            {"azimuth": 91},
            "91° is outside the limits of -90° to 90°$",
        ),
        ({"wrap": False}, {"azimuth": -1}, "counts from 0 to 450; see offset_deg"),
        ({"max_deg": 90, "backlash_deg": 1.5}, {"azimuth": 0}, "2° is kept for the approach"),
        ({}, {"azimuth": np.nan}, "not an angle"),
        ({}, {"azimuth": 10, "roll": 90}, "roll: has no drive and stays at 0°"),
        ({}, {"azimut": 10}, "did you mean 'azimuth'"),
    ],
)
def test_a_target_out_of_reach_is_refused_before_anything_moves(axis, target, message):
    with rig_of(axis=axis) as rig:
        for attempt in (rig.stage.move, rig.stage.route):
            with pytest.raises(InputError, match=message):
                attempt(target)
        rig.clock.sleep(100)
        assert rig.bench.true_angles()["azimuth"] == 0


@pytest.mark.parametrize(("approach", "lag"), [("rising", -0.5), ("falling", 0.5)])
def test_a_one_sided_approach_makes_backlash_a_constant(approach, lag):
    angles = [10, 20, 15, 14, 30, 29.5]
    free = visited(rig_of(controller="grbl", backlash_deg=1), angles)
    assert np.subtract(free, angles) == pytest.approx([-0.5, -0.5, 0.5, 0.5, -0.5, 0])
    held = visited(rig_of(controller="grbl", axis={"backlash_deg": 1.5, "approach": approach}, backlash_deg=1), angles)
    assert np.subtract(held, angles) == pytest.approx(lag)


def test_the_approach_is_made_afresh_after_reconnecting():
    with rig_of(controller="grbl", axis={"backlash_deg": 2}, backlash_deg=1) as rig:
        rig.stage.move({"azimuth": 30})
        rig.bench.motors["azimuth"].go(10, np.inf)
        rig.open()
        rig.stage.move({"azimuth": 10})
        assert rig.bench.true_angles()["azimuth"] == pytest.approx(9.5)


def three_axes(**roll):
    positioner = PositionerSpec(
        azimuth={"address": "COM3", "backlash_deg": 2, "offset_deg": 10, "settle_s": 1},
        roll={"address": "COM3", "speed_deg_s": 2, **roll},
        source={"driver": "rotctld", "speed_deg_s": 30},
    )
    return VirtualRig(VirtualRange(displaced_dipole), positioner=positioner)


def test_the_route_foretells_the_moves_of_axes_on_several_controllers():
    points = {"azimuth": [30, 60, 0, 0], "roll": [0, 40, 40, 40], "source": [0, 90, 0, -90]}
    with three_axes() as rig:
        assert rig.addresses["azimuth"] == rig.addresses["roll"] != rig.addresses["source"]
        route, begun = rig.stage.route(points), rig.clock.time()
        for row in zip(*points.values(), strict=True):
            targets = dict(zip(points, row, strict=True))
            assert rig.stage.move(targets) == rig.bench.true_angles() == targets
        assert route.travel_deg == {"azimuth": 30 + 30 + 62 + 2, "roll": 40, "source": 270}
        by_hand = (5 + 1 + 1 / 6) + (20 + 0.2 + 0.5) + (62 / 6 + 3.2) + 3.2
        assert route.duration_s == pytest.approx(by_hand, abs=0.01)
        assert rig.clock.time() - begun == pytest.approx(by_hand, rel=0.05)


def test_an_axis_that_slips_while_another_moves_is_noticed():
    with three_axes() as rig:
        rig.stage.move({"azimuth": 0, "source": 90})
        rig.bench.motors["source"].go(80, np.inf)
        with pytest.raises(InstrumentError, match="source axis has slipped from 90° to 80°"):
            rig.stage.move({"azimuth": 5, "source": 90})


def test_a_stall_is_named_and_stops_the_other_axes():
    with three_axes() as rig:
        rig.inject("source", "stall")
        with pytest.raises(InstrumentError, match="source axis has stalled at 36° on its way to 90°"):
            rig.stage.move({"roll": 180, "source": 90})
        rig.clock.sleep(1000)
        assert not rig.bench.motors["roll"].moving


def test_a_motor_slower_than_its_axis_says_is_waited_for():
    with rig_of() as rig:
        rig.bench.motors["azimuth"].speed_deg_s = 0.5
        assert rig.stage.move({"azimuth": 90})["azimuth"] == 90


def test_angles_between_a_controllers_steps_are_rounded_with_a_warning():
    with rig_of() as rig, pytest.warns(AntrangeWarning, match="steps of 1°"):
        assert rig.stage.move({"azimuth": 2.5})["azimuth"] == 3


def restart_on_next_command(rig):
    grbl = simulator(rig, "azimuth")

    def answer(command):
        del grbl.answer
        return grbl.power_cycle() + grbl.answer(command)

    grbl.answer = answer


@pytest.mark.parametrize("banner_heard", [True, False])
def test_grbl_carries_its_count_over_a_reset_at_rest(banner_heard):
    with rig_of(controller="grbl") as rig:
        rig.stage.move({"azimuth": 40})
        if banner_heard:
            restart_on_next_command(rig)
        else:
            simulator(rig, "azimuth").power_cycle()
        with pytest.warns(AntrangeWarning, match="reset at rest"):
            rig.open()
        rig.stage.move({"azimuth": 50})
        assert rig.bench.true_angles()["azimuth"] == pytest.approx(50)


@pytest.mark.parametrize("home", [False, True])
def test_grbl_reset_in_motion_is_refused_unless_it_may_home(home):
    with rig_of(controller="grbl", axis={"options": {"home": home}}) as rig:
        rig.stage.move({"azimuth": 40})
        restart_on_next_command(rig)
        with pytest.raises(InstrumentError, match="restarted"):
            rig.stage.move({"azimuth": 50})
        if home:
            rig.open()
            rig.stage.move({"azimuth": 50})
            assert rig.bench.true_angles()["azimuth"] == pytest.approx(50)
        else:
            with pytest.raises(InstrumentError, match="position is lost"):
                rig.open()


class Sloppy(Positioner):
    """A lab's own driver, for a table that is slow to start and stops short."""

    def __init__(self, spec, clock):
        self.channels = {"table": Channel(0, 360, step_deg=0.1, tolerance_deg=2)}
        self._clock, self._short_deg = clock, spec.options["short_deg"]
        self._before = self._after = self._begun = 0

    def move(self, targets_deg):
        self._before, self._after, self._begun = self._after, targets_deg["table"] - self._short_deg, self._clock.time()

    def position(self):
        return {"table": self._after if self._clock.time() > self._begun + 1 else self._before}

    def stop(self):
        pass


def sloppy_stage(short_deg):
    stage = Stage(PositionerSpec(azimuth={"driver": "sloppy", "options": {"short_deg": short_deg}}), SimulatedClock())
    stage.open()
    return stage


def test_a_registered_driver_gives_its_read_back_angle(monkeypatch):
    monkeypatch.setattr(DRIVERS, "added", {})
    register_positioner("sloppy", Sloppy)
    stage = sloppy_stage(0.4)
    # The second step is within the tolerance before the table has even started.
    assert [stage.move({"azimuth": angle})["azimuth"] for angle in (20, 21)] == [19.6, 20.6]
    with pytest.raises(InstrumentError, match="stalled at 17°"):
        sloppy_stage(3).move({"azimuth": 20})
    with pytest.raises(InputError, match="built-in"):
        register_positioner("grbl", Sloppy)
    with pytest.warns(AntrangeWarning, match="'sloppy' has no simulator"):
        rehearsal = rig_of(controller="sloppy", axis={"options": {"short_deg": 3}})
    assert visited(rehearsal, [20.5, -10]) == pytest.approx([20.5, 350])


class Scripted(Positioner):
    """Reads as a function of the time since its move began, in whole degrees."""

    def __init__(self, spec, clock):
        self.channels = {"table": Channel(-180, 360, step_deg=1, tolerance_deg=2)}
        self._clock, self._begun, self._reading = clock, clock.time(), spec.options["reading"]

    def move(self, targets_deg):
        pass

    def position(self):
        return {"table": self._reading(self._clock.time() - self._begun)}

    def stop(self):
        pass


class Polled(SimulatedClock):
    """No waiting, but the stage polls as it does in real time."""

    simulated = False


def arrival(monkeypatch, reading, target=10):
    monkeypatch.setattr(DRIVERS, "added", {"scripted": Scripted})
    stage = Stage(PositionerSpec(azimuth={"driver": "scripted", "options": {"reading": reading}}), Polled(0))
    stage.open()
    return stage.move({"azimuth": target})["azimuth"]


def test_a_flickering_reading_is_at_rest_but_a_creeping_or_hunting_axis_is_not(monkeypatch):
    flicker = cycle([9, 10, 11])
    assert arrival(monkeypatch, lambda _: next(flicker)) == 10
    assert arrival(monkeypatch, lambda seconds: min(7 + int(seconds), 10)) == 10
    with pytest.raises(InstrumentError, match="doesn't come to rest"):
        arrival(monkeypatch, lambda seconds: 10 + round(2 * np.sin(8 * seconds)))
    with pytest.raises(InstrumentError, match="counts in another turn"):
        arrival(monkeypatch, lambda _: 350, target=-10)


def test_a_driver_that_cant_stop_its_motors_is_refused(monkeypatch):
    methods = {name: vars(Scripted)[name] for name in ("__init__", "move", "position")}
    monkeypatch.setattr(DRIVERS, "added", {"runaway": type("Runaway", (Positioner,), methods)})
    with pytest.raises(TypeError, match="stop"):
        Stage(PositionerSpec(azimuth={"driver": "runaway"}))


def test_whatever_one_controller_raises_the_others_are_stopped():
    axes = PositionerSpec(azimuth={"driver": "grbl"}, roll={"driver": "gs232"})
    with VirtualRig(VirtualRange(displaced_dipole), positioner=axes) as rig:
        rig.stage._controllers[0].stop = lambda: 1 / 0
        rig.bench.motors["roll"].go(90)
        assert rig.make_safe() == ["motion may not have stopped: division by zero"]
        assert not rig.bench.motors["roll"].moving


def test_axes_that_share_a_controller_pool_its_keys_and_keep_their_own_speeds(tmp_path):
    shared = {"driver": "grbl", "address": "COM4"}
    axes = PositionerSpec(
        azimuth={**shared, "speed_deg_s": 30},
        roll={**shared, "speed_deg_s": 2, "options": {"home": True}, "timeout_s": 90},
    )
    with log_wire(tmp_path / "wire.log"), VirtualRig(VirtualRange(displaced_dipole), positioner=axes) as rig:
        rig.stage.move({"azimuth": 20})
        assert rig.stage.move({"azimuth": 60, "roll": 10}) == {"azimuth": 60, "roll": 10, "source": 0}
    sent = (tmp_path / "wire.log").read_text()
    assert [text in sent for text in ("'$H", "X20.000 F1800.0", "Y10.000 F120.0")] == [True] * 3


def test_a_package_adds_a_driver_by_an_entry_point(tmp_path, monkeypatch):
    (tmp_path / "lab-1.dist-info").mkdir()
    (tmp_path / "lab-1.dist-info/METADATA").write_text("Name: lab\nVersion: 1\n")
    entries = f"[antrange.positioner]\nsloppy = {__name__}:Sloppy\nbroken = no_such_module:Driver\n"
    (tmp_path / "lab-1.dist-info/entry_points.txt").write_text(entries)
    monkeypatch.syspath_prepend(tmp_path)
    assert sloppy_stage(0).move({"azimuth": 20})["azimuth"] == 20
    with pytest.raises(InputError, match="can't be loaded from no_such_module"):
        Stage(PositionerSpec(azimuth={"driver": "broken"}))


@pytest.mark.parametrize(
    ("vna", "positioner", "message"),
    [
        ({"driver": "pnaa"}, {}, "vna: unknown driver 'pnaa'; did you mean 'pna'"),
        ({"address": ""}, {}, "vna: address: is required"),
        ({"address": "two words"}, {}, "should be a VISA resource"),
        ({"driver": "pna", "options": {"binry": True}}, {}, "vna: options: unknown key 'binry'"),
        ({}, {"azimuth": {}}, "positioner: azimuth: address: is required"),
        ({}, {"azimuth": {"address": "socket://127.0.0.1"}}, "needs a port"),
        ({}, {"azimuth": {"address": "COM3", "channel": "azimut"}}, "azimuth: unknown channel"),
        ({}, {"azimuth": {"address": "COM3"}, "roll": {"address": "COM3", "driver": "grbl"}}, "different drivers"),
        ({}, {name: {"address": "COM3"} for name in ("azimuth", "roll", "source")}, "no channel free"),
        (
            {},
            {"azimuth": {"address": "COM3", "baud": 1200}, "roll": {"address": "COM3", "baud": 9600}},
            "differ in baud",
        ),
        ({}, {"elevation": {"address": "COM3"}}, "has no elevation axis"),
        ({}, {"azimuth": {"address": "COM3", "continuous": True}}, "has end stops"),
        ({}, {"azimuth": {"min_deg": 5, "max_deg": 0}}, "min_deg is above max_deg"),
    ],
)
def test_a_bad_description_is_refused_with_nothing_connected(vna, positioner, message):
    with pytest.raises(InputError, match=message):
        Rig(VnaSpec(**{"address": "127.0.0.1:1", **vna}), PositionerSpec(**positioner))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "needs frequency_hz"),
        ({"start_hz": 2e9, "stop_hz": 1e9}, "below start_hz"),
        ({"frequency_hz": 1e9, "points": 11}, "either"),
        ({"start_hz": 1e9, "stop_hz": 2e9, "points": 1}, "points should be 1"),
        ({"frequency_hz": 1e9, "parameters": "S21;*RST"}, "not an S-parameter"),
    ],
)
def test_a_bad_sweep_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        SweepSpec(**keys)


def test_addresses_as_people_write_them():
    assert resource_name("vna.lab", None) == "TCPIP0::vna.lab::inst0::INSTR"
    assert resource_name("vna.lab", 19542) == resource_name("vna.lab:19542", 1) == "TCPIP0::vna.lab::19542::SOCKET"
    assert [port_name(address) for address in ("ASRL3::INSTR", "COM3", "pc:7")] == ["COM3", "COM3", "socket://pc:7"]
    assert port_name("pc", 4533) == port_name("TCPIP0::pc::4533::SOCKET") == "socket://pc:4533"


@pytest.mark.parametrize("driver", ["auto", "nanovna"])
def test_an_absent_instrument_is_named(driver):
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{unheard.getsockname()[1]}"
        with (
            pytest.raises(InstrumentError, match=f"{address}: can't connect.*refused"),
            Rig(VnaSpec(driver=driver, address=address)),
        ):
            pass


def test_the_wire_log_holds_both_directions_and_the_fault(tmp_path):
    with rig_of() as rig:
        with log_wire(tmp_path / "wire.log"):
            rig.stage.move({"azimuth": 5})
            rig.inject("azimuth", "drop")
            with pytest.raises(InstrumentError):
                rig.stage.position()
        rig.open()
    lines = [line.split(" ", 1)[1] for line in (tmp_path / "wire.log").read_text().splitlines()]
    address = rig.addresses["azimuth"]
    assert lines[:2] == [rf"{address} > 'M005\rC2\r'", rf"{address} < 'AZ=000  EL=000\r'"]
    assert lines[-1] == f"{address} ! the link failed: the instrument closed the connection"
