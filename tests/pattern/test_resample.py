import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from antrange import AntrangeWarning, InputError, Pattern
from tests.pattern.currents import LAYOUTS, current, span

MOMENT = np.array([1, 0.4j, 0.7 - 0.2j])
angle = st.floats(-180, 180)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_any_layout_gives_the_field_anywhere(layout):
    theta, phi = np.r_[-180, -33.3, -1, 0, 0.7, 91.2, 178.8, 180], np.r_[-2.5, 0, 88.1, 177.4, 181, 359.5]
    found = current(MOMENT, *LAYOUTS[layout], at_m=(0.1, 0, 0.2)).resampled(theta, phi)
    exact = current(MOMENT, theta, phi, at_m=(0.1, 0, 0.2))
    np.testing.assert_allclose([found.e_theta, found.e_phi], [exact.e_theta, exact.e_phi], atol=2e-4)


def test_fields_are_interpolated_so_a_null_between_samples_is_found():
    pattern = current([0, 0, 1], span(-175, 175, 10), 0)
    assert pattern.resampled(0).gain_db.item() < -100
    assert Pattern.from_db(1e9, [0, 10], 0, [0, -20]).resampled(5).field().item() == pytest.approx(0.55)


def test_a_cut_is_known_on_both_sides_of_the_pole_and_the_seam_and_nowhere_else():
    cut = current(MOMENT, span(0, 358, 2), 30)
    found, exact = cut.resampled([0, 1, 50, 180], [30, 100, 210]), current(MOMENT, [0, 1, 50, 180], [30, 100, 210])
    known = np.ones((4, 3), bool)
    known[1:3, 1] = False
    np.testing.assert_array_equal(~np.isnan(found.e_theta[0]), known)
    np.testing.assert_allclose(found.e_phi[0][known], exact.e_phi[0][known], atol=1e-6)
    np.testing.assert_allclose(found.e_theta[0][known], exact.e_theta[0][known], atol=1e-6)


def test_nothing_is_extrapolated_or_drawn_across_a_hole():
    angles = np.r_[span(-90, -20, 2), span(20, 90, 2)]
    found = Pattern.from_db(1e9, angles, 0, np.where(angles == 50, np.nan, 0)).resampled([-91, -21, 0, 47, 48, 49, 180])
    np.testing.assert_allclose(found.gain_db.ravel(), [np.nan, 0, np.nan, 0, 0, np.nan, np.nan], atol=1e-12)


def test_irregular_angles_are_no_holes():
    angles = np.sort(np.random.default_rng(1).uniform(0, 360, 200))
    found = current(MOMENT, 70, angles).resampled(phi_deg=span(0, 359, 1))
    np.testing.assert_allclose(found.e_phi, current(MOMENT, 70, span(0, 359, 1)).e_phi, atol=1e-2)


def test_a_plane_of_a_grid_runs_through_the_pole():
    cut = current(MOMENT, *LAYOUTS["usual"]).cut(phi_deg=40)
    np.testing.assert_allclose(cut.e_theta, current(MOMENT, span(-180, 180, 5), 40).e_theta, atol=1e-12)


def test_a_cone_of_a_grid_through_the_pole_goes_all_the_way_round():
    cut = current(MOMENT, *LAYOUTS["through the pole"]).cut(theta_deg=60)
    np.testing.assert_allclose(cut.e_phi, current(MOMENT, 60, span(0, 355, 5)).e_phi, atol=1e-12)


def test_nothing_rings_beside_a_ground_plane():
    theta = span(0, 180, 5)
    monopole = Pattern(1e9, theta, 0, {"theta": np.where(theta <= 90, np.sin(np.radians(theta)), 0) + 0j})
    found = monopole.resampled([87.5, 97.5]).field().ravel()
    np.testing.assert_allclose(found, [np.sin(np.radians(87.5)), 0], atol=2e-3)


@given(angle, angle, angle)
def test_rotating_the_pattern_is_rotating_the_current(yaw, pitch, roll):
    grid = span(0, 180, 10), span(0, 350, 10)
    found = current(MOMENT, *grid).rotated(yaw, pitch, roll)
    exact = current(Rotation.from_euler("ZYZ", [yaw, pitch, roll], degrees=True).as_matrix() @ MOMENT, *grid)
    np.testing.assert_allclose([found.e_theta, found.e_phi], [exact.e_theta, exact.e_phi], atol=2e-4)


def test_magnitudes_rotate_as_far_as_they_can():
    whole = current([1, -0.5j, 0], *LAYOUTS["usual"])
    hands = whole.replace(fields={name: np.abs(whole.field(name)) for name in ("rhcp", "lhcp")})
    np.testing.assert_allclose(hands.rotated(20, 30).gain_db, whole.rotated(20, 30).gain_db, atol=0.02)
    with pytest.raises(InputError, match="lone theta"):
        whole.replace(fields={"theta": whole.e_theta}).rotated(0, 30)


@pytest.mark.parametrize("wavelengths", [1, 3, 5])
@pytest.mark.filterwarnings("error")
def test_an_antenna_off_the_origin_keeps_its_level_and_phase_between_samples(wavelengths):
    """At five wavelengths the phase turns by 157° in a step of 5°."""
    frequency_hz = current(MOMENT, 0, 0).frequency_hz[0]
    at_m = np.array([0.6, 0, 0.8]) * wavelengths * 299_792_458 / frequency_hz
    theta, phi = span(1, 178, 5.9), span(0, 350, 17.5)
    found = current(MOMENT, *LAYOUTS["usual"], at_m=at_m).resampled(theta, phi)
    exact = current(MOMENT, theta, phi, at_m=at_m)
    np.testing.assert_allclose(found.gain_db, exact.gain_db, atol=0.012 * wavelengths)
    np.testing.assert_allclose(found.e_theta, exact.e_theta, atol=0.004 * wavelengths)


def test_each_frequency_has_its_own_turning_and_a_null_survives_it():
    angle, between = span(-60, 60, 4), span(-57, 57, 2)

    def field(at):
        return (at - 3) / 60 * np.exp(1j * np.radians(np.outer([0, 15, -35], at)))

    found = Pattern([1e9, 2e9, 3e9], angle, 0, {"total": field(angle)}).resampled(between)
    np.testing.assert_allclose(found.field()[..., 0], field(between), atol=1e-9)


def test_a_phase_that_may_have_skipped_a_turn_is_warned_of():
    angle = span(0, 90, 5)
    pattern = Pattern(1e9, angle, 0, {"total": np.exp(1j * np.radians(37 * angle))})
    with pytest.warns(AntrangeWarning, match="half a cycle"):
        assert pattern.resampled([42.5]).gain_db.item() == pytest.approx(0, abs=1e-9)
