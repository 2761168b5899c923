"""What the corrections share: levels on Patterns, Scans and Networks, and tables against frequency."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from antrange._core.errors import InputError, warn
from antrange._core.units import Array, Bools, Floats, from_db, hertz, to_db
from antrange.pattern._gridding import scan_pattern
from antrange.pattern._pattern import Level, Pattern
from antrange.pattern._scan import Scan

if TYPE_CHECKING:
    from skrf import Network

Readings: TypeAlias = "Pattern | Scan | Network"
Data = TypeVar("Data", bound=Pattern | Scan)
Swept = TypeVar("Swept", bound=Readings)

NEPER_DB = 20 / np.log(10)
# In a null the uncertainty in decibels has no bound. This much already says that nothing is known.
MOST_U_DB = 30.0
# A scan has no layers, so these keys of its meta hold one level a frequency.
_LEVEL_KEYS = ("noise_floor_db", "trusted_above_db")


def band(frequency_hz: Floats) -> str:
    """Frequencies as people read them."""
    low, high = hertz(frequency_hz.min()), hertz(frequency_hz.max())
    return low if len(frequency_hz) == 1 else f"{low} to {high}"


def middle(frequency_hz: Array) -> int:
    """The index of the frequency at which summaries are given."""
    return (len(frequency_hz) - 1) // 2


def frequencies(data: Readings) -> Floats:
    return data.frequency_hz if isinstance(data, Pattern | Scan) else np.asarray(data.f, dtype=float)


def level_of(data: Pattern | Scan) -> Level:
    return data.level if isinstance(data, Pattern) else data.meta.get("level", "relative")


def is_transmission(name: str) -> bool:
    return name[1:2] != name[2:3]


def _changed(data: Data, **changes: Any) -> Data:
    return cast(Data, data.replace(**changes) if isinstance(data, Pattern) else replace(data, **changes))


def with_meta(data: Data, **keys: Any) -> Data:
    """A copy with some keys of its meta changed. None takes a key out."""
    meta = {key: value for key, value in {**data.meta, **keys}.items() if value is not None}
    return _changed(data, meta=meta)


def noise_db(level_db: Floats, floor_db: ArrayLike) -> Floats:
    """The standard uncertainty that a field of random phase, at the level of `floor_db`, gives to a level."""
    return np.asarray(
        np.minimum(NEPER_DB / np.sqrt(2) * from_db(np.minimum(np.subtract(floor_db, level_db), 60)), MOST_U_DB)
    )


def with_floor(pattern: Pattern, floor_db: Floats) -> Pattern:
    """The pattern with the uncertainty that noise at these levels, one a frequency, gives it."""
    return pattern.replace(layers={**pattern.layers, "u:noise": noise_db(pattern.gain_db, floor_db[:, None, None])})


def with_noise_of(pattern: Pattern, *before: Pattern, change_db: ArrayLike = 0.0) -> Pattern:
    """The pattern with the noise of those that it was made from, as their strongest samples show it."""
    floors = []
    for old in (old for old in before if "u:noise" in old.layers):
        at = (slice(None), *strongest(old))
        floors.append(to_db(old.layers["u:noise"][at] * old.field()[at] * np.sqrt(2) / NEPER_DB))
    return with_floor(pattern, np.add(np.max(floors, axis=0), change_db)) if floors else pattern


def _marks(pattern: Pattern, where: Bools) -> dict[str, Floats]:
    return {**pattern.layers, "unreliable": np.fmax(pattern.layers.get("unreliable", 0.0), where)}


def flagged(pattern: Pattern, where: Bools) -> Pattern:
    """The pattern with more samples marked as unreliable."""
    return pattern.replace(layers=_marks(pattern, where))


def trust(data: Pattern | Scan, low_hz: float, high_hz: float) -> dict[str, Any]:
    """The meta and layers that mark the frequencies outside a band as unreliable."""
    before = data.meta.get("trusted_hz", (low_hz, high_hz))
    meta = {**data.meta, "trusted_hz": [float(max(low_hz, before[0])), float(min(high_hz, before[1]))]}
    if not isinstance(data, Pattern):
        return {"meta": meta}
    outside = (data.frequency_hz < low_hz) | (data.frequency_hz > high_hz)
    return {"meta": meta, "layers": _marks(data, outside[:, None, None])}


def trusted_only(data: Data, low_hz: float, high_hz: float) -> Data:
    """The data with the frequencies outside a band marked as unreliable."""
    return _changed(data, **trust(data, low_hz, high_hz))


def as_pattern(data: Readings) -> Pattern:
    """A scan on its grid, or a two-port's transmission as one direction."""
    if isinstance(data, Pattern):
        return data
    if not isinstance(data, Scan):
        if data.nports != 2:
            raise InputError(f"has {data.nports} port(s), but a transmission between two is needed")
        forward, back = data.s[:, 1, 0], data.s[:, 0, 1]
        return Pattern(data.f, 0, 0, {"total": forward if forward.any() else back}, name=data.name or "")
    pattern = scan_pattern(data)
    if "noise_floor_db" in data.meta:
        pattern = with_floor(pattern, np.array(data.meta["noise_floor_db"], dtype=float)[np.argsort(data.frequency_hz)])
    return with_meta(pattern, level=None, **dict.fromkeys(_LEVEL_KEYS))


def scaled(data: Data, offset_db: ArrayLike, level: Level | None = None) -> Data:
    """The data with decibels added, one number or one a frequency. Its noise floor moves with it."""
    offset = np.broadcast_to(np.asarray(offset_db, dtype=float), data.frequency_hz.shape)
    if isinstance(data, Pattern):
        return cast(Data, with_meta(data.scaled(offset, level), floor_db=None))
    traces = {key: values * from_db(offset) if is_transmission(key) else values for key, values in data.traces.items()}
    levels = {key: (np.array(data.meta[key], dtype=float) + offset).tolist() for key in _LEVEL_KEYS if key in data.meta}
    return with_meta(_changed(data, traces=traces), level=level or level_of(data), **levels)


