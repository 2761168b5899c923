"""u-blox UBX messages gathered into epochs."""

import math
import struct
from collections.abc import Callable
from itertools import accumulate

from antrange.formats.gnss._epochs import MAX_SNR_DBHZ, Epoch, Sample
from antrange.formats.gnss._geodesy import Site
from antrange.formats.gnss._names import PRIMARY, nmea_satellite, ubx_satellite, ubx_signal
from antrange.formats.gnss._time import DAY_S, WEEK_S, gps_from_utc, midnight, utc_from_gps

SYNC = b"\xb5\x62"
LONGEST_PAYLOAD = 8192

NAV_POSLLH, NAV_SOL, NAV_PVT, NAV_TIMEGPS, NAV_TIMEUTC = 0x0102, 0x0106, 0x0107, 0x0120, 0x0121
NAV_SVINFO, NAV_SAT, NAV_SIG, RXM_RAWX = 0x0130, 0x0135, 0x0143, 0x0215
MESSAGES = {NAV_POSLLH, NAV_SOL, NAV_PVT, NAV_TIMEGPS, NAV_TIMEUTC, NAV_SVINFO, NAV_SAT, NAV_SIG, RXM_RAWX}

_NOWHERE = (math.nan, math.nan)
_Levels = list[tuple[str, str, int]]


def checksum(body: bytes) -> bytes:
    """The two bytes that follow a frame's class, ID, length and payload."""
    return bytes((sum(body) & 255, sum(accumulate(body)) & 255))


def is_sound(frame: bytes) -> bool:
    """Whether a frame, without its SYNC, ends in its checksum. The first byte is much the quicker to try."""
    return sum(frame[:-2]) & 255 == frame[-2] and checksum(frame[:-2]) == frame[-2:]


def _levels(rows: list[tuple[int, ...]]) -> _Levels:
    named = ((ubx_satellite(system, number), signal, level) for system, number, signal, level in rows)
    return [(name, ubx_signal(name[0], signal), level) for name, signal, level in named if name]


