"""Figures and sections of a stored comparison, and of the comparison that ends a fit."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from antrange._core.errors import InputError
from antrange._core.units import hertz
from antrange.db._records import Run
from antrange.pattern._metrics import single
from antrange.pattern._pattern import Pattern
from antrange.report._cells import cell, frame_table, heading, summary_table
from antrange.report._cuts import (
    COMPONENT_NAMES,
    angle_axis,
    expanded_uncertainty,
    frequency_axis,
    in_order,
)
from antrange.report._document import Block, Plot, Section, Table, Text
from antrange.report._maps import draw_difference_map, plot_contours
from antrange.report._patterns import (
    frequency_blocks,
    network_blocks,
    overlay_plot,
    planes,
    polarisation_blocks,
    solid_plot,
)
from antrange.report._style import COLOURS, GREY, axes, label, legend, line

# These stand in a sentence, a caption or a table of their own.
_SHOWN_ELSEWHERE = ("findings", "alignment", "parameters", "measured", "theory", "verdict")


def _at(run: Run, item: str) -> Pattern:
    """An item at the frequency that the figures show."""
    return single(run.load(item), run.summary.get("frequency_hz"))


def plot_residual(
    run: Run, ax: Axes | None = None, *, phi_deg: float | None = None, theta_deg: float | None = None
) -> Axes:
    """A comparison's measured less theory: along its cut or the one asked for, else as a map."""
    if run.kind not in ("comparison", "fit") or run.method != "pattern":
        raise InputError(f"run {run.id} is not a comparison of patterns")
    residual, measured = _at(run, "data"), _at(run, "measured")
    plot: Axes = axes(ax)
    if phi_deg is not None or theta_deg is not None:
        residual, measured = (one.cut(phi_deg=phi_deg, theta_deg=theta_deg) for one in (residual, measured))
    if not residual.is_cut:
        draw_difference_map(residual, residual.gain_db[0], plot, "Measured − theory (dB)")
        return plot
    order = in_order(residual)
    values = order(residual.gain_db)
    reach = 1.15 * max(np.abs(values[np.isfinite(values)]).max(initial=0), 0.05)
    if (spread := expanded_uncertainty(measured)) is not None:
        band = np.minimum(order(spread), 100)
        plot.fill_between(order.angle_deg, -band, band, color=COLOURS[0], alpha=0.22, linewidth=0)
        reach = max(reach, 1.6 * np.nanmin(band)) if np.isfinite(band).any() else reach
    plot.axhline(0, color=GREY, linewidth=0.7)
    plot.plot(order.angle_deg, values, color="black", linewidth=0.9, marker=".", markersize=2.5)
    plot.set(ylabel="Residual (dB)", ylim=(-reach, reach))
    angle_axis(plot, residual)
    return plot


def _masks(run: Run, ax: Axes) -> None:
    for index, ((name, kind), corners) in enumerate(run.load("masks").groupby(["name", "kind"], sort=False)):
        style: dict[str, Any] = {
            "color": "black",
            "linewidth": 1,
            "marker": "v" if kind == "upper" else "^",
            "markersize": 3,
        }
        ax.plot(corners["angle_deg"], corners["level_db"], label=label(f"{name} ({kind})"), **line(index + 3) | style)


def _overlays(run: Run, curves: dict[str, Pattern]) -> Iterator[Block]:
    measured = curves["Measured"]
    what = f"{COMPONENT_NAMES[measured.polarisation]} level at {hertz(measured.frequency_hz[0])}"
    if offset := run.summary.get("offset_db"):
        what += f", the measurement with its offset of {cell(offset)} dB taken off"

    def beneath(plane: dict[str, float], main: Axes, lower: Axes) -> None:
        plot_residual(run, lower, **plane)
        lower.set_xlim(main.get_xlim())
        if "masks" in run.items and plane == planes(measured)[0]:
            _masks(run, main)

    for plane in planes(measured):
        caption = f"Measurement and theory: {what}. The residual is drawn where a sample was used."
        yield overlay_plot(curves, plane, caption, partial(beneath, plane))


