"""Wires, patches and apertures against closed forms, quadrature of their sources, and nec2c."""

import numpy as np
import pytest
from scipy.integrate import dblquad, quad
from scipy.special import j0, jvp

from antrange._core.units import FREE_SPACE_OHM, LIGHT_SPEED_M_S, steps, wavenumber
from antrange.models import (
    CircularAperture,
    Cosine,
    Dipole,
    Horn,
    Monopole,
    RectangularPatch,
    SlottedCylinder,
    bandwidth,
    resonances,
)
from antrange.models._waveguide import flanged_admittance
from antrange.pattern import beamwidth, phase_centre, sidelobes

METRE = LIGHT_SPEED_M_S  # the frequency of a 1 m wave


def directivity(model, theta=0, phi=0):
    return model.pattern(theta, phi).field().item() ** 2


@pytest.mark.parametrize(("length", "expected"), [(1e-4, 1.5), (0.5, 1.64092), (1, 2.41100), (1.25, 3.28248)])
def test_dipole_directivity(length, expected):
    assert directivity(Dipole(frequency_hz=METRE, length_m=length), 90) == pytest.approx(expected, abs=2e-5)
    monopole = Monopole(frequency_hz=METRE, length_m=length / 2)
    assert directivity(monopole, 90) == pytest.approx(2 * expected, abs=4e-5)
    assert directivity(monopole, 90.01) == 0


def test_wire_impedances_are_the_textbook_s():
    dipole = Dipole(frequency_hz=METRE, length_m=0.5, radius_m=1e-4)
    assert dipole.network(METRE).z.item() == pytest.approx(73.08 + 42.52j, abs=0.01)
    monopole = Monopole(frequency_hz=METRE, length_m=0.25, radius_m=1e-4)
    assert monopole.network(METRE, z0_ohm=75).z.item() == pytest.approx(36.54 + 21.26j, abs=0.01)
    short = dipole.replace(length_m=0.01, radius_m=1e-5).network(METRE).z.item()
    assert short.real == pytest.approx(20 * np.pi**2 * 1e-4, rel=2e-3)
    assert short.imag == pytest.approx(-120 * (np.log(500) - 1) / np.tan(np.pi * 0.01), rel=2e-3)


def test_a_dipole_near_resonance_follows_nec(nec):
    impedance, rows = nec(
        "GW 1 41 0 0 -.24 0 0 .24 1e-4\nGE 0\nEX 0 1 21 0 1 0\nFR 0 1 0 0 299.8 0\nRP 0 8 1 1000 20 0 10 0"
    )
    dipole = Dipole(frequency_hz=METRE, length_m=0.48, radius_m=1e-4)
    np.testing.assert_allclose(dipole.pattern(rows[:, 0], 0).gain_db.ravel(), rows[:, 2], atol=0.1)
    assert dipole.network(METRE).z.item() == pytest.approx(impedance, rel=0.1)  # what a sinusoidal current is good for


@pytest.mark.parametrize("exponent", [0, 1, 2.5, 40])
def test_cosine_directivity(exponent):
    element = Cosine(frequency_hz=1e9, exponent=exponent)
    mean = quad(lambda theta: directivity(element, np.degrees(theta)) * np.sin(theta) / 2, 0, np.pi / 2)[0]
    assert mean == pytest.approx(1)


def test_the_circular_patch_has_the_thesis_s_admittance_and_gain(example):
    patch = example("conical-array").element
    assert patch._admittance(patch.frequency_hz).imag == pytest.approx(0.2017, abs=5e-5)
    assert patch.pattern(0, 0).db("lhcp").item() == pytest.approx(8.0, abs=0.05)
    assert patch.replace(wall_admittance=False).pattern(0, 0).gain_db.item() == pytest.approx(7.1, abs=0.05)
    assert patch.replace(sense="rhcp").pattern(0, 0).sense.item() == 1


def test_the_wall_conductance_is_that_of_the_near_field_integral(example):
    """Franczyk's Eq. 4.7, an independent route to the radiated power."""
    patch = example("conical-array").element
    k, a, h = wavenumber(patch.frequency_hz), patch.radius_m, patch.height_m

    def kernel(alpha):
        kr = 2 * k * a * np.sin(alpha / 2)
        near = (1 + np.cos(alpha / 2) ** 2) * (np.sin(kr) - kr * np.cos(kr))
        return np.cos(alpha) * k**3 / kr**3 * (near - kr**2 * np.sin(alpha / 2) ** 2 * np.sin(kr))

    expected = a * h / (2 * np.pi * k) * 2 * quad(kernel, 1e-4, np.pi)[0]
    assert patch._admittance(patch.frequency_hz).real == pytest.approx(expected, rel=1e-3)


