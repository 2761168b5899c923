"""An FD-TD model's figures."""

import numpy as np
import pytest
from matplotlib.figure import Figure

from antrange._core.errors import InputError
from antrange.models import Dipole
from antrange.models.fdtd import ClutterShield, DielectricCavity
from antrange.report._cells import picture
from antrange.report._fdtd import plot_geometry, plot_near_field, sections

CAVITY = DielectricCavity(cell_m=0.002, loss_tangent=0.01)


def test_the_drawing_shows_both_halves_of_each_solid_in_millimetres():
    ax = plot_geometry(CAVITY, Figure().subplots())
    assert [patch.get_xy()[:, 0].max() for patch in ax.patches] == pytest.approx([45, 0, 138, -45, 141, -138, 141, 0])
    assert [text.get_text() for text in ax.get_legend().get_texts()] == [
        "metal",
        "εr = 2.37, tan δ = 0.01",
        "magnetic ring",
    ]


@pytest.mark.parametrize("phase", [False, True])
def test_a_map_shows_the_component_asked_for(phase):
    ax = plot_near_field(CAVITY, Figure().subplots(), component="e_z", phase=phase, range_db=300)
    field = CAVITY.near_field().fields["e_z"].T
    expected = np.angle(field, deg=True) if phase else 20 * np.log10(abs(field))
    assert ax.collections[0].get_array().filled(np.nan) == pytest.approx(expected, nan_ok=True)


@pytest.mark.parametrize(
    ("model", "maps"), [(CAVITY, 6), (ClutterShield(frequency_hz=3e8, radius_m=1, height_m=0.5, cell_m=0.02), 3)]
)
def test_sections_map_the_components_that_there_are(model, maps):
    geometry, near = sections(model)
    assert picture(geometry.blocks[0], "svg").startswith(b"<?xml")
    near.blocks[0].draw(figure := Figure())
    assert len(figure.axes) == maps


def test_what_cannot_be_drawn_is_refused():
    with pytest.raises(InputError, match="only an FD-TD model"):
        plot_geometry(Dipole(frequency_hz=1e9, length_m=0.15))
    with pytest.raises(InputError, match="did you mean 'h_phi'"):
        plot_near_field(CAVITY, component="Hphi")
