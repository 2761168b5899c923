"""Tables in sections, each under a line such as "Frequency: 900 MHz" or "Phi = 90"."""

import re
from collections.abc import Collection

import numpy as np

from antrange._core.errors import InputError
from antrange.formats._cells import parse
from antrange.formats._headings import AXES
from antrange.formats._table import Column, Table
from antrange.formats._units import frequency_in, parse_heading


def _column(table: Table, heading: str, lines: list[int], texts: list[str]) -> Column:
    """A column that gives each row the value last set above it."""
    if lines[0] > table.lines[0]:
        raise InputError(f"line {lines[0]}: sets the {heading} for the rows under it, but those above it have none")
    section = np.searchsorted(lines, table.lines) - 1
    key, unit = parse_heading(heading)
    if key.startswith("pol"):
        return Column(0, heading, table.lines, [texts[at] for at in section], key)
    values = []
    for line, text in zip(lines, texts, strict=True):
        hertz = frequency_in(f"{text} {unit}")
        if not (found := (hertz, "hz") if hertz else parse(text, "," if "," in text else ".")):
            raise InputError(f"line {line}: {text!r} is not a number")
        values.append(found)
    if len({own for _, own in values}) > 1 and key.startswith("freq"):
        raise InputError(f"line {lines[0]}: some sections give the frequency's unit, and some don't")
    cells = np.array([value for value, _ in values])[section]
    return Column(0, heading, table.lines, cells, key, values[0][1] or unit)


def section_columns(table: Table, roles: Collection[str]) -> list[Column]:
    """A column for each axis, besides `roles`, that the sections set, and for a θ or φ that a cut's title fixes."""
    by_heading: dict[str, dict[int, str]] = {}
    for line, heading, text in table.settings:
        if line < table.lines[-1]:
            by_heading.setdefault(heading, {})[line] = text
    columns = []
    for heading, texts in by_heading.items():
        role = next(role for role, keys in AXES.items() if re.fullmatch(keys, parse_heading(heading)[0]))
        among = max(texts) > table.lines[0] and len(set(texts.values())) > 1
        # "Elevation: 120" in a title may be the site's, and a table of several cuts has no one plane.
        fixes = role in ("theta", "phi") and len(table.columns) == 2 and not table.options.plane
        if (among or fixes) and role not in roles:
            columns.append(column := _column(table, heading, [*texts], [*texts.values()]))
            column.number, column.role = len(table.columns) + len(columns), role
            column.unit = table.options.units.get(role, column.unit)
    if len({column.role for column in columns}) < len(columns):
        raise InputError(f"its sections are headed in more than one way: {', '.join(map(repr, by_heading))[:200]}")
    return columns
