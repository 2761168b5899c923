"""The one reader of tables, as people save them: CSV, TSV, aligned text and workbooks."""

import contextlib
import re
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from antrange._core.errors import InputError
from antrange._core.units import Floats, Ints
from antrange.formats import _workbook
from antrange.formats._cells import OTHER_MARK, is_missing, is_number, parse
from antrange.formats._file import HEAD_BYTES, File
from antrange.formats._layout import Layout, find_layout, is_aside, is_row, settings_in, split, uncommented, unwrapped
from antrange.formats._options import ReadOptions
from antrange.formats._text import check_ending, plain_rows
from antrange.formats._units import DECIBELS, DEGREES, HERTZ, parse_heading, unit_named

_PIECE = 2**21
# A first cell that was meant as a number, and is no footer's label.
_MISTYPED = re.compile(r"[-+]?[\d.,]{1,12}[^\s\d]{1,2}[\d.,]{0,12}|#[A-Z/0]{3,5}[!?]")


@dataclass(eq=False)
class Column:
    """One column. `key` is its heading in lower case, with words joined by "_" and the unit taken off."""

    number: int
    heading: str
    lines: Ints = field(repr=False)
    cells: Floats | list[str] = field(repr=False)
    key: str = ""
    unit: str = ""
    role: str = ""
    fault: str = ""
    decimal: str = "."

    @property
    def label(self) -> str:
        return f"{self.number} {self.heading[:60]!r}" if self.heading else str(self.number)

    @property
    def is_numeric(self) -> bool:
        return not isinstance(self.cells, list)

    def numbers(self) -> Floats:
        """The values as written, with NaN for empty cells."""
        values, fault = self.cells, self.fault
        if isinstance(values, list):
            values, fault, _ = _converted(values, self.decimal, self.lines)
        if fault:
            raise InputError(fault.replace("{column}", f"column {self.label}"))
        return values

    def text(self) -> list[str]:
        """The cells as text."""
        if isinstance(self.cells, list):
            return self.cells
        return ["" if value != value else f"{value:.17g}" for value in self.numbers().tolist()]

    def degrees(self) -> Floats:
        """The values as angles."""
        return np.clip(self.numbers(), -1e300, 1e300) * DEGREES.get(self.unit, 1)

    def hertz(self) -> Floats:
        """The values as frequencies. With no unit they must be too large to be anything but hertz."""
        values = np.clip(self.numbers(), -1e200, 1e200)
        if self.unit not in HERTZ and (values < 1e6).any():
            raise InputError(f"column {self.label} gives no unit of frequency; add one, or use --unit frequency=MHz")
        return values * HERTZ.get(self.unit, 1)


@dataclass(frozen=True)
class Table:
    """Columns, the line number of each row, the text above and below, and what that text says as "key: value"."""

    columns: list[Column]
    lines: Ints
    remarks: list[str]
    meta: dict[str, str]
    options: ReadOptions
    # Lines such as "Phi = 90", above or among the rows: each one's number, key and value.
    settings: Sequence[tuple[int, str, str]] = ()

    def ambiguous(self, problem: str, fix: str) -> InputError:
        """The error that lists the columns and the option that settles the matter."""
        shown = ", ".join(column.label for column in self.columns[:24]) + (", …" if len(self.columns) > 24 else "")
        return InputError(f"{problem}. The columns are {shown}. {fix}")

    def named(self, name: str) -> Column | None:
        """The column that a user means by a heading, a number from 1, or a part of just one heading."""
        key, word = parse_heading(name)[0], name.strip().lower()
        tests = (
            lambda column: column.heading.lower() == word,
            lambda column: str(column.number) == word,
            lambda column: bool(key) and column.key == key,
            lambda column: bool(key) and f"_{key}_" in f"_{column.key}_",
        )
        for test in tests:
            if len(found := [column for column in self.columns if test(column)]) == 1:
                return found[0]
        return None

    def find(self, role: str, keys: str) -> Column | None:
        """The column that the user gave a role, else the one whose key matches a regular expression."""
        if name := self.options.columns.get(role):
            if (column := self.named(name)) is None:
                raise self.ambiguous(f"there is no one column {name!r} for {role}", f"Use --map {role}=NUMBER")
        else:
            mapped = [self.named(name) for name in self.options.columns.values()]
            free = [column for column in self.columns if column.role in ("", role) and column not in mapped]
            if len(found := [column for column in free if re.fullmatch(keys, column.key)]) > 1:
                raise self.ambiguous(f"more than one column could be {role}", f"Choose one with --map {role}=COLUMN")
            column = found[0] if found else None
        if column:
            column.role, column.unit = role, self.options.units.get(role, column.unit)
        return column

    def require(self, role: str, keys: str) -> Column:
        """As `find`, where the table is useless without it."""
        if (column := self.find(role, keys)) is None:
            raise self.ambiguous(f"no column is headed {role}", f"Name it with --map {role}=COLUMN")
        return column


