"""ANTEX 1.4 (Rothacher and Schmid, 2010): phase-centre offsets and variations in millimetres, with no gain.

A receiver antenna has z up and x north, so φ is 360° - azimuth. A satellite's keeps its body axes, and its azimuth
runs from y towards x. The range seen is longer by the variation less the offset's projection, and the phase of the
field is -k times that.
"""

import re
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from antrange._core.errors import InputError, warn
from antrange._core.units import Array, Floats, hertz, steps, wavenumber
from antrange.formats._cuts import from_rows
from antrange.formats._fields import needs_frequency
from antrange.formats._file import File
from antrange.formats._options import ReadOptions
from antrange.formats._sets import chosen
from antrange.formats._text import Lines, numbers_in, one_line
from antrange.formats.gnss._names import carrier_hz
from antrange.pattern._frames import unit_vectors
from antrange.pattern._pattern import Pattern, check_size
from antrange.pattern._polarisation import component

_SIGNAL = r"[GRECJSI] ?\d\d?"
_WRITTEN = ("G01", "G02", "G05", "R01", "R02", "E06", "E07", "E08", "C02", "C06", "R03", "I09")
_BODY, _LOCAL = ("x_mm", "y_mm", "z_mm"), ("north_mm", "east_mm", "up_mm")
_STEP_DEG = 5.0
_MONTHS = "JANFEBMARAPRMAYJUNJULAUGSEPOCTNOVDEC"


@dataclass(frozen=True)
class _Signal:
    code: str
    offset_mm: list[float]
    noazi_mm: Floats
    # (zenith, azimuth), without the row for 360°.
    variation_mm: Floats


def recognise(file: File) -> bool:
    return "ANTEX VERSION" in file.head_text[:200]


def _carrier_hz(code: str) -> float:
    return carrier_hz(code[0], f"S{code[-1]}")


def _find(text: str, label: str, start: int, end: int) -> tuple[str, int] | None:
    """What a labelled line says, and where it ends."""
    if (at := text.find(label, start, end)) < 0:
        return None
    return text[text.rfind("\n", 0, at) + 1 : at], at + len(label)


def _stated(text: str, label: str, count: int, start: int, end: int) -> tuple[list[float], int]:
    found = _find(text, label, start, end)
    values = numbers_in(found[0]) if found else None
    if not found or not values or len(values) != count or not np.isfinite(values).all():
        raise Lines(text, found[1] if found else start).error(
            f"needs {count} numbers labelled {label}; it may be cut short"
        )
    return values, found[1]


def _signals(text: str, start: int, end: int, zeniths: int, azimuths: int) -> list[_Signal]:
    signals = []
    while opening := _find(text, "START OF FREQUENCY", start, end):
        code = opening[0].strip().replace(" ", "0")
        offset, start = _stated(text, "NORTH / EAST / UP", 3, opening[1], end)
        lines = Lines(text, start)
        noazi = numbers_in(lines.next("a NOAZI row").removeprefix("NOAZI"))
        if not re.fullmatch(_SIGNAL, code) or not noazi or len(noazi) != zeniths:
            raise lines.error(f"should be the NOAZI row of a signal such as G01, with {zeniths} values")
        variation = lines.rows(azimuths + 1, zeniths + 1)[:-1, 1:].T if azimuths else np.array(noazi)[:, None]
        if "END OF FREQUENCY" not in lines.next("END OF FREQUENCY"):
            raise lines.error("should be END OF FREQUENCY")
        signals.append(_Signal(code, offset, np.array(noazi), variation))
    return signals


def _antenna(file: File, options: ReadOptions) -> tuple[str, int, int]:
    """The chosen antenna's type and serial number, and where its record starts and ends."""
    text = file.text
    starts = [found.end() for found in re.finditer("START OF ANTENNA", text)]
    if not starts or "END OF ANTENNA" not in text[starts[-1] :]:
        raise InputError("is cut short: it doesn't end with END OF ANTENNA")
    records = [
        ((_find(text, "TYPE / SERIAL NO", a, b) or [""])[0], a, b)
        for a, b in zip(starts, [*starts[1:], len(text)], strict=True)
    ]
    if options.column and not re.fullmatch(_SIGNAL, options.column.upper()):
        wanted = " ".join(options.column.upper().split())
        if not (records := [record for record in records if wanted in " ".join(record[0].upper().split())]):
            raise InputError(f"has no antenna or signal {options.column!r}")
    return records[chosen([" ".join(record[0][:60].split()) for record in records], file, options)]


