"""Range data in MATLAB's version 5 to 7 files: a matrix of readings against angle and frequency.

The container is parsed here because scipy.io.loadmat trusts the sizes in a file, and a damaged one can crash it.
"""

import io
import math
import re
import struct
from collections.abc import Iterator

import numpy as np

from antrange._core.errors import InputError, warn
from antrange._core.units import Array, from_db
from antrange.formats._cuts import from_rows, looks_like_radians
from antrange.formats._file import FREE_BYTES, File, check_packing, inflated
from antrange.formats._headings import AXES
from antrange.formats._options import ReadOptions
from antrange.formats._units import ABSOLUTE_DB, DECIBELS, DEGREES, DIPOLE_DBI, FIELDS, HERTZ, POWERS, parse_heading
from antrange.pattern._pattern import Pattern

_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_MATRIX, _COMPRESSED = 14, 15
_STRUCT, _NUMERIC, _COMPLEX = 2, range(6, 16), 0x800
_KEYS = {
    "frequency": AXES["frequency"],
    **{role: AXES[role] for role in ("theta", "phi", "elevation", "azimuth")},
    "angle": f"positions|{AXES['angle']}",
}
_ANGLES = _KEYS.keys() - {"frequency"}
_AXIS_OF = {"elevation": "theta", "azimuth": "phi"}


def recognise(file: File) -> bool:
    return file.head.startswith(b"MATLAB") and file.head[126:128] in (b"IM", b"MI")


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    at = 0
    while at < len(data):
        if at + 8 > len(data):
            raise InputError("is cut short")
        kind, size = struct.unpack_from(f"{order}II", data, at)
        if kind >> 16:  # a few bytes, packed into the tag
            yield kind & 0xFFFF, data[at + 4 : at + 4 + min(4, kind >> 16)]
            at += 8
            continue
        if not kind or at + 8 + size > len(data):
            raise InputError("is damaged or cut short: a variable declares more bytes than the file holds")
        yield kind, data[at + 8 : at + 8 + size]
        at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)


def _values(element: tuple[int, memoryview] | None, order: str) -> Array:
    if element is None or element[0] not in _TYPES or len(element[1]) % int(_TYPES[element[0]][1]):
        raise InputError("is damaged: a variable's values are of no known type")
    return np.frombuffer(element[1], order + _TYPES[element[0]])


def _arrays(data: memoryview, order: str, name: str | None = None) -> Iterator[tuple[str, Array]]:
    """A variable if it is numeric, or the numeric fields of a top-level structure."""
    parts = _elements(data, order)
    flags = _values(next(parts, None), order)
    kind = int(flags[0]) & 0xFF if len(flags) and flags.dtype.kind != "f" else 0
    if kind not in _NUMERIC and (kind != _STRUCT or name):
        return
    shape = [int(count) for count in np.nan_to_num(_values(next(parts, None), order)[:32])]
    own = _values(next(parts, None), order).tobytes().decode("latin-1")
    if kind == _STRUCT:
        length = _values(next(parts, None), order)
        names = _values(next(parts, None), order).tobytes().decode("latin-1")
        step = int(length[0]) if len(length) and length[0] >= 1 and math.prod(shape) == 1 else 0
        for at, (_, field) in zip(range(0, len(names), step) if step else (), parts, strict=False):
            if len(field):
                yield from _arrays(field, order, own + "." + names[at : at + step].partition("\0")[0])
        return
    halves = [_values(next(parts, None), order) for _ in range(2 if flags[0] & _COMPLEX else 1)]
    if any(len(half) != math.prod(shape) for half in halves) or min(shape, default=0) < 0:
        raise InputError(f"is damaged: {(name or own)[:40]!r} declares a size that its values don't have")
    if len(halves[0]):
        values = halves[0].astype(float) if len(halves) == 1 else halves[0] + 1j * halves[1].astype(float)
        yield name or own, values.reshape(shape, order="F").squeeze()


