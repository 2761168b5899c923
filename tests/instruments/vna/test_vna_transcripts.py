"""Each driver's exact exchange, written from the instruments' documented commands."""

import struct
from contextlib import contextmanager

import numpy as np
import pytest

from antrange._core.errors import AntrangeWarning, InputError, InstrumentError
from antrange.instruments import SweepSpec, VnaSpec
from antrange.instruments._clock import SimulatedClock
from antrange.instruments.vna._registry import driver_for, make_vna
from tests.instruments.transcript import transcript

SWEEP = SweepSpec(start_hz=1e9, stop_hz=2e9, points=3)
AXIS = [1e9, 1.5e9, 2e9]
# 3.25 is 0x400A000000000000: its block holds a line feed.
S21 = [3.25 - 0.5j, 0.25 + 0.125j, -1 + 0j]
PAIRS = [3.25, -0.5, 0.25, 0.125, -1, 0]
DATA = struct.pack("<6d", *PAIRS)
BAND = ["SENS1:SWE:TYPE LIN", "SENS1:FREQ:STAR 1000000000", "SENS1:FREQ:STOP 2000000000", "SENS1:SWE:POIN 3"]
HEALTH = "SENS1:FREQ:STAR?;:SENS1:FREQ:STOP?;:SOUR1:POW?;:OUTP?;:SENS1:CORR:STAT?;:SENS1:AVER?;:SYST:ERR?"
WELL = '+1.00000000000E+009;+2.00000000000E+009;-1.00000000000E+001;1;1;0;+0,"No error"'
PNA_DATA = "CALC1:PAR:SEL 'antrange_S21';:CALC1:DATA? SDATA"
PNA_SETUP = [
    ("*CLS;*IDN?", "Agilent Technologies,N5230C,MY49001234,A.09.42.01"),
    ("TRIG:SOUR?", "EXT"),
    ("SENS1:SWE:MODE?", "CONT"),
    ("OUTP?", "1"),
    "*CLS",
    "TRIG:SOUR IMM",
    "SENS1:SWE:MODE HOLD",
    ("CALC1:PAR:CAT:EXT?", '"CH1_S11_1,S11"'),
    ("DISP:WIND:CAT?", '"1"'),
    "CALC1:PAR:EXT 'antrange_S21',S21",
    "DISP:WIND:TRAC2:FEED 'antrange_S21'",
    "CALC1:PAR:SEL 'antrange_S21'",
    *BAND,
    "SENS1:BWID 1000",
    "SOUR1:POW -10",
    "SENS1:AVER OFF",
    "FORM REAL,64",
    "FORM:BORD SWAP",
    "OUTP ON",
    (HEALTH, WELL),
    ("SENS1:SWE:POIN?", "+3"),
    ("CALC1:X?", b"#224" + struct.pack("<3d", *AXIS) + b"\n"),
    ("SENS1:BWID?", "+1.00000000000E+003"),
    ("SENS1:SWE:TIME?", "+6.0E-003"),
    ("SENS1:SWE:MODE SING;*OPC?", "+1"),
]


@contextmanager
def driver(name, steps, options=(), **endings):
    with transcript(steps, **endings) as address:
        yield make_vna(VnaSpec(driver=name, address=address, timeout_s=30, options=dict(options)), SimulatedClock())


def measure(name, steps, sweep=SWEEP, rf_off=True, **keys):
    with driver(name, steps, **keys) as vna:
        vna.open()
        setup = vna.configure(sweep)
        traces = vna.sweep()
        if rf_off:
            vna.rf_off()
        vna.close()
    assert setup.frequency_hz.tolist() == AXIS
    assert traces["S21"].tolist() == S21
    return setup


def test_pna():
    assert b"\n" in DATA
    steps = [
        *PNA_SETUP,
        (PNA_DATA, b"#6000048" + DATA + b"\n"),
        (HEALTH, WELL),
        ("OUTP OFF;:OUTP?", "0"),
        "TRIG:SOUR EXT",
        "SENS1:SWE:MODE CONT",
        ("SYST:ERR?", '+0,"No error"'),
    ]
    setup = measure("pna", steps)
    assert (setup.if_bandwidth_hz, setup.power_dbm, setup.sweep_time_s, setup.corrected) == (1000, -10, 0.006, True)


