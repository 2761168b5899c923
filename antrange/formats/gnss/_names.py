"""Satellites and signals under their RINEX 3 names (G07, S1C), from the numbers that receivers use."""

import math
from functools import lru_cache

SYSTEMS = {"G": "GPS", "R": "GLONASS", "E": "Galileo", "C": "BeiDou", "J": "QZSS", "I": "NavIC", "S": "SBAS"}

# What a receiver means when it names no signal.
PRIMARY = {"G": "S1C", "R": "S1C", "E": "S1C", "C": "S2I", "J": "S1C", "I": "S5A", "S": "S1C"}

TALKERS = {"GP": "G", "GL": "R", "GA": "E", "GB": "C", "BD": "C", "GQ": "J", "QZ": "J", "GI": "I", "IR": "I"}
UBX_SYSTEMS = {0: "G", 1: "S", 2: "E", 3: "C", 5: "J", 6: "R", 7: "I"}


def _numbered(codes: str, start: int) -> dict[int, str]:
    return {number: f"S{code}" for number, code in enumerate(codes.split(), start) if code != "-"}


NMEA_SIGNALS = {
    "G": _numbered("1C 1W 1M 2W 2S 2L 5I 5Q 1L", 1),
    "R": _numbered("1C 1P 2C 2P", 1),
    "E": _numbered("5Q 7Q 8Q 6A 6C 1A 1C", 1),
    "C": _numbered("2I 2Q 1P 1A 5P 7D 8P 6I 6Q 6A 7I 7Q", 1),
    "J": _numbered("1C 1S 1L 1Z 2S 2L 5I 5Q 6S 6E", 1),
    "I": _numbered("5A 9A 5B 9B 1P", 1),
    "S": _numbered("1C - - - - - 5I 5Q", 1),
}
UBX_SIGNALS = {
    "G": _numbered("1C - - 2L 2S - 5I 5Q", 0),
    "R": _numbered("1C - 2C", 0),
    "E": _numbered("1C 1B - 5I 5Q 7I 7Q - 6B 6C 6A", 0),
    "C": _numbered("2I 2I 7I 7I 6I 1P 1D 5P 5D - 6I", 0),
    "J": _numbered("1C 1Z - - 2S 2L - - 5I 5Q - - 1E", 0),
    "I": _numbered("5A", 0),
    "S": _numbered("1C", 0),
}

# First and last number, system, and the number before that system's first.
_COMMON_RANGES = (
    (1, 32, "G", 0),
    (33, 64, "S", 13),
    (65, 99, "R", 64),
    (120, 158, "S", 100),
    (183, 192, "J", 182),
    (193, 202, "J", 192),
    (203, 263, "C", 200),
    (301, 363, "E", 300),
    (401, 463, "C", 400),
)
_OWN_OFFSETS = {"R": (64, 0), "E": (300, 100, 0), "C": (400, 200, 160, 140, 100, 0), "J": (192, 182, 0), "I": (400, 0)}
_MOST = {"G": 32, "R": 35, "E": 63, "C": 63, "J": 10, "I": 20, "S": 58}

_BANDS_MHZ = {"1": 1575.42, "2": 1227.6, "5": 1176.45, "6": 1278.75, "7": 1207.14, "8": 1191.795, "9": 2492.028}
_OWN_BANDS_MHZ = {"R1": 1602, "R2": 1246, "R3": 1202.025, "R4": 1600.995, "R6": 1248.06, "C2": 1561.098, "C6": 1268.52}


def _name(system: str, number: int) -> str | None:
    return f"{system}{number:02d}" if 1 <= number <= _MOST[system] else None


@lru_cache(maxsize=1024)
def nmea_satellite(talker: str, number: int) -> str | None:
    """The satellite of a GSV slot. The talker decides first; GP, GN and unknown talkers go by the number."""
    system = TALKERS.get(talker, "G")
    if system == "G":
        return next((_name(of, number - zero) for low, high, of, zero in _COMMON_RANGES if low <= number <= high), None)
    # Of BeiDou's offsets, 100 is the usual one wherever it can be meant.
    offsets = (100,) if system == "C" and 101 <= number <= 163 else _OWN_OFFSETS[system]
    return next((name for zero in offsets if (name := _name(system, number - zero))), None)


def nmea_signal(satellite: str, signal_id: int) -> str:
    """The signal of a GSV sentence. An unassigned ID gets its own name, such as S0F, and mixes with none."""
    system = satellite[0]
    # u-blox's NMEA 4.10 gives B2I the ID that 4.11 gives B1C. Only BeiDou-2 sends the one, and BeiDou-3 the other.
    if system == "C" and signal_id == 3 and satellite < "C19":
        return "S7I"
    return NMEA_SIGNALS[system].get(signal_id, f"S0{signal_id:X}") if signal_id else PRIMARY[system]


def ubx_satellite(gnss_id: int, sv_id: int) -> str | None:
    """The satellite of a u-blox gnssId and svId; None for an unidentified one."""
    system = UBX_SYSTEMS.get(gnss_id)
    if system is None:
        return None
    return _name(system, sv_id - {"S": 100, "J": 192}.get(system, 0)) or _name(system, sv_id if system == "J" else 0)


def ubx_signal(system: str, signal_id: int | None) -> str:
    """The signal of a u-blox sigId."""
    return UBX_SIGNALS[system].get(signal_id or 0, f"S0{signal_id or 0:X}")


def gpsd_satellite(gnss_id: int | None, sv_id: int | None, prn: int | None) -> str | None:
    """The satellite of an entry in gpsd's SKY, whose signals are numbered as u-blox's."""
    named = ubx_satellite(gnss_id, sv_id) if gnss_id is not None and sv_id is not None else None
    return named or (nmea_satellite("GN", prn) if prn else None)


def carrier_hz(system: str, signal: str) -> float:
    """A signal's carrier, or NaN. For GLONASS's frequency-division signals it is the middle channel's."""
    band = signal[1:2]
    if system == "C" and signal in ("S1I", "S1Q"):  # B1I as RINEX 3.02 wrote it
        band = "2"
    return round(1e6 * _OWN_BANDS_MHZ.get(system + band, _BANDS_MHZ.get(band, math.nan)), 0)


def is_semi_codeless(system: str, signal: str) -> bool:
    """Whether this is GPS's encrypted P(Y) code, whose SNR is not linear in gain. A bare S2 usually is."""
    return system == "G" and (signal == "S2" or signal[2:] in ("W", "P", "Y", "D", "N"))
