"""Nulls and corners of a pattern that are narrower than a spinning source's ripple.

No smooth curve follows one in decibels, and a fit that tries mistakes it for part of the ripple. But near a zero of
the field the power is always a power of (x - x₀)² + w², and a corner is a hyperbola, so each is measured and divided
out. Places and widths are counted in ripples.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import maximum_filter1d

from antrange._core.units import Floats, Ints

_NULL_BEND_DB = 4.0
_CORNER_BEND_DB = 0.3
_FIRST_REACH = 1.75  # either side of a null, from which it is first measured
_REACH = 2.5
_TERMS = (4, 3, 3)  # of the polynomials that stand for the fit's curves within that reach
_MOST = 400
# A shape must lower χ² by the first, which noise does not do, and the level somewhere by the second, in dB.
_SIGNIFICANT = 20.0
_MATERIAL_DB = 0.04
_ROUNDED = 5.0  # the χ² by which a rounded corner must beat a sharp one
_NARROWEST, _WIDEST = 1e-3, 1.5


@dataclass(frozen=True)
class Shape:
    """A null, whose `size` is the order of the field's zero, or a corner, whose slope changes by twice its `size`."""

    is_null: bool
    place: float
    width: float
    size: float = 1.0

    def db(self, turns: Floats) -> Floats:
        """It levels off some way out, and leaves the rest to the smooth curve."""
        near, far = (_profile(self.is_null, turns - self.place, w) for w in (self.width, 3.0 if self.is_null else 6.0))
        return self.size * (near - far)


def _profile(is_null: bool, away: Floats, width: Floats | float) -> Floats:
    square = away**2 + width**2
    return np.asarray(10 * np.log10(square) if is_null else np.sqrt(square))


def total_db(shapes: Iterable[Shape], turns: Floats) -> Floats:
    return sum((shape.db(turns) for shape in shapes), np.zeros_like(turns))


def bend_db(turns: Floats, level_db: Floats) -> Floats:
    """The second difference of a level from ripple to ripple."""
    return np.asarray(np.interp(turns - 1, turns, level_db) + np.interp(turns + 1, turns, level_db) - 2 * level_db)


def _peaks(turns: Floats, values: Floats, least: float) -> Floats:
    """Where the values peak above the least, highest first."""
    apart = max(3, round(3 * len(turns) / (turns[-1] - turns[0])))
    peaks = np.flatnonzero((values > least) & (values == maximum_filter1d(values, apart)))
    return turns[peaks[np.argsort(-values[peaks])][:_MOST]]


