"""What the headings of a pattern table mean."""

import re
from dataclasses import dataclass

from antrange.formats._cells import is_number, parse
from antrange.formats._table import Column
from antrange.formats._units import ABSOLUTE_DB, DECIBELS, DEGREES, FIELDS, NUMBER, POWERS, frequency_in, parse_heading
from antrange.pattern._pattern import Level


def _angle(words: str) -> str:
    return rf"(?:angle_|position_|pos_|measured_)?(?:{words})(?:_?angle|_axis|_pos|_position)?"


# Role -> the keys of its column.
AXES = {
    "frequency": r"(?:mess|rf_|test_)?(?:f|fr[eé][qc]u?(?:ency|encies|enz|ence|encia|enza|s)?)|stimulus",
    "theta": _angle("theta|teta|th|zenith|polar|step_axis|drehscheibe|off_axis|off_boresight"),
    "phi": _angle("phi|ph|scan_axis|positionierer|roll"),
    "elevation": _angle("el|elev|elevation|elevacion|elevazione"),
    "azimuth": _angle("az|azi|azim|azimuth?|bearing|heading"),
    "angle": _angle("angles?|ang|winkel|drehwinkel|angulo|angolo|hoek|position|pos|rotation|rotator|turntable|table"),
    "polarisation": r"pol(?:ari[sz]a[tc]ion)?(?:_axis|_angle)?|component|source(?:_angle|_pol)?",
}
# Role -> the component and part that a user's --map gives a column.
MAPPED = {
    **{part: ("total", part) for part in ("level", "phase", "re", "im", "axial_ratio")},
    **{name: (name, "level") for name in ("rhcp", "lhcp", "co", "cross")},
    "e_theta": ("theta", "level"),
    "e_phi": ("phi", "level"),
}

_COMPONENTS = {
    "total": "total|tot",
    "rhcp": "rhcp?|right|rcp|rh|polar_rc",
    "lhcp": "lhcp?|left|lcp|lh|polar_lc",
    "cross": "cross(?:pol(?:ar)?)?|x_?pol(?:ar)?|cx|xp|l3_?y",
    "co": "co(?:pol(?:ar)?)?|l3_?x",
    "theta": "e?theta|eth",
    "phi": "e?phi|eph",
    "dominant": "dominant",
    "opposite": "opposite",
    "h": "h|ph|hh|hpol|hp|hori?|horiz|horizontal",
    "v": "v|pv|vv|vpol|vp|ver|verti?|vertical",
}
_SPREAD = "std|sigma|error|uncertainty|tolerance"
_PARTS = {
    "": f"{_SPREAD}|time|index|idx|nr?|no|id|row|point|sample|temp(?:erature)?|count|tilt|noise",
    "other": "af|factor|v?swr|return_loss|beamwidth|hpbw|s_?22|s_?11_(?:re|real|im|imag|phase)",
    "axial_ratio": "axial|axialratio|ar|ax",
    "s11": "s_?11|s_1_1",
    "efficiency": "efficiency|eff",
    "re": "re|real",
    "im": "im|imag|imaginary",
    "phase": "phase|pha|arg|ang|fase",
}
_GAIN = r"gain|g|grlz|directivity|dir|gewinn|ganancia|guadagno"
_LEVEL = (
    r"level|amp|ampl|amplitude|mag|magnitude|power|pwr|s_?[12]_?[12]|rssi|signal|pattern|messwert|pegel|field|value"
)
_FIXED = re.compile(rf"(theta|phi|θ|φ|ϕ)\s*[=:_ ]?\s*'?({NUMBER})(?![\d.]|\s*[kmg]?hz)", re.IGNORECASE)


# HFSS heads a report's column with functions of a quantity: dB(RealizedGainRHCP), re(rETheta), GainTotal.
_HFSS = re.compile(r"((?:\w{1,20}\(){0,3})(RealizedGain|Gain|Dir|rE)(Total|Theta|Phi|[RL]HCP|L3[XY])\b\)*(.*)")
_HFSS_WORDS = {"cang_deg": "phase", "ang_deg": "phase", "cang_rad": "phase", "ang_rad": "phase", "mag": "", "abs": ""}


