"""How well a pattern serves a region of the sky (Franczyk, 1987, chapter 2)."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from pydantic import model_validator

from antrange._core.errors import InputError
from antrange._core.spec import Spec
from antrange._core.units import Floats
from antrange.pattern._metrics import single
from antrange.pattern._pattern import Pattern


class Requirement(Spec):
    """A region, as ranges of θ and φ, and what is asked of it. The defaults are the MSAT terminal's.

    A limit of None is not checked. `span_level_db` is the level of the spans that are reported.
    """

    theta_deg: tuple[float, float] = (40, 65)
    phi_deg: tuple[float, float] = (0, 360)
    least_gain_db: float | None = 10
    most_ripple_db: float | None = 2
    most_axial_ratio_db: float | None = 3
    span_level_db: float = 8

    @model_validator(mode="after")
    def _is_a_region(self) -> Self:
        if not 0 <= self.theta_deg[0] <= self.theta_deg[1] <= 180:
            raise InputError("theta_deg: should rise, within 0 to 180")
        if not 0 <= self.phi_deg[1] - self.phi_deg[0] <= 360:
            raise InputError("phi_deg: should rise, by 360 at most; a sector about 0 is [-18, 18]")
        return self


@dataclass(frozen=True)
class Coverage:
    """A pattern's figures over a region.

    The peak is the highest sample at any θ in the region's sector of φ, and `ripple_db` the fall from it to the lowest
    across that sector at the same θ. The spans are the ranges of θ, signed through the zenith, that reach the span
    level in the sector's middle plane and in its worst one. `share` is the part of the region's solid angle that
    reaches the least gain. `failures` says which limits are missed.
    """

    peak_db: float
    peak_theta_deg: float
    peak_phi_deg: float
    ripple_db: float
    span_deg: tuple[float, float] | None
    worst_span_deg: tuple[float, float] | None
    worst_gain_db: float
    worst_theta_deg: float
    worst_phi_deg: float
    worst_axial_ratio_db: float | None
    share: float | None
    failures: tuple[str, ...]

    @property
    def passed(self) -> bool:
        """Whether every limit is met."""
        return not self.failures


def _within(held: Floats, low: float, high: float) -> Floats:
    """A pattern's own angles inside a range, with the range's ends."""
    turned = np.concatenate([low + (held - low) % 360, [low, high]])
    return np.unique(np.round(turned[turned <= high], 9))


def span(theta: Floats, level: Floats, floor_db: float) -> tuple[float, float] | None:
    """The unbroken range round a cut's highest point at θ >= 0 that reaches the floor."""
    top = int(np.argmax(np.where(theta >= 0, np.nan_to_num(level, nan=-np.inf), -np.inf)))
    if not level[top] >= floor_db:
        return None
    short = np.flatnonzero(~(level >= floor_db))

    def edge(beyond: np.ndarray, inwards: int, end: int) -> float:
        if not len(beyond):
            return float(theta[end])
        pair = [beyond[0], beyond[0] + inwards]
        return float(np.interp(floor_db, level[pair], theta[pair]) if np.isfinite(level[pair[0]]) else theta[pair[1]])

    return edge(short[short < top][::-1], 1, 0), edge(short[short > top], -1, -1)


def _failures(need: Requirement, gain: float, ripple: float, ratio: float | None) -> tuple[str, ...]:
    found = []
    if need.least_gain_db is not None and gain < need.least_gain_db:
        found.append(f"the gain falls to {gain:.2f} dB, under {need.least_gain_db:g}")
    if need.most_ripple_db is not None and ripple > need.most_ripple_db:
        found.append(f"the ripple is {ripple:.2f} dB, over {need.most_ripple_db:g}")
    if need.most_axial_ratio_db is not None and (ratio is None or ratio > need.most_axial_ratio_db):
        limit = f"{need.most_axial_ratio_db:g}"
        found.append(
            "the axial ratio is unknown" if ratio is None else f"the axial ratio is {ratio:.2f} dB, over {limit}"
        )
    return tuple(found)


def coverage(
    pattern: Pattern,
    requirement: Requirement | None = None,
    *,
    polarisation: str | None = None,
    frequency_hz: float | None = None,
) -> Coverage:
    """Ripple, spans, and the worst gain and axial ratio over a region, on the pattern's own steps."""
    need, one = requirement or Requirement(), single(pattern, frequency_hz)
    if not one.is_absolute:
        raise InputError(f"coverage needs an absolute level, but the pattern's is {one.level}")
    held_theta = np.abs((one.theta_deg + 180) % 360 - 180)
    through = one.theta_deg[0] < 0 or one.theta_deg[-1] > 180
    phi = _within(np.append(one.phi_deg, one.phi_deg + 180 * through), *need.phi_deg)
    region = one.resampled(_within(held_theta, *need.theta_deg), phi)
    level = region.db(polarisation)[0]
    # A cut or a patchy grid may hold the region's corners and nothing between them.
    between = (np.append(axis[0], (axis[1:] + axis[:-1]) / 2) for axis in (region.theta_deg, phi))
    if np.isnan(level).any() or np.isnan(one.resampled(*between).db(polarisation)).any():
        raise InputError("the pattern doesn't cover the whole of the requirement's region")
    signed = np.unique(np.concatenate([-held_theta, held_theta]))
    planes = one.resampled(signed, phi).db(polarisation)[0]
    ahead = np.where(signed[:, None] >= 0, planes, np.nan)
    row, column = np.unravel_index(np.nanargmax(ahead), ahead.shape)
    ripple = float(ahead[row, column] - np.nanmin(ahead[row]))
    spans = [span(signed, plane, need.span_level_db) for plane in planes.T]
    low_row, low_column = np.unravel_index(np.argmin(level), level.shape)
    ratio = None
    if "opposite" in region.components and not np.isnan(region.axial_ratio_db).all():
        ratio = float(np.nanmax(region.axial_ratio_db))
    weight = np.outer(np.sin(np.radians(region.theta_deg)) * _cells(region.theta_deg) + 1e-12, _cells(phi))
    return Coverage(
        float(ahead[row, column]),
        float(signed[row]),
        float(phi[column]),
        ripple,
        spans[int(np.argmin(np.abs(phi - np.mean(need.phi_deg))))],
        min(spans, key=lambda ends: -1 if ends is None else ends[1] - ends[0]),
        float(level.min()),
        float(region.theta_deg[low_row]),
        float(phi[low_column]),
        ratio,
        None if need.least_gain_db is None else float(np.average(level >= need.least_gain_db, weights=weight)),
        _failures(need, float(level.min()), ripple, ratio),
    )


def _cells(angles: Floats) -> Floats:
    edges = np.concatenate([angles[:1], (angles[1:] + angles[:-1]) / 2, angles[-1:]])
    return np.diff(edges) if len(angles) > 1 else np.ones(1)
