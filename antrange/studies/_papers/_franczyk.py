"""Franczyk: the conical array of circular patches. Lengths are scaled to a wavelength of 0.1 m."""

import warnings
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from antrange._core.errors import AntrangeWarning
from antrange._core.units import LIGHT_SPEED_M_S, Floats, steps, to_db
from antrange.models._circular_patch import CircularPatch, Patch
from antrange.models._conical_array import ConicalArray, Tier
from antrange.models._coverage import Requirement, coverage, span
from antrange.models._impedance import resonances
from antrange.models._slotted_cylinder import SlottedCylinder
from antrange.pattern._metrics import metrics
from antrange.report._cuts import plot_axial_ratio, plot_cut
from antrange.report._document import Plot, Table, Text
from antrange.report._maps import plot_contours
from antrange.report._models import beam_table, impedance_blocks, plot_coverage
from antrange.studies._papers._franczyk_tables import CONES, SUPERARRAYS, Entry
from antrange.studies._papers._rows import Part, Row

_WAVELENGTH_M = 0.1
_PATCH = Patch(radius_m=0.018533, height_m=0.00159, eps_r=2.52, sense="lhcp")

_UNKNOWN = "The cause is unknown."
_ROW_135 = "This row alone departs from the trend of the table's others, which agree; the cause is unknown."
_SUPERARRAY = (
    "The cause is unknown. The section's subscripts 1 and 2 contradict each other; the added ring is taken as the "
    "upper one, and all patches face φ = 0. The published beams are also far narrower, and peak off the plane of "
    "symmetry."
)


def cone(distance: float = 0.825, polar_deg: float = 77.16, **keys: Any) -> ConicalArray:
    """The optimised ten-element array as the thesis computed it, with some keys changed."""
    keys = {"elements": 10, "active": 3, "tilt_deg": 45, "facing": "parallel", "patch": _PATCH} | keys
    with warnings.catch_warnings():
        # The tables' smallest cones have patches that overlap.
        warnings.simplefilter("ignore", AntrangeWarning)
        frequency_hz = LIGHT_SPEED_M_S / _WAVELENGTH_M
        return ConicalArray(frequency_hz=frequency_hz, distance_m=distance * _WAVELENGTH_M, polar_deg=polar_deg, **keys)


def _row(where: str, what: str, published: float, computed: float, tolerance: float, unit: str, reason: str) -> Row:
    """A row whose reason is shown only if it differs."""
    row = Row(where, what, published, float(computed), tolerance, unit)
    return row if row.verdict == "agrees" else Row(where, what, published, float(computed), tolerance, unit, reason)


def _planes(array: ConicalArray) -> tuple[Floats, Floats, int]:
    """θ; the gain at φ = 0 and at the sector's edge; and the peak's index, on the thesis's 5° steps."""
    theta = steps(-30, 120, 0.5)
    gain = array.pattern(theta, [0, 180 / array.elements]).db("lhcp")[0]
    return theta, gain, 10 * int(np.argmax(gain[::10, 0]))


def _entry_rows(where: str, array: ConicalArray, entry: Entry) -> list[Row]:
    theta, gain, top = _planes(array)
    middle, edge = (span(theta, plane, 8) or (np.nan, np.nan) for plane in gain.T)
    name = f"{entry.distance:g} λ, {entry.polar_deg:g}°" + (f", lead {entry.outer_phase_deg:g}°" * bool(entry[0]))
    figures = (
        ("peak gain", entry.peak_db, gain[top, 0], 0.1, "dBic"),
        ("θ of the peak", entry.peak_theta_deg, theta[top], 2.5, "°"),
        ("ripple", entry.ripple_db, gain[top, 0] - gain[top, 1], 0.1, "dB"),
        ("8 dBic at φ = 0 from θ", entry.span_from_deg, middle[0], 2.5, "°"),
        ("8 dBic at φ = 0 to θ", entry.span_to_deg, middle[1], 2.5, "°"),
        ("8 dBic at the edge from θ", entry.edge_from_deg, edge[0], 2.5, "°"),
        ("8 dBic at the edge to θ", entry.edge_to_deg, edge[1], 2.5, "°"),
    )
    reason = _ROW_135 if entry.outer_phase_deg == 135 else _UNKNOWN
    return [
        _row(where, f"{name}: {what}", published, computed, tolerance, unit, reason)
        for what, published, computed, tolerance, unit in figures
    ]


