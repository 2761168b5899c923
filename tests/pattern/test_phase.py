import numpy as np
import pytest

from antrange._core.errors import AntrangeWarning, InputError
from antrange._core.units import steps, wavenumber
from antrange.models import Cosine, Dipole
from antrange.pattern import Pattern, phase_centre, unwrap_phase
from antrange.pattern._frames import unit_vectors

HZ = 3e9
CENTRE = np.array([0.21, -0.13, 0.34])
THETA, PHI = steps(0, 180, 2), steps(0, 358, 2)
TRUE = wavenumber(HZ) * unit_vectors(THETA[:, None], PHI)[0] @ CENTRE


def source(polarisation="x", centre=CENTRE, **turn):
    placement = dict(zip(("x_m", "y_m", "z_m"), centre, strict=True)) | turn
    return Cosine(frequency_hz=HZ, polarisation=polarisation, placement=placement)


def test_unwrapping_goes_round_holes_and_noise():
    random = np.random.default_rng(0)
    field, noisy = np.exp(1j * TRUE), np.zeros(TRUE.shape, dtype=bool)
    noisy[20:60, 30:34] = noisy[40:44, 100:170] = True
    field[noisy] = 0.05 * np.exp(2j * np.pi * random.random(noisy.sum()))
    field[:, 90] = np.nan  # the two halves then meet only across the seam
    error = unwrap_phase(Pattern(HZ, THETA, PHI, {"total": field}))[0] - np.degrees(TRUE)
    assert np.isnan(error[:, 90]).all()
    assert np.nanmax(error[~noisy]) - np.nanmin(error[~noisy]) < 1e-9


def test_a_cut_is_unwrapped_from_its_peak_at_each_frequency():
    cut = source().pattern(steps(-80, 80, 1), 0, [HZ, 1.2 * HZ])
    total = unwrap_phase(cut, "co")[..., 0]
    expected = np.degrees(np.unwrap(np.angle(cut.field("co")[..., 0])))
    np.testing.assert_allclose(total - total[:, 80:81], expected - expected[:, 80:81], atol=1e-9)
    assert np.abs(total[:, 80]).max() <= 180


@pytest.mark.parametrize("polarisation", ["x", "y", "rhcp", "lhcp"])
@pytest.mark.parametrize("turn", [{}, {"yaw_deg": 40, "pitch_deg": 70, "roll_deg": 15}, {"pitch_deg": 180}])
def test_a_point_source_is_found_however_it_is_polarised_and_turned(polarisation, turn):
    found = phase_centre(source(polarisation, **turn).pattern(THETA, PHI))
    assert found.position_m == pytest.approx(CENTRE, abs=1e-7)
    assert found.max_deg < 1e-4
    assert found.unseen is None


def test_one_circular_channel_is_enough():
    pattern = source("rhcp").pattern(steps(-90, 90, 2), steps(0, 175, 5))
    found = phase_centre(pattern.replace(fields={"rhcp": pattern.field("rhcp")}))
    assert found.position_m == pytest.approx(CENTRE, abs=1e-9)


def test_a_centre_far_away_is_found_though_most_steps_skip_a_turn():
    pattern = source(centre=(0.3, 0.1, 2.5)).pattern(steps(0, 90, 2), steps(0, 355, 5))
    assert np.abs(np.diff(wavenumber(HZ) * 2.5 * np.cos(np.radians([58, 60])))) > np.pi
    assert phase_centre(pattern).position_m == pytest.approx((0.3, 0.1, 2.5), abs=1e-9)


def test_what_is_left_is_given_in_degrees_and_millimetres():
    # Over a cone, a second Legendre polynomial of the height is orthogonal to any shift.
    theta = steps(0, 60, 0.25)
    height = 4 * np.cos(np.radians(theta)) - 3
    field = np.exp(1j * np.radians(10) * (1.5 * height**2 - 0.5))[:, None]
    found = phase_centre(Pattern(HZ, theta, steps(0, 350, 10), {"total": field}), axis_deg=(0, 0))
    assert found.position_m == pytest.approx((0, 0, 0), abs=2e-4)
    assert (found.rms_deg, found.max_deg) == pytest.approx((10 / np.sqrt(5), 10), rel=0.03)
    assert found.rms_mm == pytest.approx(found.rms_deg / 360 * 99.93, rel=1e-3)


def test_a_cut_says_what_it_cannot_see():
    plane = phase_centre(source().pattern(steps(-90, 90, 1), 0))
    assert (plane.position_m, plane.unseen) == (pytest.approx((0.21, 0, 0.34), abs=1e-9), (0, 1, 0))
    ring = Dipole(frequency_hz=HZ, length_m=0.05, placement={"x_m": 0.2, "y_m": 0.1}).pattern(90, PHI)
    found = phase_centre(ring, cone_deg=180, component="theta")
    assert (found.position_m, found.unseen) == (pytest.approx((0.2, 0.1, 0), abs=1e-9), (0, 0, 1))


def test_a_cone_across_a_null_warns():
    with pytest.warns(AntrangeWarning, match="smaller cone"):
        phase_centre(Dipole(frequency_hz=HZ, length_m=0.125).pattern(THETA, PHI), cone_deg=70, component="theta")


def test_what_has_no_phase_centre_is_refused():
    pattern = source().pattern(THETA, PHI)
    with pytest.raises(InputError, match="has no phase"):
        phase_centre(pattern.replace(fields={"total": pattern.field()}))
    with pytest.raises(InputError, match="frequency"):
        phase_centre(pattern.replace(frequency_hz=None))
    with pytest.raises(InputError, match="fewer than four"):
        phase_centre(pattern, cone_deg=1)
