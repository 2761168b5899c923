"""An analytic model's figures of merit, free of the grid that it is usually given on."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from antrange._core.errors import warn
from antrange._core.units import LIGHT_SPEED_M_S, Floats, steps, to_db, wrap_deg
from antrange.pattern._frames import angles
from antrange.pattern._metrics import Metrics, figures_at, plane_through, principal_cut
from antrange.pattern._pattern import Pattern
from antrange.pattern._polarisation import component

if TYPE_CHECKING:
    from antrange.models._base import Model

UNBOUNDED = (
    "on an infinite cylinder a circumferential slot's field grows without bound towards the axis, so the peak, "
    "and the figures taken from it, are only those of the highest sample"
)

# Levels this close are equal: the search leaves about 1e-9 dB.
_TIE_DB = 1e-7
_HALVINGS = 14
# How many of the grid's crests are followed along θ, and how many of those then in every direction.
_MOST_CRESTS, _MOST_PEAKS = 3000, 16


def _climbed(level_db: Callable[[Floats], Floats], points: Floats, moves: Floats) -> tuple[Floats, Floats]:
    """Each (θ, φ) moved uphill by ever smaller moves, and its level there."""
    best, each = level_db(points), np.arange(len(points))
    for halving in range(_HALVINGS):
        tried = points + moves[:, None] / 2**halving
        tried[..., 0] = np.clip(tried[..., 0], 0, 180)
        levels = level_db(tried)
        top = levels.argmax(axis=0)
        better = levels[top, each] > best + 1e-12
        points, best = np.where(better[:, None], tried[top, each], points), np.where(better, levels[top, each], best)
    return points, best


def _peak(model: "Model", whole: Pattern) -> tuple[float, float]:
    """θ and φ of the maximum. On a ring-shaped beam it is the point nearest θ = 0, where a θ plane crosses squarely."""

    def level_db(points: Floats) -> Floats:
        e_theta, e_phi = model.field(points[..., 0], points[..., 1] % 360, float(whole.frequency_hz[0]))
        name = whole.polarisation if whole.is_vector else "total"
        return to_db(component({"theta": e_theta, "phi": e_phi}, name, points[..., 1]))

    grid = np.pad(whole.gain_db[0], ((1, 1), (0, 0)), constant_values=-np.inf)
    level = grid[1:-1]
    rows, columns = np.nonzero((level >= np.maximum(grid[:-2], grid[2:]) - _TIE_DB) & (level > np.nanmax(level) - 10))
    kept = np.argsort(-level[rows, columns].round(6), kind="stable")[:_MOST_CRESTS]
    points = np.stack([whole.theta_deg[rows[kept]], whole.phi_deg[columns[kept]]], axis=-1)
    if model.placement is not None:
        # A very narrow beam along the antenna's own axis may fall between all the samples.
        points = np.vstack([points, angles(model.placement._matrix[:, 2])])
    half = np.array([np.diff(axis).max() / 2 for axis in (whole.theta_deg, whole.phi_deg)])
    points, best = _climbed(level_db, points, half * [[-1, 0], [1, 0]])
    around = np.array([(down, along) for down in (-1, 0, 1) for along in (-1, 0, 1) if down or along])
    free, higher = _climbed(level_db, points[np.argsort(-best, kind="stable")[:_MOST_PEAKS]], 2 * half * around)
    if higher.max() > best.max() + _TIE_DB:
        points, best = free, higher
    theta, phi = points[best >= best.max() - _TIE_DB].T
    first = np.lexsort((phi % 360, np.abs(wrap_deg(phi)).round(3), theta.round(3)))[0]
    return round(float(theta[first]), 4), round(float(phi[first]), 4) % 360


def exact_metrics(model: "Model", whole: Pattern) -> Metrics:
    """The metrics of a model whose level is directivity, starting from its sphere at one frequency."""
    if model._unbounded:
        warn(f"{UNBOUNDED}; for its gain, export a cut such as θ = 90°")
        found = figures_at(whole, principal_cut(whole), whole)
        return replace(found, directivity_dbi=found.peak_db)
    frequency_hz = float(whole.frequency_hz[0])
    theta, phi = _peak(model, whole)
    wavelengths = max(model._span_m * frequency_hz / LIGHT_SPEED_M_S, 1)
    along = np.union1d(steps(-180, 180, 0.1 / np.ceil(wavelengths / 20)), [theta, theta - 180])
    cut = plane_through(
        theta, phi, lambda plane: model.pattern(along, plane, frequency_hz).replace(polarisation=whole.polarisation)
    )
    found = figures_at(cut, cut, whole)
    return replace(found, peak_theta_deg=theta, directivity_dbi=found.peak_db)
