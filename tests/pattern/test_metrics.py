import numpy as np
import pytest
from scipy.special import sici

from antrange import AntrangeWarning, InputError, Pattern, metrics
from antrange.pattern import beamwidth, nulls, sidelobes
from tests.pattern.currents import LAYOUTS, current, span

SHORT_DIPOLE_DBI = 10 * np.log10(1.5)
GRIDS = LAYOUTS | {
    "coarse": (span(0, 180, 45), span(0, 300, 60)),
    "no poles": (span(15, 165, 30), span(0, 330, 30)),
    "irregular": (np.r_[0, 20, 45, 60, 90, 125, 150, 180], np.r_[0, 35, 90, 130, 180, 200, 245, 270, 320]),
}


@pytest.mark.parametrize("grid", GRIDS)
@pytest.mark.parametrize("moment", [[0, 0, 1], [1, 0, 0], [1, 2j, 0.5]])
def test_a_short_current_radiates_all_its_power_on_any_grid(grid, moment):
    assert metrics(current(moment, *GRIDS[grid], level="gain")).efficiency == pytest.approx(1, abs=1e-9)


def test_loss_lowers_gain_and_efficiency_but_not_directivity():
    found = metrics(current([0, 0, 1], *GRIDS["coarse"]).scaled(-3, "realised-gain"))
    assert (found.peak_db, found.directivity_dbi) == pytest.approx((SHORT_DIPOLE_DBI - 3, SHORT_DIPOLE_DBI))
    assert found.efficiency == pytest.approx(10**-0.3)
    assert (found.peak_theta_deg, found.peak_phi_deg) == (90, 0)


def test_directivity_of_a_half_wave_dipole_and_of_its_half_over_ground():
    theta = span(0, 180, 10)
    t = np.radians(theta)
    field = np.abs(np.cos(np.pi / 2 * np.cos(t))) / np.maximum(np.sin(t), 1e-9)
    exact = 10 * np.log10(4 / (np.euler_gamma + np.log(2 * np.pi) - sici(2 * np.pi)[1]))
    for level, more in ((field, 0), (field * (theta <= 90), 10 * np.log10(2))):
        pattern = Pattern(1e9, theta, span(0, 330, 30), {"total": level[:, None]})
        assert metrics(pattern).directivity_dbi == pytest.approx(exact + more, abs=1e-4)


@pytest.mark.parametrize(
    "grid",
    [
        (span(-180, 180, 1), [0]),
        (span(0, 90, 5), span(0, 355, 5)),
        (span(0, 180, 5), span(0, 180, 5)),
        (span(0, 180, 5), [0, 45, 90]),
        (span(-180, 180, 5), [0, 90]),
        (np.r_[span(0, 60, 5), span(110, 180, 5)], span(0, 355, 5)),
    ],
)
@pytest.mark.filterwarnings("ignore:the cut starts at its peak")
def test_directivity_is_absent_unless_the_sphere_is_covered(grid):
    assert metrics(current([1, 0, 0], *grid)).directivity_dbi is None


def test_directivity_is_absent_with_a_direction_or_a_polarisation_missing():
    whole = current([1, 0, 0], *GRIDS["usual"])
    holed = np.abs(whole.field("total"))
    holed[0, 5, 5] = np.nan
    assert metrics(whole.replace(fields={"total": holed})).directivity_dbi is None
    assert metrics(whole.replace(fields={"theta": whole.e_theta})).directivity_dbi is None


@pytest.mark.parametrize("down_db", [3, 6, 10])
@pytest.mark.parametrize("angles", [span(-180, 180, 0.5), span(0, 359.5, 0.5), span(0, 360, 0.5), span(-90, 90, 0.5)])
def test_beamwidth_at_any_level_and_across_the_seam(down_db, angles):
    cardioid = (1 + np.cos(np.radians(angles - 4))) ** 4 / 16
    exact = 2 * np.degrees(np.arccos(2 * 10 ** (-down_db / 80) - 1))
    assert beamwidth(Pattern(1e9, angles, 0, {"total": cardioid}), down_db) == pytest.approx(exact, abs=0.01)
    assert beamwidth(Pattern(1e9, 90, angles, {"total": cardioid}), down_db) == pytest.approx(exact, abs=0.01)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_grids_beamwidth_is_taken_through_the_pole(layout):
    found = metrics(current([1, 0, 0], *LAYOUTS[layout]))
    assert (found.peak_theta_deg, found.peak_phi_deg) == (0, 0)
    assert found.beamwidth_deg == pytest.approx(2 * np.degrees(np.arccos(10**-0.15)), abs=0.1)
    assert found.front_to_back_db == pytest.approx(0, abs=1e-9)


