"""A comparison of patterns in plain sentences."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from antrange._core.units import from_db, hertz
from antrange.comparison._align import Term
from antrange.comparison._frequencies import band, is_gain_table
from antrange.comparison._misfit import redundancy
from antrange.comparison._pairing import Pair
from antrange.comparison._residual import DIRECTIONS, Residual, mean
from antrange.pattern._pattern import Pattern

if TYPE_CHECKING:
    from pandas import DataFrame

_TERMS = {
    "level_db": "the difference in level",
    "pointing_deg": "the pointing error along the cut",
    **{f"pointing_{axis}_deg": f"the pointing error about {axis}" for axis in "xyz"},
    "tilt_deg": "the polarisation tilt",
    **{f"phase_centre_{axis}_m": f"the phase-centre offset along {axis}" for axis in "xyz"},
    "phase_centre_across_m": "the phase-centre offset across the cut",
}
_BEAM_DB = 10.0
# Noise is told from a trend only in this many samples, of which fewer than `_ALIKE` count as one.
_FEWEST_FOR_NOISE, _ALIKE = 40, 1.3
_UNITS = {"db": (1, " dB"), "deg": (1, "°"), "m": (1000, " mm")}


def component_name(component: str) -> str:
    """A component as people say it."""
    names = {"theta": "the θ component", "phi": "the φ component", "rhcp": "RHCP", "lhcp": "LHCP"}
    names |= {name: f"the {name}-polar component" for name in ("co", "cross")}
    names |= {"dominant": "the stronger circular polarisation", "opposite": "the weaker circular polarisation"}
    return names.get(component, "total power")


def _direction(theta_deg: float, phi_deg: float) -> str:
    return f"θ = {round(theta_deg, 1) + 0.0:g}°, φ = {round(phi_deg, 1) + 0.0:g}°"


def plus_minus(value: float, sigma: float) -> str:
    """A value rounded to the two figures of its uncertainty."""
    sigma = max(sigma, 1e-9 * abs(value), 1e-12)
    places = 1 - int(np.floor(np.log10(sigma)))
    return " ± ".join(f"{round(number, places) + 0.0:.{max(places, 0)}f}" for number in (value, sigma))


def headline(pair: Pair, found: Mapping[str, Any]) -> str:
    measured, within = pair.measured, pair.settings.within_db
    where = (
        f"where the theory is within {within:g} dB of its peak"
        if within
        else f"down to {pair.settings.range_db:g} dB under the peak"
    )
    at = "" if np.isnan(measured.frequency_hz[0]) else f" at {band(measured.frequency_hz)}"
    what = "" if pair.component == "total" else f" in {component_name(pair.component)}"
    text = f"Measurement and theory differ by {found['rms_db']:.2f} dB rms{what}{at}"
    if is_gain_table(measured):
        return f"{text}, and by {found['max_db']:.2f} dB at worst."
    weighted = "" if measured.is_cut or not pair.settings.solid_angle else ", weighted by solid angle"
    return (
        f"{text}, over {found['samples']:,} samples {where}{weighted}. The worst is {found['max_db']:.2f} dB, at "
        f"{_direction(found['worst_theta_deg'], found['worst_phi_deg'])}."
    )


def level(pair: Pair, theory: Pattern, result: Residual, found: Mapping[str, Any]) -> Iterator[str]:
    if pair.is_relative:
        side = "theory" if pair.measured.is_absolute else "measurement"
        several = pair.measured.shape[0] > 1 and not is_gain_table(pair.measured)
        each = (
            f"at each frequency (mean {found['offset_db']:+.2f} dB)"
            if several
            else f"of {round(found['offset_db'], 2) + 0.0:+.2f} dB"
        )
        yield f"The {side}'s level is relative, so an offset {each} was removed: only shapes are compared."
        return
    difference = float(mean(np.broadcast_to(result.level_db, result.db.shape), result.weight))
    if abs(difference) < 0.05:
        return
    text = f"The measured level is {abs(difference):.2f} dB {'above' if difference > 0 else 'below'} the theory's"
    if pair.free_level and not pair.settings.align:
        text += ", which was removed"
    elif not pair.settings.align:
        shape = np.sqrt(mean((result.db - result.level_db) ** 2, result.weight))
        text += f", which is kept in the residual; without it the residual is {shape:.2f} dB rms"
    if theory.level == "directivity" and pair.measured.level != "directivity" and difference < 0:
        text += (
            f". The theory is lossless directivity, so an efficiency of {10 ** (difference / 10):.0%} would "
            "explain that"
        )
    elif theory.level != pair.measured.level:
        text += f". The measurement is {pair.measured.level}, and the theory {theory.level}".replace("-gain", " gain")
    yield text + "."


def alignment(terms: list[Term], before_db: float, after_db: float, is_relative: bool) -> Iterator[str]:
    yield (
        f"Alignment takes the residual from {before_db:.2f} to {after_db:.2f} dB rms. Each ± is one standard "
        "uncertainty."
    )
    slight = []
    for term in terms:
        if np.isnan(term.value) or (term.term == "level_db" and is_relative):
            continue
        factor, unit = _UNITS[term.term.rpartition("_")[2]]
        amount = plus_minus(term.value * factor, max(term.sigma * factor, 0.001)) + unit
        if not term.applied:
            yield f"Left alone, since it is no different from zero and doesn't help: {_TERMS[term.term]}, {amount}."
        elif abs(term.value) <= 2 * term.sigma or abs(term.value * factor) < 0.001:
            slight.append(f"{_TERMS[term.term]} ({amount})")
        else:
            share = (
                f", which explains {term.share:.0%} of the squared residual in {term.of}" if term.share > 0.005 else ""
            )
            yield f"Removed: {_TERMS[term.term]}, {amount}{share}."
    if slight:
        yield f"Also removed, though no different from zero: {', '.join(slight)}."
    if vague := [_TERMS[term.term] for term in terms if np.isnan(term.value)]:
        yield f"Left alone, since this pattern doesn't determine it: {', '.join(vague)}."


def coverage(pair: Pair, theory: Pattern, result: Residual) -> Iterator[str]:
    """What the headline figure leaves out."""
    measured = pair.measured
    beam = result.weight * (theory.gain_db >= result.peak_db - _BEAM_DB)
    # The low levels have pulled the offset too, so the beam gets its own, as it would with `within_db`.
    offset = mean(result.db, beam, DIRECTIONS) if pair.is_levelled and not is_gain_table(measured) else 0
    near = np.sqrt(mean((result.db - offset) ** 2, beam))
    if not pair.settings.within_db and near < 0.7 * result.rms_db - 0.02:
        yield f"Most of the residual is at low levels: within {_BEAM_DB:g} dB of the peak it is {near:.2f} dB rms."
    read = ~np.isnan(measured.gain_db)
    if (missing := int((read & ~result.known).sum())) > 0.02 * read.sum():
        yield f"The theory has no value for {missing:,} of the {read.sum():,} samples, which are left out."
    if clipped := int((pair.unreliable & (result.used if pair.settings.within_db else result.known)).sum()):
        if pair.settings.within_db:
            yield f"{clipped:,} of the samples used are marked as clipped or near the noise floor."
        else:
            yield (
                f"{clipped:,} samples are clipped or near the noise floor; they count only where the theory is "
                "above them."
            )
    depth = pair.settings.within_db or pair.settings.range_db
    with np.errstate(invalid="ignore"):
        ours = np.where(
            result.known & ~result.used & ~pair.unreliable & (pair.weight > 0),
            measured.gain_db - result.level_db - result.peak_db,
            -np.inf,
        )
    if pair.settings.within_db and np.nanmax(ours) > 6 - depth:
        _, row, column = np.unravel_index(np.nanargmax(ours), ours.shape)
        yield (
            f"Outside the directions used, the measurement reaches {np.nanmax(ours):+.1f} dB from the peak, at "
            f"{_direction(measured.theta_deg[row], measured.phi_deg[column])}, where the theory is under "
            f"-{depth:g} dB."
        )
    elif not pair.settings.within_db and (deep := int(np.isfinite(ours).sum())) > 0.25 * result.known.sum():
        yield (
            f"{deep:,} samples lie more than {depth:g} dB under the peak on both sides and are left out; "
            "--range-db looks deeper."
        )


def noise_db(pair: Pair, theory: Pattern, result: Residual) -> float | None:
    """The scatter in the beam, if the residual is as random as noise both in decibels and in field."""
    if is_gain_table(pair.measured) or result.used.sum() < _FEWEST_FOR_NOISE:
        return None
    field = from_db(theory.gain_db - result.peak_db)
    if max(redundancy(result.db), redundancy(field * (from_db(result.db) - 1))) > _ALIKE:
        return None
    return float(np.sqrt(mean(result.db**2, result.weight * (field >= from_db(-_BEAM_DB)))))


def features(found: Mapping[str, Any], metrics: "DataFrame", noise_db: float | None) -> Iterator[str]:
    if noise_db is not None and found["rms_db"] >= 0.05:
        yield "The residual changes at random from one sample to the next, as noise does, and shows no trend."
    if "inside_uncertainty" in found:
        share = found["inside_uncertainty"]
        verdict = "so the two agree" if share >= 0.9 else "so the difference is more than the range's known errors"
        yield f"The theory lies inside the measurement's uncertainty (k = 2) in {share:.0%} of directions, {verdict}."
    rows = {row.metric: row for row in metrics.itertuples()}
    # Noise lifts the highest sample by about 2.5 sigma, and a beam's width goes as the root of the level under that.
    lift = 2.5 * (noise_db or 0)
    for key, name, unit, notable in (
        ("beamwidth_deg", "beamwidth", "°", (0.03 + lift / 6) * getattr(rows.get("beamwidth_deg"), "theory", 0)),
        ("sidelobe_db", "highest sidelobe", " dB", 1.0 + lift),
        ("front_to_back_db", "front-to-back ratio", " dB", 2.0 + lift),
    ):
        if key in rows and abs(rows[key].difference) > notable:
            yield f"The {name} is {rows[key].measured:.1f}{unit}, against {rows[key].theory:.1f}{unit} in theory."
    if found.get("null_shift_deg", 0) >= 1:
        yield f"The nulls lie {found['null_shift_deg']:.1f}° rms from the theory's."
    if found.get("phase_rms_deg", 0) >= 2:
        yield f"The phase differs by {found['phase_rms_deg']:.1f}° rms, apart from a constant."
    if found.get("axial_ratio_rms_db", 0) >= 0.5:
        yield f"The axial ratio differs by {found['axial_ratio_rms_db']:.2f} dB rms."
    if found["rms_db"] >= 0.05:
        yield (
            f"A stray signal of {found['stray_db']:.0f} dB relative to the peak would leave a residual of this size; "
            f"the worst direction would need {found['stray_max_db']:.0f} dB."
        )


def across_band(table: "DataFrame", polarisation: str) -> Iterator[str]:
    rows = table[table["polarisation"] == polarisation]
    if len(rows) > 1:
        best, worst = rows.loc[rows["rms_db"].idxmin()], rows.loc[rows["rms_db"].idxmax()]
        yield (
            f"Over {band(rows['frequency_hz'].to_numpy())} the residual runs from {best.rms_db:.2f} dB rms, at "
            f"{hertz(best.frequency_hz)}, to {worst.rms_db:.2f} dB, at {hertz(worst.frequency_hz)}."
        )
