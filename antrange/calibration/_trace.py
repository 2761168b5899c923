"""One cut taken while the source spins: its envelopes, and where and why they can't be trusted."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from antrange._core.errors import InputError
from antrange._core.units import Array, Bools, Complexes, Floats, Ints
from antrange.calibration._envelope import Envelopes, Fit, hand_share
from antrange.calibration._ripple import ripple_phases
from antrange.calibration._sharp import Shape, bend_db, first_nulls, sharp_shapes, total_db

# The order of the readings, and a rising position for each.
Clock = tuple[Ints, Floats]

FEWEST_READINGS = 16
MOST_READINGS = 200_000
_SPARSE = 3.8  # readings a ripple
_FEW_RIPPLES = 8
_SLOW_DEG = 20.0
_LOBES_DEG = 15.0
_UNSTEADY = 3.0  # the longest ripple over the shortest
_SHAPE_COST = 10.0  # for its place, width and size, which the fit does not count
_TIP = 0.3  # ripples
_BEND_DB = 3.0  # the second difference of the mean level, from ripple to ripple


@dataclass(frozen=True, eq=False)
class Resolved:
    """For each reading or direction: the mean power in dB, and the ripple's depth from 0 (circular) to 1 (linear).

    `u_db` is the standard uncertainty of the dominant hand's gain. `hand` is +1 for right, -1 for left and 0 for
    not known. `complaints` maps each kind of reservation to its words.
    """

    mean_db: Floats
    depth: Floats
    u_db: Floats
    doubtful: Bools
    hand: Floats
    facts: dict[str, float] = field(default_factory=dict)
    complaints: dict[str, str] = field(default_factory=dict)

    @classmethod
    def unknown(cls, count: int) -> "Resolved":
        missing = np.full(count, np.nan)
        return cls(missing, missing, missing, np.zeros(count, bool), np.zeros(count))


def _clocks(angle_deg: Floats) -> list[Clock]:
    """Ways to lay the readings out so that the source turns smoothly: by angle, or by their order if that differs."""
    path = np.unwrap(angle_deg, period=360)
    step = np.diff(path)
    in_order = np.abs(step).sum() < 20 * np.ptp(path)
    along = path if in_order and np.abs(step).max() < 90 else angle_deg
    order = np.argsort(along, kind="stable")
    gap = np.diff(along[order])
    if gap.max() > 60 + (360 - np.ptp(along)) >= 60 - 1e-6:
        along = np.where(along > along[order][gap.argmax()], along - 360, along)  # a cut across the seam
        order = np.argsort(along, kind="stable")
    distinct = (gap > 0).mean() > 0.9
    even = np.abs(step - step.mean()).max() < 0.02 * np.abs(step.mean())
    clocks = [(order, along[order])] if distinct else []
    if not distinct or (in_order and not even):
        clocks.append((np.arange(len(path)), np.arange(len(path), dtype=float)))
    return clocks


@dataclass(frozen=True, eq=False)
class _Attempt:
    """A fit to the readings in some order, after some shapes were divided out. `turns` is the shapes' axis."""

    clock: Clock
    turns: Floats
    shapes: list[Shape]
    fit: Fit
    found: Envelopes

    @property
    def ripples(self) -> float:
        return float(np.abs(np.diff(self.found.spin)).sum() / (2 * np.pi))

    @property
    def cost(self) -> float:
        return self.found.cost + _SHAPE_COST * len(self.shapes)

    @property
    def shapes_db(self) -> Floats:
        return total_db(self.shapes, self.turns)


def _attempt(
    clock: Clock,
    level_db: Floats,
    phase: Floats | None,
    known: bool = False,
    shapes: tuple[Floats, list[Shape]] | None = None,
) -> _Attempt:
    turns, taken_out = shapes or (clock[1], [])
    fit = Fit(clock[1], level_db[clock[0]], total_db(taken_out, turns), phase, known=known)
    return _Attempt(clock, turns, taken_out, fit, fit.improve(10))


def _cheapest(attempts: list[_Attempt]) -> _Attempt:
    return min(attempts, key=lambda attempt: attempt.cost)


def _even_turns(attempt: _Attempt) -> Floats:
    """The positions in mean ripples. A trace with none is counted in some that its smooth curve can follow."""
    if attempt.shapes:
        return attempt.turns
    at = attempt.clock[1]
    return np.asarray((at - at[0]) / np.ptp(at) * (attempt.ripples or min(60, len(at) / 8)))


