"""A model's figures of merit, against closed forms that are searched by SciPy."""

import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar

from antrange import AntrangeWarning, Pattern, metrics
from antrange._core.units import LIGHT_SPEED_M_S
from antrange.measurement._summary import summarise
from antrange.models import Array, CircularAperture, CylinderSlot, Dipole, Monopole

METRE = LIGHT_SPEED_M_S  # the frequency of a 1 m wave
HALF = 10 ** (-3 / 20)


def wire(angle_deg, length):
    angle = np.radians(angle_deg)
    return np.abs(np.cos(np.pi * length * np.cos(angle)) - np.cos(np.pi * length)) / np.sin(angle)


@pytest.mark.parametrize("axis", "xyz")
@pytest.mark.parametrize(("length", "low", "high"), [(0.5, 1, 179), (1.25, 54, 126), (1.5, 1, 70), (2, 1, 89.9)])
def test_a_dipole_has_one_beamwidth_on_any_axis(axis, length, low, high):
    top = minimize_scalar(lambda angle: -wire(angle, length), bounds=(low, high)).x
    edges = [brentq(lambda angle: wire(angle, length) - HALF * wire(top, length), top, end) for end in (low, high)]
    found = Dipole(frequency_hz=METRE, length_m=length, axis=axis).metrics()
    assert found.beamwidth_deg == pytest.approx(edges[1] - edges[0], abs=0.002)
    assert found.peak_theta_deg == pytest.approx(top if axis == "z" else 90 - top, abs=0.002)
    assert found.peak_phi_deg == (90 if axis == "y" else 0)


@pytest.mark.parametrize("axis", "xyz")
def test_the_far_side_of_a_ring_shaped_beam_is_no_sidelobe(axis):
    assert metrics(Dipole(frequency_hz=METRE, length_m=0.5, axis=axis).pattern()).sidelobe_db is None
    expected = 20 * np.log10(wire(np.linspace(1, 53, 5000), 1.25).max() / wire(90, 1.25))
    long = Dipole(frequency_hz=METRE, length_m=1.25, axis=axis)
    assert long.metrics().sidelobe_db == pytest.approx(expected, abs=0.001)
    assert metrics(long.pattern()).sidelobe_db == pytest.approx(expected, abs=0.02)


def test_a_ripple_on_the_main_beam_is_no_sidelobe():
    level = [-30, -12, -25, -6, 0, -2, -0.5, -6, -25, -14, -30]
    assert metrics(Pattern.from_db(1e9, np.arange(11) * 10, 0, level)).sidelobe_db == pytest.approx(-12)


def test_a_ground_plane_ends_the_beam_at_the_horizon():
    half = 90 - brentq(lambda angle: wire(angle, 0.5) - HALF, 1, 90)
    coarse = Monopole(frequency_hz=METRE, length_m=0.25).pattern(np.arange(0, 181, 5), 0)
    assert metrics(coarse).beamwidth_deg == pytest.approx(half, abs=0.1)


def test_a_steered_line_peaks_where_it_is_steered():
    line = Array(frequency_hz=METRE, count=16, pitch_m=0.5, element={"model": "isotropic"}, steer_theta_deg=20.37)
    reach = brentq(lambda u: np.sin(8 * np.pi * u) / (16 * np.sin(np.pi * u / 2)) - HALF, 1e-3, 0.1)
    edges = np.degrees(np.arcsin(np.sin(np.radians(20.37)) + np.array([-reach, reach])))
    found = line.metrics()
    assert (found.peak_theta_deg, found.peak_phi_deg) == (pytest.approx(20.37, abs=1e-3), 0)
    assert found.beamwidth_deg == pytest.approx(edges[1] - edges[0], abs=0.002)
    assert found.directivity_dbi == pytest.approx(10 * np.log10(16))


def test_a_beam_that_falls_between_the_samples_is_found():
    dish = CircularAperture(frequency_hz=METRE, radius_m=100, placement={"pitch_deg": 10.37, "yaw_deg": 3.1})
    found = dish.metrics()
    assert found.peak_db == pytest.approx(20 * np.log10(200 * np.pi), abs=0.01)
    assert (found.peak_theta_deg, found.peak_phi_deg) == pytest.approx((10.37, 3.1), abs=1e-3)
    assert found.beamwidth_deg == pytest.approx(58.9 / 200, rel=3e-3)


def test_the_default_steps_follow_the_frequency_asked_for(cli, tmp_path):
    dish, expected = CircularAperture(frequency_hz=METRE, radius_m=2), 20 * np.log10(200 * np.pi)
    assert metrics(dish.pattern(frequency_hz=50 * METRE)).directivity_dbi == pytest.approx(expected, abs=0.01)
    (tmp_path / "dish.toml").write_text(f'model = "circular-aperture"\nfrequency_hz = {METRE}\nradius_m = 2\n')
    shown = cli("show", tmp_path / "dish.toml", "--frequency", 50 * METRE, "--json").json
    assert shown["directivity_dbi"] == pytest.approx(expected, abs=0.01)


def test_data_too_coarse_for_its_beam_is_warned_of():
    with pytest.warns(AntrangeWarning, match="narrower than the steps"):
        metrics(CircularAperture(frequency_hz=METRE, radius_m=20).pattern(np.arange(-90, 91, 5), 0))


def test_the_slot_s_divergence_is_not_passed_off_as_a_peak():
    slot = CylinderSlot(frequency_hz=METRE, radius_m=0.3)
    for model in (slot, Array(frequency_hz=METRE, count=1, element=slot)):
        with pytest.warns(AntrangeWarning, match="without bound"):
            assert model.metrics().peak_theta_deg == 1


def test_show_gives_the_component_asked_for_of_a_spec_or_a_run(cli, root, tmp_path):
    """Each hand of a linear antenna has half the power."""
    spec = root / "examples/specs/dipole.toml"
    cli("export", spec, tmp_path / "dipole.csv", "--theta", "0:180:10", "--phi", "0:330:30")
    for source in (spec, cli("import", tmp_path / "dipole.csv", "--json").json["run"]):
        shown = cli("show", source, "--polarisation", "rhcp", "--json").json
        assert (shown["polarisation"], shown["peak_db"]) == ("rhcp", pytest.approx(2.151 - 3.010, abs=0.002))
    assert cli("show", spec, "--polarisation", "phi", "--json").json["peak_db"] is None
    with pytest.warns(AntrangeWarning, match="not used: column"):
        summarise(spec, column="rhcp")
