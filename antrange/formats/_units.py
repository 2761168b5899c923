"""Units and headings as people write them."""

import math
import re
import unicodedata

from antrange._core.errors import InputError

HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12}
# A half-wave dipole's gain, as antenna data sheets round it.
DIPOLE_DBI = 2.15
ABSOLUTE_DB = ("dbi", "dbic", "dbd")
DEGREES = {"deg": 1.0, "rad": 180 / math.pi, "mrad": 0.18 / math.pi, "arcmin": 1 / 60, "arcsec": 1 / 3600}

# Each unit's 1, or its 0 dB, in decibels above a watt, a volt or an ampere.
POWERS = {"power": 0, "w": 0, "mw": -30, "uw": -60, "nw": -90, "pw": -120}
FIELDS = {"field": 0, "v": 0, "mv": -60, "uv": -120, "nv": -180, "ma": -60, "ua": -120}
DECIBELS = {**dict.fromkeys(("db", *ABSOLUTE_DB, "dbw", "dbv", "dbc", "dbfs", "dbhz"), 0), "dbm": -30, "dbuv": -120}
UNITS = (*DEGREES, *HERTZ, *DECIBELS, "linear", *POWERS, *FIELDS, "%", "s")

_SPELLINGS = {
    **dict.fromkeys(("°", "degs", "degree", "degrees", "grad", "grados", "degres", "gradi", "град", "度"), "deg"),
    **dict.fromkeys(("rads", "radian", "radians"), "rad"),
    **dict.fromkeys(("lin", "ratio", "abs", "mag", "numeric", "numerical"), "linear"),
    **dict.fromkeys(("dbr", "dbrel", "reldb", "decibel", "decibels", "дб"), "db"),
    **{"dbil": "dbi", "dbuv/m": "dbuv", "dbv/m": "dbv", "v/m": "v", "mv/m": "mv", "uv/m": "uv", "volts": "v"},
    **{"db/hz": "dbhz", "watts": "w", "sec": "s", "дби": "dbi", "volt": "v", "w/m2": "w", "mw/cm2": "mw"},
}
# Outside brackets, these are more often part of a name: "Gain V", "RX power".
_ONLY_IN_BRACKETS = ("v", "w", "s", "power", "field", "ratio", "abs", "mag", "ma", "pw", "nv")
_LETTERS = str.maketrans({"θ": " theta ", "φ": " phi ", "μ": "u", "°": " deg "})

NUMBER = r"[-+]?(?:\d{1,30}(?:[.,]\d{0,30})?|[.,]\d{1,30})(?:[eE][-+]?\d{1,3})?"


def _folded(text: str) -> str:
    """Lower case, without accents."""
    return "".join(
        c for c in unicodedata.normalize("NFKD", re.sub("[º˚]", "°", text)).lower() if not unicodedata.combining(c)
    )


def unit_named(text: str) -> str:
    """The unit that a word means, or "" if it is none."""
    word = re.sub(r"^in\s|[\s.()\[\]{}_-]", "", _folded(text).strip()).replace("μ", "u")
    word = _SPELLINGS.get(word, word)
    return word if word in UNITS else ""


def parse_heading(heading: str) -> tuple[str, str]:
    """A heading's key and unit: "Gain θ [dBi]" gives ("gain_theta", "dbi")."""
    text, unit = _folded(re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z]|dB)", " ", heading[:200])), ""
    for bracket in reversed(list(re.finditer(r"[(\[{]([^()\[\]{}]*)[)\]}]", text))):
        if not unit and (unit := unit_named(bracket[1])):
            text = f"{text[: bracket.start()]} {text[bracket.end() :]}"
    text = re.sub(r"db[- _/]hz", "dbhz", text.translate(_LETTERS))
    words = re.findall(r"[^\W_]+", text)
    for at in reversed(range(len(words))):
        found = "" if words[at] in _ONLY_IN_BRACKETS else unit_named(words[at])
        # In "Gain 2.4 GHz" and "Phi 90 deg" the unit belongs to the number.
        if found and not unit and not (at and words[at - 1].isdigit() and found in ("deg", *HERTZ)):
            del words[at - (at > 1 and words[at - 1] in ("in", "en")) : at + 1]
            return "_".join(words), found
    return "_".join(words), unit


def frequency_in(text: str) -> float | None:
    """The first frequency that a text gives with its unit."""
    found = re.search(rf"(?<![\d.,])({NUMBER})[\s_(\[]{{0,3}}([kmgt]?hz)(?![a-z])", text[:400], re.IGNORECASE)
    if not found:
        return None
    digits = found[1]
    # 2,450 MHz is two thousand; 2,450 GHz is two.
    grouped = re.fullmatch(r"\d{1,2},\d{3}", digits) and found[2].lower() != "ghz"
    return round(abs(float(digits.replace(",", "" if grouped else "."))) * HERTZ[found[2].lower()], 3) or None


def parse_hertz(text: str) -> float:
    """A frequency typed as a number of hertz, or with its unit."""
    try:
        return float(text)
    except ValueError:
        if re.fullmatch(rf"(?!-){NUMBER}\s*[kmgt]?hz", text.strip(), re.IGNORECASE) and (found := frequency_in(text)):
            return found
    raise InputError(f"{text!r} should be a frequency, such as 2.45e9 or 2.45GHz")
