import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import h2vp, hankel2

from antrange._core.units import steps
from antrange.pattern import phase_centre, unwrap_phase
from antrange.studies._papers._duven import L1_HZ, slot

pytestmark = pytest.mark.filterwarnings("ignore:radius_m. the cylinder is less")


def fields(model, theta, phi):
    return np.array(model.field(np.asarray(theta, dtype=float), np.asarray(phi, dtype=float), L1_HZ))


def mismatch(ours, theirs):
    """The worst difference over the peak, up to one complex constant."""
    ours, theirs = np.ravel(ours), np.ravel(theirs)
    return np.abs(ours * np.vdot(ours, theirs) / np.vdot(ours, ours) - theirs).max() / np.abs(theirs).max()


def test_the_reference_values(reference):
    table = reference("cylinder-slot.csv")
    for ka in {row["ka"] for row in table}:
        column = {key: np.array([row[key] for row in table if row["ka"] == ka]) for key in table[0]}
        given = {
            key: column[f"{key}_re"] + 1j * column[f"{key}_im"] for key in ("circ_e_theta", "circ_e_phi", "axial_e_phi")
        }
        angles = column["theta_deg"], column["phi_deg"]
        assert mismatch(fields(slot(ka), *angles), [given["circ_e_theta"], given["circ_e_phi"]]) < 1e-7
        assert mismatch(fields(slot(ka, "axial"), *angles), [0 * given["axial_e_phi"], given["axial_e_phi"]]) < 1e-7


@pytest.mark.parametrize("ka", [0.1, 0.7, 33.3, 500.5])
def test_the_recurrence_against_scipy_s_hankel_functions(ka):
    theta, phi, n = np.radians(70), np.radians(steps(0, 180, 7)), np.arange(int(1.15 * ka) + 25)[:, None]
    x, weight = ka * np.sin(theta), np.where(n, 2, 1) * 1j ** (n % 4)
    current = weight * np.cos(n * np.pi / (2 * ka)) / (ka**2 - n**2)
    e_theta = ka / np.sin(theta) * np.sum(current * np.cos(n * phi) / hankel2(n, x), axis=0)
    e_phi = np.cos(theta) / np.sin(theta) ** 2 * np.sum(current * n * np.sin(n * phi) / h2vp(n, x), axis=0)
    assert mismatch(fields(slot(ka), 70, np.degrees(phi)), [e_theta, e_phi]) < 1e-10
    axial = np.sum(weight * np.cos(n * phi) / h2vp(n, x), axis=0)
    assert mismatch(fields(slot(ka, "axial"), 70, np.degrees(phi))[1], axial) < 1e-10


@pytest.mark.parametrize("orientation", ["circumferential", "axial"])
@pytest.mark.parametrize("ka", [0.1, 1, 20, 500])
def test_whole_and_extreme_ka_are_finite_and_continuous(ka, orientation):
    angles = [0, 1e-9, 0.01, 45, 90, 180], steps(0, 180, 30)
    here, beside = (slot(value, orientation).pattern(*angles) for value in (ka, ka + 1e-9))
    assert np.isfinite(here.field()).all()
    np.testing.assert_allclose(here.e_theta, beside.e_theta, rtol=1e-6, atol=1e-9)


def test_a_large_cylinder_is_a_plane():
    theta, phi = np.meshgrid(steps(40, 140, 10), steps(-50, 50, 10))
    sin, cos, around = np.sin(np.radians(theta)), np.cos(np.radians(theta)), np.radians(phi)
    along = sin * np.sin(around)
    errors = []
    for ka in (50, 500):
        path = np.exp(1j * ka * sin * np.cos(around))
        across = np.cos(np.pi / 2 * along) / (1 - along**2) * path * np.array([np.cos(around), -cos * np.sin(around)])
        axial = np.cos(np.pi / 2 * cos) / sin * path
        errors.append(
            [mismatch(fields(slot(ka), theta, phi), across), mismatch(fields(slot(ka, "axial"), theta, phi)[1], axial)]
        )
    assert np.all(np.array(errors[1]) < np.minimum(0.01, np.array(errors[0]) / 5))
    # Twice a half-wave dipole's.
    assert slot(500, "axial").pattern(90, 0).gain_db.item() == pytest.approx(5.161, abs=0.03)


