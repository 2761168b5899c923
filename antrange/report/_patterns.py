"""The blocks that show patterns and networks, each only where the data has what it needs."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from antrange._core.units import hertz, wrap_deg
from antrange.models._base import Model
from antrange.pattern._metrics import metrics, peak_index, single
from antrange.pattern._pattern import Pattern
from antrange.report._cells import heading
from antrange.report._cuts import (
    COMPONENT_NAMES,
    cuts,
    phased_component,
    plot_axial_ratio,
    plot_cut,
    plot_gain_frequency,
    plot_phase,
)
from antrange.report._document import Block, Plot, Section, Table
from antrange.report._maps import plot_3d, plot_contours
from antrange.report._networks import plot_s_parameter, plot_smith
from antrange.report._style import label, legend_below

Curves = Mapping[str, Pattern]
Plane = dict[str, float]

# Above this axial ratio at its peak an antenna is taken as linear, and its hands are not drawn.
_LINEAR_DB = 15


def _first(curves: Curves) -> Pattern:
    return next(iter(curves.values()))


def _known(pattern: Pattern, plane: Plane) -> int:
    return int(np.isfinite((pattern.cut(**plane) if plane else pattern).gain_db).sum())


def planes(pattern: Pattern) -> list[Plane]:
    """The cuts worth drawing: a cut itself, or a grid's two at right angles through its peak."""
    if pattern.is_cut:
        return [{}] if max(pattern.shape[1:]) > 1 else []
    row, column = peak_index(pattern)
    theta, phi = float(pattern.theta_deg[row]), float(pattern.phi_deg[column])
    polar = abs(np.sin(np.radians(theta))) < 0.5
    across = pattern.phi_deg[np.argmin(np.abs(wrap_deg(2 * (pattern.phi_deg - phi - 90))))]
    wanted = [{"phi_deg": phi}, {"phi_deg": float(across)} if polar else {"theta_deg": theta}]
    return [plane for plane in wanted if _known(pattern, plane) > 2]


def overlay_plot(
    curves: Curves, plane: Plane, caption: str, beneath: Callable[[Axes, Axes], None] | None = None
) -> Plot:
    """A cut as polar and Cartesian overlays. `beneath` is given the Cartesian axes and empty ones under them."""
    keys: dict[str, Any] = plane | {"normalise": beneath is None and not _one_scale(curves)}

    def draw(figure: Figure) -> None:
        grid = figure.add_gridspec(2, 2, width_ratios=(1, 1.2), height_ratios=(2.3, 1))
        plot_cut(curves, figure.add_subplot(grid[:, 0], projection="polar"), **keys)
        main = plot_cut(curves, figure.add_subplot(grid[0, 1] if beneath else grid[:, 1]), **keys)
        if beneath:
            beneath(main, figure.add_subplot(grid[1, 1]))
            main.set_xlabel("")
            main.tick_params(labelbottom=False)
        legend_below(figure, main)

    return Plot(caption + (" Each is drawn from its own peak." if keys["normalise"] else ""), draw, 3.8)


def _one_scale(curves: Curves) -> bool:
    return len(curves) == 1 or all(one.is_absolute for one in curves.values())


def solid_plot(curves: Curves) -> Plot:
    """Grids as solids, side by side."""

    def draw(figure: Figure) -> None:
        for index, (name, one) in enumerate(curves.items()):
            plot_3d(one, figure.add_subplot(1, len(curves), index + 1, projection="3d")).set_title(label(name))

    return Plot("In three dimensions: the radius is the level, over 30 dB.", draw, 3.1)


def frequency_blocks(curves: Curves) -> Iterator[Block]:
    """Gain against frequency, if the first pattern has several."""
    if _first(curves).shape[0] > 1:
        caption = "The level against frequency, in the direction of the peak at mid-band."
        yield Plot(caption, lambda figure: plot_gain_frequency(curves, figure.subplots()), 2.9)


def _components(curves: Curves, pair: tuple[str, str]) -> Plot:
    def draw(figure: Figure) -> None:
        panels = figure.subplots(1, 2)
        for ax, name in zip(panels, pair, strict=True):
            parts = {
                key: one.replace(fields={name: np.maximum(np.abs(one.field(name)), 1e-15)}, layers={})
                for key, one in curves.items()
            }
            plot_cut(parts, ax).set_title(f"{COMPONENT_NAMES[name]} component")
        top = max(ax.get_ylim()[1] for ax in panels)
        for ax in panels:
            ax.set_ylim(top - 45, top)
        legend_below(figure, panels[0])

    return Plot("The two polarisations apart.", draw, 3.0)


