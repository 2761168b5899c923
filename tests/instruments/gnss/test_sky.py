"""The simulated sky against closed forms, and its talker against independent decoders."""

import io
import json
import subprocess
from itertools import islice

import numpy as np
import pytest
from pynmeagps import NMEAReader
from pyubx2 import UBXReader

from antrange import InputError, Pattern
from antrange.formats.gnss._geodesy import Site, look_angles
from antrange.formats.gnss._time import gps_from_utc
from antrange.instruments.gnss._gpsd import GpsdEpochs
from antrange.instruments.gnss._ubx import frame
from antrange.instruments.simulated.gnss import _talker
from antrange.instruments.simulated.gnss._orbits import nominal_gps, repeated_gps
from antrange.instruments.simulated.gnss._sky import Sky, SkySpec
from antrange.measurement._recordings import orbits_in
from tests.instruments.gnss.skies import PATCH, START, patch_db, sky, tracked

DAY = START.timestamp() + np.arange(0, 86400, 300.0)
ISOTROPIC = Pattern.from_db(None, np.arange(0, 181.0, 10), 0, 0, level="gain")


def test_orbits_have_the_size_and_tilt_of_gps():
    position = nominal_gps()[1](np.arange(0, 86164, 60.0))
    radius = np.linalg.norm(position, axis=-1)
    np.testing.assert_allclose(radius.mean(axis=0), 26_560e3, rtol=5e-4)
    np.testing.assert_allclose(np.degrees(np.arcsin(position[..., 2] / radius)).max(axis=0), 55, atol=0.02)
    # No jump where the day begins again: a satellite moves under 4 km a second.
    assert np.linalg.norm(np.diff(nominal_gps()[1](np.array([86163.6, 86164.6])), axis=0), axis=-1).max() < 4000


def test_the_sky_repeats_each_sidereal_day_and_not_each_solar_day():
    first, sidereal, solar = (sky().levels(DAY + shift) for shift in (0, 3 * 86164.0905, 3 * 86400))
    up = first[1] > 1
    assert 7 <= up.sum(axis=1).min() <= up.sum(axis=1).max() <= 15
    np.testing.assert_allclose(sidereal[2][up], first[2][up], atol=0.01)
    assert np.abs(solar[1] - first[1]).max() > 3


def test_the_level_is_the_antennas_gain_over_a_sky_of_a_few_decibels():
    _, elevation, flat = sky(ISOTROPIC, ground_permittivity=1, satellite_spread_db=0).levels(DAY)
    shaped = sky(ground_permittivity=1, satellite_spread_db=0).levels(DAY)[2]
    up = elevation > 0
    np.testing.assert_allclose((shaped[up] - flat[up])[:, 0], patch_db(90 - elevation[up]), atol=1e-3)
    np.testing.assert_allclose(flat[elevation > 87], 44, atol=0.25)
    # As in GPS's specification, the signal is strongest near 40° and some 2 dB weaker at 5°.
    middle, low = (flat[np.abs(elevation - at) < 1].mean() for at in (40, 5))
    assert 44.5 < middle < 45.5
    assert 1.5 < middle - low < 3


def test_a_metal_ground_gives_the_image_of_a_vertical_dipole():
    theta = np.arange(181.0)
    dipole = Pattern(None, theta, 0, {"theta": np.sin(np.radians(theta)) + 0j, "phi": 0j})
    _, elevation, free = sky(dipole, ground_permittivity=1).levels(DAY)
    over = sky(dipole, ground_permittivity=1e9, ground_roughness_m=0, antenna_height_m=0.4).levels(DAY)[2]
    up = (elevation > 5) & (elevation < 85)
    factor = 2 * np.cos(2 * np.pi * 0.4 / 0.190293673 * np.sin(np.radians(elevation[up])))
    np.testing.assert_allclose(10 ** ((over[up] - free[up])[:, 0] / 20), np.abs(factor), atol=2e-3)


def test_a_beam_to_the_west_hears_the_west():
    theta, phi = np.arange(0, 181.0, 10), np.arange(0, 360.0, 10)
    towards_y = Pattern.from_db(None, theta, phi, 6 * np.outer(np.sin(np.radians(theta)), np.sin(np.radians(phi))))
    azimuth, elevation, level = sky(towards_y, ground_permittivity=1).levels(DAY)
    west, east = (level[(np.abs(azimuth - at) < 20) & (np.abs(elevation - 20) < 10)].mean() for at in (270, 90))
    assert west - east == pytest.approx(11, abs=1)