def test_the_bare_patch_is_a_ring_of_magnetic_current(example):
    patch = example("circular-patch").replace(sense="linear", wall_admittance=False)
    theta = steps(1, 89, 4)
    x = wavenumber(patch.frequency_hz) * patch.radius_m * np.sin(np.radians(theta))
    cut = patch.pattern(theta, 0).e_theta.ravel() / patch.pattern(0, 0).e_theta.item()
    np.testing.assert_allclose(cut, 2 * jvp(1, x), atol=1e-12)


def test_the_circular_patch_s_impedance(example):
    patch = example("circular-patch").replace(line_m=0)
    assert patch.resonance_hz == pytest.approx(3.047e9, abs=1e6)
    assert patch.quality_factor == pytest.approx(40, abs=1)
    found = resonances(patch.network())
    assert [one.kind for one in found] == ["parallel", "series"]
    assert [one.frequency_hz for one in found] == pytest.approx([3.055e9, 3.23e9], abs=3e6)
    quarter = patch.replace(line_m=LIGHT_SPEED_M_S / 3.1e9 / 4)
    assert quarter.network(3.1e9).z.item() * patch.network(3.1e9).z.item() == pytest.approx(2500)


def test_the_rectangular_patch_is_the_textbook_s():
    """A design for 10 GHz; the edge resistance is from two slots' self and mutual conductance."""
    patch = RectangularPatch(
        frequency_hz=1e10, length_m=0.00906, width_m=0.01186, height_m=0.001588, eps_r=2.2, feed_m=0.003,
        conductivity_s_m=1e20,
    )  # fmt: skip
    assert patch.effective_length_m == pytest.approx(0.01068, abs=1e-5)
    assert patch.resonance_hz == pytest.approx(1e10, rel=2e-3)
    k, length = wavenumber(patch.resonance_hz), patch.effective_length_m

    def conductance(theta):
        own = (np.sin(k * patch.width_m / 2 * np.cos(theta)) / np.cos(theta)) ** 2 * np.sin(theta) ** 3
        return own * (1 + j0(k * length * np.sin(theta))) / (np.pi * FREE_SPACE_OHM)

    edge_ohm = 1 / (4 * quad(conductance, 0, np.pi / 2)[0])
    resistance = patch.network(patch.resonance_hz).z.item().real
    assert resistance == pytest.approx(edge_ohm * np.sin(np.pi * 0.003 / length) ** 2, rel=1e-5)


def test_resonance_and_bandwidth_of_a_series_circuit():
    import skrf

    frequency = np.linspace(0.8e9, 1.2e9, 400)
    impedance = 50 * (1 + 10j * (frequency / 1e9 - 1e9 / frequency))
    network = skrf.Network(frequency=skrf.Frequency.from_f(frequency, unit="Hz"), s=(impedance - 50) / (impedance + 50))
    [found] = resonances(network)
    assert (found.frequency_hz, found.resistance_ohm, found.kind) == (
        pytest.approx(1e9),
        pytest.approx(50, 1e-3),
        "series",
    )
    assert bandwidth(network).fraction == pytest.approx(2 / 3 / 10, rel=2e-3)
    assert bandwidth(network, 0.1).fraction is None
    assert bandwidth(network, 90) is None


def test_the_horn_is_the_transform_of_its_mouth(example):
    horn = example("horn")
    k, wide, high = wavenumber(horn.frequency_hz), horn.width_m, horn.height_m
    apex_x, apex_y = (
        horn.length_m * wide / (wide - horn.guide_width_m),
        horn.length_m * high / (high - horn.guide_height_m),
    )
    x, y = np.meshgrid(*((np.arange(400) - 199.5) / 400 * side for side in (wide, high)))
    mouth = np.cos(np.pi * x / wide) * np.exp(-0.5j * k * (x**2 / apex_x + y**2 / apex_y))
    theta, phi = np.radians([25, 35])
    there = (
        np.mean(mouth * np.exp(1j * k * np.sin(theta) * (x * np.cos(phi) + y * np.sin(phi)))) * (1 + np.cos(theta)) / 2
    )
    ratio = horn.pattern(25, 35).field("cross").item() / horn.pattern(0, 0).field("cross").item()
    assert ratio == pytest.approx(there / mouth.mean(), rel=1e-3)
    schelkunoff = k**2 / np.pi * wide * high * 2 * abs(mouth.mean()) ** 2
    assert 10 * np.log10(directivity(horn) / schelkunoff) == pytest.approx(0, abs=0.15)
    assert -horn.length_m < phase_centre(horn.pattern(), cone_deg=8).position_m[2] < 0


def test_an_unflared_side_is_the_limit_of_a_flared_one():
    keys = {"frequency_hz": 1e10, "width_m": 0.1, "guide_width_m": 0.02286, "guide_height_m": 0.01, "length_m": 0.2}
    flat, nearly = (Horn(height_m=height, **keys).pattern(steps(0, 90, 10), 60) for height in (0.01, 0.01001))
    np.testing.assert_allclose(flat.e_theta, nearly.e_theta, atol=5e-3)


