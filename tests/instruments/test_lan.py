"""The drivers over VXI-11 and HiSLIP, as pyvisa-py speaks them, with a simulator behind each."""

import socketserver
import struct
import threading
from contextlib import contextmanager

import numpy as np
import pytest

from antrange._core.errors import InstrumentError
from antrange.instruments import SweepSpec, VnaSpec
from antrange.instruments.simulated.vna._ena import CopperMountainSimulator, EnaSimulator
from antrange.instruments.vna._registry import make_vna
from tests.instruments.ranges import PRECISION, expected_s21, rig_of, simulator

TIMED_OUT, COUNT_REACHED, CHARACTER_FOUND, MESSAGE_ENDED, STOP_AT_CHARACTER = 15, 1, 2, 4, 128


class Vxi11(socketserver.StreamRequestHandler):
    """The core channel's calls, in ONC RPC records."""

    resource = "TCPIP0::127.0.0.1,{}::inst0::INSTR"
    disable_nagle_algorithm = True

    def handle(self):
        self.unread = b""
        while mark := self.rfile.read(4):
            call = self.rfile.read(int.from_bytes(mark) & 0x7FFFFFFF)
            reply = call[:4] + struct.pack(">5I", 1, 0, 0, 0, 0) + self.result(int.from_bytes(call[20:24]), call[40:])
            self.wfile.write((len(reply) | 1 << 31).to_bytes(4) + reply)

    def result(self, procedure, given):
        if procedure == 10:  # create_link
            return struct.pack(">4I", 0, 1, 0, 4096)
        if procedure == 11:  # device_write
            size = int.from_bytes(given[16:20])
            self.unread += self.server.answer(given[20 : 20 + size])
            return struct.pack(">2I", 0, size)
        if procedure != 12:  # all but device_read
            return bytes(4)
        _, count, _, _, flags, character = struct.unpack(">6I", given)
        found = self.unread.find(character, 0, count) + 1 if flags & STOP_AT_CHARACTER else 0
        data, self.unread = self.unread[: found or count], self.unread[found or count :]
        reason = (
            CHARACTER_FOUND * bool(found) | COUNT_REACHED * (len(data) == count) | MESSAGE_ENDED * (not self.unread)
        )
        return struct.pack(">3I", 0 if data else TIMED_OUT, reason, len(data)) + data + bytes(-len(data) % 4)


class Hislip(socketserver.StreamRequestHandler):
    """Either of the two channels. Like a PNA, it prefers overlapped mode."""

    resource = "TCPIP0::127.0.0.1::hislip0,{}::INSTR"
    disable_nagle_algorithm = True

    def handle(self):
        while head := self.rfile.read(16):
            _, kind, _, number, size = struct.unpack(">2sBBIQ", head)
            payload = self.rfile.read(size)
            if kind != 7:
                # Initialize, AsyncInitialize, AsyncMaximumMessageSize, AsyncDeviceClear and DeviceClearComplete.
                answer = {0: 1, 17: 18, 15: 16, 19: 23, 8: 9}[kind]
                self.send(answer, 0, payload if kind == 15 else b"", control=kind == 0)
            elif reply := self.server.answer(payload):
                if len(reply) > 1000:
                    self.send(6, number, reply[:1000])
                self.send(7, number, reply[1000:] or reply)

    def send(self, kind, number, payload, control=0):
        self.wfile.write(struct.pack(">2sBBIQ", b"HS", kind, control, number, len(payload)) + payload)


@contextmanager
def served(protocol, instrument):
    def answer(command):
        reply = instrument.answer(command.decode())
        if reply and instrument.faults.strikes("drop"):
            raise ConnectionAbortedError
        return reply

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), protocol) as server:
        server.answer, server.daemon_threads, server.handle_error = answer, True, lambda *_: None
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        try:
            yield protocol.resource.format(server.server_address[1])
        finally:
            server.shutdown()


@pytest.mark.parametrize(
    ("protocol", "name"), [(Vxi11, "pna"), (Vxi11, "hp8753"), (Hislip, "rohde-schwarz"), (Hislip, "cmt")]
)
def test_an_analyser_is_found_swept_and_reconnected(protocol, name, monkeypatch, capsys):
    monkeypatch.setattr(CopperMountainSimulator, "block", EnaSimulator.block)
    sweep = SweepSpec(start_hz=1e9, stop_hz=2e9, points=1601)
    with rig_of(name) as rig, served(protocol, simulator(rig, "vna")) as address:
        vna = make_vna(VnaSpec(address=address, timeout_s=60), rig.clock)
        for angle in (20, 50):
            vna.open()
            vna.configure(sweep)
            rig.stage.move({"azimuth": angle})
            np.testing.assert_allclose(vna.sweep()["S21"], expected_s21(sweep.frequencies(), angle), rtol=PRECISION)
            rig.inject("vna", "drop")
            with pytest.raises(InstrumentError, match="the link failed"):
                vna.sweep()
        vna.close()
    assert capsys.readouterr().out == ""
