"""A receiver's bytes, NMEA and UBX in any mixture and in pieces of any size, as whole epochs."""

import math
from collections.abc import Callable

from antrange.formats.gnss import _ubx
from antrange.formats.gnss._epochs import Epoch, Sample
from antrange.formats.gnss._nmea import LONGEST_SENTENCE, NmeaEpochs

_SAME_EPOCH_S = 0.03
# The protocols may report at different rates. An epoch waits this long, and behind this many, for its other half.
_PATIENCE_S, _MOST_WAITING = 12.0, 300


class StreamDecoder:
    """Damaged sentences and frames are counted and dropped. An epoch that comes in both protocols comes out once.

    `on_frame(class << 8 | ID, payload)` sees every sound UBX frame, such as the answers to commands.
    """

    def __init__(self, on_frame: Callable[[int, bytes], None] | None = None) -> None:
        self._on_frame = on_frame
        self._nmea = NmeaEpochs(lambda epoch: self._arrived(epoch, "NMEA"))
        self._ubx = _ubx.UbxEpochs(lambda epoch: self._arrived(epoch, "UBX"))
        self._rest = b""
        self._ready: list[Epoch] = []
        # In order of time, each as the protocols have reported it.
        self._waiting: list[dict[str, Epoch]] = []
        self._latest_s = {"NMEA": -math.inf, "UBX": -math.inf}

    @property
    def messages(self) -> int:
        """How many sound sentences of the kinds that are read, and UBX frames, have come."""
        return self._nmea.sentences + self._ubx.frames

    @property
    def damaged(self) -> int:
        """How many were dropped."""
        return self._nmea.damaged + self._ubx.damaged

    @property
    def protocol(self) -> str:
        """The protocol that the satellites came in."""
        return "UBX" if self._ubx.reports_satellites or not self._nmea.sentences else "NMEA"

    def feed(self, data: bytes) -> list[Epoch]:
        """The epochs that these bytes complete. One in which nothing was tracked has no samples."""
        self._split(self._rest + data, final=False)
        ready, self._ready = self._ready, []
        return ready

    def flush(self) -> list[Epoch]:
        """The epochs still in hand, at the end of a log or when the receiver has gone."""
        self._split(self._rest, final=True)
        self._ubx.close()
        self._nmea.close()
        ready = self._ready + list(map(_merged, self._waiting))
        self._ready, self._waiting = [], []
        return ready

    def _split(self, data: bytes, final: bool) -> None:
        text = search = 0
        while (start := data.find(_ubx.SYNC, search)) >= 0:
            length = int.from_bytes(data[start + 4 : start + 6], "little")
            end, search = start + length + 8, start + 2
            if length > _ubx.LONGEST_PAYLOAD or (final and end > len(data)):
                continue
            if start > text:
                self._nmea.feed(data[text:start])
            text = start
            if end > len(data):
                self._rest = data[start:]
                return
            if self._frame(data[start + 2 : end], data[end : end + 2]):
                text = search = end
        # Keep what may be the start of a sentence or of a frame.
        keep = len(data) if final else max(text, data.rfind(b"\n") + 1, data.rfind(b"$"), len(data) - LONGEST_SENTENCE)
        if keep > text:
            self._nmea.feed(data[text:keep])
        self._rest = data[keep:]

    def _frame(self, frame: bytes, following: bytes) -> bool:
        message = frame[0] << 8 | frame[1]
        wanted = message in _ubx.MESSAGES
        # Most of a log is of no use here; such a frame is sound enough if it ends where the next begins.
        if (wanted or self._on_frame or following != _ubx.SYNC) and not _ubx.is_sound(frame):
            self._ubx.damaged += 1
            return False
        self._ubx.frames += 1
        if wanted:
            self._ubx.take(message, frame[4:-2])
        if self._on_frame:
            self._on_frame(message, frame[4:-2])
        return True

    def _arrived(self, epoch: Epoch, protocol: str) -> None:
        if not (self._nmea.sentences and self._ubx.reports_satellites):
            if protocol == "NMEA" or not self._nmea.sentences:
                self._ready.append(epoch)
            return
        if protocol == "NMEA" and epoch.time_s is not None:
            self._ubx.near(epoch.time_s)
        self._wait(epoch, protocol)
        if epoch.time_s is not None:
            self._latest_s[protocol] = epoch.time_s
        passed_s = max(min(self._latest_s.values()), (epoch.time_s or -math.inf) - _PATIENCE_S)
        while self._waiting and (
            len(self._waiting[0]) == 2
            or len(self._waiting) > _MOST_WAITING
            or (len(self._waiting) > 1 and (_time_s(self._waiting[0]) or -math.inf) - _SAME_EPOCH_S <= passed_s)
        ):
            self._ready.append(_merged(self._waiting.pop(0)))

    def _wait(self, epoch: Epoch, protocol: str) -> None:
        """Put an epoch with its other half, or else in its place in time."""
        place = len(self._waiting)
        while place:
            halves = self._waiting[place - 1]
            time_s = _time_s(halves)
            if protocol in halves:
                break
            if time_s is None or epoch.time_s is None or abs(time_s - epoch.time_s) < _SAME_EPOCH_S:
                halves[protocol] = epoch
                return
            if time_s < epoch.time_s:
                break
            place -= 1
        self._waiting.insert(place, {protocol: epoch})


def _time_s(halves: dict[str, Epoch]) -> float | None:
    return next((epoch.time_s for epoch in halves.values() if epoch.time_s is not None), None)


def _merged(halves: dict[str, Epoch]) -> Epoch:
    if len(halves) == 1:
        return next(iter(halves.values()))
    binary, text = halves["UBX"], halves["NMEA"]
    # Raw measurements have no angles, which then come from GSV.
    angles = {sample.satellite: sample[2:4] for sample in text.samples if not math.isnan(sample.elevation_deg)}
    samples = [
        Sample(*sample[:2], *angles[sample.satellite], sample.snr_dbhz)
        if math.isnan(sample.elevation_deg) and sample.satellite in angles
        else sample
        for sample in binary.samples
    ]
    # The protocols name a band's signals differently, so a satellite and band is taken from one of them.
    bands = {(sample.satellite, sample.signal[1]) for sample in samples}
    samples += [sample for sample in text.samples if (sample.satellite, sample.signal[1]) not in bands]
    return Epoch(binary.time_s or text.time_s, samples, binary.site or text.site, binary.clock_s)