def _maps(run: Run, measured: Pattern, theory: Pattern) -> Iterator[Block]:
    def contours(figure: Figure) -> None:
        top = 3 * np.ceil(max(np.nanmax(one.gain_db) for one in (measured, theory)) / 3)
        for ax, name, one in zip(figure.subplots(1, 2), ("Measured", "Theory"), (measured, theory), strict=True):
            plot_contours(one, ax, top_db=top).set_title(name)

    yield Plot("Gain contours on the measured directions. Grey is unmeasured.", contours, 2.9)
    caption = "The residual in every direction. Grey was not used."
    yield Plot(caption, lambda figure: plot_residual(run, figure.subplots()), 3.0)
    yield solid_plot(
        {"Measured": measured, "Theory": _at(run, "theory_fine" if "theory_fine" in run.items else "theory")}
    )


def _band(breakdown: Any, figure: Figure) -> None:
    ax = figure.subplots()
    scale = frequency_axis(ax, breakdown["frequency_hz"])
    for index, (name, rows) in enumerate(breakdown.groupby("polarisation", sort=False)):
        ax.plot(rows["frequency_hz"] / scale, rows["rms_db"], label=COMPONENT_NAMES[name], marker=".", **line(index))
    ax.set(ylabel="Residual, rms (dB)", ylim=(0, None))
    legend(ax)


def _metrics(run: Run) -> Iterator[Block]:
    if "metrics" in run.items and len(metrics := run.load("metrics").dropna(subset="measured")):
        yield frame_table(metrics.assign(metric=metrics["metric"].map(heading)), "Figures of merit.")
    summary = {key: value for key, value in run.summary.items() if key not in _SHOWN_ELSEWHERE}
    yield summary_table(summary, "The residual, measured less theory.")
    if "breakdown" in run.items and len(rows := run.load("breakdown")) > 1:
        if rows["frequency_hz"].nunique() > 3:
            yield Plot("The residual across the band.", partial(_band, rows), 2.6)
        if len(rows) <= 24:
            rows = rows.assign(frequency_hz=rows["frequency_hz"].map(hertz)).rename(
                columns={"frequency_hz": "frequency"}
            )
            yield frame_table(rows, "The residual by frequency and polarisation.")
    if "lobes" in run.items and len(lobes := run.load("lobes")):
        yield frame_table(lobes, "Sidelobes and nulls, with levels from the peak. A dash: no partner was found.")


def _limits(run: Run) -> Iterator[Block]:
    if "limits" in run.items:
        rows = [
            (row.name, row.value, row.low, row.high, Text("pass", "good") if row.passed else Text("FAIL", "bad"))
            for row in run.load("limits").itertuples(index=False)
        ]
        yield Table(("Limit", "Value", "At least", "At most", "Verdict"), rows, "A mask's value is its least margin.")


def _alignment(run: Run) -> Iterator[Block]:
    if "alignment" in run.items:
        rows = [
            (heading(row.term), row.value, row.sigma, 100 * row.share, row.of, row.applied)
            for row in run.load("alignment").itertuples(index=False)
        ]
        columns = ("Term", "Value", "σ", "Share removed (%)", "Of the residual in", "Applied")
        yield Table(columns, rows, "Pointing, tilt and phase centre move the theory; the readings stay as taken.")


def comparison_sections(run: Run) -> list[Section]:
    """All that a comparison has to show."""
    closing = [Section("Alignment", list(_alignment(run))), Section("Metrics", list(_metrics(run)))]
    limits = Section("Limits", list(_limits(run)))
    if run.method == "impedance":
        networks = {"Measured": run.load("measured"), "Theory": run.load("theory")}
        return [limits, Section("Impedance", list(network_blocks(networks))), *closing]
    measured, theory = _at(run, "measured"), _at(run, "theory")
    curves = {"Measured": measured, "Theory": _at(run, "theory_fine") if "theory_fine" in run.items else theory}
    if "theory_start" in run.items:
        curves |= {"Theory, as specified": _at(run, "theory_start")}
    return [
        limits,
        Section("Measurement against theory", list(_overlays(run, curves))),
        Section("Over the sphere", [] if measured.is_cut else list(_maps(run, measured, theory))),
        Section(
            "Across the band", list(frequency_blocks({"Measured": run.load("measured"), "Theory": run.load("theory")}))
        ),
        Section("Polarisation and phase", list(polarisation_blocks(curves))),
        *closing,
    ]
