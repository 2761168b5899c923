"""antrange's own tables, as CSV or as a workbook: patterns exactly, S-parameters, and any DataFrame."""

import csv
import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from antrange._core.errors import InputError, warn
from antrange._core.plain import plain
from antrange._core.units import Array, from_db, to_db
from antrange.formats import _workbook
from antrange.formats._cuts import from_rows
from antrange.formats._file import File
from antrange.formats._options import ReadOptions
from antrange.formats._table import Table, read_table
from antrange.formats._text import formatted, numbers_in
from antrange.pattern._pattern import Pattern
from antrange.pattern._polarisation import COMPONENTS
from antrange.pattern._scan import Scan

_AXES = ("frequency_hz", "theta_deg", "phi_deg")
_EXACT, _DERIVED = "%r", "%.8f"


@dataclass
class _Sheet:
    """Lines of metadata, and columns by heading. Those named in `derived` need not be written exactly."""

    about: list[str]
    columns: dict[str, Array]
    derived: set[str] = field(default_factory=set)

    def heading_lines(self) -> list[str]:
        """The metadata, and for our own tables the line by which a file that is cut short is known."""
        columns = list(self.columns.values())[:3]
        if not self.about or not len(columns[0]):
            return self.about
        return [*self.about, f"rows: {len(columns[0])} ending at {' '.join(repr(float(c[-1])) for c in columns)}"]


def _stem(component: str) -> str:
    return f"e_{component}" if component in ("theta", "phi") else component


def _json(value: Any) -> str:
    """JSON in which no spreadsheet, splitting it at a separator or a quote, would find a formula."""
    return re.sub(r'([,;"])([=+@-])', lambda found: f"{found[1]}\\u{ord(found[2]):04x}", json.dumps(plain(value)))


def _pattern_sheet(pattern: Pattern) -> _Sheet:
    grids = np.meshgrid(*(getattr(pattern, axis) for axis in _AXES), indexing="ij", sparse=True)
    columns = dict(zip(_AXES, grids, strict=True)) | {"gain_db": pattern.gain_db}
    columns |= {f"{hand}_db": pattern.db(hand) for hand in ("rhcp", "lhcp") if hand in pattern.components}
    if {"dominant", "opposite"} <= set(pattern.components):
        columns["axial_ratio_db"] = pattern.axial_ratio_db
    held: dict[str, Array] = {}
    for name, values in pattern.fields.items():
        if np.iscomplexobj(values):
            held |= {f"{_stem(name)}_re": values.real, f"{_stem(name)}_im": values.imag}
        else:
            held[
                "gain_db" if name == pattern.polarisation and name not in ("rhcp", "lhcp") else f"{_stem(name)}_db"
            ] = to_db(values)
    derived = columns.keys() - {*_AXES, *held}
    columns |= held
    layers = {
        name: name if re.fullmatch(r"[a-z][\w:. -]*\w", name) and name not in columns else f"layer_{at}"
        for at, name in enumerate(pattern.layers, 1)
    }
    columns |= {heading: pattern.layers[name] for name, heading in layers.items()}
    about = {
        "name": _json(pattern.name),
        "level": pattern.level,
        "polarisation": pattern.polarisation,
        "fields": " ".join(pattern.fields),
        **({"layers": _json(layers)} if layers else {}),
        **({"meta": _json(pattern.meta)} if pattern.meta else {}),
    }
    flat = {heading: np.broadcast_to(values, pattern.shape).ravel() for heading, values in columns.items()}
    return _Sheet(["antrange pattern 1", *(f"{key}: {value}" for key, value in about.items())], flat, derived)


def _network_sheet(network: Any) -> _Sheet:
    columns = {"frequency_hz": network.f}
    for row, column in np.ndindex(network.s.shape[1:]):
        name, values = f"s{row + 1}{'_' * (network.nports > 9)}{column + 1}", network.s[:, row, column]
        columns |= {f"{name}_db": to_db(values), f"{name}_phase_deg": np.degrees(np.angle(values))}
    return _Sheet(["antrange network 1", f"reference_ohm: {_json(network.z0[0].real)}"], columns)


def _scan_sheet(scan: Scan) -> _Sheet:
    names = ("theta_deg", "phi_deg", "source_deg", "time_s", "reference")
    columns = {"frequency_hz": np.tile(scan.frequency_hz, len(scan))}
    columns |= {name: np.repeat(getattr(scan, name), len(scan.frequency_hz)) + 0.0 for name in names}
    for name, values in scan.traces.items():
        columns |= {f"{name.lower()}_re": values.real.ravel(), f"{name.lower()}_im": values.imag.ravel()}
    return _Sheet(["antrange scan 1", f"name: {_json(scan.name)}", f"meta: {_json(scan.meta)}"], columns)


