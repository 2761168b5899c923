"""Commands and their arguments, as instruments parse them."""

import math
import re
from functools import lru_cache

from antrange.instruments.simulated.vna._analyser import Refused

_QUANTITY = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:E[+-]?\d{1,3})?)\s*(|HZ|KHZ|MHZ|GHZ|DBM?|S)", re.IGNORECASE)
_SCALES = {"KHZ": 1e3, "MHZ": 1e6, "GHZ": 1e9}
_UNITS = re.compile(r"""(?:'[^']*'|"[^"]*"|[^;])+""")
# Nodes that may be left out.
_DEFAULT_NODES = {"SEQ", "IMM", "LEV", "AMPL", "RES", "NEXT"}


def number(text: str) -> float:
    """A number, with or without a unit."""
    if not (match := _QUANTITY.fullmatch(text.strip())):
        raise Refused(-104, "Data type error") if text.strip() else Refused(-109, "Missing parameter")
    if not math.isfinite(value := float(match[1]) * _SCALES.get(match[2].upper(), 1)):
        raise Refused(-222, "Data out of range")
    return value


def short(word: str) -> str:
    """SCPI's short form: four letters, or three where the fourth is a vowel and more follow."""
    word = word.strip().upper()
    return word if len(word) <= 4 else word[: 3 if word[3] in "AEIOU" else 4]


def choice(text: str, *allowed: str) -> str:
    if short(text) not in allowed:
        raise Refused(-224, "Illegal parameter value")
    return short(text)


def switch(text: str) -> bool:
    return choice(text.lstrip("+"), "ON", "OFF", "1", "0", "TRUE", "FALS") in ("ON", "1", "TRUE")


def s_parameter(text: str) -> str:
    return choice(text, "S11", "S21", "S12", "S22")


def port_matrix(text: str) -> list[str]:
    """The S-parameters between a list of ports, row by row."""
    ports = [choice(port, "1", "2") for port in text.strip("'\"").split(",")[:2]]
    return [f"S{receiver}{driven}" for receiver in ports for driven in ports]


def arguments(text: str, count: int) -> list[str]:
    """The first so many arguments, without their quotes."""
    items = [item.strip().strip("'\"") for item in text.split(",")]
    if len(items) < count or not all(items[:count]):
        raise Refused(-109, "Missing parameter")
    return items[:count]


@lru_cache(maxsize=256)
def parse(line: str) -> tuple[tuple[str, dict[str, int], str], ...]:
    """Each command of a SCPI line: its header in short form, the numbers on its nodes, and its arguments."""
    commands: list[tuple[str, dict[str, int], str]] = []
    path: list[str] = []
    for unit in filter(str.strip, _UNITS.findall(line)):
        header, rest = [*unit.split(None, 1), ""][:2]
        if header.startswith("*"):
            commands.append((header.upper(), {}, rest.strip()))
            continue
        nodes = ([] if header.startswith(":") else path) + header.strip(":?").split(":")
        path = nodes[:-1]
        stems = [short(node.rstrip("0123456789")) for node in nodes]
        digits = [re.findall(r"[0-9]{1,6}$", node) for node in nodes]
        suffixes = {stem: int(found[0]) for stem, found in zip(stems, digits, strict=True) if found}
        key = ":".join(stem for stem in stems if stem not in _DEFAULT_NODES)
        commands.append((key + "?" * header.endswith("?"), suffixes, rest.strip()))
    return tuple(commands)
