"""RINEX 2, 3 and 4 navigation files."""

from collections.abc import Iterator

import numpy as np

from antrange._core.errors import InputError
from antrange._core.units import Floats
from antrange.formats.gnss._kepler import EARTH_RATE_RAD_S, Kepler
from antrange.formats.gnss._rinex_header import Rinex, read_rinex
from antrange.formats.gnss._time import BEIDOU_LAG_S, WEEK_S, calendar_s, gps_from_calendar

# These systems broadcast a position and a velocity; the others, Keplerian elements.
STATE_SYSTEMS = "RS"

_OLD_SYSTEMS = {"N": "G", "G": "R", "H": "S", "L": "E", "E": "E", "J": "J", "C": "C"}
# Version 4's newer messages, such as NavIC's L1NV, put other things in the same places.
_MESSAGES = {b"", *b"LNAV CNAV CNV1 CNV2 CNV3 INAV FNAV D1 D2 FDMA SBAS".split()}
_SCALES = {"R": "UTC", "C": "BDT"}


def _records(rinex: Rinex) -> Iterator[tuple[int, bytes, list[bytes]]]:
    """Each ephemeris's line number, message type (in version 4) and lines, laid out as in version 3."""
    lines = rinex.lines
    # Version 2.12 names its QZSS and Galileo satellites as version 3 does.
    if rinex.version < 3 and not any(line[:1].isalpha() for line in lines[rinex.start : rinex.start + 1]):
        letter = _OLD_SYSTEMS.get(rinex.kind, "G").encode()
        lines = [(letter if line[:2].strip() else b" ") + line for line in lines]
    starts = [number for number in range(rinex.start, len(lines)) if lines[number][:1].strip()]
    for start, end in zip(starts, [*starts[1:], len(lines)], strict=False):
        announced = lines[start - 1].split() if rinex.version >= 4 else [b">", b"EPH", b""]
        if lines[start][:1] != b">" and announced[:2] == [b">", b"EPH"] and announced[-1] in _MESSAGES:
            yield start + 1, announced[-1], lines[start:end]


def _values(lines: list[bytes]) -> Floats:
    """The four numbers of each line after the first."""
    cells = [line[4 + 19 * n : 23 + 19 * n].strip() or b"0" for line in lines[1:] for n in range(4)]
    return np.array([float(cell.upper().replace(b"D", b"E")) for cell in cells]).reshape(-1, 4)


def _state(time_s: float, values: Floats) -> list[float] | None:
    position, velocity = 1e3 * values[:3, 0], 1e3 * values[:3, 1]
    return [time_s, *position, *velocity] if 2e7 < np.abs(position).sum() < 9e7 and max(abs(velocity)) < 1e4 else None


def _elements(satellite: str, message: bytes, clock_s: float, values: Floats) -> list[float] | None:
    (_, crs, delta_n, mean), (cuc, e, cus, root_a), (toe, cic, node, cis), (inclination, crc, perigee, node_rate) = (
        values[:4]
    )
    if not (4000 < root_a < 7000 and 0 <= e < 0.5):
        return None
    lag = BEIDOU_LAG_S if satellite[0] == "C" else 0
    if message in (b"CNAV", b"CNV2") and satellite[0] in "GJ":  # here the elements share the clock's time
        toe = clock_s % WEEK_S
    reference = clock_s + (toe + lag - clock_s + WEEK_S / 2) % WEEK_S - WEEK_S / 2
    node += EARTH_RATE_RAD_S * (reference % WEEK_S - toe)  # BeiDou's week starts later than GPS's
    tilted = satellite[0] == "C" and not 5 < int(satellite[1:]) < 59
    shape = (reference, root_a, e, inclination, node, perigee, mean)
    return list(map(float, Kepler(*shape, delta_n, node_rate, values[4, 0], cuc, cus, crc, crs, cic, cis, tilted)))


def read_navigation(content: bytes) -> Iterator[tuple[str, list[float]]]:
    """Each satellite and ephemeris: the fields of a Kepler, or GPS time, position and velocity."""
    rinex = read_rinex(content)
    if rinex.kind not in _OLD_SYSTEMS:
        raise InputError("is not a navigation file, but one of " + ("observations" if rinex.kind == "O" else "weather"))
    for number, message, lines in _records(rinex):
        system = chr(lines[0][0])
        if system not in "GRECJIS" or len(lines) < (4 if system in STATE_SYSTEMS else 7):
            continue
        try:
            satellite = f"{system}{int(lines[0][1:3]):02d}"
            clock = float(gps_from_calendar(calendar_s(lines[0][3:23].split()), _SCALES.get(system, "GPS")))
            values = _values(lines[: 4 if system in STATE_SYSTEMS else 6])
        except ValueError:
            raise InputError(f"line {number}: the ephemeris that starts here can't be read") from None
        if np.isfinite(values).all():
            row = _state(clock, values) if system in STATE_SYSTEMS else _elements(satellite, message, clock, values)
            if row:
                yield satellite, row
