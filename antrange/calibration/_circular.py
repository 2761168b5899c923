"""Two linear channels into circular polarisation and total gain."""

import numpy as np
from numpy.typing import ArrayLike

from antrange._core.errors import InputError, warn
from antrange._core.units import Array, Complexes, from_db
from antrange.calibration._readings import band, strongest, with_meta, with_noise_of, without_uncertainty
from antrange.pattern._pattern import Pattern
from antrange.pattern._polarisation import PAIRS


def _lone(pattern: Pattern, which: str) -> Array:
    if len(pattern.fields) > 1:
        raise InputError(f"the {which} input holds {' and '.join(pattern.fields)}, but should be one channel")
    return pattern.field()


def paired(first: Pattern, second: Pattern) -> Pattern:
    """One pattern from two channels of orthogonal polarisation, on the first one's angles.

    Channels that don't say what they are are taken as θ, then φ.
    """
    if first.level != second.level:
        raise InputError(f"the first input's level is {first.level}, but the second's is {second.level}")
    same = first.shape[0] == second.shape[0]
    if not (same and np.allclose(first.frequency_hz, second.frequency_hz, rtol=1e-6, equal_nan=True)):
        raise InputError(f"the inputs' frequencies differ: {band(first.frequency_hz)}, {band(second.frequency_hz)}")
    names = (first.polarisation, second.polarisation)
    if names[0] == names[1] and names[0] != "total":
        warn(f"both inputs say that they are {names[0]}; the second is taken to be at right angles to the first")
    elif "total" not in names and names not in PAIRS and names[::-1] not in PAIRS:
        raise InputError(f"{names[0]} and {names[1]} are not orthogonal polarisations")
    other = {name: pair[1 - pair.index(name)] for pair in PAIRS for name in pair}
    own = names[0] if names[0] != "total" else other.get(names[1], "theta")
    if not (np.array_equal(first.theta_deg, second.theta_deg) and np.array_equal(first.phi_deg, second.phi_deg)):
        second = second.resampled(first.theta_deg, first.phi_deg)
    fields = {own: _lone(first, "first"), other[own]: _lone(second, "second")}
    if np.isnan(fields[own] + fields[other[own]]).all():
        raise InputError("the two inputs have no direction in common")
    marks = [without_uncertainty(part).layers.get("unreliable") for part in (first, second)]
    layers = {}
    if any(mark is not None for mark in marks):
        # A weak channel in its noise does no harm to the sum.
        louder = np.abs(fields[own]) >= np.abs(fields[other[own]])
        layers["unreliable"] = np.where(louder, *(0.0 if mark is None else mark for mark in marks))
    return with_meta(with_noise_of(first.replace(fields=fields, layers=layers), first, second), readings=None)


def total_gain(first: Pattern, second: Pattern) -> Pattern:
    """The sum of two orthogonal partial gains. Their phases are not used."""
    return paired(*(part.replace(fields={k: np.abs(v) for k, v in part.fields.items()}) for part in (first, second)))


def _needs_phase(pattern: Pattern) -> None:
    if not pattern.is_vector:
        raise InputError(
            "circular polarisation needs two linear channels with their phases; from magnitudes alone, "
            "total-gain gives their sum and rotating-linear the dominant hand"
        )


def imbalance(level_db: ArrayLike = 0.0, phase_deg: ArrayLike = 0.0) -> Complexes:
    """The φ channel's response over the θ channel's, from its level and phase."""
    return np.asarray(from_db(level_db) * np.exp(1j * np.radians(phase_deg)))


def measure_imbalance(readings: Pattern, tilt_deg: float = 45.0) -> Complexes:
    """The imbalance against frequency, from both channels' readings of a linear antenna tilted from θ towards φ."""
    _needs_phase(readings)
    if abs(np.sin(np.radians(2 * tilt_deg))) < 0.3:
        raise InputError(f"an antenna tilted by {tilt_deg:g} degrees hardly reaches one channel; 45 is best")
    row, column = strongest(readings.replace(polarisation="total"))
    along, across = readings.e_theta[:, row, column], readings.e_phi[:, row, column]
    if not (np.abs(along * across) > 0).all():
        raise InputError("one channel holds no signal")
    return np.asarray(across / along / np.tan(np.radians(tilt_deg)))


def add_imbalance(pattern: Pattern, ratio: ArrayLike) -> Pattern:
    """What two channels read if the φ channel has this response: one number, or one a frequency."""
    _needs_phase(pattern)
    fields = {"theta": pattern.e_theta, "phi": pattern.e_phi * np.reshape(ratio, (-1, 1, 1))}
    return with_noise_of(without_uncertainty(pattern).replace(fields=fields), pattern)


def remove_imbalance(pattern: Pattern, ratio: ArrayLike) -> Pattern:
    """The inverse of `add_imbalance`. Both hands, the axial ratio and the tilt follow from the result."""
    return add_imbalance(pattern, 1 / np.asarray(ratio))
