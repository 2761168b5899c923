"""The table of formats, and `read` and `write`."""

import importlib
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from antrange._core.errors import InputError, naming, unknown, warn
from antrange._core.files import PathLike, check_writable, replacing
from antrange.formats._file import File
from antrange.formats._options import ReadOptions
from antrange.pattern._pattern import Pattern

MAX_FILES = 100_000


class UnrelatedFiles(InputError):
    """Files that are not parts of one recording."""


@dataclass(frozen=True)
class Format:
    """`module` has `recognise(file)`, `read(file, options)` and, if it `writes` any types, `writer(data, path)`."""

    module: str
    suffixes: str = ""
    writes: tuple[str, ...] = ()
    writer: str = "write"

    def load(self) -> ModuleType:
        return importlib.import_module(f"antrange.formats.{self.module}")


_TABLES = ("Pattern", "Network", "Scan", "DataFrame")
# Tried in this order. What none of them recognises may be a GNSS file, and is otherwise a table.
FORMATS = {
    "matlab": Format("_matlab", "mat"),
    "labvolt": Format("_labvolt"),
    "nec": Format("_nec", "nout|4out"),
    "touchstone": Format("_touchstone", r"s\d+p|ts", ("Network", "Pattern")),
    "grasp": Format("_grasp", "cut", ("Pattern",)),
    "hfss": Format("_hfss", "ffd", ("Pattern",)),
    "cst-ffs": Format("_cst_source", "ffs", ("Pattern",)),
    "cst-ascii": Format("_cst_ascii"),
    "feko": Format("_feko", "ffe"),
    "msi": Format("_msi", "msi|pln", ("Pattern",)),
    "satimo": Format("_satimo", "trx"),
    "antex": Format("_antex", "atx", ("Pattern",)),
}
TABLES = {"csv": Format("_csv", "csv", _TABLES), "xlsx": Format("_csv", "xlsx", _TABLES, "write_xlsx")}
_WHOLE_FIELDS = ("nec", "grasp", "hfss", "cst-ffs", "cst-ascii", "feko")

# What a file is, by how it starts, where that is something that antrange doesn't read.
_FOREIGN = {
    rb"\x80[\x02-\x05]": "is a Python pickle, which is never loaded: it could run any code",
    rb"\xd0\xcf\x11\xe0": "is an old or encrypted Excel workbook; save it as .xlsx or CSV",
    rb"SQLite format 3": "is a database; add the runs of a .antrange file with `antrange import`",
    rb"\x89HDF": "is an HDF5 file, which antrange doesn't read; export a table from it",
    rb"%PDF": "is a PDF document, not data",
    rb"version https://git-lfs": "is a Git LFS pointer, not the data; fetch it with `git lfs pull`",
    rb"(?i)\s*<(!doctype html|html)": "is a web page, not data",
}


def _gnss() -> ModuleType:
    return importlib.import_module("antrange.formats.gnss._registry")


def _by_suffix(suffix: str, formats: dict[str, Format]) -> str | None:
    return next((name for name, entry in formats.items() if suffix and re.fullmatch(entry.suffixes, suffix[1:])), None)


def recognise(file: File, options: ReadOptions) -> str:
    """The name of a file's format: by its content, and failing that by its extension."""
    from antrange.formats._table import peek

    if not file.head.strip(b" \t\r\n\xef\xbb\xbf\xff\xfe"):
        raise InputError("is empty")
    for start, what in _FOREIGN.items():
        if re.match(start, file.head[:100]):
            raise InputError(what)
    if options.format:
        if (name := options.format.lower()) not in (known := [*FORMATS, *TABLES, *_gnss().FORMATS]):
            raise unknown("format", options.format, known)
        return name
    if re.match(r"# antrange (pattern|network|scan) ", file.head_text):
        return "csv"
    found = next((name for name, entry in FORMATS.items() if entry.load().recognise(file)), None)
    if found := found or _gnss().recognise(file):
        return str(found)
    if claimed := _by_suffix(file.suffix, FORMATS):
        table = peek(file, options)
        if not (table and any(column.unit or column.key in ("angle", "theta", "phi") for column in table.columns)):
            return claimed
    return "xlsx" if file.head.startswith(b"PK\x03\x04") else "csv"


