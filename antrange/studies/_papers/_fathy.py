"""Fathy and Hessel (2004): the dips of a sleeved ring's element pattern, and its rays against its series."""

from functools import partial

import numpy as np
from matplotlib.figure import Figure

from antrange._core.units import LIGHT_SPEED_M_S, steps
from antrange.models.ring_array._model import RingArray
from antrange.report._document import Plot
from antrange.report._style import COLOURS, legend, legend_below, line
from antrange.studies._papers._rows import Part, Row

# kr, elements, sleeve in wavelengths, and the published dip.
_CASES = ((50, 100, 0.15, 44.6), (50, 100, 0.2, 38.0), (49.875, 95, 0.15, 38.0))
_PHI = steps(0, 180, 0.05)
_UNSTATED = "The aperture's width is not stated, and is taken as 0.4 of the cell. It moves the dip by up to 2°."


def _ring(kr: float, elements: int, sleeve: float) -> RingArray:
    return RingArray(
        frequency_hz=LIGHT_SPEED_M_S, radius_m=kr / (2 * np.pi), elements=elements, sleeve_m=sleeve, eps_r=2.56
    )


def _name(ring: RingArray) -> str:
    return f"kr = {2 * np.pi * ring.radius_m:.5g}, N = {ring.elements}, t = {ring.sleeve_m:g}λ"


def _dip_deg(ring: RingArray) -> float:
    lit = _PHI[_PHI < 70]
    return float(lit[ring.pattern(90, lit).gain_db.argmin()])


def _ray_error_db(ring: RingArray) -> float:
    series, rays = (ring.replace(method=method).pattern(90, _PHI[::10]).gain_db for method in ("series", "rays"))
    return float(np.sqrt(np.mean((rays - series)[series > series.max() - 40] ** 2)))


def _patterns(rings: list[RingArray], figure: Figure) -> None:
    ax = figure.subplots()
    for index, ring in enumerate(rings):
        level = ring.pattern(90, _PHI).gain_db.ravel()
        ax.plot(_PHI, level - level[0], label=_name(ring), **line(index))
    ax.set(xlabel="φ (°)", ylabel="From broadside (dB)", xlim=(0, 180), ylim=(-85, 5), xticks=range(0, 181, 30))
    ax.grid(True)
    legend(ax)


def _rays(ring: RingArray, figure: Figure) -> None:
    left, right = figure.subplots(1, 2, width_ratios=(2, 1))
    phi = _PHI[::5]
    left.plot(phi, ring.pattern(90, phi).gain_db.ravel(), color="#c9ced6", linewidth=4, label="Series")
    for index, (name, part) in enumerate(ring.contributions(phi).items()):
        level = np.maximum(part.gain_db.ravel(), -200)  # no line is drawn across a wave's onset
        left.plot(
            phi,
            np.where(np.abs(np.diff(level, prepend=level[0])) < 15, level, np.nan),
            label=name.capitalize(),
            **line(index),
        )
    left.set(xlabel="φ (°)", ylabel="Realised gain (dB)", xlim=(0, 180), ylim=(-80, 10), xticks=range(0, 181, 30))
    poles = np.concatenate([ring.poles(), -ring.poles()])
    right.plot(poles.real, poles.imag, "x", color=COLOURS[0])
    right.set(xlabel="Re ν", ylabel="Im ν")
    for ax in (left, right):
        ax.grid(True)
    legend_below(figure, left)


def parts() -> list[Part]:
    """Section V and its Figs. 3, 9 and 10."""
    rings = [_ring(*case[:3]) for case in _CASES]
    rows = [
        Row("Section V", f"Dip, {_name(ring)}", case[3], _dip_deg(ring), 1.0, "°", _UNSTATED)
        for ring, case in zip(rings, _CASES, strict=True)
    ]
    rings.append(_ring(105, 200, 0.15))
    rows += [
        Row("Figs. 9, 10", f"Rays less series, rms, {_name(ring)}", 0, _ray_error_db(ring), 1.0, "dB", against="series")
        for ring in rings
    ]
    figures = [
        Plot("Element patterns by the harmonic series, for εr = 2.56.", partial(_patterns, rings), 3.0),
        Plot(
            f"The rays that make up the pattern, and the poles, for {_name(rings[0])}.", partial(_rays, rings[0]), 3.4
        ),
    ]
    return [Part("ring array under a sleeve", rows, figures)]
