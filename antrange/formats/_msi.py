"""MSI Planet antenna files: a horizontal and a vertical cut, as losses below the peak.

The antenna looks along x. The horizontal angle is φ; the vertical one runs down from the horizon, so is θ - 90°.
"""

import re
from pathlib import Path

import numpy as np

from antrange._core.errors import InputError, warn
from antrange._core.units import Floats, from_db, to_db, wrap_deg
from antrange.formats._cells import parse
from antrange.formats._cuts import from_rows
from antrange.formats._file import File
from antrange.formats._options import ReadOptions, fixed_angle
from antrange.formats._text import Lines, formatted, numbers_in, one_line
from antrange.formats._units import DIPOLE_DBI, NUMBER, frequency_in
from antrange.pattern._metrics import beamwidth
from antrange.pattern._pattern import Pattern
from antrange.pattern._polarisation import component

_SECTION = re.compile(r"^[ \t]*(HORIZONTAL|VERTICAL)[ \t,;:]+(\d+)[ \t,;]*$", re.IGNORECASE | re.MULTILINE)
_DEGREES = np.arange(360.0)
_MOST_LOSS_DB = 99.999
# Outside this, a frequency with no unit is more likely in gigahertz or hertz than in the format's megahertz.
_BAND_HZ = (25e6, 1e12)


def recognise(file: File) -> bool:
    head = file.head_text[:8000]
    found = _SECTION.search(head)
    keyword = re.search(r"^[ \t]*(NAME|FREQUENCY|GAIN)\b", head, re.IGNORECASE | re.MULTILINE)
    return bool(found and (keyword or found[2] == "360"))


def _losses(file: File, section: re.Match[str]) -> tuple[Floats, Floats]:
    lines = Lines(file.text, section.end())
    (count,) = lines.counts(section[2])
    bare = len(numbers_in(lines.peek() or "") or []) == 1
    rows = lines.rows(count, 1 if bare else 2)
    # Some writers close the circle with a row for 360.
    if (numbers_in(lines.peek() or "") or [0])[0] != 360:
        lines.end()
    loss = rows[:, -1]
    # Some write the level, not the loss.
    return np.arange(count) * 360 / count if bare else rows[:, 0], -loss if loss.max() <= 0 else loss


def _gain_dbi(keys: dict[str, str]) -> float | None:
    """In dBd unless it says dBi: after the first number, before it, or on a line for the unit."""
    name = next((key for key in keys if re.fullmatch("gain(_?db[id])?", key)), "")
    found = re.search(NUMBER, stated := keys.get(name, "").lower().replace("−", "-"))
    if not found or not (value := parse(found[0], "," if "," in found[0] else ".")):
        return None
    unit = re.search("db[id]", f"{name} {stated} {keys.get('gain_unit', '')} {keys.get('gain_units', '')}".lower())
    return value[0] + (0 if unit and unit[0] == "dbi" else DIPOLE_DBI)


def _frequency_hz(keys: dict[str, str], file: File) -> float | None:
    """In megahertz unless it says otherwise. A band stands for its middle."""
    stated = keys.get("frequency", "").lower()
    unit = re.search("[kmg]?hz", stated)
    ends = [
        frequency_in(f"{number} {unit[0] if unit else 'mhz'}") for number in re.findall(rf"(?=\d){NUMBER}", stated)[:2]
    ]
    middle = float(np.mean(known)) if (known := [end for end in ends if end]) else None
    if middle and not unit and not _BAND_HZ[0] < middle < _BAND_HZ[1]:
        warn(f"{file.name}: FREQUENCY {stated[:30]} can hardly be in megahertz, so was left out; give --frequency")
        return None
    return middle


def _wanted(file: File, options: ReadOptions) -> str:
    if options.column:
        if not (found := [name for name in ("horizontal", "vertical") if name.startswith(options.column.lower())]):
            raise InputError(f"has no cut {options.column!r}; choose --column horizontal or --column vertical")
        return found[0]
    if options.plane in ("e", "h"):
        raise InputError("doesn't say which is the E plane; choose --plane horizontal or --plane vertical")
    if options.plane:
        return "horizontal" if fixed_angle(options.plane)[0] == "theta" else "vertical"
    warn(f"{file.name} holds two cuts; the horizontal was read. Choose with --plane horizontal or --plane vertical")
    return "horizontal"


