"""Pereira and Tai's ground-clutter shield. Its results were not to hand, so it is checked independently."""

import numpy as np
from matplotlib.figure import Figure

from antrange._core.units import LIGHT_SPEED_M_S, steps
from antrange.models.fdtd._scatterers import ClutterShield
from antrange.report._cuts import plot_cut
from antrange.report._document import Plot
from antrange.report._fdtd import plot_near_field
from antrange.studies._papers._rows import Part, Row

# A wavelength is 1 m. Directivity against θ from a nec2c wire grid of λ/16.
_NEC2C = {30: 0.09, 40: 5.86, 50: 6.72, 60: 3.26, 70: -2.52, 80: 1.53, 90: 3.39}
_HEIGHT = 0.2


def parts() -> list[Part]:
    shield = ClutterShield(frequency_hz=LIGHT_SPEED_M_S, radius_m=1, height_m=0.5, dipole_height_m=_HEIGHT, cell_m=0.01)
    bare = shield.expanded().replace(solids={})
    rows = []
    # A vertical dipole and its image.
    u = 4 * np.pi * _HEIGHT
    horizon = 2 / (1 / 3 - np.cos(u) / u**2 + np.sin(u) / u**3)
    for theta in (30, 60, 90):
        exact = 10 * np.log10(horizon * (np.sin(np.radians(theta)) * np.cos(u / 2 * np.cos(np.radians(theta)))) ** 2)
        computed = bare.pattern(theta, 0).gain_db.item()
        rows.append(
            Row("Pereira and Tai", f"no shield, θ = {theta}°", exact, computed, 0.05, "dBi", against="image theory")
        )
    for theta, wire_grid in _NEC2C.items():
        computed = shield.pattern(theta, 0).gain_db.item()
        rows.append(
            Row("Pereira and Tai", f"in the shield, θ = {theta}°", wire_grid, computed, 0.2, "dBi", against="nec2c")
        )

    def draw(figure: Figure) -> None:
        left, right = figure.subplots(1, 2)
        angles = steps(0, 90, 0.5)
        plot_cut({"in the shield": shield.pattern(angles, 0), "no shield": bare.pattern(angles, 0)}, left, range_db=30)
        plot_near_field(shield, right, component="h_phi")

    caption = "A vertical dipole 0.2λ above ground, in a shield of radius λ and height λ/2."
    return [Part("the ground-clutter shield", rows, [Plot(caption, draw, 2.8)])]
