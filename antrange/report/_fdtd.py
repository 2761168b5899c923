"""An FD-TD model's geometry and near fields."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Polygon

from antrange._core.errors import InputError, unknown
from antrange._core.units import LIGHT_SPEED_M_S, Floats, hertz, to_db
from antrange.models._base import Model
from antrange.models.fdtd._layout import COMPONENTS
from antrange.models.fdtd._mesh import millimetres
from antrange.models.fdtd._model import Revolved
from antrange.models.fdtd._problem import GROUND, Body
from antrange.models.fdtd._solids import Shape, is_flat
from antrange.models.fdtd._sources import Elements
from antrange.report._document import Plot, Section, Table
from antrange.report._style import COLOURS, CYCLIC, SEQUENTIAL, axes, legend

_METAL = "#8b919b"
_FILLS = (("#f6dfa4", "//"), ("#b9e0f5", "\\\\"), ("#b5e3d4", ".."), ("#ecc9dc", "xx"))
_DIRECTIONS = ("rho", "phi", "z")
_SYMBOLS = dict(zip(COMPONENTS, ("Eρ", "Eφ", "Ez", "Hρ", "Hφ", "Hz"), strict=True))


def _revolved(model: Model) -> Revolved:
    if not isinstance(model, Revolved):
        raise InputError(f"only an FD-TD model has solids and near fields to draw, and this is {type(model).__name__}")
    return model


def _view(body: Body, margin: float) -> tuple[Floats, float, str]:
    """The drawing's least and greatest (ρ, z), in its unit; that unit's size in metres; its name."""
    bounds = body.bounds()
    size = max(float(np.ptp(bounds, axis=0).max()), 0.05 * LIGHT_SPEED_M_S / body.frequency_hz)
    unit, name = (1e-3, "mm") if size < 1 else (1.0, "m")
    return (bounds + margin * size * np.array([[0, -1], [1, 1]])) / unit, unit, name


def _material(shape: Shape) -> str:
    if shape.metal:
        return "metal"
    words = []
    for symbol, value in (("εr", shape.eps), ("μr", shape.mu)):
        if value != 1:
            words.append(
                f"{symbol} = {value.real:g}" + (f", tan δ = {-value.imag / value.real:.2g}" if value.imag else "")
            )
    return ", ".join(words) or "air"


def _draw_source(ax: Axes, body: Body, unit: float, colour: str) -> None:
    source = body.source
    if source.length_m and source.axis != "y":
        pieces = Elements.of(source, 200)
        ax.plot(pieces.rho * np.cos(pieces.phi) / unit, pieces.z / unit, color=colour, linewidth=2, label=source.kind)
    else:
        name = source.kind.replace("-", " ") + (f" along {source.axis or 'z'}" if source.kind == "dipole" else "")
        radii = np.array([1, -1] if source.kind == "magnetic-ring" else [1]) * source.radius_m / unit
        ax.plot(radii, np.full(len(radii), source.z_m / unit), "o", color=colour, markersize=4, label=name)


def plot_geometry(model: Model, ax: Axes | None = None) -> Axes:
    """An FD-TD model's solids and source, cut through the axis."""
    body = _revolved(model)._body()
    panel: Axes = axes(ax)
    ((_, low), (radius, high)), unit, name = _view(body, 0.12)
    shapes = body.shapes(2 * max(radius, high - low) * unit)
    styles: dict[str, dict[str, Any]] = {"metal": {"facecolor": _METAL}, "air": {"facecolor": "white"}}
    labelled = {"air"}
    for shape in shapes:
        material = _material(shape)
        fill, hatch = _FILLS[(len(styles) - 2) % len(_FILLS)]
        style = styles.setdefault(material, {"facecolor": fill, "hatch": hatch})
        outline: dict[str, Any] = {
            "edgecolor": _METAL,
            "linewidth": 1.6 if is_flat(shape.corners) else 0.4 * (material != "air"),
        }
        for side in (1, -1):
            text = None if material in labelled else material
            panel.add_patch(Polygon(shape.corners * [side, 1] / unit, label=text, **style, **outline))
            labelled.add(material)
    _draw_source(panel, body, unit, COLOURS[1])
    panel.axvline(0, color="black", linewidth=0.6, linestyle="-.")
    panel.set(xlim=(-radius, radius), ylim=(low, high), xlabel=f"x ({name})", ylabel=f"z ({name})", aspect="equal")
    legend(panel, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, frameon=False)
    return panel