def _converted(cells: Sequence[str], decimal: str, lines: Ints) -> tuple[Floats, str, str]:
    """Cells as numbers, what is wrong with the first bad one, and the unit written in them."""
    mark = "." if decimal == "?" else decimal
    joined = "\n".join(cells)
    if OTHER_MARK[mark] not in joined and "_" not in joined:
        with contextlib.suppress(ValueError):
            return np.array([cell or "nan" for cell in joined.replace(",", ".").split("\n")], dtype=float), "", ""
    values, units = np.full(len(cells), np.nan), set()
    for at, cell in enumerate(cells):
        where = f"line {lines[at]}, {{column}}: {cell.strip()[:40]!r}"
        if decimal == "?" and "," in cell:
            return (
                values,
                f"{where} may have a decimal comma or thousands; say which with --decimal , or --decimal .",
                "",
            )
        if found := parse(cell, mark):
            values[at] = found[0]
            units |= {found[1]} if found[0] or found[1] else set()
            # People mark a few of their degrees or decibels, but a bare 2.4 beside 900 MHz has no known size.
            if len(units - {""}) > 1 or (len(units) > 1 and not units & {"deg", *DECIBELS}):
                return values, f"{where} is in another unit than the rows above", ""
        elif not is_missing(cell):
            hint = f" with the decimal mark {mark!r} of the other rows" if is_number(cell) else ""
            return values, f"{where} is not a number{hint}", ""
    return values, "", "".join(units)


def _pieces(text: str, start: int = 0) -> Iterator[str]:
    """Runs of whole lines, each without its last newline."""
    while start < len(text):
        end = text.find("\n", start + _PIECE)
        end = len(text) - text.endswith("\n") if end < 0 else end
        yield text[start:end]
        start = end + 1


