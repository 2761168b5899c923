"""Limits and masks, which turn a comparison into a verdict."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
from pydantic import model_validator

from antrange._core.errors import InputError, naming, unknown
from antrange._core.files import PathLike, read_toml
from antrange._core.spec import Spec
from antrange._core.units import Floats, hertz, wrap_deg
from antrange.comparison._figures import METRICS, pattern_metrics
from antrange.comparison._theory import at_indices
from antrange.pattern._axis import SAME_DEG
from antrange.pattern._pattern import Pattern

if TYPE_CHECKING:
    from pandas import DataFrame

# What one number means: the most that a figure may be, or the most that it may be either way. The rest need a range.
_AT_MOST = (
    *("rms_db", "max_db", "stray_db", "stray_max_db", "phase_rms_deg", "axial_ratio_rms_db", "null_shift_deg"),
    *("sidelobe_db", "axial_ratio_db", "reflection_rms", "impedance_rms_ohm", "best_match_db"),
)
_EITHER_WAY = ("bias_db", "offset_db", "peak_difference_db", "beamwidth_difference_deg", "sidelobe_difference_db")
_RANGED = (
    *("samples", "correlation", "inside_uncertainty", "peak_db", "peak_theta_deg", "peak_phi_deg", "directivity_dbi"),
    *("efficiency", "beamwidth_deg", "front_to_back_db", "cross_polar_discrimination_db"),
    *("best_match_hz", "bandwidth_hz"),
)
_WHY_NOT = {
    "bias_db": "the difference in level was removed; offset_db holds it",
    "offset_db": "the difference in level was kept; bias_db holds it",
    "peak_db": "the measurement's level is relative",
}


class Mask(Spec):
    """A line through corner points that the measured level must stay under (`upper`) or over (`lower`).

    Angles are those of the cut, or θ on a grid. Levels are from the measured peak unless `relative` is false.
    """

    name: str = ""
    kind: Literal["upper", "lower"] = "upper"
    angle_deg: tuple[float, ...]
    level_db: tuple[float, ...]
    relative: bool = True
    polarisation: str | None = None

    @model_validator(mode="after")
    def _a_line(self) -> Self:
        if len(self.angle_deg) < 2 or len(self.angle_deg) != len(self.level_db):
            raise InputError("angle_deg and level_db should be equally long, with two or more corners")
        if (np.diff(self.angle_deg) < 0).any() or not 0 < self.angle_deg[-1] - self.angle_deg[0] <= 360:
            raise InputError("angle_deg should rise, by at most 360 in all")
        return self


@dataclass(frozen=True)
class Limits:
    ranges: Mapping[str, tuple[float, float]]
    masks: tuple[Mask, ...]


def _range(key: str, given: Any) -> tuple[float, float]:
    if key not in (*_AT_MOST, *_EITHER_WAY, *_RANGED):
        raise unknown("limit", key, (*_AT_MOST, *_EITHER_WAY, *_RANGED, "masks"))
    if isinstance(given, Real) and not isinstance(given, bool):
        if key in _RANGED:
            raise InputError(f"{key}: needs a range, such as {key}={given}: or, in a file, [{given}, inf] for at least")
        given = (-float(given) if key in _EITHER_WAY else None, given)
    try:
        low, high = (end if v is None else v + 0.0 for v, end in zip(given, (-np.inf, np.inf), strict=True))
    except (TypeError, ValueError):
        raise InputError(f"{key}: should be a number or [low, high], not {given!r:.60}") from None
    if not low <= high:
        raise InputError(f"{key}: nothing lies from {low:g} up to {high:g}")
    return float(low), float(high)


def read_limits(*given: Mapping[str, Any] | PathLike | None) -> Limits | None:
    """Limits from TOML files or from tables of the same layout. Later ones override earlier ones."""
    ranges: dict[str, tuple[float, float]] = {}
    masks: list[Mask] = []
    for part in filter(lambda part: part is not None, given):
        if not isinstance(part, Mapping | str | os.PathLike):
            raise InputError("limits should be a TOML file, a mapping, or a list of those")
        with naming("limits" if isinstance(part, Mapping) else part):
            table = dict(part) if isinstance(part, Mapping) else read_toml(part)
            if not table:
                raise InputError("holds no limit or mask")
            lines = table.pop("masks", [])
            if not isinstance(lines, list | tuple) or not all(isinstance(line, Mapping) for line in lines):
                raise InputError("masks: should be a list of tables, each headed [[masks]]")
            for line in lines:
                with naming(f"mask {len(masks) + 1}"):
                    masks.append(Mask(**{"name": f"mask {len(masks) + 1}", **line}))
            ranges |= {key: _range(key, value) for key, value in table.items()}
    return Limits(ranges, tuple(masks)) if ranges or masks else None


def _reference_db(mask: Mask, measured: Pattern) -> Floats:
    if mask.relative:
        return np.asarray(np.fmax.reduce(measured.gain_db, axis=(1, 2), keepdims=True))
    if not measured.is_absolute:
        raise InputError("relative = false needs a measurement in dBi, but this one is relative")
    return np.zeros((measured.shape[0], 1, 1))


def _margin_db(mask: Mask, measured: Pattern) -> float:
    """The least distance of a sample from the wrong side of the mask; NaN if part of it wasn't measured."""
    with naming(mask.name):
        level = measured.db(mask.polarisation) - _reference_db(mask, measured)
    angle = measured.angle_deg if measured.is_cut else np.abs((measured.theta_deg + 180) % 360 - 180)
    angle = mask.angle_deg[0] + (angle - mask.angle_deg[0] + SAME_DEG) % 360 - SAME_DEG
    # On a step of the mask the laxer level holds.
    sign = 1 if mask.kind == "upper" else -1
    line = sign * np.max([sign * np.interp(angle + e, mask.angle_deg, mask.level_db) for e in (-1e-9, 1e-9)], axis=0)
    line = np.where(angle <= mask.angle_deg[-1] + SAME_DEG, line, np.nan)
    margin = sign * ((line if measured.shape[1] == 1 else line[:, None]) - np.maximum(level, -300))
    least = round(float(np.fmin.reduce(margin, axis=None)), 6)
    if least >= 0:
        # A breach stands wherever it was seen, but a pass needs the whole mask.
        seen = np.unique(angle[~np.isnan(level).all(axis=(0, 1) if measured.shape[1] == 1 else (0, 2))])
        seen = np.unique(np.concatenate([seen - 360, seen, seen + 360, *([] if measured.is_cut else [-seen])]))
        along = np.linspace(mask.angle_deg[0], mask.angle_deg[-1], 721)
        if np.abs(along[:, None] - seen).min(axis=1).max() > max(2.0, float(np.median(np.diff(seen)))):
            return np.nan
    return least


