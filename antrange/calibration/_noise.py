"""The noise floor: its estimate, and the readings that are near it."""

from typing import cast

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from antrange._core.errors import InputError
from antrange._core.units import Array, Floats, from_db
from antrange.calibration._gate import kaiser, step_hz
from antrange.calibration._readings import (
    Data,
    Swept,
    flagged,
    sweeps,
    with_floor,
    with_meta,
    with_sweeps,
    without_uncertainty,
)
from antrange.pattern._pattern import Pattern
from antrange.pattern._scan import Scan

_BETA = 14.0
_FEWEST_FREQUENCIES = 48
_FEWEST_ANGLES = 24
_ORDER = 6
_ORDER_POWER = 924  # the sum of the squared binomial coefficients of that order


def _power_between_pulses(rows: Array) -> float:
    """Signals fill little of the impulse response and noise all of it, with exponentially distributed power."""
    rows = rows[~np.isnan(rows).any(axis=1)]
    # The weakest sweeps, since the noise that grows with the signal is not the floor.
    rows = rows[np.argsort((np.abs(rows) ** 2).mean(axis=1))[: min(len(rows) // 4 + 1, 500)]]
    window = kaiser(rows.shape[1], _BETA)
    power = np.abs(np.fft.fft(rows * window)) ** 2
    mean = power.mean(axis=0)
    quiet = power[:, mean < 6 * np.quantile(mean, 0.25) * (1 + 3 / len(rows))]
    return float(np.median(quiet) / np.log(2) / (window**2).sum()) if quiet.size else 0.0


def _lines(data: Pattern | Scan) -> list[Array]:
    """Runs of readings along which the signal is smooth, with the shape (lines, angles)."""
    if isinstance(data, Pattern):
        along = 1 if data.shape[1] >= data.shape[2] else 2
        return [np.moveaxis(v, along, -1).reshape(-1, v.shape[along]) for v in data.fields.values()]
    readings, source = data.s21[~data.reference], np.round(data.source_deg[~data.reference])
    apart = [readings[source == angle].T for angle in np.unique(source)]
    return apart if max(line.shape[1] for line in apart) >= _FEWEST_ANGLES else [readings.T]


def _power_between_angles(data: Pattern | Scan) -> float:
    """High differences along the angle remove a well-sampled pattern and leave the noise."""
    lines = [line for line in _lines(data) if line.shape[1] >= _FEWEST_ANGLES]
    rough = np.concatenate([[], *(np.abs(np.diff(line, _ORDER)).ravel() ** 2 for line in lines)])
    level = np.concatenate([[], *(sliding_window_view(np.abs(line), _ORDER + 1, 1).mean(2).ravel() for line in lines)])
    known = np.isfinite(rough) & (level > 0)
    if known.sum() < _FEWEST_ANGLES - _ORDER:
        raise InputError(
            f"estimating the noise needs {_FEWEST_ANGLES} angles in a cut, or {_FEWEST_FREQUENCIES} frequencies with "
            "phase; give noise_floor_db, or readings with the port terminated"
        )
    weak = rough[known][np.argsort(level[known])[: max(known.sum() // 3, 60)]]
    # A magnitude shows half of the noise, and the median of a squared normal deviate is 0.455.
    return float(np.median(weak) / _ORDER_POWER / (np.log(2) if lines[0].imag.any() else 0.455 / 2))


def noise_floor_db(data: Pattern | Scan) -> float:
    """The rms level of the noise on each reading, on the data's own scale, taken as the same over the band.

    It comes from the empty part of the impulse response, else from the roughness of the weakest part of the cuts.
    A coarsely sampled pattern looks rough, so the second can only be too high.
    """
    rows = sweeps(data)
    swept = rows.shape[1] >= _FEWEST_FREQUENCIES and rows.imag.any() and "trusted_hz" not in data.meta
    try:
        step_hz(data.frequency_hz)
    except InputError:
        swept = False
    swept = swept and not np.isnan(rows).any(axis=1).all()
    power = _power_between_pulses(rows) if swept else _power_between_angles(data)
    return float(10 * np.log10(max(power, 1e-20 * np.nanmax(np.abs(rows)) ** 2, 1e-300)))


def mark_noise(data: Data, floor_db: ArrayLike, *, margin_db: float = 15.0) -> Data:
    """The data with readings within `margin_db` of the floor marked as unreliable, and their uncertainty from it."""
    floor: Floats = np.broadcast_to(np.asarray(floor_db, dtype=float), data.frequency_hz.shape)
    if isinstance(data, Scan):
        return with_meta(data, noise_floor_db=floor.tolist(), trusted_above_db=(floor + margin_db).tolist())
    pattern: Pattern = without_uncertainty(data)
    return cast(Data, with_floor(flagged(pattern, pattern.gain_db < floor[:, None, None] + margin_db), floor))


def add_noise(data: Swept, floor_db: float, *, seed: int = 0) -> Swept:
    """The data with complex Gaussian noise of this rms level."""
    random = np.random.default_rng(seed)

    def noisy(rows: Array) -> Array:
        total = rows + from_db(floor_db) * (random.normal(size=(*rows.shape, 2)) @ [1, 1j]) / np.sqrt(2)
        return np.asarray(total if np.iscomplexobj(rows) else np.abs(total))

    return with_sweeps(data, noisy)