def at_frequencies(data: Data, kept: Array) -> Data:
    """The data at some of its frequencies, chosen by a mask or by indices."""
    if isinstance(data, Pattern):
        fields, layers = ({key: values[kept] for key, values in part.items()} for part in (data.fields, data.layers))
        return _changed(data, frequency_hz=data.frequency_hz[kept], fields=fields, layers=layers)
    levels = {key: np.array(data.meta[key], dtype=float)[kept].tolist() for key in _LEVEL_KEYS if key in data.meta}
    traces = {key: values[:, kept] for key, values in data.traces.items()}
    return with_meta(_changed(data, frequency_hz=data.frequency_hz[kept], traces=traces), **levels)


def without_uncertainty(pattern: Data) -> Data:
    """The pattern without the uncertainties that a step which mixes samples or components would falsify."""
    if not isinstance(pattern, Pattern):
        return pattern
    if "u_common_db" in pattern.layers:
        warn("the uncertainty budget does not hold after this step and was dropped; make it the last step")
    kept = {key: values for key, values in pattern.layers.items() if not key.startswith(("u:", "u_"))}
    return pattern if len(kept) == len(pattern.layers) else _changed(pattern, layers=kept)


def sweeps(data: Readings) -> Array:
    """Every measured transmission, or a one-port's reflection, with the shape (sweeps, frequencies)."""
    if isinstance(data, Scan):
        return data.s21
    if not isinstance(data, Pattern):
        return np.asarray(data.s[:, 0].T if data.nports == 1 else as_pattern(data).field()[:, 0].T)
    parts = [values.reshape(len(values), -1).T for values in data.fields.values()]
    rows = parts[0] if len(parts) == 1 else np.concatenate(parts)
    return np.asarray(rows[~np.isnan(rows).all(axis=1)]) if np.isnan(rows[:, 0]).any() else rows


def with_sweeps(data: Swept, change: Callable[[Array], Array], **others: Any) -> Swept:
    """The data with each of its `sweeps` changed, and with any other attributes of a Pattern or a Scan."""
    if isinstance(data, Scan):
        traces = {key: change(values) if is_transmission(key) else values for key, values in data.traces.items()}
        return _changed(data, traces=traces, **others)
    if isinstance(data, Pattern):
        fields = {key: change(v.reshape(len(v), -1).T).T.reshape(v.shape) for key, v in data.fields.items()}
        return _changed(data, fields=fields, **others)
    changed = data.copy()
    paths = ~np.eye(data.nports, dtype=bool) | (data.nports == 1)
    changed.s[:, paths] = change(data.s[:, paths].T).T
    return cast(Swept, changed)


def strongest(pattern: Pattern) -> tuple[int, int]:
    """The row and column of the one direction that is strongest over the band."""
    power = np.abs(pattern.field()) ** 2
    top = np.fmax.reduce(power, axis=(1, 2), keepdims=True)
    if not (top > 0).any():
        raise InputError("holds no signal")
    share = np.nansum(power / np.where(top > 0, top, np.nan), axis=0)
    row, column = np.unravel_index(np.argmax(share), share.shape)
    return int(row), int(column)


def peak_db(pattern: Pattern) -> Floats:
    """The level against frequency in the `strongest` direction."""
    row, column = strongest(pattern)
    return to_db(pattern.field()[:, row, column])


def interpolated(frequency_hz: Floats, table_hz: Floats, values: Floats) -> Floats:
    """A table's values at other frequencies, NaN outside it. A value at an unstated frequency holds at all."""
    known = np.isfinite(values)
    if not known.any():
        return np.full(len(frequency_hz), np.nan)
    if np.isnan(table_hz[0]):
        return np.full(len(frequency_hz), values[0])
    if np.isnan(frequency_hz[0]):
        if len(table_hz) > 1:
            raise InputError(f"covers {band(table_hz)}, but the readings state no frequency; give --frequency")
        return values
    order = np.argsort(table_hz[known])
    table_hz, values = table_hz[known][order], values[known][order]
    # Files round their frequencies, and a lone one most of all.
    slack = 1e-3 if len(table_hz) == 1 else 1e-6
    inside = (frequency_hz >= table_hz[0] * (1 - slack)) & (frequency_hz <= table_hz[-1] * (1 + slack))
    return np.where(inside, np.interp(frequency_hz, table_hz, values), np.nan)


def covering(what: str, frequency_hz: Floats, table_hz: Floats, values: Floats) -> Floats:
    """As `interpolated`, with a warning if some frequencies are outside the table and an error if all are."""
    result = interpolated(frequency_hz, table_hz, values)
    outside = np.isnan(result)
    known = table_hz[np.isfinite(values)]
    if not len(known):
        raise InputError(f"{what} holds no level")
    if outside.all():
        raise InputError(f"{what} covers {band(known)}, not {band(frequency_hz)}, and is never extrapolated")
    if outside.any():
        warn(f"{what} covers only {band(known)}: {outside.sum()} frequencies outside it are left out, not extrapolated")
    return result


def offset_by(data: Data, offset_db: Floats, level: Level | None = None) -> Data:
    """As `scaled`, leaving out the frequencies at which the offset is not known."""
    known = np.isfinite(offset_db)
    if not known.any():
        raise InputError("the inputs have no frequency in common")
    return scaled(data if known.all() else at_frequencies(data, known), offset_db[known], level)
