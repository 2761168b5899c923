"""Tests for the usual mistakes and faults of a range. Each gives a sentence, and changes nothing."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from antrange._core.units import LIGHT_SPEED_M_S, Floats, from_db, hertz, to_db, wrap_deg
from antrange.comparison._centre import phase_centre
from antrange.comparison._figures import phase_product, phase_rms_deg, strong_weight
from antrange.comparison._findings import component_name
from antrange.comparison._frequencies import is_gain_table
from antrange.comparison._misfit import DB_PER_NEPER, redundancy
from antrange.comparison._pairing import Pair, laid_in, plane_name
from antrange.comparison._residual import residual
from antrange.comparison._shifts import best_shift, shifted
from antrange.comparison._theory import Pose
from antrange.pattern._metrics import beamwidth, peak_index
from antrange.pattern._pattern import Pattern
from antrange.pattern._polarisation import PAIRS

# An explanation is offered only if it leaves less than this of the rms residual.
_FAR_BETTER = 0.6
# Under these there is nothing to explain.
_SMALL_DB, _SMALL_DEG = 0.15, 5.0
_DIRECTIONS = 5000
# A deeper ripple in angle is the antenna's own lobes, which the theory lacks.
_DEEPEST_RIPPLE_DB = 2.5
_FEWEST_FOR_RIPPLE = 32
# Other planes that a cut might lie in, as (θ, φ); the angle that varies has two values.
_PLANES = (((0, 1), (0,)), ((0, 1), (90,)), ((90,), (0, 1)), ((0, 1), (45,)), ((0, 1), (135,)))


def _rms(pair: Pair) -> float:
    """The residual in shape alone; infinite if the theory covers little of the measurement."""
    result = residual(pair, pair.theory_here(), free=True)
    covered = result.known.sum() >= 0.4 * (~np.isnan(pair.measured.gain_db)).sum()
    return result.rms_db if covered and result.used.sum() >= 5 else np.inf


def _reversed(pair: Pair, key: str, about_deg: float = 0) -> Pair:
    """The measured magnitudes with one angle mirrored."""
    measured = pair.measured
    fields = {measured.polarisation: np.abs(measured.field())}
    mirrored = measured.replace(fields=fields, **{key: 2 * about_deg - getattr(measured, key)})
    return replace(pair, measured=mirrored, weight=np.flip(pair.weight, 0 if key == "theta_deg" else 1))


def _placements(pair: Pair) -> Iterator[tuple[Pair, list[str]]]:
    """The cut laid in other ways, simplest first, each with the options that would lay it so."""
    measured, places = pair.measured, [(pair, list[str]())]
    if pair.plane_assumed:
        for theta, phi in (map(np.array, plane) for plane in _PLANES):
            if (name := plane_name(theta, phi)) != plane_name(measured.theta_deg, measured.phi_deg):
                moved = laid_in(measured, theta, phi)
                places.append(
                    (replace(pair, measured=moved, weight=pair.weight.reshape(moved.shape[1:])), [f"--plane {name}"])
                )
    ways = places + [
        (_reversed(one, "theta_deg" if one.measured.shape[2] == 1 else "phi_deg"), [*words, "--reverse"])
        for one, words in places
    ]
    yield from ways[1:]
    for one, words in ways:
        shift = best_shift(one)
        # A zero is nearly always out by a right angle; the rest is pointing.
        right = 90.0 * round(shift / 90)
        for value in dict.fromkeys([right, shift] if abs(shift - right) < 10 else [shift]):
            if value:
                yield shifted(one, value), [*words, f"--zero {-float(wrap_deg(value)):.4g}"]


def _cut_misplaced(pair: Pair, now_db: float) -> Iterator[str]:
    trials = [(_rms(other), words) for other, words in _placements(pair)]
    least = min((rms for rms, _ in trials), default=np.inf)
    if not least < _FAR_BETTER * now_db:
        return
    rms, words = next(trial for trial in trials if trial[0] <= min(1.25 * least + 0.01, _FAR_BETTER * now_db))
    options, figure = " ".join(words), f"{rms:.2f} dB rms in shape, against {now_db:.2f} dB as it stands"
    if "--reverse" in words:
        yield f"The angle axis looks mirrored: with {options} the residual is {figure}."
    elif words[0].startswith("--plane"):
        yield f"The cut fits another plane far better: with {options} the residual is {figure}."
    elif not pair.settings.align:
        shift = -float(words[0].split()[1])
        yield (
            f"The cut fits far better with the theory turned by {shift:g}°: {figure}. If the file's 0 points "
            f"elsewhere, say so with {options} (added to any given); --align estimates a pointing error."
        )


def _grid_mirrored(pair: Pair, now_db: float) -> Iterator[str]:
    mirrors = {
        "phi runs the other way": ("phi_deg", 0),
        "phi is mirrored about 90°": ("phi_deg", 90),
        "theta is mirrored about 90°": ("theta_deg", 90),
    }
    rms, how = min((_rms(_reversed(pair, *mirror)), how) for how, mirror in mirrors.items())
    if rms < _FAR_BETTER * now_db:
        yield f"An axis looks mirrored: if {how}, the residual is {rms:.2f} dB rms in shape, against {now_db:.2f} dB."


def _swapped(pair: Pair, theory: Pattern) -> Iterator[str]:
    """Whether the measured component is far more like another of the theory's."""
    measured = pair.measured
    for two in (PAIRS[2], PAIRS[0]):
        if not set(two) <= set(theory.components) or not set(two) & set(measured.components):
            continue
        ours = max(set(two) & set(measured.components), key=lambda name: np.nansum(np.abs(measured.field(name)) ** 2))
        one = replace(pair, measured=measured.replace(polarisation=ours))
        other = two[ours == two[0]]
        straight, crossed = (_rms(replace(one, component=name)) for name in (ours, other))
        power = [np.nansum(np.abs(theory.field(name)) ** 2) for name in (ours, other)]
        # Two hands may have one shape; then the levels tell.
        weak = set(two) <= set(measured.components) and power[0] < 0.25 * power[1]
        weak = weak and np.nansum(np.abs(measured.field(other)) ** 2) < 0.25 * np.nansum(
            np.abs(measured.field(ours)) ** 2
        )
        if (straight > _SMALL_DB and crossed < _FAR_BETTER * straight) or (weak and crossed < 3):
            what = "hand of polarisation looks" if two == PAIRS[2] else "two linear polarisations look"
            yield (
                f"The {what} swapped: what was measured as {component_name(ours)} follows {component_name(other)} "
                f"of the theory, within {crossed:.2f} dB rms."
            )
            return


