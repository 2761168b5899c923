"""Reading text as people save it, and writing files whole or not at all."""

import codecs
import os
import re
import tomllib
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from antrange._core.errors import InputError, naming

PathLike = str | os.PathLike[str]

MAX_TOML_BYTES = 16 * 2**20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)

_SLIPS = (
    ("[\u00a0\u2007\u202f\u200b]", "the line has a no-break or invisible space, so type it again"),
    ("[“”‘’„]", "the line has curly quotes, which should be straight"),
    ("[−–]", "the line has a dash where a plain minus should be"),
    (r'"[^"]*\\', "write a Windows path in single quotes, or with /"),
    (r"=\s*-?\d+,\d", "the decimal mark is a point"),
    (r"=\s*-?\.\d", "a number needs a digit before its point"),
    (r"=\s*-?[\d.]+(e-?\d+)?\s*[a-df-zA-DF-Z°]", "a number has no unit: that is in the key's name"),
    (r"=\s*(True|False)", "write true or false in lower case"),
    (r"=\s*[A-Za-z]", "text needs quotes"),
)


def read_bytes(path: PathLike, limit: int) -> bytes:
    """A file's content, refused by name if it is missing, unreadable or over `limit` bytes."""
    file = Path(path)
    try:
        if file.is_dir():
            raise InputError(f"{path}: is a folder, not a file")
        size = file.stat().st_size
        if size <= limit:
            with file.open("rb") as stream:
                # A pipe or a device reports no size.
                content = stream.read() if file.is_file() else stream.read(limit + 1)
            if len(content) <= limit:
                return content
    except OSError as error:
        raise InputError(f"{path}: {(error.strerror or str(error)).lower()}") from None
    raise InputError(f"{path}: is larger than the limit of {limit:,} bytes")


def decode(content: bytes) -> str:
    """Text in UTF-8, UTF-16, UTF-32 or Windows-1252, with every line ending made a newline."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    head = content[:4096]
    if encoding is None and head.count(0) > len(head) / 3:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding is not None:
            raise InputError("is not text, or its last character is cut short") from None
        text = content.decode("cp1252", errors="replace")
    text = text.rstrip("\x1a").lstrip("\ufeff")
    if "\0" in text:
        raise InputError("is a binary file, not text")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _toml_hint(text: str, error: str) -> str:
    """What a person most likely typed on the line that the error names."""
    place = re.search(r"at line (\d+)", error)
    line = text.split("\n")[int(place[1]) - 1][:1000].partition("#")[0] if place else ""
    return next((f"; {hint}" for pattern, hint in _SLIPS if re.search(pattern, line)), "")


def read_toml(path: PathLike) -> dict[str, Any]:
    """The table in a TOML file."""
    with naming(path):
        text = decode(read_bytes(path, MAX_TOML_BYTES))
        try:
            return tomllib.loads(text)
        except RecursionError:
            raise InputError("not valid TOML: nested too deeply") from None
        except ValueError as error:
            raise InputError(f"not valid TOML: {error}{_toml_hint(text, str(error))}") from None


def check_writable(path: PathLike) -> None:
    """Refuse an output path before the work for it is done."""
    file = Path(path)
    if file.is_dir():
        raise InputError(f"{path}: is a folder, not a file")
    if not file.parent.is_dir():
        raise InputError(f"{path}: the folder {file.parent} does not exist")
    if not os.access(file.parent, os.W_OK):
        raise InputError(f"{path}: the folder {file.parent} is read-only")


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path with the same suffix; it becomes `path` only if the block ends well."""
    check_writable(path)
    target = Path(path).resolve()
    scratch = target.with_name(f".{uuid.uuid4().hex[:12]}{target.suffix}")
    try:
        yield scratch
        with scratch.open("rb+") as stream:
            os.fsync(stream.fileno())
        scratch.replace(target)
    except OSError as error:
        raise InputError(f"{path}: can't be written: {error.strerror or error}") from None
    finally:
        scratch.unlink(missing_ok=True)


def make_folder(path: PathLike) -> Path:
    """A folder for output, made if it isn't there."""
    try:
        Path(path).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{path}: can't be made as a folder: {error.strerror or error}") from None
    return Path(path)