class _Body:
    """The rows, gathered a piece at a time so that only the numbers stay in memory."""

    def __init__(self, layout: Layout, decimals: list[str], heading_lines: set[str], size: int) -> None:
        self.size = size
        self.separator, self.decimals, self.heading_lines = layout.separator, decimals, heading_lines
        self.numeric = [at for at, mark in enumerate(decimals) if mark]
        self.parts: list[list[Floats | list[str]]] = [[] for _ in decimals]
        self.faults, self.units = [""] * len(decimals), [""] * len(decimals)
        self.lines: list[Ints] = []
        self.footer: list[tuple[int, str]] = []
        self.settings: list[tuple[int, str, str]] = []

    def add(self, piece: str, first: int) -> None:
        if (block := self._block(piece)) is not None:
            self._begin(np.arange(first, first + len(block)))
            for part, values in zip(self.parts, block.T, strict=True):
                part.append(values.copy())
            return
        rows, lines, width = [], [], len(self.decimals)
        for number, line in enumerate(piece.split("\n"), first):
            row = split(line, self.separator)
            plain = len(row) == width and row[self.numeric[0]].replace(".", "", 1).lstrip(" -").isdigit()
            if (plain and line[0] not in "#!%/*") or self._is_data(number, line, row):
                self._check_no_footer()
                rows.append(row[:width])
                lines.append(number)
        if not rows:
            return
        self.lines.append(np.array(lines))
        for at, cells in enumerate(zip(*rows, strict=True)):
            if not self.decimals[at]:
                self.parts[at].append([sys.intern(cell.strip()) for cell in cells])
                continue
            values, fault, unit = _converted(cells, self.decimals[at], self.lines[-1])
            self.parts[at].append(values)
            self.faults[at], self.units[at] = self.faults[at] or fault, self.units[at] or unit

    def _block(self, piece: str) -> Floats | None:
        """A piece that is nothing but rows of plain numbers."""
        if set(self.decimals) == {","} and self.separator != "," and "." not in piece:
            piece = piece.replace(",", ".")
        elif set(self.decimals) != {"."}:
            return None
        block = plain_rows(piece, None if self.separator == " " else self.separator, self.size)
        return block if block is not None and block.shape == (piece.count("\n") + 1, len(self.decimals)) else None

    def _begin(self, lines: Ints) -> None:
        self._check_no_footer()
        self.lines.append(lines)

    def _check_no_footer(self) -> None:
        if self.footer:
            number, line = self.footer[0]
            raise InputError(f"line {number}: {line.strip()[:60]!r} is not a row of numbers, but rows follow it")

    def _is_data(self, number: int, line: str, row: list[str]) -> bool:
        # In a table whose first column is text, such a line is a row.
        if (self.decimals[0] or is_aside(line)) and (setting := settings_in(number, line)):
            self.settings += setting
            return False
        if is_aside(line) or line.strip() in self.heading_lines:
            return False
        width = len(self.decimals)
        prose = (
            self.separator == " " and len(row) > 1 and not any(is_number(cell) or is_missing(cell) for cell in row[1:])
        )
        if not is_row(row, self.numeric) or (prose and len(row) != width):
            if len(row) >= width and not self.decimals[0] and all(is_missing(row[at]) for at in self.numeric):
                return False  # a row that is labelled but has no values
            held = [row[at].strip() for at in self.numeric] if len(row) == width else []
            if len(held) > 1 and _MISTYPED.fullmatch(held[0]) and all(map(is_number, held[1:])):
                raise InputError(f"line {number}: {held[0]!r} is not a number")
            self.footer.append((number, line))
            return False
        if len(row) < width or any(cell.strip() for cell in row[width:]):
            if len(row) > width and is_aside(row[width].strip()[:2]) and not is_number(row[width]):
                return True
            cause = "; the file may be cut short" if len(row) < width else ""
            raise InputError(f"line {number}: has {len(row)} values, where the other rows have {width}{cause}")
        return True


def _statements(remarks: list[str], separator: str) -> dict[str, str]:
    meta: dict[str, str] = {}
    for line in filter(str.strip, remarks):
        # A spreadsheet quotes and pads the lines that it saves.
        line = ",".join(split(line, separator)) if line.startswith('"') or ',"' in line else line
        found = re.match(r"\s*([^\W\d][\w ()\[\]./-]{0,40}+)[:=\t;,][\s:=;,]*+(.+)", uncommented(line))
        if found:
            meta.setdefault(found[1].strip().lower(), found[2].rstrip(",;\t "))
    return meta


def _transposed(columns: list[Column]) -> list[Column]:
    """A table whose few rows are named in its first column, as columns."""
    names, rest = columns[0], columns[1:]
    if names.is_numeric or len(rest) < len(names.lines) + 3 or any(c.heading or not c.is_numeric for c in rest):
        return columns
    block = np.array([column.numbers() for column in rest])
    lines = np.full(len(rest), names.lines[0])
    return [Column(at + 1, name, lines, block[:, at], *parse_heading(name)) for at, name in enumerate(names.text())]


