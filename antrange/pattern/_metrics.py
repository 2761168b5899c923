"""Figures of merit. Whatever the data can't support is None."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from antrange._core.errors import InputError, warn
from antrange._core.units import Bools, Floats, from_db, hertz, to_db, wrap_deg
from antrange.pattern._axis import gaps, merge_circle
from antrange.pattern._main_beam import in_main_beam
from antrange.pattern._pattern import Pattern
from antrange.pattern._polarisation import PAIRS, component
from antrange.pattern._quadrature import mean_power

# Levels this close are equal, so that rounding doesn't choose the peak of a ring-shaped beam.
_TIE_DB = 1e-9
# A pole is one direction at every φ, but a file rounds each of them anew.
_POLE_TIE_DB = 0.01
_HALF_POWER_DB = 3.0


@dataclass(frozen=True)
class Lobe:
    """A sidelobe or a null in a cut, with its level relative to the cut's peak."""

    angle_deg: float
    level_db: float


@dataclass(frozen=True)
class Metrics:
    """A pattern's figures at one frequency. On a grid, those of a cut are from the θ plane through the peak."""

    frequency_hz: float | None
    level: str
    polarisation: str
    peak_db: float | None = None
    peak_theta_deg: float | None = None
    peak_phi_deg: float | None = None
    directivity_dbi: float | None = None
    efficiency: float | None = None
    beamwidth_deg: float | None = None
    sidelobe_db: float | None = None
    front_to_back_db: float | None = None
    axial_ratio_db: float | None = None
    cross_polar_discrimination_db: float | None = None


@dataclass(frozen=True)
class _Line:
    """A cut's known samples, unrolled so that the peak has all its neighbours on either side."""

    angle_deg: Floats
    level_db: Floats
    hole_after: Bools
    peak: int
    given_deg: Floats
    in_plane: bool