def _distinct(signals: list[_Signal], file: File, wanted: str | None) -> list[_Signal]:
    """One signal for each carrier."""
    if wanted and re.fullmatch(_SIGNAL, wanted.upper()):
        if not (found := [signal for signal in signals if signal.code == wanted.upper()]):
            raise InputError(f"has no signal {wanted}, only {', '.join(signal.code for signal in signals)}")
        signals = found
    carriers: dict[float, _Signal] = {}
    for signal in signals:
        if (carrier := _carrier_hz(signal.code)) > 0 and (
            first := carriers.setdefault(carrier, signal)
        ).offset_mm != signal.offset_mm:
            warn(f"{file.name}: {signal.code} shares its carrier with {first.code}, which was read; see --column")
    if not carriers:
        raise InputError("holds no calibration at a known frequency")
    return list(carriers.values())


def _phase(offset_mm: Array, variation_mm: Array, theta: Floats, phi: Floats, frequency_hz: float) -> Array:
    along = unit_vectors(theta[:, None], phi)[0] @ offset_mm
    return np.asarray(np.exp(1e-3j * wavenumber(frequency_hz) * (along - variation_mm)))


def read(file: File, options: ReadOptions) -> Pattern:
    text = file.text
    name, start, end = _antenna(file, options)
    (step,), _ = _stated(text, "DAZI", 1, start, end)
    (first, last, each), at = _stated(text, "ZEN1 / ZEN2 / DZEN", 3, start, end)
    if not (each >= 0.01 and 0 <= first < last <= 180 and (step == 0 or 0.01 <= step <= 180)):
        raise Lines(text, at).error("its zenith or azimuth steps are impossible")
    theta = np.linspace(first, last, round((last - first) / each) + 1)
    held = _signals(text, start, end, len(theta), round(360 / step) if step else 0)
    signals = _distinct(held, file, options.column)
    if (declared := _stated(text, "# OF FREQUENCIES", 1, start, end)[0][0]) != len(held):
        warn(f"{file.name} declares {declared:g} frequencies for this antenna, but holds {len(held)}")
    if re.search(r"^R.{59}PCV TYPE", text[:2000], re.MULTILINE):
        warn(f"{file.name} is relative to a reference antenna, not an absolute calibration")
    in_orbit = bool(re.fullmatch(_SIGNAL, name[20:40].strip()))
    count = round(360 / (step or _STEP_DEG))
    check_size(len(signals), len(theta), count)
    phi = ((90 if in_orbit else 0) - np.arange(count) * 360 / count) % 360
    frequency = np.array([_carrier_hz(signal.code) for signal in signals])
    variation = np.array([np.broadcast_to(signal.variation_mm, (len(theta), count)) for signal in signals])
    offsets = np.array([signal.offset_mm for signal in signals]) * [1, 1 if in_orbit else -1, 1]
    field = np.array([_phase(offsets[at], variation[at], theta, phi, hz) for at, hz in enumerate(frequency)])
    keys = _BODY if in_orbit else _LOCAL
    meta = {
        "phase_centres": {
            s.code: {"frequency_hz": _carrier_hz(s.code), **dict(zip(keys, s.offset_mm, strict=True))}
            for s in held
            if _carrier_hz(s.code) > 0
        },
        "noazi_mm": {signal.code: signal.noazi_mm.tolist() for signal in signals},
        "serial": name[20:40].strip(),
    }
    # Against the θ and φ unit vectors, a right-handed wave's phase winds once round the axis.
    fields = {"rhcp": field * np.exp(-1j * np.radians(phi))}
    layers = {"variation_mm": variation}
    return from_rows(
        frequency[:, None, None],
        theta[:, None],
        phi,
        fields,
        layers=layers,
        level="phase",
        name=name[:20].strip(),
        meta=meta,
    )


def _codes(pattern: Pattern) -> dict[str, float]:
    """The signals to write, each with the pattern's frequency for it."""
    held = pattern.frequency_hz
    codes: dict[str, float] = {}
    for code in [*pattern.meta.get("noazi_mm", ()), *_WRITTEN]:
        nearest = float(held[np.argmin(np.abs(held - _carrier_hz(code)))])
        if abs(nearest / _carrier_hz(code) - 1) < 0.005 and nearest not in codes.values():
            codes[code] = nearest
    if not codes:
        raise InputError(f"ANTEX names only GNSS carriers, and {hertz(held[0])} is not within 0.5 % of one")
    return codes


def _grid(pattern: Pattern) -> tuple[Floats, float]:
    """The zenith angles and the azimuth step: an ANTEX file's own, else the usual 5 degrees."""
    if "noazi_mm" in pattern.meta and np.allclose(np.diff(pattern.theta_deg, 2), 0) and not pattern.is_cut:
        return pattern.theta_deg, 360 / pattern.shape[2]
    return steps(0, 90, _STEP_DEG), _STEP_DEG


