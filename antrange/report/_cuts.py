"""Figures of cuts: level, axial ratio and phase against angle, and gain against frequency."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from antrange._core.errors import InputError
from antrange._core.units import Floats, to_db, wrap_deg
from antrange.pattern._axis import gaps, merge_circle
from antrange.pattern._metrics import peak_index, single
from antrange.pattern._pattern import Pattern
from antrange.report._style import axes, label, legend, line

Patterns = Pattern | Sequence[Pattern] | Mapping[str, Pattern]

COMPONENT_NAMES = {
    "theta": "θ", "phi": "φ", "co": "co-polar", "cross": "cross-polar", "rhcp": "RHCP", "lhcp": "LHCP",
    "dominant": "dominant hand", "opposite": "opposite hand", "total": "total",
}  # fmt: skip
_MARKED_SAMPLES = 60
# Further under the peak than this, a measured phase or axial ratio is mostly noise.
_SHAPED_DB = 35


def named(patterns: Patterns) -> list[tuple[str, Pattern]]:
    """Each pattern with its label."""
    if isinstance(patterns, Mapping):
        pairs = list(patterns.items())
    else:
        pairs = [(one.name, one) for one in ([patterns] if isinstance(patterns, Pattern) else patterns)]
    if not pairs:
        raise InputError("there is no pattern to plot")
    return [(label(name), one) for name, one in pairs]


def level_label(*patterns: Pattern, polarisation: str | None = None) -> str:
    """What an axis of these patterns' levels shows, with its unit."""
    if not all(one.is_absolute for one in patterns):
        return "Relative level (dB)"
    levels = {one.level for one in patterns}
    quantity = levels.pop().replace("-", " ").capitalize() if len(levels) == 1 else "Gain"
    circular = (polarisation or patterns[0].polarisation) in ("rhcp", "lhcp", "dominant", "opposite")
    return f"{quantity} ({'dBic' if circular else 'dBi'})"


def expanded_uncertainty(pattern: Pattern) -> Floats | None:
    """The k = 2 uncertainty of `gain_db`, if the pattern has one."""
    parts = [pattern.layers[key] for key in ("u_common_db", "u_independent_db") if key in pattern.layers]
    return np.asarray(2 * np.sqrt(sum(part**2 for part in parts))) if parts else None


def _band(level_db: Floats, spread_db: Floats) -> tuple[Floats, Floats]:
    """The edges of an uncertainty band.

    An uncertainty in dB is linearised. In a null it stands for an added field, and past 3 dB is drawn as one.
    """
    spread = np.minimum(spread_db, 1e12)
    beyond = np.maximum(spread - 3, 0)
    return level_db - spread, level_db + spread - beyond + to_db(1 + beyond * np.log(10) / 20)


def cuts(
    patterns: Patterns, frequency_hz: float | None, phi_deg: float | None, theta_deg: float | None
) -> list[tuple[str, Pattern]]:
    """The same cut of each pattern: the one asked for, else the first pattern's own or that through its peak."""
    pairs = named(patterns)
    first = single(pairs[0][1], frequency_hz)
    if frequency_hz is None and np.isfinite(first.frequency_hz[0]):
        pairs = [(name, one if one.shape[0] == 1 else single(one, first.frequency_hz[0])) for name, one in pairs]
    pairs = [(name, single(one, frequency_hz)) for name, one in pairs]
    if phi_deg is not None or theta_deg is not None:
        return [(name, one.cut(phi_deg=phi_deg, theta_deg=theta_deg)) for name, one in pairs]
    if first.shape[1] == 1 and first.shape[2] > 1:
        theta_deg = float(first.theta_deg[0])
    else:
        phi_deg = float(first.phi_deg[peak_index(first)[1]])
    return [(name, one if one.is_cut else one.cut(phi_deg=phi_deg, theta_deg=theta_deg)) for name, one in pairs]


@dataclass(frozen=True)
class Order:
    """A cut's samples from -180° to 180°, with a break at each hole."""

    angle_deg: Floats
    _index: np.ndarray

    def __call__(self, values: Floats) -> Floats:
        return np.asarray(np.append(np.ravel(values), np.nan)[self._index])


def in_order(cut: Pattern) -> Order:
    """How to draw a cut as one line."""
    angle = cut.angle_deg if np.abs(cut.angle_deg).max() <= 180.5 else wrap_deg(cut.angle_deg)
    index = np.argsort(angle, kind="stable")
    angle = angle[index]
    holes = np.zeros(len(angle), dtype=bool)
    if len(angle) > 2:
        distinct, place = merge_circle(angle)
        holes = gaps(distinct)[place] & (np.diff(angle, append=angle[0] + 360) > 1)
        if not holes[-1] and angle[-1] - angle[0] < 360:
            angle, index = np.r_[angle[-1] - 360, angle, angle[0] + 360], np.r_[index[-1], index, index[0]]
            holes = np.r_[False, holes, False]
    breaks = np.flatnonzero(holes[:-1]) + 1
    return Order(np.insert(angle, breaks, angle[breaks]), np.insert(index, breaks, -1))


