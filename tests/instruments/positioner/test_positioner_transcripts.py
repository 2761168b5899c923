"""Each controller's exact exchange, written from its documented commands."""

import io
from contextlib import contextmanager

import pytest

from antrange._core.errors import AntrangeWarning, InstrumentError
from antrange.instruments import AxisSpec, Clock
from antrange.instruments.positioner._registry import make_positioner
from tests.instruments.transcript import transcript


@contextmanager
def opened(name, steps, ending=b"\n", reply_ending=b"\n", **axis):
    with transcript(steps, ending, reply_ending) as address:
        controller = make_positioner(AxisSpec(driver=name, address=address, timeout_s=30, **axis), Clock(100))
        controller.open()
        yield controller
        controller.close()


@pytest.mark.parametrize(
    ("done", "reply", "angles"),
    [
        (b"\r", "+0123+0045", {"azimuth": 123, "elevation": 45}),
        (b"", "AZ=123  EL=045", {"azimuth": 123, "elevation": 45}),
        (b"", "AZ=0123EL=045", {"azimuth": 123, "elevation": 45}),
        (b"", "AZ=123", {"azimuth": 123}),
    ],
)
def test_gs232(done, reply, angles):
    read = ("C2", reply)
    steps = [read, read, ("W123 009", done), read, ("M007", done), read, ("W007 045", done), read, read]
    # After a stop the azimuth to send with an elevation is where the rotator stands.
    steps += [("S", done), read, read, ("W123 001", done), read]
    with opened("gs232", steps, b"\r", b"\r\n") as controller:
        controller.move({"azimuth": 123, "elevation": 9})
        controller.move({"azimuth": 7})
        controller.move({"elevation": 45})
        assert controller.position() == angles
        controller.stop()
        controller.move({"elevation": 1})


@pytest.mark.parametrize(("reply", "message"), [(b"?>AZ=000\r\n", "refused 'M400'"), (b"AZ=00\r\n", "unexpected")])
def test_gs232_refusal(reply, message):
    steps = [("C2", "AZ=000"), ("C2", "AZ=000"), "M400", ("C2", reply)]
    with opened("gs232", steps, b"\r", b"\r\n") as controller, pytest.raises(InstrumentError, match=message):
        controller.move({"azimuth": 400})


@pytest.mark.parametrize(
    "state",
    [
        "1\n1\nmin_az=0.000000\nmax_az=360.000000\nmin_el=0.000000\nmax_el=90.000000\nsouth_zero=0\nrot_type=AzEl\ndone",
        "0\n1\n0.000000\n360.000000\n0.000000\n90.000000",
    ],
)
def test_rotctld(state):
    read = ("+p", "get_pos:\nAzimuth: 30.00\nElevation: -0.02\nRPRT 0")
    steps = [("\\dump_state", state), read, read, ("+P 12.50 0.00", "set_pos: 12.50 0.00\nRPRT 0"), read]
    steps += [("+S", "stop:\nRPRT 0"), ("+p", "get_pos:\nRPRT -5")]
    with opened("rotctld", steps) as controller:
        assert (controller.channels["azimuth"].min_deg, controller.channels["elevation"].max_deg) == (0, 90)
        controller.move({"azimuth": 12.5})
        assert controller.position() == {"azimuth": 30, "elevation": -0.02}
        controller.stop()
        with pytest.raises(InstrumentError, match="-5: the rotator doesn't answer"):
            controller.position()


def status(state, x, more=""):
    return b"?", f"<{state}|MPos:{x:.3f},0.000,0.000|FS:0,0{more}>"


VERSION = ("$I", "[VER:1.1h.20190825:]\r\n[OPT:V,15,128]\r\nok")
GRBL_OPENS = [(b"\x85?", status("Idle", 0)[1]), status("Idle", 0), VERSION, status("Idle", 0)]