def likelier_component(pair: Pair) -> tuple[str, float] | None:
    """The theory's component that a reading taken as the total follows far better, if any, and its residual."""
    if pair.measured.components != ("total",) or pair.settings.component or pair.component != "total":
        return None
    names = [name for name in pair.theory_here().components if name not in ("total", "dominant", "opposite")]
    rms, name = min(((_rms(replace(pair, component=name)), name) for name in names), default=(np.inf, ""))
    return (name, rms) if rms < _FAR_BETTER * _rms(pair) else None


def _one_component(pair: Pair, now_db: float) -> Iterator[str]:
    if found := likelier_component(pair):
        yield (
            f"The measurement is taken as total power, but follows {component_name(found[0])} far better: "
            f"{found[1]:.2f} dB rms in shape, against {now_db:.2f} dB. If that is what was measured, use "
            f"--component {found[0]}."
        )


def _conjugated(pair: Pair, swapped: bool) -> Iterator[str]:
    measured, theory = pair.measured, pair.theory_here()
    mirror = measured.replace(fields={name: values.conj() for name, values in measured.fields.items()})
    straight, crossed = phase_product(measured, theory), phase_product(mirror, theory)
    weight = strong_weight(pair, theory, residual(pair, theory))
    if straight is None or crossed is None or np.count_nonzero(weight) < 8:
        return
    trials = [(phase_rms_deg(straight, weight), phase_rms_deg(crossed, weight))]
    if not np.isnan(measured.frequency_hz[0]):
        trials.append(
            (phase_centre(measured, straight, weight).rms_deg, phase_centre(measured, crossed, weight).rms_deg)
        )
    for now, then in trials:
        if now > _SMALL_DEG and then < _FAR_BETTER**2 * now:
            yield (
                f"The phase looks conjugated, as from exp(-jωt) data: with its sign changed the phase residual is "
                f"{then:.1f}° rms, against {now:.1f}°."
                + " That alone would swap the hands of circular polarisation."
                * (swapped and measured.is_vector)
            )
            return