def _without_nulls(first: _Attempt, level_db: Floats, known: bool) -> _Attempt:
    """The attempt again with its nulls divided out, if that fits better."""
    (order, at), best = first.clock, first
    level, turns = level_db[order], _even_turns(first)
    # A null pulls the fitted phase about, so at first an even one is used.
    spin = first.found.spin if known or not first.ripples else 2 * np.pi * turns
    for _ in range(2):
        if not (nulls := first_nulls(turns, level, best.found.mean_db + best.shapes_db, spin)):
            break
        smoother = level - total_db(nulls, turns)
        phases = [None] if not first.ripples else [spin] if known else ripple_phases(at, smoother)[:2]
        best = _cheapest([best, *(_attempt(first.clock, level_db, phase, known, (turns, nulls)) for phase in phases)])
        if best is first or known or not first.ripples:
            break
        spin = best.found.spin
    return best


def _finished(best: _Attempt, level_db: Floats, known: bool) -> _Attempt:
    """The attempt settled, and again with every null and corner that its ripple lays bare, if that fits better."""
    best, turns = replace(best, found=best.fit.improve(15)), _even_turns(best)
    # A corner pulls the fitted ripple about too, so it is measured again once that has recovered.
    for slack in (0.0, 3.0):
        if (shapes := sharp_shapes(turns, best.found.mean_db, *best.fit.linearised(), best.shapes)) == best.shapes:
            break
        again = _attempt(best.clock, level_db, best.found.spin if best.ripples else None, known, (turns, shapes))
        again = replace(again, found=again.fit.improve(10))
        if again.cost > best.cost + slack:
            break
        best = again
    return best


def _unknown_spin(angle_deg: Floats, level_db: Floats) -> tuple[_Attempt, float]:
    """The best of the guesses at the ripple and of none at all, and the period of one that was too slow to accept."""
    clocks = _clocks(angle_deg)
    smooth = _attempt(clocks[0], level_db, None)
    guesses = [(clock, phase) for clock in clocks for phase in ripple_phases(clock[1], level_db[clock[0]])]
    best = _cheapest([smooth, *(_attempt(clock, level_db, phase) for clock, phase in guesses)])
    best = _without_nulls(best, level_db, False)
    if not best.ripples or (period := _travel(angle_deg[best.clock[0]])[-1] / best.ripples) < _LOBES_DEG:
        return best, 0.0
    # So slow a ripple is far more likely the pattern's lobes, unless it is as regular as only a spin can be.
    smooth = _without_nulls(smooth, level_db, False)
    regular = best.ripples > 3.5 and best.found.cost < smooth.found.cost and np.median(best.found.noise_db) < 0.3
    return (best, 0.0) if regular else (smooth, period)


def _travel(angle_deg: Floats) -> Floats:
    return np.append(0, np.cumsum(np.abs(np.diff(np.unwrap(angle_deg, period=360)))))


def _hands(voltage: Complexes, found: Envelopes, reach: float) -> Floats:
    """The phase follows the source backwards for a right-handed wave, with a ripple that matches the level's."""
    depth = np.abs(found.stokes)
    model = np.exp(-0.5j * found.spin) * (1 + found.stokes.conj() / hand_share(depth) * np.exp(1j * found.spin))
    weight = np.abs(model[1:] * model[:-1]) ** 2

    def near(values: Array) -> Array:
        return np.asarray(gaussian_filter1d(weight * values, reach) / (gaussian_filter1d(weight, reach) + 1e-300))

    left_over = [voltage * model.conj(), voltage * model]
    turns = np.array([near(np.exp(1j * np.angle(part[1:] * part[:-1].conj()))) for part in left_over])
    scatter, slope = 1 - np.abs(turns) + 1e-9, np.abs(np.angle(turns))
    by_ripple = np.sign(scatter[1] - scatter[0]) * (scatter.max(axis=0) > 3 * scatter.min(axis=0))
    # A circular wave has no ripple, and there an antenna far from the turntable's axis could feign the other slope.
    by_slope = np.sign(slope[1] - slope[0]) * (slope.max(axis=0) > 3 * slope.min(axis=0)) * (scatter.max(axis=0) < 0.1)
    hand = by_ripple if (by_ripple != 0).mean() > 0.5 else np.where(by_ripple != 0, by_ripple, by_slope)
    decided = np.flatnonzero(hand)
    if len(decided) < 0.25 * len(hand):
        return np.zeros(len(voltage))
    return np.where(np.interp(np.arange(len(voltage)), decided + 0.5, hand[decided]) < 0, -1.0, 1.0)


