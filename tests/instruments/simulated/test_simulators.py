"""The simulators as a lab's own script meets them, traps included."""

import random
import socket

import numpy as np
import pytest

from antrange._core.errors import InputError
from antrange.instruments._clock import SimulatedClock
from antrange.instruments.simulated import Simulators, VirtualRange
from antrange.instruments.simulated._bench import Bench, Motor
from antrange.instruments.simulated._registry import ANALYSERS, CONTROLLERS
from antrange.instruments.simulated._server import Hangup
from tests.instruments.ranges import displaced_dipole, expected_s21

F = np.array([1e9, 2e9])


def made(name):
    bench = Bench(VirtualRange(displaced_dipole), SimulatedClock())
    bench.motors["azimuth"] = motor = Motor(bench.clock)
    if name in ANALYSERS:
        return ANALYSERS[name](bench, name), motor
    return CONTROLLERS[name](bench, name, {CONTROLLERS[name].channels[0]: motor}), motor


def hear(simulator, text):
    return b"".join(
        simulator.answer(part.decode("latin-1")) for part in simulator.command.findall(text.encode("latin-1"))
    )


def trace(pna):
    return np.array(pna.answer("CALC:DATA? SDATA").split(b","), dtype=float).view(complex)


def test_a_script_that_skips_the_wait_or_the_restart_gets_what_it_deserves():
    pna, motor = made("pna")
    pna.answer("calculate1:parameter:extended 'm',S21;:sense:sweep:points 2;mode hold")
    assert (trace(pna).real == 9.91e37).all()
    assert pna.answer("SENS:SWE:MODE SING;MODE?;*OPC?;MODE?") == b"SING;+1;HOLD\n"
    motor.go(50, np.inf)
    pna.answer("SENS:SWE:MODE SING")
    np.testing.assert_allclose(trace(pna), expected_s21(F, 0))
    pna.answer("SENS:AVER ON;AVER:COUN 2;CLE;:SENS:SWE:MODE SING;*WAI")
    motor.go(20, np.inf)
    pna.answer("SENS:SWE:MODE SING;*WAI")
    np.testing.assert_allclose(trace(pna), (expected_s21(F, 50) + expected_s21(F, 20)) / 2)
    assert pna.answer("SYST:ERR?") == b'+0,"No error"\n'


@pytest.mark.parametrize(
    ("name", "sent", "reply"),
    [
        ("pna", "BOGUS?\nSYST:ERR?\nSYST:ERR?\n", b'-113,"Undefined header"\n+0,"No error"\n'),
        ("pna", "SENS:SWE:POIN 1;:FORM REAL,64;:CALC:X?\n", b"#18\x41\xcd\xcd\x65\0\0\0\0\n"),
        ("rohde-schwarz", "SENS:SWE:POIN 1;:FORM REAL;:CALC:DATA:STIM?\n", b"#14\x28\x6b\x6e\x4e\n"),
        ("ena", "TRIG:SING\nSYST:ERR?\n", b'-211,"Trigger ignored"\n'),
        ("hp8753", "POIN 150;POIN?;\n", b"   2.010000000000000E+02\n"),
        ("librevna", "VNA:FREQ:STAR 1\n*ESR?\n*ESR?\n", b"32\n0\n"),
        ("nanovna", "scan 1000000 2000000 2 0b001\r", b"scan 1000000 2000000 2 0b001\r\n1000000 \r\n2000000 \r\nch> "),
        ("nanovna", "scan 2000000 1e9\r", b"scan 2000000 1e9\r\nfrequency range is invalid\r\nch> "),
        ("gs232", "M45\r\rM451\rC\r", b"?>\r\n?>\r\nAZ=000\r\n"),
        ("gs232a", "S\rC2\r", b"\r+0000+0000\r\n"),
        ("rotctld", "+P 500 0\nnonsense\np\n", b"set_pos: 500 0\nRPRT -1\n0.00\n0.00\n"),
        ("grbl", "G1 X5\r\n", b"error:22\r\nok\r\n"),
        ("grbl", "G21 G90\nG1 X5 F60\nG4 P0.01\n?", b"ok\r\n" * 3 + b"<Idle|MPos:5.000,0.000,0.000|FS:0,0>\r\n"),
        ("grbl", "G0 X5\n\x18G0 X0\n", b"ok\r\nALARM:3\r\n\r\nGrbl 1.1h ['$' for help]\r\nerror:9\r\n"),
        ("ets2090", "SKN 10\n*OPC?\nSK 10\n*OPC?\nDIR?\nSK 999\n*ESR?\n", b"1\n0\n1\n16\n"),
    ],
)
def test_documented_replies(name, sent, reply):
    assert hear(made(name)[0], sent) == reply


@pytest.mark.parametrize("name", [*ANALYSERS, *CONTROLLERS])
def test_mistyped_commands_never_break_a_simulator(name):
    simulator, chance = made(name)[0], random.Random(0)
    words = [
        *getattr(simulator, "_table", ()),
        "scan",
        "sweep",
        "data",
        "bandwidth",
        "STAR",
        "POIN",
        "NUMG",
        "OUTPDATA",
    ]
    words += ["P", "+P", "M", "W", "SK", "$J=", "G1", "G4", "$H", "", "\xff"]
    parts = [
        "",
        " ",
        " 0",
        " -1",
        " 1e999",
        " nan",
        " 'm'",
        ",S21",
        " 5",
        "?",
        ";",
        " X1",
        " F0",
        " F-1",
        "²",
        ":",
        "'",
    ]
    for _ in range(1500):
        line = chance.choice(words) + "".join(chance.choices(parts, k=chance.randrange(4)))
        try:
            assert isinstance(hear(simulator, line + "\r\n"), bytes)
        except Hangup:
            assert name == "rotctld"


def test_only_loopback_is_served_and_a_busy_port_is_named():
    with Simulators(VirtualRange(displaced_dipole)) as simulators:
        assert {server._listener.getsockname()[0] for server in simulators._servers.values()} == {"127.0.0.1"}
        port = simulators.describe()[0]["port"]
        with pytest.raises(InputError, match=f"port {port} can't be served"):
            Simulators(VirtualRange(displaced_dipole), port=port)


def test_a_second_client_puts_a_librevnas_first_out():
    with Simulators(VirtualRange(displaced_dipole)) as simulators:
        address = ("127.0.0.1", next(row["port"] for row in simulators.describe() if row["name"] == "librevna"))
        with socket.create_connection(address, 60) as first, socket.create_connection(address, 60) as second:
            second.sendall(b"*IDN?\n")
            assert second.recv(99).startswith(b"LibreVNA")
            assert first.recv(99) == b""
