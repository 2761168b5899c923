"""A source that is turned through several angles in each direction."""

import numpy as np

from antrange._core.units import Array, Complexes, Floats, Ints
from antrange.calibration._envelope import DB, TROUGH, dominant_u_db
from antrange.calibration._trace import Resolved

_FEWEST_IN_A_TURN = 6


class Groups:
    """Readings that share a direction. `index` numbers the directions from 0."""

    def __init__(self, index: Ints) -> None:
        self.index = index
        self.count = np.bincount(index)
        self._order = np.argsort(index, kind="stable")
        self._starts = np.cumsum(self.count) - self.count

    def sum(self, values: Array) -> Array:
        return np.asarray(np.add.reduceat(values[self._order], self._starts))

    def ordinal(self) -> Ints:
        """Each reading's place within its direction."""
        return np.asarray(np.argsort(self._order) - self._starts[self.index])

    def inverse(self, design: Floats, weight: Floats) -> Floats:
        """The inverse of each direction's normal matrix; NaN where the source's angles are too few or too close."""
        normal = self.sum(design[:, :, None] * design[:, None, :] * weight[:, None, None])
        plain = self.sum(design[:, :, None] * design[:, None, :]) / self.count[:, None, None]
        sound = np.linalg.det(plain) > (0.03 if design.shape[1] == 2 else 0.003)
        return np.where(
            sound[:, None, None], np.linalg.inv(normal + ~sound[:, None, None] * np.eye(len(design.T))), np.nan
        )


def fit_fields(groups: Groups, source_deg: Floats, voltage: Complexes) -> tuple[Complexes, Floats, Floats]:
    """Eθ and Eφ by least squares, of shape (directions, 2, frequencies), from readings Eθ cos ψ + Eφ sin ψ.

    Also the residual's mean square, and the dominant hand's uncertainty in dB. Both are NaN with two readings.
    """
    design = np.stack([np.cos(np.radians(source_deg)), np.sin(np.radians(source_deg))], axis=1)
    inverse = groups.inverse(design, np.ones(len(design)))
    fields = inverse @ np.stack([groups.sum(voltage * column[:, None]) for column in design.T], axis=1)
    left = voltage - sum(design[:, [axis]] * fields[groups.index, axis] for axis in (0, 1))
    noise = groups.sum(np.abs(left) ** 2) / np.where(groups.count > 2, groups.count - 2, np.nan)[:, None]
    dominant = np.maximum(*(np.abs(fields[:, 0] + sign * 1j * fields[:, 1]) ** 2 / 2 for sign in (1, -1)))
    variance = noise * np.trace(inverse, axis1=1, axis2=2)[:, None] / 4
    return fields, noise, 2 * DB * np.sqrt(variance / np.maximum(dominant, 1e-300))


def fit_powers(groups: Groups, spin: Floats, power: Floats) -> tuple[Resolved, Floats]:
    """P₀ (1 + a cos ψ + b sin ψ) fitted in each direction, and the sum of its squared relative residuals."""
    design = np.stack([np.ones_like(spin), np.cos(spin), np.sin(spin)], axis=1)
    scale = np.maximum(groups.sum(power) / groups.count, 1e-300)
    seen = model = power / scale[groups.index]
    for trough in (0.1, TROUGH):
        weight = 1 / (np.maximum(np.nan_to_num(model), 0) + trough) ** 2
        inverse = groups.inverse(design, weight)
        terms = (inverse @ groups.sum(design * (weight * seen)[:, None])[:, :, None])[:, :, 0]
        model = (design * terms[groups.index]).sum(axis=1)
    squares = groups.sum(np.log((seen + TROUGH) / (np.maximum(model, 0) + TROUGH)) ** 2)
    noise = squares / np.where(groups.count > 3, groups.count - 3, np.nan)
    mean = np.where(terms[:, 0] > 0, terms[:, 0], np.nan)
    stokes = terms[:, 1:] / mean[:, None]
    depth = np.hypot(*stokes.T)

    def variance(weights: Floats) -> Floats:
        own = np.column_stack([weights[:, 0] - (weights[:, 1:] * stokes).sum(axis=1), weights[:, 1:]]) / mean[:, None]
        return np.asarray(np.maximum(np.einsum("gi,gij,gj->g", own, inverse, own), 0) * noise)

    u_db = dominant_u_db(depth, stokes / np.maximum(depth, 1e-12)[:, None], variance)
    return Resolved(DB * np.log(mean * scale), np.minimum(depth, 1), u_db, u_db > 0.3, np.zeros_like(depth)), squares


def fit_turns(groups: Groups, power: Floats) -> Resolved | None:
    """As `fit_powers` for a source that turns evenly at a rate not recorded; None unless it makes most of a ripple."""
    usual = float(np.median(groups.count))
    if usual < _FEWEST_IN_A_TURN:
        return None
    ordinal = groups.ordinal()

    def misfit(rate: Floats) -> Floats:
        return np.nan_to_num(fit_powers(groups, ordinal * rate[groups.index], power)[1], nan=1e3)

    ones = np.ones(len(groups.count))
    rates = 2 * np.pi / usual * np.arange(0.5, min(usual / 2.5, 24), 0.125)
    rate = ones * min(rates, key=lambda rate: float(np.mean(misfit(ones * rate))))
    if rate[0] * usual < 0.8 * 2 * np.pi:
        return None
    for reach in (0.3, 0.06, 0.012):
        trials = rate * (1 + reach * np.linspace(-1, 1, 11))[:, None]
        rate = np.take_along_axis(trials, np.argmin([misfit(trial) for trial in trials], axis=0)[None], axis=0)[0]
    found, squares = fit_powers(groups, ordinal * rate[groups.index], power)
    scatter = DB * np.sqrt(np.nanmedian(squares / np.maximum(groups.count - 4, 1)))
    if not scatter < 0.5:
        return None
    found.facts.update(readings_a_ripple=float(2 * np.pi / np.median(rate)), scatter_db=float(scatter))
    return found
