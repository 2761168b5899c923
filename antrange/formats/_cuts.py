"""Laying rows out as a pattern, and putting a cut where the user says it lies."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from antrange._core.errors import InputError
from antrange._core.units import Array, Floats, from_db, to_db, wrap_deg
from antrange.formats._options import ReadOptions, fixed_angle
from antrange.pattern._axis import SAME_DEG
from antrange.pattern._pattern import Pattern, check_size

# A grid this large must be mostly filled: scattered directions would otherwise cost the square of their number.
_FREE_SAMPLES = 2_000_000
_SPARSEST = 50
MOST_DEG = 36_000


def from_rows(
    frequency_hz: Array | float | None,
    theta_deg: Array | float,
    phi_deg: Array | float,
    fields: Mapping[str, Array],
    **keys: Any,
) -> Pattern:
    """`Pattern.from_samples`, for rows that come from a file and so may be anything."""
    axes = [
        np.asarray(values, dtype=float)
        for values in (np.nan if frequency_hz is None else frequency_hz, theta_deg, phi_deg)
    ]
    if not all((np.abs(angle) <= MOST_DEG).all() for angle in axes[1:]):
        raise InputError(f"has an angle that is missing or beyond ±{MOST_DEG:,} degrees")
    if any((np.abs(values) > 1e100).any() for values in fields.values()):
        raise InputError("has a level too large to be real")
    counts = [len(np.unique(values)) for values in axes]
    rows = max(np.size(values) for values in fields.values())
    if np.prod(counts, dtype=float) > max(_FREE_SAMPLES, _SPARSEST * rows):
        check_size(*counts)
        shape = f"{counts[0]:,} frequencies, {counts[1]:,} θ and {counts[2]:,} φ"
        raise InputError(f"its {rows:,} samples are scattered over {shape}, and form neither cuts nor a grid")
    return Pattern.from_samples(axes[0], axes[1], axes[2], fields, **keys)


def looks_like_radians(angle: Floats) -> bool:
    """Whether angles with no unit are uneven numbers that span a quarter, a half or a whole turn in radians."""
    distinct = np.unique(angle[np.isfinite(angle)])
    if len(distinct) < 5 or (np.abs(distinct - np.round(distinct, 1)) < 1e-9).all():
        return False
    spans = np.ptp(distinct) + np.array([[0], [np.median(np.diff(distinct))]])
    return bool(np.isclose(spans, [np.pi / 2, np.pi, 2 * np.pi], rtol=0.003).any())


def _levels_at(pattern: Pattern, angle_deg: Floats) -> Floats | None:
    """The levels at angles that are all the cut's own."""
    own = pattern.angle_deg
    at = np.clip(np.searchsorted(own, angle_deg + 1e-9) - 1, 0, None)
    return pattern.gain_db.ravel()[at] if (np.abs(own[at] - angle_deg) <= 1.01 * SAME_DEG).all() else None


def with_readings(pattern: Pattern, angle_deg: Floats, amplitude: Array) -> Pattern:
    """A cut that remembers each of its rows, if sorting them and averaging repeats would lose anything."""
    if not pattern.is_cut or pattern.shape[0] > 1:
        return pattern
    if len(angle_deg) == len(pattern.angle_deg) and abs(np.sign(np.diff(angle_deg)).sum()) == len(angle_deg) - 1:
        return pattern
    if (mean := _levels_at(pattern, angle_deg)) is None:
        return pattern
    with np.errstate(invalid="ignore"):
        above = np.nan_to_num(np.maximum(to_db(amplitude) - mean, -300), posinf=0)
    known = ~np.isnan(amplitude)
    kept = {"angle_deg": angle_deg[known].tolist(), "above_mean_db": np.round(above[known], 9).tolist()}
    return pattern.replace(meta={**pattern.meta, "readings": kept})


def readings(pattern: Pattern) -> tuple[Floats, Floats]:
    """The angle and level of each row of a one-frequency cut: unaveraged and as taken, if they were not in order."""
    if pattern.shape[0] > 1:
        raise InputError("the cut holds several frequencies; choose one with --frequency")
    if kept := pattern.meta.get("readings"):
        angle = np.array(kept["angle_deg"], dtype=float)
        if (mean := _levels_at(pattern, angle)) is not None:
            return angle, mean + kept["above_mean_db"]
    return pattern.angle_deg, pattern.gain_db.ravel()


def _placed(pattern: Pattern, options: ReadOptions) -> Pattern:
    if not pattern.is_cut:
        if options.plane is None:
            raise InputError("is a grid; --zero and --reverse apply to a cut, which --plane would take from it")
        name, value = fixed_angle(options.plane)
        pattern = pattern.cut(**{f"{name}_deg": value})
    own = ("phi", pattern.phi_deg[0]) if pattern.shape[2] == 1 else ("theta", pattern.theta_deg[0])
    name, value = fixed_angle(options.plane) if options.plane else own

    def moved(angle: Floats) -> Floats:
        turned = (-angle if options.reverse else angle) + (options.zero_deg or 0.0)
        signed = pattern.angle_deg[0] < 0
        inside = turned.min() >= (-180 if signed else 0) and turned.max() <= 360
        return turned if inside else wrap_deg(turned) if signed else turned % 360

    def rows(arrays: Mapping[str, Array]) -> dict[str, Array]:
        return {key: values.reshape(len(values), -1) for key, values in arrays.items()}

    angle = moved(pattern.angle_deg)
    meta = {key: item for key, item in pattern.meta.items() if key not in ("readings", "plane_stated")}
    # Saying where the zero points is saying how the cut lies.
    if options.plane is None and options.zero_deg is None and "plane_stated" in pattern.meta:
        meta["plane_stated"] = pattern.meta["plane_stated"]
    theta, phi = (angle, value) if name == "phi" else (value, angle)
    keys = {key: getattr(pattern, key) for key in ("level", "polarisation", "name")}
    result = from_rows(
        pattern.frequency_hz[:, None], theta, phi, rows(pattern.fields), layers=rows(pattern.layers), meta=meta, **keys
    )
    if "readings" in pattern.meta and pattern.shape[0] == 1:
        angle, level = readings(pattern)
        return with_readings(result, moved(angle), from_db(level))
    return result


def with_floor(pattern: Pattern, floor_db: float) -> Pattern:
    """The pattern with its samples at or under a clipping floor marked as unreliable."""
    clipped = np.where(pattern.gain_db <= floor_db + 1e-6, 1.0, pattern.layers.get("unreliable", 0.0))
    return pattern.replace(
        layers={**pattern.layers, "unreliable": clipped}, meta={**pattern.meta, "floor_db": floor_db}
    )


def adjusted(pattern: Pattern, options: ReadOptions) -> Pattern:
    """A pattern as read, with what the options say about it."""
    gain_table = pattern.shape[1:] == (1, 1)
    if options.frequency_hz is not None and not (gain_table and pattern.shape[0] > 1):
        pattern = pattern.at_frequency(options.frequency_hz)
    if options.plane or options.zero_deg is not None or options.reverse:
        pattern = _placed(pattern, options)
    if options.level:
        pattern = pattern.replace(level=options.level)
    if options.polarisation and len(pattern.fields) == 1:
        pattern = pattern.replace(fields={options.polarisation: pattern.field()})
    elif options.polarisation:
        pattern = pattern.replace(polarisation=options.polarisation)
    if options.floor_db is not None:
        pattern = with_floor(pattern, options.floor_db)
    if all(np.isnan(values).all() for values in pattern.fields.values()):
        raise InputError("holds no levels, only empty values")
    return pattern