def _near(turns: Floats, place: float, reach: float) -> Ints:
    near = np.arange(*np.searchsorted(turns, [place - reach, place + reach]))
    return near[:: 1 + len(near) // 400]


class _Window:
    """The readings round a place, less what the columns of `free` explain. `scale` weighs each."""

    def __init__(self, away: Floats, level_db: Floats, free: list[Floats], scale: Floats) -> None:
        self._away, self._scale = away, scale
        self._free = np.linalg.qr(np.stack(free, axis=1) * scale[:, None])[0]
        self._left = self._unexplained(level_db)
        self.misfit = float(self._left @ self._left)

    def _unexplained(self, level_db: Floats) -> Floats:
        weighed = level_db * self._scale
        return np.asarray(weighed - weighed @ self._free @ self._free.T)

    def best(self, is_null: bool, sizes: tuple[float, float], widest: float = _WIDEST) -> tuple[float, Shape]:
        """How far the best shape of a kind lowers the misfit, and that shape, by a narrowing search."""
        place = np.linspace(-0.6, 0.6, 49 if is_null else 13)
        width = np.unique(np.linspace(np.log(_NARROWEST), np.log(widest), 9))
        for _ in range(6 if is_null else 3):
            left = self._unexplained(_profile(is_null, self._away - place[:, None, None], np.exp(width)[:, None]))
            along, square = left @ self._left, (left**2).sum(axis=-1) + 1e-12
            size = np.clip(along / square, *sizes)
            gains = size * (2 * along - size * square)
            at = np.unravel_index(gains.argmax(), gains.shape)
            shape = Shape(is_null, float(place[at[0]]), float(np.exp(width[at[1]])), float(size[at]))
            place = shape.place + np.ptp(place[:2]) * np.linspace(-1.5, 1.5, 13)
            width = width[at[1]] + np.ptp(width[:2]) * np.linspace(-1.5, 1.5, 9)
            width = np.unique(np.minimum(width, np.log(widest)))
        return float(gains[at]), shape

    def change_db(self, shape: Shape) -> float:
        """The most of a shape that the free columns can't follow."""
        return float(np.abs(self._unexplained(shape.db(self._away)) / self._scale).max())


def first_nulls(turns: Floats, level_db: Floats, mean_db: Floats, spin: Floats) -> list[Shape]:
    """The simple nulls that a first fit's `mean_db` points to, with no need for that fit to have found the ripple."""
    shapes: list[Shape] = []
    for place in _peaks(turns, bend_db(turns, mean_db), _NULL_BEND_DB):
        if len(near := _near(turns, place, _FIRST_REACH)) > 17:
            away, powers = turns[near] - place, ((1, 0), (1, 1), (1, 2), (2, 0))
            free = [wave(n * spin[near]) * away**p for wave in (np.cos, np.sin) for n, p in powers]
            level = level_db[near] - total_db(shapes, turns[near])
            window = _Window(away, level, [away**0, away, away**2, *free], np.ones(len(near)))
            gain, null = window.best(True, (1, 1))
            if gain > window.misfit / 2:
                shapes.append(replace(null, place=place + null.place))
    return shapes


def sharp_shapes(
    turns: Floats, mean_db: Floats, linear_db: Floats, slopes: Floats, noise_db: Floats, before: list[Shape]
) -> list[Shape]:
    """Some shapes measured again, and any further ones, once the ripple is known.

    `mean_db` is the smooth curve of a fit with those shapes divided out. Near that fit, `linear_db` is the sum of
    the mean level and the ripple's two amplitudes, each times its column of `slopes`.
    """
    held = np.array([shape.place for shape in before])
    inner = (turns > turns[0] + 1) & (turns < turns[-1] - 1)
    corners = _peaks(turns, np.abs(bend_db(turns, bend_db(turns, mean_db))) * inner, 2 * _CORNER_BEND_DB)
    places = [*held, *(place for place in corners if not (np.abs(held - place) < 2).any())]
    shapes = dict(enumerate(before))
    for number, place in enumerate(places):
        if len(near := _near(turns, place, _REACH)) < 22:
            continue
        away = turns[near] - place
        others = [shape for key, shape in shapes.items() if key != number]
        level = linear_db[near] + total_db(before, turns[near]) - total_db(others, turns[near])
        free = [slope * away**p for slope, terms in zip(slopes[near].T, _TERMS, strict=False) for p in range(terms)]
        window = _Window(away, level, free, 1 / noise_db[near])
        sharp, rounded = window.best(False, (-30, 30), _NARROWEST), window.best(False, (-30, 30))
        # A fit that did not know of a corner has rounded it a little.
        margin = _ROUNDED + (0.3 * sharp[0] if number >= len(before) else 0)
        gain, shape = max(window.best(True, (0.5, 3)), rounded, key=lambda found: found[0])
        shape = sharp[1] if sharp[0] + margin > gain else shape
        # A lobe bends too, but higher powers follow that.
        lobe = _Window(away, level, [*free, away**4, away**5], 1 / noise_db[near])
        gain = max(gain, sharp[0])
        if gain > max(_SIGNIFICANT, window.misfit - lobe.misfit) and window.change_db(shape) > _MATERIAL_DB:
            shapes[number] = replace(shape, place=place + shape.place)
    return list(shapes.values())
