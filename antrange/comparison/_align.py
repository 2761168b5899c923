"""Alignment: the level, pointing, polarisation tilt and phase-centre offset that bring the theory closest.

Pointing is fitted to magnitudes, so that it doesn't depend on the phase. The tilt and the phase centre follow in
closed form, and inherit the pointing's uncertainty. All are applied to the theory: readings are never resampled.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from antrange._core.units import Floats, from_db
from antrange.comparison import _centre
from antrange.comparison._figures import phase_product, phase_rms_deg, strong_weight
from antrange.comparison._frequencies import is_gain_table
from antrange.comparison._misfit import DB_PER_NEPER, Misfit, Spread, spread, without_jumps
from antrange.comparison._pairing import Pair
from antrange.comparison._residual import DIRECTIONS, mean, residual
from antrange.comparison._shifts import best_shift, shifted
from antrange.pattern._frames import unit_vectors
from antrange.pattern._metrics import peak_index
from antrange.pattern._pattern import Pattern

TURNS = ("pointing_x_deg", "pointing_y_deg", "pointing_z_deg")
_LINEAR = ("theta", "phi", "co", "cross")
# An angle less certain than this is not applied.
_VAGUE_DEG = 10.0
_STEP_DEG = 0.01
# A large grid is thinned to this for all but the last steps.
_ROUGH_DIRECTIONS = 3000


@dataclass(frozen=True)
class Term:
    """One estimate. `share` is the part of the mean squared residual `of` level, polarisation or phase it removes."""

    term: str
    value: float
    sigma: float
    share: float
    of: str
    applied: bool = True


def pointing_terms(pair: Pair) -> tuple[str, ...]:
    """The angles by which this pair's pointing can be told."""
    if is_gain_table(pair.measured) or pair.theory.averaged:
        return ()
    if pair.measured.is_cut:
        return ("pointing_deg",)
    return TURNS if pair.theory.can_turn(pair.component) else ()


def with_angles(pair: Pair, angles: Mapping[str, float]) -> Pair:
    """The pair with the theory posed by any of the pointing terms and the tilt."""
    turn = tuple(angles.get(name, 0.0) for name in TURNS)
    return shifted(pair, angles.get("pointing_deg", 0.0)).posed(turn_deg=turn, tilt_deg=angles.get("tilt_deg", 0.0))


@dataclass(frozen=True)
class _Magnitudes:
    """The components whose magnitudes are fitted, side by side along φ: measured and theory's names."""

    pair: Pair
    ours: tuple[str, ...]
    theirs: tuple[str, ...]

    def theory(self, angles: Mapping[str, float]) -> Floats:
        pattern = with_angles(self.pair, angles).theory_here()
        return np.concatenate([np.abs(pattern.field(name)) for name in self.theirs], axis=-1)

    def lit(self, angles: Mapping[str, float]) -> Floats:
        """The theory, but NaN in a ground plane's shadow, whose sharp edge no real antenna has."""
        field = self.theory(angles)
        return np.where(field > 0, field, np.nan)

    def misfit(self, angles: Mapping[str, float], top_db: Floats | None, *, shadow: bool = False) -> Misfit:
        pair = with_angles(self.pair, angles)
        theory = pair.theory_here()
        result = residual(pair, theory, top_db)
        chosen = (result.known if top_db is None else result.used) & (shadow | (theory.gain_db > -np.inf))
        both = [Misfit.of(pair, np.abs(pair.measured.field(name)), chosen, free=True) for name in self.ours]
        if len(both) == 1:
            return both[0]
        magnitude = np.concatenate([one.measured * one.peak for one in both], axis=-1)
        return Misfit.plain(magnitude, np.tile(pair.weight * chosen, 2), DIRECTIONS)


def _start(fitted: _Magnitudes, names: list[str]) -> dict[str, float]:
    """Angles near the best, of which the smallest are preferred."""
    pair, start = fitted.pair, dict.fromkeys(names, 0.0)
    if "pointing_deg" in start:
        start["pointing_deg"] = best_shift(pair.middle())
    trials = [start]
    if turning := bool(start.keys() & set(TURNS)):
        one = pair.middle()
        peaks = [peak_index(side) for side in (one.theory_here(), one.measured)]
        theirs, ours = (unit_vectors(one.measured.theta_deg[i], one.measured.phi_deg[j])[0] for i, j in peaks)
        axis = np.cross(theirs, ours)
        turns = [axis / max(float(np.linalg.norm(axis)), 1e-9) * np.degrees(np.arccos(np.clip(theirs @ ours, -1, 1)))]
        turns += [np.array([0, 0, about_z]) for about_z in (45, -45, 90, -90, 135, -135, 180)]
        trials += [start | {name: turn[i] for i, name in enumerate(TURNS) if name in start} for turn in turns]
    if "tilt_deg" in start:
        # The magnitudes of a purely linear field have no slope at zero tilt to set out along.
        trials = [trial | {"tilt_deg": tilt} for trial in trials for tilt in (1.0, -1.0)]
    misfit = fitted.misfit(start, None, shadow=True)
    costs = np.array([misfit.cost_db(fitted.theory(trial)) for trial in trials])
    return trials[int(np.argmax(costs <= (1.3 if turning else 1) * costs.min()))]