def plot_near_field(
    model: Model,
    ax: Axes | None = None,
    *,
    component: str = "h_phi",
    phi_deg: float = 0,
    frequency_hz: float | None = None,
    range_db: float = 60,
    phase: bool = False,
) -> Axes:
    """One component's magnitude for a watt from the source, or its phase, in the half-plane at φ.

    The components are e_rho, e_phi, e_z, h_rho, h_phi and h_z. The three of E share one scale, as do those of H.
    """
    if component not in COMPONENTS:
        raise unknown("component", component, COMPONENTS)
    near = _revolved(model).near_field(phi_deg=phi_deg, frequency_hz=frequency_hz)
    body, panel = _revolved(model)._body(), axes(ax)
    ((_, low), (radius, high)), unit, name = _view(body, 0.3)
    rho, z, values = near.rho_m / unit, near.z_m / unit, near.fields[component]
    if phase:
        shown, scale, title = np.angle(values, deg=True), {"cmap": CYCLIC, "vmin": -180, "vmax": 180}, "phase (°)"
    else:
        # The few cells at the source would otherwise take up the whole scale.
        whole = np.linalg.norm([field for key, field in near.fields.items() if key[0] == component[0]], axis=0)
        top = 5 * np.ceil(to_db(np.nanquantile(whole, 0.995)) / 5)
        shown, scale = (
            np.maximum(to_db(values), top - range_db),
            {"cmap": SEQUENTIAL, "vmin": top - range_db, "vmax": top},
        )
        title = "(dB V/m)" if component[0] == "e" else "(dB A/m)"
    panel.set_facecolor(_METAL)
    image = panel.pcolormesh(rho, z, shown.T, shading="nearest", rasterized=True, **scale)
    for shape in body.shapes(1):
        if shape.name != GROUND and (not shape.metal or is_flat(shape.corners)):
            look = (_METAL, 1.6) if shape.metal else ("white", 0.6)
            panel.add_patch(Polygon(shape.corners / unit, fill=False, edgecolor=look[0], linewidth=look[1]))
    low = max(low, z[0]) if body.ground_z_m is None else low + 0.25 * max(radius, high - low) / 1.3
    panel.set(xlim=(0, min(radius, rho[-1])), ylim=(low, min(high, z[-1])), aspect="equal")
    panel.set(xlabel=f"ρ ({name})", ylabel=f"z ({name})")
    panel.figure.colorbar(image, cax=panel.inset_axes((1.03, 0, 0.04, 1)), label=f"{_SYMBOLS[component]} {title}")
    return panel  # type: ignore[no-any-return]


def _aspect(body: Body, margin: float) -> float:
    width, height = np.ptp(_view(body, margin)[0], axis=0)
    return float(height / width)


def sections(model: Model) -> list[Section]:
    """The drawing, the solver's figures and maps of the six components."""
    solved = _revolved(model)
    body, solution = solved._body(), solved._solution()
    orders = solution.far.orders
    facts = [
        ("Cell", millimetres(solution.cell_m)),
        ("Grid, with its absorbing layer", "{} x {}".format(*solution.grid)),
        ("Azimuthal orders", f"{orders[0]}" + (f" to {orders[-1]}" if len(orders) > 1 else "")),
        ("Longest run", f"{solution.periods:.0f} periods"),
        ("Far-field power over flux through the box", f"{100 * solution.balance:.2f} %"),
        ("Radiation efficiency", f"{100 * solution.efficiency:.2f} %"),
    ]
    phi = body.source.azimuth_deg
    # In the plane of a wire or of a linear source, half of the components vanish.
    peaks = {name: np.nanmax(np.abs(field)) for name, field in solved.near_field(phi_deg=phi).fields.items()}
    shown = [name for name, peak in peaks.items() if peak > 1e-6 * max(peaks[f"{name[0]}_{to}"] for to in _DIRECTIONS)]
    rows = (len(shown) + 1) // 2

    def maps(figure: Figure) -> None:
        for number, component in enumerate(shown):
            panel = figure.add_subplot(rows, 2, 2 * (number % rows) + number // rows + 1)
            plot_near_field(model, panel, component=component, phi_deg=phi)

    def drawing(figure: Figure) -> None:
        plot_geometry(model, figure.subplots())

    caption = f"Peak fields in the half-plane φ = {phi:g}° at {hertz(body.frequency_hz)}, for 1 W from the source."
    caption += " Metal is grey." + " The other components vanish in this plane." * (len(shown) < len(peaks))
    geometry = Plot("A cut through the axis.", drawing, min(4.5, 0.9 + 3.2 * _aspect(body, 0.12)))
    return [
        Section("Geometry", [geometry, Table(("Quantity", "Value"), facts, "The FD-TD solution.")]),
        Section("Near fields", [Plot(caption, maps, rows * min(2.7, 0.55 + 2.2 * _aspect(body, 0.3)))]),
    ]
