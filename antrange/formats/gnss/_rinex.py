"""RINEX 2, 3 and 4 observation files. Only the S observables are read."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from antrange._core.errors import InputError, warn
from antrange._core.units import Array, Floats
from antrange.formats._file import File
from antrange.formats.gnss._geodesy import site_at
from antrange.formats.gnss._names import SYSTEMS
from antrange.formats.gnss._rinex_header import Rinex, header_lines, read_rinex, unpacked
from antrange.formats.gnss._table import NoEpochsError, snr_table
from antrange.formats.gnss._time import calendar_s, gps_from_calendar, utc_from_gps

_OWN_TIME = {"R": "GLO", "E": "GAL", "C": "BDT", "J": "QZS", "I": "IRN"}
_FIELD, _VALUE = 16, 14
# Version 2.12's letters for the open codes.
_LETTERED = {"SA": "S1C", "SB": "S1X", "SC": "S2X", "SD": "S2C"}


@dataclass
class _Block:
    """Records under one list of observables: a satellite's name and its fields, as RINEX 3 writes them."""

    types: dict[str, list[str]]
    records: list[bytes] = field(default_factory=list)
    # For each epoch: its time, its number of records and the number of its line.
    epochs: list[tuple[float, int, int]] = field(default_factory=list)


def _observables(header: list[bytes], known: dict[str, list[str]]) -> dict[str, list[str]]:
    if old := header_lines(header, "# / TYPES OF OBSERV"):
        return {system: [name for line in old for name in line[6:].split()] for system in SYSTEMS}
    types, system = dict(known), ""
    for line in header_lines(header, "SYS / # / OBS TYPES"):
        if line[0] != " ":
            system, types[line[0]] = line[0], []
        types.setdefault(system, []).extend(line[6:].split())
    return types


def _scale_factors(header: list[bytes]) -> dict[tuple[str, str], float]:
    """By system and observable; "" stands for all of a system's."""
    factors: dict[tuple[str, str], float] = {}
    system, factor = "", 1.0
    for line in header_lines(header, "SYS / SCALE FACTOR"):
        if line[0] != " ":
            system, factor = line[0], float(line[2:6]) if line[2:6].strip().isdigit() else 1.0
        factors |= {(system, name): factor or 1.0 for name in line[10:].split() or [""]}
    return factors


