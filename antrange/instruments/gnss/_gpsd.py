"""A receiver behind gpsd."""

import json
import math
import time
from datetime import UTC, datetime
from typing import Any

from antrange._core.errors import warn
from antrange.formats.gnss._epochs import MAX_SNR_DBHZ, Epoch, Sample
from antrange.formats.gnss._geodesy import Site
from antrange.formats.gnss._names import gpsd_satellite, ubx_signal
from antrange.instruments._serial import SerialLink
from antrange.instruments.gnss._nmea import check_options, listen
from antrange.instruments.gnss._receiver import ReceiverSpec

PORT = 2947
_LONGEST_LINE = 2**20
_MANY_CLASHES = 50


def _time_s(report: dict[str, Any]) -> float | None:
    if "time" not in report:
        return None
    stated = datetime.fromisoformat(report["time"])
    return stated.replace(tzinfo=stated.tzinfo or UTC).timestamp()


def _sample(entry: dict[str, Any]) -> Sample | None:
    satellite = gpsd_satellite(entry.get("gnssid"), entry.get("svid"), entry.get("PRN"))
    if satellite is None or not 0 < entry.get("ss", 0) <= MAX_SNR_DBHZ:
        return None
    angles = float(entry.get("az", math.nan)), float(entry.get("el", math.nan))
    if angles == (0, 0) or abs(angles[1]) > 90:  # gpsd turns an empty field into zero
        angles = math.nan, math.nan
    return Sample(satellite, ubx_signal(satellite[0], entry.get("sigid")), *angles, float(entry["ss"]))


class GpsdEpochs:
    """gpsd's reports of one device, gathered into epochs.

    An epoch has several SKY reports as its sentences arrive. Their own times are missing or may be years out, so it
    is dated by the TPV before it, and ends when a TPV gives another time. gpsd 3.22 passes NMEA's L5 off as L1, after
    the real L1; so of two levels under one name, the first is kept.
    """

    def __init__(self) -> None:
        self._epoch = Epoch()
        self._samples: dict[tuple[str, str], Sample] = {}
        self._clashes = 0

    def take(self, report: dict[str, Any]) -> list[Epoch]:
        """The epochs that a TPV or SKY report completes."""
        done: list[Epoch] = []
        if report["class"] == "TPV":
            if (time_s := _time_s(report)) != self._epoch.time_s or time_s is None:
                done = self.flush()
                self._epoch.time_s = time_s
            if report.get("mode", 0) >= 2 and "lat" in report and "lon" in report:
                height = report.get("altHAE", self._epoch.site.height_m if self._epoch.site else 0.0)
                self._epoch.site = Site(float(report["lat"]), float(report["lon"]), float(height))
        elif "satellites" in report:
            for sample in filter(None, map(_sample, report["satellites"])):
                if self._samples.setdefault(sample[:2], sample).snr_dbhz != sample.snr_dbhz:
                    self._clashes += 1
                    if self._clashes == _MANY_CLASHES:
                        warn("gpsd gives several of a satellite's signals one name; only the first of them is kept")
        return done

    def flush(self) -> list[Epoch]:
        """The epoch in hand."""
        epoch, self._epoch = self._epoch, Epoch()
        epoch.samples, self._samples = list(self._samples.values()), {}
        return [epoch] if epoch.samples or epoch.time_s is not None else []


class GpsdReceiver:
    """Watches one of gpsd's devices: the option `device`, else the first to report."""

    protocol = "gpsd"

    def __init__(self, spec: ReceiverSpec) -> None:
        check_options(spec, "device")
        self.identity = ""
        self._link = SerialLink(spec.replace(address=spec.address or "localhost"), ending="\n", port=PORT)
        self._wanted = self._device = spec.options.get("device")
        self._epochs = GpsdEpochs()
        self._rest = b""
        self._heard_s = 0.0
        self._gone = False

    def open(self) -> None:
        self.close()
        self._link.open()
        self._link.write('?WATCH={"enable":true,"json":true};')
        self._rest, self._heard_s, self._gone = b"", time.monotonic(), False

    def read(self) -> list[Epoch]:
        if self._gone:
            raise self._link.error(f"gpsd has lost {self._device}")
        if time.monotonic() - self._heard_s > self._link.timeout_s:
            raise self._link.error(f"reports nothing from {self._device or 'any receiver'}; is this gpsd?")
        *lines, rest = (self._rest + listen(self._link)).split(b"\n")
        self._rest = rest[:_LONGEST_LINE]
        epochs = []
        for line in lines:
            try:
                epochs += self._take(json.loads(line))
            except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
                continue  # a damaged report is dropped, like a sentence with a bad checksum
        return epochs

    def close(self) -> list[Epoch]:
        self._link.close()
        return self._epochs.flush()

    def _take(self, report: dict[str, Any]) -> list[Epoch]:
        kind = report["class"]
        if kind == "VERSION":
            self.identity = f"gpsd {report['release']}"
        elif kind == "DEVICES":
            paths = [device.get("path") for device in report["devices"]]
            # A receiver that is plugged in again may come back under another name.
            if self._wanted is None and len(paths) == 1:
                self._device = paths[0]
        elif kind == "DEVICE":
            self._gone |= report.get("path") == self._device and report.get("activated") == 0
        elif kind in ("TPV", "SKY"):
            self._device = self._device or report.get("device")
            if report.get("device", self._device) == self._device:
                self._heard_s = time.monotonic()
                return self._epochs.take(report)
        return []
