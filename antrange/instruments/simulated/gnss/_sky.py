"""The signal that an antenna on a roof gets from each GPS satellite, and what a receiver makes of it."""

import math
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, NonNegativeFloat, NonNegativeInt

from antrange._core.errors import InputError
from antrange._core.spec import Spec
from antrange._core.units import Array, Complexes, Floats, to_db, wavenumber
from antrange.formats.gnss._epochs import MAX_SNR_DBHZ, Epoch, Sample
from antrange.formats.gnss._geodesy import EQUATOR_M, Site, look_angles, pattern_angles
from antrange.formats.gnss._names import carrier_hz
from antrange.formats.gnss._time import gps_from_utc
from antrange.instruments.simulated._antennas import pattern_field
from antrange.instruments.simulated.gnss._orbits import Constellation, nominal_gps
from antrange.pattern._pattern import Pattern

_ZENITH_RANGE_M = 20_180e3
_ZENITH_LOSS_DB = 0.035
# Against L1 C/A, for an equal antenna.
_SIGNAL_DB = {"S1C": 0.0, "S2L": -2.0, "S5Q": 2.5}
# Lock is regained only this far above the level at which it is lost.
_HYSTERESIS_DB = 3.0
_BLOCK = 720


class SkySpec(Spec):
    """A site, its flat ground and a receiver.

    `level_dbhz` is the C/N0 of a mean satellite overhead through 0 dBic. Lock is lost below `lock_dbhz`. A
    `ground_permittivity` of 1 reflects nothing. `start` is now, and UTC, unless it says otherwise.
    """

    start: datetime | None = None
    interval_s: Annotated[float, Field(ge=0.05, le=600)] = 30.0
    latitude_deg: Annotated[float, Field(ge=-90, le=90)] = 37.4275
    longitude_deg: Annotated[float, Field(ge=-180, le=180)] = -122.1697
    height_m: Annotated[float, Field(ge=-500, le=9000)] = 20.0
    antenna_height_m: Annotated[float, Field(ge=0, le=1000)] = 1.5
    ground_permittivity: Annotated[float, Field(ge=1, le=1e9)] = 5.0
    ground_roughness_m: NonNegativeFloat = 0.02
    signals: Annotated[tuple[Literal["S1C", "S2L", "S5Q"], ...], Field(min_length=1)] = ("S1C",)
    level_dbhz: Annotated[float, Field(ge=0, le=90)] = 44.0
    satellite_spread_db: Annotated[float, Field(ge=0, le=10)] = 0.8
    noise_db: Annotated[float, Field(ge=0, le=10)] = 0.3
    lock_dbhz: Annotated[float, Field(ge=1, le=90)] = 25.0
    seed: NonNegativeInt = 0

    @property
    def site(self) -> Site:
        return Site(self.latitude_deg, self.longitude_deg, self.height_m)


def _circular(pattern: Pattern) -> Pattern:
    """A gain with no polarisation is taken as right-handed, and a lone cut as the same at every azimuth."""
    if list(pattern.fields) == ["total"]:
        pattern = pattern.replace(fields={"rhcp": pattern.fields["total"]})
    if pattern.shape[1] == 1:
        raise InputError("the antenna's pattern has one theta; the sky needs it from the zenith to the horizon")
    return pattern


