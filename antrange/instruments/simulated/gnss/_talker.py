"""An epoch as a receiver says it: in NMEA 4.11, in UBX, or through gpsd."""

import json
import struct
from datetime import UTC, datetime
from functools import reduce
from itertools import groupby, islice
from operator import xor

from antrange.formats.gnss._epochs import Epoch, Sample
from antrange.formats.gnss._geodesy import Site
from antrange.formats.gnss._names import NMEA_SIGNALS, UBX_SIGNALS
from antrange.formats.gnss._time import WEEK_S, gps_from_utc
from antrange.formats.gnss._ubx import NAV_PVT, NAV_SAT, NAV_SIG
from antrange.instruments.simulated.gnss._sky import Sky

GPSD_DEVICE = "/dev/simulated"

_NMEA_IDS = {name: number for number, name in NMEA_SIGNALS["G"].items()}
_UBX_IDS = {name: number for number, name in UBX_SIGNALS["G"].items()}


def _when_and_where(epoch: Epoch) -> tuple[datetime, Site]:
    assert epoch.time_s is not None
    assert epoch.site is not None
    return datetime.fromtimestamp(epoch.time_s, UTC), epoch.site


def _number(sample: Sample) -> int:
    return int(sample.satellite[1:])


def _used(epoch: Epoch) -> list[int]:
    return sorted({_number(sample) for sample in epoch.samples if sample.snr_dbhz})


def _sentence(body: str) -> bytes:
    text = body.encode()
    return b"$%s*%02X\r\n" % (text, reduce(xor, text))


def _minutes(angle_deg: float, digits: int, sides: str) -> str:
    degrees, minutes = divmod(round(abs(angle_deg) * 60, 5), 60)
    return f"{degrees:0{digits}.0f}{minutes:08.5f},{sides[angle_deg < 0]}"


def nmea(epoch: Epoch) -> bytes:
    """RMC, GGA, GSA, and a group of GSV for each signal. Under four satellites there is no fix."""
    when, site = _when_and_where(epoch)
    clock, used = f"{when:%H%M%S}.{when.microsecond // 10_000:02d}", _used(epoch)[:12]
    fixed = len(used) >= 4
    place = f"{_minutes(site.latitude_deg, 2, 'NS')},{_minutes(site.longitude_deg, 3, 'EW')}" if fixed else ",,,"
    height = f"{site.height_m:.1f},M,0.0,M" if fixed else ",,,"
    channels = ",".join([f"{number:02d}" for number in used] + [""] * (12 - len(used)))
    bodies = [
        f"GPRMC,{clock},{'VA'[fixed]},{place},0.000,,{when:%d%m%y},,,{'NA'[fixed]},V",
        f"GPGGA,{clock},{place},{fixed:d},{len(used):02d},1.00,{height},,",
        f"GPGSA,A,{3 if fixed else 1},{channels},1.80,1.00,1.50,1",
    ]
    for signal, samples in groupby(epoch.samples, lambda sample: sample.signal):
        slots = [
            f"{name[1:]},{elevation:02.0f},{azimuth:03.0f}," + (f"{snr:02.0f}" if snr else "")
            for name, _, azimuth, elevation, snr in samples
        ]
        count = (len(slots) + 3) // 4
        for part in range(count):
            four = ",".join(slots[4 * part : 4 * part + 4])
            bodies.append(f"GPGSV,{count},{part + 1},{len(slots):02d},{four},{_NMEA_IDS[signal]:X}")
    return b"".join(map(_sentence, bodies))


def nmea_log(sky: Sky, hours: float = 24) -> bytes:
    """So many hours of NMEA from the sky's start, with no wire and no waiting."""
    return b"".join(map(nmea, islice(sky.epochs(), round(hours * 3600 / sky.spec.interval_s))))


def ubx_payloads(epoch: Epoch) -> dict[int, bytes]:
    """NAV-PVT, NAV-SAT and NAV-SIG, in the order in which they are sent."""
    when, site = _when_and_where(epoch)
    week_ms = struct.pack("<I", round(float(gps_from_utc(when.timestamp())) * 1000) % (WEEK_S * 1000))
    used = _used(epoch)
    fixed = len(used) >= 4
    place = [round(value) for value in (site.longitude_deg * 1e7, site.latitude_deg * 1e7, *[site.height_m * 1e3] * 2)]
    fix = struct.pack("<H5BBIi", *when.timetuple()[:6], 0b111, 30, when.microsecond * 1000)
    fix += struct.pack("<BBxB4iII", 3 * fixed, fixed, len(used), *place, 1500, 2500)
    satellites: dict[int, bytes] = {}
    signals = []
    for sample in epoch.samples:
        number, snr = _number(sample), int(sample.snr_dbhz)
        quality = 7 if snr else 1
        angles = int(sample.elevation_deg), int(sample.azimuth_deg)
        flags = quality | bool(snr) << 3 | 1 << 4 | 1 << 8
        satellites.setdefault(number, struct.pack("<xBBbh2xI", number, snr, *angles, flags))
        signals.append(struct.pack("<xBB3xBB2xH4x", number, _UBX_IDS[sample.signal], snr, quality, 1 | bool(snr) << 3))
    return {
        NAV_PVT: (week_ms + fix).ljust(92, b"\0"),
        NAV_SAT: week_ms + bytes([1, len(satellites), 0, 0]) + b"".join(satellites.values()),
        NAV_SIG: week_ms + bytes([0, len(signals), 0, 0]) + b"".join(signals),
    }


def gpsd_line(kind: str, **keys: object) -> bytes:
    """One of gpsd's reports."""
    return json.dumps({"class": kind, **keys}, separators=(",", ":")).encode() + b"\r\n"


def gpsd(epoch: Epoch) -> bytes:
    """TPV and SKY."""
    when, site = _when_and_where(epoch)
    stamp = when.isoformat(timespec="milliseconds").replace("+00:00", "Z")
    place = {"lat": site.latitude_deg, "lon": site.longitude_deg, "altHAE": site.height_m}
    fix = {"mode": 3, **place} if len(_used(epoch)) >= 4 else {"mode": 1}
    satellites = [
        {"PRN": int(name[1:]), "el": elevation, "az": azimuth, "ss": snr, "used": snr > 0}
        | {"gnssid": 0, "svid": int(name[1:]), "sigid": _UBX_IDS[signal]}
        for name, signal, azimuth, elevation, snr in epoch.samples
    ]
    common = {"device": GPSD_DEVICE, "time": stamp}
    return gpsd_line("TPV", **common, **fix) + gpsd_line("SKY", **common, satellites=satellites)