GOOD = (PNA_DATA, b"#248" + DATA + b"\n")


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        ([(PNA_DATA, b"#224" + DATA[:24] + b"\n")], "48 bytes were expected"),
        ([(PNA_DATA, b"#248" + DATA + b"x\n")], "doesn't end"),
        ([(PNA_DATA, b"#0" + DATA + b"\n")], "unexpected reply"),
        ([(PNA_DATA, b"#248" + struct.pack("<6d", *PAIRS[:5], 9.91e37) + b"\n"), (HEALTH, WELL)], "not measured"),
        ([(PNA_DATA, b"#248" + struct.pack("<6d", *PAIRS[:5], np.nan) + b"\n"), (HEALTH, WELL)], "not measured"),
        ([GOOD, (HEALTH, WELL.replace("-1.0", "-2.0"))], "have been changed"),
        (
            [GOOD, (HEALTH, WELL.replace('+0,"No error"', '+63,"Unleveled; port 1"')), ("SYST:ERR?", '0,"No error"')],
            "63.*Unleveled; port 1",
        ),
    ],
)
def test_a_sweep_that_cant_be_trusted_is_refused_and_ends_the_connection(steps, message):
    with driver("pna", PNA_SETUP + steps) as vna:
        vna.open()
        vna.configure(SWEEP)
        with pytest.raises(InstrumentError, match=message):
            vna.sweep()
        with pytest.raises(InstrumentError, match="not connected"):
            vna.sweep()


def ena_steps(identity, bandwidth, form, axis, data):
    averaging = (HEALTH, WELL.replace(";0;", ";1;"))
    return [
        ("*CLS;*IDN?", identity),
        ("INIT1:CONT?", "1"),
        ("TRIG:SOUR?", "INT"),
        ("OUTP?", "1"),
        "*CLS",
        "TRIG:SOUR BUS",
        "INIT1:CONT ON",
        "CALC1:PAR:COUN 1",
        "CALC1:PAR1:DEF S21",
        *BAND,
        f"{bandwidth} 1000",
        "SOUR1:POW -10",
        "SENS1:AVER:COUN 4",
        "SENS1:AVER ON",
        "TRIG:AVER ON",
        form,
        "FORM:BORD SWAP",
        "OUTP ON",
        averaging,
        ("SENS1:SWE:POIN?", "3"),
        ("SENS1:FREQ:DATA?", axis),
        (f"{bandwidth}?", "1000"),
        ("SENS1:AVER:COUN?", "4"),
        *([] if identity.startswith("CMT") else [("SENS1:SWE:TIME?", "0.01")]),
        ("SENS1:AVER:CLE;:TRIG:SING;*OPC?", "1"),
        ("CALC1:PAR1:SEL;:CALC1:SEL:DATA:SDAT?", data),
        averaging,
        ("CALC1:PAR1:DEF?", "S21"),
        ("OUTP OFF;:OUTP?", "0"),
        "INIT1:CONT 1",
        "TRIG:SOUR INT",
        ("SYST:ERR?", '0,"No error"'),
    ]


def test_ena():
    blocks = b"#6000024" + struct.pack("<3d", *AXIS) + b"\n", b"#6000048" + DATA + b"\n"
    steps = ena_steps("Agilent Technologies,E5071C,MY1,B.13.01", "SENS1:BAND", "FORM:DATA REAL", *blocks)
    assert measure("ena", steps, SWEEP.replace(averages=4)).averages == 4


def test_copper_mountain_is_read_as_text_over_a_socket():
    lists = "1.0E+09,1.5E+09,2.0E+09", ",".join(f"{value:+.9E}" for value in PAIRS)
    steps = ena_steps("CMT, M5090, 19010001, 21.3.1/2", "SENS1:BWID", "FORM:DATA ASC", *lists)
    assert measure("cmt", steps, SWEEP.replace(averages=4)).identity == "CMT,M5090,19010001,21.3.1/2"


def test_rohde_schwarz_triggers_each_average_and_leaves_rf_off_as_it_found_it():
    health = (HEALTH.replace("OUTP", "OUTP1"), '1000000000;2000000000;-10;1;0;1;0,"No error"')
    steps = [
        ("*CLS;*IDN?", "Rohde-Schwarz,ZNB8-4Port,1311601044100005,2.90.1.125"),
        ("TRIG1:SEQ:SOUR?", "IMM"),
        ("SENS1:SWE:COUN?", "5"),
        ("INIT1:CONT?", "1"),
        ("OUTP1?", "0"),
        "*CLS",
        "TRIG1:SEQ:SOUR IMM",
        "INIT1:CONT OFF",
        "SENS1:SWE:COUN 1",
        "SYST:DISP:UPD ON",
        ("CALC1:PAR:CAT?", "'Trc1,S21'"),
        "CALC1:PAR:SDEF 'antrange_S21','S21'",
        "DISP:TRAC:EFE 'antrange_S21'",
        "CALC1:PAR:SEL 'antrange_S21'",
        *BAND,
        "SENS1:BAND 1200",
        "SOUR1:POW -10",
        "SENS1:AVER:COUN 2",
        "SENS1:AVER ON",
        "FORM REAL,64",
        "FORM:BORD SWAP",
        "OUTP1 ON",
        health,
        ("SENS1:SWE:POIN?", "3"),
        ("CALC1:DATA:STIM?", b"#224" + struct.pack("<3d", *AXIS) + b"\n"),
        ("SENS1:BAND?", "1500"),
        ("SENS1:AVER:COUN?", "2"),
        ("SENS1:SWE:TIME?", "0.004"),
        ("SENS1:AVER:CLE;:INIT1:IMM;*OPC?", "1"),
        ("INIT1:IMM;*OPC?", "1"),
        ("CALC1:PAR:SEL 'antrange_S21';:CALC1:DATA? SDAT", b"#248" + DATA + b"\n"),
        health,
        "OUTP1 OFF",
        "TRIG1:SEQ:SOUR IMM",
        "SENS1:SWE:COUN 5",
        "INIT1:CONT 1",
        ("SYST:ERR?", '0,"No error"'),
    ]
    with pytest.warns(AntrangeWarning, match="if_bandwidth_hz = 1500, not the 1200"):
        setup = measure("rohde-schwarz", steps, SWEEP.replace(averages=2, if_bandwidth_hz=1200), rf_off=False)
    assert (setup.if_bandwidth_hz, setup.corrected) == (1500, False)


