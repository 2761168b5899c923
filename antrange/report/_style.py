"""One look for every figure: legible in grey print and to the colour-blind."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text

# Okabe and Ito's colours. Each has its own dashes, so that no meaning rests on colour alone.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#000000", "#E69F00", "#56B4E9")
_DASHES = ("-", (0, (5, 2)), (0, (1, 1.2)), (0, (5, 1.5, 1, 1.5)), (0, (2.5, 1.5)), (0, (8, 2, 2, 2)))
GREY = "#6b7280"
SEQUENTIAL = "viridis"
DIVERGING = "RdBu_r"
CYCLIC = "twilight"

_RC: dict[Any, Any] = {
    "font.size": 8.5,
    "axes.titlesize": 9,
    "axes.edgecolor": GREY,
    "axes.linewidth": 0.7,
    "axes.formatter.useoffset": False,
    "axes.prop_cycle": mpl.rcsetup.cycler(color=COLOURS),
    "grid.color": "#d7dbe0",
    "grid.linewidth": 0.6,
    "lines.linewidth": 1.4,
    "legend.fontsize": 8,
    "legend.framealpha": 0.9,
    "legend.edgecolor": "#d7dbe0",
    "image.cmap": SEQUENTIAL,
    "svg.hashsalt": "antrange",
    "text.usetex": False,
}


def line(index: int) -> dict[str, Any]:
    """Colour and dashes of a plot's n-th curve."""
    return {"color": COLOURS[index % len(COLOURS)], "linestyle": _DASHES[index % len(_DASHES)]}


def axes(ax: Axes | None, projection: str | None = None) -> Any:
    """The axes that the caller gave, or those of a new pyplot figure."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.figure(layout="constrained").add_subplot(projection=projection)


def legend(ax: Axes, **keys: Any) -> None:
    """A legend, if anything has a label, in which dollar signs are only dollar signs."""
    if keys.get("handles") or ax.get_legend_handles_labels()[0]:
        for text in ax.legend(**keys).get_texts():
            text.set_parse_math(False)


def legend_below(figure: Figure, ax: Axes) -> None:
    """One legend under a figure whose panels show the same curves as `ax`."""
    handles, labels = ax.get_legend_handles_labels()
    for panel in figure.axes:
        if (own := panel.get_legend()) is not None:
            own.remove()
    if handles:
        columns = max(1, min(len(labels), 90 // (max(map(len, labels)) + 8)))
        figure.legend(handles, labels, loc="outside lower center", ncols=columns, frameon=False)


def label(text: str) -> str:
    """A user's name for a curve, short enough for a legend. Matplotlib would hide one that starts with _."""
    text = " ".join(text.split())
    text = text if len(text) <= 60 else f"{text[:38]}…{text[-20:]}"
    return f" {text}" if text.startswith("_") else text


@contextmanager
def report_style() -> Iterator[None]:
    """Matplotlib's settings for a report, whatever the user's own are."""
    with mpl.rc_context():
        mpl.rcdefaults()
        mpl.rcParams.update(_RC)
        yield


def keep_text_plain(figure: Figure) -> None:
    """Stop matplotlib reading any of a figure's text as mathematics, but for the numbers on log axes."""
    scaled = [axis for ax in figure.axes for axis in (ax.xaxis, ax.yaxis) if axis.get_scale() != "linear"]
    ticks = {text for axis in scaled for text in axis.get_ticklabels(which="both")}
    for text in figure.findobj(Text):
        if text not in ticks and "\\mathdefault" not in text.get_text():
            text.set_parse_math(False)