def read(file: File, options: ReadOptions) -> Pattern:
    sections = {found[1].lower(): found for found in _SECTION.finditer(file.text)}
    if len(sections) < 2:
        raise InputError("is cut short, or not an MSI file: it needs a HORIZONTAL and a VERTICAL section")
    header = file.text[: min(found.start() for found in sections.values())]
    keys = {
        key.lower(): value.strip() for key, value in re.findall(r"^[ \t]*([A-Za-z_]++)[ \t:=,;]*+(.*)", header, re.M)
    }
    cuts = {name: _losses(file, found) for name, found in sections.items()}
    angle, loss = cuts.pop(wanted := _wanted(file, options))
    ((other_angle, other_loss),) = cuts.values()
    gain = _gain_dbi(keys)
    # With the other cut at hand, the file can be written again.
    other = np.interp(_DEGREES, other_angle, loss.min() - other_loss, period=360)
    meta = {
        "other_cut_db": np.round(other, 6).tolist(),
        **{key: keys[key][:200] for key in ("make", "tilt") if key in keys},
    }
    theta, phi = (90.0, angle) if wanted == "horizontal" else (wrap_deg(angle + 90), 0.0)
    fields = {"total": from_db((gain or 0) - loss)}
    level = "relative" if gain is None else "gain"
    name = keys.get("name", "")[:200]
    return from_rows(_frequency_hz(keys, file), theta, phi, fields, level=level, name=name, meta=meta)


def _levels(pattern: Pattern) -> list[Floats]:
    """The horizontal and vertical cuts in dB, at each degree."""
    cuts = []
    for theta, phi in ((np.full(360, 90.0), _DEGREES), (wrap_deg(_DEGREES + 90), np.zeros(360))):
        cuts.append(to_db(component(pattern.sample(theta, phi), pattern.polarisation, phi))[0])
    missing = [bool(np.isnan(cut).any()) for cut in cuts]
    if sum(missing) == 1 and pattern.is_cut and np.shape(other := pattern.meta.get("other_cut_db", ())) == (360,):
        cuts[missing.index(True)] = np.max(cuts[missing.index(False)]) + np.array(other)
    elif any(missing):
        raise InputError(
            "MSI needs two whole cuts, at θ = 90 and in the plane φ = 0, and the pattern lacks some of them"
        )
    return cuts


def write(pattern: Pattern, path: Path) -> None:
    if pattern.shape[0] > 1:
        raise InputError("an MSI file holds one frequency; choose it with --frequency HZ")
    cuts = _levels(pattern)
    if np.isinf(peak := round(float(np.max(cuts)), 3)):
        raise InputError("the pattern has no field in either of MSI's cuts")
    if (above := np.nanmax(pattern.gain_db) - peak) > 0.5:
        warn(f"the pattern's peak lies off both of MSI's cuts, and {above:.1f} dB above them; MSI looks along x")
    losses = [np.clip(peak - cut, 0, _MOST_LOSS_DB) for cut in cuts]
    widths = [beamwidth(Pattern.from_db(None, _DEGREES, 0, -loss)) or 360 for loss in losses]
    hz = float(pattern.frequency_hz[0])
    header = {
        "NAME": one_line(pattern.name) or "antenna",
        "MAKE": one_line(str(pattern.meta.get("make", ""))),
        "FREQUENCY": "" if np.isnan(hz) else f"{hz / 1e6:.12g}" + " MHz" * (not _BAND_HZ[0] < hz < _BAND_HZ[1]),
        "H_WIDTH": f"{widths[0]:.1f}",
        "V_WIDTH": f"{widths[1]:.1f}",
        "FRONT_TO_BACK": f"{losses[0][180] - losses[0][0]:.1f}",
        "GAIN": f"{peak:.3f} dBi" if pattern.is_absolute else "",
        "TILT": one_line(str(pattern.meta.get("tilt", "MECHANICAL"))),
        "COMMENT": f"Written by antrange: {pattern.level}, {pattern.polarisation} polarisation",
    }
    with path.open("w", encoding="ascii", newline="\r\n") as stream:
        stream.writelines(f"{key} {value}\n" for key, value in header.items() if value)
        for name, loss in zip(("HORIZONTAL", "VERTICAL"), losses, strict=True):
            stream.write(f"{name} 360\n")
            stream.writelines(formatted([_DEGREES, loss], ["%d", "%.3f"]))
