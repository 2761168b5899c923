"""Figures and report sections of what analytic models give beside their patterns."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from antrange._core.units import Floats, hertz, steps
from antrange.models._base import Model
from antrange.models._conical_array import ConicalArray
from antrange.models._coverage import Requirement, coverage
from antrange.models._cylinder_slot import CylinderSlot
from antrange.models._impedance import bandwidth, resonances
from antrange.models._peak import UNBOUNDED
from antrange.pattern._pattern import Pattern
from antrange.pattern._phase import unwrap_phase
from antrange.report._cuts import frequency_axis, level_label
from antrange.report._document import Block, Plot, Section, Table, Text
from antrange.report._maps import _grid, _map_axes
from antrange.report._networks import plot_smith
from antrange.report._style import DIVERGING, GREY, SEQUENTIAL, axes, legend, line

if TYPE_CHECKING:
    import skrf


def plot_coverage(
    pattern: Pattern,
    ax: Axes | None = None,
    *,
    requirement: Requirement | None = None,
    frequency_hz: float | None = None,
    range_db: float = 10,
    top_db: float | None = None,
) -> Axes:
    """Gain over the upper half, the zenith in the middle, with a requirement's region and least gain.

    A given `ax` must be polar.
    """
    sky = _grid(pattern, frequency_hz).resampled(steps(0, 90, 1), steps(0, 360, 1))
    level, phi = sky.gain_db[0], np.radians(sky.phi_deg)
    top = float(np.ceil(np.nanmax(level))) if top_db is None else top_db
    level = np.clip(level, top - 2 * range_db, top)
    plot: Axes = axes(ax, "polar")
    bands = steps(top - range_db, top, range_db / 10)
    filled = plot.contourf(phi, sky.theta_deg, level, bands, cmap=SEQUENTIAL, extend="min")
    filled.set_rasterized(True)
    plot.figure.colorbar(filled, ax=plot, label=level_label(sky), shrink=0.75, pad=0.08)
    if requirement is not None:
        arc = np.radians(np.linspace(*requirement.phi_deg, 181))
        for theta in requirement.theta_deg:
            plot.plot(arc, np.full_like(arc, theta), color="black", linestyle=(0, (4, 2)), linewidth=0.9)
        least = requirement.least_gain_db
        if least is not None and np.nanmin(level) < least < np.nanmax(level):
            plot.contour(phi, sky.theta_deg, level, [least], colors="#D55E00", linewidths=1.2, linestyles="solid")
    plot.set(ylim=(0, 90), yticks=[30, 60], yticklabels=["30°", "60°"])
    plot.grid(True, alpha=0.35)
    return plot


def _angle_map(plot: Axes, pattern: Pattern, values_deg: Floats, name: str, **keys: Any) -> Axes:
    mesh = plot.pcolormesh(pattern.phi_deg, pattern.theta_deg, values_deg, shading="nearest", rasterized=True, **keys)
    plot.figure.colorbar(mesh, ax=plot, label=name)
    _map_axes(plot, pattern)
    return plot


def plot_total_phase(
    pattern: Pattern, ax: Axes | None = None, *, component: str | None = None, frequency_hz: float | None = None
) -> Axes:
    """The unwrapped phase over θ and φ."""
    one = _grid(pattern, frequency_hz)
    return _angle_map(axes(ax), one, unwrap_phase(one, component)[0], "Total phase (°)", cmap=SEQUENTIAL)


def plot_twist(slot: CylinderSlot, ax: Axes | None = None) -> Axes:
    """A slot's twist over θ and φ."""
    grid = Pattern(None, steps(2, 178, 2), steps(-179, 179, 1), {"total": 1.0})
    twist = slot.twist_deg(grid.theta_deg, grid.phi_deg)
    reach = np.abs(twist).max()
    return _angle_map(axes(ax), grid, twist, "Twist (°)", cmap=DIVERGING, vmin=-reach, vmax=reach)