def test_an_optimum_horn_has_its_design_gain():
    """The usual textbook design for 22.6 dB at 11 GHz."""
    horn = Horn(
        frequency_hz=11e9, width_m=0.1637, height_m=0.12859, guide_width_m=0.02286, guide_height_m=0.01016,
        length_m=0.27286,
    )  # fmt: skip
    assert 10 * np.log10(directivity(horn)) == pytest.approx(22.6, abs=0.25)


def test_the_flanged_guide_s_conductance_is_the_power_that_it_radiates(example):
    guide = example("waveguide").replace(flange=True)
    ka, kb = wavenumber(1e10) * guide.width_m, wavenumber(1e10) * guide.height_m
    conductance = flanged_admittance(ka, kb).real * np.sqrt(1 - (np.pi / ka) ** 2)
    assert directivity(guide) == pytest.approx(8 * ka * kb / (np.pi**3 * conductance), rel=1e-6)
    assert flanged_admittance(ka, kb).imag > 0  # capacitive


@pytest.mark.parametrize("frequency_hz", [8.2e9, 10e9, 12.4e9])
def test_the_open_guide_s_gain_balances_the_power_fed(example, frequency_hz):
    from antrange.models._waveguide import _fringe

    reflection = 0.05 - 0.27j
    guide = example("waveguide").replace(frequency_hz=frequency_hz, reflection=(0.05, -0.27))
    ka, kb = wavenumber(frequency_hz) * guide.width_m, wavenumber(frequency_hz) * guide.height_m
    beta = np.sqrt(1 - (np.pi / ka) ** 2)
    on_axis = 1 + beta + reflection * (1 - beta) + _fringe(ka, kb, reflection)
    gain = 2 * ka * kb * abs(on_axis) ** 2 / (np.pi**3 * beta * (1 - abs(reflection) ** 2))
    assert directivity(guide) == pytest.approx(gain, rel=1e-6)
    assert 5.5 < 10 * np.log10(gain) < 7.5


@pytest.mark.parametrize(
    ("frequency_hz", "e_plane_dbi", "h_plane_dbi"),
    [
        (8.5e9, [6.20, 6.02, 5.31, 4.36], [6.20, 5.56, 3.77, 0.80]),
        (10e9, [6.93, 6.65, 5.79, 4.82], [6.93, 6.19, 4.11, 0.70]),
        (12e9, [7.69, 7.36, 6.35, 4.91], [7.69, 6.84, 4.46, 0.88]),
    ],
)
def test_the_open_guide_follows_a_full_wave_solution(example, frequency_hz, e_plane_dbi, h_plane_dbi):
    """WR-90 in Meep, in three dimensions, with cells and walls of 1.27 mm; θ from 0 to 45°."""
    found = example("waveguide").pattern(steps(0, 45, 15), [0, 90], frequency_hz).gain_db[0].T
    assert found[0, 0] == pytest.approx(h_plane_dbi[0], abs=0.5)
    np.testing.assert_allclose(found, [h_plane_dbi, e_plane_dbi], atol=2)  # what Yaghjian claims


@pytest.mark.parametrize(
    ("keys", "efficiency", "width", "sidelobe"),
    [
        ({}, 1, 58.9, -17.57),
        ({"taper_exponent": 1}, 0.75, 72.7, -24.64),
        ({"taper_exponent": 2}, 5 / 9, 84.3, -30.61),
        ({"edge_taper_db": 10}, 0.917, 65.1, -22.28),
    ],
)
def test_circular_apertures(keys, efficiency, width, sidelobe):
    aperture = CircularAperture(frequency_hz=METRE, radius_m=50, **keys)
    assert directivity(aperture) == pytest.approx(efficiency * (100 * np.pi) ** 2, rel=4e-3)
    cut = aperture.pattern(steps(-3, 3, 0.002), 0)
    assert beamwidth(cut) == pytest.approx(width / 100, rel=3e-3)
    assert max(lobe.level_db for lobe in sidelobes(cut)) == pytest.approx(sidelobe, abs=0.03)
    assert beamwidth(aperture.pattern()) == pytest.approx(width / 100, rel=0.02)


def test_the_slotted_cylinder_is_equation_3_1():
    def printed(theta):
        return np.tan(theta) * (1 - np.cos(np.pi / 2 * np.cos(theta)))

    mean = dblquad(lambda theta, _: printed(theta) ** 2 * np.sin(theta), 0, 2 * np.pi, 0, np.pi / 2)[0] / (4 * np.pi)
    cut = SlottedCylinder(frequency_hz=1.6e9).pattern(steps(5, 85, 10), 0)
    np.testing.assert_allclose(cut.e_phi.ravel(), printed(np.radians(cut.theta_deg)) / np.sqrt(mean), rtol=1e-8)