def test_the_directivity_counts_the_power_that_diverges_along_the_axis():
    """In u = -1 / ln θ the integrand is bounded, and what lies below the last u is nearly constant."""
    model, phi = slot(1.5), steps(0, 350, 10)

    def mean(theta):
        return np.mean(np.sum(np.abs(fields(model, np.degrees(theta), phi)) ** 2, axis=0)) * np.sin(theta)

    body = quad(lambda t: mean(np.exp(t)) * np.exp(t), np.log(1e-6), np.log(np.pi / 2))[0]
    logarithm = 2 / np.pi * (np.log(1.5e-6 / 2) + np.euler_gamma)
    tail = mean(1e-6) * 1e-6 * (1 + logarithm**2) * np.pi / 2 * np.arctan(-1 / logarithm)
    assert tail > 0.01
    assert body + tail == pytest.approx(1, abs=1e-6)


def test_the_field_on_the_axis_is_one_vector():
    co = slot(20).pattern(0, steps(0, 330, 30)).field("co").ravel()
    np.testing.assert_allclose(co, co[0], rtol=1e-5)


@pytest.mark.parametrize(
    ("orientation", "component", "swing"), [("circumferential", "theta", 3042), ("axial", "phi", 2894)]
)
def test_total_phase_needs_no_patches(orientation, component, swing):
    total = unwrap_phase(slot(19, orientation).pattern(steps(2, 178, 2), steps(0, 358, 2)), component)[0]
    assert total[44, 0] - total[44, 90] == pytest.approx(swing, abs=1)
    assert np.abs(np.diff(total[:, :80], axis=0)).max() < 90


@pytest.mark.parametrize(
    ("orientation", "component", "worst"),
    [("circumferential", "theta", [11.3, 7.8, 6.8]), ("axial", "phi", [6.2, 5.2, 4.9])],
)
def test_the_shortest_path_model_s_error(orientation, component, worst):
    def error(ka):
        return np.abs(slot(ka, orientation).phase_residual_deg([30, 60, 90], steps(-65, 65, 1), component)).max(axis=1)

    assert error(20) == pytest.approx(worst, abs=0.06)
    assert np.all(error(40) < error(20))


@pytest.mark.parametrize(
    ("orientation", "component"),
    [("circumferential", "phi"), *[(o, c) for o in ("circumferential", "axial") for c in ("rhcp", "lhcp")]],
)
def test_the_other_phase_models_hold_in_all_four_quadrants(orientation, component):
    model, theta, phi = slot(20, orientation), [30, 60, 120, 150], [-60, -20, 20, 60]
    residual = model.phase_residual_deg(theta, phi, component)
    assert np.abs(residual).max() < 6.3
    true = model.pattern(theta, phi).field(component)[0]
    total = np.radians(model.shortest_path_phase_deg(theta, phi, component) + residual)
    np.testing.assert_allclose(np.exp(1j * total), true / np.abs(true), atol=1e-9)


def test_the_twist_tends_to_that_of_a_slot_in_a_plane():
    expected = np.degrees(np.arctan(-np.cos(np.radians(40)) * np.tan(np.radians([-50, 30]))))
    assert slot(500).twist_deg(40, [310, 30])[0] == pytest.approx(expected, abs=0.05)


def test_the_phase_centre_is_at_the_slot():
    model = slot(20, "axial")
    centre = phase_centre(model.pattern(), cone_deg=50)
    assert centre.position_m == pytest.approx((model.radius_m, 0, 0), abs=0.003)
    assert centre.max_deg < 2
