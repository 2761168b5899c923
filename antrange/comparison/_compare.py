"""`compare`: two sources in, a stored comparison out."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from antrange._core.errors import InputError, collect_notes
from antrange._core.files import PathLike
from antrange._core.plain import plain
from antrange.comparison._impedance import compare_impedances, is_network
from antrange.comparison._limits import Limits, read_limits
from antrange.comparison._outcome import Outcome
from antrange.comparison._patterns import compare_patterns
from antrange.comparison._settings import RANGE_DB, Settings
from antrange.db._records import Draft, Kind, Run
from antrange.db._store import Database, open_store
from antrange.measurement._sources import Source, SourceLike, describe, read_options, resolve
from antrange.models._base import Model
from antrange.pattern._pattern import Pattern

OneLimits = Mapping[str, Any] | PathLike
LimitsLike = OneLimits | Sequence[OneLimits] | None


def compare(
    measured: SourceLike,
    theory: SourceLike,
    *,
    db: Database = None,
    within_db: float | None = None,
    align: bool = False,
    range_db: float = RANGE_DB,
    component: str | None = None,
    solid_angle: bool = True,
    theta_deg: tuple[float, float] | None = None,
    phi_deg: tuple[float, float] | None = None,
    scale: float | None = None,
    all_frequencies: bool = False,
    limits: LimitsLike = None,
    tags: Iterable[str] = (),
    **options: Any,
) -> Run:
    """Compare a measurement with a theory, on the measured directions, and store the result.

    Each is a file, a spec, a run, a model, a Pattern or a Network. The run's `summary` has `rms_db`, `max_db`,
    `offset_db`, `samples` and `findings`. A level offset is removed where either side is relative.

    `within_db` uses only the directions where the theory is that near its peak. Otherwise both sides are raised
    to a floor `range_db` under the peak, so that nulls and noise don't dominate. `align` estimates and removes
    level, pointing, polarisation tilt and phase-centre offset. `component` chooses the polarisation. A grid is
    weighted by solid angle unless `solid_angle` is false. `theta_deg` and `phi_deg` are sectors, (low, high).

    `scale` is the measured frequency over the theory's, for a scale model. Against a model, the measured frequency
    nearest to the model's own is used, unless `all_frequencies`. `limits` is a TOML file, a mapping such as
    {"rms_db": 0.5}, or a list of those; it adds a `verdict`. `options` say how to read the measured file.
    """
    settings = Settings(
        within_db=within_db,
        align=align,
        range_db=range_db,
        component=component,
        solid_angle=solid_angle,
        theta_deg=theta_deg,
        phi_deg=phi_deg,
        scale=scale,
        all_frequencies=all_frequencies,
    )
    judged_by = limits_of(limits)
    store = open_store(db, measured, theory)
    with collect_notes() as notes:
        reading = read_options(options)
        ours, theirs = resolve(measured, store, reading), resolve(theory, store)
        if is_network(ours.data) or is_network(theirs.data):
            outcome = compare_impedances(*_networks(ours, theirs), settings, judged_by)
        else:
            other = theirs.data if isinstance(theirs.data, Model) else theirs.pattern()
            pattern = measured_pattern(ours, other, reading.frequency_hz if reading else None)
            outcome = compare_patterns(pattern, other, settings, judged_by)
    return store._save(draft("comparison", outcome, ours, theirs, stored_settings(settings, judged_by), notes, tags))


def limits_of(limits: LimitsLike) -> Limits | None:
    return read_limits(*limits) if isinstance(limits, list | tuple) else read_limits(limits)  # type: ignore[arg-type]


def _networks(ours: Source, theirs: Source) -> tuple[Any, Any]:
    for side in (ours, theirs):
        if not (is_network(side.data) or isinstance(side.data, Model)):
            raise InputError(f"{side.label}: holds {describe(side.data)}, which can't be compared with S-parameters")
    return ours.data if is_network(ours.data) else ours.data.network(theirs.data.f), theirs.data


def measured_pattern(source: Source, theory: Model | Pattern, frequency_hz: float | None) -> Pattern:
    """The measured side as a pattern. A model on that side is computed where the other side has values."""
    if not isinstance(source.data, Model):
        return source.pattern(frequency_hz=frequency_hz)
    angles = (theory.theta_deg, theory.phi_deg) if isinstance(theory, Pattern) else theory.default_angles()
    own = source.data.default_angles()
    return source.pattern(*(own if min(map(len, own)) == 1 else angles), frequency_hz)


def stored_settings(settings: Settings, limits: Limits | None) -> dict[str, Any]:
    stored: dict[str, Any] = plain(settings)
    return stored if limits is None else stored | {"limits": {**limits.ranges, "masks": limits.masks}}


def draft(
    kind: Kind,
    outcome: Outcome,
    measured: Source,
    theory: Source,
    settings: Mapping[str, Any],
    notes: Iterable[str],
    tags: Iterable[str],
    **inputs: Draft | Run,
) -> Draft:
    """The record of a comparison or a fit."""
    summary = outcome.figures | {"measured": measured.label, "theory": theory.label, "findings": outcome.findings}
    return Draft(
        kind,
        outcome.method,
        measured.antenna or theory.antenna,
        items=outcome.items,
        inputs={"measured": measured.record, **inputs, "theory": theory.record},
        settings=settings,
        summary=summary,
        notes=tuple(notes),
        tags=(tags,) if isinstance(tags, str) else tuple(tags),
    )
