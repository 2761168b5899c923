"""Pattern nulls that are narrower than a spinning source's ripple.

No smooth curve follows one in decibels, and a fit that tries mistakes it for a trough of the ripple. But near a
simple zero of the field the power is always (x - x₀)² + w², so each null is measured and divided out first.
"""

import numpy as np
from scipy.ndimage import maximum_filter1d

from antrange._core.units import Floats

_BEND_DB = 4.0
_REACH = 1.75  # ripples either side of a null from which it is measured
_FADE = 3.0  # ripples over which its shape levels off
_MOST = 400


def bend_db(turns: Floats, level_db: Floats) -> Floats:
    """The second difference of a level from ripple to ripple."""
    return np.asarray(np.interp(turns - 1, turns, level_db) + np.interp(turns + 1, turns, level_db) - 2 * level_db)


def _measured(turns: Floats, level_db: Floats, spin: Floats) -> tuple[float, float] | None:
    """The null's place and half-width in ripples, by a narrowing search, with a slope and the ripple free."""
    waves = [wave(n * spin) * turns**p for wave in (np.cos, np.sin) for n, p in ((1, 0), (1, 1), (1, 2), (2, 0))]
    free = np.linalg.qr(np.stack([np.ones_like(turns), turns, turns**2, *waves], axis=1))[0]

    def misfit(level: Floats) -> Floats:
        return np.asarray((level**2).sum(axis=-1) - ((level @ free) ** 2).sum(axis=-1))

    place, width = np.linspace(-0.6, 0.6, 49), np.linspace(np.log(1e-3), np.log(1.5), 9)
    for _ in range(6):
        costs = misfit(level_db - 10 * np.log10((turns - place[:, None, None]) ** 2 + np.exp(2 * width)[:, None]))
        row, column = np.unravel_index(costs.argmin(), costs.shape)
        place = place[row] + (place[1] - place[0]) * np.linspace(-1.5, 1.5, 13)
        width = width[column] + (width[1] - width[0]) * np.linspace(-1.5, 1.5, 9)
    return (float(place[6]), float(np.exp(width[4]))) if costs.min() < misfit(level_db) / 2 else None


def null_shapes_db(turns: Floats, level_db: Floats, mean_db: Floats, spin: Floats) -> Floats:
    """The sum of the shapes of the nulls that a first fit's `mean_db` points to. `turns` counts ripples."""
    bend = bend_db(turns, mean_db)
    apart = max(3, round(3 * len(turns) / (turns[-1] - turns[0])))
    peaks = np.flatnonzero((bend > _BEND_DB) & (bend == maximum_filter1d(bend, apart)))
    shapes = np.zeros_like(level_db)
    for peak in peaks[np.argsort(-bend[peaks])][:_MOST]:
        away = turns - turns[peak]
        near = np.flatnonzero(np.abs(away) < _REACH)
        near = near[:: 1 + len(near) // 400]
        if len(near) > 17 and (null := _measured(away[near], (level_db - shapes)[near], spin[near])):
            square = (away - null[0]) ** 2
            shapes += 10 * np.log10((square + null[1] ** 2) / (square + _FADE**2))
    return shapes
