"""Plain tables of levels against angle or frequency: long, wide or a matrix."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from antrange._core.errors import InputError, unknown, warn
from antrange._core.units import Array, Floats
from antrange.formats import _rings
from antrange.formats._cells import is_number
from antrange.formats._cuts import MOST_DEG, from_rows, looks_like_radians, with_readings
from antrange.formats._file import File
from antrange.formats._headings import AXES, MAPPED, component_in, has, reworded
from antrange.formats._levels import Series, read_series, stated_level
from antrange.formats._options import ReadOptions, fixed_angle
from antrange.formats._sections import section_columns
from antrange.formats._table import Column, Table, read_table
from antrange.formats._units import DEGREES, HERTZ, frequency_in, parse_heading
from antrange.pattern._axis import merge
from antrange.pattern._pattern import Pattern
from antrange.pattern._polarisation import COMPONENTS, PAIRS

_ANGLES = ("theta", "phi", "elevation", "azimuth", "angle")
# Words that settle the role of a column in degrees whose whole heading is not a known one.
_ANGLE_WORDS = {
    "theta": "theta|zenith",
    "phi": "phi(?!_\\d)",
    "elevation": "el|elev|elevation",
    "azimuth": "az|azimuth",
}
_NO_DIRECTION = r"phase|pha|s\d\d|beamwidth|hpbw|width|tilt|error"
_NO_ANGLE = "steps|counts|ticks|pulses|[cm]m|inch(?:es)?|distance|height"
_CORNER = re.compile(r"(theta|phi|el|az)\w*?_(theta|phi|el|az)\w*")


@dataclass(frozen=True)
class _Rows:
    """Samples in no order. An axis that the table doesn't have is None."""

    frequency: Array | None
    theta: Floats | None
    phi: Floats | None
    fields: dict[str, Array]
    layers: dict[str, Array]

    def where(self, kept: Array) -> "_Rows":
        axes = [None if axis is None else axis[kept] for axis in (self.frequency, self.theta, self.phi)]
        fields, layers = ({key: values[kept] for key, values in group.items()} for group in (self.fields, self.layers))
        return _Rows(axes[0], axes[1], axes[2], fields, layers)


def _axes(table: Table) -> dict[str, Column]:
    roles = [*AXES, *MAPPED]
    for role in (table.options.columns.keys() | table.options.units.keys()) - set(roles):
        raise unknown("role", role, roles)
    axes = {}
    # "Theta (dB)" and "PH (dBm)" are levels.
    levels = [c for c in table.columns if c.unit.startswith("db") and c.key not in ("pol", "polarisation")]
    for column in levels:
        column.role = "level"
    for role, keys in AXES.items():
        if found := table.find(role, keys):
            axes[role] = found
    for column in levels:
        column.role = "" if column.role == "level" else column.role
    free = [
        c
        for c in table.columns
        if not c.role and c.is_numeric and c not in map(table.named, table.options.columns.values())
    ]
    if "frequency" not in axes and (
        found := next((c for c in free if c.unit in HERTZ and not frequency_in(c.heading)), None)
    ):
        axes["frequency"] = found
    free = [column for column in free if column not in axes.values()]
    angular = [c for c in free if c.unit in DEGREES and not has(c.key, _NO_DIRECTION)]
    for role, words in _ANGLE_WORDS.items():
        if role not in axes and (
            found := next((c for c in angular if has(c.key, words) and not _CORNER.fullmatch(c.key)), None)
        ):
            axes[role] = angular.pop(angular.index(found))
    if not axes.keys() & set(_ANGLES) and free:
        first = (angular or free)[0]
        if len(angular) > 1 and not re.match(r"[-+]?\d|phi|theta", angular[1].key):
            raise table.ambiguous(
                "two columns are angles", "Say which is which with --map theta=COLUMN --map phi=COLUMN"
            )
        if angular or "frequency" not in axes:
            axes[_first_role(table, first, bool(angular))] = first
    for role, column in axes.items():
        alike = "angle" if role in _ANGLES else role
        column.role, column.unit = role, table.options.units.get(role) or table.options.units.get(alike, column.unit)
    return axes


def _fill_down(axes: dict[str, Column]) -> None:
    """An axis that is given only where it changes, as merged cells give it, holds for the rows under each value."""
    given = {column: ~np.isnan(column.cells) for column in axes.values() if not isinstance(column.cells, list)}
    if any(known.all() for known in given.values()):
        for column, known in given.items():
            if known[0] and not (known[1:] & known[:-1]).any() and 2 * known.sum() < len(known):
                column.cells = np.asarray(column.cells)[known][np.cumsum(known) - 1]


