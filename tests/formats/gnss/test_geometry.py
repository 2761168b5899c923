from datetime import UTC, datetime

import numpy as np
import pytest

from antrange._core.errors import AntrangeWarning, InputError
from antrange.formats._file import File
from antrange.formats.gnss._angles import smoothed, with_angles
from antrange.formats.gnss._geodesy import (
    Site,
    earth_fixed,
    look_angles,
    pattern_angles,
    site_at,
    sky_angles,
    sky_vectors,
)
from antrange.formats.gnss._kepler import Kepler, kepler_position
from antrange.formats.gnss._orbits import Orbits, read_orbits
from antrange.formats.gnss._table import snr_table
from antrange.formats.gnss._time import ROLLOVER_S, WEEK_S, gps_from_utc, utc_from_gps
from tests.formats.gnss.samples import header

START = 2313.0 * WEEK_S
ORBIT = Kepler(START, 5153.6, 0.01, 0.96, 0.3, 1.0, -0.5)


@pytest.mark.parametrize(
    ("day", "leap"), [((1980, 1, 6), 0), ((1999, 8, 22), 13), ((2016, 12, 31), 17), ((2017, 1, 1), 18)]
)
def test_leap_seconds(day, leap):
    moment = datetime(*day, tzinfo=UTC)
    gps = gps_from_utc(moment.timestamp())
    assert gps == (moment - datetime(1980, 1, 6, tzinfo=UTC)).total_seconds() + leap
    assert utc_from_gps(gps) == moment.timestamp()


def test_the_ellipsoid():
    assert earth_fixed(Site(0, 90, 10)) == pytest.approx([0, 6_378_147, 0], abs=1e-6)
    assert earth_fixed(Site(-90, 0)) == pytest.approx([0, 0, -6_356_752.3142], abs=1e-3)
    assert site_at(earth_fixed(Site(-33.9, 151.2, 58))) == pytest.approx((-33.9, 151.2, 58))
    assert site_at([0, 0, 0]) is None


def test_a_geostationary_orbit_stands_still_over_its_longitude():
    orbit = Kepler(START, np.sqrt(42_164_170), 0, 0, np.radians(20), 0, 0)
    azimuth, elevation, distance = look_angles(Site(0, 20), kepler_position(orbit, START + np.arange(5) * 2e4))
    assert (elevation, distance) == (pytest.approx(90, abs=0.01), pytest.approx(35_786_033, abs=10))
    azimuth, _, _ = look_angles(Site(0, 0), kepler_position(orbit, START))
    assert azimuth == pytest.approx(90)


def test_phi_runs_from_north_through_west():
    assert pattern_angles(270, 30) == (60, 90)


def test_sp3_is_interpolated_but_not_across_a_hole(tmp_path):
    lines = ["#cP2024  5  5  0  0  0.00000000", "%c G  cc GPS ccc"]
    for step in range(96):
        position = kepler_position(ORBIT, START + 900 * step) / 1e3 * (not 40 <= step < 50)
        lines += [
            f"*  2024  5  5 {step // 4:2d} {15 * (step % 4):2d}  0.00000000",
            "PG07" + "".join(f"{x:14.6f}" for x in position),
        ]
    (tmp_path / "a.sp3").write_text("\n".join([*lines, "EOF"]))
    time = START + np.array([-18, 450, 35_000, 45_100, 86_399, 40_000, 90_000])
    miss = np.linalg.norm(read_orbits([File("a.sp3")]).position("G07", time) - kepler_position(ORBIT, time), axis=1)
    assert (miss[:5] < 1000).all()
    assert np.isnan(miss[5:]).all()


