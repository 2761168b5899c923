"""Satellite positions from Keplerian elements."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from antrange._core.units import Floats
from antrange.formats.gnss._time import WEEK_S

GRAVITY_M3_S2 = 3.986005e14
EARTH_RATE_RAD_S = 7.2921151467e-5

_Values = float | Floats


class Kepler(NamedTuple):
    """Broadcast elements, in metres, seconds and radians; each is a number or an array.

    `reference_s` is the GPS time of the elements, and `node` the longitude of the ascending node at the start of
    its week. The first seven make an almanac. `tilted` marks BeiDou's geostationary satellites, whose elements are
    given in a frame tilted by 5°.
    """

    reference_s: _Values
    root_a: _Values
    eccentricity: _Values
    inclination: _Values
    node: _Values
    perigee: _Values
    mean_anomaly: _Values
    delta_n: _Values = 0.0
    node_rate: _Values = 0.0
    inclination_rate: _Values = 0.0
    cuc: _Values = 0.0
    cus: _Values = 0.0
    crc: _Values = 0.0
    crs: _Values = 0.0
    cic: _Values = 0.0
    cis: _Values = 0.0
    tilted: _Values = 0.0


def kepler_position(orbit: Kepler, gps_s: ArrayLike) -> Floats:
    """Earth-fixed positions (..., 3) in metres; elements and times broadcast together.

    The user algorithm of IS-GPS-200, Table 20-IV, for eccentricities up to about 0.5. GPS's constants serve for
    every system: the others' differ by metres along the track.
    """
    age = np.asarray(gps_s, dtype=float) - orbit.reference_s
    axis, e = orbit.root_a**2, orbit.eccentricity
    mean = orbit.mean_anomaly + (np.sqrt(GRAVITY_M3_S2 / axis**3) + orbit.delta_n) * age
    eccentric = mean + e * np.sin(mean)
    for _ in range(3):
        eccentric = eccentric - (eccentric - e * np.sin(eccentric) - mean) / (1 - e * np.cos(eccentric))
    latitude = np.arctan2(np.sqrt(1 - e**2) * np.sin(eccentric), np.cos(eccentric) - e) + orbit.perigee
    cos2, sin2 = np.cos(2 * latitude), np.sin(2 * latitude)
    radius = axis * (1 - e * np.cos(eccentric)) + orbit.crc * cos2 + orbit.crs * sin2
    inclination = orbit.inclination + orbit.inclination_rate * age + orbit.cic * cos2 + orbit.cis * sin2
    latitude = latitude + orbit.cuc * cos2 + orbit.cus * sin2
    y, z = _turned(radius * np.sin(latitude), 0, inclination)
    node = orbit.node + orbit.node_rate * age - EARTH_RATE_RAD_S * (orbit.reference_s % WEEK_S)
    x, y = _turned(radius * np.cos(latitude), y, node)
    y, z = _turned(y, z, np.radians(5) * orbit.tilted)
    x, y = _turned(x, y, -EARTH_RATE_RAD_S * age)
    return np.stack(np.broadcast_arrays(x, y, z), axis=-1)


def _turned(first: _Values, second: _Values, angle: _Values) -> tuple[Floats, Floats]:
    cos, sin = np.cos(angle), np.sin(angle)
    return np.asarray(first * cos - second * sin), np.asarray(first * sin + second * cos)