def parse_table(text: str, options: ReadOptions, above: Sequence[str] = ()) -> Table | None:
    """The table in a text, if it has one. `above` is more text about it."""
    start = 0
    # Metadata may be longer than the sample in which the layout is sought.
    while text.startswith("#", start) and (end := text.find("\n", start)) >= 0 and start < 64 * HEAD_BYTES:
        start = end + 1
    end = len(text) if len(text) <= start + HEAD_BYTES else text.rfind("\n", 0, start + HEAD_BYTES) + 1
    if (layout := find_layout(text[:end])) is None:
        return None
    title = text[:end].split("\n", layout.start)[: layout.start]
    decimals = [mark and (options.decimal or mark) for mark in layout.decimals]
    body = _Body(layout, decimals, {line.strip() for line in title if any(layout.headings)}, len(text))
    first = layout.start + 1
    for piece in _pieces(text, sum(map(len, title)) + len(title)):
        body.add(piece, first)
        first += piece.count("\n") + 1
    if not body.lines:
        return None
    lines = np.concatenate(body.lines)
    usual: Literal[".", ","] = options.decimal or ("," if "," in decimals else ".")
    columns: list[Column] = []
    for at, (heading, parts) in enumerate(zip(layout.headings, body.parts, strict=True)):
        cells = np.concatenate(parts) if decimals[at] else [cell for part in parts for cell in part]
        parts.clear()
        key, unit = parse_heading(heading)
        if isinstance(cells, list) and not heading and not any(cells):
            continue
        columns.append(
            Column(len(columns) + 1, heading, lines, cells, key, body.units[at] or unit, "", body.faults[at], usual)
        )
        if isinstance(cells, list) and len(columns) > 1 and unit_named(cells[0]) and len(set(cells)) == 1:
            columns[-2].unit = columns[-2].unit or unit_named(cells[0])
    columns = _transposed(columns)
    remarks = [*above, *title, *(line for _, line in body.footer[:1000])]
    remarks += [f"{key}: {value}" for number, key, value in body.settings[:1000] if number > lines[-1]]
    settings = [found for number, line in enumerate(title, 1) for found in settings_in(number, line)] + body.settings
    return Table(columns, columns[0].lines, remarks, _statements(remarks, layout.separator), options, settings)


def peek(file: File, options: ReadOptions) -> Table | None:
    """The table in a file's first rows, for recognising it by its headings."""
    try:
        if _workbook.is_workbook(file):
            return _from_workbook(file, options, 50)
        return parse_table("\n".join(file.head_text.split("\n", 300)[:-1][:300]) or file.head_text, options)
    except InputError:
        return None


def _from_workbook(file: File, options: ReadOptions, rows: int | None = None) -> Table | None:
    sheets, about = _workbook.read_sheets(file, options.sheet, rows)
    tables = {name: text for name, text in sheets.items() if find_layout(text[:HEAD_BYTES])}
    sizes = sorted((text.count("\n"), name) for name, text in tables.items())
    # A sheet of notes may hold a number or two, but not as many rows.
    if len(sizes) > 1 and (sizes[-2][0] > 10 or 2 * sizes[-2][0] > sizes[-1][0]):
        raise InputError(f"the sheets {', '.join(map(repr, tables))} all hold tables; choose one with --sheet NAME")
    return parse_table(tables[sizes[-1][1]], options, about) if sizes else None


def read_table(file: File, options: ReadOptions | None = None) -> Table:
    """The table in a text file or a workbook."""
    options = options or ReadOptions()
    if _workbook.is_workbook(file):
        table = _from_workbook(file, options)
    elif len(file.head) < HEAD_BYTES or file.head.startswith(b"# antrange") or find_layout(file.head_text):
        check_ending(file.text)
        table = parse_table(unwrapped(file.text), options)
    else:
        table = None
    if table is None:
        raise InputError("is in no known format, and holds no table with two or more columns of values")
    return table