def _frame_sheet(frame: Any) -> _Sheet:
    import pandas as pd

    columns = {}
    for name, column in (frame if all(n is None for n in frame.index.names) else frame.reset_index()).items():
        if isinstance(column.dtype, pd.DatetimeTZDtype):
            times = column.dt.tz_convert(None).to_numpy().astype("datetime64[us]")
            unit: Any = "s" if (times == times.astype("datetime64[s]")).all() else "us"
            columns[str(name)] = np.datetime_as_string(times, unit, "UTC").astype(object)
        elif column.dtype.kind == "c":
            columns |= {f"{name}_re": column.to_numpy().real, f"{name}_im": column.to_numpy().imag}
        elif column.dtype.kind == "f":
            columns[str(name)] = column.to_numpy(dtype=float, na_value=np.nan)
        else:
            cells = column.astype(object).where(column.notna(), None)
            columns[str(name)] = np.array(
                [v if isinstance(v, str | int | float | None) else str(plain(v)) for v in cells], dtype=object
            )
    return _Sheet([], columns)


def _sheet(data: Any) -> _Sheet:
    makers = {"Pattern": _pattern_sheet, "Network": _network_sheet, "Scan": _scan_sheet, "DataFrame": _frame_sheet}
    return makers[type(data).__name__](data)


def to_frame(data: Any) -> Any:
    """A Pattern, Scan or Network as a pandas DataFrame with the columns of its CSV, one row a sample."""
    import pandas as pd

    if type(data).__name__ not in ("Pattern", "Scan", "Network"):
        raise InputError(f"to_frame takes a Pattern, Scan or Network, not a {type(data).__name__}")
    frame = pd.DataFrame(_sheet(data).columns)
    if isinstance(data, Pattern):
        frame.attrs.update({key: plain(getattr(data, key)) for key in ("name", "level", "polarisation", "meta")})
    return frame


def _as_text(cell: Any) -> Any:
    """A spreadsheet takes a leading apostrophe to mean that the rest is no formula."""
    if isinstance(cell, float) and cell != cell:
        return None
    return (
        f"'{cell}" if isinstance(cell, str) and cell.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r")) else cell
    )


def write(data: Any, path: Path) -> None:
    if type(data).__name__ == "DataFrame":
        from antrange.formats.gnss._table import is_snr_table

        if is_snr_table(data):
            from antrange.formats.gnss._csv import write_snr_csv

            return write_snr_csv(data, path)
    sheet = _sheet(data)
    with path.open("w", encoding="utf-8", errors="replace", newline="") as stream:
        stream.writelines(f"# {line}\n" for line in sheet.heading_lines())
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(map(_as_text, sheet.columns))
        if sheet.about:
            forms = [_DERIVED if heading in sheet.derived else _EXACT for heading in sheet.columns]
            stream.writelines(formatted(list(sheet.columns.values()), forms, ","))
        else:
            writer.writerows(zip(*(map(_as_text, values.tolist()) for values in sheet.columns.values()), strict=True))
    return None


def write_xlsx(data: Any, path: Path) -> None:
    sheet = _sheet(data)
    _workbook.write_sheet(path, list(sheet.columns), list(sheet.columns.values()), sheet.heading_lines())


def _stated(table: Table, key: str, kind: type) -> Any:
    try:
        value = json.loads(table.meta[key]) if key in table.meta else kind()
    except (ValueError, RecursionError):
        value = table.meta[key].strip('"')
    if not isinstance(value, kind) and kind is not str:
        raise InputError(f"its comment line {key!r} is damaged; mend it or delete it")
    return kind(value)


def _check_whole(table: Table, file: File, kind: str) -> None:
    """A pattern's rows may be deleted or sorted on purpose, but one that has lost its last row was cut short."""
    stated = re.match(r"(\d{1,12}) ending at ([^,;\t]*)", table.meta.get("rows", ""))
    if not stated or len(table.lines) >= int(stated[1]):
        return
    counts = f"{len(table.lines):,} of its {int(stated[1]):,} rows"
    ending = dict(zip(_AXES, numbers_in(stated[2]) or [], strict=False))
    axes = [(column, ending[name]) for name in ending if (column := table.named(name)) and column.is_numeric]
    last = [np.isclose(column.numbers(), value, rtol=1e-9, equal_nan=True) for column, value in axes]
    if kind != "pattern" or not last or not np.all(last, axis=0).any():
        raise InputError(f"is cut short: it has {counts}. If that is meant, delete its comment line 'rows'")
    warn(f"{file.name} has only {counts}")