def angle_axis(ax: Axes, cut: Pattern) -> None:
    """Label and scale a Cartesian plot's angle."""
    if not cut.meta.get("plane_stated", True):
        name = "Angle (°)"
    elif cut.shape[2] == 1:
        name = f"θ (°) in the plane φ = {cut.phi_deg[0]:g}°"
    else:
        name = f"φ (°) at θ = {cut.theta_deg[0]:g}°"
    ax.set_xlabel(name)
    angle = in_order(cut).angle_deg
    if np.ptp(angle) > 0:
        ax.set_xlim(max(angle.min(), -180), min(angle.max(), 180))
    ax.xaxis.set_major_locator(MaxNLocator(8, steps=[1, 1.5, 3, 4.5, 6, 9, 10]))
    ax.grid(True)


def _style(index: int, cut: Pattern) -> dict[str, Any]:
    return line(index) | ({"marker": "osD^v"[index % 5], "markersize": 3} if max(cut.shape) <= _MARKED_SAMPLES else {})


def plot_cut(
    patterns: Patterns,
    ax: Axes | None = None,
    *,
    polar: bool = False,
    frequency_hz: float | None = None,
    phi_deg: float | None = None,
    theta_deg: float | None = None,
    polarisation: str | None = None,
    range_db: float = 40,
    normalise: bool = False,
) -> Axes:
    """Overlay a cut of one or several patterns, each with its k = 2 band where it has one.

    The plot is polar if `ax` is, or if there is no `ax` and `polar` is set. `normalise` puts each peak at 0 dB.
    """
    chosen = cuts(patterns, frequency_hz, phi_deg, theta_deg)
    plot = axes(ax, "polar" if polar else None)
    polar = plot.name == "polar"
    levels = [cut.db(polarisation) for _, cut in chosen]
    peaks = [float(level[np.isfinite(level)].max(initial=-np.inf)) for level in levels]
    if np.isinf(max(peaks)):
        raise InputError("there is no data in that cut")
    if normalise:
        levels = [level - (peak if np.isfinite(peak) else 0) for level, peak in zip(levels, peaks, strict=True)]
    top = 5 * np.ceil((0 if normalise else max(peaks)) / 5 + 0.05)
    lowest = min(float(level[~np.isnan(level)].min(initial=top)) for level in levels)
    bottom = top - range_db if polar else max(top - range_db, 5 * np.floor(lowest / 5 - 0.1))
    # A polar plot would draw what lies under its centre on the far side.
    floor = bottom if polar else bottom - 20
    for index, ((name, cut), level) in enumerate(zip(chosen, levels, strict=True)):
        order = in_order(cut)
        angle = np.radians(order.angle_deg) if polar else order.angle_deg
        plot.plot(angle, np.maximum(order(level), floor), label=name, **_style(index, cut))
        if (spread := expanded_uncertainty(cut)) is not None and polarisation in (None, cut.polarisation):
            edges = (np.clip(order(edge), floor, top) for edge in _band(level, spread))
            band = "k = 2 band" if index == 0 else None
            plot.fill_between(angle, *edges, color=line(index)["color"], alpha=0.22, linewidth=0, label=band)
    plot.set_ylim(bottom, top)
    first = chosen[0][1]
    if polar:
        _polar_axes(plot, first)
    else:
        angle_axis(plot, first)
        quantity = level_label(*(cut for _, cut in chosen), polarisation=polarisation)
        plot.set_ylabel("Level from the peak (dB)" if normalise else quantity)
    legend(plot)
    result: Axes = plot
    return result


def _polar_axes(ax: Any, cut: Pattern) -> None:
    if cut.shape[2] == 1:
        ax.set_theta_zero_location("N")
        ax.set_theta_direction(-1)
    ticks = np.arange(0, 360, 30)
    ax.set_thetagrids(ticks, [f"{tick - 360 * (tick > 180)}°".replace("-", "−") for tick in ticks])
    ax.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], prune="lower"))
    ax.set_rlabel_position(165)
    ax.tick_params(axis="y", labelsize="small")
    ax.tick_params(axis="x", pad=1)


def _overlay(chosen: list[tuple[str, Pattern]], ax: Axes | None, values: Callable[[Order, Pattern], Floats]) -> Axes:
    plot: Axes = axes(ax)
    for index, (name, cut) in enumerate(chosen):
        order = in_order(cut)
        level = order(cut.gain_db)
        strong = level >= np.nanmax(level, initial=-np.inf) - _SHAPED_DB
        plot.plot(order.angle_deg, np.where(strong, values(order, cut), np.nan), label=name, **_style(index, cut))
    angle_axis(plot, chosen[0][1])
    legend(plot)
    return plot