def test_beamwidth_is_absent_where_the_cut_does_not_show_both_edges():
    assert beamwidth(current([0, 0, 1], 90, span(0, 359, 1))) is None
    assert beamwidth(current([1, 0, 0], span(-20, 120, 1), 0)) is None
    assert beamwidth(current([0, 1, 0], 90, span(0, 90, 1))) is None
    assert metrics(current([1, 0, 0], span(-90, 90, 1), 0)).front_to_back_db is None


def test_a_half_cut_from_the_pole_is_mirrored_and_says_so():
    with pytest.warns(AntrangeWarning, match="mirror"):
        assert beamwidth(current([1, 0, 0], span(0, 90, 1), [0, 45, 90])) == pytest.approx(89.86, abs=0.02)


def test_lobes_and_nulls_of_a_uniform_line_source():
    theta = span(-90, 90, 0.02)
    pattern = Pattern(1e9, theta, 0, {"total": np.abs(np.sinc(4.3 * np.sin(np.radians(theta))))})
    orders = np.array([-4, -3, -2, -1, 1, 2, 3, 4])
    found = [null.angle_deg for null in nulls(pattern)]
    np.testing.assert_allclose(found, np.degrees(np.arcsin(orders / 4.3)), atol=0.02)
    levels = [lobe.level_db for lobe in sidelobes(pattern)]
    np.testing.assert_allclose(levels, [-20.79, -17.83, -13.26, -13.26, -17.83, -20.79], atol=0.01)
    assert metrics(pattern).sidelobe_db == pytest.approx(-13.26, abs=0.01)


def test_noise_on_the_main_beam_is_no_sidelobe():
    theta = span(-180, 179, 1)
    level = 20 * np.log10(0.6 + 0.4 * np.cos(np.radians(theta))) + np.random.default_rng(0).normal(0, 0.1, 360)
    found = metrics(Pattern.from_db(1e9, theta, 0, level))
    assert found.sidelobe_db is None
    assert found.front_to_back_db == pytest.approx(20 * np.log10(5), abs=0.4)


@pytest.mark.parametrize(("moment", "expected_db"), [([1, 0.1j, 0], 20), ([1, -0.9j, 0], 20 * np.log10(19))])
def test_cross_polar_discrimination_of_linear_and_circular_antennas(moment, expected_db):
    assert metrics(current(moment, *GRIDS["usual"])).cross_polar_discrimination_db == pytest.approx(expected_db)


def test_a_slant_linear_antenna_is_judged_against_its_own_polarisation():
    moment = np.array([1, 1, 0]) + 0.1j * np.array([-1, 1, 0])
    assert metrics(current(moment, *GRIDS["usual"])).cross_polar_discrimination_db == pytest.approx(20)


def test_no_data_is_an_error_and_phase_alone_has_no_peak():
    with pytest.raises(InputError, match="no data"):
        metrics(Pattern(1e9, [0, 1], 0, {"total": [np.nan, np.nan]}))
    assert metrics(Pattern(1e9, [0, 1], 0, {"rhcp": [1, 1j]}, level="phase")).peak_db is None


def test_rounding_on_the_pole_does_not_choose_the_plane():
    theta, phi = span(0, 90, 5), span(0, 350, 10)
    level = -((theta[:, None] / (10 + 5 * np.sin(np.radians(phi)) ** 2)) ** 2) * 3
    level[0, 9] += 0.001
    found = metrics(Pattern.from_db(1e9, theta, phi, level))
    assert (found.peak_phi_deg, found.beamwidth_deg) == (0, pytest.approx(20))


def test_one_direction_has_no_back_and_an_unsampled_beam_no_width():
    assert metrics(Pattern.from_db(1e9, 0, 0, 12)).front_to_back_db is None
    with pytest.warns(AntrangeWarning, match="narrower than the steps"):
        assert metrics(Pattern.from_db(1e9, [-5, 0, 5], 0, [-30, 0, -30])).beamwidth_deg is None
