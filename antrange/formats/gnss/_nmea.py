"""NMEA 0183 sentences gathered into epochs."""

import math
import re
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from antrange.formats.gnss._epochs import MAX_SNR_DBHZ, Epoch, Sample
from antrange.formats.gnss._geodesy import Site
from antrange.formats.gnss._names import nmea_satellite, nmea_signal
from antrange.formats.gnss._time import DAY_S, full_year, midnight

LONGEST_SENTENCE = 400

# One burst of noise in 256 passes the checksum, so a body may hold only what these sentences are written with.
_SENTENCE = re.compile(
    rb"\$([A-Z]{2})(GSV|RMC|GGA|ZDA|GLL|GNS),([-+,.0-9A-Za-z ]{0,380}+)(?:\*([0-9A-Fa-f]{2})|[\r\n])"
)
_SLOT = re.compile(rb"([^,]*,[^,]*,[^,]*,[^,]*),?")
_CLOCK = re.compile(rb"([01]\d|2[0-3])([0-5]\d)((?:[0-5]\d|60)(?:\.\d*)?)")


def _number(text: bytes) -> float:
    return float(text) if text.strip() else math.nan


class _Slots(dict[bytes, Sample | None]):
    """The sample that each text of a GSV slot means. A day's million slots have some ten thousand texts."""

    def __init__(self, talker: bytes, signal: bytes) -> None:
        self._talker, self._signal = talker.decode(), signal or b"0"

    def __missing__(self, slot: bytes) -> Sample | None:
        if len(self) > 50_000:
            self.clear()
        self[slot] = sample = self._sample(*slot.split(b","))
        return sample

    def _sample(self, number: bytes, elevation: bytes, azimuth: bytes, snr: bytes) -> Sample | None:
        try:
            satellite = nmea_satellite(self._talker, int(number))
            if satellite is None or not 0 < float(snr) <= MAX_SNR_DBHZ:
                return None
            angles = _number(azimuth), _number(elevation)
            if angles == (0, 0):  # how many receivers write "unknown"
                angles = math.nan, math.nan
            return Sample(satellite, nmea_signal(satellite, int(self._signal, 16)), *angles, float(snr))
        except ValueError:
            return None


_slots = lru_cache(maxsize=64)(_Slots)


def _degrees(text: bytes, side: bytes, most: float) -> float:
    whole, minutes = divmod(float(text), 100)
    if not 0 <= whole + minutes / 60 <= most:
        raise ValueError("not an angle")
    return (whole + minutes / 60) * (-1 if side in (b"S", b"W") else 1)


def _site(fields: list[bytes], heights: list[bytes]) -> Site:
    height = sum(float(text) for text in heights if text)
    place = _degrees(fields[0], fields[1], 90), _degrees(fields[2], fields[3], 180)
    return Site(*place, height if math.isfinite(height) else 0.0)


class NmeaEpochs:
    """An epoch ends when a sentence gives another time, or when a GSV group comes round again without one."""

    def __init__(self, deliver: Callable[[Epoch], None]) -> None:
        self.sentences = 0
        self.damaged = 0
        self._deliver = deliver
        self._epoch = Epoch()
        self._groups: set[tuple[bytes, ...]] = set()
        self._clock_text = b""
        self._last_time_s: float | None = None
        self._checksummed = False

    def feed(self, text: bytes) -> None:
        """Take whole sentences, with anything between them."""
        running = np.bitwise_xor.accumulate(np.frombuffer(text, np.uint8)).tobytes()
        for found in _SENTENCE.finditer(text):
            talker, kind, body, checksum = found.groups()
            if checksum and running[found.start()] ^ running[found.end(3) - 1] == int(checksum, 16):
                self._checksummed = True
            elif checksum or self._checksummed:  # the oldest receivers send no checksums at all
                self.damaged += 1
                continue
            self.sentences += 1
            if kind == b"GSV":
                self._satellites(talker, body)
            elif kind not in (b"GNS", b"GLL") or not self._clock_text or self._clock_text + b"," not in body:
                self._fix(kind, body.split(b",") + [b""] * 12)

    def close(self) -> None:
        """Deliver the epoch in hand."""
        epoch = self._epoch
        if epoch.time_s is None and epoch.clock_s is not None and self._last_time_s is not None:
            # Only some sentences have the date: carry it on, over midnight too.
            epoch.time_s = self._last_time_s + (epoch.clock_s - self._last_time_s + 60) % DAY_S - 60
        self._last_time_s = epoch.time_s or self._last_time_s
        if self._groups or epoch.clock_s is not None:
            self._deliver(epoch)
        self._epoch, self._groups = Epoch(), set()

    def _satellites(self, talker: bytes, body: bytes) -> None:
        if (commas := body.count(b",")) < 2:
            return
        signal = body.rpartition(b",")[2] if commas % 4 == 3 else b""
        _, number, _, slots = (body if commas > 2 else body + b",").split(b",", 3)
        group = (talker, signal, number, slots[:2])
        if group in self._groups and number:
            self.close()
        self._groups.add(group)
        self._epoch.samples += filter(None, map(_slots(talker, signal).__getitem__, _SLOT.findall(slots)))

    def _fix(self, kind: bytes, fields: list[bytes]) -> None:
        text = fields[4 if kind == b"GLL" else 0]
        if text != self._clock_text:
            if not (found := _CLOCK.fullmatch(text)):
                return
            clock = 3600 * int(found[1]) + 60 * int(found[2]) + float(found[3])
            # One receiver may write the same time with and without its fraction.
            whole = b"." not in text and self._epoch.clock_s is not None and clock == int(self._epoch.clock_s)
            if clock != self._epoch.clock_s and not whole:
                self.close()
                self._epoch.clock_s = clock
            self._clock_text = text
        epoch = self._epoch
        try:
            if kind == b"GGA" and fields[5] not in (b"", b"0"):
                epoch.site = _site(fields[1:5], [fields[8], fields[10]])
            elif kind == b"ZDA":
                self._date(fields[1], fields[2], fields[3], trusted=True)
            elif kind == b"RMC":
                self._date(fields[8][:2], fields[8][2:4], fields[8][4:], trusted=fields[1] == b"A")
                if fields[1] == b"A" and epoch.site is None:
                    epoch.site = _site(fields[2:6], [])
        except (ValueError, OverflowError):
            pass  # an empty field is unknown

    def _date(self, day: bytes, month: bytes, year: bytes, trusted: bool) -> None:
        number = full_year(int(year))
        # Before its first fix a receiver counts from 1980, or from the rollover of 1999.
        if self._epoch.clock_s is not None and (1980 if trusted else 2000) < number < 2079:
            self._epoch.time_s = midnight(number, int(month), int(day)) + self._epoch.clock_s
