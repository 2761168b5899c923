"""Counts and means from throw-away readers, and angles from RTKLIB, on public recordings."""

import gzip
import subprocess

import numpy as np
import pandas as pd
import pytest

from antrange._core.errors import AntrangeWarning, InputError
from antrange.formats._file import File
from antrange.formats.gnss._angles import smoothed, with_angles
from antrange.formats.gnss._geodesy import Site, look_angles, sky_vectors
from antrange.formats.gnss._orbits import read_orbits
from antrange.formats.gnss._summary import review, summarise
from antrange.formats.gnss._table import seconds, systems
from antrange.formats.gnss._time import WEEK_S, gps_from_utc
from tests.formats.gnss.samples import real

DELF = {"G S1": (1247, 43.186), "G S2": (1244, 33.348), "R S1": (832, 45.947), "R S2": (830, 43.794)}
F9K = {
    **{"G S1C": (15426, 41.598), "G S2L": (9449, 37.344), "R S1C": (10715, 41.102), "R S2C": (9000, 36.007)},
    **{"E S1C": (15535, 35.086), "E S7Q": (14880, 37.088), "C S2I": (12772, 36.892)},
}
ROSALIA = {"G S1C": (1980, 43.145), "R S1C": (1745, 45.306), "E S1C": (1765, 42.341), "C S2I": (2160, 40.809)}
ROSALIA_DAY = {"G S1C": (183977, 43.101), "R S1C": (153458, 45.032), "E S1C": (157801, 41.721)}
ROSALIA_DAY |= {"C S2I": (256389, 42.335), "GS S1C": (322217, 41.487)}


def nya1(*figures):
    return dict(zip(("G S1C", "G S2W", "E S1X", "R S1C"), figures, strict=True))


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


def part(table, name):
    letters, signal = name.split()
    return table[np.isin(systems(table), list(letters)) & (table["signal"] == signal)]


@pytest.mark.parametrize(
    ("files", "samples", "epochs", "signals"),
    [
        slow("nya1/*124*.gz", 364751, 2880, nya1((33830, 43.609), (33713, 33.910), (21735, 45.404), (26203, 46.506))),
        ("nya1/*127*.gz", 368640, 2880, nya1((33860, 43.626), (33735, 34.033), (22155, 45.501), (26315, 46.562))),
        ("nya1/*128*.gz", 366318, 2880, nya1((33825, 43.594), (33698, 33.946), (21959, 45.510), (26209, 46.467))),
        slow("sjdlr/ACM0/*", 432560, 17275, {"G S1": (165313, 41.047)}),
        slow("sjdlr/ACM1/*", 429288, 17278, {"G S1": (163641, 40.223)}),
        slow("rosalia/nmea/*", 889865, 17280, ROSALIA_DAY),
        ("rosalia/ROSR*", 21553, 180, ROSALIA),
        ("nmea-signalk/gps*", 2540, None, {"G S1C": (2540, 25.025)}),
        ("nmea-signalk/gofree*", 0, 0, {}),
        ("nmea-f9k/*.gz", 87819, None, F9K),
        ("nmea-ubx-nofix/*.ubx", 127, None, {"G S1C": (127, 30.677)}),
        ("ubx/*.ubx.gz", 11228, 582, {"G S1C": (5185, 43.486), "E S1C": (6043, 40.801)}),
        ("ubx/*.obs.gz", 28910, 2072, {"G S1C": (16323, 34.086), "E S1X": (12587, 40.537)}),
        ("rinex-short/delf*o.gz", 4153, 105, DELF),
        ("rinex-short/delf*d", 4153, 105, DELF),
    ],
)
def test_counts_and_means(shared, files, samples, epochs, signals):
    table = real(shared, files)
    assert len(table) == samples
    assert epochs in (None, summarise(table)["epochs"])
    for name, (count, mean) in signals.items():
        snr = part(table, name)["snr_dbhz"]
        assert (len(snr), snr.mean()) == (count, pytest.approx(mean, abs=6e-4)), name


