"""Numbers as people type them and as spreadsheets save them."""

import math
import re
import unicodedata
from collections.abc import Iterable

from antrange.formats._units import HERTZ, unit_named

_MISSING = frozenset(("", "-", "--", "---", "?", "na", "n/a", "#n/a", "nan", "null", "none", "n.a.", "#nv", "#num!"))
_PLAIN = str.maketrans(
    dict.fromkeys("−–—‒‐‑﹣－", "-")
    | dict.fromkeys("º˚", "°")
    | dict.fromkeys("\u00a0\u202f\u2009’'", " ")
    | dict.fromkeys("\u200b\u200e\ufeff", "")
)
_CELL = re.compile(
    r"(?P<open>\()?(?P<sign>[-+])? ?(?P<digits>\d[\d.,]*(?: \d{3}(?!\d)[\d.,]*)*|[.,]\d+)"
    r"(?:[eEdD](?P<power>[-+]?\d{1,3}))?(?(open)\))(?P<minus>-)? ?(?P<unit>[^\d\s.,+-]\D{0,8})?"
)
_ORDINARY = re.compile(r" *[-+]?[0-9]+(?:\.[0-9]*)?(?:[eE][-+]?[0-9]+)? *")
_GROUPED = {mark: re.compile(rf"[1-9]\d{{0,2}}(?:{re.escape(mark)}\d{{3}})+") for mark in ".,"}
OTHER_MARK = {".": ",", ",": "."}


def tidy(cell: str) -> str:
    """A cell without its padding, and with plain minus signs."""
    return (cell if cell.isascii() else unicodedata.normalize("NFKC", cell.translate(_PLAIN))).strip()


def is_missing(cell: str) -> bool:
    """Whether a cell says that there is no value."""
    return tidy(cell).lower() in _MISSING


def _parts(cell: str) -> re.Match[str] | None:
    found = _CELL.fullmatch(tidy(cell)) if len(cell) < 400 else None
    return (
        None
        if not found or found["digits"].endswith(",") or (found["unit"] and not unit_named(found["unit"]))
        else found
    )


def parse(cell: str, decimal: str) -> tuple[float, str] | None:
    """A cell's number and the unit written in it, or None if it holds no number. Frequencies come in hertz."""
    if decimal == "." and _ORDINARY.fullmatch(cell):
        return float(cell), ""
    if not (found := _parts(cell)):
        word = tidy(cell).lower().replace("∞", "inf")
        return (float(word), "") if word in ("inf", "+inf", "-inf", "infinity", "-infinity") else None
    whole, _, fraction = found["digits"].replace(" ", "").partition(decimal)
    group = OTHER_MARK[decimal]
    if (group in whole and not _GROUPED[group].fullmatch(whole)) or (fraction and not fraction.isdigit()):
        return None
    value = float(f"{whole.replace(group, '')}.{fraction}0e{found['power'] or 0}")
    value = math.copysign(value, -1 if found["sign"] == "-" or found["open"] or found["minus"] else 1)
    unit = unit_named(found["unit"]) if found["unit"] else ""
    return (value * HERTZ[unit], "hz") if unit in HERTZ else (value, unit)


def is_number(cell: str) -> bool:
    """Whether a cell is a number with either decimal mark."""
    return bool(parse(cell, ".") or parse(cell, ","))


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some cell proves, and "?" if a cell such as 2,450 could be read either way."""
    marks = set()
    for cell in set(cells):
        point, comma = parse(cell, "."), parse(cell, ",")
        if bool(point) != bool(comma):
            marks.add("." if point else ",")
        elif point and point != comma:
            # No angle or level is minus some thousands.
            marks.add(("." if "." in cell else ",") if point[0] < 0 else "?" if "," in cell else "")
    return marks - {""}