def _first_role(table: Table, column: Column, angular: bool) -> str:
    """The role of a first column whose heading doesn't give it one."""
    if corner := _CORNER.fullmatch(column.key):
        return {"el": "elevation", "az": "azimuth"}.get(corner[1], corner[1])
    if "frequency" in table.options.units or (not angular and (column.numbers() > 360).all()):
        return "frequency"
    if not angular and (column.unit or has(column.key, r"time|t|index|no|nr|n|sample|level|gain|power|s\d\d")):
        raise table.ambiguous("no column is headed as an angle or a frequency", "Name one with --map angle=COLUMN")
    return "angle"


def _degrees(table: Table, column: Column) -> Floats:
    if column.unit not in DEGREES and (column.unit or has(column.key, _NO_ANGLE)):
        fix = f"Name the angle with --map angle=COLUMN, or use --unit {column.role}=deg"
        raise table.ambiguous(f"column {column.label} is not in a unit of angle", fix)
    angle = column.degrees()
    if not column.unit and looks_like_radians(angle):
        fix = f"Say which with --unit {column.role}=rad or --unit {column.role}=deg"
        raise table.ambiguous(f"column {column.label} gives no unit, and its span suggests radians, not degrees", fix)
    if (far := np.abs(angle) > MOST_DEG).any():
        raise InputError(f"line {table.lines[np.argmax(far)]}: has an angle beyond ±{MOST_DEG:,} degrees")
    return 90 - angle if column.role == "elevation" else angle


def _directions(table: Table, axes: dict[str, Column]) -> tuple[Floats | None, Floats | None]:
    down, around = axes.get("theta") or axes.get("elevation"), axes.get("phi") or axes.get("azimuth")
    if (angle := axes.get("angle")) and not (down and around):
        down, around = (down, angle) if down else (angle, around)
    if around and not down and around.role == "azimuth" and table.options.plane:
        down, around = around, None
    theta, phi = (None if column is None else _degrees(table, column) for column in (down, around))
    return theta, phi


def _across(table: Table, axes: dict[str, Column], series: list[Series]) -> list[Series]:
    """Settle whether headings that are only numbers are frequencies or angles."""
    values = np.array([item.source.bare for item in series if item.source.bare is not None])
    if not len(values):
        return series
    stated = re.search(
        r"freq[^\n]{0,40}?([kmg]?hz)", "\n".join([*table.remarks[:200], table.columns[0].heading]).lower()
    )
    unit = table.options.units.get("frequency") or (stated[1] if stated else "hz" if values.min() >= 1e6 else "")
    swept = {"theta" if role in ("theta", "elevation", "angle") else "phi" for role in axes if role in _ANGLES}
    angular = (
        values.min() <= 0 or not swept or "frequency" in axes or re.search("_(theta|phi|el|az)", table.columns[0].key)
    )
    if len(swept) < 2 and "frequency" not in table.options.units and (angular or "phi" in table.options.units):
        name = "phi" if "theta" in swept else "theta"
        upward = "azimuth" in axes
        meant = [{"fixed": (name, 90 - value if upward else value)} for value in values]
    elif unit in HERTZ:
        meant = [{"frequency_hz": value * HERTZ[unit]} for value in values]
    elif len(series) == 1:
        return series
    else:
        raise table.ambiguous(
            "the headings are numbers with no unit", "Say what they are with --unit frequency=MHz or --unit phi=deg"
        )
    changes: Any = iter(meant)
    return [s if s.source.bare is None else replace(s, source=replace(s.source, **next(changes))) for s in series]


def _long(table: Table, axes: dict[str, Column], series: list[Series]) -> _Rows:
    """The series one under another."""
    count = len(table.lines)

    def axis(name: str, own: Floats | None, headed: list[float | None]) -> Floats | None:
        if any(value is not None for value in headed) and (own is None or len(set(headed)) > 1):
            if own is not None or None in headed:
                raise table.ambiguous(
                    f"it isn't clear which {name} each column is for", "Choose one with --column NAME"
                )
            return np.repeat(np.array(headed), count)
        return None if own is None else np.tile(own, len(series))

    def fixed(name: str) -> list[float | None]:
        return [s.source.fixed[1] if s.source.fixed and s.source.fixed[0] == name else None for s in series]

    def stacked(groups: list[dict[str, Array]]) -> dict[str, Array]:
        keys = dict.fromkeys(key for group in groups for key in group)
        return {key: np.concatenate([group.get(key, np.full(count, np.nan)) for group in groups]) for key in keys}

    theta, phi = _directions(table, axes)
    if "angle" in axes and phi is None and None not in fixed("theta"):
        theta, phi = None, theta
    frequency = axes["frequency"].hertz() if "frequency" in axes else None
    rows = _Rows(
        axis("frequency", frequency, [s.source.frequency_hz for s in series]),
        axis("θ", theta, fixed("theta")),
        axis("φ", phi, fixed("phi")),
        stacked([s.fields for s in series]),
        stacked([s.layers for s in series]),
    )
    if rows.frequency is not None and np.isnan(rows.frequency).all():
        rows = replace(rows, frequency=None)
    for name, values in (("frequency", rows.frequency), ("angle", rows.theta), ("angle", rows.phi)):
        if values is not None and not np.isfinite(values).all():
            raise InputError(f"line {table.lines[np.argmin(np.isfinite(values)) % count]}: has no {name}")
    return rows


