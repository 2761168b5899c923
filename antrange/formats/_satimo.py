"""Satimo (MVG): .trx files, SatEnv's text export, and the gain tables of its reference antennas."""

import re

import numpy as np

from antrange._core.errors import InputError, warn
from antrange._core.units import Array, Floats, from_db
from antrange.formats._cuts import from_rows
from antrange.formats._fields import if_plausible
from antrange.formats._file import File
from antrange.formats._headings import component_in, has
from antrange.formats._options import ReadOptions
from antrange.formats._sets import joined
from antrange.formats._table import read_table
from antrange.formats._text import Lines, numbers_in
from antrange.formats._units import HERTZ, frequency_in, parse_heading
from antrange.pattern._pattern import Level, Pattern

_TRX = re.compile(r"\s*TRXV\d")
_SATENV = re.compile(r"\s*[123][ \t]*\n\s*+(?:[^\n]{1,80}\n\s*+){0,4}[^\n=]{1,80}=[-+\d.Ee]+\t[-+\d]")
# A row for each sample, under headings such as "Theta", "Gain . dB" and "E(Phi). Real part".
_LISTED = re.compile(r"\s*[123][ \t]*\n\s*+(?:Frequency|Phi|Theta|Azimuth|Elevation)\t[^\n=]*\. ?[A-Za-z][^\n=]*\n")
_REFERENCE = re.compile(r"\s*(Reference for Data|#ANTENNA_REF_FILE)", re.IGNORECASE)
# Elevation, on an arch, is measured from the pole.
_AXES = {"frequency": "frequency", "theta": "theta", "elevation": "theta", "phi": "phi", "azimuth": "phi"}
_TABLE_COLUMNS = {"frequency": "freq", "s11_db": "s11|return", "gain": "gain", "efficiency_db": "eff"}


def recognise(file: File) -> bool:
    return any(kind.match(file.head_text[:1000]) for kind in (_TRX, _SATENV, _LISTED, _REFERENCE))


def _fields(layers: dict[str, Array]) -> tuple[dict[str, Array], bool]:
    """The components among the layers, and whether they are the arch's own readings."""
    parts: dict[tuple[str, str], Array] = {}
    for heading, values in layers.items():
        key, unit = parse_heading(heading)
        part = "re" if has(key, "real") else "im" if has(key, "imaginary") else "db" if unit.startswith("db") else key
        name = component_in(key) or ("total" if has(key, "gain") else "")
        parts[name, "phase" if has(key, "phase") else part] = values
    fields: dict[str, Array] = {}
    for (name, part), values in parts.items():
        if name and part == "re" and (name, "im") in parts:
            fields[name] = values + 1j * parts[name, "im"]
        elif name and part == "db" and (name, "re") not in parts:
            fields[name] = from_db(values) * (np.exp(1j * parts[name, "phase"]) if (name, "phase") in parts else 1)
    if not fields:
        raise InputError(
            f"holds {', '.join(repr(name[:40]) for name in list(layers)[:8])}, and no field of a known polarisation"
        )
    named = {{"v": "theta", "h": "phi"}.get(name, name): values for name, values in fields.items()}
    return named, bool(fields.keys() & {"h", "v"})


def _pattern(
    axes: dict[str, Array], layers: dict[str, Array], file: File, frequency_hz: float | None = None
) -> Pattern:
    fields, raw = _fields(layers)
    named = {_AXES.get(name.lower().strip(), name): values for name, values in axes.items()}
    if strange := named.keys() - set(_AXES.values()):
        raise InputError(f"has the axis {strange.pop()[:40]!r}, which is neither a frequency nor an angle")
    angles = [np.asarray(named.get(name, 0.0)) for name in ("theta", "phi")]
    if max(np.abs(angle).max() for angle in angles) > 2 * np.pi + 1e-3:
        raise InputError("its angles are not in radians; they may be the numbers of probes")
    theta, phi = (np.round(np.degrees(angle), 7) for angle in angles)
    meta = {} if named.keys() >= {"theta", "phi"} or len(named) == ("frequency" in named) else {"plane_stated": False}
    level: Level = "relative" if raw else "gain"
    pattern = from_rows(named.get("frequency", frequency_hz), theta, phi, fields, level=level, meta=meta)
    if raw:
        warn(f"{file.name} holds the probes' own readings: uncalibrated, and not transformed to the far field")
    return _through_the_pole(pattern) if pattern.is_vector and not raw else pattern


def _through_the_pole(pattern: Pattern) -> Pattern:
    """At negative θ, SatEnv gives the components of (-θ, φ + 180°), whose unit vectors are reversed.

    Rounding puts the pole itself on either side, so it is given the sign that continues its neighbour.
    """
    theta = pattern.theta_deg
    sign = np.where(theta < 0, -1.0, 1.0)
    for pole in np.flatnonzero(theta[1:-1] == 0) + 1:
        if sum(np.vdot(values[:, pole], values[:, pole + 1]).real for values in pattern.fields.values()) < 0:
            sign[pole] = -1
    return pattern.replace(fields={name: values * sign[:, None] for name, values in pattern.fields.items()})


def _axis(lines: Lines) -> Floats:
    words = lines.next("an axis").split()
    values = numbers_in(" ".join(word for word in words if not word.isalpha())) or []
    if len(values) < 3:
        raise lines.error("should give an axis: its unit, count, start, stop and LIN")
    (count,) = lines.counts(values[1])
    if words[-1].upper() in ("LIN", "LOG") and len(values) == 4:
        start, stop = values[2:]
        return (
            np.linspace(start, stop, count)
            if words[-1].upper() == "LIN"
            else np.exp(np.linspace(np.log(start), np.log(stop), count))
        )
    if len(values) != count + 2:
        raise lines.error("should give an axis that is LIN, LOG or listed in full")
    return np.array(values[2:])