class Sky:
    """An antenna with its z up and its x north, under GPS. Its pattern's levels are taken as dBi."""

    def __init__(self, antenna: Pattern, spec: SkySpec | None = None, orbits: Constellation | None = None) -> None:
        self.spec = spec = spec or SkySpec()
        self.satellites, self._positions = orbits or nominal_gps()
        self.signals = tuple(dict.fromkeys(spec.signals))
        start = spec.start or datetime.now(UTC)
        self.start_s = start.replace(tzinfo=start.tzinfo or UTC).timestamp()
        if not 2000 < start.year < 2079:
            raise InputError("start: should be between 2001 and 2078, as NMEA has two digits for the year")
        self._antenna = _circular(antenna)
        self._field = pattern_field(self._antenna)
        # Each satellite's power is its own for good, whatever the seed of the noise.
        offsets = np.array([np.random.default_rng(int(name[1:])).standard_normal() for name in self.satellites])
        self._offset_db = spec.satellite_spread_db * offsets

    def levels(self, utc_s: Floats) -> tuple[Floats, Floats, Floats]:
        """Azimuth and elevation (time, satellite), and the C/N0 without noise (time, satellite, signal)."""
        positions = self._positions(gps_from_utc(utc_s))
        azimuth, elevation, range_m = look_angles(self.spec.site, positions)
        up = elevation > 0
        sine = np.sin(np.radians(elevation[up]))
        nadir_deg = np.degrees(np.arcsin(EQUATOR_M * np.sqrt(1 - sine**2) / np.linalg.norm(positions[up], axis=-1)))
        # The satellite's beam is shaped to favour the edge of the earth: 2 dB up at 10° from its nadir.
        path_db = 2 * np.sin(np.pi / 2 * nadir_deg / 10) ** 2 - to_db(range_m[up] / _ZENITH_RANGE_M)
        # The troposphere's thickness against elevation is that of Black and Eisner (1984).
        path_db -= _ZENITH_LOSS_DB * 1.001 / np.sqrt(0.002001 + sine**2)
        path_db += self.spec.level_dbhz + np.broadcast_to(self._offset_db, up.shape)[up]
        level = np.full((*up.shape, len(self.signals)), -np.inf)
        for index, signal in enumerate(self.signals if up.any() else ()):
            received = self._received(azimuth[up], elevation[up], carrier_hz("G", signal))
            level[up, index] = path_db + _SIGNAL_DB[signal] + to_db(received)
        return azimuth, elevation, level

    def _received(self, azimuth_deg: Floats, elevation_deg: Floats, frequency_hz: float) -> Complexes:
        """The right-handed field of the antenna and its image in the ground.

        The image has Fresnel's coefficients, and the loss to roughness of Ament (1953).
        """
        spec, k = self.spec, wavenumber(frequency_hz)
        theta, phi = pattern_angles(azimuth_deg, elevation_deg)
        sine, permittivity = np.sin(np.radians(elevation_deg)), spec.ground_permittivity
        root = np.sqrt(permittivity - 1 + sine**2)
        vertical, horizontal = (
            (permittivity * sine - root) / (permittivity * sine + root),
            (sine - root) / (sine + root),
        )
        image = np.exp(-2j * k * spec.antenna_height_m * sine - 2 * (k * spec.ground_roughness_m * sine) ** 2)
        direct, mirrored = self._fields(theta, phi, frequency_hz), self._fields(180 - theta, phi, frequency_hz)
        e_theta, e_phi = direct + np.stack([vertical, horizontal]) * image * mirrored
        return np.asarray((e_theta + 1j * e_phi) / np.sqrt(2))

    def _fields(self, theta_deg: Floats, phi_deg: Floats, frequency_hz: float) -> Array:
        """Eθ and Eφ; nothing where the pattern has no value."""
        if self._antenna.is_cut:
            phi_deg = np.full_like(phi_deg, self._antenna.phi_deg[0])
        return np.asarray(np.nan_to_num(np.array(self._field(theta_deg, phi_deg, np.array([frequency_hz])))[:, 0]))

    def epochs(self, from_s: float | None = None) -> Iterator[Epoch]:
        """What the receiver reports, without end, in whole degrees and decibels.

        Every satellite that is up has samples; those of one that isn't tracked have an SNR of 0.
        """
        spec = self.spec
        first = math.ceil((self.start_s if from_s is None else from_s) / spec.interval_s - 1e-6)
        locked = np.zeros((len(self.satellites), len(self.signals)), bool)
        while True:
            block, skipped = divmod(first, _BLOCK)
            time_s = np.round((block * _BLOCK + np.arange(_BLOCK)) * spec.interval_s, 2)
            azimuth, elevation, level = self.levels(time_s)
            level = level + spec.noise_db * np.random.default_rng([spec.seed, block]).standard_normal(level.shape)
            for index in range(skipped, _BLOCK):
                locked = level[index] >= spec.lock_dbhz + np.where(locked, 0, _HYSTERESIS_DB)
                snr = np.where(locked, np.minimum(np.round(level[index]), MAX_SNR_DBHZ), 0).tolist()
                bearing, height = (np.round(azimuth[index]) % 360).tolist(), np.round(elevation[index]).tolist()
                samples = [
                    Sample(self.satellites[number], signal, bearing[number], height[number], snr[number][which])
                    for which, signal in enumerate(self.signals)
                    for number in np.flatnonzero(elevation[index] > 0).tolist()
                ]
                yield Epoch(float(time_s[index]), samples, spec.site)
            first = (block + 1) * _BLOCK