def _without_ripple(found: Envelopes, slow_deg: float) -> tuple[Bools, dict[str, str]]:
    scatter = float(np.median(found.noise_db))
    if scatter > 0.8:
        raise InputError(
            f"the readings scatter by {scatter:.1f} dB with no ripple that can be followed: the spin is too sparsely "
            "sampled to resolve; take 6 readings or more in each half turn of the source"
        )
    words = (
        "no ripple was found, so the antenna is taken to be circular; if the source did not spin, or the spin was "
        "too slow or too sparsely sampled to resolve, the result is wrong"
    )
    if slow_deg:
        words = (
            f"the level rises and falls only every {slow_deg:.0f} degrees or so, which is taken to be the lobes of a "
            "circular antenna; if it is the source's spin, that is too slow to resolve and the result is wrong"
        )
    if scatter > 0.25:
        words += f"; a scatter of {scatter:.1f} dB could hide an axial ratio of {2.8 * scatter:.1f} dB"
    return found.u_db > 0.3, {"none": words}


def _clipped(level_db: Floats) -> Bools:
    """The readings at the lowest or highest level, if they run together and far outnumber those next to it."""
    levels, index, counts = np.unique(level_db.round(6), return_inverse=True, return_counts=True)
    found = np.zeros(len(level_db), bool)
    for end, inside in ((0, 1), (len(levels) - 1, len(levels) - 2)) if len(levels) > 2 else ():
        there = index == end
        if (there[1:] & there[:-1]).sum() >= 3 and counts[end] > 4 * counts[inside]:
            found |= there
    return found


def _judged(angle_deg: Floats, best: _Attempt, known: bool) -> tuple[Bools, dict[str, str], dict[str, float]]:
    found = best.found
    turns = np.append(0, np.cumsum(np.abs(np.diff(found.spin)))) / (2 * np.pi)
    ripples = float(turns[-1])
    samples = float(1 / max(np.median(np.diff(turns)), ripples / len(turns) / 4))
    period = float(_travel(angle_deg)[-1] / ripples)
    gain_db = found.mean_db + 10 * np.log10(hand_share(np.abs(found.stokes)))
    bend = np.abs(bend_db(turns, gain_db))
    sharp = (bend > _BEND_DB) & (turns > 1) & (turns < ripples - 1)
    misfit = gaussian_filter1d(found.residual_db**2, max(samples / 3, 2))
    poor = (misfit > 5 * found.noise_db**2) & (misfit > 0.15**2)
    doubtful = maximum_filter1d(sharp | poor | (found.u_db > 0.3), max(1, round(samples / 2)))
    # In the pit of a null, the polarisation is that of its two sides.
    doubtful |= total_db((shape for shape in best.shapes if shape.is_null), best.turns) < (-20 if samples > 10 else -8)
    whole_db = gain_db + best.shapes_db
    strong = whole_db > whole_db.max() - 10
    scatter = float(np.median(found.noise_db[strong]))
    complaints = {}
    if ripples < _FEW_RIPPLES or period > _SLOW_DEG or sharp[strong].mean() > 0.2:
        complaints["slow"] = (
            f"the spin is too slow to resolve the pattern: {ripples:.0f} ripples, one every {period:.3g} degrees, "
            "can't be told from the pattern's own shape (or is the alias of one too sparsely sampled); spin the "
            "source faster, or turn the antenna more slowly"
        )
        doubtful |= ripples < _FEW_RIPPLES
    if samples < (2.5 if known else _SPARSE):
        complaints["sparse"] = (
            f"the spin is too sparsely sampled to resolve with confidence: {samples:.1f} readings a ripple, which may "
            "be an alias; take 6 or more in each half turn of the source"
        )
        doubtful |= samples < 2.5
    lengths = np.diff(np.interp(np.arange(0, ripples, 0.5), turns, best.clock[1]))
    if not known and not complaints and lengths.max() > _UNSTEADY * lengths.min():
        # An alias magnifies the spin's changes, and stands still wherever the spin keeps step with the readings.
        complaints["unsteady"] = (
            f"the ripple's rate changes {lengths.max() / lengths.min():.0f}-fold: either the spin is too slow in "
            "places, or it is too sparsely sampled and this is its alias; where it slows or fades, it may have been "
            "lost, and is marked as unreliable"
        )
        doubtful |= np.interp(2 * turns - 0.5, np.arange(len(lengths)), lengths) > 2 * lengths.min()
        doubtful |= np.abs(found.stokes) < np.median(np.abs(found.stokes)) / 2
    if scatter > 0.5:
        complaints["scatter"] = (
            f"the readings scatter by {scatter:.1f} dB about the fitted ripple: they are noisy, or the spin is too "
            "jerky or too sparsely sampled to resolve"
        )
    elif not complaints and doubtful.mean() > 0.01:
        complaints["places"] = (
            f"{doubtful.mean():.0%} of the trace is marked as unreliable: there the pattern changes within a ripple, "
            "as in a null, so that the spin is too slow for it, or the readings are few or noisy"
        )
    facts = {"ripple_period_deg": period, "readings_a_ripple": samples, "scatter_db": scatter}
    return doubtful | (turns < 0.5) | (turns > ripples - 0.5), complaints, facts


