"""What each calibration step did, from the tables that it stored."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from antrange._core.errors import InputError
from antrange._core.units import hertz
from antrange.db._records import Run
from antrange.measurement._sources import resolve
from antrange.report._cells import frame_table, heading, settings_text, summary_table
from antrange.report._cuts import frequency_axis, plot_cut
from antrange.report._document import Block, Plot, Section, Table
from antrange.report._style import GREY, axes, legend, line

_IN_METRICS = ("level", "frequency_hz", "peak_theta_deg", "peak_phi_deg")
_BUDGET_COLUMNS = {"u_peak_db": "At the peak", "u_10db_down_db": "10 dB down", "u_20db_down_db": "20 dB down"}


def _of(run: Run, words: str) -> str:
    """A caption that names its step, since a chain may gate the standard as well as the antenna."""
    return f"Run {run.id}{f' ({run.antenna})' if run.antenna else ''}: {words}."


def _item(run: Run, name: str, method: str) -> Any:
    if name not in run.items:
        raise InputError(f"run {run.id} is not a {method} calibration")
    return run.load(name)


def plot_trace(run: Run, ax: Axes | None = None) -> Axes:
    """A rotating-linear calibration's readings, with the envelopes that it found."""
    trace = _item(run, "trace", "rotating-linear").sort_values("angle_deg", kind="stable")
    plot: Axes = axes(ax)
    plot.plot(trace["angle_deg"], trace["level_db"], color=GREY, linewidth=0.4, label="Readings", rasterized=True)
    for index, name in enumerate(("upper", "lower")):
        plot.plot(trace["angle_deg"], trace[f"{name}_db"], label=f"{name.capitalize()} envelope", **line(index))
    top = trace["level_db"].max() + 2
    plot.set(xlabel="Angle (°)", ylabel="Linear gain (dB)", ylim=(max(top - 45, trace["level_db"].min() - 1), top))
    plot.margins(x=0)
    plot.grid(True)
    legend(plot)
    return plot


def plot_gate(run: Run, ax: Axes | None = None) -> Axes:
    """A time gate over the impulse response, before and after."""
    impulse = _item(run, "impulse", "gate")
    plot: Axes = axes(ax)
    for index, name in enumerate(("gated", "ungated", "gate")):
        plot.plot(impulse["time_ns"], np.maximum(impulse[f"{name}_db"], -120), label=name.capitalize(), **line(index))
    plot.set(xlabel="Time (ns)", ylabel="From the peak (dB)", ylim=(-90, 5))
    plot.margins(x=0)
    plot.grid(True)
    legend(plot)
    return plot


def _gating(run: Run, figure: Figure) -> None:
    left, right = figure.subplots(1, 2)
    plot_gate(run, left)
    response = run.load("response")
    frequency = response["frequency_hz"] / frequency_axis(right, response["frequency_hz"])
    for index, name in enumerate(("gated", "ungated")):
        right.plot(frequency, response[f"{name}_db"], label=name.capitalize(), **line(index))
    edges = {"where": ~response["trusted"], "transform": right.get_xaxis_transform(), "label": "Unreliable"}
    right.fill_between(frequency, 0, 1, color=GREY, alpha=0.25, linewidth=0, **edges)
    right.set_ylabel("Level (dB)")
    right.margins(x=0)
    legend(right)


def _gate_blocks(run: Run) -> Iterator[Block]:
    yield Plot(_of(run, "the time gate, and the response in the strongest direction"), partial(_gating, run), 2.8)
    try:
        both = {"Gated": resolve(run).pattern(), "Ungated": resolve(run.input("source")).pattern()}
    except InputError:
        return  # a Network or a spinning scan is no pattern yet
    if max(both["Gated"].shape[1:]) > 1:
        caption = _of(run, "the pattern at mid-band, gated and not")
        yield Plot(caption, lambda figure: plot_cut(both, figure.subplots()), 2.9)


def _drift(run: Run, figure: Figure) -> None:
    drift = run.load("drift")
    for ax, name in zip(figure.subplots(1, 2), ("level_db", "phase_deg"), strict=True):
        ax.plot(drift["time_s"] / 60, drift[name], marker="o", markersize=3)
        ax.set(xlabel="Time (min)", ylabel=heading(name))
        ax.grid(True)


def _plot(caption: str, draw: Callable[[Run, Figure], object], height_in: float) -> Callable[[Run], list[Block]]:
    return lambda run: [Plot(_of(run, caption), partial(draw, run), height_in)]


# By the item that a step stores.
_BLOCKS: dict[str, Callable[[Run], Any]] = {
    "drift": _plot("the drift at the reference angle, which was taken out", _drift, 2.3),
    "impulse": _gate_blocks,
    "trace": _plot(
        "the spinning source's readings before losses. The gap between the envelopes is the axial ratio",
        lambda run, figure: plot_trace(run, figure.subplots()),
        2.9,
    ),
    "losses": lambda run: [frame_table(run.load("losses"), _of(run, "the losses added to the gain"))],
}


def calibration_sections(lineage: list[Run]) -> list[Section]:
    """The chain of steps behind a result, each step's own figures, and the uncertainty budget."""
    steps = [run for run in lineage if run.kind == "calibration"]
    if not steps:
        return []
    rows = [
        (
            run.id,
            run.method,
            "\n".join(f"{role}: run {number}" for role, number in run.inputs.items()),
            settings_text({key: value for key, value in run.settings.items() if key not in run.inputs}),
            settings_text({key: value for key, value in run.summary.items() if key not in _IN_METRICS}, digits=None),
        )
        for run in steps
    ]
    chain: list[Block] = [Table(("Run", "Step", "Inputs", "Settings", "Results"), rows, "In the order applied.")]
    budgets: list[Block] = []
    for run in steps:
        held = run.items
        chain += [block for item, blocks in _BLOCKS.items() if item in held for block in blocks(run)]
        if "budget" in held:
            table = run.load("budget").rename(columns=lambda name: _BUDGET_COLUMNS.get(name) or heading(name))
            where = f" at {hertz(run.summary['frequency_hz'])}" if run.summary.get("frequency_hz") else ""
            caption = _of(run, f"standard uncertainties in dB{where}. A common term moves every direction together")
            budgets.append(frame_table(table, caption, keep_names=True))
    return [Section("Uncertainty budget", budgets), Section("Calibration chain", chain)]


def gain_table_blocks(table: Any) -> Iterator[Block]:
    """A table of levels against frequency, such as the three-antenna method gives."""
    levels = [name for name in table.columns if str(name).endswith("_db")]

    def draw(figure: Figure) -> None:
        ax = figure.subplots()
        frequency = table["frequency_hz"] / frequency_axis(ax, table["frequency_hz"])
        for index, name in enumerate(levels):
            ax.plot(frequency, table[name], label=heading(name), marker="." if len(table) < 60 else "", **line(index))
        ax.set_ylabel("dB")
        legend(ax)

    if "frequency_hz" in table and levels:
        yield Plot("Against frequency.", draw, 3.0)
    yield frame_table(table) if len(table) != 1 else summary_table(table.iloc[0].to_dict())
