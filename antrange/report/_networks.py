"""Figures of scikit-rf Networks."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from antrange._core.units import hertz, to_db
from antrange.report._cuts import frequency_axis
from antrange.report._style import GREY, axes, label, legend, line

_CIRCLES = (0.2, 0.5, 1, 2, 5)


def _named(networks: Any) -> list[tuple[str, Any]]:
    if isinstance(networks, Mapping):
        return [(label(name), one) for name, one in networks.items()]
    return [(label(one.name or ""), one) for one in (networks if isinstance(networks, Sequence) else [networks])]


def _chart(ax: Axes) -> None:
    def draw(impedance: Any, colour: str = "#c9ced6") -> None:
        reflection = (impedance - 1) / (impedance + 1)
        ax.plot(reflection.real, reflection.imag, color=colour, linewidth=0.6, zorder=0)

    sweep = np.tan(np.linspace(0, np.pi / 2, 120, endpoint=False)) * 2
    both = np.r_[-1e6, -sweep[::-1], sweep, 1e6]
    keys: dict[str, Any] = {"fontsize": "x-small", "color": GREY, "ha": "center", "va": "center"}
    draw(1j * both, GREY)
    draw(sweep + 0j)
    for value in _CIRCLES:
        draw(value + 1j * both)
        ax.text((value - 1) / (value + 1) - 0.05, -0.05, f"{value:g}", **keys)
        for sign, mark in ((1, "+"), (-1, "−")):
            draw(sweep + 1j * sign * value)
            edge = 1.1 * (1j * sign * value - 1) / (1j * sign * value + 1)
            ax.text(edge.real, edge.imag, f"{mark}j{value:g}", **keys)
    ax.set(xlim=(-1.2, 1.2), ylim=(-1.17, 1.17), aspect="equal")
    ax.set_axis_off()


def plot_smith(networks: Any, ax: Axes | None = None) -> Axes:
    """S11 of one Network, a list or a mapping of them on a Smith chart. A dot marks the lowest frequency."""
    plot: Axes = axes(ax)
    _chart(plot)
    pairs = _named(networks)
    for index, (name, network) in enumerate(pairs):
        s11 = network.s[:, 0, 0]
        plot.plot(s11.real, s11.imag, label=name, marker="o", markersize=4, markevery=[0], **line(index))
    first = pairs[0][1]
    plot.set_title(f"{hertz(first.f[0])} (dot) to {hertz(first.f[-1])}, on {first.z0[0, 0].real:g} Ω")
    legend(plot, loc="lower right")
    return plot


def plot_s_parameter(networks: Any, ax: Axes | None = None, *, ports: tuple[int, int] = (1, 1)) -> Axes:
    """The magnitude of S11, or of the S-parameter between other `ports`, against frequency."""
    plot: Axes = axes(ax)
    pairs = _named(networks)
    scale = frequency_axis(plot, pairs[0][1].f)
    for index, (name, network) in enumerate(pairs):
        plot.plot(network.f / scale, to_db(network.s[:, ports[0] - 1, ports[1] - 1]), label=name, **line(index))
    plot.set_ylabel(f"|S{ports[0]}{ports[1]}| (dB)")
    legend(plot)
    return plot