def resolve_trace(angle_deg: Floats, voltage: Array, source_deg: Floats | None = None) -> Resolved:
    """The envelopes at each reading, given in the order taken. The source's angles are used if they are known."""
    known = np.flatnonzero(np.abs(voltage) > 0)
    if len(known) < FEWEST_READINGS or np.ptp(angle_deg[known]) == 0:
        angles = len(np.unique(angle_deg[known]))
        raise InputError(f"{len(known)} readings at {angles} angles are too sparsely sampled to resolve a spin")
    if len(known) > MOST_READINGS:
        raise InputError(f"{len(known):,} readings in one cut are more than the limit of {MOST_READINGS:,}")
    level = 20 * np.log10(np.abs(voltage[known]))
    level = np.maximum(level, level.max() - 150)
    if source_deg is None:
        best, slow_deg = _unknown_spin(angle_deg[known], level)
    else:
        clock, spin = (np.arange(len(known)), _travel(angle_deg[known])), np.unwrap(2 * np.radians(source_deg[known]))
        best, slow_deg = _without_nulls(_attempt(clock, level, spin, True), level, True), 0.0
    best = _finished(best, level, source_deg is not None)
    order, found = best.clock[0], best.found
    taken, hand = known[order], np.zeros(len(known))
    if np.ptp(found.spin) > 0:
        doubtful, complaints, facts = _judged(angle_deg[taken], best, source_deg is not None)
        if (clipped := _clipped(level[order])).any():
            doubtful |= maximum_filter1d(clipped, round(4 * facts["readings_a_ripple"]) + 1)
            complaints["clipped"] = (
                f"{clipped.sum()} readings lie flat at {level[order][clipped][0]:.2f} dB, as if clipped: near them "
                "the axial ratio reads low and the gain is wrong; --floor leaves out those at the bottom of a chart"
            )
        if source_deg is not None and voltage.imag.any():
            # A source that was given its angle less half a turn reads with the opposite sign.
            sign = np.sign(np.cos(found.spin / 2 - np.radians(source_deg[taken])))
            hand = _hands(voltage[taken] * sign, found, facts["readings_a_ripple"])
    else:
        (doubtful, complaints), facts = (
            _without_ripple(found, slow_deg),
            {"scatter_db": float(np.median(found.noise_db))},
        )
    if tips := [shape.place for shape in best.shapes if shape.width < _TIP]:
        for place in tips:
            doubtful |= np.abs(best.turns - place) < _TIP
        first = angle_deg[taken][np.abs(best.turns - tips[0]).argmin()]
        complaints["tips"] = (
            f"the pattern has nulls or corners that are narrower than a ripple, as at {first:.1f} degrees: the spin is "
            "too slow for their tips, which are marked as unreliable"
        )

    def spread(values: Array, missing: float) -> Array:
        whole = np.full(len(voltage), missing, dtype=values.dtype)
        whole[taken] = values
        return whole

    curves = found.mean_db + best.shapes_db, np.abs(found.stokes), found.u_db
    mean_db, depth, u_db = (spread(values, np.nan) for values in curves)
    return Resolved(mean_db, depth, u_db, spread(doubtful, False), spread(hand, 0), facts, complaints)
