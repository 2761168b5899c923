"""GPS orbits whose tracks repeat each sidereal day."""

from collections.abc import Callable

import numpy as np

from antrange._core.errors import InputError
from antrange._core.units import Floats
from antrange.formats.gnss._kepler import EARTH_RATE_RAD_S, GRAVITY_M3_S2, Kepler, kepler_position
from antrange.formats.gnss._orbits import Orbits

SIDEREAL_DAY_S = 2 * np.pi / EARTH_RATE_RAD_S

# The satellites' names, and their earth-fixed positions (time, satellite, 3) at GPS times.
Constellation = tuple[list[str], Callable[[Floats], Floats]]

# As in GPS, six planes with unevenly spaced slots: each satellite's argument of latitude in degrees.
_PLANES = (
    (268, 162, 12, 42, 100),
    (81, 173, 310, 204, 20),
    (112, 12, 340, 242, 175),
    (135, 265, 35, 167, 330),
    (197, 303, 66, 334, 130),
    (239, 345, 105, 135, 45, 190),
)


def nominal_gps() -> Constellation:
    """31 satellites inclined at 55°, on slightly eccentric orbits of exactly half a sidereal day."""
    plane, latitude = np.array([(plane, slot) for plane, slots in enumerate(_PLANES) for slot in slots]).T
    number = np.arange(len(plane))
    perigee = np.radians(number * 137.5)
    root_a = (GRAVITY_M3_S2 / (2 * EARTH_RATE_RAD_S) ** 2) ** (1 / 6)
    eccentricity = 0.002 + 0.002 * (number % 8)
    node = np.radians(273.0 + 60 * plane)
    orbit = Kepler(0.0, root_a, eccentricity, np.radians(55), node, perigee, np.radians(latitude) - perigee)
    names = [f"G{count + 1:02d}" for count in number]
    return names, lambda gps_s: kepler_position(orbit, gps_s[:, None] % SIDEREAL_DAY_S)


def repeated_gps(orbits: Orbits) -> Constellation:
    """The GPS satellites of navigation files, flying the sidereal day in the middle of the files again and again."""
    names = [name for name in orbits.satellites if name.startswith("G")]
    if not names:
        raise InputError("holds no GPS orbits, and only those repeat each day")
    first = (sum(orbits.span_s) - SIDEREAL_DAY_S) / 2

    def positions(gps_s: Floats) -> Floats:
        return np.stack([orbits.position(name, first + (gps_s - first) % SIDEREAL_DAY_S) for name in names], axis=1)

    return names, positions
