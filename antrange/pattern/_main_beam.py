"""Which directions belong to the main beam."""

import numpy as np

from antrange._core.units import Bools, Floats, Ints, to_db, wrap_deg
from antrange.pattern._axis import gaps
from antrange.pattern._frames import fold
from antrange.pattern._pattern import Pattern
from antrange.pattern._resample import folded, own_grid


def _beside(angle_deg: Floats) -> Ints:
    """For each sample on an axis: the one before, itself and the one after. No step crosses a hole."""
    own, hole = np.arange(len(angle_deg)), gaps(angle_deg)
    return np.stack([np.where(np.roll(hole, 1), own, np.roll(own, 1)), own, np.where(hole, own, np.roll(own, -1))], 1)


def _nearest(held_deg: Floats, wanted_deg: Floats) -> Ints:
    return np.asarray(np.abs(wrap_deg(wanted_deg[:, None] - held_deg)).argmin(axis=1))


def in_main_beam(pattern: Pattern, floor_db: float, theta_deg: Floats, phi_deg: Floats) -> Bools:
    """Whether each direction can be reached from the first without the level falling under the floor."""
    levels = pattern.replace(fields={"total": np.abs(pattern.field())}, layers={}, polarisation=None)
    grid = own_grid(levels) if pattern.is_cut else folded(levels)
    if not pattern.is_cut:
        theta_deg, phi_deg, _ = fold(theta_deg, phi_deg)
    rows, columns = _nearest(grid.theta_deg, theta_deg), _nearest(grid.phi_deg, phi_deg)
    level = to_db(grid.fields["total"][0])
    # As for its beamwidth, a reading that a cut lacks doesn't end the beam.
    lit = (level >= floor_db) | (np.isnan(level) & pattern.is_cut)
    beside_row, beside_column = _beside(grid.theta_deg), _beside(grid.phi_deg)
    reached, width = np.zeros(lit.size, dtype=bool), lit.shape[1]
    front = rows[:1] * width + columns[:1]
    while len(front):
        reached[front] = True
        near = (beside_row[front // width, :, None] * width + beside_column[front % width, None]).ravel()
        front = np.unique(near[lit.ravel()[near] & ~reached[near]])
    return np.asarray(reached[rows * width + columns])
