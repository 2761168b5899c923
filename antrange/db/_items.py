"""Items as JSON and typed little-endian arrays. Nothing is ever pickled."""

import json
import sys
import zlib
from typing import Any

import numpy as np
import sqlalchemy as sa

from antrange._core.errors import StorageError
from antrange._core.plain import plain
from antrange._core.units import Array
from antrange.db import _schema
from antrange.pattern._pattern import Pattern
from antrange.pattern._scan import Scan

# SQLite refuses a value of a gigabyte.
_PART_BYTES = 2**26
_SCAN_ARRAYS = ("frequency_hz", "theta_deg", "phi_deg", "source_deg", "time_s", "reference")

Arrays = dict[str, Array]


def _group(prefix: str, arrays: Any) -> Arrays:
    return {f"{prefix}/{name}": values for name, values in arrays.items()}


def _ungroup(prefix: str, names: list[str], arrays: Arrays) -> Arrays:
    return {name: arrays[f"{prefix}/{name}"] for name in names}


def _compact(values: Array) -> Array:
    """A broadcast array without its repeats."""
    return values[tuple(slice(0, 1) if stride == 0 else slice(None) for stride in values.strides)]


def _is(value: Any, module: str, name: str) -> bool:
    # A value can't be of a type whose module was never imported, and these are slow to import.
    return module in sys.modules and isinstance(value, getattr(sys.modules[module], name))


def _encode(value: Any) -> tuple[str, Any, Arrays]:
    if isinstance(value, Pattern):
        meta = {key: getattr(value, key) for key in ("level", "polarisation", "name", "meta")}
        arrays = {key: getattr(value, key) for key in ("frequency_hz", "theta_deg", "phi_deg")}
        arrays |= _group("field", value.fields) | _group("layer", {k: _compact(v) for k, v in value.layers.items()})
        return "pattern", meta | {"fields": list(value.fields), "layers": list(value.layers)}, arrays
    if isinstance(value, Scan):
        arrays = {key: getattr(value, key) for key in _SCAN_ARRAYS}
        meta = {
            "name": value.name,
            "meta": value.meta,
            "traces": list(value.traces),
            "columns": list(value.columns),
        }
        return "scan", meta, arrays | _group("trace", value.traces) | _group("column", value.columns)
    if _is(value, "skrf", "Network"):
        return (
            "network",
            {"name": value.name, "comments": value.comments},
            {"f": value.f, "s": value.s, "z0": value.z0},
        )
    if _is(value, "pandas", "DataFrame"):
        return _encode_table(value)
    if isinstance(value, bytes):
        return "bytes", {}, {"data": np.frombuffer(value, np.uint8)}
    if isinstance(value, np.ndarray):
        return "array", {}, {"data": value}
    return "json", {"value": value}, {}


def _encode_table(table: Any) -> tuple[str, Any, Arrays]:
    import pandas as pd

    columns, arrays = [], {}
    for number, (name, column) in enumerate(table.items()):
        about: dict[str, Any] = {"name": name}
        if isinstance(column.dtype, pd.DatetimeTZDtype):
            about["utc"] = True
            values = column.dt.tz_convert(None).to_numpy()
        elif isinstance(column.dtype, np.dtype) and column.dtype.kind in "biufcMm":
            values = column.to_numpy()
        else:
            categories = column.astype("category").cat
            about |= {"values": list(categories.categories), "category": column.dtype == "category"}
            values = categories.codes.to_numpy()
        columns.append(about)
        arrays[str(number)] = values
    return "table", {"columns": columns, "attrs": table.attrs}, arrays


def _decode_table(meta: Any, arrays: Arrays) -> Any:
    import pandas as pd

    columns = {}
    for number, about in enumerate(meta["columns"]):
        column = pd.Series(arrays[str(number)], copy=True)
        if about.get("utc"):
            column = column.dt.tz_localize("UTC")
        elif "values" in about:
            column = pd.Series(pd.Categorical.from_codes(column, about["values"]))
            column = column if about["category"] else pd.Series(column.tolist())
        columns[about["name"]] = column
    table = pd.DataFrame(columns)
    table.attrs.update(meta["attrs"])
    return table


