"""A quick search of every shift of a cut along its circle."""

import numpy as np

from antrange._core.units import Floats, steps
from antrange.comparison._pairing import Pair
from antrange.comparison._residual import mean

_MOST_SAMPLES = 400
# Of the peak power: nulls are filled to this before they are compared.
_FILL = 1e-2


def best_shift(pair: Pair) -> float:
    """The shift, in degrees, that lays the theory best on a one-frequency cut; the smallest among near equals."""
    measured = pair.measured
    power = np.abs(measured.field()).ravel() ** 2
    known = np.flatnonzero(~np.isnan(power))
    known = known[:: -(-len(known) // _MOST_SAMPLES)]
    angle, power = measured.angle_deg[known], power[known]
    step = float(np.clip(np.diff(angle).min(initial=1), 0.25, 1))
    circle = steps(-180, 180, 360 / np.ceil(360 / step))
    grid = (circle, measured.phi_deg) if measured.shape[2] == 1 else (measured.theta_deg, circle)
    table = np.abs(pair.theory.on(*grid).field(pair.component)).ravel() ** 2
    shifts = circle[:-1]
    theory = np.interp((angle - shifts[:, None] + 180) % 360 - 180, circle, table)
    covered = 1.0 * ~np.isnan(theory)

    def filled(values: Floats) -> Floats:
        top = np.fmax.reduce(values, axis=-1, keepdims=True)
        return np.asarray(np.log(values / np.fmax(top, 1e-300) + _FILL))

    difference = filled(power) - filled(theory)
    cost = mean((difference - mean(difference, covered, (1,))) ** 2, covered, (1,)).ravel()
    cost = np.where((covered.sum(axis=1) >= 0.7 * covered.sum(axis=1).max()) & ~np.isnan(cost), cost, np.inf)
    lowest = (cost <= np.roll(cost, 1) + 1e-12) & (cost <= np.roll(cost, -1) + 1e-12)
    good = shifts[lowest & (cost <= 2 * cost.min() + 1e-5)]
    return float(good[np.argmin(np.abs(good))])


def shifted(pair: Pair, shift_deg: float) -> Pair:
    """The pair with the theory moved along the measured cut."""
    return pair.posed(shift_deg=(shift_deg, 0.0) if pair.measured.shape[2] == 1 else (0.0, shift_deg))