def _pattern(table: Table, file: File, columns: Mapping[str, Array]) -> Pattern:
    shown = table.meta.get("polarisation", "total")[:40]
    fields: dict[str, Array] = {}
    for name in table.meta["fields"].split():
        if f"{_stem(name)}_re" in columns:
            fields[name] = columns[f"{_stem(name)}_re"] + 1j * columns[f"{_stem(name)}_im"]
        else:
            fields[name] = from_db(
                columns["gain_db" if name == shown and f"{_stem(name)}_db" not in columns else f"{_stem(name)}_db"]
            )
    if not fields or not fields.keys() <= set(COMPONENTS):
        raise KeyError("fields")
    frequency = columns["frequency_hz"]
    for name in _AXES:
        if (bad := ~np.isfinite(columns[name])).any() and not (name == "frequency_hz" and bad.all()):
            raise InputError(f"line {table.lines[np.argmax(bad)]}: has no {name}")
    pattern = from_rows(
        None if np.isnan(frequency).all() else frequency,
        columns["theta_deg"],
        columns["phi_deg"],
        fields,
        layers={name: columns[key] for name, key in _stated(table, "layers", dict).items() if str(key) in columns},
        level=table.meta.get("level", "relative")[:40],
        polarisation=shown,
        name=_stated(table, "name", str),
        meta=_stated(table, "meta", dict),
    )
    if pattern.gain_db.size == len(frequency):
        order = np.lexsort([columns[axis] for axis in reversed(_AXES)])
        stated = columns["gain_db"][order]
        if (wrong := ~(np.abs(pattern.gain_db.ravel() - stated) <= 0.05) & (stated > np.nanmax(stated) - 30)).any():
            fix = "Read it alone with --column gain_db, or delete the columns that are wrong"
            raise InputError(f"line {table.lines[order[np.argmax(wrong)]]}: gain_db disagrees with the fields. {fix}")
    return pattern


def _network(table: Table, file: File, columns: Mapping[str, Array]) -> Any:
    from antrange.formats._touchstone import network

    names = [heading.removesuffix("_db") for heading in columns if re.fullmatch(r"s\d+_?\d+_db", heading)]
    ports = round(len(names) ** 0.5)
    if not names or ports**2 != len(names):
        raise KeyError("s11_db")
    values = [from_db(columns[f"{name}_db"]) * np.exp(1j * np.radians(columns[f"{name}_phase_deg"])) for name in names]
    ohms = _stated(table, "reference_ohm", list)
    known = len(ohms) == ports and all(isinstance(value, int | float) for value in ohms)
    return network(columns["frequency_hz"], np.stack(values, -1).reshape(-1, ports, ports), ohms if known else 50, file)


def _scan(table: Table, file: File, columns: Mapping[str, Array]) -> Scan:
    frequency = np.unique(columns["frequency_hz"])
    if not np.array_equal(np.resize(frequency, len(table.lines)), columns["frequency_hz"]) or len(table.lines) % len(
        frequency
    ):
        raise InputError("is cut short or reordered: each point should have every frequency, in rising order")
    names = [heading.removesuffix("_re") for heading in columns if heading.endswith("_re")]
    traces = {n.upper(): (columns[f"{n}_re"] + 1j * columns[f"{n}_im"]).reshape(-1, len(frequency)) for n in names}
    points = [columns[key][:: len(frequency)] for key in ("theta_deg", "phi_deg", "source_deg", "time_s", "reference")]
    theta, phi, source, time, reference = points
    return Scan(
        frequency,
        traces,
        theta,
        phi,
        source,
        time,
        reference > 0,
        {},
        _stated(table, "name", str),
        _stated(table, "meta", dict),
    )


def read(file: File, options: ReadOptions) -> Any:
    """One of our tables exactly as it was written; any other table by its headings."""
    from antrange.formats._plain import pattern_from

    table = read_table(file, options)
    ours = re.search(r'^[#" ]*antrange (pattern|network|scan) (\d{1,6})', "\n".join(table.remarks[:10]), re.MULTILINE)
    if ours and int(ours[2]) > 1:
        raise InputError("was written by a newer antrange; upgrade to read it")
    if ours:
        _check_whole(table, file, ours[1])
    if ours and not (options.column or options.columns or options.units):
        columns: dict[str, Array] = {}
        for column in table.columns:
            if column.is_numeric or not any(column.text()):
                # A spreadsheet's user may have changed "theta_deg" to "Theta (deg)".
                usual = (
                    f"{column.key}_{column.unit}"
                    if column.unit and not column.key.endswith(column.unit)
                    else column.key
                )
                columns |= dict.fromkeys((usual, column.heading), column.numbers())
        try:
            return {"pattern": _pattern, "network": _network, "scan": _scan}[ours[1]](table, file, columns)
        except KeyError:
            pass  # columns were deleted, and what is left is a plain table
    return pattern_from(table, file)
