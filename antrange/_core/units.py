"""Constants, decibels and ranges of angles."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from antrange._core.errors import InputError

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Bools = NDArray[np.bool_]
Ints = NDArray[np.intp]
Array = NDArray[Any]

LIGHT_SPEED_M_S = 299_792_458.0
FREE_SPACE_OHM = 376.730313668

MAX_STEPS = 1_000_000


def to_db(amplitude: ArrayLike) -> Floats:
    """20 log10 of a field's magnitude; zero gives -inf."""
    with np.errstate(divide="ignore"):
        return np.asarray(20 * np.log10(np.abs(np.asarray(amplitude))), dtype=float)


def from_db(level_db: ArrayLike) -> Floats:
    """The field magnitude of a level in dB."""
    return np.asarray(10 ** (np.asarray(level_db, dtype=float) / 20))


def wavenumber(frequency_hz: float) -> float:
    """Free-space k in radians a metre."""
    return 2 * np.pi * frequency_hz / LIGHT_SPEED_M_S


def wrap_deg(angle_deg: ArrayLike) -> Floats:
    """The same angle in [-180, 180)."""
    return np.asarray((np.asarray(angle_deg, dtype=float) + 180) % 360 - 180)


def hertz(frequency_hz: float) -> str:
    """A frequency as people read it."""
    for scale, unit in ((1e9, "GHz"), (1e6, "MHz"), (1e3, "kHz")):
        if frequency_hz >= scale:
            return f"{frequency_hz / scale:.6g} {unit}"
    return f"{frequency_hz:.6g} Hz" if np.isfinite(frequency_hz) else "an unstated frequency"


def steps(start: float, stop: float, step: float) -> Floats:
    """From start to stop, both included; the last step is shorter if it has to be."""
    if not np.isfinite([start, stop, step]).all() or (step == 0 and start != stop):
        raise InputError(f"the range {start:g}:{stop:g}:{step:g} needs finite ends and a step other than 0")
    if start == stop:
        return np.array([float(start)])
    count = abs((stop - start) / step)
    if count > MAX_STEPS:
        raise InputError(f"the range {start:g}:{stop:g}:{step:g} has more than {MAX_STEPS:,} steps")
    values = start + np.copysign(step, stop - start) * np.arange(max(1, int(np.ceil(count - 1e-7))))
    # Rounding far below the step keeps 0.1 + 0.2 from printing as 0.30000000000000004.
    return np.append(np.round(values, 9 - int(np.floor(np.log10(abs(step))))), float(stop))


def parse_steps(text: str) -> Floats:
    """The values of `A:B:STEP`, or of one number."""
    try:
        numbers = [float(part) for part in text.replace("−", "-").split(":")]
    except ValueError:
        numbers = []
    if len(numbers) == 1:
        return steps(numbers[0], numbers[0], 1)
    if len(numbers) != 3:
        raise InputError(f"{text!r} should be one number or START:STOP:STEP, such as 0:180:5")
    return steps(*numbers)