def plot_phase_residual(
    slot: CylinderSlot, ax: Axes | None = None, *, component: str | None = None, theta_deg: ArrayLike = (30, 60, 75)
) -> Axes:
    """A slot's true phase less its shortest-path model, round the cylinder."""
    plot: Axes = axes(ax)
    phi = steps(-180, 180, 0.5)
    for index, residual in enumerate(slot.phase_residual_deg(theta_deg, phi, component)):
        plot.plot(phi, residual, label=f"θ = {np.ravel(theta_deg)[index]:g}°", **line(index))
    plot.set(xlabel="φ (°)", ylabel="Phase error (°)", xlim=(-180, 180), xticks=steps(-180, 180, 90))
    plot.grid(True)
    legend(plot)
    return plot


def plot_impedance(network: "skrf.Network", ax: Axes | None = None) -> Axes:
    """A one-port's resistance and reactance against frequency."""
    plot: Axes = axes(ax)
    frequency, impedance = network.f / frequency_axis(plot, network.f), network.z[:, 0, 0]
    plot.axhline(0, color=GREY, linewidth=0.6)
    plot.plot(frequency, impedance.real, label="resistance", **line(0))
    plot.plot(frequency, impedance.imag, label="reactance", **line(1))
    plot.set_ylabel("Impedance (Ω)")
    plot.grid(True)
    legend(plot)
    return plot


def impedance_blocks(model: Model) -> list[Block]:
    """Resonances, bandwidth and a Smith chart, within 10 % of the model's frequency."""
    network = model.network()
    found = [f"{hertz(one.frequency_hz)} ({one.kind}, {one.resistance_ohm:.1f} Ω)" for one in resonances(network)]
    text = (
        f"The reactance is zero at {' and '.join(found)}." if found else "The reactance is nowhere zero in this band."
    )
    if (band := bandwidth(network)) is None:
        text += " The return loss on 50 Ω never reaches 10 dB."
    else:
        text += f" The best return loss on 50 Ω is {band.best_return_loss_db:.1f} dB, at {hertz(band.best_hz)}."
        if band.fraction is not None:
            text += f" It is over 10 dB across {100 * band.fraction:.1f} %."

    def draw(figure: Figure) -> None:
        left, right = figure.subplots(1, 2)
        plot_smith(network, left)
        plot_impedance(network, right)

    return [Text(text), Plot("Input impedance.", draw, 3.2)]


def beam_table(array: ConicalArray) -> Table:
    """The switching table."""

    def listed(values: tuple[float, ...]) -> str:
        return "–" if np.isnan(values[0]) else ", ".join(f"{value:g}" for value in values)

    rows = [
        (beam.number, beam.azimuth_deg, *map(listed, (beam.patches, beam.x_probe_deg, beam.y_probe_deg)))
        for beam in array.beams()
    ]
    return Table(("Beam", "Sector's middle φ (°)", "Patches", "x probes (°)", "y probes (°)"), rows, "Beam switching.")


def _switching_blocks(array: ConicalArray) -> list[Block]:
    sky = array.switched_pattern(steps(0, 90, 2.5), steps(0, 358.5, 1.5))
    found = coverage(sky)
    text = (
        f"Switched through its {2 * array.elements} beams, the array gives at least {found.worst_gain_db:.2f} dBi "
        f"for θ from 40 to 65°, with {found.ripple_db:.2f} dB of ripple. Of the MSAT requirement, "
        + ("every limit is met." if found.passed else f"{'; '.join(found.failures)}.")
    )
    plot = Plot(
        "The best beam's gain over the sky. The dashed rings bound the region, and the solid line is 10 dBi.",
        lambda figure: plot_coverage(sky, figure.add_subplot(projection="polar"), requirement=Requirement()),
    )
    return [Text(text), plot, beam_table(array)]


def sections(model: Model) -> list[Section]:
    """What a model's report holds beside its pattern."""
    found = [Section("Input impedance", impedance_blocks(model))] if model.has_impedance else []
    if model._unbounded:
        found.append(Section("Near the axis", [Text(f"{UNBOUNDED[0].upper()}{UNBOUNDED[1:]}.")]))
    if isinstance(model, ConicalArray) and model._can_switch and model.elements <= 36:
        found.append(Section("Coverage", _switching_blocks(model)))
    if isinstance(model, CylinderSlot):
        slot, caption = model, "The true phase less that of the shortest path from the slot."
        plot = Plot(caption, lambda figure: plot_phase_residual(slot, figure.add_subplot()), 2.8)
        found.append(Section("Phase model", [plot]))
    return found