@pytest.mark.parametrize("after_block", [b"", b"\n"])
def test_hp8753(after_block):
    def active(name, value):
        return f"{name};OUTPACTI;", f"{value:24.15E}"

    well = ("OUTPERRO;", '0,"NO ERRORS"')
    settings = [active("STAR", 1e9), active("STOP", 2e9), active("POWE", -10)]
    steps = [
        ("OUTPIDEN;", "HEWLETT PACKARD,8753ES,0,7.74"),
        ("TRIG?;", "0"),
        ("OUTPERRO;", '33,"SYNTAX ERROR"'),
        well,
        "HOLD;S21;LINFREQ;STAR 1000000000 HZ;STOP 2000000000 HZ;POIN 3;IFBW 1000;POWE -10;",
        "AVERFACT 8;AVEROON;",
        "SOUP1;",
        well,
        *settings,
        active("POIN", 3),
        active("IFBW", 1000),
        active("SWET", 0.1),
        active("AVERFACT", 8),
        ("CORR?;", "1"),
        ("OPC?;SING;", "1"),
        ("OUTPLIML;", "\n".join(f"{hertz:24.15E},{-1:24.15E},{0:24.15E},{0:24.15E}" for hertz in AXIS)),
        well,
        ("S21;AVERREST;OPC?;NUMG8;", "1"),
        ("FORM3;OUTPDATA;", b"#A\x00\x30" + struct.pack(">6d", *PAIRS) + after_block),
        well,
        *settings,
        "SOUP0;",
        well,
        "CONT;",
        well,
    ]
    assert measure("hp8753", steps, SWEEP.replace(averages=8)).corrected


def shell(command, *lines):
    return command, "".join(f"{line}\r\n" for line in (command, *lines)).encode() + b"ch> "


def test_nanovna_in_binary():
    rows = b"".join(struct.pack("<I4f", int(hz), 0.5, 0, s.real, s.imag) for hz, s in zip(AXIS, S21, strict=True))
    scan = "scan 1000000000 2000000000 3 135"
    scanned = (scan, f"{scan}\r\n".encode() + struct.pack("<HH", 135, 3) + rows + b"ch> ")
    steps = [
        ("", b"\r\nch> \r\nNanoVNA Shell\r\nch> "),
        shell("help", "Commands: scan scan_bin data frequencies bandwidth power pause resume"),
        shell("info", "Board: NanoVNA-H 4", "Version: 1.2.52"),
        shell("version", "1.2.52"),
        shell("bandwidth", "bandwidth 6 (285Hz)"),
        shell("bandwidth 1", "bandwidth 1 (1000Hz)"),
        shell("power 2"),
        scanned,
        scanned,
        shell("resume"),
    ]
    setup = measure("nanovna", steps, rf_off=False, ending=b"\r", options={"drive": 2})
    assert (setup.if_bandwidth_hz, setup.power_dbm) == (1000, None)


EARLY = [shell(""), shell("help", "Commands: scan data bandwidth"), shell("info", "Kernel: 4.0.0")]
EARLY += [
    shell("version", "0.7.1"),
    shell("bandwidth", "usage: bandwidth {1000|300|100|30|10}"),
    shell("bandwidth 1000"),
]


def test_nanovna_in_text():
    rows = [f"{hz:.0f} 0.500000000 0.000000000 {s.real:.9f} {s.imag:.9f} " for hz, s in zip(AXIS, S21, strict=True)]
    scanned = shell("scan 1000000000 2000000000 3 7", *rows)
    probe = shell("scan 1000000000 1000000000 2 1", "1000000000 ", "1000000000 ")
    measure("nanovna", [*EARLY, probe, scanned, scanned, shell("pause")], ending=b"\r")