def single(pattern: Pattern, frequency_hz: float | None) -> Pattern:
    """The pattern at the frequency asked for, or at the middle one of those that it holds."""
    if frequency_hz is None and pattern.shape[0] == 1:
        return pattern
    middle = float(pattern.frequency_hz[(pattern.shape[0] - 1) // 2])
    return pattern.at_frequency(middle if frequency_hz is None else frequency_hz)


def peak_index(pattern: Pattern, polarisation: str | None = None) -> tuple[int, int]:
    """Row and column of the highest sample at the first frequency. Among equals, the nearest to θ = φ = 0."""
    level = pattern.db(polarisation)[0]
    if np.isnan(level).all():
        raise InputError(f"the pattern has no data at {hertz(pattern.frequency_hz[0])}")
    highest = level >= np.nanmax(level) - _TIE_DB
    even = (level >= np.nanmax(level) - _POLE_TIE_DB).all(axis=1)
    highest[highest.any(axis=1) & even & (pattern.theta_deg % 180 == 0)] = True
    rows, columns = np.nonzero(highest)
    theta, phi = pattern.theta_deg[rows], pattern.phi_deg[columns]
    best = np.lexsort((np.abs(phi), np.abs(wrap_deg(phi)), theta < 0, np.abs(wrap_deg(theta))))[0]
    return int(rows[best]), int(columns[best])


def principal_cut(pattern: Pattern, polarisation: str | None = None) -> Pattern:
    """A cut as it is, or a grid's θ plane through the peak."""
    if pattern.is_cut:
        return pattern
    row, column = peak_index(pattern, polarisation)
    peak = float(pattern.theta_deg[row]), float(pattern.phi_deg[column])
    return plane_through(*peak, lambda phi: pattern.cut(phi_deg=phi), polarisation)


def plane_through(
    theta_deg: float, phi_deg: float, cut_at: Callable[[float], Pattern], polarisation: str | None = None
) -> Pattern:
    """The θ plane through a peak. On a pole, where every plane is one, a plane that shows no beam is passed over."""

    def falls(cut: Pattern) -> bool:
        level = cut.db(polarisation)[0]
        return bool((level < np.fmax.reduce(level, axis=None) - _HALF_POWER_DB).any())

    cut = cut_at(phi_deg)
    if theta_deg % 180 == 0 and not falls(cut) and falls(across := cut_at((phi_deg + 90) % 360)):
        return across
    return cut


def _line(pattern: Pattern, frequency_hz: float | None, polarisation: str | None) -> _Line:
    cut = principal_cut(single(pattern, frequency_hz), polarisation)
    level = cut.db(polarisation).ravel()
    top = max(peak_index(cut, polarisation))
    known = np.flatnonzero(~np.isnan(level))
    angle, index = merge_circle(cut.angle_deg[known])
    # Of samples a turn apart the higher stands, so that the peak is the highest sample.
    order = known[np.lexsort((level[known], index))]
    chosen = order[np.append(np.diff(np.sort(index)) > 0, True)]
    peak = int(index[np.searchsorted(known, top)])
    unrolled = peak + np.arange(-len(angle), len(angle) + 1)
    at = unrolled % len(angle)
    with np.errstate(invalid="ignore"):
        relative = level[chosen] - level[top]
    turns = 360 * (unrolled // len(angle))
    given = cut.angle_deg[chosen][at]
    return _Line(angle[at] + turns, relative[at], gaps(angle)[at], len(angle), given, cut.shape[2] == 1)


def _edge(line: _Line, down_db: float, way: int) -> float | None:
    for inner in range(line.peak, line.peak + way * line.peak, way):
        outer = inner + way
        if line.hole_after[min(inner, outer)]:
            return None
        if line.level_db[outer] <= -down_db:
            if line.in_plane and line.angle_deg[inner] % 180 == 90 and line.level_db[outer] == -np.inf:
                return float(line.angle_deg[inner])  # a ground plane ends the beam
            levels = np.array([line.level_db[inner], -down_db, line.level_db[outer]])
            # Beside an exact null decibels can't be interpolated.
            start, wanted, end = from_db(levels) if levels[2] < -100 else levels
            step = line.angle_deg[outer] - line.angle_deg[inner]
            return float(line.angle_deg[inner] + step * (wanted - start) / (end - start))
    return None


def _width(line: _Line, down_db: float) -> float | None:
    low, high = _edge(line, down_db, -1), _edge(line, down_db, 1)
    pole = float(line.angle_deg[line.peak])
    ends = line.hole_after[line.peak - 1 : line.peak + 1]
    if line.in_plane and pole % 180 == 0 and ends.any() and (edge := high if low is None else low) is not None:
        # Horns and bodies of revolution are often stored from the axis outwards only.
        warn("the cut starts at its peak, on the pole, so the beamwidth takes the other side as a mirror image")
        return 2 * abs(edge - pole)
    return None if low is None or high is None else high - low


def beamwidth(
    pattern: Pattern,
    down_db: float = 3.0,
    *,
    frequency_hz: float | None = None,
    polarisation: str | None = None,
) -> float | None:
    """The main beam's width at `down_db` under its highest sample, interpolated linearly in dB."""
    if not down_db > 0:
        raise InputError(f"down_db should be above zero, not {down_db}")
    return _width(_line(pattern, frequency_hz, polarisation), down_db)


def _extremes(line: _Line, sign: int, prominence_db: float) -> tuple[Lobe, ...]:
    """Maxima (sign +1) or minima that the level leaves by the prominence on both sides, short of any hole."""
    level = sign * np.maximum(line.level_db, -300)
    found = {}
    best, rising = 0, False
    for at in range(1, len(level)):
        if line.hole_after[at - 1]:
            best, rising = at, False
        elif (level[at] > level[best]) if rising else (level[at] < level[best]):
            best = at
        elif abs(level[at] - level[best]) >= prominence_db:
            if rising:
                found[best % line.peak] = Lobe(float(line.given_deg[best]), float(line.level_db[best]))
            best, rising = at, not rising
    if sign > 0:
        first, last = (_edge(line, prominence_db, way) for way in (-1, 1))
        start = line.angle_deg[line.peak] if first is None else first
        span = (line.angle_deg[line.peak] if last is None else last) - start
        found = {at: lobe for at, lobe in found.items() if (lobe.angle_deg - start + 1e-6) % 360 > span + 2e-6}
    return tuple(sorted(found.values(), key=lambda lobe: lobe.angle_deg))


def sidelobes(
    pattern: Pattern,
    *,
    frequency_hz: float | None = None,
    polarisation: str | None = None,
    prominence_db: float = 1.0,
) -> tuple[Lobe, ...]:
    """Every lobe but the main one that stands `prominence_db` above the dips on both its sides."""
    return _extremes(_line(pattern, frequency_hz, polarisation), 1, prominence_db)


def nulls(
    pattern: Pattern,
    *,
    frequency_hz: float | None = None,
    polarisation: str | None = None,
    prominence_db: float = 3.0,
) -> tuple[Lobe, ...]:
    """Every dip that lies `prominence_db` below the lobes on both its sides."""
    return _extremes(_line(pattern, frequency_hz, polarisation), -1, prominence_db)


def _number(value: float) -> float | None:
    return None if np.isnan(value) else float(value)


def _ratio(value_db: float) -> float | None:
    """A ratio to an exact null is infinite, and one of equals is 0 dB, whatever rounding left."""
    return np.inf if value_db > 200 else 0.0 if abs(value_db) < _TIE_DB else _number(value_db)


def _front_to_back(pattern: Pattern, theta: float, phi: float, peak_db: float) -> float | None:
    if pattern.shape[1:] == (1, 1):
        return None
    # In a conical cut the back is half a turn round the cone.
    back_phi = np.array([phi + 180])
    back = pattern.sample([theta if pattern.shape[1] == 1 else 180 - theta], back_phi)
    return _ratio(peak_db - to_db(component(back, pattern.polarisation, back_phi))[0, 0])


def _discrimination(pattern: Pattern, peak: tuple[int, int, int]) -> float | None:
    """The ratio at the peak between two orthogonal components, circular or linear, whichever fit the antenna."""
    pairs = [pair for pair in PAIRS if set(pair) <= set(pattern.components)]
    with np.errstate(invalid="ignore"):
        ratios = [abs(pattern.db(first)[peak] - pattern.db(second)[peak]) for first, second in pairs]
    if "opposite" in pattern.components:
        ratios.append(pattern.axial_ratio_db[peak])  # the linear pair along the ellipse's own axes
    return max((_ratio(ratio) or 0.0 for ratio in ratios if not np.isnan(ratio)), default=None)


def _sidelobe(whole: Pattern, cut: Pattern, line: _Line) -> float | None:
    """The highest lobe that is no part of the main beam, as a ripple on it or the far side of a ring would be."""
    lobes = _extremes(line, 1, 1.0)
    if high := [lobe for lobe in lobes if lobe.level_db > -_HALF_POWER_DB]:
        along = np.array([line.given_deg[line.peak], *(lobe.angle_deg for lobe in high)])
        theta, phi = (along, cut.phi_deg) if line.in_plane else (cut.theta_deg, along)
        floor_db = float(np.nanmax(cut.gain_db)) - _HALF_POWER_DB
        joined = in_main_beam(whole, floor_db, *np.broadcast_arrays(theta, phi))[1:]
        main = {lobe for lobe, inside in zip(high, joined, strict=True) if inside}
        lobes = tuple(lobe for lobe in lobes if lobe not in main)
    return _ratio(max((lobe.level_db for lobe in lobes), default=np.nan))


def figures_at(peaked: Pattern, cut: Pattern, whole: Pattern) -> Metrics:
    """All but the integrals: from the highest sample of `peaked`, the cut through it, and the whole pattern."""
    row, column = peak_index(peaked)
    peak_db = float(peaked.gain_db[0, row, column])
    theta, phi = float(peaked.theta_deg[row]), float(peaked.phi_deg[column])
    line = _line(cut, None, None)
    return Metrics(
        _number(whole.frequency_hz[0]),
        whole.level,
        whole.polarisation,
        peak_db,
        theta,
        float(cut.phi_deg[0]) if line.in_plane else phi,
        beamwidth_deg=_width(line, _HALF_POWER_DB),
        sidelobe_db=_sidelobe(whole, cut, line),
        front_to_back_db=_front_to_back(peaked, theta, phi, peak_db),
        axial_ratio_db=_ratio(peaked.axial_ratio_db[0, row, column]) if "opposite" in peaked.components else None,
        cross_polar_discrimination_db=_discrimination(peaked, (0, row, column)),
    )


def metrics(pattern: Pattern, frequency_hz: float | None = None) -> Metrics:
    """The pattern's figures of merit at one frequency, by default its middle one."""
    one = single(pattern, frequency_hz)
    peak_db = float(one.gain_db[0][peak_index(one)])
    if one.level == "phase" or np.isinf(peak_db):
        return Metrics(_number(one.frequency_hz[0]), one.level, one.polarisation)
    cut = principal_cut(one)
    found, mean = figures_at(one, cut, one), float(mean_power(one)[0])
    if found.beamwidth_deg is not None and found.beamwidth_deg < np.median(np.diff(cut.angle_deg)):
        warn("the beam is narrower than the steps between samples, so it has no width, and its directivity is rough")
        found = replace(found, beamwidth_deg=None)
    return replace(
        found,
        directivity_dbi=_number(peak_db - 10 * np.log10(mean)),
        efficiency=_number(mean) if one.level in ("gain", "realised-gain") else None,
    )