def polarisation_blocks(curves: Curves) -> Iterator[Block]:
    """Components, axial ratio and phase, for those of the patterns that have them."""
    if not (found := planes(_first(curves))):
        return
    chosen = dict(
        zip(
            curves,
            (cut for _, cut in cuts(curves, None, found[0].get("phi_deg"), found[0].get("theta_deg"))),
            strict=True,
        )
    )
    first = _first(chosen)
    circular = "opposite" in first.components and (
        first.polarisation == "dominant" or first.axial_ratio_db[0, *peak_index(first)] < _LINEAR_DB
    )
    linear = [("co", "cross"), ("theta", "phi")][:: 1 if phased_component(first) in ("co", "cross") else -1]
    pairs = [("rhcp", "lhcp"), ("dominant", "opposite")] if circular else linear

    def having(test: Callable[[Pattern], object]) -> dict[str, Pattern]:
        return {name: cut for name, cut in chosen.items() if test(cut) and np.isfinite(cut.gain_db).any()}

    if pair := next((pair for pair in pairs if set(pair) <= set(first.components)), None):
        yield _components(having(lambda cut: set(pair) <= set(cut.components)), pair)
    panels: list[tuple[str, Callable[..., Axes], Curves]] = []
    if circular:
        panels.append(("axial ratio", plot_axial_ratio, having(lambda cut: "opposite" in cut.components)))
    if phased_component(first):
        panels.append(("phase, from that at the peak", plot_phase, having(phased_component)))

    def draw(figure: Figure) -> None:
        for ax, (_, plot, shown) in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels, strict=True):
            plot(shown, ax)

    if panels:
        yield Plot(" and ".join(name for name, _, _ in panels).capitalize() + ".", draw, 2.8)


def network_blocks(networks: Mapping[str, Any]) -> Iterator[Block]:
    """Reflection on a Smith chart and against frequency, and transmission if every network has it."""

    def reflection(figure: Figure) -> None:
        left, right = figure.subplots(1, 2)
        plot_smith(networks, left)
        legend_below(figure, plot_s_parameter(networks, right))

    yield Plot("Reflection at port 1.", reflection, 3.7)
    if all(network.nports > 1 for network in networks.values()):
        caption = "Transmission from port 1 to port 2."
        yield Plot(caption, lambda figure: plot_s_parameter(networks, figure.subplots(), ports=(2, 1)), 2.8)


def _metrics_table(curves: Curves, models: Mapping[str, Model]) -> Table:
    columns = [
        asdict(models[name].metrics(float(one.frequency_hz[0])) if name in models else metrics(one))
        for name, one in curves.items()
    ]
    frequencies = [column.pop("frequency_hz") for column in columns]
    rows: list[list[Any]] = [["Frequency", *(value and hertz(value) for value in frequencies)]]
    rows += [[heading(key), *(column[key] for column in columns)] for key in columns[0]]
    kept = [row for row in rows if any(value is not None for value in row[1:])]
    return Table(("Metric", *curves), kept, "Figures of merit. What the data can't support is left out.")


def pattern_sections(whole: Curves, frequency_hz: float | None, models: Mapping[str, Model]) -> list[Section]:
    """One pattern on its own, or several on the same plots. Those that have `models` get exact metrics from them."""
    frequency = single(_first(whole), frequency_hz).frequency_hz[0]
    shared = frequency_hz or (None if np.isnan(frequency) else frequency)
    curves = {name: single(one, shared if one.shape[0] > 1 else None) for name, one in whole.items()}
    first = _first(curves)
    if first.level == "phase":
        phases = [Plot("Phase.", lambda figure: plot_phase(curves, figure.subplots()))]
        return [Section("Phase pattern", phases)]
    caption = f"The {COMPONENT_NAMES[first.polarisation]} level at {hertz(frequency)}."
    maps: list[Block] = []
    if len(curves) == 1 and np.isfinite(first.gain_db).mean() > 0.2 and min(first.shape[1:]) > 3:
        maps = [Plot("Gain contours. Grey is unmeasured.", lambda figure: plot_contours(first, figure.subplots()), 3.2)]
        maps += (
            [solid_plot({"": first})] if np.isfinite(first.resampled(np.arange(0, 181, 3)).gain_db).mean() > 0.2 else []
        )
    return [
        Section("Pattern", [overlay_plot(curves, plane, caption) for plane in planes(first)]),
        Section("Over the sphere", maps),
        Section("Across the band", list(frequency_blocks(whole))),
        Section("Polarisation and phase", list(polarisation_blocks(curves))),
        Section("Metrics", [_metrics_table(curves, models)]),
    ]
