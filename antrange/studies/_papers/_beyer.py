"""Beyer, Afanasjevs and Levanon: a radio altimeter antenna for a planetary probe."""

import numpy as np

from antrange._core.units import LIGHT_SPEED_M_S, steps
from antrange.models._dipole import Dipole
from antrange.models._parasitic_array import ParasiticArray
from antrange.pattern._metrics import beamwidth, metrics, nulls, sidelobes
from antrange.pattern._pattern import Pattern
from antrange.report._cuts import plot_cut
from antrange.report._document import Plot
from antrange.studies._papers._rows import Part, Row

_HZ = 400e6
_WAVELENGTH_M = LIGHT_SPEED_M_S / _HZ
_SELF, _INPUT, _LOAD = 91 + 0j, 81 * np.exp(1j * np.radians(48)), 40j

_EQ_4 = (
    "The printed Eq. 4 has Z11² where Eq. 1 gives Z11 (Z11 + ZL). The published ratio follows from the printed form."
)


def _pair(value: complex) -> tuple[float, float]:
    return float(value.real), float(value.imag)


def _cut(antenna: ParasiticArray) -> Pattern:
    return antenna.pattern(steps(-180, 180, 0.01), 0)


def parts() -> list[Part]:
    derived = ParasiticArray(
        frequency_hz=_HZ,
        spacing_m=1.18 * _WAVELENGTH_M,
        parasitic_spacing_m=_WAVELENGTH_M / 15,
        self_impedance_ohm=_pair(_SELF),
        input_impedance_ohm=_pair(_INPUT),
        load_impedance_ohm=_pair(_LOAD),
    )
    printed = -np.sqrt(_SELF**2 - _INPUT * (_SELF + _LOAD)) / (_SELF + _LOAD)
    given = derived.replace(current_ratio=_pair(0.97 * np.exp(1j * np.radians(130))))
    rows = []
    for how, ratio, reason in (("Eq. 4 as printed", printed, ""), ("Eq. 1", derived.parasitic_current, _EQ_4)):
        rows.append(Row("Eq. 2", f"current ratio by {how}", 0.97, abs(ratio), 0.02, "", reason))
        rows.append(Row("Eq. 2", f"its phase by {how}", 130, float(np.angle(ratio, deg=True)), 1, "°", reason))
    cut, ours = _cut(given), _cut(derived)
    driven = _cut(derived.replace(current_ratio=(0, 0)))
    null, lobe = (min(one.angle_deg for one in found(driven) if one.angle_deg > 0) for found in (nulls, sidelobes))
    dipole_db = Dipole(frequency_hz=_HZ, length_m=_WAVELENGTH_M / 2).pattern(90, 0).gain_db.item()
    measured = "The published figure is measured, on a heat shield that the model leaves out."
    rows += [
        Row("Eq. 3", "first null", 25, null, 0.5, "°"),
        Row("Eq. 3", "minor lobe", 52.5, lobe, 0.5, "°", "The cause is unknown; without cosθ it lies at 57.9°."),
        Row("Fig. 4", "width at -6 dB", 34, beamwidth(cut, 6) or np.nan, 1, "°", measured),
        Row("Fig. 5", "front to back at 400 MHz, by 0.97∠130°", 8, metrics(cut).front_to_back_db or np.nan, 1, "dB"),
        Row(
            "Fig. 4",
            "front to back of the scale model, by Eq. 1",
            10,
            metrics(ours).front_to_back_db or np.nan,
            1,
            "dB",
        ),
        Row("Fig. 4", "directive gain over a dipole", 3.95, float(ours.gain_db.max()) - dipole_db, 0.5, "dB", measured),
    ]
    angles = steps(-180, 180, 0.5)
    curves = {"0.97∠130°, as published": given.pattern(angles, 0), "by Eq. 1": derived.pattern(angles, 0)}
    plot = Plot(
        "The composite pattern for both current ratios (its Fig. 5).",
        lambda figure: plot_cut(curves, figure.add_subplot(), range_db=30, normalise=True),
        2.8,
    )
    return [Part("the altimeter antenna", rows, [plot])]