def _own_metrics(limits: Limits, measured: Pattern) -> dict[str, tuple[float, str]]:
    """Each limited metric of the measurement at the frequency where it is worst, with the words for that."""
    keys = [key for key in limits.ranges if key in METRICS and (key != "peak_db" or measured.is_absolute)]
    each = [pattern_metrics(at_indices(measured, [index])) for index in range(measured.shape[0]) if keys]
    found = {}
    for key in keys:
        (low, high), values = limits.ranges[key], np.array([one[key] for one in each], dtype=float)
        if key in ("peak_theta_deg", "peak_phi_deg") and high - low < 360:
            values = (low + high) / 2 + wrap_deg(values - (low + high) / 2)
        with np.errstate(invalid="ignore"):
            excess = np.nan_to_num(np.fmax(low - values, values - high), nan=-np.inf)
        worst = np.argmax(np.where(np.isnan(values), np.inf, excess))
        found[key] = float(values[worst]), f" at {hertz(measured.frequency_hz[worst])}" * (len(each) > 1)
    return found


def judge(limits: Limits, figures: Mapping[str, Any], measured: Pattern | None) -> tuple["DataFrame", list[str]]:
    """The table of limits and the sentences of the verdict. A figure that the data can't give fails."""
    import pandas as pd

    found = {key: (np.nan if figures.get(key) is None else figures[key], "") for key in limits.ranges}
    found |= {} if measured is None else _own_metrics(limits, measured)
    rows = [(key, found[key][0], *ends) for key, ends in limits.ranges.items()]
    if limits.masks:
        if measured is None:
            raise InputError("masks apply to patterns; limit an impedance by best_match_db, bandwidth_hz or rms_db")
        rows += [(mask.name, _margin_db(mask, measured), 0.0, np.inf) for mask in limits.masks]
    table = pd.DataFrame(rows, columns=["name", "value", "low", "high"])
    table["passed"] = table["value"].between(table["low"], table["high"])
    sentences = []
    for row in table[~table["passed"]].itertuples():
        if row.Index >= len(limits.ranges):
            how = "wasn't measured in full" if np.isnan(row.value) else f"is broken by {-row.value:.2f} dB"
            sentences.append(f'Failed: the mask "{row.name}" {how}.')
        elif np.isnan(row.value):
            why = _WHY_NOT.get(row.name, "this comparison doesn't give it")
            sentences.append(f"Failed: {row.name} can't be judged{found[row.name][1]}, since {why}.")
        else:
            side = f"above its limit of {row.high:g}" if row.value > row.high else f"below its limit of {row.low:g}"
            sentences.append(f"Failed: {row.name} is {row.value:.4g}{found[row.name][1]}, {side}.")
    return table, sentences or [f"Passed: {'the limit is' if len(rows) == 1 else f'all {len(rows)} limits are'} met."]


def mask_lines(limits: Limits, measured: Pattern, offset_db: float) -> "DataFrame":
    """The masks' corners on the scale of a one-frequency measurement less its offset."""
    import pandas as pd

    rows = [
        (mask.name, mask.kind, angle, level + _reference_db(mask, measured).item() - offset_db)
        for mask in limits.masks
        for angle, level in zip(mask.angle_deg, mask.level_db, strict=True)
    ]
    return pd.DataFrame(rows, columns=["name", "kind", "angle_deg", "level_db"])