def _table(number: int, elements: int, active: int) -> Part:
    rows, outward = [], []
    for entry in CONES[number, elements, active]:
        keys = {"elements": elements, "active": active, "outer_phase_deg": entry.outer_phase_deg}
        rows += _entry_rows(f"Table {number}", cone(entry.distance, entry.polar_deg, **keys), entry)
        theta, gain, top = _planes(cone(entry.distance, entry.polar_deg, facing="outward", **keys))
        outward.append(
            (entry.distance, entry.polar_deg, entry.outer_phase_deg, entry.peak_db, gain[top, 0], theta[top])
        )
    columns = ("Distance (λ)", "Polar angle (°)", "Lead (°)", "Published (dBic)", "Outward (dBic)", "Its θ (°)")
    caption = "The published table is that of patches that all face φ = 0. Those that lie on the cone face outward."
    title = f"Table {number}, {active} of {elements} patches" + (", the outer ones leading" if number == 6 else "")
    return Part(title, rows, [Table(columns, [tuple(map(float, row)) for row in outward], caption)])


def _facings(figure: Figure) -> None:
    arrays = {
        "parallel, as published": cone(),
        "outward": cone(facing="outward"),
        "outward, over a ground plane": cone(facing="outward", ground_plane=True),
    }
    cuts = {name: array.pattern(steps(-90, 135, 0.5), 0) for name, array in arrays.items()}
    left, right = figure.subplots(1, 2)
    plot_cut(cuts, left, polarisation="lhcp", range_db=30)
    plot_axial_ratio(cuts, right)


def _sectors(figure: Figure) -> None:
    for ax, lead in zip(figure.subplots(1, 3), (0, 45, 90), strict=True):
        pattern = cone(outer_phase_deg=lead).pattern(steps(0, 90, 1), steps(-18, 18, 1))
        plot_contours(pattern, ax, polarisation="lhcp", range_db=10, top_db=12)
        ax.set(title=f"lead {lead}°", xticks=(-18, 0, 18))


def _design() -> Part:
    ten, twelve = cone(), cone(1, 79, elements=12)
    misprint = "Eq. 4.30(ii) gives the computed value, and gives the published one for twelve elements."
    _, gain, top = _planes(cone(0.95, 73.4))
    rows = [
        Row(
            "Eq. 4.31",
            "least distance, ten patches",
            0.6377,
            ten.least_distance_m / _WAVELENGTH_M,
            0.001,
            "λ",
            misprint,
        ),
        Row("Eq. 4.31", "greatest polar angle, ten patches", 77.16, ten.greatest_polar_deg, 0.01, "°"),
        Row("§4.6", "least distance, twelve patches", 0.8294, twelve.least_distance_m / _WAVELENGTH_M, 0.001, "λ"),
        Row("§4.6", "greatest polar angle, twelve patches", 79.33, twelve.greatest_polar_deg, 0.01, "°"),
        _row("§5.4.1", "peak gain computed for the array as built", 11.585, gain[top, 0], 0.1, "dBic", _UNKNOWN),
    ]
    plots = [
        Plot("The optimised ten-element array at φ = 0 (its Figs. 4.6 and 4.7).", _facings, 2.9),
        Plot("One sector, with the outer patches leading (its Figs. 4.8 to 4.10).", _sectors, 2.6),
    ]
    return Part("the optimised design", rows, plots)


def _switching(array: ConicalArray, where: str, shift_deg: float) -> Part:
    beam = metrics(array.replace(beam=1).pattern(steps(0, 90, 5), steps(-30, 30, 1)))
    grid = steps(0, 90, 2.5), steps(0, 358.5, 1.5)
    maps = {facing: array.replace(facing=facing).switched_pattern(*grid) for facing in ("parallel", "outward")}
    worst = {facing: coverage(pattern) for facing, pattern in maps.items()}
    facing = "The thesis's patches all face one way; on the cone they face outward, and have less gain."
    rows = [
        _row(where, "turn of the beam by a 45° lead", shift_deg, beam.peak_phi_deg or 0, 1.5, "°", _UNKNOWN),
        _row("§6.1", "peak gain", 11.36, beam.peak_db or 0, 0.1, "dBic", _UNKNOWN),
    ]
    for name, found in worst.items():
        what, reason = f"least gain for θ from 40 to 65°, facing {name}", "" if found.passed else facing
        rows.append(Row(where, what, 10, found.worst_gain_db, 0, "dBic", reason, claim="at least"))
    found = worst["parallel"]
    rows.append(Row("Chapter 2", "ripple", 2, found.ripple_db, 0, "dB", claim="at most"))
    rows.append(Row("Chapter 2", "worst axial ratio", 3, found.worst_axial_ratio_db or 0, 0, "dB", claim="at most"))

    def draw(figure: Figure) -> None:
        for ax, (name, pattern) in zip(figure.subplots(1, 2, subplot_kw={"polar": True}), maps.items(), strict=True):
            plot_coverage(pattern, ax, requirement=Requirement(), top_db=12).set_title(f"facing {name}")

    caption = "The best beam's gain over the sky. The dashed rings bound the region, and the solid line is 10 dBic."
    return Part(f"{2 * array.elements} switched beams at 55° tilt", rows, [Plot(caption, draw, 3.2), beam_table(array)])


