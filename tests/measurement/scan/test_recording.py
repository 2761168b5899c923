"""Recording from a receiver."""

import gzip
import socket
import threading
import time
from functools import reduce
from itertools import islice
from pathlib import Path

import numpy as np
import pytest

from antrange import AntrangeWarning, InputError, InstrumentError, Store, dry_run, measure, read_snr, resume
from antrange.formats.gnss._table import COLUMNS, seconds
from antrange.measurement.scan._measure import serve_receiver
from tests.instruments.gnss.skies import PATCH, START, sky, tracked
from tests.measurement.scan.ranges import interrupted


def plan(driver="nmea", recording=(), **virtual):
    keys = {"antenna": "patch", "receiver": {"driver": driver}, "recording": {"hours": 0.5, **dict(recording)}}
    return keys | {"virtual": {"antenna": PATCH, "start": START, **virtual}}


def rows(table):
    return sorted(zip(seconds(table), *(table[name] for name in COLUMNS[1:]), strict=True))


def expected(count, skip=(), **keys):
    epochs = (epoch for number, epoch in enumerate(sky(**keys).epochs()) if number not in skip)
    return sorted((epoch.time_s, *sample) for epoch in islice(epochs, count) for sample in tracked(epoch))


@pytest.mark.parametrize("driver", ["nmea", "ubx", "gpsd"])
def test_a_recording_holds_what_the_sky_sent(driver):
    keys = plan(driver, signals=["S1C", "S5Q"])
    run = measure(keys)
    table = run.load()
    assert (run.kind, run.status, run.summary["points"], dry_run(keys)["points"]) == ("gnss", "complete", 60, 60)
    assert rows(table) == expected(60, signals=["S1C", "S5Q"])
    assert table.attrs["site"]["latitude_deg"] == pytest.approx(37.4275)
    assert (table.attrs["format"].lower(), run.summary["samples"]) == (driver, len(table))


@pytest.mark.parametrize("driver", ["nmea", "ubx", "gpsd"])
def test_unplugging_loses_only_the_time_unplugged(driver):
    with pytest.warns(AntrangeWarning, match="2 instrument fault"):
        run = measure(plan(driver, unplugged=[[300, 600], [1200, 30]]))
    times = len(np.unique(seconds(run.load())))
    assert times == 60
    assert rows(run.load()) == expected(60, skip={*range(10, 30), 40})
    assert [text[:18] for _, text in run.store.events(1)] == ["the receiver was l", "the receiver is ba"] * 2


def test_a_recording_resumes_where_it_stopped():
    run = interrupted(plan(), 25)
    assert (run.status, rows(run.load())) == ("interrupted", expected(25))
    assert rows(resume(run).load()) == expected(60)


def test_resuming_at_another_site_is_refused_unless_forced():
    run = interrupted(plan(), 5)
    with pytest.raises(InstrumentError, match=r"the antenna is 1,1\d\d m from where it stood"):
        resume(run, plan=plan(latitude_deg=37.4375))
    assert rows(run.load()) == expected(5)
    with pytest.warns(AntrangeWarning):
        assert resume(run, plan=plan(latitude_deg=37.4375), force=True).status == "complete"


def test_a_fast_receiver_is_thinned_to_the_interval():
    table = measure(plan(recording={"hours": 0.01, "interval_s": 5}, interval_s=0.2)).load()
    assert set(np.diff(np.unique(seconds(table)))) == {5}


def test_a_served_receiver_is_recorded_like_a_real_one():
    with serve_receiver(plan(time_scale=100, interval_s=1)) as server:
        run = measure({"receiver": {"address": server.address}, "recording": {"hours": 10 / 3600}})
    assert set(rows(run.load())) < set(expected(2000, interval_s=1))
    assert run.summary["epochs"] >= 9


def record(log, **recording):
    """Record from a port that says this and then is gone for good."""
    with socket.create_server(("127.0.0.1", 0)) as listener:

        def talk():
            with listener.accept()[0] as client:
                listener.close()
                time.sleep(0.3)
                client.sendall(log)

        receiver = {"address": f"127.0.0.1:{listener.getsockname()[1]}"}
        threading.Thread(target=talk, daemon=True).start()
        with pytest.raises(InstrumentError, match=r"lost for 0 s.*antrange resume 1"):
            measure({"receiver": receiver, "recording": {"patience_s": 0, **recording}})
    assert Store().get(1).status == "failed"
    return Store().load(1)


def sentences(*bodies):
    return b"".join(b"$%s*%02X\r\n" % (body.encode(), reduce(int.__xor__, body.encode())) for body in bodies)


def test_a_receiver_that_is_1024_weeks_behind_is_put_right():
    now = time.time() // 1
    old = [time.gmtime(now + second - 1024 * 7 * 86400) for second in range(3)]
    fixes = [time.strftime("GPRMC,%H%M%S,A,4807.038,N,01131.000,E,0,0,%d%m%y,,", then) for then in old]
    table = record(sentences(*(body for fix in fixes for body in (fix, "GPGSV,1,1,01,05,40,083,46"))))
    assert seconds(table).tolist() == [now, now + 1, now + 2]


def test_a_receiver_with_no_date_gets_the_computers():
    now = time.time() // 1
    fixes = [
        time.strftime("GPGGA,%H%M%S,4807.038,N,01131.000,E,1,8,1,545,M,47,M,,", time.gmtime(now + n)) for n in range(5)
    ]
    with pytest.warns(AntrangeWarning, match="computer's clock"):
        table = record(sentences(*(body for fix in fixes for body in (fix, "GPGSV,1,1,01,05,,,46"))))
    assert seconds(table).tolist() == [now + 1, now + 2, now + 3]
    assert table["elevation_deg"].isna().all()


@pytest.mark.filterwarnings("ignore::antrange.AntrangeWarning")
@pytest.mark.parametrize("name", ["nmea-f9k/*.nmea.gz", "ubx/*.ubx.gz"])
def test_a_real_log_on_the_wire_is_recorded_as_it_is_read_from_its_file(name, shared):
    (path,) = (shared / "data/gnss").glob(name)
    Path("part.log").write_bytes(log := gzip.decompress(path.read_bytes())[:400_000])
    tables = record(log, interval_s=0.01), read_snr("part.log")
    live, filed = ({(*row[:3], row[5]) for row in rows(table.dropna())} for table in tables)
    assert len(live) > 0.98 * len(filed) > 100
    assert live <= filed


def test_a_bad_recording_plan_is_refused_by_name():
    for keys, message in (
        (plan(recording={"hours": 0}), "recording.hours"),
        (plan("sirf"), "unknown driver 'sirf'"),
        (plan(antenna="nowhere.csv"), "virtual: antenna: .*nowhere.csv"),
        (plan(navigation="nowhere.rnx"), "virtual.navigation: .*nowhere.rnx"),
        ({"receiver": {}}, "receiver: address: is required"),
    ):
        with pytest.raises(InputError, match=message):
            measure(keys)
    assert Store().runs() == []
