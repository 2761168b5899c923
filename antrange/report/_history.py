"""A residual's history."""

from typing import Any

from matplotlib import dates
from matplotlib.axes import Axes

from antrange.report._style import axes, label, legend, line


def plot_history(history: Any, ax: Axes | None = None) -> Axes:
    """The rms residual over time, a curve an antenna, from the frame that `antrange.history` gives."""
    plot: Axes = axes(ax)
    for index, (antenna, rows) in enumerate(history.groupby("antenna", sort=False)):
        plot.plot(rows["created"], rows["rms_db"], marker="o", markersize=3.5, label=label(antenna), **line(index))
    plot.xaxis.set_major_formatter(dates.ConciseDateFormatter(plot.xaxis.get_major_locator()))  # type: ignore[no-untyped-call]
    plot.set(xlabel="Time (UTC)", ylabel="Residual, rms (dB)", ylim=(0, None))
    plot.grid(True)
    legend(plot)
    return plot
