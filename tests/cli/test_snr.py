from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from antrange.db import Store
from antrange.formats.gnss._csv import write_snr_csv
from tests.calibration.snr.sky import choke_ring, patch, published, recording, rms
from tests.formats.gnss.samples import rmc, sentences

SKY = ("calibrate", "snr", "--reference", "one.csv", "--known", "known.csv", "--test", "two.csv")


@pytest.fixture
def days():
    write_snr_csv(recording(choke_ring, 0), "one.csv")
    write_snr_csv(recording(patch, 1), "two.csv")
    theta = np.arange(0, 91, 5)
    pd.DataFrame({"theta_deg": theta, "gain_db": choke_ring(0, 90 - theta)}).to_csv("known.csv", index=False)


def miss_db(path, gain):
    rows = pd.read_csv(path, comment="#")
    return (rows["gain_db"] - gain(0, 90 - rows["theta_deg"]))[rows["theta_deg"] > 10]


def test_snr_counts_and_smooths_a_log_and_stores_nothing(cli):
    slots = (f"GPGSV,1,1,02,05,{round(30 + minute / 3)},083,40,06,,,20" for minute in range(30))
    Path("a.log").write_bytes(b"".join(sentences(rmc(f"12{n:02d}00"), slot) for n, slot in enumerate(slots)))
    result = cli("snr", "a.log", "--out", "a.csv", "--json").json
    assert (result["samples"], result["samples_with_angles"], result["signals"][0]["mean_snr_dbhz"]) == (60, 30, 30)
    assert pd.read_csv("a.csv")["elevation_deg"].dropna().to_numpy() == pytest.approx(30 + np.arange(30) / 3, abs=0.1)
    assert cli("snr", "a.log", "--no-smooth", "--out", "a.csv").code == 0
    assert pd.read_csv("a.csv")["elevation_deg"][2] == 30
    assert not Path("antrange.db").exists()


def test_snr_takes_folders_wildcards_and_runs(cli):
    Path("logs").mkdir()
    Path("logs/notes.txt").write_text("Roof, north corner")
    for minute in range(3):
        Path(f"logs/{minute}.nmea").write_bytes(sentences(rmc(f"120{minute}00"), "GPGSV,1,1,01,05,40,083,33"))
    run = cli("import", "logs/0.nmea", "logs/1.nmea", "--json").json["run"]
    for given in (["logs"], ["logs/*.nmea"], [run, "logs/2.nmea"]):
        assert cli("snr", *given, "--json").json["samples"] == 3


def test_calibrate_and_reuse_the_error_function(cli, days):
    first = cli(*SKY, "--out", "gain.csv", "--sky", "sky.csv", "--json").json
    assert rms(miss_db("gain.csv", patch)) < 0.1
    assert rms(miss_db("sky.csv", patch)) < 0.3
    assert (first["matched_fraction"], first["notes"]) == (pytest.approx(1, abs=0.01), [])
    stored = first["error_function_run"]
    assert set(Store("antrange.db").get(stored).inputs) == {"reference", "known"}
    write_snr_csv(recording(choke_ring, 2), "three.csv")
    for reference in ([stored], [first["run"]], ["one.csv", "--known", "known.csv"]):
        again = cli("calibrate", "snr", "--reference", *reference, "--test", "three.csv", "--out", "3.csv", "--json")
        assert again.json["error_function_run"] == stored
        assert rms(miss_db("3.csv", choke_ring)) < 0.1


def test_a_model_is_known_by_its_right_hand_part(cli):
    def dipole(azimuth, elevation):
        """Half of a vertical half-wave dipole's 2.15 dBi is right-handed."""
        theta = np.radians(90 - np.clip(elevation, 0, 89))
        return 2.151 - 3.01 + 20 * np.log10(np.cos(np.pi / 2 * np.cos(theta)) / np.sin(theta))

    write_snr_csv(recording(dipole, 0), "one.csv")
    write_snr_csv(recording(patch, 1), "two.csv")
    Path("dipole.toml").write_text('model = "dipole"\nfrequency_hz = 1575.42e6\nlength_m = 0.095147\n')
    assert cli(*SKY, "--known", "dipole.toml", "--out", "gain.csv").code == 0
    assert rms(miss_db("gain.csv", patch)) < 0.1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("snr", "absent.nmea"), "absent.nmea: no such file"),
        (("snr", "known.csv"), "known.csv: is not a GNSS recording"),
        (("snr", "one.csv", "--nav", "two.csv"), "two.csv: is not a RINEX navigation"),
        (("snr", "one.csv", "--nav", "absent.rnx"), "absent.rnx: no such file"),
        (("snr", "one.csv", "--site", "north"), "LATITUDE,LONGITUDE"),
        (("snr", "one.csv", "--out", "one.csv"), "one of the inputs"),
        (("snr", ".", "--out", "one.csv"), "one of the inputs"),
        ((*SKY[:6], "--test", "t*.csv", "--sky", "./two.csv"), "one of the inputs"),
        ((*SKY, "--out", "two.csv"), "one of the inputs"),
        ((*SKY, "--out", "no/gain.csv"), "does not exist"),
        ((*SKY, "--known", "one.csv"), "one.csv: holds a table, not a pattern"),
        ((*SKY[:6], "--test", "known.csv"), "known.csv: holds a pattern, not a GNSS recording"),
        ((*SKY[:4], *SKY[6:]), "known: is required"),
        ((*SKY, "--rule", "best"), "rule"),
        ((*SKY, "--mask-deg", "89.9"), "no samples above the mask"),
    ],
)
def test_bad_input_is_named_and_stores_nothing(cli, days, arguments, message):
    outcome = cli(*arguments)
    assert (outcome.code, outcome.out) == (2, "")
    assert message in outcome.err
    assert cli("runs", "--json").json == []


@pytest.mark.slow
def test_real_rinex_days(cli, shared):
    data = shared / "data/gnss"
    reference, test = (next(data.glob(f"nya1/*2024{day}*MO*")) for day in (127, 128))
    known = next(data.glob("gain/AOAD*L1__RHCP*.DAT"))
    command = ("calibrate", "snr", "--reference", reference, "--known", known, "--test", test, "--out", "gain.csv")
    assert "--nav" in cli(*command).err
    result = cli(*command, "--nav", data / "nya1/*127*GN*", "--nav", data / "nya1/*128*GN*", "--json").json
    assert (result["signals"], result["notes"]) == ("GPS S1C", [])
    assert result["repeat_s"] == pytest.approx(86_155, abs=2)
    assert rms(miss_db("gain.csv", published(shared, "AOAD"))) < 0.1