def _solve(fitted: _Magnitudes, misfit: Misfit, start: dict[str, float]) -> tuple[dict[str, float], Spread]:
    from scipy.optimize import least_squares

    # Solved for the change plus a constant, since the first trust region and the tolerance follow the point's size.
    origin = np.full(len(start), 3.0)

    def angles(x: Iterable[float]) -> dict[str, float]:
        return {name: start[name] + float(value) - 3.0 for name, value in zip(start, x, strict=True)}

    @lru_cache(maxsize=2)
    def field(*x: float) -> Floats:
        return fitted.lit(angles(x))

    def jacobian(x: Floats) -> Floats:
        here, columns = field(*x), []
        for step in _STEP_DEG * np.eye(len(x)):
            ahead = without_jumps(fitted.lit(angles(x - step)), here, fitted.lit(angles(x + step)))
            columns.append((misfit.vector(ahead) - misfit.vector(here)) / _STEP_DEG)
        return np.column_stack(columns)

    if not start:
        return {}, spread(misfit, field(), np.zeros((int(misfit.used.sum()), 0)))
    found = least_squares(lambda x: misfit.vector(field(*x)), origin, jacobian, xtol=1e-4, ftol=1e-5, max_nfev=25)
    return angles(found.x), spread(misfit, field(*found.x), found.jac)


def _fit_angles(
    fitted: _Magnitudes, names: list[str], top_db: Floats | None
) -> tuple[dict[str, float], Misfit, Spread]:
    """The angles that the magnitudes determine. The others are held at zero."""
    rough = replace(fitted, pair=fitted.pair.thinned(_ROUGH_DIRECTIONS))
    while True:
        angles = _start(rough, names)
        angles = _solve(rough, rough.misfit(angles, None), angles)[0]
        misfit = fitted.misfit(angles, top_db).with_knee_for(fitted.theory(angles))
        angles, found = _solve(fitted, misfit, angles)
        if not angles or found.sigma.max() <= _VAGUE_DEG:
            return angles, misfit, found
        names = [name for number, name in enumerate(angles) if number != np.argmax(found.sigma)]


def _lift_db(measured: Pattern, misfit: Misfit, scatter_db: float, above_db: Floats) -> Floats:
    """How much noise is expected to raise each sample whose theory lies `above_db` over the comparison's floor."""
    noise_db = scatter_db * misfit.db_per_error[..., : measured.shape[-1]]
    # Readings that noise takes under the floor are left out of the level.
    lift = noise_db * np.exp(-0.5 * (above_db / noise_db) ** 2) / np.sqrt(2 * np.pi)
    # Noise in the weaker of two channels can only add power to their total.
    is_sum = measured.polarisation == "total" and len(measured.fields) > 1
    added = np.maximum(noise_db**2 - scatter_db**2, 0)
    return np.asarray((lift + is_sum * added / DB_PER_NEPER) * misfit.used[..., : measured.shape[-1]])


def _level_sigma(pair: Pair, angles: dict[str, float], misfit: Misfit, found: Spread, top_db: Floats | None) -> float:
    """The uncertainty of the mean difference, from each sample's error directly and through the angles.

    It includes the bias that noise gives to a mean of decibels.
    """
    posed = with_angles(pair, angles)
    theory = posed.theory_here()
    result = residual(posed, theory, top_db)
    weight = result.weight * ~pair.unreliable
    if top_db is None:
        weight = weight * (theory.gain_db > result.peak_db - pair.settings.range_db)
    direct = np.zeros(misfit.weight.shape)
    direct[..., : weight.shape[-1]] = weight / max(weight.sum(), 1e-300)
    influence = (direct * misfit.db_per_error)[misfit.used]
    for name, row in zip(angles, found.influence, strict=True):
        moved = with_angles(pair, angles | {name: angles[name] + _STEP_DEG}).theory_here()
        with np.errstate(invalid="ignore"):
            slope = (theory.gain_db - moved.gain_db) / _STEP_DEG
        influence = influence + row * float(mean(slope, weight * np.isfinite(slope)))
    above_db = np.where(weight > 0, theory.gain_db - result.peak_db, 0)
    above_db = above_db + (pair.settings.range_db if top_db is None else np.inf)
    lift = float(mean(_lift_db(pair.measured, misfit, found.scatter_db, above_db), weight))
    return float(np.hypot(found.scatter_db * found.mean_widening * np.linalg.norm(influence), lift))


