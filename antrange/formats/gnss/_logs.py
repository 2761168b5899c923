"""Logs of a receiver's NMEA and UBX output."""

import pandas as pd

from antrange._core.errors import InputError, warn
from antrange.formats._file import File
from antrange.formats.gnss._epochs import Epoch, epochs_table
from antrange.formats.gnss._rinex_header import ascii_content
from antrange.formats.gnss._stream import StreamDecoder
from antrange.formats.gnss._table import NoEpochsError

_PIECE_BYTES = 2**16


def read_log(file: File) -> pd.DataFrame:
    """The samples in a log, with the angles that the receiver reported."""
    content, decoder = ascii_content(file), StreamDecoder()
    epochs: list[Epoch] = []
    for start in range(0, len(content), _PIECE_BYTES):
        epochs += decoder.feed(content[start : start + _PIECE_BYTES])
        if decoder.damaged > 5000 + 10 * decoder.messages:
            raise InputError(f"is mostly damaged: {decoder.damaged:,} of its first messages have a wrong checksum")
    epochs += decoder.flush()
    if not decoder.messages:
        raise NoEpochsError("holds no NMEA sentence or UBX frame with a right checksum")
    if decoder.damaged > max(2, decoder.messages / 100):
        warn(f"{file.name}: {decoder.damaged:,} of {decoder.damaged + decoder.messages:,} messages are damaged")
    return epochs_table(epochs, {"format": decoder.protocol})
