"""NMEA and UBX, with the frames made by pyubx2."""

import math
from datetime import UTC, datetime
from itertools import permutations

import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from pyubx2 import GET, UBXMessage

from antrange._core.errors import AntrangeWarning
from antrange.formats.gnss._names import gpsd_satellite, nmea_satellite
from antrange.formats.gnss._stream import StreamDecoder
from tests.formats.gnss.samples import read_text, rmc, rows, sentences

NOON = datetime(2024, 5, 6, 12, tzinfo=UTC).timestamp()
NOON_MS = 1000 * (86400 + 12 * 3600 + 18)
GSV = "GPGSV,1,1,01,05,40,083,33"


def decoded(data, piece=10**9):
    decoder = StreamDecoder()
    return [
        epoch for at in range(0, len(data), piece) for epoch in decoder.feed(data[at : at + piece])
    ] + decoder.flush()


def frame(name, **keys):
    return UBXMessage(name[:3], name, GET, **keys).serialize()


def ubx_epoch(second, signals=True):
    tow = NOON_MS + 1000 * second
    when = {"year": 2024, "month": 5, "day": 6, "hour": 12, "second": second, "validDate": 1, "validTime": 1}
    sky = {"gnssId_01": 0, "svId_01": 5, "cno_01": 46, "elev_01": 40, "azim_01": 360}
    sky |= {"gnssId_02": 6, "svId_02": 255, "cno_02": 30, "gnssId_03": 2, "svId_03": 11, "cno_03": 31, "elev_03": -91}
    levels = {"gnssId_01": 0, "svId_01": 5, "cno_01": 46, "gnssId_02": 0, "svId_02": 5, "sigId_02": 3, "cno_02": 41}
    return (
        frame("NAV-PVT", iTOW=tow, fixType=3, lat=47.5, lon=-16.25, height=750_000, **when)
        + frame("NAV-SAT", iTOW=tow, version=1, numSvs=3, **sky)
        + (frame("NAV-SIG", iTOW=tow, numSigs=2, **levels) if signals else b"")
    )


@pytest.mark.parametrize(
    ("talker", "number", "name"),
    [
        *[("GP", 7, "G07"), ("GP", 33, "S20"), ("GP", 131, "S31"), ("GP", 193, "J01"), ("GN", 70, "R06")],
        *[("GL", 65, "R01"), ("GL", 3, "R03"), ("GA", 5, "E05"), ("GA", 305, "E05"), ("GB", 37, "C37")],
        *[("BD", 137, "C37"), ("GB", 237, "C37"), ("GB", 437, "C37"), ("GQ", 2, "J02"), ("GI", 9, "I09")],
        *[("GP", 0, None), ("GP", 999, None), ("GL", 255, None)],
    ],
)
def test_satellite_numbers(talker, number, name):
    assert nmea_satellite(talker, number) == name


def test_gpsd_numbers():
    assert [gpsd_satellite(3, 37, 437), gpsd_satellite(None, None, 305), gpsd_satellite(1, 123, 36)] == [
        "C37",
        "E05",
        "S23",
    ]


def test_empty_fields_are_unknown_and_a_signal_id_is_no_satellite():
    (epoch,) = decoded(
        sentences(
            rmc("120000.00"),
            "GPGSV,2,1,05,05,40,083,33,06,,,20,07,10,100,,08,11,101,00,1",
            "GPGSV,,,05,,,,53,09,00,000,25,,,,,1",
            "GBGSV,1,1,01,37,60,131,45,B",
        )
    )
    assert (epoch.time_s, epoch.site[:2]) == (NOON, pytest.approx((47.702667, -16.301667)))
    assert [sample[:2] for sample in epoch.samples] == [("G05", "S1C"), ("G06", "S1C"), ("G09", "S1C"), ("C37", "S7I")]
    assert epoch.samples[0][2:] == (83, 40, 33)
    assert all(math.isnan(angle) for sample in epoch.samples[1:3] for angle in sample[2:4])


def test_beidou_2_sends_no_b1c():
    (epoch,) = decoded(sentences(rmc("120000"), "GBGSV,1,1,02,12,60,131,45,19,30,100,40,3"))
    assert [sample[:2] for sample in epoch.samples] == [("C12", "S7I"), ("C19", "S1P")]


def test_damage_is_dropped():
    good = sentences(rmc("120000"), GSV)
    decoder = StreamDecoder()
    bad = (
        b"3,33*00\r\n"
        + good
        + sentences("GLGSV,1,1,01,65,40,083,33").replace(b",33", b",43")
        + b"$GAGSV,1,1,01,05,4,8,3\r\n"
    )
    assert [len(epoch.samples) for epoch in decoder.feed(bad) + decoder.flush()] == [1]
    assert decoder.damaged == 2


def test_the_date_is_carried_over_midnight_and_back_to_the_start():
    gga = "GPGGA,{},4742.16,N,01618.10,E,1,4,1,700.0,M,43.0,M,,".format
    table = read_text(sentences(GSV, gga("235958"), GSV, rmc("235959"), GSV, gga("000000"), GSV, GSV))
    assert [f"{time:%d %H:%M:%S}" for time in table["time"]] == [
        *("06 23:59:57", "06 23:59:58", "06 23:59:59", "07 00:00:00", "07 00:00:01")
    ]
    assert table.attrs["site"]["height_m"] == 743


