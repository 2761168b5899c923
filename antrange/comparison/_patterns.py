"""The comparison of a measured pattern with a model or another pattern. It needs no database."""

from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from antrange._core.errors import warn
from antrange._core.units import from_db, steps, wrap_deg
from antrange.comparison import _figures, _findings
from antrange.comparison._align import Term, align
from antrange.comparison._frequencies import band, is_gain_table, usable
from antrange.comparison._limits import Limits, mask_lines
from antrange.comparison._outcome import Outcome
from antrange.comparison._pairing import Pair, pair_up
from antrange.comparison._residual import Residual, require_samples, residual, window_top
from antrange.comparison._settings import Settings
from antrange.comparison._symptoms import ripple_in_frequency, symptoms
from antrange.comparison._theory import at_indices, is_costly
from antrange.comparison._workers import quietly
from antrange.models._base import Model
from antrange.pattern._pattern import Pattern

if TYPE_CHECKING:
    from pandas import DataFrame

# The survey of a band takes at most this many frequencies, and this many samples.
_SURVEY, _SURVEY_SAMPLES = 11, 200_000
_DIFFERENCES = {
    "peak_db": "peak_difference_db",
    "beamwidth_deg": "beamwidth_difference_deg",
    "sidelobe_db": "sidelobe_difference_db",
}


def compare_patterns(
    measured: Pattern, theory: Model | Pattern, settings: Settings, limits: Limits | None = None
) -> Outcome:
    return explain(pair_up(measured, theory, settings), measured, limits)


def fine_theory(pair: Pair) -> Pattern:
    """The theory of a one-frequency pair, sampled finely enough to draw."""
    axes = [pair.measured.theta_deg, pair.measured.phi_deg]
    for number, angle in enumerate(axes):
        if len(angle) > 1:
            step = min(0.5, max(float(np.median(np.diff(angle))), 0.05)) if pair.measured.is_cut else 2
            axes[number] = steps(angle[0], angle[-1], step)
    return pair.theory.on(*axes).replace(polarisation=pair.component)