def _old_records(lines: list[bytes], at: int, count: int, observables: int) -> tuple[list[bytes], int]:
    """RINEX 2 lists the satellites first, 12 to a line, and folds each one's record at five fields."""
    listing, folds = max(1, -(-count // 12)), -(-observables // 5)
    names = b"".join(line[32:68].ljust(36) for line in lines[at : at + listing])
    end = at + listing + count * folds
    body = [line[:80].ljust(80) for line in lines[at + listing : end]]
    whole = range(len(body) // folds if folds else 0)
    return [names[3 * n : 3 * n + 3] + b"".join(body[n * folds : (n + 1) * folds]) for n in whole], end


def _blocks(rinex: Rinex, name: str) -> Iterator[_Block]:
    lines, at, old = rinex.lines, rinex.start, rinex.version < 3
    block = _Block(_observables(lines[:at], {}))
    while at < len(lines):
        line = lines[at]
        if not line.strip():
            at += 1
            continue
        try:
            if not old and line[:1] != b">":
                raise ValueError
            stamp, flag, count = (
                (line[:26], line[28:29], line[29:32]) if old else (line[1:29], line[31:32], line[32:35])
            )
            event, number = int(flag.strip() or 0), int(count)
            time = calendar_s(stamp.split()) if event < 2 else 0.0
            if number < 0 or event > 6:
                raise ValueError
        except ValueError:
            if at == len(lines) - 1:
                warn(f"{name}: ends in the middle of an epoch")
                break
            raise InputError(f"line {at + 1}: should begin an epoch, but is {line[:40].decode('latin-1')!r}") from None
        records, end = lines[at + 1 : at + 1 + number], at + 1 + number
        if 2 <= event <= 5:
            if event in (2, 3):
                warn(f"{name}: says that the antenna was moved during the recording")
            if (types := _observables(records, block.types)) != block.types:
                yield block
                block = _Block(types)
        elif old:
            records, end = _old_records(lines, at, number, len(block.types.get("G", ())))
        if event < 2:
            block.records += records
            block.epochs.append((time, len(records), at + 1))
            if len(records) < number:
                warn(f"{name}: ends in the middle of an epoch")
        at = end
    yield block


def _numbers(cells: Array, line_numbers: Array) -> Floats:
    texts = np.ascontiguousarray(cells).view(f"S{_VALUE}").ravel()
    try:
        return texts.astype(float)
    except ValueError:
        bad = int(np.argmax(pd.to_numeric(pd.Series(texts).str.decode("latin-1"), errors="coerce").isna()))
        text = texts[bad].decode("latin-1").strip()
        raise InputError(f"in the epoch at line {line_numbers[bad]}: {text!r} is not a number") from None


def _samples(block: _Block, factors: dict[tuple[str, str], float]) -> Iterator[tuple[Floats, Array, str, Floats]]:
    """Times, satellites as 100 x the letter's code + the number, signal and SNR."""
    if not block.records:
        return
    times, counts, starts = map(np.array, zip(*block.epochs, strict=True))
    time, line_numbers = np.repeat(times, counts), np.repeat(starts, counts)
    width = 3 + _FIELD * max(map(len, block.types.values()))
    text = np.array(block.records, dtype=f"S{width}").view(np.uint8).reshape(-1, width)
    letter = np.where(text[:, 0] == ord(" "), ord("G"), text[:, 0]).astype(int)
    digits = np.where(text[:, 1:3] == ord(" "), 0, text[:, 1:3].astype(int) - ord("0"))
    named = ((digits >= 0) & (digits <= 9)).all(axis=1) & (letter >= ord("A"))
    if not named[:-1].all():
        raise InputError(f"the epoch at line {line_numbers[np.argmin(named)]} has fewer satellites than it says")
    satellite = 100 * letter + digits @ [10, 1]
    for system in sorted(block.types.keys() & SYSTEMS.keys()):
        rows = np.flatnonzero(named & (letter == ord(system)))
        for place, name in enumerate(block.types[system]):
            if name.startswith("S"):
                cells = text[rows, 3 + _FIELD * place : 3 + _FIELD * place + _VALUE]
                # A number that stops before its field does was cut short with the file.
                filled = (cells > ord(" ")).any(axis=1) & ((cells[:, -1] > 0) | (rows < len(text) - 1))
                values = _numbers(cells[filled], line_numbers[rows[filled]])
                factor = factors.get((system, name), factors.get((system, ""), 1.0))
                snr = np.where(values < np.inf, values / factor, 0)
                yield time[rows[filled]], satellite[rows[filled]], _LETTERED.get(name, name), snr


def _about(rinex: Rinex) -> dict[str, Any]:
    def text(label: str, start: int = 0, end: int = 60) -> str:
        found = header_lines(rinex.lines[: rinex.start], label)
        return " ".join(found[0][start:end].split()) if found else ""

    try:
        site = site_at([float(text("APPROX POSITION XYZ", 14 * n, 14 * n + 14)) for n in range(3)])
    except ValueError:
        site = None
    if text("SIGNAL STRENGTH UNIT").upper().replace("-", "") not in ("", "DBHZ"):
        warn(f"the RINEX file gives signal strength in {text('SIGNAL STRENGTH UNIT')!r}; it is taken as dB-Hz")
    about = {
        "format": f"RINEX {rinex.version:.2f}",
        "site": site and site._asdict(),
        "marker": text("MARKER NAME"),
        "receiver": text("REC # / TYPE / VERS", 20, 40),
        "antenna": text("ANT # / TYPE", 20, 40),
        "scale": text("TIME OF FIRST OBS", 44) or _OWN_TIME.get(rinex.system, "GPS"),
    }
    return {key: value for key, value in about.items() if value and value != "Unknown"}


def read_observations(file: File) -> pd.DataFrame:
    """The file's SNR, without angles. RINEX 2 names no code, so its signals stay S1, S2 and so on."""
    rinex = read_rinex(unpacked(file))
    if rinex.kind != "O":
        raise InputError(f"is a RINEX file of type {rinex.kind!r}, not one of observations")
    header = rinex.lines[: rinex.start]
    names = sorted({name for names in _observables(header, {}).values() for name in names})
    if not any(name.startswith("S") for name in names):
        held = ", ".join(names) or "none"
        raise InputError(f"has no signal strength (SNR): no S observables, such as S1C, among its own ({held})")
    factors, about = _scale_factors(header), _about(rinex)
    scale = about.pop("scale")
    blocks = list(_blocks(rinex, file.name))
    if not any(block.epochs for block in blocks):
        raise NoEpochsError("has no epoch after its header")
    parts = [part for block in blocks for part in _samples(block, factors)]
    if not parts:
        return snr_table([], [], [], [], [], [], about)
    times, satellites, signals, levels = zip(*parts, strict=True)
    codes, numbers = pd.factorize(np.concatenate(satellites))
    return snr_table(
        utc_from_gps(gps_from_calendar(np.concatenate(times), scale)),
        pd.Categorical.from_codes(codes, [f"{chr(number // 100)}{number % 100:02d}" for number in numbers]),
        pd.Categorical(signals).repeat([len(values) for values in levels]),
        np.nan,
        np.nan,
        np.concatenate(levels),
        about,
    )