def _sinusoid(position: Floats, values: Floats, weight: Floats) -> tuple[float, float, float]:
    """The strongest sinusoid of four or more cycles after a smooth trend: its share, period and amplitude."""
    span = float(np.ptp(position))
    if len(position) < _FEWEST_FOR_RIPPLE or span == 0:
        return 0.0, np.inf, 0.0
    unit, root = (position - position.min()) / span, np.sqrt(weight)
    trend = np.linalg.qr(np.polynomial.legendre.legvander(2 * unit - 1, 4) * root[:, None])[0]
    rest = values * root - trend @ (trend.T @ (values * root))
    cycles = np.arange(4, min(0.4 / max(float(np.median(np.diff(np.sort(unit)))), 1e-9), 0.4 * len(unit), 200), 0.2)
    if not len(cycles) or not rest.any():
        return 0.0, np.inf, 0.0
    turns = 2 * np.pi * cycles[:, None] * unit
    waves = np.stack([np.cos(turns), np.sin(turns)], axis=1) * root
    waves -= waves @ trend @ trend.T
    # The ridge keeps a wave that the samples hardly see from being given a huge amplitude.
    normal, pull = waves @ waves.swapaxes(1, 2) + 1e-2 * weight.sum() * np.eye(2), waves @ rest
    parts = np.linalg.solve(normal, pull[..., None])[..., 0]
    best, amplitude = int(np.argmax((parts * pull).sum(axis=1))), np.hypot(*parts.T)
    share = parts[best] @ pull[best] / (rest @ rest)
    # Noise reaches 2 ln(trials) / independent samples by chance.
    independent = len(unit) / redundancy(rest - parts[best] @ waves[best])
    real = share > max(0.25, min(26 / independent, 0.8)) and amplitude[best] > 0.07
    return (float(share), span / cycles[best], float(amplitude[best])) if real else (0.0, np.inf, 0.0)


def _rounding_db(level_db: Floats) -> float:
    """The most that a receiver's steps of level can have moved a reading. Their sawtooth is no echo."""
    steps = np.diff(np.unique(level_db[np.isfinite(level_db)].round(6)))
    return float(steps.min()) / 2 if len(steps) else np.inf


def _echo(amplitude_db: float) -> str:
    return f"suggests an echo about {-float(to_db(amplitude_db / DB_PER_NEPER)):.0f} dB under the direct signal"


def _bearing(angle: Floats, rest: Floats) -> float:
    """The β of the wave cos(r cos(angle - β) + constant) that is strongest in `rest`. Angles are in radians."""
    reach = min(2.5 / max(float(np.median(np.diff(np.sort(angle)))), 1e-9), 200)
    a, b = np.arange(-reach, reach), np.arange(0, reach)
    strength = np.abs((np.exp(1j * np.outer(a, np.cos(angle))) * rest) @ np.exp(1j * np.outer(np.sin(angle), b)))
    # Slower waves make fewer than the four cycles that count as a ripple.
    strength[np.hypot(a[:, None], b) < min(4 * np.pi, reach / 2)] = 0
    row, column = np.unravel_index(np.argmax(strength), strength.shape)
    return float(np.arctan2(b[column], a[row]))


