"""The receivers' drivers, against the simulator, scripted sockets and the real gpsd."""

import io
import os
import socket
import subprocess
import threading
import time
from contextlib import closing, contextmanager, suppress
from itertools import islice

import pytest
from pyubx2 import UBXMessage, UBXReader

from antrange import AntrangeWarning, InputError, InstrumentError
from antrange.instruments.gnss import _nmea
from antrange.instruments.gnss._gpsd import GpsdEpochs
from antrange.instruments.gnss._receiver import ReceiverSpec, make_receiver
from antrange.instruments.simulated.gnss import _talker
from antrange.instruments.simulated.gnss._server import ReceiverServer
from tests.instruments.gnss.skies import sky, tracked

posix = pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")


def take(receiver, count):
    epochs = []
    while len(epochs) < count:
        epochs += receiver.read()
    return epochs[:count]


@contextmanager
def scripted(**keys):
    """A driver that is open, and the other end of its socket."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        spec = ReceiverSpec(address=f"127.0.0.1:{listener.getsockname()[1]}", **keys)
        with closing(make_receiver(spec)) as receiver:
            receiver.open()
            with listener.accept()[0] as peer:
                yield receiver, peer


@contextmanager
def terminal(talk):
    """The name of a serial port on which `talk()` gives what is said, twenty times a second."""
    import pty
    import tty

    master, slave = pty.openpty()
    tty.setraw(slave)
    os.set_blocking(master, False)
    ending = threading.Event()

    def run():
        while not ending.wait(0.05):
            with suppress(BlockingIOError):
                os.write(master, talk(slave))

    thread = threading.Thread(target=run)
    thread.start()
    try:
        yield os.ttyname(slave)
    finally:
        ending.set()
        thread.join()
        os.close(master)
        os.close(slave)


@pytest.mark.parametrize(
    ("driver", "identity"), [("nmea", ""), ("ubx", "u-blox simulated"), ("gpsd", "gpsd simulated")]
)
def test_each_driver_reads_what_the_sky_holds(driver, identity):
    three = sky(interval_s=1, signals=["S1C", "S2L", "S5Q"], lock_dbhz=38)
    with (
        ReceiverServer(three, driver) as server,
        closing(make_receiver(ReceiverSpec(driver=driver, address=server.address))) as receiver,
    ):
        receiver.open()
        server.play()
        heard = take(receiver, 30)
        assert (receiver.identity, receiver.protocol.lower()) == (identity, driver)
    said = list(islice(three.epochs(), 30))
    assert [(e.time_s, tracked(e)) for e in heard] == [(e.time_s, tracked(e)) for e in said]
    assert heard[-1].site == pytest.approx(three.spec.site)


def test_the_ubx_driver_sends_what_pyubx2_would():
    names = ["PVT", "SAT", "SIG"]
    expected = [UBXMessage("MON", "MON-VER", 2).serialize()]
    expected += [UBXMessage("CFG", "CFG-MSG", 1, payload=bytes([1, n, 1])).serialize() for n in (7, 0x35, 0x43)]
    for port in ("UART1", "USB"):
        expected.append(UBXMessage.config_set(1, 0, [(f"CFG_MSGOUT_UBX_NAV_{n}_{port}", 1) for n in names]).serialize())
    with scripted(driver="ubx") as (_, peer):
        assert peer.recv(4096) == b"".join(expected)
    with scripted(driver="ubx", options={"configure": False}) as (_, peer):
        assert [message.identity for _, message in UBXReader(io.BytesIO(peer.recv(4096)), msgmode=2)] == ["MON-VER"]


@pytest.mark.parametrize("driver", ["nmea", "gpsd"])
def test_silence_and_a_closed_link_are_faults(driver):
    with (
        scripted(driver=driver, timeout_s=0.1) as (receiver, _),
        pytest.raises(InstrumentError, match=r"silent|nothing"),
    ):
        receiver.read()
    with scripted(driver=driver) as (receiver, peer):
        peer.close()
        with pytest.raises(InstrumentError, match="link failed"):
            receiver.read()


def test_gpsd_reports_are_filtered_by_device_and_damage_is_dropped():
    lines = [
        '{"class":"DEVICES","devices":[{"path":"/a"},{"path":"/b"}]}',
        '{"class":"TPV","device":"/b","mode":1,"time":"2026-01-01T00:00:00.000Z"}',
        '{"class":"SKY","device":"/a","satellites":[{"PRN":1,"az":1,"el":1,"ss":30}]}',
        '{"class":"SKY","device":"/b","satel',
        '{"class":"SKY","device":"/b","satellites":[{"PRN":"x","ss":[]}]}',
        "[1]",
        '{"class":"SKY","device":"/b","time":"2019-04-07T00:00:00Z","satellites":[{"PRN":437,"gnssid":3,"svid":37,'
        '"az":0.0,"el":0.0,"ss":41.5},{"PRN":5,"az":83,"el":40,"ss":0.0},{"PRN":305,"az":10,"el":20,"ss":33}]}',
        '{"class":"DEVICE","path":"/b","activated":0}',
    ]
    with scripted(driver="gpsd", options={"device": "/b"}) as (receiver, peer):
        assert peer.recv(99) == b'?WATCH={"enable":true,"json":true};\n'
        peer.sendall("\r\n".join([*lines, ""]).encode())
        with pytest.raises(InstrumentError, match="gpsd has lost /b"):
            take(receiver, 1)
        (epoch,) = receiver.close()
    assert epoch.time_s == 1767225600
    assert (
        str([tuple(s) for s in epoch.samples]) == "[('C37', 'S2I', nan, nan, 41.5), ('E05', 'S1C', 10.0, 20.0, 33.0)]"
    )


def test_l5_that_gpsd_passes_off_as_l1_is_not_taken_for_it():
    gathering = GpsdEpochs()
    with pytest.warns(AntrangeWarning, match="one name"):  # noqa: PT031
        for level in (40, 45):
            for _ in range(2):
                gathering.take({"class": "SKY", "satellites": [{"PRN": n, "ss": level} for n in range(1, 31)]})
    assert {sample.snr_dbhz for sample in gathering.flush()[0].samples} == {40}


def test_unknown_drivers_and_options_are_named():
    with pytest.raises(InputError, match="did you mean 'nmea'"):
        make_receiver(ReceiverSpec(driver="nema", address="COM3"))
    with pytest.raises(InputError, match="did you mean 'configure'"):
        make_receiver(ReceiverSpec(driver="ubx", address="COM3", options={"config": False}))


@posix
def test_the_baud_rate_is_found(monkeypatch):
    import termios

    monkeypatch.setattr(_nmea, "_PROBE_S", 0.4)
    epochs = sky(interval_s=1).epochs()

    def talk(port):
        return _talker.nmea(next(epochs)) if termios.tcgetattr(port)[4] == termios.B38400 else b"\xfe\x80\x00$\xe6" * 9

    with terminal(talk) as name, closing(make_receiver(ReceiverSpec(address=name))) as receiver:
        receiver.open()
        assert len(take(receiver, 3)[2].samples) > 6


@posix
def test_a_wrong_baud_rate_is_named():
    with (
        terminal(lambda _: b"\xfe\x80\n") as name,
        closing(make_receiver(ReceiverSpec(address=name, baud=4800, timeout_s=1))) as receiver,
    ):
        receiver.open()
        with pytest.raises(InstrumentError, match="right port and baud rate"):
            take(receiver, 1)


@posix
def test_our_driver_reads_the_real_gpsd(program):
    two, said = sky(interval_s=1, signals=["S1C", "S2L"]), {}
    epochs = two.epochs()

    def talk(_):
        epoch = next(epochs)
        said[epoch.time_s] = tracked(epoch)
        return _talker.nmea(epoch)

    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    with (
        terminal(talk) as name,
        closing(make_receiver(ReceiverSpec(driver="gpsd", address=f"127.0.0.1:{port}"))) as own,
    ):
        daemon = subprocess.Popen([program("gpsd"), "-N", "-n", "-b", "-S", str(port), name], stderr=subprocess.DEVNULL)
        try:
            for _ in range(300):
                with suppress(InstrumentError):
                    own.open()
                    break
                time.sleep(0.1)
            heard = take(own, 25)[5:]
        finally:
            daemon.terminate()
            daemon.wait(30)
    assert own.identity.startswith("gpsd 3.")
    assert [tracked(epoch) for epoch in heard] == [said[epoch.time_s] for epoch in heard]
    assert heard[-1].site == pytest.approx(two.spec.site, abs=1e-6)