class UbxEpochs:
    """An epoch ends with a message of another time of week. NAV-EOE is no guide: raw measurements may follow it.

    Levels come from NAV-SIG, else from RXM-RAWX, else from NAV-SAT or NAV-SVINFO; those two give the angles.
    """

    def __init__(self, deliver: Callable[[Epoch], None]) -> None:
        self.frames = 0
        self.damaged = 0
        self.reports_satellites = False
        self._deliver = deliver
        self._near_gps_s: float | None = None
        self._begin()

    def _begin(self) -> None:
        self._week_s: float | None = None
        self._site: Site | None = None
        self._angles: dict[str, tuple[float, float]] = {}
        self._levels: dict[int, _Levels] = {}

    def take(self, message: int, payload: bytes) -> None:
        """Take one of MESSAGES. A poll has no payload, and is passed over."""
        try:
            if message == RXM_RAWX:
                self._raw(payload)
            elif payload:
                self._at(struct.unpack_from("<I", payload)[0] / 1000)
                self._navigation(message, payload)
        except (struct.error, ValueError):
            self.damaged += 1

    def near(self, utc_s: float) -> None:
        """Learn the week from another protocol, if no message has given it."""
        self._near_gps_s = self._near_gps_s or float(gps_from_utc(utc_s))

    def close(self) -> None:
        """Deliver the epoch in hand."""
        if self._week_s is not None:
            time = None
            if self._near_gps_s is not None:
                self._near_gps_s += (self._week_s - self._near_gps_s + WEEK_S / 2) % WEEK_S - WEEK_S / 2
                time = round(float(utc_from_gps(self._near_gps_s)), 3)
            sources = (self._levels.get(message) for message in (NAV_SIG, RXM_RAWX, NAV_SAT))
            levels = next(filter(None, sources), [])
            if NAV_SIG not in self._levels and NAV_SAT in self._levels:
                # Raw measurements leave out the satellites that aren't yet fully locked.
                measured = {name for name, _, _ in levels}
                levels = levels + [row for row in self._levels[NAV_SAT] if row[0] not in measured]
            samples = [
                Sample(name, signal, *self._angles.get(name, _NOWHERE), level)
                for name, signal, level in levels
                if 0 < level <= MAX_SNR_DBHZ
            ]
            self._deliver(Epoch(time, samples, self._site, self._week_s % DAY_S))
        self._begin()

    def _at(self, week_s: float) -> None:
        # Raw measurements are stamped by the receiver's own clock, some milliseconds off.
        if self._week_s is not None and abs(week_s - self._week_s) > 0.02:
            self.close()
        self._week_s = week_s

    def _raw(self, payload: bytes) -> None:
        week_s, week = struct.unpack_from("<dH", payload)
        if not 0 <= week_s <= WEEK_S:
            raise ValueError("not a time of week")
        if 0 < week < 9999:  # in week 0 the clock is unset, and has nothing to do with the other messages'
            self._at(round(week_s, 3))
            self._near_gps_s = week * WEEK_S + week_s
            self._hold(RXM_RAWX, _levels(list(struct.iter_unpack("<20xBBB3xB5x", payload[16:]))))

    def _hold(self, message: int, levels: _Levels) -> None:
        self._levels[message] = levels
        self.reports_satellites = True

    def _navigation(self, message: int, payload: bytes) -> None:
        if message == NAV_SIG:
            self._hold(NAV_SIG, _levels(list(struct.iter_unpack("<BBB3xB9x", payload[8:]))))
        elif message == NAV_SAT:
            rows = struct.iter_unpack("<BBBbh6x", payload[8:])
            self._sky([(ubx_satellite(system, number), *rest) for system, number, *rest in rows])
        elif message == NAV_SVINFO:
            rows = struct.iter_unpack("<xB2xBbh4x", payload[8:])
            self._sky([(_legacy_satellite(number), *rest) for number, *rest in rows])
        elif message == NAV_POSLLH:
            east, north, height, accuracy_mm = struct.unpack_from("<iii4xI", payload, 4)
            if accuracy_mm < 1e6:
                self._site = Site(north * 1e-7, east * 1e-7, height * 1e-3)
        elif message == NAV_PVT:
            fix, east, north, height = struct.unpack_from("<B3xiii", payload, 20)
            if fix in (2, 3, 4, 5):
                self._site = Site(north * 1e-7, east * 1e-7, height * 1e-3)
            self._date(payload, 4, 0b011)
        elif message == NAV_TIMEUTC:
            self._date(payload, 12, 0b011)
        else:
            week, flags = struct.unpack_from("<HxB", payload, 8)
            wanted = 0b1100 if message == NAV_SOL else 0b11
            if flags & wanted == wanted and week < 9999:
                self._near_gps_s = week * WEEK_S + (self._week_s or 0)

    def _sky(self, rows: list[tuple]) -> None:  # type: ignore[type-arg]
        for name, _, elevation, azimuth in rows:
            if name and abs(elevation) <= 90 and (azimuth, elevation) != (0, 0):
                self._angles[name] = (azimuth, elevation)
        self._hold(NAV_SAT, [(name, PRIMARY[name[0]], level) for name, level, _, _ in rows if name])

    def _date(self, payload: bytes, offset: int, wanted: int) -> None:
        # The date only picks the week: the receiver's UTC is seconds off until it has heard the leap seconds.
        year, month, day, hour, valid = struct.unpack_from("<HBBB2xB", payload, offset)
        if valid & wanted == wanted and 1980 <= year < 2200:
            self._near_gps_s = float(gps_from_utc(midnight(year, month, day) + 3600 * hour))
        elif not valid & wanted:  # restarted, and counting from zero again
            self._near_gps_s = None


def _legacy_satellite(number: int) -> str | None:
    """NAV-SVINFO has one range of numbers for all systems."""
    for low, high, talker, zero in ((33, 64, "GB", 27), (159, 163, "GB", 158), (211, 246, "GA", 210)):
        if low <= number <= high:
            return nmea_satellite(talker, number - zero)
    return nmea_satellite("GN", number) if number < 203 else None
