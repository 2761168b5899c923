"""Bauregger, Walter and Enge: the dielectric cavity antenna beside a choke ring and a plain plate."""

from functools import partial

import numpy as np
from matplotlib.figure import Figure

from antrange._core.units import Floats, steps
from antrange.models.fdtd._antennas import L1_HZ, ChokeRing, DielectricCavity, PatchOnPlate, soft_slab
from antrange.models.fdtd._model import Revolved
from antrange.report._cuts import plot_cut
from antrange.report._document import Plot, Text
from antrange.report._fdtd import plot_geometry, plot_near_field
from antrange.report._style import legend_below
from antrange.studies._papers._rows import Part, Row

_THETA = steps(0, 180, 1)
_OURS = "The paper's drawings were not to hand, so the pedestal, the patch and the choke ring have sizes of our own."
_WORDS = "The paper says this in words; the figure is our reading of them."

# Meep 1.25 on the same solids, in dBic: RHCP at θ = 0, 60 and 90 degrees, and LHCP at 180.
_MEEP_AT = (("RHCP", 0), ("RHCP", 60), ("RHCP", 90), ("LHCP", 180))
_MEEP = {
    "plate": (4.015, 1.907, -5.21, -3.868),
    "choke ring": (9.101, -0.004, -9.39, -22.684),
    "cavity, εr = 2.37": (10.362, 0.045, -8.887, -14.505),
    "cavity, εr = 2.1": (11.943, -8.289, -18.175, -2.048),
}


def _hands(model: Revolved) -> dict[str, Floats]:
    pattern = model.pattern(_THETA, 0)
    return {"RHCP": pattern.db("rhcp").ravel(), "LHCP": pattern.db("lhcp").ravel()}


def _below_horizon(model: Revolved) -> float:
    """The share of the power that goes downwards, in per cent."""
    theta = np.radians(_THETA[90:])
    return float(50 * np.trapezoid(10 ** (model.pattern(_THETA[90:], 0).gain_db.ravel() / 10) * np.sin(theta), theta))


def _surface_db(model: Revolved, depth_m: float) -> float:
    """Hφ along the top of the grooves or the cavity over that along their floor, as rms values."""
    near = model.near_field()
    floor, top = np.abs(near.fields["h_phi"][:, np.searchsorted(near.z_m, [-depth_m, 0])].T) ** 2
    hollow = np.isfinite(floor) & (near.rho_m < model._body().bounds()[1, 0])
    return float(10 * np.log10(top[hollow].sum() / floor[hollow].sum()))


def _draw_patterns(antennas: dict[str, Revolved], figure: Figure) -> None:
    curves = {name: model.pattern(steps(-180, 180, 1), 0) for name, model in antennas.items()}
    for panel, hand in zip(figure.subplots(1, 2, sharey=True), ("rhcp", "lhcp"), strict=True):
        plot_cut(curves, panel, polarisation=hand).set(title=hand.upper(), ylim=(-35, 15))
    legend_below(figure, panel)


def _draw_bodies(models: list[Revolved], figure: Figure) -> None:
    for column, model in zip(figure.subplots(2, 2, height_ratios=(1, 2)).T, models, strict=True):
        plot_geometry(model, column[0])
        plot_near_field(model, column[1], component="h_phi")


def _design() -> Part:
    depth, half_wave = soft_slab(2.37, L1_HZ)
    small = DielectricCavity.airworthy()
    rows = [
        Row("Section 4", "depth of a soft slab, εr = 2.37", 40.8, 1e3 * depth, 0.5, "mm"),
        Row("Fig. 2", "half a surface wave, εr = 2.37", 75, 1e3 * half_wave, 1, "mm"),
        Row("Section 6", "depth of a soft slab, εr = 20", 10, 1e3 * small.depth_m, 5, "mm", "Published as 1 cm."),
    ]
    designs: dict[str, Revolved] = {
        "starting design, 74 mm wide": DielectricCavity.from_slab(2.37),
        "prototype, 93 mm wide": DielectricCavity(),
        "εr = 20, 18 cm across": small,
    }
    caption = "The slab's starting design, the prototype that it was tuned to, and the small version, untuned."
    return Part("sizing the cavity", rows, [Plot(caption, partial(_draw_patterns, designs), 3)])


def parts() -> list[Part]:
    antennas: dict[str, Revolved] = {
        "plate": PatchOnPlate(cell_m=0.001),
        "choke ring": ChokeRing(cell_m=0.001),
        "cavity, εr = 2.37": DielectricCavity(depth_m=0.041, cell_m=0.001),
        "cavity, εr = 2.1": DielectricCavity(depth_m=0.041, cell_m=0.001, eps_r=2.1),
    }
    plate, choke, cavity, built = antennas.values()
    hands = {name: _hands(model) for name, model in antennas.items()}
    _, of_choke, of_cavity, of_built = hands.values()
    apart = float(np.sqrt(np.mean((of_cavity["RHCP"][:91] - of_choke["RHCP"][:91]) ** 2)))
    cross = float(of_cavity["LHCP"][:91].max() - of_choke["LHCP"][:91].max())
    falls = [float(one["RHCP"][0] - one["RHCP"][60]) for one in (of_built, of_cavity)]
    down = _below_horizon(plate)
    claim = partial(Row, unit="dB", reason=_WORDS, claim="at most")
    rows = [
        claim("Figs. 8, 9", "cavity against choke ring, RHCP above the horizon, rms", 1.5, apart, 0),
        claim(
            "Figs. 8, 9", "cavity's largest upward LHCP over the choke ring's", 3, cross, 0, reason=f"{_WORDS} {_OURS}"
        ),
        *(
            claim(
                where,
                f"{name}: downward power over the plate's",
                -3,
                10 * np.log10(_below_horizon(model) / down),
                0,
                reason=why,
            )
            for where, name, model, why in (
                ("Fig. 8", "choke ring", choke, _WORDS),
                ("Fig. 9", "cavity, εr = 2.37", cavity, _WORDS),
                ("Section 5", "cavity, εr = 2.1", built, f"{_WORDS} {_OURS}"),
            )
        ),
        claim("Fig. 10", "Hφ at the grooves' top over that at their floor", -6, _surface_db(choke, 0.05), 0),
        claim("Fig. 11", "Hφ at the cavity's top over that at its floor", -6, _surface_db(cavity, 0.041), 0),
        claim(
            "Fig. 16",
            "extra fall from zenith to 30° elevation with εr = 2.1",
            6,
            falls[0] - falls[1],
            0,
            claim="at least",
        ),
    ]
    blocks = [
        Plot("Both hands of each antenna (its Figs. 7 to 9 and 16).", partial(_draw_patterns, antennas), 3),
        Plot(
            "Hφ is least along the top of the grooves and of the cavity (its Figs. 10 and 11).",
            partial(_draw_bodies, [choke, cavity]),
            3.6,
        ),
    ]
    checks = [
        Row(
            "Figs. 7-9",
            f"{name}: {hand} at θ = {theta}°",
            value,
            float(hands[name][hand][theta]),
            0.2,
            "dBic",
            against="Meep",
        )
        for name, values in _MEEP.items()
        for (hand, theta), value in zip(_MEEP_AT, values, strict=True)
    ]
    deep = Text("The cavity is 41 mm deep in these runs, as in Meep's, where the prototype's is 40.8 mm.")
    return [_design(), Part("patterns and near fields", rows, blocks), Part("the solver against Meep", checks, [deep])]
