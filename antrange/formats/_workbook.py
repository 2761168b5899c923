"""Excel workbooks (.xlsx)."""

import io
import itertools
import math
import re
import warnings
import zipfile
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from antrange._core.errors import InputError, unknown
from antrange._core.units import Array
from antrange.formats._file import File, check_packing

MAX_ROWS = 1_048_576
MAX_CELLS = 50_000_000
ABOUT = "about"
_CELL_LETTERS = 32_000


def is_workbook(file: File) -> bool:
    return file.head.startswith(b"PK\x03\x04")


def _cell_text(value: Any) -> str:
    if isinstance(value, float):
        # With an exponent, no number can be taken for one with thousands.
        return f"{value:.17e}" if re.fullmatch(r"\d{1,3}\.\d{3}", repr(value)) else repr(value)
    if hasattr(value, "isoformat"):
        return str(value.isoformat())
    return "" if value is None else " ".join(str(value).replace('"', "").split())


def _sheet_text(sheet: Any, most: int | None, room: int) -> str:
    sheet.reset_dimensions()  # the declared size may be anything
    rows, cells = [], 0
    for row in itertools.islice(sheet.iter_rows(values_only=True), most or MAX_ROWS + 1):
        # A cell far to the right makes a long row out of a few bytes.
        if (cells := cells + len(row)) > room:
            raise InputError(f"the sheet {sheet.title!r} spans more than the limit of {room:,} cells")
        rows.append("\t".join(map(_cell_text, row)).rstrip("\t") if row else "")
    if len(rows) > MAX_ROWS:
        raise InputError(f"the sheet {sheet.title!r} has more than {MAX_ROWS:,} rows")
    tabs = max((row.count("\t") for row in rows), default=0)
    if tabs * sum(map(bool, rows)) > room:
        raise InputError(f"the sheet {sheet.title!r} spans more than the limit of {room:,} cells")
    return "\n".join(row and row + "\t" * (tabs - row.count("\t")) for row in rows) + "\n"


def read_sheets(file: File, chosen: str | None, rows: int | None) -> tuple[dict[str, str], list[str]]:
    """The chosen sheet or every visible one as tab-separated text, and the metadata that `write_sheet` adds."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(file.content)) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
            check_packing(len(file.content), unpacked)
            if not any(name.endswith("workbook.xml") for name in archive.namelist()):
                raise InputError("is a zip archive but not an .xlsx workbook; unpack it, or save it as .xlsx or CSV")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            book = openpyxl.load_workbook(io.BytesIO(file.content), read_only=True, data_only=True, keep_links=False)
            sheets = {sheet.title: sheet for sheet in book.worksheets}
            about = []
            if ABOUT in sheets and len(sheets) > 1 and book.properties.creator == "antrange":
                stated = itertools.islice(sheets.pop(ABOUT).iter_rows(values_only=True), 100)
                about = ["".join(str(cell or "") for cell in row) for row in stated]
            names = [name for name, sheet in sheets.items() if sheet.sheet_state == "visible"]
            if chosen is not None:
                names = [n for n in sheets if n.lower() == chosen.lower()]
                names = names or [name for at, name in enumerate(sheets, 1) if str(at) == chosen]
                if not names:
                    raise unknown("sheet", chosen, sheets)
            return {name: _sheet_text(sheets[name], rows, min(MAX_CELLS, 100_000 + unpacked)) for name in names}, about
    except (InputError, MemoryError):
        raise
    except Exception as error:  # zipfile, the XML parser and openpyxl each have their own
        raise InputError(f"is a damaged or cut-short workbook ({str(error)[:100]})") from None


def write_sheet(path: Path, headings: Sequence[str], columns: Sequence[Array], about: Iterable[str]) -> None:
    """A workbook of one table, with lines of metadata on a second sheet. Text never becomes a formula."""
    import openpyxl
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    if columns and len(columns[0]) >= MAX_ROWS:
        raise InputError(f"{len(columns[0]):,} rows are more than a sheet holds ({MAX_ROWS - 1:,}); write CSV instead")
    book = openpyxl.Workbook(write_only=True)
    book.properties.creator = "antrange"
    sheet = book.create_sheet("data")

    def cell(value: Any) -> Any:
        if isinstance(value, float) and not math.isfinite(value):
            value = None if math.isnan(value) else str(value)
        if not isinstance(value, str):
            return value
        text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub(" ", value))
        text.data_type = "s"
        return text

    for row in itertools.chain([headings], zip(*(column.tolist() for column in columns), strict=True)):
        sheet.append([cell(value) for value in row])
    if lines := list(about):
        sheet = book.create_sheet(ABOUT)
        for line in lines:
            sheet.append([cell(line[at : at + _CELL_LETTERS]) for at in range(0, len(line), _CELL_LETTERS)])
    book.save(path)