def test_a_log_without_a_date_says_so():
    with pytest.warns(AntrangeWarning, match="never gave the date"):
        table = read_text(sentences(rmc("100000", "", "V"), GSV, rmc("100005", "060180", "V"), GSV))
    assert [row[0] for row in rows(table)] == ["10:00:00", "10:00:05"]


@pytest.mark.parametrize("encoding", ["utf-16", "utf-8-sig", "utf-16-le"])
def test_a_log_saved_by_a_windows_terminal(encoding):
    text = "".join(f"[12:00] {line}\n" for line in sentences(rmc("120000"), GSV).decode().splitlines())
    assert rows(read_text(text.encode(encoding))) == [("12:00:00", "G05", "S1C", 33)]


def test_ubx_signals_take_their_satellites_angles():
    first, second = decoded(ubx_epoch(0) + ubx_epoch(1))
    assert (first.time_s, second.time_s) == (NOON, NOON + 1)
    assert first.site == pytest.approx((47.5, -16.25, 750))
    assert first.samples == [("G05", "S1C", 360, 40, 46), ("G05", "S2L", 360, 40, 41)]


def test_ubx_satellites_alone():
    table = read_text(ubx_epoch(0, signals=False))
    assert rows(table) == [("12:00:00", "G05", "S1C", 46), ("12:00:00", "E11", "S1C", 31)]
    assert (table["azimuth_deg"][0], table["elevation_deg"].isna().tolist()) == (0, [False, True])


def test_ubx_raw_measurements_alone():
    keys = {"week": 2313, "numMeas": 1, "gnssId_01": 3, "svId_01": 20, "sigId_01": 2, "cno_01": 39}
    assert rows(read_text(frame("RXM-RAWX", rcvTow=NOON_MS / 1000, **keys))) == [("12:00:00", "C20", "S7I", 39)]


def test_ubx_of_older_receivers():
    data = frame("NAV-SOL", iTOW=NOON_MS, week=2313, wknSet=1, towSet=1)
    data += frame(
        "NAV-SVINFO", iTOW=NOON_MS, numCh=2, svid_01=7, cno_01=44, elev_01=12, azim_01=200, svid_02=215, cno_02=30
    )
    assert rows(read_text(data)) == [("12:00:00", "G07", "S1C", 44), ("12:00:00", "E05", "S1C", 30)]


def mixed():
    text = "GPGSV,1,1,01,05,40,000,46,1", "GLGSV,1,1,01,65,20,100,38,1"
    return b"".join(ubx_epoch(n) + sentences(rmc(f"12000{n}"), *text) for n in range(4))


@pytest.mark.parametrize("piece", [1, 7, 100, 10**6])
def test_an_epoch_in_both_protocols_comes_once(piece):
    epochs = decoded(b"\xb5\x62\x01\x35\x10" + mixed(), piece)
    assert [epoch.time_s - NOON for epoch in epochs] == [0, 1, 2, 3]
    assert all([sample.snr_dbhz for sample in epoch.samples] == [46, 41, 38] for epoch in epochs)


def raw(tow):
    keys = {"week": 2313, "numMeas": 1, "gnssId_01": 0, "svId_01": 5, "cno_01": 46}
    return frame("RXM-RAWX", rcvTow=tow / 1000 - 0.002, **keys)


@pytest.mark.parametrize("order", list(permutations(range(4))))
def test_messages_in_any_order_make_one_epoch(order):
    def parts(n):
        text = sentences(rmc(f"12000{n}"), "GPGSV,1,1,01,05,40,000,46,1", "GLGSV,1,1,01,65,20,100,38,1")
        return ubx_epoch(n), frame("NAV-EOE", iTOW=NOON_MS + 1000 * n), raw(NOON_MS + 1000 * n), text

    epochs = decoded(b"".join(parts(n)[which] for n in range(4) for which in order), 50)
    assert [epoch.time_s - NOON for epoch in epochs] == pytest.approx([0, 1, 2, 3], abs=0.003)
    assert all([sample.snr_dbhz for sample in epoch.samples] == [46, 41, 38] for epoch in epochs)


def test_fast_raw_measurements_take_their_angles_from_slower_nmea():
    text = [sentences(rmc(f"12000{n // 5}"), GSV) * (n % 5 == 0) for n in range(20)]
    epochs = decoded(b"".join(raw(NOON_MS + 200 * n) + text[n] for n in range(20)))
    assert [epoch.time_s - NOON for epoch in epochs] == pytest.approx([n / 5 for n in range(20)], abs=0.003)
    assert [epoch.samples for epoch in epochs[::5]] == [[("G05", "S1C", 83, 40, 46)]] * 4


def test_a_date_from_before_the_fix_gives_way_to_that_of_the_fix():
    fixed = [body for n in range(3) for body in (rmc(f"12000{n}"), GSV)]
    table = read_text(sentences(rmc("235958", "161206", "V"), GSV, *fixed))
    assert [time.timestamp() - NOON for time in table["time"]] == [-1, 0, 1, 2]


@example(269, 1, b"\x04P\xb8\xc0", 1)  # this keeps the checksum right
@given(st.integers(0, 1500), st.integers(0, 40), st.binary(max_size=12), st.integers(1, 300))
def test_damage_anywhere_invents_nothing(at, lost, noise, piece):
    data = mixed()
    epochs = decoded(data[:at] + noise + data[at + lost :], piece)
    assert {sample.snr_dbhz for epoch in epochs for sample in epoch.samples} <= {46, 41, 38, 31}
    assert sum(len(epoch.samples) for epoch in epochs) >= 8