@pytest.mark.parametrize(
    ("files", "signal", "slack", "bins"),
    [
        slow("nya1/*124*.gz", "G S1C", 3, {5: (36.65, 2771), 15: (40.34, 3199), 25: (43.76, 3757), 55: (50.07, 1137)}),
        ("nya1/*127*.gz", "G S1C", 3, {5: (36.64, 2765), 15: (40.37, 3200), 25: (43.77, 3760), 45: (48.60, 2295)}),
        ("nya1/*128*.gz", "G S1C", 3, {5: (36.55, 2771), 15: (40.27, 3212), 45: (48.60, 2291), 55: (50.12, 1144)}),
        slow("sjdlr/ACM0/*", "G S1", 0, {5: (37.99, 13489), 25: (43.57, 12153), 80: (39.14, 4792)}),
        slow("sjdlr/ACM1/*", "G S1", 0, {5: (36.70, 12912), 25: (41.35, 12020), 80: (42.45, 4821)}),
        slow(
            "rosalia/nmea/*", "G S1C", 0, {5: (37.54, 18575), 25: (43.33, 14438), 45: (47.23, 9105), 80: (49.66, 3626)}
        ),
        ("ubx/*.ubx.gz", "G S1C", 0, {45: (46.03, 955)}),
    ],
)
def test_elevation_bins(shared, files, signal, slack, bins):
    table = part(real(shared, files), signal)
    for low, (mean, count) in bins.items():
        snr = table["snr_dbhz"][table["elevation_deg"].between(low, low + 5, inclusive="left")]
        assert (snr.mean(), len(snr)) == (pytest.approx(mean, abs=0.011), pytest.approx(count, abs=slack))


@pytest.mark.parametrize(
    ("files", "utc", "expected"),
    [
        (("nya1/*128*.gz",), "2024-05-07 05:59:42Z", {"G03": (352.9, 33.8), "G17": (42.6, 8.2), "E30": (164.3, 59.7)}),
        (("nya1/*128*.gz",), "2024-05-07 11:59:42Z", {"G05": (27.8, 14.4), "G27": (218.1, 56.9), "E09": (322.3, 9.4)}),
        (
            ("rosalia/ROSR*", "rosalia/rref*"),
            "2025-01-01 05:59:42Z",
            {"G07": (76.1, 73.0), "R08": (345.8, 67.3), "R16": (22.8, 4.1), "E05": (59.4, 72.2), "C22": (46.2, 87.0)}
            | {"C05": (129.1, 21.8), "C60": (111.5, 7.1)},
        ),
        (
            ("rosalia/ROSR*", "rosalia/COD*"),
            "2025-01-01 06:09:42Z",
            {"G04": (92.56, 7.51), "G07": (68.31, 69.33), "R08": (358.12, 70.73), "C22": (102.54, 84.72)},
        ),
    ],
)
def test_angles(shared, files, utc, expected):
    table = real(shared, *files)
    epoch = table[table["time"] == utc].drop_duplicates("satellite").set_index("satellite")
    for satellite, angles in expected.items():
        assert tuple(epoch.loc[satellite, ["azimuth_deg", "elevation_deg"]]) == pytest.approx(angles, abs=0.06)


def test_every_angle_against_rtklib(shared, program, tmp_path):
    folder = shared / "data/gnss/rosalia"
    (tmp_path / "a.obs").write_bytes(gzip.decompress(next(folder.glob("ROSR*")).read_bytes()))
    (tmp_path / "a.nav").write_bytes((folder / "rref001g00.25p").read_bytes())
    (tmp_path / "a.conf").write_text("pos1-navsys=45\n")
    command = [program("rnx2rtkp"), "-k", "a.conf", "-p", "0", "-m", "0", "-y", "2", "-o", "a.pos", "a.obs", "a.nav"]
    subprocess.run(command, check=True, capture_output=True)
    lines = [line.split(",") for line in (tmp_path / "a.pos.stat").read_text().splitlines() if line.startswith("$SAT")]
    theirs = pd.DataFrame(
        [(int(f[1]) * WEEK_S + float(f[2]), f[3], float(f[5]), float(f[6])) for f in lines],
        columns=["gps", "satellite", "azimuth", "elevation"],
    )
    table = real(shared, "rosalia/ROSR*", "rosalia/rref*")
    both = theirs.merge(table.assign(gps=gps_from_utc(seconds(table))).drop_duplicates(["gps", "satellite"]))
    assert set(both["satellite"].str[0]) == set("GREC")
    assert len(both) > 6000
    assert np.abs(both["elevation"] - both["elevation_deg"]).max(skipna=False) < 0.06
    assert np.abs((both["azimuth"] - both["azimuth_deg"] + 180) % 360 - 180).max() < 0.07


def _apart_deg(site, first, second):
    vectors = [sky_vectors(*look_angles(site, position)[:2]) for position in (first, second)]
    return np.degrees(np.linalg.norm(vectors[0] - vectors[1], axis=-1))


def test_old_ephemerides_stay_good(shared):
    folder = shared / "data/gnss/rosalia"
    broadcast, precise = (read_orbits([File(next(folder.glob(name)))]) for name in ("rref*", "COD*"))
    time = np.linspace(*precise.span_s, 50)
    common = set(broadcast.satellites) & set(precise.satellites)
    apart = [
        _apart_deg(Site(47.7, 16.3), broadcast.position(name, time), precise.position(name, time)) for name in common
    ]
    assert {name[0] for name in common} == set("GREC")
    assert np.isfinite(apart).mean() > 0.9
    assert np.nanmax(apart) < 0.02