def reworded(heading: str) -> str:
    """One of HFSS's headings as a person would write it; any other as it is."""
    if not (found := _HFSS.fullmatch(heading[:200])) or not (found[1] or re.match(r" ?\[|$", found[4])):
        return heading
    functions, field = found[1].lower().split("(")[:-1], found[2] == "rE"
    decibels, relative = (any(word in name for name in functions) for word in ("db", "normalize"))
    words = [_HFSS_WORDS.get(name, name) for name in functions if "db" not in name] + ["normalized"] * relative
    quantity = {"RealizedGain": "realised gain", "Dir": "directivity", "rE": "field"}.get(found[2], "gain")
    unit = ("dB" if field or relative else "dBi") if decibels else "field" if field else "power"
    rest = found[4].replace("[]", "")
    stated = parse_heading(rest)[1] and not decibels
    return f"{quantity} {found[3].replace('L3', 'L3 ')} {' '.join(words)} {rest} {'' if stated else f'({unit})'}"


def is_hfss_gain(heading: str) -> bool:
    """Whether a heading names one of HFSS's gains or its directivity, which are absolute with or without a unit."""
    return reworded(heading) != heading and "rE" not in heading


def has(key: str, words: str) -> bool:
    """Whether a key contains one of the words."""
    return bool(re.search(rf"(?:^|_)(?:{words})(?:_|$)", key))


def component_in(key: str) -> str | None:
    """The polarisation that a key names. "h" and "v" depend on how the antenna was turned."""
    if has(key, "plane|cut"):
        return None
    return next((name for name, words in _COMPONENTS.items() if has(key, words)), None)


def level_in(text: str) -> Level | None:
    """The absolute level that a text names, if it is more than "gain"."""
    key = parse_heading(text)[0]
    if has(key, r"reali[sz]ed\w*|grlz"):
        return "realised-gain"
    return "directivity" if has(key, "directivity|dir|directive") else None


@dataclass(frozen=True)
class Meaning:
    """What a column of values holds. Of two with the same place, the one of higher `rank` is the level."""

    column: Column
    component: str
    part: str
    rank: int
    frequency_hz: float | None = None
    fixed: tuple[str, float] | None = None
    # A heading that is only a number: a frequency or an angle.
    bare: float | None = None

    @property
    def place(self) -> tuple[object, ...]:
        return self.frequency_hz, self.fixed, self.bare


def meaning(column: Column) -> Meaning:
    """Read a heading such as "Gain RHCP 2.4 GHz [dBi]" or "dB(GainTotal) - Phi='90deg'"."""
    heading, unit = reworded(column.heading)[:200], column.unit
    frequency = frequency_in(heading)
    fixed = None
    if found := _FIXED.search(heading):
        fixed = ("theta" if found[1].lower() in ("theta", "θ") else "phi", float(found[2].replace(",", ".")))
        heading = heading.replace(found[0], " ")
    key = parse_heading(heading)[0]
    number = re.sub(r"\s*[(\[].*", "", heading)
    if frequency is None and is_number(number):
        value = parse(number, ".") if "," not in number else parse(number, ",")
        return Meaning(column, "total", "level", 2, bare=value[0] if value else None)
    component = component_in(key)
    named = (
        3 if has(key, _GAIN) or unit in ABSOLUTE_DB else 2 if has(key, _LEVEL) or component or frequency or fixed else 0
    )
    part = next((name for name, words in _PARTS.items() if has(key, words)), "level")
    if part == "s11" and unit in DEGREES:
        part = "other"
    if part == "level" and unit in DEGREES and fixed is None:
        part = "phase" if has(key, "s_?[12]_?[12]") else ""
    if part == "" and named == 3 and not has(key, _SPREAD):
        part = "level"
    rank = named or int(unit in (*DECIBELS, *POWERS, *FIELDS, "linear"))
    return Meaning(column, component or "total", part, rank, frequency, fixed)