def test_nanovna_with_no_masks():
    scanned = [
        shell("scan 1000000000 2000000000 3"),
        shell("frequencies", *(f"{hz:.0f}" for hz in AXIS)),
        shell("data 0", *["0.5 0"] * 3),
        shell("data 1", *(f"{s.real} {s.imag}" for s in S21)),
    ]
    probe = shell("scan 1000000000 1000000000 2 1", "usage: sweep {start(Hz)} {stop(Hz)} [points]")
    measure("nanovna", [*EARLY, probe, *scanned, *scanned, shell("pause")], ending=b"\r")


def test_librevna():
    well = ("*ESR?", "0")
    swept = [
        "VNA:ACQ:STOP",
        "VNA:ACQ:SINGLE TRUE",
        ("*OPC?", "1"),
        ("VNA:ACQ:FIN?", "FALSE"),
        ("VNA:ACQ:FIN?", "TRUE"),
        well,
        ("VNA:TRAC:DATA? antrange_S21", "[1e+09,3.25,-0.5],[1.5e+09,0.25,0.125],[2e+09,-1,0]"),
    ]
    steps = [
        ("*IDN?", "LibreVNA,LibreVNA-GUI,206039903350,1.6.0"),
        ("DEV:CONN?", "Not connected"),
        "DEV:CONN",
        ("DEV:CONN?", "206039903350"),
        ("VNA:ACQ:SINGLE?", "FALSE"),
        ("*ESR?", "32"),
        "DEV:MODE VNA",
        "VNA:SWEEP FREQUENCY",
        "VNA:SWEEPTYPE LIN",
        "VNA:FREQ:START 1000000000",
        "VNA:FREQ:STOP 2000000000",
        "VNA:ACQ:POINTS 3",
        "VNA:ACQ:IFBW 1000",
        "VNA:STIM:LVL -10",
        "VNA:ACQ:AVG 1",
        ("VNA:TRAC:LIST?", "S11,S12,S21,S22"),
        "VNA:TRAC:NEW antrange_S21",
        "VNA:TRAC:PARAM antrange_S21 S21",
        "VNA:TRAC:RESUME antrange_S21",
        well,
        ("VNA:FREQ:START?", "1000000000"),
        ("VNA:ACQ:POINTS?", "3"),
        ("VNA:ACQ:IFBW?", "1000"),
        ("VNA:STIM:LVL?", "-10"),
        ("VNA:ACQ:AVG?", "1"),
        *swept,
        *swept,
        ("VNA:TRAC:PAUSED? antrange_S21", "FALSE"),
        ("DEV:STA:ADCOVER?", "FALSE"),
        ("DEV:STA:UNLO?", "FALSE"),
        ("DEV:STA:UNLEV?", "FALSE"),
        ("VNA:STIM:LVL?", "-10"),
        "VNA:ACQ:SINGLE FALSE",
        "VNA:ACQ:RUN",
        well,
    ]
    measure("librevna", steps, rf_off=False)


def test_librevna_that_may_give_a_stale_sweep_is_refused():
    steps = [("*IDN?", "LibreVNA,LibreVNA-GUI,0,1.4.0")]
    with driver("librevna", steps) as vna, pytest.raises(InstrumentError, match=r"1\.6\.0 or later"):
        vna.open()


@pytest.mark.parametrize(
    ("identity", "name"),
    [
        ("Keysight Technologies,N5247B,MY1,A.13.95.09", "pna"),
        ("Agilent Technologies,E8364B,MY1,A.07.50.67", "pna"),
        ("Agilent Technologies,E5071C,MY1,B.13.01", "ena"),
        ("CMT, S5065, 1, 21.3", "cmt"),
        ("Rohde&Schwarz,ZVA24-4Port,1,3.60", "rohde-schwarz"),
        ("Rohde-Schwarz,ZNA43-4Port,1,2.0", "rohde-schwarz"),
        ("HEWLETT PACKARD,8720B,0,1.00", "hp8753"),
        ("LibreVNA,LibreVNA-GUI,1,1.6.0", "librevna"),
    ],
)
def test_the_model_chooses_the_driver(identity, name):
    assert driver_for(identity) == name


def test_an_unknown_instrument_is_named():
    with pytest.raises(InputError, match=r"34461A.*set driver"):
        driver_for("Keysight Technologies,34461A,MY1,A.02")


@pytest.mark.parametrize(("steps", "message"), [([("*CLS;*IDN?", "a,b,c,d"), "*RST"], r"\*RST"), ([], "after the end")])
def test_a_transcript_fails_on_leftovers(steps, message):
    def talk():
        with transcript(steps) as address:
            link = make_vna(VnaSpec(driver="pna", address=address))._link
            link.open()
            link.write("*CLS;*IDN?")
            link.read_line() if steps else None
            link.close()

    with pytest.raises(AssertionError, match=message):
        talk()
