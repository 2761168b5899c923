"""The output of NEC-2 and its descendants, or bare rows copied from its pattern table."""

import re

import numpy as np

from antrange._core.errors import InputError
from antrange._core.units import Floats, from_db
from antrange.formats._cuts import from_rows
from antrange.formats._file import File
from antrange.formats._options import ReadOptions
from antrange.formats._sets import joined, scaled_to
from antrange.formats._text import Lines, check_ending
from antrange.pattern._axis import SAME_DEG
from antrange.pattern._pattern import Pattern

_BANNER = re.compile(r"NUMERICAL ELECTROMAGNETICS CODE|- ?RADIATION PATTERNS ?-")
_SENSE = re.compile("LINEAR|RIGHT|LEFT")
_BARE = re.compile(r"\s*(?:[-+.\d]+[ \t]+){7}(?:LINEAR|RIGHT|LEFT)?[ \t]*[\d.]+E[-+]\d")
_DECK = re.compile(r"\s*(?:CM[^\n]*\n\s*)*+CE\b[^\n]*\n\s*(?:G[WAHF]|S[YPM])[\s,]")
_MARKS = re.compile(
    r"FREQUENCY *[=:] *(?P<mhz>\d+\.?\d*(?:E[-+]?\d+)?) *MHZ|ANTENNA ENVIRONMENT[ -]*\s+(?P<ground>\w+)"
    r"|CARD[^\n]{0,16} (?P<card>RP|FR|EX) +(?P<counts>[-\d ]+)|(?P<table>RADIATION PATTERNS ?-)",
    re.IGNORECASE,
)
_ROWS = re.compile(r"(?:\s*+-?\d++\.\d[^\n]*+\n?)++")


def recognise(file: File) -> bool:
    start = file.head_text[:2000]
    return bool(_BANNER.search(file.head_text) or _BARE.match(start) or _DECK.match(start))


def _rows(text: str, start: int, end: int) -> Floats:
    try:
        return Lines(_SENSE.sub(" ", text[start:end])).rest(11)
    except InputError:
        # Again, with the lines counted from the top of the file.
        return Lines("\n" * text.count("\n", 0, start) + _SENSE.sub(" ", text[start:end])).rest(11)


def _pattern(rows: Floats, frequency_hz: float | None, directive: bool, grounded: bool) -> Pattern:
    theta, phi, total = rows[:, 0], rows[:, 1], np.where(rows[:, 4] <= -999, -np.inf, rows[:, 4])
    first, second = (rows[:, at] * np.exp(1j * np.radians(rows[:, at + 1])) for at in (7, 9))
    if first.any() or second.any():
        fields = dict(zip(("theta", "phi"), scaled_to(first, second, total), strict=True))
    else:
        fields = {"total": from_db(total)}
    distinct = np.unique(theta)
    highest = np.abs(distinct).max()
    if grounded and len(distinct) > 1 and 90 - np.diff(distinct).max() <= highest <= 90 + SAME_DEG:
        above = np.abs(theta) < 90 - SAME_DEG
        theta = np.concatenate([theta, np.where((theta < 0) | (distinct[-1] <= 0), -180, 180)[above] - theta[above]])
        phi = np.concatenate([phi, phi[above]])
        fields = {name: np.concatenate([values, np.zeros(above.sum())]) for name, values in fields.items()}
    return from_rows(frequency_hz, theta, phi, fields, level="directivity" if directive else "gain")


def read(file: File, options: ReadOptions) -> Pattern:
    text = file.text
    if _BARE.match(text[:2000]):
        check_ending(text)
        return _pattern(_rows(text, 0, len(text)), None, False, False)
    if _DECK.match(text[:2000]) and not _BANNER.search(text):
        raise InputError("is the input of NEC, not its output; run it first, as with `nec2c -i IN -o OUT`")
    parts: list[Pattern] = []
    frequency, grounded = None, False
    cards: dict[str, list[int]] = {}
    # The rows hold none of the marks, and are most of the file.
    position = 0
    while mark := _MARKS.search(text, position):
        position = mark.end()
        if mark["mhz"]:
            frequency = round(float(mark["mhz"]) * 1e6, 3)
        elif mark["ground"]:
            grounded = mark["ground"].upper() != "FREE"
        elif mark["card"]:
            cards[mark["card"].upper()] = [int(count) for count in re.findall(r"\d{1,9}", mark["counts"])]
        elif units := re.compile(r"DEGREES[^\n]*\n\s*?(?=[ \t]*-?\d)").search(text, position, position + 1500):
            if not (found := _ROWS.match(text, units.end())):
                continue
            if cards.get("EX", [])[:1] in ([1], [2], [3]):
                raise InputError("holds the scattering of a plane wave, not an antenna's pattern")
            rows = _rows(text, found.start(), found.end())
            if len(text) - found.end() < 12:
                check_ending(text)
                if len(rows) < np.prod(np.maximum(1.0, cards.get("RP", [])[1:3])) and not (
                    grounded and _whole(rows, cards)
                ):
                    raise InputError("is cut short inside a table of RADIATION PATTERNS")
            parts.append(_pattern(rows, frequency, "DIRECTIVE" in text[position : units.end()], grounded))
            position = found.end()
    if not parts:
        raise InputError("has no table of RADIATION PATTERNS: the run needs an RP card, or the file is cut short")
    ended = re.search(r"RUN TIME| EN ", text[-2000:], re.IGNORECASE)
    if not ended and len({part.frequency_hz[0] for part in parts}) < np.prod(cards.get("FR", [])[1:2]):
        raise InputError("is cut short: it ends before the last of its frequencies")
    return joined(parts, file, options)


def _whole(rows: Floats, cards: dict[str, list[int]]) -> bool:
    """Whether every φ asked for is there. Over ground, NEC leaves out the θ below the horizon."""
    counts = np.unique(rows[:, 1], return_counts=True)[1]
    return [len(counts)] == cards["RP"][2:3] and len(counts) > 1 and len(set(counts)) == 1
