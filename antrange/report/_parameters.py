"""Figures and sections of fits and sweeps."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from antrange._core.errors import InputError, unknown
from antrange.db._records import Run
from antrange.report._cells import cell, frame_table, heading, with_sigma
from antrange.report._document import Block, Plot, Section, Table, Text
from antrange.report._style import COLOURS, GREY, axes, label, legend, legend_below, line

_MOST_CURVES = 8
_SWEPT = ("peak_db", "directivity_dbi", "beamwidth_deg", "sidelobe_db", "front_to_back_db", "axial_ratio_db", "s11_db")


def _panels(figure: Figure, count: int) -> list[Axes]:
    columns = min(count, 2 if count == 4 else 3)
    return [figure.add_subplot(-(-count // columns), columns, index + 1) for index in range(count)]


def plot_fit(run: Run, ax: Axes | None = None, *, key: str | None = None) -> Axes:
    """The residual of every model that a fit tried, against one of its keys."""
    if run.kind != "fit":
        raise InputError(f"run {run.id} is not a fit")
    fitted, search = run.summary["parameters"], run.load("search")
    key = key or next(iter(fitted))
    if key not in fitted:
        raise unknown("key", key, fitted)
    plot: Axes = axes(ax)
    for index, (stage, name) in enumerate((("coarse", "Coarse search"), ("refine", "Least squares"))):
        tried = search[search["stage"] == stage]
        plot.plot(tried[key], tried["cost_db"], "ox"[index], color=COLOURS[index], markersize=3.5, label=name)
    value, sigma = fitted[key]["value"], fitted[key]["sigma"]
    plot.axvline(value, color="black", linewidth=0.8, label="Best")
    if sigma is not None and sigma < np.ptp(search[key]):
        plot.axvspan(value - 2 * sigma, value + 2 * sigma, color=GREY, alpha=0.25, linewidth=0)
    plot.set(ylabel="Residual, rms (dB)", ylim=(0, None))
    plot.set_xlabel(key, parse_math=False)
    plot.grid(True)
    legend(plot)
    return plot


def fit_section(run: Run) -> Section:
    """The fitted values, their correlations and the search that found them."""
    rows = [
        (
            row.key,
            with_sigma(row.value, row.sigma),
            *(cell(value, 6) for value in (row.start, row.low, row.high)),
            Text(row.status, "good" if row.status == "ok" else "bad"),
        )
        for row in run.load("parameters").itertuples(index=False)
    ]

    def draw(figure: Figure) -> None:
        panels = _panels(figure, len(rows))
        for ax, row in zip(panels, rows, strict=True):
            plot_fit(run, ax, key=str(row[0]))
        legend_below(figure, panels[0])

    blocks: list[Block] = [Table(("Key", "Fitted ± σ", "As specified", "From", "To", "Status"), rows)]
    if len(rows) > 1:
        blocks.append(frame_table(run.load("correlations"), "Correlations of the fitted values.", keep_names=True))
    caption = "Every model that was tried. The grey band is ±2σ."
    return Section("Fitted parameters", [*blocks, Plot(caption, draw, 0.4 + 2.3 * -(-len(rows) // 3))])


def plot_sweep(run: Run, ax: Axes | None = None, *, metric: str = "peak_db") -> Axes:
    """One metric of a sweep against its first key, with a curve for each value of the others."""
    if run.kind != "sweep":
        raise InputError(f"run {run.id} is not a sweep")
    table = run.load()
    if metric not in table:
        raise unknown("metric", metric, table.columns)
    first, *others = table.attrs["keys"]
    groups: list[Any] = list(table.groupby(others)) if others else [((), table)]
    plot: Axes = axes(ax)
    for index, at in enumerate(np.unique(np.linspace(0, len(groups) - 1, _MOST_CURVES).round().astype(int))):
        values, rows = groups[at]
        name = ", ".join(f"{key} = {value:g}" for key, value in zip(others, values, strict=True))
        rows = rows.sort_values(first)
        plot.plot(rows[first], rows[metric], marker=".", label=label(name), **line(index))
    plot.set_xlabel(first, parse_math=False)
    plot.set_ylabel(heading(metric))
    plot.grid(True)
    legend(plot)
    return plot


def sweep_blocks(run: Run) -> Iterator[Block]:
    """A sweep's plots and its table."""
    table = run.load()
    shown = [name for name in _SWEPT if name in table and np.isfinite(table[name]).any()][:6]

    def draw(figure: Figure) -> None:
        panels = _panels(figure, len(shown))
        for ax, name in zip(panels, shown, strict=True):
            plot_sweep(run, ax, metric=name)
        legend_below(figure, panels[0])

    if shown:
        yield Plot(f"The model's metrics, in at most {_MOST_CURVES} curves.", draw, 0.5 + 2.2 * -(-len(shown) // 3))
    keys = {key: table[key].map(lambda value: cell(value, 6)) for key in table.attrs["keys"]}
    named = table.assign(**keys).rename(columns=lambda name: name if name in keys else heading(name))
    yield frame_table(named, keep_names=True)