def _trx(file: File) -> Pattern:
    lines = Lines(file.text)
    lines.next("")
    sizes = [
        lines.numbers(1, f"the number of {what}")[0] for what in ("axes", "layers", "derived layers", "attributes")
    ]
    if not (1 <= sizes[0] <= 8 and all(0 <= size <= 10_000 for size in sizes) and sizes[1] >= 1):
        raise lines.error("declares impossible numbers of axes, layers or attributes")
    for _ in range(int(sizes[3])):
        lines.next("the end of its attributes")
    axes = {lines.next("an axis"): _axis(lines) for _ in range(int(sizes[0]))}
    # Derived layers are listed too, but have no columns.
    names = [(lines.next("a layer"), lines.next("a layer's unit"))[0] for _ in range(int(sizes[1]) + int(sizes[2]))]
    shape = lines.counts(*map(len, axes.values()))
    rows = lines.rows(int(np.prod(shape)), int(sizes[1]))
    lines.end()
    grids = np.meshgrid(*axes.values(), indexing="ij", sparse=True)
    layers = {name: column.reshape(shape) for name, column in zip(names, rows.T, strict=False)}
    return _pattern(dict(zip(axes, grids, strict=True)), layers, file)


def _satenv_block(lines: Lines, file: File, frequency_hz: float | None) -> Pattern:
    """A row for each of one axis's values, and for each layer a run of columns along the other."""
    cells = lines.next("").split("\t")
    outer = "" if "=" in cells[0] else cells[0]
    starts = [at for at, cell in enumerate(cells) if "=" in cell]
    runs = [
        numbers_in(" ".join(cell.rpartition("=")[2] for cell in cells[a:b]))
        for a, b in zip(starts, [*starts[1:], None], strict=True)
    ]
    if not runs or not runs[0] or starts[0] != bool(outer) or any(run != runs[0] for run in runs):
        raise lines.error("should head each layer with its name, '=' and the same angles; it may be cut short")
    inner = np.array(runs[0])
    rows = []
    while (line := lines.peek()) is not None and re.match(r"[-+.\d]", line):
        rows.append(lines.rows(1, bool(outer) + len(inner) * len(starts))[0])
    if not rows:
        raise InputError("is cut short: it ends before its rows")
    table = np.array(rows)
    blocks = np.split(table[:, bool(outer) :], len(starts), axis=1)
    layers = {cells[at].rpartition("=")[0]: block for at, block in zip(starts, blocks, strict=True)}
    if np.array_equal(inner, np.arange(1, len(inner) + 1)):
        raise InputError("its columns are numbered probes, not angles; export the far field, or a .trx")
    across = "frequency" if inner.min() > 1e5 else "phi" if _AXES.get(outer.lower()) == "theta" else "theta"
    return _pattern({across: inner} | ({outer: table[:, :1]} if outer else {}), layers, file, frequency_hz)


def _satenv(file: File, options: ReadOptions) -> Pattern:
    lines = Lines(file.text)
    lines.next("")
    parts, frequency = [], None
    while (line := lines.peek()) is not None:
        if "\t" in line and "=" in line:
            parts.append(_satenv_block(lines, file, frequency))
        else:
            frequency = frequency_in(lines.next("")) or frequency
    if not parts:
        raise InputError("is cut short, or none of Satimo's formats")
    return joined(parts, file, options)


def _listed(file: File) -> Pattern:
    lines = Lines(file.text)
    count = int(lines.next(""))
    names = [name.strip() for name in lines.next("its headings").split("\t") if name.strip()]
    columns = list(zip(names, lines.rest(len(names)).T, strict=True))
    if len(columns[0][1]) < np.prod([len(np.unique(values)) for _, values in columns[:count]], dtype=float):
        raise InputError("is cut short: it lacks a row for some of its angles and frequencies")
    return _pattern(dict(columns[:count]), dict(columns[count:]), file)


def _reference(file: File, options: ReadOptions) -> Pattern:
    """The order of the columns differs between files, and only the header's last words tell it."""
    table = read_table(file, options)
    header = "\n".join(table.remarks[1 : table.lines[0] - 1]).lower().rpartition("columns")[2]
    places = {name: found.start() for name, words in _TABLE_COLUMNS.items() if (found := re.search(words, header))}
    if len(places) != len(table.columns) or not places.keys() >= {"frequency", "gain"} or "gain unknown" in header:
        raise InputError("its header should name a frequency and a gain, and a column for each thing that it names")
    columns = {
        name: column.numbers()
        for name, column in zip(sorted(places, key=lambda name: places[name]), table.columns, strict=True)
    }
    unit = re.search("[kmg]hz", header)
    frequency = columns.pop("frequency") * HERTZ[unit[0] if unit else "mhz"]
    return from_rows(frequency, 0.0, 0.0, {"total": from_db(columns.pop("gain"))}, layers=columns, level="gain")


def read(file: File, options: ReadOptions) -> Pattern:
    if _REFERENCE.match(start := file.head_text[:1000]):
        return _reference(file, options)
    pattern = _trx(file) if _TRX.match(start) else _listed(file) if _LISTED.match(start) else _satenv(file, options)
    return if_plausible(pattern, file, options)
