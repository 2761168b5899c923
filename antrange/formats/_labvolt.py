"""The text export of Lab-Volt (Festo Didactic) LVDAM-ANT: an E-plane and an H-plane cut."""

import re

from antrange._core.errors import InputError, warn
from antrange._core.units import from_db
from antrange.formats._cuts import from_rows, with_floor
from antrange.formats._file import File
from antrange.formats._options import ReadOptions
from antrange.formats._plain import stated_frequency
from antrange.formats._table import read_table
from antrange.pattern._pattern import Pattern

_FLOOR_DB = -30.0


def recognise(file: File) -> bool:
    return "LVDAM-ANT" in file.head_text[:200].upper()


def read(file: File, options: ReadOptions) -> Pattern:
    table = read_table(file, options)
    if len(table.lines) < 360 and "msl" not in table.meta:
        raise InputError(f"is cut short: it has {len(table.lines)} of 360 rows and no footer")
    angle, *planes = table.columns
    # A plane that was not measured is all zeros or all floor.
    taken = [plane for plane in planes if plane.is_numeric and len(set(plane.numbers().tolist())) > 1] or planes
    wanted = options.column or (options.plane if options.plane in ("e", "h") else None)
    column = table.named(re.sub(r"(?i)[- _]plane", "", wanted)) if wanted else next(iter(taken), None)
    if column is None or column is angle:
        raise table.ambiguous(f"there is no plane {wanted!r}", "Choose one with --column E or --column H")
    if not wanted and len(taken) > 1:
        warn(f"{file.name} holds two planes; {column.heading} was read. Choose with --column E or --column H")
    attenuation = re.search(rf"- {re.escape(column.heading)} - attenuation *: *(\d{{1,3}})", "\n".join(table.remarks))
    meta = {
        "plane_stated": False,
        "column": column.heading,
        **({"attenuation_db": int(attenuation[1])} if attenuation else {}),
    }
    fields = {"total": from_db(column.numbers())}
    name = table.meta.get("antenna type", "")
    pattern = from_rows(stated_frequency(table), angle.numbers(), 0.0, fields, name=name, meta=meta)
    return pattern if (column.numbers() < _FLOOR_DB).any() else with_floor(pattern, _FLOOR_DB)