def _decode(kind: str, meta: Any, arrays: Arrays) -> Any:
    if kind == "pattern":
        fields, layers = (
            _ungroup("field", meta.pop("fields"), arrays),
            _ungroup("layer", meta.pop("layers"), arrays),
        )
        axes = arrays["frequency_hz"], arrays["theta_deg"], arrays["phi_deg"]
        return Pattern(*axes, fields, layers=layers, **meta)
    if kind == "scan":
        traces, columns = (
            _ungroup("trace", meta.pop("traces"), arrays),
            _ungroup("column", meta.pop("columns"), arrays),
        )
        return Scan(traces=traces, columns=columns, **(meta | {key: arrays[key] for key in _SCAN_ARRAYS}))
    if kind == "network":
        import skrf

        frequency = skrf.Frequency.from_f(arrays["f"].copy(), unit="Hz")
        return skrf.Network(frequency=frequency, s=arrays["s"].copy(), z0=arrays["z0"].copy(), **meta)
    if kind == "table":
        return _decode_table(meta, arrays)
    if kind == "json":
        return meta["value"]
    return {"bytes": np.ndarray.tobytes, "array": np.array}[kind](arrays["data"])  # type: ignore[operator]


def _crc(about: Any, data: bytes = b"") -> int:
    return zlib.crc32(data, zlib.crc32(json.dumps(about).encode()))


def _check(crc: int, about: Any, data: bytes = b"") -> None:
    if crc != _crc(about, data):
        raise ValueError("it fails its checksum")


def write_item(connection: sa.Connection, run_id: int, name: str, value: Any) -> None:
    """Store one item of a run."""
    kind, meta, arrays = _encode(value)
    meta = plain(meta)
    connection.execute(_schema.items.insert().values(run_id=run_id, name=name, type=kind, meta=meta, crc=_crc(meta)))
    for key, values in arrays.items():
        if values.dtype.kind not in "biufcMm":
            raise TypeError(f"{name}: an array of {values.dtype} can't be stored")
        flat = np.ascontiguousarray(values, values.dtype.newbyteorder("<")).reshape(-1)
        row = {"run_id": run_id, "item": name, "name": key, "dtype": flat.dtype.str, "shape": values.shape}
        octets = flat.view(np.uint8)
        for part, start in enumerate(range(0, max(1, len(octets)), _PART_BYTES)):
            data = octets[start : start + _PART_BYTES].tobytes()
            crc = _crc([row["dtype"], row["shape"]], data)
            connection.execute(_schema.arrays.insert(), row | {"part": part, "crc": crc, "data": data})


def read_item(connection: sa.Connection, run_id: int, name: str) -> Any:
    """One item of a run; KeyError if it has none of that name."""
    items, arrays = _schema.items, _schema.arrays
    item = connection.execute(items.select().filter_by(run_id=run_id, name=name)).first()
    if item is None:
        raise KeyError(name)
    parts: dict[str, list[Any]] = {}
    try:
        _check(item.crc, item.meta)
        for row in connection.execute(arrays.select().filter_by(run_id=run_id, item=name).order_by("name", "part")):
            _check(row.crc, [row.dtype, row.shape], row.data)
            parts.setdefault(row.name, []).append(row)
        whole = {
            key: np.frombuffer(b"".join(row.data for row in rows), rows[0].dtype).reshape(rows[0].shape)
            for key, rows in parts.items()
        }
        return _decode(item.type, item.meta, whole)
    except (KeyError, ValueError, TypeError) as error:
        raise StorageError(f"run {run_id}: its item {name!r} is damaged ({error})") from None
