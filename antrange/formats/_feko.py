"""Altair Feko's far fields (.ffe)."""

import re

import numpy as np

from antrange._core.errors import InputError, warn
from antrange._core.units import from_db
from antrange.formats._cuts import from_rows
from antrange.formats._fields import from_volts
from antrange.formats._file import File
from antrange.formats._headings import level_in
from antrange.formats._options import ReadOptions
from antrange.formats._sets import joined, scaled_to
from antrange.formats._text import Lines, numbers_in
from antrange.pattern._pattern import Pattern

_FIELDS = ("theta", "phi", "re(etheta)", "im(etheta)", "re(ephi)", "im(ephi)")


def recognise(file: File) -> bool:
    return bool(re.search(r"^##\s*File Type\s*:", file.head_text[:4000], re.MULTILINE | re.IGNORECASE))


def _block(lines: Lines, keys: dict[str, str], headings: list[str]) -> Pattern:
    if "rcs" in keys.get("result type", "").lower():
        raise InputError("holds a radar cross-section, not an antenna's pattern")
    if keys.get("coordinate system", "spherical").lower() != "spherical":
        raise InputError(f"is in {keys['coordinate system'][:20]} coordinates; request the far field in spherical ones")
    if not set(headings) >= set(_FIELDS):
        raise lines.error("the columns should include Theta, Phi and both parts of Etheta and Ephi")
    counts = lines.counts(*(keys.get(f"no. of {name} samples", "none") for name in ("theta", "phi")))
    columns = dict(zip(headings, lines.rows(counts[0] * counts[1], len(headings)).T, strict=True))
    lines.end()
    theta, phi, *parts = (columns[name] for name in _FIELDS)
    first, second = parts[0] + 1j * parts[1], parts[2] + 1j * parts[3]
    total = next((name for name in headings if re.fullmatch(r".*(gain|directivity) ?\(total\)", name)), None)
    fields = {"theta": first, "phi": second}
    if total:
        levels = {name: np.where(values <= -999, -np.inf, values) for name, values in columns.items()}
        fields = dict(zip(fields, scaled_to(first, second, levels[total]), strict=True))
        if not (first.any() or second.any()):  # other programs fill in only the gain
            fields = {"total": from_db(levels[total])}
    kind = f"{keys.get('result type', '')} {total}".replace("realisedgain", "realised gain")
    return from_rows(
        (numbers_in(keys.get("frequency", "")) or [np.nan])[0],
        theta,
        phi,
        fields,
        level=(level_in(kind) or "gain") if total else "relative",
        name=keys.get("request name", "")[:100],
    )


def read(file: File, options: ReadOptions) -> Pattern:
    lines = Lines(file.text)
    parts: list[Pattern] = []
    keys: dict[str, str] = {}
    headings: list[str] = []
    while (line := lines.peek()) is not None:
        if not line.startswith(("#", "**", '"')):
            parts.append(_block(lines, keys, headings))
            keys, headings = {}, []
        elif not lines.next("").startswith("**"):
            key, _, value = line.lstrip("#").partition(":")
            if line.lstrip("# \t").startswith('"'):
                headings = headings or re.findall(r'"([^"]*)"', line.lower().replace("'", ""))
                if "theta'" in line.lower():
                    warn(f"{file.name}: its angles are about the request's own workplane, not the model's axes")
            elif key.strip().lower() == "file type" and value.lower().split() != ["far", "field"]:
                raise InputError(f"is a Feko file of the type {value.strip()[:40]!r}, not a far field")
            keys[key.strip().lower()] = value.strip()
    if not parts or "frequency" in keys:
        raise InputError("is cut short: it ends before a block of fields")
    pattern = joined(parts, file, options).replace(name="")
    return pattern if pattern.is_absolute else from_volts(pattern, None, options.level)