def _ripple_in_angle(pair: Pair, theory: Pattern) -> Iterator[str]:
    result = residual(pair, theory)
    layers = {"residual": result.db, "weight": strong_weight(pair, theory, result) > 0}
    cut = theory.replace(layers=layers)
    if not cut.is_cut:
        cut = cut.cut(phi_deg=float(cut.phi_deg[peak_index(cut)[1]]))
    used = np.flatnonzero((cut.layers["weight"].ravel() > 0.99) & ~np.isnan(cut.layers["residual"].ravel()))
    used = used[:: max(1, len(used) // 500)]
    if len(used) < _FEWEST_FOR_RIPPLE:
        return
    angle, values = cut.angle_deg[used], cut.layers["residual"].ravel()[used]
    weight = from_db(cut.gain_db.ravel()[used] - result.peak_db.max())
    # An antenna off the axis of rotation moves through the echo's standing wave as the cosine of some angle.
    rest = values - np.polynomial.Legendre.fit(angle, values, 4, w=np.sqrt(weight))(angle)
    turned = np.radians(angle) - _bearing(np.radians(angle), rest * weight)
    positions = (angle, np.degrees(np.cos(turned)))
    (_, period, amplitude), kind = max((_sinusoid(x, rest, weight), i) for i, x in enumerate(positions))
    usual = period / np.average(np.abs(np.sin(turned)), weights=weight) if kind else period
    # A wrong model leaves a residual as periodic as its lobes, but no finer.
    if _rounding_db(pair.measured.gain_db) < amplitude < _DEEPEST_RIPPLE_DB and usual < (beamwidth(cut) or np.inf) / 2:
        yield (
            f"A periodic ripple of ±{amplitude:.2f} dB, every {period:.1f}°{' at its finest' * (kind > 0)}, "
            f"{_echo(amplitude)}."
        )


def ripple_in_frequency(measured: Pattern) -> Iterator[str]:
    """A ripple in the level at the peak against frequency, whose period gives an echo's extra path."""
    if measured.shape[0] < _FEWEST_FOR_RIPPLE:
        return
    level = measured.gain_db.reshape(measured.shape[0], -1)
    level = level[:, np.argmax(np.nansum(from_db(level), axis=0))]
    known = np.isfinite(level)
    _, period, amplitude = _sinusoid(measured.frequency_hz[known], level[known], np.ones(known.sum()))
    if amplitude > _rounding_db(level):
        yield (
            f"At the peak, a periodic ripple of ±{amplitude:.2f} dB every {hertz(float(f'{period:.3g}'))} "
            f"{_echo(amplitude)}, on a path {LIGHT_SPEED_M_S / period:.2f} m longer or a cable half that long. "
            "A time gate may remove it."
        )


def symptoms(pair: Pair) -> list[str]:
    """What the residual at the middle frequency points to. The pair may be aligned."""
    if is_gain_table(pair.measured):
        return []
    posed = pair.middle()
    plain = replace(posed, theory=replace(posed.theory, pose=Pose())).thinned(_DIRECTIONS)
    theory, now = plain.theory_here(), _rms(plain)
    found = list(_swapped(plain, theory))
    # Against the wrong polarisation the residual is no guide to a ripple.
    ripple = [] if found else list(_ripple_in_angle(posed, posed.theory_here()))
    found += _conjugated(posed.posed(centre_m=(0, 0, 0), tilt_deg=0.0), any("hand" in text for text in found))
    if _SMALL_DB < now < np.inf:
        found += _one_component(plain, now)
        if not pair.measured.is_cut:
            found += _grid_mirrored(plain, now)
        elif not pair.theory.averaged:
            found += _cut_misplaced(plain, now)
    return found + ripple
