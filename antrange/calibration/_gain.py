"""Gain from transmission: by transfer, by two identical antennas and by three antennas (IEEE Std 149)."""

import numpy as np
from numpy.typing import ArrayLike

from antrange._core.errors import InputError, warn
from antrange._core.units import LIGHT_SPEED_M_S, Complexes, Floats, hertz, to_db


def path_loss_db(frequency_hz: ArrayLike, distance_m: float) -> Floats:
    """20 log₁₀(4πR/λ), the loss between isotropic antennas (Friis, 1946). It holds in the far field."""
    if not distance_m > 0:
        raise InputError(f"distance_m should be above zero, not {distance_m:g}")
    return to_db(4 * np.pi * distance_m * np.asarray(frequency_hz, dtype=float) / LIGHT_SPEED_M_S)


def transmission_db(frequency_hz: ArrayLike, first_db: ArrayLike, second_db: ArrayLike, distance_m: float) -> Floats:
    """|S21| between two antennas of these realised gains and matched polarisation: the inverse of each method."""
    return np.asarray(np.add(first_db, second_db) - path_loss_db(frequency_hz, distance_m))


def transfer_gain_db(test_db: ArrayLike, reference_db: ArrayLike, standard_db: ArrayLike) -> Floats:
    """Realised gain from the levels that the antenna and a standard of known realised gain receive in one place."""
    return np.asarray(np.subtract(test_db, reference_db) + standard_db, dtype=float)


def two_antenna_gain_db(frequency_hz: ArrayLike, s21_db: ArrayLike, distance_m: float) -> Floats:
    """The realised gain of each of two identical antennas that face each other."""
    return np.asarray(np.add(s21_db, path_loss_db(frequency_hz, distance_m)) / 2)


def three_antenna_gains_db(
    frequency_hz: ArrayLike, ab_db: ArrayLike, ac_db: ArrayLike, bc_db: ArrayLike, distance_m: ArrayLike
) -> tuple[Floats, Floats, Floats]:
    """The realised gains of A, B and C from |S21| of each pair, at one distance or at one for each pair."""
    pairs = zip((ab_db, ac_db, bc_db), np.broadcast_to(np.asarray(distance_m, dtype=float), 3), strict=True)
    ab, ac, bc = (np.add(s21, path_loss_db(frequency_hz, r)) for s21, r in pairs)
    return (ab + ac - bc) / 2, (ab + bc - ac) / 2, (ac + bc - ab) / 2


def delay_s(frequency_hz: Floats, s21: Complexes) -> float:
    """The straight-line delay of a sweep, between 0 and one over its step. A longer one looks shorter by that."""
    known = np.isfinite(s21)
    if known.sum() < 3 or not np.imag(s21[known]).any():
        raise InputError("a delay needs the phase at three frequencies or more")
    frequency, values = frequency_hz[known], s21[known]
    step = np.diff(frequency)
    turn = values[1:] * values[:-1].conj()
    finest = step < 1.01 * np.median(step)
    finest &= step > 0.99 * np.median(step[finest])
    finest |= not finest.any()
    coarse = -np.angle(turn[finest].sum()) % (2 * np.pi) / (2 * np.pi * step[finest].mean())
    left = np.unwrap(np.angle(values * np.exp(2j * np.pi * frequency * coarse)))
    slope = np.polyfit(frequency - frequency.mean(), left, 1, w=np.abs(values))[0]
    return float(coarse - slope / (2 * np.pi))


def far_field_m(frequency_hz: ArrayLike, size_m: ArrayLike) -> Floats:
    """2D²/λ for an antenna whose largest dimension is D, and never under two wavelengths."""
    wavelength = LIGHT_SPEED_M_S / np.asarray(frequency_hz, dtype=float)
    return np.asarray(np.maximum(2 * np.square(size_m) / wavelength, 2 * wavelength))


def check_distance(frequency_hz: Floats, distance_m: float, size_m: float | None, gain_db: Floats) -> None:
    """Warn inside the far-field distance. With no size, the smallest dish that has the gain stands for it."""
    least_size = LIGHT_SPEED_M_S / frequency_hz * 10 ** (gain_db / 20) / np.pi
    needed = np.nan_to_num(far_field_m(frequency_hz, size_m or least_size))
    if needed.max() > distance_m:
        whose = f"a {size_m:g} m antenna" if size_m else "even the smallest antenna with this gain"
        warn(
            f"{distance_m:.3g} m is inside the far-field distance of {whose}, {needed.max():.3g} m at "
            f"{hertz(frequency_hz[needed.argmax()])}: gain reads low and nulls fill in"
        )