def _variables(file: File) -> dict[str, Array]:
    if not recognise(file):
        raise InputError("is not a MATLAB file of version 5 to 7; save it again with save(name, '-v7')")
    if file.head.startswith(b"MATLAB 7.3"):
        raise InputError("is a MATLAB 7.3 (HDF5) file; save it again with save(name, '-v7')")
    order = "<" if file.head[126:128] == b"IM" else ">"
    found: dict[str, Array] = {}
    unpacked = 0
    for kind, data in _elements(memoryview(file.content)[128:], order):
        if kind == _COMPRESSED:
            whole = b"".join(inflated(io.BytesIO(data), gzip=False))
            kind, data = next(_elements(memoryview(whole), order), (0, data))
        # Whole numbers are stored in as little as a byte, and each becomes eight.
        unpacked += len(data)
        check_packing(len(file.content), unpacked if unpacked < FREE_BYTES // 4 else 4 * unpacked)
        if kind == _MATRIX and len(data):
            found.update(_arrays(data, order))
    return found


def _amplitude(name: str, values: Array, unit: str) -> Array:
    if np.iscomplexobj(values):
        return values
    if unit in DECIBELS or (not unit and (values < 0).any()):
        return from_db(values + DIPOLE_DBI * (unit == "dbd"))
    if unit not in (*POWERS, *FIELDS):
        raise InputError(f"{name} has no unit; give it with --unit level=dB, --unit level=power or --unit level=field")
    return np.sqrt(np.abs(values)) if unit in POWERS else np.abs(values)


def read(file: File, options: ReadOptions) -> Pattern:
    variables = _variables(file)
    listed = ", ".join(f"{name[:40]} {values.shape}" for name, values in list(variables.items())[:20]) or "none"

    def one(role: str, names: list[str], flag: str) -> str | None:
        if given := options.columns.get(role) or (options.column if role == "level" else None):
            names = [name for name in variables if given.lower() in (name.lower(), name.lower().partition(".")[2])]
        elif len(names) > 1:
            names = [name for name in names if "." not in name] or names
        if len(names) > 1 or (not names and (given or role == "level")):
            raise InputError(f"no one variable is the {role}. The variables are {listed}. Choose with {flag}")
        return names[0] if names else None

    def heading(role: str, name: str) -> tuple[str, str]:
        key, unit = parse_heading(name.rpartition(".")[2])
        return key, options.units.get(role) or options.units.get("angle" if role in _ANGLES else role, unit)

    axes: dict[str, Array] = {}
    taken = set()
    for role, keys in _KEYS.items():
        fitting = [n for n, values in variables.items() if values.ndim < 2 and re.fullmatch(keys, heading(role, n)[0])]
        if name := one(role, [n for n in fitting if n not in options.columns.values()], f"--map {role}=NAME"):
            unit, values = heading(role, name)[1], variables[name].real.ravel()
            if role == "frequency" and unit not in HERTZ and (values < 1e6).any():
                raise InputError(f"{name} has no unit of frequency; give it with --unit frequency=GHz")
            if role != "frequency" and not unit and looks_like_radians(values):
                raise InputError(f"{name} has no unit, and its span suggests radians; give --unit {role}=rad or deg")
            values = values * (HERTZ | DEGREES).get(unit, 1)
            axes[_AXIS_OF.get(role, role)] = 90 - values if role == "elevation" else values
            taken.add(name)
    if not axes.keys() - {"frequency"}:
        raise InputError(f"no variable holds angles. The variables are {listed}. Name one with --map angle=NAME")
    rows = [axes.get("theta", axes.get("angle", np.array([90.0]))), axes.get("phi", np.zeros(1))]
    rows.append(axes.get("frequency", np.array([np.nan])))
    shape = [len(axis) for axis in rows if len(axis) > 1]
    fitting = [
        name for name, values in variables.items() if name not in taken and sorted(values.shape) == sorted(shape)
    ]
    name = one("level", [n for n in fitting if np.iscomplexobj(variables[n])] or fitting, "--column NAME") or ""
    if name not in fitting:
        raise InputError(f"{name} doesn't have the shape of the angles and frequencies. The variables are {listed}")
    values, unit = variables[name], heading("level", name)[1]
    if len(set(shape)) < len(shape):
        warn(f"{file.name}: {name} has two axes of one length; they were taken in the order θ, φ, frequency")
    if list(values.shape) != shape:
        values = values.transpose(np.argsort(values.shape, kind="stable")[np.argsort(np.argsort(shape, kind="stable"))])
    theta, phi, frequency = np.meshgrid(*rows, indexing="ij", sparse=True)
    fields = {"total": _amplitude(name, values, unit).reshape([len(axis) for axis in rows])}
    meta = {} if "phi" in axes and len(axes.keys() - {"frequency"}) > 1 else {"plane_stated": False}
    return from_rows(frequency, theta, phi, fields, level="gain" if unit in ABSOLUTE_DB else "relative", meta=meta)
