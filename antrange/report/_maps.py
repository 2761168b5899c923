"""Figures of grids: maps over θ and φ, and the pattern as a solid."""

from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.ticker import MaxNLocator

from antrange._core.errors import InputError
from antrange._core.units import Floats, steps
from antrange.pattern._frames import unit_vectors
from antrange.pattern._metrics import single
from antrange.pattern._pattern import Pattern
from antrange.report._cuts import level_label
from antrange.report._style import DIVERGING, GREY, SEQUENTIAL, axes


def _grid(pattern: Pattern, frequency_hz: float | None) -> Pattern:
    if pattern.is_cut:
        raise InputError("this figure needs a grid of directions, and the pattern is one cut")
    return single(pattern, frequency_hz)


def _map_axes(ax: Axes, pattern: Pattern) -> None:
    ax.set(xlabel="φ (°)", ylabel="θ (°)", xlim=pattern.phi_deg[[0, -1]], ylim=pattern.theta_deg[[-1, 0]])
    ax.set_facecolor("#e3e5e8")  # no data
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator(6, steps=[1, 1.5, 3, 4.5, 6, 9, 10]))


def plot_contours(
    pattern: Pattern,
    ax: Axes | None = None,
    *,
    frequency_hz: float | None = None,
    polarisation: str | None = None,
    range_db: float = 30,
    top_db: float | None = None,
) -> Axes:
    """Gain contours over θ and φ, down from `top_db` or the peak. Grey is unmeasured."""
    one = _grid(pattern, frequency_hz)
    level = one.db(polarisation)[0]
    step = range_db / 10
    top = step * np.ceil(np.nanmax(level) / step) if top_db is None else top_db
    level = np.clip(level, top - range_db - step, top)
    plot: Axes = axes(ax)
    bands = steps(top - range_db, top, step)
    filled = plot.contourf(one.phi_deg, one.theta_deg, level, bands, cmap=SEQUENTIAL, extend="min")
    filled.set_rasterized(True)
    plot.contour(filled, colors="black", linewidths=0.3, linestyles="solid", alpha=0.6).set_rasterized(True)
    plot.figure.colorbar(filled, ax=plot, label=level_label(one, polarisation=polarisation))
    _map_axes(plot, one)
    return plot


def draw_difference_map(pattern: Pattern, values_db: Floats, ax: Axes, name: str) -> None:
    """Signed decibels on a pattern's grid, on a scale that a few wild samples don't set."""
    size = np.abs(values_db[np.isfinite(values_db)])
    reach = max(float(np.percentile(size, 99)) if size.size else 0, 0.05)
    keys: dict[str, Any] = {"cmap": DIVERGING, "vmin": -reach, "vmax": reach, "rasterized": True}
    mesh = ax.pcolormesh(pattern.phi_deg, pattern.theta_deg, values_db, shading="nearest", **keys)
    ax.figure.colorbar(mesh, ax=ax, label=name, extend="both")
    _map_axes(ax, pattern)


def plot_3d(
    pattern: Pattern,
    ax: Axes | None = None,
    *,
    frequency_hz: float | None = None,
    polarisation: str | None = None,
    range_db: float = 30,
) -> Axes:
    """The pattern as a solid whose radius is the level in dB. A given `ax` must have the 3d projection."""
    one = _grid(pattern, frequency_hz).resampled(steps(0, 180, 3), steps(0, 360, 5))
    level = one.db(polarisation)[0]
    if not np.isfinite(level).any():
        raise InputError("the pattern covers too little of the sphere for a 3-D view")
    scale = Normalize(np.nanmax(level) - range_db, np.nanmax(level), clip=True)
    radius = np.clip((level - np.nanmax(level)) / range_db + 1, 0, 1)
    points = unit_vectors(one.theta_deg[:, None], one.phi_deg)[0] * radius[..., None]
    plot = axes(ax, "3d")
    colours = mpl.colormaps[SEQUENTIAL](np.nan_to_num(radius))
    keys = {"rstride": 1, "cstride": 1, "linewidth": 0, "antialiased": False, "shade": False, "rasterized": True}
    plot.plot_surface(*np.moveaxis(points, -1, 0), facecolors=colours, **keys)
    for name, end in zip("xyz", np.eye(3), strict=True):
        start = np.nan_to_num(np.nanmax(np.where(points @ end > 0.995 * radius, radius, 0)))
        plot.plot(*np.outer(end, [start, 1.15]), color=GREY, linewidth=0.8, zorder=10)
        plot.text(*(1.24 * end), name, ha="center", va="center")
    plot.set(xlim=(-1, 1), ylim=(-1, 1), zlim=(-1, 1))
    plot.set_box_aspect((1, 1, 1), zoom=1.2)
    plot.view_init(22, 50)
    plot.set_axis_off()
    bar = mpl.cm.ScalarMappable(scale, SEQUENTIAL)
    plot.figure.colorbar(bar, ax=plot, shrink=0.75, label=level_label(one, polarisation=polarisation))
    result: Axes = plot
    return result