def test_grbl():
    steps = [
        *GRBL_OPENS,
        ("$J=G21 G90 G53 X-12.500 Y3.000 F360.0", "<Idle|MPos:0.000,0.000,0.000|FS:0,0>\r\nok"),
        (b"?", "[MSG:Pgm End]\r\n<Jog|WPos:1.000,0.000,0.000|FS:360,0>"),
        (b"?", "<Jog|WPos:2.000,0.000,0.000|FS:360,0|WCO:-10.000,0.000,0.000>"),
        b"\x85",
        status("Jog", -9),
        status("Idle", -9.5),
        status("Idle", -9.5, "|Ov:100,100,100"),
        ("$J=G21 G90 G53 X900.000 F360.0", "error:15"),
    ]
    with opened("grbl", steps, reply_ending=b"\r\n") as controller:
        assert controller.identity == "Grbl 1.1h.20190825"
        controller.move({"Y": 3, "X": -12.5})
        assert (controller.position()["X"], controller.busy()) == (-8, True)
        controller.stop()
        assert not controller.busy()
        with pytest.raises(InstrumentError, match=r"error:15 \(beyond its travel"):
            controller.move({"X": 900})


def test_grbl_is_homed_only_if_asked():
    locked = (b"\x85?", f"\r\nGrbl 1.1h ['$' for help]\r\n[MSG:'$H'|'$X' to unlock]\r\n{status('Alarm', 0)[1]}")
    steps = [locked, status("Alarm", 0), ("$H", "ok"), VERSION, status("Idle", -1)]
    with opened("grbl", steps, reply_ending=b"\r\n", options={"home": True}):
        pass
    with transcript([locked, status("Alarm", 0), VERSION, status("Alarm", 0)], reply_ending=b"\r\n") as address:
        controller = make_positioner(AxisSpec(driver="grbl", address=address))
        with pytest.warns(AntrangeWarning, match="taken as zero"), pytest.raises(InstrumentError, match="home it"):
            controller.open()


ETS_OPENS = [("*IDN?", "EMCO,2090-TT,0,REV 3.11"), "N2", ("ERR?", "0"), ("*ESR?", "128")]


def test_ets2090():
    well = ("*ESR?", "0")
    steps = [*ETS_OPENS, ("CP?", "10.0"), "SK 45.5", well, ("CP?", "10.0"), "SKP 350.0", well]
    steps += [("CP?", "350.0"), "SKN 0.0", well, ("*OPC?", "0"), ("CP?", "-012.3"), well, "ST", ("*OPC?", "1")]
    steps += [("*OPC?", "1"), ("CP?", "5.0"), ("*ESR?", "8"), ("ERR?", "36")]
    with opened("ets2090", steps) as controller:
        for angle in (45.5, 350, 0):
            controller.move({"table": angle})
        assert (controller.position(), controller.busy()) == ({"table": -12.3}, True)
        controller.stop()
        with pytest.raises(InstrumentError, match="motor not moving, hard limit"):
            controller.position()


def test_an_ets2090_that_lost_its_settings_in_mid_run_moves_no_more():
    steps = [*ETS_OPENS, ("*OPC?", "1"), ("CP?", "5.0"), ("*ESR?", "8"), ("ERR?", "2")]
    with opened("ets2090", steps) as controller:
        with pytest.raises(InstrumentError, match="settings lost"):
            controller.position()
        with pytest.raises(InstrumentError, match="set the table's zero again"):
            controller.move({"table": 10})


def test_a_continuous_ets2090_may_take_the_short_way():
    with opened("ets2090", [*ETS_OPENS, "SK 350.0", ("*ESR?", "0")], continuous=True) as controller:
        controller.move({"table": 350})


def test_manual(monkeypatch, capsys):
    monkeypatch.setattr("sys.stdin", io.StringIO("\nninety\n9\nnan\n270,5°\n"))
    controller = make_positioner(AxisSpec(driver="manual"))
    controller.open()
    for angle in (30, 30, -90):
        controller.move({"roll": angle})
    assert controller.position()["roll"] == -89.5
    with pytest.raises(InstrumentError, match="no operator"):
        controller.move({"roll": 0})
    turn = "Turn the roll axis to {}°. Then press Enter, or type the angle reached.\n".format
    again = "Press Enter for -90°, or type an angle within 10° of it.\n"
    assert tuple(capsys.readouterr()) == ("", turn(30) + turn(-90) + 3 * again + turn(0))
