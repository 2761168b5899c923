"""Where the satellites are, from broadcast ephemerides and precise orbits."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from antrange._core.errors import InputError, naming
from antrange._core.units import Floats, Ints
from antrange.formats._file import File
from antrange.formats.gnss._geodesy import EQUATOR_M
from antrange.formats.gnss._kepler import EARTH_RATE_RAD_S, GRAVITY_M3_S2, Kepler, kepler_position
from antrange.formats.gnss._navigation import STATE_SYSTEMS, read_navigation
from antrange.formats.gnss._rinex_header import unpacked
from antrange.formats.gnss._sp3 import read_sp3

# Far longer than positioning allows: a direction stays good to 0.02°, unless the satellite is manoeuvred.
ELEMENTS_AGE_S = 36 * 3600
STATE_AGE_S = 12 * 3600

_OBLATENESS = 1.08262575e-3
_NODES = 8
# About a degree.
_STRAY_M = 4e5


@dataclass(frozen=True)
class Orbits:
    """For each satellite, rows in order of GPS time, which is their first column."""

    broadcast: Mapping[str, Floats]
    precise: Mapping[str, Floats]

    @property
    def satellites(self) -> list[str]:
        return sorted({*self.broadcast, *self.precise})

    @property
    def span_s(self) -> tuple[float, float]:
        """The first and last GPS time in the files."""
        times = np.concatenate([rows[:, 0] for rows in (*self.broadcast.values(), *self.precise.values())])
        return float(times.min()), float(times.max())

    def position(self, satellite: str, gps_s: ArrayLike) -> Floats:
        """Earth-fixed positions (times, 3) in metres; NaN where no orbit reaches."""
        time = np.atleast_1d(np.asarray(gps_s, dtype=float))
        position = np.full((len(time), 3), np.nan)
        if len(self.precise.get(satellite, ())) >= _NODES:
            position = _interpolated(self.precise[satellite], time)
        if satellite in self.broadcast:
            rows = self.broadcast[satellite][nearest(self.broadcast[satellite][:, 0], time)]
            states = satellite[0] in STATE_SYSTEMS
            age = time - rows[:, 0]
            wanted = np.isnan(position[:, 0]) & (np.abs(age) <= (STATE_AGE_S if states else ELEMENTS_AGE_S))
            if states:
                position[wanted] = _integrated(rows[wanted, 1:], age[wanted])
            else:
                position[wanted] = kepler_position(Kepler(*rows[wanted].T), time[wanted])
        return position


def nearest(known: Floats, wanted: Floats) -> Ints:
    """The place of the nearest of the rising `known` values to each wanted one."""
    return np.searchsorted((known[1:] + known[:-1]) / 2, wanted)


def _interpolated(rows: Floats, time: Floats) -> Floats:
    """Lagrange's polynomial, up to one step past the ends, since a day's file stops before midnight."""
    known = rows[:, 0]
    step = np.median(np.diff(known))
    first = (np.searchsorted(known, time) - _NODES // 2).clip(0, len(known) - _NODES)
    # Beside a hole in the orbit, the nodes all come from the nearer side.
    piece = np.append(0, np.cumsum(np.diff(known) > 3.5 * step))
    closest = nearest(known, time)
    low, high = np.searchsorted(piece, piece[closest]), np.searchsorted(piece, piece[closest], side="right") - _NODES
    usable = (high >= low) & (np.abs(time - known[closest]) <= 1.1 * step)
    nodes = np.clip(first, low, high)[usable] + np.arange(_NODES)[:, None]
    offsets = time[usable] - known[nodes]
    position = np.where(usable[:, None], np.zeros(3), np.nan)
    for n in range(_NODES):
        others = np.delete(offsets, n, axis=0)
        position[usable] += np.prod(others / (others - offsets[n]), axis=0)[:, None] * rows[nodes[n], 1:]
    return position


def _rates(state: Floats) -> Floats:
    x, y, z, vx, vy, vz = state
    squared = x**2 + y**2 + z**2
    central = GRAVITY_M3_S2 / squared**1.5
    bulge = 1.5 * _OBLATENESS * central * EQUATOR_M**2 / squared
    pull = -central - bulge * (1 - 5 * z**2 / squared)
    spin = EARTH_RATE_RAD_S
    ax, ay = (pull + spin**2) * x + 2 * spin * vy, (pull + spin**2) * y - 2 * spin * vx
    return np.array([vx, vy, vz, ax, ay, (pull - 2 * bulge) * z])


def _integrated(states: Floats, age_s: Floats) -> Floats:
    """Runge-Kutta in the rotating frame with J2, as in the GLONASS interface document, but without Sun and Moon."""
    count = int(np.abs(age_s).max(initial=0) // 900) + 1
    state, step = states.T, age_s / count
    for _ in range(count):
        k1 = _rates(state)
        k2 = _rates(state + step / 2 * k1)
        k3 = _rates(state + step / 2 * k2)
        state = state + step / 6 * (k1 + 2 * k2 + 2 * k3 + _rates(state + step * k3))
    return state[:3].T


def _by_time(rows: Mapping[str, list[list[float]]]) -> dict[str, Floats]:
    arrays = {satellite: np.array(values) for satellite, values in rows.items()}
    return {satellite: array[np.unique(array[:, 0], return_index=True)[1]] for satellite, array in arrays.items()}


def _without_strays(satellite: str, rows: Floats) -> Floats:
    """Merged navigation files hold the odd ephemeris of another satellite. It goes if its neighbours agree."""
    if satellite[0] in STATE_SYSTEMS or len(rows) < 3:
        return rows
    count = len(rows)
    others = np.arange(count) + np.array([[-1], [1]])
    others[0, 0], others[1, -1] = 2, count - 3
    own, first, second = (kepler_position(Kepler(*some.T), rows[:, 0]) for some in (rows, *rows[others]))
    agree = np.linalg.norm(first - second, axis=1) < _STRAY_M / 10
    return np.asarray(rows[~(agree & (np.linalg.norm(own - first, axis=1) > _STRAY_M))])


def read_orbits(files: Iterable[File]) -> Orbits:
    """The orbits in RINEX navigation and SP3 files. Precise ones are used where there are both."""
    broadcast: dict[str, list[list[float]]] = defaultdict(list)
    precise: dict[str, list[list[float]]] = defaultdict(list)
    for file in files:
        with naming(file.path):
            content = unpacked(file)
            sp3 = content[:1] == b"#"
            found = list(read_sp3(content) if sp3 else read_navigation(content))
            if not found:
                raise InputError("holds no orbits")
            for satellite, row in found:
                (precise if sp3 else broadcast)[satellite].append(row)
    sound = {satellite: _without_strays(satellite, rows) for satellite, rows in _by_time(broadcast).items()}
    return Orbits(sound, _by_time(precise))
