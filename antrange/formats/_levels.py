"""From a table's columns of values to field amplitudes."""

import functools
import re
from dataclasses import dataclass, replace

import numpy as np

from antrange._core.errors import InputError, warn
from antrange._core.units import Array, Floats, from_db, to_db
from antrange.formats._headings import MAPPED, Meaning, has, is_hfss_gain, level_in, meaning
from antrange.formats._sets import scaled_to
from antrange.formats._table import Column, Table
from antrange.formats._units import (
    ABSOLUTE_DB,
    DECIBELS,
    DEGREES,
    DIPOLE_DBI,
    FIELDS,
    HERTZ,
    POWERS,
    parse_heading,
    unit_named,
)
from antrange.pattern._pattern import Level
from antrange.pattern._polarisation import PAIRS, opposite_hand

_CHOOSE = "Choose one with --column NAME, or give each its role with --map ROLE=COLUMN"
_SAY_UNIT = "Say which with --unit level=dB, --unit level=power or --unit level=field"
_LEVELS_IN = "gains?|levels?|values?|amplitudes?|directivity|data"
_LINEAR = r"volt\w*|current|(?:rel|relative|e)_field"
# The units that have a size: "dB" and "power" don't.
_OFFSETS_DB = {unit: size for unit, size in (POWERS | FIELDS | DECIBELS).items() if size or unit[-1] in "wv"}
# What an instrument answers for a reading that it doesn't have.
_SCPI_NAN = 9.91e37
_MOST_DB = 2000


@dataclass(frozen=True)
class Series:
    """The amplitudes that belong to one frequency or cut of a wide table, or to all of a long one."""

    source: Meaning
    fields: dict[str, Array]
    layers: dict[str, Floats]


@functools.lru_cache(maxsize=1)
def _title_unit(remarks: tuple[str, ...], heading: str) -> str:
    """The unit in a title with no figure in it, such as "Gain in dBi". Every column of a wide table asks."""
    titles = [line for line in remarks if not (heading and heading in line) and not re.search(r"\d", line)]
    units = {unit for key, unit in map(parse_heading, titles) if has(key, _LEVELS_IN) and unit in DECIBELS}
    return units.pop() if len(units) == 1 else ""


def _unit(table: Table, column: Column) -> str:
    own = "" if column.unit in (*DEGREES, *HERTZ) else column.unit
    stated = next((unit_named(table.meta[key]) for key in ("unit", "units") if key in table.meta), "")
    given = table.options.units.get(column.role) or table.options.units.get("level")
    return given or own or stated or _title_unit(tuple(table.remarks[:50]), table.columns[0].heading)


def _check_decibels(table: Table, column: Column) -> None:
    """Levels with no unit are taken as decibels, unless they look like powers or fields."""
    values = column.numbers()[np.isfinite(column.numbers())]
    if not len(values) or values.min() < 0 or values.max() <= 2 * values.min():
        return
    if values.max() <= 1 or has(column.key, _LINEAR) or "|" in column.heading:
        span = f"{values.min():.3g} to {values.max():.3g}"
        raise table.ambiguous(f"column {column.label} has no unit and runs from {span}, so may not be in dB", _SAY_UNIT)
    if len(values) > 8 and 0 < values.min() < 0.05 * values.max():
        warn(f"column {column.label} has no unit and is never negative; it was read as dB. {_SAY_UNIT}")


def _amplitude(table: Table, column: Column) -> Floats:
    values, unit = column.numbers(), _unit(table, column)
    if unit == "linear" or (not unit and "[]" in column.heading):
        power = has(column.key, "gain|g|power|pwr|directivity|dir")
        if not power and not has(column.key, r"amp\w*|mag\w*|field|volt\w*|e|s_?\d_?\d"):
            raise table.ambiguous(f"column {column.label} is linear, but could be a power or a field", _SAY_UNIT)
        unit = "power" if power else "field"
    if not unit:
        _check_decibels(table, column)
    if unit in (*POWERS, *FIELDS):
        if unit in POWERS and (values < 0).any():
            raise table.ambiguous(f"line {table.lines[np.argmax(values < 0)]}: a power can't be negative", _SAY_UNIT)
        return np.sqrt(values) if unit in POWERS else np.abs(values)
    if unit and unit not in DECIBELS:
        raise table.ambiguous(f"column {column.label} is in {unit}, which is no unit of level", _SAY_UNIT)
    if has(column.key, "attenuation|loss") and not (values < 0).any():
        values = -values
    values = np.where(np.isclose(values, _SCPI_NAN), np.nan, values)
    if (values > _MOST_DB).any():
        raise InputError(f"line {table.lines[np.argmax(values > _MOST_DB)]}: the level is too large to be in dB")
    # Solvers write -999.99 and the like for no field at all.
    return np.where(values <= -999, 0, from_db(values + DIPOLE_DBI * (unit == "dbd")))