def test_rinex_4_navigation(shared):
    folder = shared / "data/gnss/rinex-short"
    orbits = read_orbits([File(next(folder.glob("KMS3*MN*")))])
    # These were tracked at KMS3 in Copenhagen in the file's first epoch, so they were above its horizon.
    first = next(line for line in next(folder.glob("KMS3*.crx")).read_text().splitlines() if line.startswith("> 2022"))
    names = first.split()[-1]
    tracked = {names[at : at + 3] for at in range(0, len(names), 3)} & set(orbits.satellites)
    time = gps_from_utc(pd.Timestamp("2022-06-08 09:59:42Z").timestamp())
    assert {name[0] for name in tracked} >= set("GRECS")
    assert all(look_angles(Site(55.7, 12.54), orbits.position(name, time))[1] > -1 for name in tracked)


def test_no_snr_observables(shared):
    with pytest.raises(InputError, match=r"KMS3.*no S observables"):
        real(shared, "rinex-short/KMS3*")


def test_nmea_agrees_with_the_same_receivers_rinex(shared):
    nmea, rinex = (part(real(shared, name), "G S1C") for name in ("rosalia/nmea/*0600*", "rosalia/ROSR*"))
    both = nmea.astype({"satellite": str}).merge(rinex.astype({"satellite": str}), on=["time", "satellite"])
    assert len(both) == 1980
    assert (both["snr_dbhz_x"] - both["snr_dbhz_y"]).abs().max() <= 0.5


def test_smoothing_against_precise_orbits(shared):
    table = part(real(shared, "rosalia/nmea/*_20250010[0-2]*"), "G S1C")
    true = with_angles(table, read_orbits([File(next((shared / "data/gnss/rosalia").glob("COD*")))]))["elevation_deg"]
    smooth = smoothed(table)["elevation_deg"]
    assert (table["elevation_deg"] - true).std() == pytest.approx(0.29, abs=0.02)
    assert np.sqrt(np.mean((smooth - true) ** 2)) < 0.05
    assert (smooth.round() == table["elevation_deg"]).all()


def test_cold_start_is_dated_from_what_follows(shared):
    table = real(shared, "ubx/*.ubx.gz")
    assert table["elevation_deg"].isna().sum() == 567
    assert np.diff(np.unique(seconds(table))).max() <= 1
    assert table["time"].iloc[-1] == pd.Timestamp("2025-04-25 06:47:11Z")


def test_level_step_is_found_where_there_is_one(shared):
    with pytest.warns(AntrangeWarning, match="level step"):
        (step,) = review(real(shared, "ubx/*.obs.gz"))
    assert step.step_db < -15
    assert step.time_s == pytest.approx(pd.Timestamp("2025-04-25 06:57Z").timestamp(), abs=120)
    assert not review(real(shared, "nya1/*127*.gz"))


def test_a_drive_is_no_site(shared):
    with pytest.warns(AntrangeWarning, match="moved|level step") as caught:
        review(real(shared, "nmea-f9k/*.gz"))
    assert "seems to have moved" in str(caught[0].message)


@pytest.mark.parametrize(
    ("name", "offset", "tabulated"),
    [
        ("AOAD_M_T", None, (5.12, 3.51, -2.03, -7.61, -10.47)),
        ("TRM29659.00", -25, (-23.33, -24.15, -29.15, -34.10, -37.15)),
        ("TRM59800.00", -5.5, (-0.09, -1.93, -7.54, -13.26, -16.42)),
        ("LEIAR25", -4.9, (0.06, -0.37, -2.87, -7.28, -9.69)),
    ],
)
def test_gain_tables(shared, name, offset, tabulated):
    pattern = real(shared, f"gain/{name}*L1__RHCP*.DAT")
    assert (pattern.name, pattern.polarisation, pattern.frequency_hz[0]) == (name, "rhcp", 1575.42e6)
    assert pattern.is_absolute == (offset is not None)
    gain = np.interp([0, 30, 60, 80, 90], pattern.theta_deg, pattern.gain_db.ravel())
    assert gain + (offset or 0) == pytest.approx(tabulated, abs=0.02)


def test_gain_table_with_azimuths(shared):
    grid, cut = real(shared, "gain/*.DATX"), real(shared, "gain/AOAD*L1__RHCP*.DAT")
    for phi, side in ((0, 1), (180, -1)):
        level = grid.resampled([30, 60], phi).gain_db.ravel()
        assert level == pytest.approx(np.interp([30 * side, 60 * side], cut.theta_deg, cut.gain_db.ravel()), abs=0.02)
