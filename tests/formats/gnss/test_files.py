import gzip
from pathlib import Path

import hatanaka
import ncompress
import numpy as np
import pandas as pd
import pytest

from antrange._core.errors import AntrangeWarning, InputError
from antrange.formats._file import File
from antrange.formats.gnss._csv import write_snr_csv
from antrange.formats.gnss._registry import recognise
from antrange.formats.gnss._table import snr_table
from tests.formats.gnss.samples import fields, header, read_files, read_text, rmc, rows, sentences


def rinex3(body, *more, scale="GPS", version="3.04"):
    top = header(
        (f"{version:>9}           OBSERVATION DATA    M", "RINEX VERSION / TYPE"),
        ("G    3 C1C S1C S2W", "SYS / # / OBS TYPES"),
        ("E    1 S1X", "SYS / # / OBS TYPES"),
        (f"  2024     5     6    12     0   18.0000000     {scale}", "TIME OF FIRST OBS"),
        *more,
        ("", "END OF HEADER"),
    )
    return top + body


def epoch(second, *records, flag=0):
    return f"> 2024 05 06 12 00 {second:10.7f}  {flag}{len(records):3d}\n" + "".join(
        f"{record}\n" for record in records
    )


BODY = epoch(18, "G07" + fields(2e7, 45.25, 0), "E 5" + fields(41)) + epoch(48, "G07" + fields(None, None, 30))
ROWS = [("12:00:00", "E05", "S1X", 41), ("12:00:00", "G07", "S1C", 45.25), ("12:00:30", "G07", "S2W", 30)]


@pytest.mark.parametrize(
    ("name", "pack"),
    [
        ("a.rnx", bytes),
        ("a.txt", lambda text: text.replace(b"\n", b"\r\n")),
        ("a.obs", lambda text: text.decode().encode("utf-16")),
        ("a.crx.gz", lambda text: gzip.compress(hatanaka.rnx2crx(text.replace(b"E 5", b"E05")))),
        ("any name", ncompress.compress),
    ],
)
@pytest.mark.parametrize("version", ["3.04", "4.01"])
def test_rinex(name, pack, version):
    assert rows(read_text(pack(rinex3(BODY, version=version).encode()), name)) == ROWS


@pytest.mark.parametrize(("scale", "clock"), [("GPS", "12:00:00"), ("GLO", "12:00:18"), ("BDT", "12:00:14")])
def test_rinex_time_systems(scale, clock):
    assert rows(read_text(rinex3(BODY, scale=scale)))[0][0] == clock


def test_rinex_events_and_scale_factors():
    new_types = header(("G    1 S5Q", "SYS / # / OBS TYPES")).rstrip("\n")
    body = epoch(18, "G07" + fields(0, 452.5)) + epoch(18, "G07" + fields(1, 1), flag=6)
    body += f">{'':30}4  1\n{new_types}\n" + epoch(48, "G07" + fields(50))
    table = read_text(rinex3(body, ("G   10   1 S1C", "SYS / SCALE FACTOR")))
    assert rows(table) == [("12:00:00", "G07", "S1C", 45.25), ("12:00:30", "G07", "S5Q", 50)]


def test_rinex_2_folds_its_records_and_may_leave_out_the_letter():
    top = header(
        ("     2.10           OBSERVATION DATA    G", "RINEX VERSION / TYPE"),
        ("     6    L1    L2    C1    P2    S1    S2", "# / TYPES OF OBSERV"),
        ("", "END OF HEADER"),
    )
    body = f" 99  1  2  0  0 13.0000000  0  2  3 12\n{fields(1, 2, 3, 4, 40)}\n\n\n{fields(22)}\n"
    table = read_text(top + body)
    assert rows(table) == [("00:00:00", "G03", "S1", 40), ("00:00:00", "G12", "S2", 22)]
    assert table["time"][0].year == 1999


def test_rinex_2_12_letters_name_the_open_codes():
    top = header(
        ("     2.12           OBSERVATION DATA    M", "RINEX VERSION / TYPE"),
        ("     2    SA    SC", "# / TYPES OF OBSERV"),
        ("", "END OF HEADER"),
    )
    table = read_text(f"{top} 24  5  6 12  0 18.0000000  0  1J01\n{fields(45, 41)}\n")
    assert rows(table) == [("12:00:00", "J01", "S1C", 45), ("12:00:00", "J01", "S2X", 41)]


@pytest.mark.filterwarnings("ignore:.*ends in the middle")
def test_rinex_cut_short_anywhere_gives_no_wrong_number():
    text = rinex3(BODY)
    for length in range(text.index("G07"), len(text)):
        assert set(rows(read_text(text[:length]))) <= set(ROWS)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (rinex3(BODY.replace("45.250", "45.2x0")), r"epoch at line 6: '45.2x0' is not a number"),
        (rinex3(BODY.replace("0  2\n", "0  1\n")), "line 8: should begin an epoch"),
        (rinex3(BODY.replace("2024 05", "2024 13")), "line 6: should begin an epoch"),
        (rinex3(BODY, version="5.00"), "versions 2, 3 and 4"),
        (rinex3(BODY, scale="XYZ"), "unknown time system"),
        ("", "is empty"),
        (rinex3(""), "no epoch after its header"),
        ("BZh91AY&SY", "unpack it first"),
        (rinex3("")[:200], "no END OF HEADER"),
        ("$GPGSV,1,1,01,05,40,083,33*00\n", "no NMEA sentence"),
        ("NaN NaN\n0 1\n5 x\n10 0\n", "line 3: should be 2 numbers"),
        ("4 33 207 1321833618 49\n" * 13 + "4 33\n4 33 207 1321833618 49\n", "line 14: should be 5 numbers"),
        ("time,satellite,signal,snr_dbhz\n06/05/2024 12:00,G07,S1C,40\n", r"line 2, column 1 'time'.*ISO 8601"),
        ("time,satellite,signal,snr_dbhz\n2924-05-06T12:00Z,G07,S1C,40\n", "line 2, column 1 'time'"),
        ("time,satellite,signal,snr_dbhz\n1024-05-06T12:00:00.123456789Z,G07,S1C,40\n", "line 2, column 1 'time'"),
        ("time,satellite,signal,snr_dbhz\n2024-05-06T12:00Z,X07,S1C,40\n", r"line 2.*'X07' is not a satellite"),
    ],
)
def test_bad_files_are_named_with_their_fault(text, message):
    with pytest.raises(InputError, match=f"^sample.txt: .*{message}"):
        read_text(text)