def plot_axial_ratio(
    patterns: Patterns,
    ax: Axes | None = None,
    *,
    frequency_hz: float | None = None,
    phi_deg: float | None = None,
    theta_deg: float | None = None,
) -> Axes:
    """Axial ratio along a cut, up to 20 dB, where the level is within 35 dB of its peak."""
    chosen = cuts(patterns, frequency_hz, phi_deg, theta_deg)
    plot = _overlay(chosen, ax, lambda order, cut: np.minimum(order(cut.axial_ratio_db), 60))
    plot.set(ylabel="Axial ratio (dB)", ylim=(0, 20))
    return plot


def phased_component(pattern: Pattern) -> str | None:
    """The component whose phase says most: the one measured, or the strongest at the peak."""
    if not pattern.is_vector:
        return pattern.polarisation if np.iscomplexobj(pattern.field()) else None
    peak = (0, *peak_index(pattern))
    return max(("co", "cross", "theta", "phi", "rhcp", "lhcp"), key=lambda name: round(pattern.db(name)[peak], 3))


def plot_phase(
    patterns: Patterns,
    ax: Axes | None = None,
    *,
    frequency_hz: float | None = None,
    phi_deg: float | None = None,
    theta_deg: float | None = None,
    polarisation: str | None = None,
) -> Axes:
    """Phase along a cut, from that at the first pattern's peak, where the level is within 35 dB of it."""
    chosen = cuts(patterns, frequency_hz, phi_deg, theta_deg)
    first = chosen[0][1]
    component = polarisation or phased_component(first)
    origin = first.angle_deg[max(peak_index(first))]

    def phase(order: Order, cut: Pattern) -> Floats:
        field = cut.field(component if component in cut.components else None).ravel()
        field = cut.field(phased_component(cut)).ravel() if component == "total" else field
        if not np.iscomplexobj(field):
            raise InputError(f"{cut.name or 'the pattern'} has no phase")
        start = field[np.argmin(np.abs(wrap_deg(cut.angle_deg - origin)))]
        values = order(np.where(field == 0, np.nan, np.angle(field * start.conjugate(), deg=True)))
        # No line is drawn across a wrap.
        return np.where(np.abs(np.diff(values, prepend=values[0])) > 180, np.nan, values)

    plot = _overlay(chosen, ax, phase)
    name = "" if component in (None, "total") else f" of {COMPONENT_NAMES[str(component)]}"
    plot.set(ylabel=f"Phase{name} (°)", ylim=(-195, 195), yticks=range(-180, 181, 90))
    return plot


def frequency_axis(ax: Axes, frequency_hz: Floats) -> float:
    """Label an axis of frequency, and give the hertz in its unit."""
    scale, unit = (1e9, "GHz") if np.max(frequency_hz) >= 1e9 else (1e6, "MHz")
    ax.set_xlabel(f"Frequency ({unit})")
    ax.grid(True)
    return scale


def plot_gain_frequency(
    patterns: Patterns, ax: Axes | None = None, *, theta_deg: float | None = None, phi_deg: float | None = None
) -> Axes:
    """Gain against frequency in one direction, by default that of the first pattern's peak at mid-band."""
    pairs = named(patterns)
    first = pairs[0][1]
    row, column = peak_index(single(first, None))
    theta = first.theta_deg[row] if theta_deg is None else theta_deg
    phi = first.phi_deg[column] if phi_deg is None else phi_deg
    plot: Axes = axes(ax)
    scale = frequency_axis(plot, first.frequency_hz)
    for index, (name, pattern) in enumerate(pairs):
        there = pattern.resampled(theta, phi)
        frequency, level = there.frequency_hz / scale, there.gain_db.ravel()
        style: dict[str, Any] = line(index) | (
            {"marker": "o", "markersize": 3} if len(level) <= _MARKED_SAMPLES else {}
        )
        plot.plot(frequency, level, label=name, **style)
        if (spread := expanded_uncertainty(there)) is not None:
            edges = _band(level, spread.ravel())
            plot.fill_between(frequency, *edges, color=style["color"], alpha=0.22, linewidth=0, label="k = 2 band")
        if "unreliable" in there.layers and (poor := there.layers["unreliable"].ravel() > 0).any():
            plot.plot(frequency[poor], level[poor], "x", color="black", markersize=3.5, label="Unreliable")
    plot.set_ylabel(level_label(*(pattern for _, pattern in pairs)))
    plot.set_title(f"θ = {theta:g}°, φ = {phi:g}°")
    legend(plot)
    return plot