def _from_fields(pair: Pair, weight: Floats, with_tilt: bool) -> tuple[Pair, list[Term]]:
    """The pair with tilt and phase centre applied, and those terms, for a given pointing."""
    measured, theory, terms = pair.measured, pair.theory_here(), []
    weight = weight * (np.abs(theory.field()) > 0)
    if with_tilt:
        value, sigma = _centre.tilt(measured, theory, weight)
        if sigma <= _VAGUE_DEG:
            before, pair = _centre.mismatch(measured, theory, weight), pair.posed(tilt_deg=value)
            theory = pair.theory_here()
            share = _share(before, _centre.mismatch(measured, theory, weight), before)
            terms.append(Term("tilt_deg", value, sigma, share, "polarisation"))
        else:
            terms.append(_undetermined("tilt_deg", "polarisation"))
    product = phase_product(measured, theory)
    if product is None or np.isnan(measured.frequency_hz[0]) or is_gain_table(measured):
        return pair, terms
    axes, centre = _centre.visible_axes(measured), _centre.phase_centre(measured, product, weight)
    if not np.isfinite(centre.sigma_m).all():
        return pair, terms + [_undetermined(f"phase_centre_{name}_m", "phase") for name in axes]
    before = last = phase_rms_deg(product, weight) ** 2
    offset = np.zeros(3)
    for (name, axis), value, sigma in zip(axes.items(), centre.offset_m, centre.sigma_m, strict=True):
        offset = offset + value * axis
        left = phase_product(measured, theory.with_origin(-offset))
        now = last if left is None else phase_rms_deg(left, weight) ** 2
        terms.append(Term(f"phase_centre_{name}_m", float(value), float(sigma), _share(last, now, before), "phase"))
        last = now
    return pair.posed(centre_m=tuple(offset)), terms


def _undetermined(name: str, of: str) -> Term:
    return Term(name, np.nan, np.nan, 0.0, of, applied=False)


def _share(last: float, now: float, whole: float) -> float:
    return (last - now) / whole if whole > 1e-12 else 0.0


def align(pair: Pair, top_db: Floats | None) -> tuple[Pair, list[Term]]:
    """The pair with the theory posed as the antenna seems to have been, and the terms of that pose.

    Shares are taken in the order of the terms. A relative level is removed in any case, so its share is zero.
    """
    measured, theory = pair.measured, pair.theory_here()
    vector = measured.is_vector and theory.is_vector
    linear = tuple(name for name in measured.fields if name in _LINEAR)[:2] if theory.is_vector and not vector else ()
    channels = ("total",) if vector else linear
    fitted = _Magnitudes(pair, channels or (measured.polarisation,), channels or (pair.component,))
    names = [*pointing_terms(pair), *(["tilt_deg"] if linear and not is_gain_table(measured) else [])]
    angles, misfit, found = _fit_angles(fitted, names, top_db)
    sigma = dict(zip(angles, map(float, found.sigma), strict=True))

    def square(some: dict[str, float]) -> float:
        posed = with_angles(pair, some)
        return residual(posed, posed.theory_here(), top_db, free=True).rms_db ** 2

    whole, last, terms = residual(pair, theory, top_db).rms_db ** 2, square({}), []
    level_share = _share(whole, last, whole)
    # Angles that are mere noise, and only add to the residual in decibels, are given but not applied.
    useful = square(angles) <= last or any(abs(angles[name]) > 2 * sigma[name] for name in angles)
    applied = angles if useful else dict.fromkeys(angles, 0.0)
    for name in names:
        if name in angles:
            now = square({key: applied[key] for key in names[: names.index(name) + 1] if key in angles})
            terms.append(Term(name, angles[name], sigma[name], _share(last, now, whole), "level", useful))
            last = now
        else:
            terms.append(_undetermined(name, "level"))

    posed = with_angles(pair, applied)
    theory = posed.theory_here()
    result = residual(posed, theory, top_db)
    with np.errstate(invalid="ignore"):
        field = from_db(theory.gain_db - result.peak_db)
    weight = np.nan_to_num(strong_weight(posed, theory, result) * field**2 / (field**2 + from_db(misfit.knee_db) ** 2))
    posed, more = _from_fields(posed, weight, vector)
    if more and angles:
        strength, axes = np.linalg.eigh(found.covariance)
        for change in (axes * np.sqrt(np.abs(strength))).T:
            moved = {name: applied[name] + step for name, step in zip(angles, change, strict=True)}
            others = _from_fields(with_angles(pair, moved), weight, vector)[1]
            more = [
                replace(term, sigma=float(np.hypot(term.sigma, other.value - term.value if other.applied else 0)))
                for term, other in zip(more, others, strict=True)
            ]
    final = residual(posed, posed.theory_here(), top_db, free=True)
    level = float(final.offset_db[final.used.any(axis=DIRECTIONS)].mean())
    level_sigma = _level_sigma(pair, angles, misfit, found, top_db)
    return posed, [Term("level_db", level, level_sigma, level_share, "level"), *terms, *more]
