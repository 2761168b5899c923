"""Finding a table in text: its separator, its first row, its headings and its decimal marks."""

import csv
import itertools
import math
import re
from collections import Counter
from dataclasses import dataclass

from antrange._core.errors import InputError
from antrange.formats._cells import decimal_marks, is_missing, is_number, parse, tidy
from antrange.formats._units import DEGREES, HERTZ, NUMBER, parse_heading, unit_named

MAX_COLUMNS = 16_384
# " " stands for any run of white space. Of two that fit as well, the earlier is taken.
_SEPARATORS = ("\t", ";", "|", ",", " ")
_SAMPLED_CELLS = 3000
_OPEN_QUOTE = re.compile(r'^(?!#)(?:[^"\n]*+"[^"\n]*+")*+[^"\n]*+(?<![^,;\t\n])"[^"\n]*+$', re.MULTILINE)
_COMMENT = re.compile(r'\s*"?(?:#++(?!N/A|DIV/|VALUE!|REF!|NUM!|NAME\?)|!|%+|//|\*\*)')
_BLANK_OR_RULE = re.compile(r'[\s,;|"=_*+:-]*')
_AXIS_WORD = re.compile(r"(?:^|_)(?:ang|theta|phi|az|el|freq|winkel|pos|zenith)")
_SETTING = re.compile(
    rf"[\s#!%/*\"]{{0,20}}(?:cut:? )?(freq(?:uency)?|phi|theta|azimuth|elevation|pol(?:ari[sz]ation)?)\b(?: angle)?"
    rf" ?([(\[]\w{{1,8}}\.?[)\]])?[\s\":=,;]{{1,20}}({NUMBER} ?(?:[kmg]?hz|deg\w{{0,4}}\.?|°)?|[a-z]{{1,12}})[\s\",;]*",
    re.IGNORECASE,
)

Row = list[str]