def _labels(table: Table, axes: dict[str, Column]) -> tuple[Column | None, Array | None]:
    """The column that holds the value which --column names, and the rows that have it."""
    if (wanted := table.options.column) is None:
        return None, None
    for column in table.columns:
        if column is axes.get("polarisation") or not (column.is_numeric or table.named(wanted)):
            distinct, index = np.unique(column.text(), return_inverse=True)
            same = [wanted.lower() in (text.lower(), component_in(parse_heading(text)[0])) for text in distinct[:100]]
            if any(same):
                return column, np.isin(index, np.flatnonzero(same))
    return None, None


def _by_polarisation(table: Table, column: Column, rows: _Rows, kept: Array) -> _Rows:
    """A long table's one level as a component for each polarisation named."""
    distinct, index = np.unique(np.resize(np.array(column.text()), len(kept))[kept], return_inverse=True)
    keys, same = np.unique(
        [text if is_number(text) else parse_heading(text)[0] for text in distinct], return_inverse=True
    )
    index, angles = same[index], {"0": "theta", "90": "phi"}
    names = [angles.get(text) or component_in(text) for text in keys[:20]]
    if len(rows.fields) != 1 or (len(keys) == 1 and not names[0]):
        return rows
    if None in names or len(set(names)) < len(keys):
        shown = ", ".join(repr(str(text)[:20]) for text in distinct[:8])
        raise table.ambiguous(
            f"the polarisations {shown} are not all known", "Choose the rows of one with --column VALUE"
        )
    (values,) = rows.fields.values()
    return replace(rows, fields={str(name): np.where(index == at, values, np.nan) for at, name in enumerate(names)})


def _check_repeats(table: Table, file: File, rows: _Rows, kept: Array) -> None:
    """Rows that share a direction are averaged, so they had better not be different things."""
    index = np.zeros(int(kept.sum()), dtype=np.int64)
    for axis in (rows.frequency, rows.theta, rows.phi):
        if axis is not None:
            distinct, own = np.unique(axis, return_inverse=True)
            index = index * len(distinct) + own
    known = ~np.isnan(next(iter(rows.fields.values())))
    index = index[known]
    visits = index[np.diff(index, prepend=-1) != 0]
    directions = len(np.unique(visits))
    if len(index) < 1.3 * directions:
        return
    for column in table.columns:
        if not column.role and (not column.is_numeric or not column.unit):
            cells = np.resize(np.array(column.cells), len(kept))[kept][known]
            distinct, own = np.unique(cells, return_inverse=True)
            if 1 < len(distinct) <= 20 and len(np.unique(index * 20 + own)) == len(index) and column.heading:
                fix = "Give it a role with --map ROLE=COLUMN" if column.is_numeric else "Choose one with --column VALUE"
                problem = f"directions repeat, for {', '.join(map(str, distinct))[:100]} in column {column.label}"
                if not has(column.key, "repeat|run|trial|pass|sweep|level|gain|power|amplitude"):
                    raise table.ambiguous(problem, fix)
    # Along one axis, neighbours that repeat are a chart trace or a slow turntable.
    if len(visits) > 1.3 * directions or (rows.theta is not None and rows.phi is not None):
        warn(f"{file.name} gives its directions more than once; the repeats were averaged")