def test_snr66_takes_its_date_from_its_name():
    text = "  7 10.5 200.25 43218 0.005 0 41.5 30 0 0 0\n305 20.5 100.25 43248 -0.001 38 0 40 0 0 0\n"
    table = read_text(text, "p0411270.24.snr66")
    assert rows(table) == [
        *(("12:00:00", "G07", "S1", 41.5), ("12:00:00", "G07", "S2", 30)),
        *(("12:00:30", "C05", "S6", 38), ("12:00:30", "C05", "S2", 40)),
    ]
    assert (f"{table['time'][0]:%F}", table["azimuth_deg"][0], table["elevation_deg"][0]) == (
        "2024-05-06",
        200.25,
        10.5,
    )
    with pytest.warns(AntrangeWarning, match="doesn't give its date"):
        assert len(read_text(text)) == 4


def test_csv_is_as_fixed_and_reads_back():
    table = snr_table(
        [1714996800, 1714996800.25], ["G07", "E11"], "S1C", [1.2345, np.nan], [-0.5, np.nan], [40, 41.125]
    )
    write_snr_csv(table, "a.csv")
    assert Path("a.csv").read_text().splitlines() == [
        "time,satellite,signal,azimuth_deg,elevation_deg,snr_dbhz",
        "2024-05-06T12:00:00.000Z,G07,S1C,1.2345,-0.5,40.0",
        "2024-05-06T12:00:00.250Z,E11,S1C,,,41.125",
    ]
    pd.testing.assert_frame_equal(read_files("a.csv"), table)


@pytest.mark.parametrize(
    "text",
    [
        "time,satellite,signal,azimuth_deg,elevation_deg,snr_dbhz\n2024-05-06 14:00:00+02:00,G7,S1C,-90,10.5,40.5\n",
        "Roof\n\nSNR (dB-Hz);PRN;Time;Elevation (deg);Azimuth (deg)\n40,5;7;2024-05-06 12:00;10,5;270\n"
        "0;8;2024-05-06 12:00;1;2\n",
        "time\tsat\tsignal\taz\tel\tcn0\n1714996800\tg07\tL1C\t270\t10.5\t40.5\n",
    ],
)
def test_tables_as_people_write_them(text):
    table = read_text(text)
    assert rows(table) == [("12:00:00", "G07", "S1C", 40.5)]
    assert (table["azimuth_deg"][0], table["elevation_deg"][0]) == (270, 10.5)


def test_many_files_in_any_order_and_format_are_one_recording():
    Path("late.nmea").write_bytes(sentences(rmc("120100"), "GPGSV,1,1,01,07,40,083,33"))
    for name in ("early.rnx", "again.rnx"):
        Path(name).write_text(rinex3(BODY))
    with pytest.warns(AntrangeWarning, match="3 samples are in more than one file"):
        table = read_files("late.nmea", "early.rnx", "again.rnx")
    assert rows(table) == [*ROWS, ("12:01:00", "G07", "S1C", 33)]


def test_a_lost_hour_among_others_is_left_out():
    Path("a.rnx").write_text(rinex3(""))
    Path("b.rnx").write_text(rinex3(BODY))
    with pytest.warns(AntrangeWarning, match="a.rnx: has no epoch"):
        assert rows(read_files("a.rnx", "b.rnx")) == ROWS


def test_a_flood_of_false_frames_is_refused():
    with pytest.raises(InputError, match="mostly damaged"):
        read_text(sentences(rmc("120000")) + b"\xb5\x62\x01\x35\xff\x00" * 20_000)


@pytest.mark.parametrize(("between", "mark"), [("  ", "."), (",", "."), (", ", "."), (";", ","), ("\t", ",")])
def test_gain_table_offset_and_far_side(between, mark):
    text = "NaN -5.0\n350 -2\n0 0.5\n0 -1.5\n20 -4\n".replace(".", mark).replace(" ", between)
    pattern = read_text(text, "X__NONE__L2__RHCP__GAIN.DAT")
    assert pattern.theta_deg.tolist() == [-10, 0, 20]
    assert pattern.gain_db.ravel() == pytest.approx([3, 4.5, 1])
    assert (pattern.level, pattern.frequency_hz[0]) == ("gain", 1227.6e6)


@pytest.mark.parametrize("text", ["theta_deg,gain_db,snr_db\n0,1,50\n5,0,49\n", "1 2 3 4 5\n2 3 4 5 6\n", "", "NaN\n"])
def test_other_files_are_not_claimed(text):
    Path("a.dat").write_text(text)
    assert recognise(File("a.dat")) is None