def _scales(table: Table, meanings: list[Meaning]) -> dict[Column, float]:
    """What brings each column's amplitudes to the unit of the first, as from millivolts to volts."""
    units = {m.column: _unit(table, m.column) for m in meanings if m.part in ("level", "re", "im")}
    offsets = {column: _OFFSETS_DB[unit] for column, unit in units.items() if unit in _OFFSETS_DB}
    first = next(iter(offsets.values()), 0)
    return {column: 10 ** ((offsets.get(column, first) - first) / 20) for column in units}


def _with_their_phases(meanings: list[Meaning]) -> list[Meaning]:
    """Where several columns are headed just "Phase", each belongs to the level before it."""
    bare = {m.column for m in meanings if m.part == "phase" and m.component == "total" and not any(m.place)}
    return [
        replace(before, column=item.column, part="phase")
        if len(bare) > 1 and item.column in bare and before.part == "level"
        else item
        for before, item in zip(meanings[:1] + meanings, meanings, strict=False)
    ]


def _is_side_note(column: Column) -> bool:
    """A figure or two typed beside a long table, such as its peak."""
    if not column.is_numeric or column.unit or column.fault:
        return False
    return bool((~np.isnan(column.numbers())).sum() <= min(3, len(column.lines) / 10))


def _meanings(table: Table) -> list[Meaning]:
    mapped = []
    for role, (component, part) in MAPPED.items():
        if role in table.options.columns and (column := table.find(role, "")):
            mapped.append(replace(meaning(column), component=component, part=part, rank=9))
    if any(item.part in ("level", "re") for item in mapped):
        return mapped
    free = [column for column in table.columns if not column.role and not _is_side_note(column)]
    # A column that is all empty or all words is of interest only if its heading says that it is the level.
    found = [m for m in map(meaning, free) if m.column.is_numeric or (m.rank == 3 and any(m.column.text()))]
    return mapped + _with_their_phases(found)


def _picked(table: Table, meanings: list[Meaning], name: str) -> list[Meaning]:
    """The column that the user chose, with its phase or its other half."""
    column = table.named(name)
    if (one := next((m for m in meanings if m.column is column), None)) is None:
        if column is not None and not column.role:
            column.numbers()
        raise table.ambiguous(
            f"there is no one column of levels called {name!r}", "Give --column its heading or number"
        )
    partners = {"level": ("phase",), "re": ("im",), "im": ("re",)}.get(one.part, ())
    after = [m for m in meanings if m.part in partners and (m.component, m.place) == (one.component, one.place)]
    after.sort(key=lambda m: abs(m.column.number - one.column.number - 0.5))
    complete = one.part in ("re", "im") and after
    return [replace(one, part=one.part if complete else "level"), *after[:1]]


def _best(table: Table, meanings: list[Meaning]) -> Meaning:
    # Data sheets give one gain in dBi, and again in dBd or as a ratio.
    isotropic = {m.column.key for m in meanings if m.column.unit in ("dbi", "dbic")}
    meanings = [m for m in meanings if m.column.key not in isotropic or m.column.unit not in ("dbd", "linear")]
    first, *others = sorted(meanings, key=lambda m: (-m.rank, m.column.key != "gain"))
    if others and others[0].rank == first.rank and (first.column.key != "gain" or others[0].column.key == "gain"):
        raise table.ambiguous(
            f"columns {first.column.label} and {others[0].column.label} could both be the {first.part}", _CHOOSE
        )
    return first