def _channel(pattern: Pattern, theta: Floats, phi: Floats) -> Array:
    """The complex field whose phase is calibrated, without the winding of a circular hand."""
    name = pattern.polarisation
    if pattern.is_vector and name not in ("rhcp", "lhcp", "co", "cross"):
        upper = pattern.theta_deg <= 60
        name = max(("rhcp", "lhcp"), key=lambda hand: round(float(np.nansum(np.abs(pattern.field(hand)[:, upper]))), 6))
    around = np.broadcast_to(phi, (len(theta), len(phi)))
    field = component(pattern.sample(theta[:, None], around), name, around)[0]
    if not np.iscomplexobj(field) or name in ("theta", "phi"):
        raise InputError("ANTEX needs the phase of a circular or co-polar component, which the pattern doesn't have")
    return np.asarray(field * np.exp({"rhcp": 1j, "lhcp": -1j}.get(name, 0) * np.radians(phi)))


def _calibration(pattern: Pattern, code: str, theta: Floats, phi: Floats, field: Array) -> _Signal:
    """The offset is the least-squares one, with no variation at the zenith, unless an ANTEX file stated it."""
    frequency = float(pattern.frequency_hz[0])
    if stated := pattern.meta.get("phase_centres", {}).get(code):
        offset = np.array([stated[key] for key in (_BODY if "x_mm" in stated else _LOCAL)])
        offset[1] *= 1 if "x_mm" in stated else -1
    else:
        from antrange.pattern._phase import phase_centre

        channel = Pattern(frequency, theta, phi, {"total": field})
        offset = np.round(1e3 * np.array(phase_centre(channel, cone_deg=theta[-1], axis_deg=(0, 0)).position_m), 2)
    left = field / _phase(offset, np.zeros(1), theta, phi, frequency)
    variation = -1e3 * np.unwrap(np.angle(left if stated else left / left[0, 0]), axis=0) / wavenumber(frequency)
    noazi = pattern.meta.get("noazi_mm", {}).get(code, [])
    mean = np.array(noazi) if len(noazi) == len(theta) else variation.mean(axis=1)
    return _Signal(code, list(offset), mean, variation)


def write(pattern: Pattern, path: Path) -> None:
    needs_frequency(pattern)
    theta, step = _grid(pattern)
    azimuth = steps(0, 360, step)
    serial = one_line(str(pattern.meta.get("serial", "")), 20)
    in_orbit = bool(re.fullmatch(_SIGNAL, serial))
    phi = ((90 if in_orbit else 0) - azimuth[:-1]) % 360
    parts = {code: pattern.at_frequency(frequency) for code, frequency in _codes(pattern).items()}
    fields = {code: _channel(part, theta, phi) for code, part in parts.items()}
    # The table ends where the data or the field does.
    sizes = np.abs(np.array(list(fields.values())))
    count = int(np.argmin(np.append((sizes > 1e-9 * np.nan_to_num(sizes).max()).all(axis=(0, 2)), False)))
    if count < 3:
        raise InputError("ANTEX needs a field at the zenith and at every azimuth round it")
    theta, today = theta[:count], datetime.now(UTC)
    date = f"{today.day:02}-{_MONTHS[3 * today.month - 3 : 3 * today.month]}-{today.year % 100:02}"
    records = [
        (f"{1.4:8.1f}{'':12}M", "ANTEX VERSION / SYST"),
        ("A", "PCV TYPE / REFANT"),
        ("", "END OF HEADER"),
        ("", "START OF ANTENNA"),
        (f"{one_line(pattern.name, 20):20}{serial}", "TYPE / SERIAL NO"),
        (f"{'CONVERTED':20}{'antrange':20}{1:6}{'':4}{date}", "METH / BY / # / DATE"),
        (f"{step:8.1f}", "DAZI"),
        (f"{theta[0]:8.1f}{theta[-1]:6.1f}{theta[1] - theta[0]:6.1f}", "ZEN1 / ZEN2 / DZEN"),
        (f"{len(parts):6}", "# OF FREQUENCIES"),
    ]
    lines = [f"{text:60}{label:20}" for text, label in records]

    def row(label: str, values: Floats) -> str:
        return f"{label:>8}" + "".join(f"{value:8.2f}" for value in np.round(values, 2) + 0.0)

    for code, part in parts.items():
        signal = _calibration(part, code, theta, phi, fields[code][:count])
        offset = np.array(signal.offset_mm) * [1, 1 if in_orbit else -1, 1] + 0.0
        lines += [
            f"{'   ' + code:60}START OF FREQUENCY",
            f"{''.join(f'{value:10.2f}' for value in offset):60}NORTH / EAST / UP",
        ]
        lines += [row("NOAZI", signal.noazi_mm)]
        lines += [row(f"{angle:.1f}", signal.variation_mm[:, at % len(phi)]) for at, angle in enumerate(azimuth)]
        lines += [f"{'   ' + code:60}END OF FREQUENCY"]
    path.write_text("\n".join([*lines, f"{'':60}END OF ANTENNA", ""]), encoding="ascii")
