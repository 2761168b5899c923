"""Which GNSS format a file is in. Every file that is read passes through here, so this imports little."""

import re
from collections.abc import Sequence
from typing import Any

from antrange._core.errors import InputError, naming
from antrange.formats._file import File
from antrange.formats._options import ReadOptions
from antrange.formats._table import peek

RECORDINGS = ("rinex", "nmea", "ubx", "gnssrefl", "snr")
ORBITS = ("navigation", "sp3")
GAIN_TABLE = "gnss-gain"
FORMATS = (*RECORDINGS, *ORBITS, GAIN_TABLE)

# Unix compress, which archives of RINEX and SP3 files used until 2020.
LZW_MARK = b"\x1f\x9d"

HEADINGS = {
    "time": "time|utc|time_utc|utc_time|timestamp|datetime|date_time|epoch",
    "satellite": "satellite|sat|sv|prn",
    "signal": "signal|observable",
    "azimuth": "azimuth|azim|az",
    "elevation": "elevation|elev|el",
    "snr": "(snr|cn0|c_n0|cno|c_no)(_db_?hz)?",
}

_SENTENCE = re.compile(r"\$[A-Z]{2}(GSV|RMC|GGA|GLL|ZDA|GSA|GNS),")


def _has_frames(head: bytes) -> bool:
    """Whether a UBX frame ends just where another, or a sentence, begins."""
    for found in re.finditer(rb"\xb5\x62[\x01\x02\x05\x06\x0a]", head):
        end = found.start() + 8 + int.from_bytes(head[found.start() + 4 : found.start() + 6], "little")
        if head[end : end + 2] in (b"\xb5\x62", b"$G") or end == len(head):
            from antrange.formats.gnss._ubx import is_sound

            if is_sound(head[found.start() + 2 : end]):
                return True
    return False


def _is_snr_row(line: str) -> bool:
    try:
        number, elevation, azimuth, time, fifth, *levels = map(float, line.split())
    except ValueError:
        return False
    if not (number.is_integer() and 0 < number < 400 and -10 <= elevation <= 90 and -180 <= azimuth <= 360):
        return False
    if not levels:
        return 5e8 < time < 3e9 and 0 <= fifth < 100
    return (
        4 <= len(levels) <= 6
        and 0 <= time <= 86_430
        and abs(fifth) < 0.02
        and min(levels) >= 0
        and 10 < max(levels) < 100
    )


def recognise(file: File) -> str | None:
    """The name of the file's format, if it is one of FORMATS."""
    text = file.head_text or file.head.decode("latin-1")
    if packed := file.head.startswith(LZW_MARK):
        from antrange.formats.gnss._rinex_header import without_lzw

        try:
            text = without_lzw(file.head[:500]).decode("latin-1")
        except InputError:
            return None
    lines = text[:4000].lstrip("\r\n").splitlines()[:12] or [""]
    if "CRINEX VERS" in lines[0]:
        return "rinex"
    if "RINEX VERSION" in lines[0]:
        return "rinex" if re.match(r"\s*\S+\s+[Oo]", lines[0]) else "navigation"
    if re.match(r"#[a-d ][PV ]\d{4} ", lines[0]):
        return "sp3"
    if packed:
        return None
    if _has_frames(file.head):
        return "ubx"
    if _SENTENCE.search(text):
        return "nmea"
    rows = [line for line in lines if line.strip() and line.lstrip()[0] not in "#%"]
    if (
        rows
        and re.fullmatch(r'[\s"]*NaN([\s",;]+NaN)?[\s",;]+[^\s;]+\s*', rows[0], re.IGNORECASE)
        and rows[0].count(",") < 3
    ):
        return GAIN_TABLE
    if re.search(r"snr|c.?n[0o]", text[:4000], re.IGNORECASE) or file.suffix in (".xlsx", ".xlsm"):
        keys = [column.key for column in table.columns] if (table := peek(file, ReadOptions())) else []
        if text.strip().startswith("time,satellite,signal,") or all(
            any(re.fullmatch(HEADINGS[role], key) for key in keys) for role in ("satellite", "snr")
        ):
            return "snr"
    if re.fullmatch(r"\.snr\d*", file.suffix) or (rows and all(map(_is_snr_row, rows))):
        return "gnssrefl"
    return None


def _refusal(file: File) -> str:
    if not file.head.strip():
        return "is empty"
    if file.head.startswith((b"PK\x03\x04", b"BZh", b"\xfd7zXZ", b"7z\xbc\xaf")) and file.suffix != ".xlsx":
        return "is an archive; unpack it first (only gzip and Unix compress are read)"
    table = "a table with the columns time, satellite and snr_dbhz"
    return f"is not a GNSS recording (NMEA, UBX, RINEX, gnssrefl or {table}), nor its orbits"


def read(files: Sequence[File], options: ReadOptions) -> Any:
    """A gain table as a Pattern, or any number of recordings and orbit files as one SNR table."""
    named = []
    for file in files:
        with naming(file.path):
            found = recognise(file)
            name = found if found in ORBITS else options.format or found
            if name not in FORMATS or (name == GAIN_TABLE and len(files) > 1):
                raise InputError(_refusal(file))
            if name == GAIN_TABLE:
                from antrange.formats.gnss._gain_tables import read_gain_table

                return read_gain_table(file, options)
            named.append((file, name))
    from antrange.formats.gnss._recordings import read_recording

    return read_recording(named, options)