def _series(table: Table, meanings: list[Meaning], scales: dict[Column, float]) -> Series | None:
    slots: dict[tuple[str, str], list[Meaning]] = {}
    for item in meanings:
        slots.setdefault((item.component, item.part), []).append(item)
    held = {slot: _best(table, items) for slot, items in slots.items() if slot[1] not in ("", "other")}
    levels = {name: item for (name, part), item in held.items() if part == "level"}
    fields: dict[str, Array] = {
        name: _amplitude(table, item.column) * scales[item.column] for name, item in levels.items()
    }
    sources = list(levels.values())
    for (name, part), item in held.items():
        if part == "re" and (name, "im") in held:
            real, imaginary = (half.column.numbers() * scales[half.column] for half in (item, held[name, "im"]))
            value = real + 1j * imaginary
            fields[name] = np.exp(1j * np.angle(value)) * fields[name] if name in levels else value
            sources.append(item)
        elif (
            part == "phase" and (owner := name if name in levels or len(levels) != 1 else next(iter(levels))) in levels
        ):
            item.column.unit = table.options.units.get("phase", item.column.unit)
            fields[owner] = fields[owner] * np.exp(1j * np.radians(item.column.degrees()))
    if not fields:
        return None
    for first, second in PAIRS:
        if "total" in levels and np.iscomplexobj(fields.get(first, 0)) and np.iscomplexobj(fields.get(second, 0)):
            fields[first], fields[second] = scaled_to(fields[first], fields[second], to_db(fields["total"]))
    source = max(sources, key=lambda item: (item.rank, item.component == "total"))
    others = {part: item.column for (_, part), item in held.items() if item.column.unit in ("db", "")}
    if "axial_ratio" in others and len(fields) == 1 and fields.keys() <= {"total", "dominant"}:
        weaker = opposite_hand(np.ones(1), np.abs(others["axial_ratio"].numbers()))
        circular = source.component == "dominant" or _unit(table, source.column) == "dbic"
        strong = np.abs(fields[source.component]) / (1 if circular else np.hypot(1, weaker))
        fields = ({} if circular else fields) | {"dominant": strong, "opposite": strong * weaker}
        source = replace(source, component="dominant" if circular else "total")
    layers = {
        f"{part}_db": others[part].numbers() for part in ("s11", "efficiency") if part in others and others[part].unit
    }
    return Series(source, fields, layers)


def read_series(table: Table, column: str | None) -> list[Series]:
    """The table's levels, from all the columns that have no role yet or from the one named."""
    meanings = _meanings(table)
    if column is not None:
        meanings = _picked(table, meanings, column)
    levels = [m for m in meanings if m.part in ("level", "re")]
    least = min(2, max((m.rank for m in levels), default=0))
    # With nothing better, a lone column is the level whatever it is called.
    if (
        not levels
        and len(meanings) == 1
        and meanings[0].part in ("", "s11")
        and meanings[0].column.unit in ("", *DECIBELS)
    ):
        meanings = levels = [replace(meanings[0], part="level")]
    planes = [
        m.column for m in levels if re.fullmatch("(gain_)?(horizontal|vertical)(_gain)?", m.column.key) and m.rank < 9
    ]
    if len(planes) > 1:
        fix = "Choose a plane with --column NAME, or use --map e_phi=COLUMN --map e_theta=COLUMN for polarisations"
        raise table.ambiguous("horizontal and vertical could be two planes or two polarisations", fix)
    if any(has(m.column.key, "e") and m.component == "total" for m in levels) and any(
        m.component == "h" for m in levels
    ):
        raise table.ambiguous("E and H are two planes", "Choose one with --column NAME")
    places: dict[tuple[object, ...], list[Meaning]] = {}
    for item in meanings:
        if item.part != "level" or item.rank >= least:
            places.setdefault(item.place, []).append(item)
    scales = _scales(table, [item for items in places.values() for item in items])
    found = [series for items in places.values() if (series := _series(table, items, scales))]
    if not found:
        raise table.ambiguous("no column holds levels", "Name one with --column NAME")
    for item in map(meaning, (column for column in table.columns if not column.is_numeric and not column.role)):
        if item.part == "level" and item.rank > found[0].source.rank and column is None:
            warn(f"column {item.column.label} has no values, so {found[0].source.column.label} was read")
    used = {series.source.column for series in found}
    rivals = [m.column for m in levels if m.part == "level" and m.component == "total" and m.column not in used]
    if rivals := [rival for rival in rivals if rival.unit in DECIBELS and rival.unit != "dbd"]:
        warn(f"column {found[0].source.column.label} was read, not {rivals[0].label}; choose with --column NAME")
    return found


def stated_level(table: Table, column: Column) -> Level:
    """What a table says its levels are, by metadata or by a unit such as dBi."""
    stated = table.meta.get("level", "").strip(' "').lower()
    if stated.startswith("relative") or has(column.key, "relative|rel|normali[sz]ed|norm"):
        return "relative"
    if named := level_in(stated) or ("gain" if stated.startswith(("gain", "dbi", "absolute")) else None):
        return named
    if _unit(table, column) in ABSOLUTE_DB or is_hfss_gain(column.heading):
        return level_in(column.key) or "gain"
    return "relative"
