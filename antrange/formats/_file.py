"""A file's bytes and text: unpacked, bounded, and read only as far as they are needed."""

import codecs
import io
import zlib
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import BinaryIO

from antrange._core.errors import InputError, naming
from antrange._core.files import PathLike, decode, read_bytes

# A 1-degree sphere at 201 frequencies is about 2.5 GB as CSV.
MAX_BYTES = 16 * 2**30
MAX_UNPACKED_BYTES = MAX_BYTES
# Measurements pack by 3 to 30 times. Past the first FREE_BYTES, anything over this is a decompression bomb.
MAX_PACKING = 200
FREE_BYTES = 32 * 2**20
HEAD_BYTES = 2**18

_GZIP = b"\x1f\x8b\x08"


def check_packing(packed: int, unpacked: int) -> None:
    """Refuse compressed data that grows beyond the limits."""
    if unpacked > MAX_UNPACKED_BYTES:
        raise InputError(f"unpacks to more than the limit of {MAX_UNPACKED_BYTES:,} bytes")
    if unpacked > FREE_BYTES and unpacked > MAX_PACKING * packed:
        raise InputError(f"unpacks to over {MAX_PACKING} times its size, which is the limit for compressed data")


def inflated(stream: BinaryIO, *, gzip: bool = True) -> Iterator[bytes]:
    """The pieces of a gzip or zlib stream."""
    packed = unpacked = 0
    waiting = stream.read(2**16)
    while waiting:
        inflater = zlib.decompressobj(31 if gzip else 15)
        while not inflater.eof:
            waiting = waiting or stream.read(2**16)
            try:
                piece = inflater.decompress(waiting, 2**20)
            except zlib.error:
                raise InputError("its compressed data is damaged") from None
            if not (waiting or piece or inflater.eof):
                raise InputError("its compressed data is cut short")
            rest = inflater.unused_data if inflater.eof else inflater.unconsumed_tail
            packed, unpacked, waiting = packed + len(waiting) - len(rest), unpacked + len(piece), rest
            check_packing(packed, unpacked)
            yield piece
        waiting = (waiting or stream.read(2**16)).lstrip(b"\0") if gzip else b""


class File:
    """A file to be read. Formats are recognised from its head, so that a wrong file is refused unread."""

    def __init__(self, path: PathLike, encoding: str | None = None) -> None:
        self.path = Path(path)
        self.encoding = encoding
        self.name = self.path.name[:-3] if self.path.suffix.lower() == ".gz" else self.path.name
        self.suffix = Path(self.name).suffix.lower()

    @cached_property
    def original(self) -> bytes:
        """The bytes on disk."""
        return read_bytes(self.path, MAX_BYTES if self.path.is_file() else 8 * FREE_BYTES)

    @cached_property
    def head(self) -> bytes:
        """The first HEAD_BYTES of `content`."""
        with naming(self.path):
            try:
                direct = self.path.is_file() and self.path.stat().st_size <= MAX_BYTES
                with self.path.open("rb") if direct else io.BytesIO(self.original) as stream:
                    start = stream.read(HEAD_BYTES)
                    if not start.startswith(_GZIP):
                        return start
                    stream.seek(0)
                    pieces = bytearray()
                    for piece in inflated(stream):
                        pieces += piece
                        if len(pieces) >= HEAD_BYTES:
                            break
                    return bytes(pieces[:HEAD_BYTES])
            except OSError as error:
                raise InputError((error.strerror or str(error)).lower()) from None

    @cached_property
    def content(self) -> bytes:
        """The bytes, unpacked if the file is gzipped."""
        if not self.original.startswith(_GZIP):
            return self.original
        with naming(self.path):
            return b"".join(inflated(io.BytesIO(self.original)))

    @cached_property
    def head_text(self) -> str:
        """The whole lines of `head`, or "" if it isn't text."""
        whole = len(self.head) < HEAD_BYTES
        # The head may end inside a character of up to four bytes.
        utf8 = b"\0" not in self.head[:4096]
        for head in (
            [self.head] if whole else [self.head.rstrip(bytes(range(128, 256))) if utf8 else self.head, self.head[:-2]]
        ):
            try:
                text = self._decoded(head)
            except InputError:
                continue
            return text if whole else text[: text.rfind("\n") + 1]
        return ""

    @cached_property
    def text(self) -> str:
        """All of `content` as text, with newlines for line endings."""
        with naming(self.path):
            if len(self.head) == HEAD_BYTES and not self.head_text:
                raise InputError("is a binary file, or text with no line breaks")
            return self._decoded(self.content)

    def _decoded(self, content: bytes) -> str:
        if self.encoding:
            content = codecs.decode(content, self.encoding, "replace").encode(errors="replace")
        return decode(content)
