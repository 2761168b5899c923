"""`fit`: a measurement and a spec in, a stored fit out."""

from collections.abc import Iterable, Mapping
from typing import Any

from antrange._core.errors import collect_notes
from antrange.comparison._compare import LimitsLike, draft, limits_of, measured_pattern, stored_settings
from antrange.comparison._fitting import Box, fit_impedance, fit_pattern
from antrange.comparison._impedance import is_network
from antrange.comparison._keys import model_of
from antrange.comparison._settings import RANGE_DB, Settings
from antrange.comparison._workers import Workers
from antrange.db._records import Run
from antrange.db._store import Database, open_store
from antrange.measurement._sources import SourceLike, read_options, resolve


def fit(
    measured: SourceLike,
    spec: SourceLike,
    vary: Mapping[str, tuple[float, float]],
    *,
    db: Database = None,
    free_level: bool | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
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
    """Fit a spec's numbers to a measured pattern or impedance, and store the fit with its final comparison.

    `vary` maps dotted keys to their bounds: {"solids.cavity.eps_r": (1.8, 2.8)}. The run's `summary["parameters"]`
    gives each key's `value`, `sigma` and `status`, and `run.input("theory")` is the fitted model.

    The level is free where the data is relative, or with `free_level`. With `align` the pointing is fitted too.
    Slow models are computed in up to `workers` processes, by default one a core, or on the Dask cluster at
    `scheduler`. The other arguments are those of `compare`.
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
    store = open_store(db, measured, spec)
    with collect_notes() as notes, Workers(workers, scheduler) as pool:
        reading, given = read_options(options), resolve(spec, store)
        model = model_of(given)
        box, ours = Box.of(model, vary), resolve(measured, store, reading)
        if is_network(ours.data):
            fitted, outcome = fit_impedance(ours.data, model, box, settings, pool, limits=judged_by)
        else:
            pattern = measured_pattern(ours, model, reading.frequency_hz if reading else None)
            fitted, outcome = fit_pattern(pattern, model, box, settings, pool, free_level=free_level, limits=judged_by)
    asked = {"vary": vary, "free_level": free_level, **stored_settings(settings, judged_by)}
    return store._save(draft("fit", outcome, ours, resolve(fitted), asked, notes, tags, spec=given.record))