def test_rinex_2_glonass_is_in_utc_and_kilometres(tmp_path):
    def line(*values):
        return "".join(f"{value:19.12E}".replace("E", "D") for value in values)

    top = header(("     2.11           G: GLONASS NAV DATA", "RINEX VERSION / TYPE"), ("", "END OF HEADER"))
    state = [(11734.616, 0.78128), (4087.376, 2.94169), (22331.636, -0.95533)]
    body = f" 8 24  5  5  0  0  0.0{line(0, 0, 0)}\n" + "".join(f"   {line(*row, 0, 0)}\n" for row in state)
    (tmp_path / "a.24g").write_text(top + body)
    position = read_orbits([File("a.24g")]).position("R08", START + 18 + 1)
    assert position[0] == pytest.approx(1e3 * np.sum(state, axis=1), abs=1)


def ephemeris(name, year, hour, mean_anomaly):
    """One on a circle inclined at 1 rad, whose node is at Greenwich as the week starts."""
    rows = [(0, 0, 0), (0, 0, 0, mean_anomaly), (0, 0, 0, 5153.7), (3600 * hour, 0, 0, 0), (1, 0, 0, 0), *[(0,)] * 3]
    texts = ["".join(f"{value:19.12E}" for value in row) for row in rows]
    return f"{name} {year} 05 05 {hour:02d} 00 00".ljust(23) + "\n    ".join(texts) + "\n"


def on_circle(hour):
    return kepler_position(Kepler(START, 5153.7, 0, 1, 0, 0, 0), START + 3600 * hour)


@pytest.mark.parametrize("stray", range(5))
@pytest.mark.parametrize(("version", "name", "year"), [("3.04", "J01", 2024), ("2.12", "J 1", 24)])
def test_another_satellites_ephemeris_is_left_out(tmp_path, version, name, year, stray):
    top = header((f"     {version}           N                   J", "RINEX VERSION / TYPE"), ("", "END OF HEADER"))
    hourly = 3600 * np.sqrt(3.986005e14) / 5153.7**3
    (tmp_path / "a").write_text(top + "".join(ephemeris(name, year, n, hourly * n + (n == stray)) for n in range(5)))
    position = read_orbits([File("a")]).position("J01", START + 3600 * stray)
    assert position[0] == pytest.approx(on_circle(stray), abs=1)


def recording(offset_s=0, **attrs):
    return snr_table(utc_from_gps([START]) + offset_s, "G07", "S1C", np.nan, np.nan, [40], attrs)


def test_angles_need_a_site_and_orbits_of_the_day():
    orbits, site = Orbits({"G07": np.array([ORBIT])}, {}), Site(20, 40)
    with pytest.raises(InputError, match="--site"):
        with_angles(recording(), orbits)
    with pytest.warns(AntrangeWarning, match="give no angles"):
        assert with_angles(recording(3 * 86_400, site=site._asdict()), orbits)["elevation_deg"].isna().all()
    with pytest.warns(AntrangeWarning, match="1024 weeks behind"):
        table = with_angles(recording(-ROLLOVER_S, site=site._asdict()), orbits)
    assert table["time"][0].year == 2024
    assert table["elevation_deg"][0] == pytest.approx(look_angles(site, kepler_position(ORBIT, START))[1], abs=1e-3)


# Rounding alone leaves 0.35°. Straight overhead the azimuth hardly changes, so its rounding can't all be undone.
@pytest.mark.parametrize(("miss", "left_deg"), [(0.002, 0.15), (0.3, 0.04)])
def test_smoothing_over_the_zenith_and_through_north(miss, left_deg):
    time = np.arange(0, 20_000, 10.0)
    turn = (time - 10_000) / 7000
    true = np.stack([np.sin(turn), np.full(len(time), miss), np.cos(turn)], axis=1) / np.hypot(1, miss)
    table = smoothed(snr_table(1.7e9 + time, "G07", "S1C", *np.round(sky_angles(true)), np.full(len(time), 40)))
    found = sky_vectors(table["azimuth_deg"], table["elevation_deg"])
    assert np.degrees(np.sqrt(np.mean(np.sum((found - true) ** 2, axis=1)))) < left_deg
    assert smoothed(table)[["azimuth_deg", "elevation_deg"]].equals(table[["azimuth_deg", "elevation_deg"]])
