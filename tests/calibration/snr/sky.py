"""A made-up sky whose truth is known: circular orbits, satellites of unequal power, and multipath fixed to the site."""

import numpy as np

from antrange.formats.gnss._geodesy import Site, look_angles
from antrange.formats.gnss._kepler import GRAVITY_M3_S2, Kepler, kepler_position
from antrange.formats.gnss._table import snr_table
from antrange.formats.gnss._time import WEEK_S, utc_from_gps
from antrange.pattern import Pattern

SITE = Site(37.4, -122.2, 30)
START = 2313.0 * WEEK_S


def choke_ring(azimuth, elevation):
    return 5 - 14 * ((90 - elevation) / 90) ** 2


def patch(azimuth, elevation):
    return 3 - 6 * (90 - elevation) / 90 + np.cos(np.radians(6 * elevation))


def as_cut(gain, **keys):
    theta = np.arange(0, 91.0, 2)
    return Pattern.from_db(keys.pop("frequency_hz", None), theta, 0, gain(0, 90 - theta), **keys)


def recording(
    gain, day, *, hours=24, noise_db=0.3, system="G", signal="S1C", turns=2.0002, first=1, floor=0, site=SITE, seed=0
):
    """A day's samples every minute. Satellites make `turns` orbits in a sidereal day."""
    number = np.arange(12)
    time = START + 86_400 * day + np.arange(0, 3600 * hours, 60.0)[:, None]
    root_a = (GRAVITY_M3_S2 / (2 * np.pi * turns / 86_164.1) ** 2) ** (1 / 6)
    drift = -np.pi * (turns - round(turns, 1)) / 86_164.1  # the node's precession, which closes the track
    orbit = Kepler(START, root_a, 0, 0.96, np.pi / 3 * (number % 6), 0, 2.1 * number, node_rate=drift)
    azimuth, elevation, _ = look_angles(site, kepler_position(orbit, time))
    multipath = 2 * np.exp(-elevation / 30) * np.cos(40 * np.sin(np.radians(elevation)) + np.radians(3 * azimuth))
    noise = np.random.default_rng([seed, day]).normal(0, noise_db, azimuth.shape)
    snr = 44 + np.sin(number) + multipath + gain(azimuth, elevation) + noise
    names = np.broadcast_to([f"{system}{first + n:02d}" for n in number], snr.shape).ravel()
    seen = np.where((elevation > 0) & (snr > floor), snr, 0).ravel()
    clock = utc_from_gps(np.broadcast_to(time, snr.shape)).ravel()
    return snr_table(clock, names, signal, azimuth.ravel(), elevation.ravel(), seen, {"site": site._asdict()})


def miss_db(pattern, gain):
    return pattern.gain_db.ravel() - gain(0, 90 - pattern.theta_deg)


def rms(values):
    return float(np.sqrt(np.nanmean(np.square(values))))


def published(shared, name):
    """A published table's 0 to 180° half, read apart from the code under test."""
    rows = np.loadtxt(next((shared / "data/gnss/gain").glob(f"{name}*L1__RHCP*.DAT")))
    half = rows[1:][(rows[1:, 0] >= 0) & (rows[1:, 0] <= 180)]
    angle, gain = half[np.argsort(half[:, 0])].T
    return lambda azimuth, elevation: np.interp(90 - elevation, angle, gain) - np.nan_to_num(rows[0, 1])
