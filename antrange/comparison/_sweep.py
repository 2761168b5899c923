"""`sweep`: a model over a grid of its numbers, as a stored table of metrics."""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from antrange._core.errors import InputError, collect_notes, warn
from antrange._core.plain import plain
from antrange._core.progress import progress
from antrange._core.units import to_db
from antrange.comparison._figures import by_name
from antrange.comparison._keys import Variation, model_of
from antrange.comparison._workers import Workers, quietly
from antrange.db._records import Draft, Run
from antrange.db._store import Database, Store, open_store
from antrange.measurement._sources import SourceLike, model_key, resolve
from antrange.models._base import Model

if TYPE_CHECKING:
    from pandas import DataFrame

MAX_POINTS = 100_000
# Raised whenever a point's metrics would come out otherwise for the same pattern.
_METRICS_VERSION = 2


def _key(model: Model) -> str:
    return f"sweep {_METRICS_VERSION} {model_key(model)}"


def _point(variation: Variation, values: tuple[float, ...]) -> tuple[str, dict[str, Any]]:
    """One point's metrics, under the key of the solver that computed them."""
    model = variation.model(values)
    found = by_name(model.metrics())
    if model.has_impedance:
        network = model.network(model.frequency_hz)
        ohms = complex(network.z[0, 0, 0])
        found |= {"s11_db": float(to_db(network.s[0, 0, 0])), "resistance_ohm": ohms.real, "reactance_ohm": ohms.imag}
    return _key(model), plain(found)


def _axes(vary: Mapping[str, ArrayLike]) -> dict[str, list[float]]:
    if not isinstance(vary, Mapping):
        raise InputError("vary should map each key to its values")
    axes = {}
    for key, given in vary.items():
        try:
            values = np.atleast_1d(np.asarray(given, dtype=float))
        except (TypeError, ValueError):
            values = np.array([])
        if values.ndim != 1 or not values.size or not np.isfinite(values).all():
            raise InputError(f"{key}: should be given a list of finite numbers")
        axes[key] = list(dict.fromkeys(values.tolist()))
    if (count := math.prod(map(len, axes.values()))) > MAX_POINTS:
        raise InputError(f"vary: {count:,} points are more than a sweep's limit of {MAX_POINTS:,}")
    return axes


def _compute(
    variation: Variation, points: Mapping[str, tuple[float, ...]], store: Store, workers: Workers
) -> dict[str, Any]:
    """The points' results by their keys, each kept as soon as it is known. Those that fail are left out."""
    keys, results, errors = list(points), {}, []
    with progress("Sweeping", len(points)) as advance:
        for index, trial in workers.map(partial(_point, variation), list(points.values())):
            if trial.value is None:
                errors.append((index, f"with {variation.describe(points[keys[index]])}: {trial.error}"))
            elif trial.value[0] != keys[index]:
                raise InputError("scheduler: a worker has another version of antrange; install the same on all")
            else:
                results[keys[index]] = {"metrics": trial.value[1], "notes": list(trial.notes)}
                store._remember(keys[index], results[keys[index]])
            advance(1)
    if errors:
        if not results:
            raise InputError(min(errors)[1])
        warn(f"{len(errors):,} points can't be computed and are left empty, as {min(errors)[1]}")
    return results


def _findings(table: "DataFrame", variation: Variation) -> Iterator[str]:
    def where(row: int) -> str:
        return variation.describe(table.loc[row, list(variation.keys)].tolist())

    named = {
        "peak_db": ("peak", " dB"),
        "beamwidth_deg": ("beamwidth", "°"),
        "sidelobe_db": ("highest sidelobe", " dB"),
        "s11_db": ("reflection", " dB"),
    }
    for column, (name, unit) in named.items():
        if column not in table:
            continue
        values = table[column]
        if values.max() - values.min() < 0.005:
            yield f"The {name} stays at {values.max():.2f}{unit}."
        else:
            yield (
                f"The {name} runs from {values.min():.2f}{unit}, with {where(values.idxmin())}, to "
                f"{values.max():.2f}{unit}, with {where(values.idxmax())}."
            )


def sweep(
    spec: SourceLike,
    vary: Mapping[str, ArrayLike],
    *,
    db: Database = None,
    workers: int | None = None,
    scheduler: str | None = None,
    tags: Iterable[str] = (),
) -> Run:
    """Compute a spec at every combination of some keys' values, and store the table of its metrics.

    `vary` maps dotted keys to their values: {"length_m": [0.1, 0.15, 0.2]}. `run.load()` is the table. Each point
    is kept in the database as soon as it is known, so a repeated or interrupted sweep computes only what is new.
    Slow work is done in up to `workers` processes, by default one a core, or on the Dask cluster at `scheduler`.
    """
    import pandas as pd

    store, axes = open_store(db, spec), _axes(vary)
    with collect_notes() as notes, Workers(workers, scheduler) as pool:
        source = resolve(spec, store)
        variation = Variation.of(model_of(source), {key: values[0] for key, values in axes.items()})
        points = list(itertools.product(*axes.values()))
        keys = []
        for point in points:
            if (trial := quietly(variation.model, point)).value is None:
                raise InputError(trial.error)
            keys.append(_key(trial.value))
        results = store._recall(keys)
        new = {key: point for key, point in zip(keys, points, strict=True) if key not in results}
        reused = len(points) - len(new)
        results |= _compute(variation, new, store, pool)
        doubts = [
            (point, note)
            for key, point in zip(keys, points, strict=True)
            for note in results.get(key, {}).get("notes", ())
        ]
        if doubts:
            doubtful = len({point for point, _ in doubts})
            warn(
                f"the model warns at {doubtful:,} of the points, as with {variation.describe(doubts[0][0])}: "
                f"{doubts[0][1]}"
            )
    whole = dict.fromkeys(itertools.compress(axes, variation.whole), int)
    metrics = pd.DataFrame([results.get(key, {}).get("metrics", {}) for key in keys], dtype=float).dropna(
        axis=1, how="all"
    )
    # A key may bear a metric's name.
    metrics = metrics.rename(columns={key: f"computed_{key}" for key in axes})
    table = pd.concat([pd.DataFrame(points, columns=list(axes)).astype(whole), metrics], axis=1)
    table.attrs["keys"] = list(axes)
    summary = {
        "points": len(points),
        "computed": len(new),
        "reused": reused,
        "findings": list(_findings(table, variation)),
    }
    record = Draft(
        "sweep",
        source.data.model,
        source.antenna,
        items={"data": table},
        inputs={"spec": source.record},
        settings={"vary": axes},
        summary=summary,
        notes=tuple(notes),
        tags=(tags,) if isinstance(tags, str) else tuple(tags),
    )
    return store._save(record)
