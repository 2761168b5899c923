"""Franczyk (1987), chapter 3: a dipole or a monopole beside a cylinder, a cone and a corner."""

import math
import warnings
from functools import partial
from typing import Any

from matplotlib.figure import Figure

from antrange._core.errors import AntrangeWarning
from antrange._core.units import LIGHT_SPEED_M_S, steps
from antrange.models.fdtd._model import Fdtd
from antrange.models.fdtd._scatterers import Scatterer
from antrange.models.fdtd._sources import Source
from antrange.pattern._pattern import Pattern
from antrange.report._cuts import plot_cut
from antrange.report._document import Block, Plot, Text
from antrange.report._style import legend_below
from antrange.studies._papers._rows import Part, Row

# A wavelength is 1 m. Table 1: the dipole's height and gap, its peak gain and the peak's angle.
_TABLE_1 = (
    (0.055, 0.12, 9.39, 20), (0.1, 0.025, 8.99, 20), (0.1, 0.12, 9.3, 20), (0.125, 0.05, 9.1, 20),
    (0.125, 0.1, 9.23, 20), (0.125, 0.3, 9.21, 15), (0.125, 0.4, 9.27, 10), (0.125, 0.6, 9.5, 0),
    (0.185, 0.12, 8.95, 20),
)  # fmt: skip
# Table 2: the driven dipole's height and the peak gain.
_TABLE_2 = ((0.055, 11.07), (0.1, 11.10), (0.15, 11.12), (0.18, 11.20))
# Table 3: the monopole's gap and its gain at the horizon; then that of a nec2c grid of λ/16.
_TABLE_3 = ((0.12, 8.44, 9.93), (0.2, 8.17, 9.52), (0.26, 7.46, 8.90), (0.36, 5.30, 6.99))
# On a plate: the section, the keys and the peak's angle.
_ON_PLATES: tuple[tuple[str, dict[str, Any], int], ...] = (
    ("3.3.1", {"feed": "dipole", "plate_radius_m": 2}, 30),
    ("3.3.2", {"feed": "monopole", "plate_radius_m": 2}, 60),
    ("3.3.2", {"feed": "monopole", "plate_radius_m": 2, "gap_m": 0.25}, 65),
    ("3.4", {"shape": "cone", "feed": "dipole", "plate_radius_m": 1.5}, 15),
    ("3.4", {"shape": "cone", "feed": "monopole", "plate_radius_m": 1.5}, 55),
    ("3.4", {"shape": "corner", "feed": "dipole", "plate_radius_m": 2}, 25),
    ("3.4", {"shape": "corner", "feed": "monopole", "plate_radius_m": 2}, 50),
)
_DIAMETER = (
    "The table does not state the cylinder's diameter; 1.2λ is taken from the text. "
    "nec2c agrees with FD-TD at that size."
)
_PARASITE = "Not computed: the solver's wires carry given currents, so it has no parasitic dipole."
_BROAD = "The lobe is broad, so a small change of level moves its peak; no other cause of a difference is known."
_DRAWINGS = (
    "The thesis's drawings were not to hand; "
    "the cone and the corner are λ/4 high and 0.6λ in their greatest radius here."
)


def _cut(**keys: Any) -> Pattern:
    """The plane through the feed, on cells of λ/50."""
    with warnings.catch_warnings():
        # The report says once that the slanted faces are stepped.
        warnings.filterwarnings("ignore", "the slanted metal", AntrangeWarning)
        return Scatterer(frequency_hz=LIGHT_SPEED_M_S, cell_m=0.02, **keys).pattern(steps(-180, 180, 1), 0)


def _peak(cut: Pattern) -> tuple[float, float]:
    """The gain and angle of the peak on the feed's side, among every fifth degree as in the thesis."""
    gain = cut.gain_db.ravel()[180::5]
    return float(gain.max()), float(5 * gain.argmax())


def _draw(panels: dict[str, dict[str, Pattern]], figure: Figure) -> None:
    for panel, (title, curves) in zip(figure.subplots(1, 2, sharey=True), panels.items(), strict=True):
        plot_cut(curves, panel).set(title=title, xlim=(-120, 120), ylim=(-25, 12))
    legend_below(figure, panel)


def parts() -> list[Part]:
    rows = []
    for height, gap, published, angle in _TABLE_1:
        gain, at = _peak(_cut(feed="dipole", feed_height_m=height, gap_m=gap))
        place = f"dipole {height:g}λ up, {gap:g}λ out"
        rows.append(Row("Table 1", f"{place}: peak", published, gain, 0.5, "dBi", _DIAMETER))
        rows.append(Row("Table 1", f"{place}: its angle", angle, at, 5, "°", _DIAMETER))
    for height, published in _TABLE_2:
        rows.append(
            Row("Table 2", f"dipole {height:g}λ up, under a parasite: peak", published, math.nan, 0.5, "dBi", _PARASITE)
        )
    alone = Fdtd(frequency_hz=LIGHT_SPEED_M_S, cell_m=0.01, source=Source(kind="monopole", length_m=0.25), ground_z_m=0)
    rows.append(Row("Section 3.3.2", "monopole alone", 5.17, alone.pattern(90, 0).gain_db.item(), 0.05, "dBi"))
    for gap, published, wire_grid in _TABLE_3:
        gain, what = _peak(_cut(gap_m=gap))[0], f"monopole {gap:g}λ out: peak"
        rows.append(Row("Table 3", what, published, gain, 0.5, "dBi", _DIAMETER))
        rows.append(Row("Table 3", what, wire_grid, gain, 0.15, "dBi", against="nec2c"))

    plated = []
    panels = {feed: {"cylinder, infinite ground": _cut(feed=feed)} for feed in ("dipole", "monopole")}
    for section, keys, angle in _ON_PLATES:
        cut, shape = _cut(**keys), keys.get("shape", "cylinder")
        name = f"{shape}, {keys['plate_radius_m']:g}λ plate"
        what = f"{keys['feed']} {keys.get('gap_m', 0.12):g}λ from a {name}: peak's angle"
        plated.append(
            Row(f"Section {section}", what, angle, _peak(cut)[1], 5, "°", _DRAWINGS if "shape" in keys else _BROAD)
        )
        panels[keys["feed"]].setdefault(name, cut)
    blocks: list[Block] = [
        Plot(
            "The plane through the feed, which is at positive θ (its Figs. 3.4 to 3.10).", partial(_draw, panels), 3.2
        ),
        Text("The cells are λ/50, and the slanted faces of the cone and the corner are steps of that size."),
    ]
    return [Part("a wire beside a cylinder", rows), Part("scatterers on a finite plate", plated, blocks)]