def _superarrays() -> Part:
    rows = []
    for (number, tilt, distance, polar), entries in SUPERARRAYS.items():
        for added, *published in entries:
            upper = Tier(active=added, distance_m=distance * _WAVELENGTH_M, polar_deg=polar, tilt_deg=tilt)
            pattern = cone(1.09, 73.6, upper=upper).pattern(steps(0, 90, 5), steps(-180, 180, 1))
            peak = metrics(pattern.replace(polarisation="lhcp"))
            round_ = pattern.resampled(peak.peak_theta_deg).db("lhcp").ravel()
            low, high = span(pattern.phi_deg, round_, 8) or (np.nan, np.nan)
            figures = (
                ("peak gain", peak.peak_db, 0.1, "dBic"),
                ("θ of the peak", peak.peak_theta_deg, 2.5, "°"),
                ("|φ| of the peak", abs(peak.peak_phi_deg or 0), 1.5, "°"),
                ("8 dBic width in φ", high - low, 3, "°"),
                ("ripple", round_.max() - round_[np.abs(pattern.phi_deg) <= 18].min(), 0.1, "dB"),
            )
            for given, (what, computed, tolerance, unit) in zip(published, figures, strict=True):
                what = f"{added} added: {what}"
                rows.append(_row(f"Table {number}", what, given, computed or 0, tolerance, unit, _SUPERARRAY))
    return Part("superarrays", rows)


def _impedance() -> Part:
    patch = CircularPatch(
        frequency_hz=3.1e9,
        radius_m=0.0165,
        height_m=0.00159,
        eps_r=2.52,
        sense="lhcp",
        feed_m=0.00825,
        loss_tangent=0.002,
        conductivity_s_m=5.7e7,
    )
    low, high = (found.frequency_hz / 1e9 for found in resonances(patch.network()))
    connector = patch.replace(line_m=0.007)
    return_loss = -float(to_db(connector.network(3.22e9).s.item()))
    loose = "The text supports no better than 2.5 %: its own effective radius gives 3.047 GHz."
    measured = "The published figure is measured, with the second probe loaded and on a small substrate."
    rows = [
        Row("Eq. 4.46", "cavity resonance", 3.0, patch.resonance_hz / 1e9, 0.075, "GHz", loose),
        Row("Fig. 4.29", "first zero of reactance at the probe", 2.99, low, 0.075, "GHz", loose),
        Row("Fig. 4.29", "second zero of reactance at the probe", 3.25, high, 0.081, "GHz", loose),
        _row("Fig. 4.33", "return loss at 3.22 GHz", 5.5, return_loss, 0.5, "dB", measured),
    ]
    quality = Text(f"The unloaded Q is {patch.quality_factor:.1f}. What follows is at the connector, 7 mm further out.")
    return Part("the patch's input impedance", rows, [quality, *impedance_blocks(connector)])


def _slotted_cylinder() -> Part:
    cut = SlottedCylinder(frequency_hz=1.6e9).pattern(steps(0, 90, 0.1), 0)
    reason = "The top is flat: at 45° the formula is within 0.1 dB of it."
    row = _row("Eq. 3.1", "θ of the peak", 45, metrics(cut).peak_theta_deg or 0, 2.5, "°", reason)
    plot = Plot("The pattern of Eq. 3.1.", lambda figure: plot_cut(cut, figure.add_subplot(), range_db=30), 2.2)
    return Part("the slotted cylinder", [row], [plot])


def parts() -> list[Part]:
    return [
        *(_table(*key) for key in CONES),
        _design(),
        _switching(cone(tilt_deg=55), "§4.5.2", 9),
        _switching(cone(1, 79, elements=12, tilt_deg=55), "§4.6.2", 6),
        _superarrays(),
        _impedance(),
        _slotted_cylinder(),
    ]