def open_files(paths: PathLike | Sequence[PathLike], options: ReadOptions) -> list[File]:
    """The files at some paths. A folder stands for its Touchstone files, else its GNSS files, else all of them."""
    found: list[Path] = []
    for path in map(Path, [paths] if isinstance(paths, str | os.PathLike) else paths):
        if not os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises on a name that is too long)
            found.append(path)
            continue
        try:
            inside = sorted(item for item in path.iterdir() if item.is_file() and not item.name.startswith("."))
        except OSError as error:
            raise InputError(f"{path}: {(error.strerror or str(error)).lower()}") from None
        if not inside:
            raise InputError(f"{path}: is a folder with no files in it")
        sweeps = [item for item in inside if _by_suffix(File(item).suffix, FORMATS) == "touchstone"]
        found += sweeps or [item for item in inside if _gnss().recognise(File(item))] or inside
    if not 0 < len(found) <= MAX_FILES:
        raise InputError(f"from 1 to {MAX_FILES:,} files can be read as one, not {len(found):,}")
    return [File(path, options.encoding) for path in dict.fromkeys(found)]


def _read_one(file: File, name: str, options: ReadOptions) -> Any:
    if name in _WHOLE_FIELDS and (options.column or options.columns or options.units):
        warn(f"{file.name} is no table, so --column, --map and --unit were not used; see --polarisation and --block")
    with naming(file.path):
        data = (FORMATS | TABLES)[name].load().read(file, options)
    if isinstance(data, Pattern) and not data.name and name not in TABLES:
        return data.replace(name=Path(file.name).stem)
    return data


def read_files(files: Sequence[File], options: ReadOptions) -> tuple[str, Any]:
    """The name of the files' format, and what they hold together."""
    from antrange.formats import _many
    from antrange.formats._cuts import adjusted

    names = []
    for file in files:
        with naming(file.path):
            names.append(recognise(file, options))
    # Any value at all may come out of a file. What is impossible is refused by the checks, not by numpy's warnings.
    with np.errstate(all="ignore"):
        if not set(names) & (FORMATS | TABLES).keys():
            data = _gnss().read(list(files), options)
        elif len(files) == 1:
            data = _read_one(files[0], names[0], options)
        elif set(names) == {"touchstone"}:
            data = _many.touchstone_set(files, options)
        elif len(set(names)) == 1:
            data = _many.merged(files, [_read_one(file, names[0], options) for file in files])
        else:
            raise _many.unrelated(next(file for file, name in zip(files, names, strict=True) if name != names[0]))
        if isinstance(data, Pattern):
            with naming(files[0].path):
                data = adjusted(data, options)
    return names[0], data


def read(path: PathLike | Sequence[PathLike], **options: Any) -> Any:
    """What a file holds: a Pattern, a scikit-rf Network or a pandas DataFrame of SNR samples.

    The format is recognised from the content. A folder or a list of files is read as one recording.
    `options` are the keys of `ReadOptions`.
    """
    settled = ReadOptions(**options)
    return read_files(open_files(path, settled), settled)[1]


def check_output(path: PathLike, format: str | None = None) -> str:
    """The name of the format that a path would be written in; refused if there is none or it can't be written."""
    writable = {name: entry for name, entry in (TABLES | FORMATS).items() if entry.writes}
    if format is not None and format.lower() not in writable:
        raise unknown("format to write", format, writable)
    if not (name := format.lower() if format else _by_suffix(Path(path).suffix.lower(), writable)):
        known = " ".join("." + entry.suffixes.split("|")[0].replace(r"\d+", "N") for entry in writable.values())
        raise InputError(f"{path}: its extension names no format that can be written; use one of {known} .antrange")
    check_writable(path)
    return name


def write(data: Any, path: PathLike, *, format: str | None = None) -> None:
    """Write a Pattern, Scan, Network or DataFrame, whole or not at all, in the format of the path's extension."""
    name = check_output(path, format)
    entry = (FORMATS | TABLES)[name]
    with naming(path):
        if type(data).__name__ not in entry.writes:
            raise InputError(f"the format {name} holds a {' or '.join(entry.writes)}, not a {type(data).__name__}")
        with replacing(path) as scratch:
            getattr(entry.load(), entry.writer)(data, scratch)