def split(line: str, separator: str) -> Row:
    """A line's cells."""
    if '"' not in line:
        return line.split(None if separator == " " else separator)
    try:
        text = line.replace("\t", " ").strip() if separator == " " else line
        return next(csv.reader([text], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [line]


def is_aside(line: str) -> bool:
    """Whether a line is a comment, a rule or empty."""
    return bool(_COMMENT.match(line) or _BLANK_OR_RULE.fullmatch(line))


def uncommented(line: str) -> str:
    """A line without the sign that makes it a comment."""
    found = _COMMENT.match(line)
    return ('"' if found and '"' in found[0] else "") + line[found.end() if found else 0 :]


def settings_in(number: int, line: str) -> list[tuple[int, str, str]]:
    """What a line sets for the rows under it, if anything. Only a polarisation is a word."""
    found = _SETTING.fullmatch(line) if len(line) < 400 else None
    if not found or (found[3].isalpha() and not found[1].lower().startswith("pol")):
        return []
    return [(number, f"{found[1].lower()} {found[2] or ''}".strip(), found[3])]


@dataclass(frozen=True)
class Layout:
    """`start` counts the lines above the first row. `decimals` is "" for a column of text and "?" if ambiguous."""

    separator: str
    start: int
    headings: Row
    decimals: Row


def _spread(count: int, wanted: int) -> range:
    return range(0, count, max(1, count // max(1, wanted)))


def _fit(lines: list[str], separator: str) -> float:
    """How well a separator cuts lines into numbers."""
    stronger = "\t;|"[: _SEPARATORS.index(separator)].replace("\t" if separator == " " else "\0", "")
    score = 0.0
    for line in lines:
        cells = [cell.strip() for cell in split(line, separator)[:12]]
        if len(cells) > 1 and not any(mark in cell for cell in cells for mark in stronger):
            filled = [cell for cell in cells if cell]
            score += sum(map(is_number, filled)) / max(2, len(filled))
    return score


def _filled(row: Row) -> int:
    return len(row) - next((n for n, cell in enumerate(reversed(row)) if cell.strip()), len(row))


def is_row(cells: Row, numeric: list[int]) -> bool:
    """Whether cells are data: a number somewhere, and no word in the first column of numbers."""
    held = [cells[at] for at in numeric if at < len(cells)]
    return any(map(is_number, held)) and (is_missing(held[0]) or is_number(held[0]))


def _heading_cells(line: str, separator: str, live: list[int], width: int) -> Row | None:
    """A line's cells, one over each column, if they can be matched up."""
    line = uncommented(line)
    cells = [cell.strip() for cell in split(line, separator)]
    words = [cell for cell in cells if cell]
    if separator != " " and len(cells) > 1 and _filled(cells) <= width:
        cells += [""] * (width - len(cells))
        if len(cells) > live[-1] and (len(words) != len(live) or all(cells[at] for at in live)):
            return cells[:width]
    joined: Row = []
    for word in re.findall(r"(?:[(\[][^()\[\]]{0,40}[)\]]|[^\s,;])+", line):
        if joined and (word[0] in "([/" or (unit_named(word) and not unit_named(joined[-1]))):
            joined[-1] += f" {word}"
        else:
            joined.append(word)
    ways = [words] if separator != " " or '"' in line else []
    ways += [re.split(r"\s{2,}|\t", line.strip()), [cell.strip() for cell in re.split("[,;]", line)], joined, words]
    if len(words) == len(live) - 1 > 1 and all(map(is_number, words)):
        ways.insert(0, ["", *words])
    for way in ways:
        if len(way) == len(live):
            over = dict(zip(live, way, strict=True))
            return [over.get(at, "") for at in range(width)]
    return None


def _headings(above: list[str], separator: str, live: list[int], width: int) -> Row:
    """The headings, with a row of units under them or of frequencies over them joined on."""
    lines = [line for line in above if not _BLANK_OR_RULE.fullmatch(uncommented(line))]
    lines = [line for line in lines if not (settings_in(0, line) and (is_aside(line) or "=" in line))]
    # A comment is the heading only where nothing else is.
    bare = [line for line in lines if not _COMMENT.match(line)]
    if bare and _heading_cells(bare[-1], separator, live, width):
        lines = bare
    rows = [_heading_cells(line, separator, live, width) for line in lines[:-4:-1]]
    if not rows or not rows[0] or (sum(map(bool, rows[0])) < 2 and not unit_named("".join(rows[0]))):
        return [""] * width
    headings = rows.pop(0) or []
    if headings[live[0]].endswith(":") and not headings[live[-1]].endswith(":"):
        return [""] * width  # a remark such as "Operator:", with its value
    units = [bool(unit_named(cell)) for cell in headings if not is_missing(cell)]
    if rows and rows[0] and sum(units) * 2 >= len(units) and sum(map(bool, rows[0])) > 1:
        names = rows.pop(0) or []
        headings = [
            name if is_missing(unit) else f"{name} ({unit.strip('()[]')})".strip()
            for name, unit in zip(names, headings, strict=True)
        ]
    named = [cell for cell in headings if cell]
    if rows and rows[0] and len(set(named)) < len(named):
        # Repeated headings are told apart by the row above, whose merged cells span several columns.
        over = ""
        for at, cell in enumerate(rows[0]):
            over = cell or over
            headings[at] = f"{over} {headings[at]}".strip() if at in live else ""
    return [tidy(cell) if is_number(cell) else cell for cell in headings]


def _decimals(columns: list[Row], numeric: list[int], separator: str) -> Row:
    marks = {at: decimal_marks(columns[at]) for at in numeric}
    proved = set().union(*marks.values()) - {"?"}
    if not proved and any("?" in own for own in marks.values()):
        # Spreadsheets separate with semicolons where the comma is decimal, and with commas where it isn't.
        points = any("." in cell for at in numeric for cell in columns[at])
        proved = {","} if separator == ";" else {"."} if separator == "," and points else proved
    decimals = [""] * len(columns)
    for at, own in marks.items():
        known = own - {"?"} or proved
        unsure = "?" if "?" in own else "."
        decimals[at] = next(iter(known)) if len(known) == 1 else unsure
    return decimals


def _number(cell: str) -> tuple[float, str]:
    return parse(cell, ".") or parse(cell, ",") or (math.nan, "")


def _is_word(cell: str, under: str) -> bool:
    """Whether a cell is no value of the column that holds `under`. "2.4 GHz" over plain numbers is a heading."""
    return not is_missing(cell) and (not is_number(cell) or _number(cell)[1] == "hz" != _number(under)[1])


def find_layout(text: str) -> Layout | None:
    """The layout of the table at the start of a text, if it has one."""
    lines = text.split("\n")
    places = [at for at, line in enumerate(lines) if not is_aside(line) and re.search(r"\d", line)]
    sample = [lines[places[at]] for at in _spread(len(places), 40)]
    scores = {separator: _fit(sample, separator) for separator in _SEPARATORS}
    separator = max(scores, key=lambda mark: round(scores[mark] * (0.8 if mark == " " else 1), 6))
    if not scores[separator]:
        return None
    if (widest := max(len(split(line, separator)) for line in sample)) > MAX_COLUMNS:
        raise InputError(f"has more than the limit of {MAX_COLUMNS:,} columns")
    rows = [split(lines[places[at]], separator) for at in _spread(len(places), max(8, _SAMPLED_CELLS // widest))]
    votes: Counter[int] = Counter()
    for row in rows:
        votes[len(row)] += sum(map(is_number, row[:12])) * (len(row) > 1)
    width = votes.most_common(1)[0][0]
    rows = [row for row in rows if len(row) == width]
    numeric = []
    for at, column in enumerate(zip(*rows, strict=True)):
        filled = [cell for cell in column if not is_missing(cell)]
        if filled and 2 * sum(map(is_number, filled)) >= len(filled):
            numeric.append(at)
    if not (rows := [row for row in rows if is_row(row, numeric)]):
        return None
    columns = [list(column) for column in zip(*rows, strict=True)]
    live = [at for at, column in enumerate(columns) if any(cell.strip() for cell in column)]

    # Numbers with an empty corner before them head a matrix.
    cornered = live[0] == numeric[0] and len(rows) > 1 and all(cell.strip() for cell in columns[live[0]][1:])

    def begins(at: int) -> bool:
        row = split(lines[at], separator)
        words = sum(_is_word(row[n], columns[n][-1]) for n in numeric if n < len(row))
        whole = len(row) >= width >= _filled(row) and (bool(row[live[0]].strip()) or not cornered)
        return whole and is_row(row, numeric) and 2 * words < len(numeric)

    if (start := next((at for at in places if begins(at)), None)) is None:
        return None
    following = (split(lines[at], separator) for at in places if at >= start)
    _check_title(
        lines[:start], separator, numeric, [row for row in itertools.islice(following, 2) if len(row) >= width]
    )
    headings = _headings(lines[:start], separator, live, width)
    if all(is_number(headings[at]) and not _number(headings[at])[1] for at in live):
        raise InputError(f"line {start}: its values are not separated as those of the other rows are")
    return Layout(separator, start, headings, _decimals(columns, numeric, separator))


def _names_an_axis(cell: str) -> bool:
    key, unit = parse_heading(cell)
    return unit in (*DEGREES, *HERTZ) or bool(_AXIS_WORD.search(key))


def _is_spoilt_row(row: Row, higher: Row, numeric: list[int], under: Row) -> bool:
    """Whether plain numbers after a cell that is none are data, rather than the headings of a wide table."""
    anchor, *rest = numeric
    values = [_number(row[n]) for n in rest]
    if not rest or any(math.isnan(value) or unit == "hz" for value, unit in values) or _names_an_axis(row[anchor]):
        return False
    typed = bool(re.search(r"\d|^\s*#|^\s*\S?\s*$", row[anchor]))
    if len(higher) == len(row) and all(higher[n].strip() for n in numeric) and not is_number(higher[anchor]):
        return typed or _names_an_axis(higher[anchor])
    steps = {round(after[0] - before[0], 6) for before, after in itertools.pairwise(values)}
    alike = all(abs(value - _number(under[n])[0]) < 10 for n, (value, _) in zip(rest, values, strict=True))
    return typed and alike and not (len(values) > 2 and len(steps) == 1)


def _check_title(above: list[str], separator: str, numeric: list[int], first: list[Row]) -> None:
    """Refuse a damaged first row, which would otherwise pass for a heading."""
    places = [at for at, line in enumerate(above) if not is_aside(line)][-2:]
    if not places:
        return
    *higher, row = (split(above[at], separator) for at in places)
    width, anchor = len(first[0]), numeric[0]
    if len(row) <= anchor:
        return
    if is_number(row[anchor]) and not _is_word(row[anchor], first[0][anchor]):
        values = [_number(cells[anchor])[0] for cells in (row, *first)]
        continues = len(values) > 2 and math.isclose(values[1] - values[0], values[2] - values[1], rel_tol=0.2)
        damaged = continues or (len(row) == width and separator != " ")
    else:
        damaged = len(row) == width and _is_spoilt_row(row, higher[0] if higher else [], numeric, first[0])
    if damaged and len(row) != width:
        raise InputError(f"line {places[-1] + 1}: has {len(row)} values, where the other rows have {width}")
    if damaged:
        word = next((row[n] for n in numeric if _is_word(row[n], first[0][n])), "")
        raise InputError(f"line {places[-1] + 1}: {word.strip()[:40]!r} is not a number like those under it")


def unwrapped(text: str) -> str:
    """The text with each row on one line, where a quoted cell has line breaks. Lines keep their numbers."""
    if not _OPEN_QUOTE.search(text, 0, text.rfind('"') + 1):
        return text
    lines = text.split("\n")
    for at, line in enumerate(lines):
        if _OPEN_QUOTE.match(line):
            rest = lines[at + 1 : at + 20]
            if count := next(
                (
                    n
                    for n in range(1, len(rest) + 1)
                    if "".join(rest[:n]).count('"') % 2 and not _OPEN_QUOTE.match(" ".join([line, *rest[:n]]))
                ),
                0,
            ):
                lines[at : at + 1 + count] = [" ".join([line, *rest[:count]]), *[""] * count]
    return "\n".join(lines)
