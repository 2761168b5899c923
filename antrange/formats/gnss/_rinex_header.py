"""What RINEX observation and navigation files share: compression and the header."""

import io
import warnings
from dataclasses import dataclass

from antrange._core.errors import InputError, warn
from antrange.formats._file import File, check_packing
from antrange.formats.gnss._registry import LZW_MARK


@dataclass(frozen=True)
class Rinex:
    """A file's lines; those from `start` on follow the header. `kind` is O for observations."""

    version: float
    kind: str
    system: str
    lines: list[bytes]
    start: int


def header_lines(lines: list[bytes], label: str) -> list[str]:
    """The content of the lines with this label."""
    return [line[:60].decode("latin-1") for line in lines if line[60:].strip().upper() == label.encode()]


def ascii_content(file: File) -> bytes:
    """A text file's bytes in one byte a character, even if a Windows shell saved it as UTF-16."""
    head = file.head[:200]
    if head.startswith((b"\xff\xfe", b"\xfe\xff")) or (len(head) > 20 and not all((any(head[::2]), any(head[1::2])))):
        return file.text.encode("ascii", "replace")
    return file.content.removeprefix(b"\xef\xbb\xbf")


def without_lzw(packed: bytes) -> bytes:
    """What Unix compress packed, or the start of it."""
    import ncompress

    class Bounded(io.BytesIO):
        def write(self, piece: bytes) -> int:  # type: ignore[override]
            check_packing(len(packed), self.tell())
            return super().write(piece)

    unpacked = Bounded()
    try:
        ncompress.decompress(packed, unpacked)
    except InputError:
        raise
    except (ValueError, RuntimeError):
        raise InputError("its compressed data is damaged") from None
    return unpacked.getvalue()


def _without_hatanaka(compact: bytes) -> bytes:
    import hatanaka

    try:
        with warnings.catch_warnings(record=True) as remarks:
            warnings.simplefilter("always", UserWarning)
            content = bytes(hatanaka.crx2rnx(compact.replace(b"\r\n", b"\n")))
    except (hatanaka.HatanakaException, ValueError) as error:
        raise InputError(f"its Hatanaka compression is damaged: {' '.join(str(error).split())[:200]}") from None
    for remark in remarks:
        if issubclass(remark.category, UserWarning):
            warn(" ".join(str(remark.message).split())[:200])
    return content


def unpacked(file: File) -> bytes:
    """The text of a file that may be packed by gzip or Unix compress, and by Hatanaka's method."""
    content = without_lzw(file.content) if file.head.startswith(LZW_MARK) else ascii_content(file)
    content = content.lstrip(b"\r\n").rstrip(b"\x1a\0")
    return _without_hatanaka(content) if b"CRINEX VERS" in content[:100] else content


def read_rinex(content: bytes) -> Rinex:
    """A file of version 2, 3 or 4."""
    lines = content.splitlines()
    try:
        if not header_lines(lines[:1], "RINEX VERSION / TYPE"):
            raise ValueError
        version = float(lines[0][:9])
    except ValueError:
        raise InputError("line 1: should be RINEX VERSION / TYPE, with its columns in place") from None
    if not 2 <= version < 5:
        raise InputError(f"is RINEX {version:g}; versions 2, 3 and 4 can be read")
    end = next((number for number, line in enumerate(lines) if b"END OF HEADER" in line[55:]), None)
    if end is None:
        raise InputError("has no END OF HEADER")
    first = lines[0].decode("latin-1").upper()
    return Rinex(version, first[20], first[40], lines, end + 1)