def _regular(file: File, rows: _Rows) -> _Rows:
    """Rows on a grid, if read-back angles have strayed from it."""
    if rows.theta is None or rows.phi is None or not all((np.abs(a) < 1e5).all() for a in (rows.theta, rows.phi)):
        return rows
    angles: dict[str, Array] = {"theta": rows.theta, "phi": rows.phi}
    directions = len(np.unique(rows.theta + 1j * rows.phi))
    if np.prod([len(merge(values)[0]) for values in angles.values()]) < 1.5 * directions:
        return rows
    stepped = {name: steps for name, values in angles.items() if (steps := _rings.steps_of(values)) is not None}
    if len(stepped) != 1:
        return replace(rows, **stepped)  # type: ignore[arg-type]
    ((name, steps),) = stepped.items()
    other = "phi" if name == "theta" else "theta"
    cuts, index = np.unique(steps + 1j * (0 if rows.frequency is None else rows.frequency), return_inverse=True)
    wanted = _rings.shared_angles(angles[other], len(cuts))
    members = np.split(np.argsort(index, kind="stable"), np.cumsum(np.bincount(index))[:-1])

    def spread(arrays: dict[str, Array]) -> dict[str, Array]:
        return {
            key: np.concatenate([_rings.filled(angles[other][m], values[m], wanted) for m in members])
            for key, values in arrays.items()
        }

    warn(f"{file.name}: its cuts don't share their angles, so each was interpolated between its own readings")
    angles, fields, layers = (
        {name: cuts.real.repeat(len(wanted)), other: np.tile(wanted, len(cuts))},
        spread(rows.fields),
        spread(rows.layers),
    )
    return _Rows(
        None if rows.frequency is None else cuts.imag.repeat(len(wanted)),
        angles["theta"],
        angles["phi"],
        fields,
        layers,
    )


def stated_frequency(table: Table) -> float | None:
    """The frequency in the text around a table, if it gives just one."""
    found = {frequency_in(line) for line in table.remarks[:200] if "freq" in line.lower()} - {None}
    for key, value in table.meta.items():
        name, unit = parse_heading(key)
        if re.fullmatch(AXES["frequency"], name) and re.fullmatch(r"[\d.eE+]{1,30}", value):
            found |= {frequency_in(f"{value} {unit}")} - {None}
    return found.pop() if len(found) == 1 else None


def linear_names(fields: dict[str, Array], conical: bool) -> dict[str, Array]:
    """Horizontal and vertical as θ and φ. A turntable's axis is vertical, so the horizontal lies along the cut."""
    names = {"h": "phi", "v": "theta"} if conical else {"h": "theta", "v": "phi"}
    return {names.get(key, key): values for key, values in fields.items()}


def pattern_from(table: Table, file: File) -> Pattern:
    """The pattern, cut or gain table that a table holds."""
    options = table.options
    for column in table.columns:
        if (heading := reworded(column.heading)) != column.heading:
            column.key, column.unit = parse_heading(heading)
    axes = _axes(table)
    _fill_down(axes)
    sections = section_columns(table, axes)
    table = replace(table, columns=[*table.columns, *sections])
    axes |= {column.role: column for column in sections}
    label, marked = _labels(table, axes)
    series = _across(table, axes, read_series(table, None if label else options.column))
    kept = np.tile(np.ones(len(table.lines), bool) if marked is None else marked, len(series))
    rows = _long(table, axes, series)
    rows = rows if marked is None else rows.where(kept)
    if "polarisation" in axes:
        rows = _by_polarisation(table, axes["polarisation"], rows, kept)
    if rows.frequency is None and rows.theta is None and rows.phi is None:
        raise table.ambiguous("no column holds an angle or a frequency", "Name one with --map angle=COLUMN")
    for item in series:
        item.source.column.role = "level"
    turntable = "theta" in axes and has(axes["theta"].key, "drehscheibe")
    if not turntable:
        _check_repeats(table, file, rows, kept)
    rows = _regular(file, rows)
    conical = fixed_angle(options.plane)[0] == "theta" if options.plane else rows.phi is not None and not turntable
    fields = linear_names(rows.fields, conical)
    # A component whose column is empty must not make the total unknown.
    fields = {key: values for key, values in fields.items() if not np.isnan(values).all()} or fields
    if len(fields) > 1 and "total" not in fields and not any(fields.keys() >= set(pair) for pair in PAIRS):
        raise table.ambiguous(
            f"the polarisations {' and '.join(fields)} are not a pair", "Choose one with --column NAME"
        )
    stated = table.meta.get("polarisation", table.meta.get("polarization", "")).lower()
    if stated in COMPONENTS and fields.keys() == {"total"}:
        fields = {stated: fields["total"]}
    source = series[0].source
    lone = (rows.theta is None) != (rows.phi is None)
    pattern = from_rows(
        stated_frequency(table) if rows.frequency is None else rows.frequency,
        (90.0 if lone else 0.0) if rows.theta is None else rows.theta,
        0.0 if rows.phi is None else rows.phi,
        fields,
        layers=rows.layers,
        level=stated_level(table, source.column),
        polarisation="dominant" if source.component == "dominant" and "dominant" in fields else None,
        name=Path(file.name).stem,
        meta={"plane_stated": False} if lone else {},
    )
    swept = rows.theta if pattern.shape[2] == 1 else rows.phi
    return with_readings(pattern, swept, *fields.values()) if swept is not None and len(fields) == 1 else pattern


def read(file: File, options: ReadOptions) -> Pattern:
    return pattern_from(read_table(file, options), file)