def _survey(pair: Pair, whole: Pattern) -> "DataFrame | None":
    """The residual at some of the frequencies that a comparison with a model leaves out."""
    model = pair.theory.source
    if not isinstance(model, Model) or pair.measured.shape[0] > 1 or whole.shape[0] == 1:
        return None
    warn(
        f"the measurement holds {band(whole.frequency_hz)}; the figures are for {band(pair.measured.frequency_hz)}. "
        "--frequency chooses another, and --all-frequencies takes them all"
    )
    count = min(whole.shape[0], _SURVEY, _SURVEY_SAMPLES // pair.weight.size)
    if count < 2 or is_costly(model):
        return None
    computed_hz = model.frequency_hz if pair.theory.model_hz is None else pair.theory.model_hz[0]
    settings = pair.settings.replace(all_frequencies=True, scale=pair.measured.frequency_hz[0] / computed_hz)

    def table() -> "DataFrame":
        others = usable(whole)
        chosen = np.unique(np.linspace(0, others.shape[0] - 1, count).round().astype(int))
        wide = pair_up(at_indices(others, chosen), model, settings)
        wide = replace(wide, theory=replace(wide.theory, pose=replace(pair.theory.pose, phase_deg=(0.0,))))
        theory = wide.theory_here()
        return _figures.breakdown(
            wide, theory, residual(wide, theory, window_top(wide), free=pair.is_levelled), others=False
        )

    # A model may hold at its own frequency only.
    rows = quietly(table).value
    return None if rows is None else rows[rows["frequency_hz"] != pair.measured.frequency_hz[0]]


def _in_phase(pair: Pair, theory: Pattern, result: Residual) -> Pair:
    """The pair with the constant phase difference given to the theory, so that the two overlay."""
    if (product := _figures.phase_product(pair.measured, theory)) is None or is_gain_table(theory):
        return pair
    phase = _figures.constant_phase(product, _figures.strong_weight(pair, theory, result))
    return pair.posed(phase_deg=tuple(np.degrees(phase).ravel()))


def _features(
    pair: Pair, measured: Pattern, theory: Pattern, result: Residual
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Figures and tables of the metrics at the middle frequency. Both sides are sampled alike, so err alike."""
    compared = np.flatnonzero(result.used.any(axis=(1, 2)))
    index = compared[np.argmin(np.abs(compared - (measured.shape[0] - 1) // 2))]
    seen = np.where(np.isnan(measured.gain_db), np.nan, 0)
    sides = at_indices(measured, [index]), at_indices(theory.scaled(seen), [index])
    metrics = [_figures.pattern_metrics(side) for side in sides]
    # The measurement's own level stands in the table if it has one, whatever was removed for the residual.
    if pair.measured.is_absolute and theory.is_absolute:
        metrics[0] = _figures.pattern_metrics(at_indices(pair.measured, [index]))
    cuts = _figures.in_one_plane(*sides)
    if not measured.is_cut:
        for figures, cut in zip(metrics, map(_figures.pattern_metrics, cuts), strict=True):
            figures |= {key: cut[key] for key in ("beamwidth_deg", "sidelobe_db")}
    items = {"metrics": _figures.side_by_side(*metrics)}
    differences = items["metrics"].set_index("metric")["difference"].dropna()
    found = {name: float(differences[key]) for key, name in _DIFFERENCES.items() if key in differences}
    if not is_gain_table(measured) and len(lobes := _figures.lobes(*cuts, pair.settings.range_db)):
        items["lobes"] = lobes
        dips = lobes[lobes["kind"] == "null"].dropna()
        if len(dips):
            found["null_shift_deg"] = float(np.sqrt(np.mean(wrap_deg(dips["measured_deg"] - dips["theory_deg"]) ** 2)))
    return found, items


def _alignment(terms: list[Term]) -> dict[str, dict[str, float]]:
    return {t.term: {"value": t.value, "sigma": t.sigma, "share": t.share} for t in terms if not np.isnan(t.value)}


def explain(pair: Pair, whole: Pattern, limits: Limits | None = None) -> Outcome:
    """Everything that a comparison stores. `whole` is the measurement at all its frequencies."""
    import pandas as pd

    settings, top, theory = pair.settings, window_top(pair), pair.theory_here()
    result = first = residual(pair, theory, top)
    require_samples(pair, result, top)
    terms: list[Term] = []
    if settings.align:
        pair, terms = align(pair, top)
        theory = pair.theory_here()
        result = residual(pair, theory, top, free=True)
        require_samples(pair, result, top)
    found = _figures.figures(pair, theory, result)
    table = _figures.breakdown(pair, theory, result)
    if (more := _survey(pair, whole)) is not None:
        table = pd.concat([table, more]).sort_values("frequency_hz", kind="stable", ignore_index=True)
    if (phased := _in_phase(pair, theory, result)) is not pair:
        pair, theory = phased, phased.theory_here()

    level = theory.level if pair.is_relative else pair.measured.level
    measured = pair.measured.scaled(-result.offset_db, level)
    differences, items = _features(pair, measured, theory, result)
    found |= differences | {"polarisation": pair.component}
    if measured.shape[0] > 1:
        found["frequencies"] = measured.shape[0]
    elif not np.isnan(measured.frequency_hz[0]):
        found["frequency_hz"] = float(measured.frequency_hz[0])
    axes = measured.frequency_hz, measured.theta_deg, measured.phi_deg
    data = Pattern(*axes, {measured.polarisation: from_db(result.db)}, name="residual")
    items |= {"data": data, "measured": measured, "theory": theory, "breakdown": table}
    middle = pair.middle()
    if not is_gain_table(measured):
        items["theory_fine"] = fine_theory(middle)
    if limits is not None and limits.masks:
        items["masks"] = mask_lines(limits, middle.measured, result.offset_db.flat[(measured.shape[0] - 1) // 2])

    findings = [_findings.headline(pair, found), *symptoms(pair), *_findings.level(pair, theory, result, found)]
    if terms:
        found |= {"rms_before_db": first.rms_db, "alignment": _alignment(terms)}
        items["alignment"] = pd.DataFrame(map(asdict, terms))
        findings += _findings.alignment(terms, first.rms_db, result.rms_db, pair.is_relative)
    findings += [
        *_findings.coverage(pair, theory, result),
        *_findings.features(found, items["metrics"], _findings.noise_db(pair, theory, result)),
        *_findings.across_band(table, measured.polarisation),
        *ripple_in_frequency(whole),
    ]
    return Outcome("pattern", found, findings, items).judged(limits, pair.measured, levelled=pair.is_levelled)