def test_output_is_whole_numbers_and_lock_is_lost_low_down():
    epochs = list(islice(sky(lock_dbhz=40, interval_s=120).epochs(), 720))
    _, _, azimuth, elevation, snr = map(np.array, zip(*(s for e in epochs for s in e.samples), strict=True))
    assert all((values % 1 == 0).all() for values in (azimuth, elevation, snr))
    assert snr[snr > 0].min() == 40
    assert snr[elevation > 40].all()
    assert (snr[elevation < 4] == 0).mean() > 0.8


def test_real_orbits_are_flown_again_each_day(shared):
    files = [path for path in sorted((shared / "data/gnss/nya1").iterdir()) if "GN.rnx" in path.name][:1]
    orbits = orbits_in(files)
    spec = SkySpec(start=START, latitude_deg=78.93, longitude_deg=11.87)
    real = Sky(PATCH, spec, repeated_gps(orbits))
    noon_gps = np.array([sum(orbits.span_s) / 2])
    later_utc = noon_gps - gps_from_utc(DAY[0]) + DAY[0] + 5 * 86164.0905
    expected = look_angles(Site(78.93, 11.87, 20), orbits.position("G07", noon_gps))[1]
    assert real.levels(later_utc)[1][:, real.satellites.index("G07")] == pytest.approx(expected, abs=0.01)


def test_a_conical_cut_is_refused():
    with pytest.raises(InputError, match="one theta"):
        sky(Pattern.from_db(None, 90, [0, 90], [0, 0]))


def test_gpsd_decodes_our_nmea_alike(program):
    two = sky(interval_s=60, signals=["S1C", "S2L"], lock_dbhz=38)
    said = list(islice(two.epochs(), 240))
    log = _talker.nmea_log(two, hours=4)
    lines = subprocess.run([program("gpsdecode")], input=log, capture_output=True, check=True).stdout.splitlines()
    gathering = GpsdEpochs()
    heard = [epoch for line in lines for epoch in gathering.take(json.loads(line))] + gathering.flush()
    # gpsd spends the first report learning which sentence ends a cycle.
    assert [epoch.time_s for epoch in heard[1:]] == [epoch.time_s for epoch in said[1:]]
    assert [tracked(epoch) for epoch in heard] == [tracked(epoch) for epoch in said]
    assert heard[-1].site == pytest.approx(two.spec.site, abs=1e-6)


def test_pynmeagps_accepts_every_sentence():
    south = sky(latitude_deg=-33.999999999, longitude_deg=151.2, signals=["S1C", "S5Q"])
    epoch = next(south.epochs())
    parsed = [NMEAReader.parse(line) for line in _talker.nmea(epoch).splitlines(keepends=True)]
    assert (parsed[1].lat, parsed[1].lon, str(parsed[0].date)) == (-34, 151.2, "2026-03-02")
    assert {message.signalID for message in parsed[3:]} == {"1", "8"}
    assert (parsed[3].svid_01, parsed[3].cno_01) == (int(epoch.samples[0].satellite[1:]), epoch.samples[0].snr_dbhz)


def test_pyubx2_decodes_our_ubx_alike():
    epoch = next(sky(signals=["S1C", "S2L"]).epochs())
    stream = b"".join(frame(*message) for message in _talker.ubx_payloads(epoch).items())
    fix, satellites, signals = (message for _, message in UBXReader(io.BytesIO(stream), quitonerror=2))
    assert (fix.day, fix.hour, fix.second, fix.fixType, fix.lat, fix.lon) == (2, 0, 0, 3, 37.4275, -122.1697)
    assert signals.iTOW == fix.iTOW == (86400 + 18) * 1000  # Monday, with 18 leap seconds
    assert signals.numSigs == len(epoch.samples) == 2 * satellites.numSvs
    for place, sample in enumerate(epoch.samples):
        own, shared = f"{place + 1:02d}", f"{place % satellites.numSvs + 1:02d}"
        read = [getattr(signals, f"{key}_{own}") for key in ("svId", "sigId", "cno")]
        read += [getattr(satellites, f"{key}_{shared}") for key in ("azim", "elev")]
        assert read == [int(sample.satellite[1:]), 3 * (sample.signal == "S2L"), sample.snr_dbhz, *sample[2:4]]
