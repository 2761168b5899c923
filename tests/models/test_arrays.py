import json

import numpy as np
import pytest

from antrange._core.errors import InputError
from antrange._core.plain import plain
from antrange._core.units import LIGHT_SPEED_M_S, steps
from antrange.models import Array, Cosine, Dipole, Isotropic, Measured, Member, Requirement, coverage, from_spec
from antrange.pattern import Pattern, beamwidth, metrics, nulls
from antrange.studies._papers._franczyk import cone

METRE = LIGHT_SPEED_M_S
POINT = Isotropic(frequency_hz=METRE)


def mean_power(model, count=400):
    """By a brute midpoint rule that knows nothing of the model."""
    cos = (np.arange(count) + 0.5) / count * 2 - 1
    return np.mean(model.pattern(np.degrees(np.arccos(cos)), (np.arange(count) + 0.3) * 360 / count).field() ** 2)


@pytest.mark.parametrize(("count", "axis", "broadside"), [(2, "x", 0), (7, "y", 0), (300, "z", 90)])
def test_a_half_wave_line_of_points_has_a_directivity_of_its_count(count, axis, broadside):
    line = Array(frequency_hz=METRE, element=POINT, count=count, pitch_m=0.5, axis=axis)
    assert line.pattern(broadside, 0).field().item() ** 2 == pytest.approx(count, rel=1e-8)


def test_points_anywhere_with_any_weights():
    random = np.random.default_rng(1)
    places, weights = random.normal(size=(9, 3)), random.normal(size=9) + 1j * random.normal(size=9)
    members = [
        Member(x_m=x, y_m=y, z_m=z, amplitude=abs(weight), phase_deg=np.angle(weight, deg=True))
        for (x, y, z), weight in zip(places, weights, strict=True)
    ]
    power = (weights @ np.sinc(2 * np.linalg.norm(places[:, None] - places, axis=-1)) @ weights.conj()).real
    field = Array(frequency_hz=METRE, element=POINT, members=members).pattern(0, 0).e_theta.item()
    assert field == pytest.approx(weights @ np.exp(2j * np.pi * places[:, 2]) / np.sqrt(power), rel=1e-8)


def test_a_grid_is_its_members():
    grid = Array(
        frequency_hz=METRE, element={"model": "cosine"}, count=3, rows=2, pitch_m=0.6, row_pitch_m=0.8,
        amplitudes=[1, 2, 3, 4, 5, 6], phases_deg=[0, 10, 20, 30, 40, 50],
    )  # fmt: skip
    members = [
        Member(x_m=0.6 * (n % 3 - 1), y_m=0.8 * (n // 3 - 0.5), amplitude=n + 1, phase_deg=10 * n, roll_deg=360 * n)
        for n in range(6)
    ]
    listed = Array(frequency_hz=METRE, element=grid.element, members=members)
    np.testing.assert_allclose(grid.pattern(33, 71).e_phi, listed.pattern(33, 71).e_phi, rtol=1e-7)


def test_a_large_grid_has_the_directivity_of_its_area():
    grid = Array(frequency_hz=METRE, element={"model": "cosine", "exponent": 0.5}, count=32, rows=32, pitch_m=0.5)
    assert grid.pattern(0, 0).field().item() ** 2 == pytest.approx(4 * np.pi * 256, rel=0.01)


def test_steering_points_the_beam_and_squints_with_frequency():
    line = Array(frequency_hz=METRE, element=POINT, count=16, pitch_m=0.4, steer_theta_deg=30)
    cut = line.pattern(steps(-90, 90, 0.01), 0, [METRE, 1.1 * METRE])
    assert metrics(cut, METRE).peak_theta_deg == 30
    assert metrics(cut, 1.1 * METRE).peak_theta_deg == pytest.approx(np.degrees(np.arcsin(0.5 / 1.1)), abs=0.01)


def test_an_array_of_arrays_is_the_whole():
    pair = Array(frequency_hz=METRE, element=Cosine(frequency_hz=METRE), count=2, pitch_m=0.6)
    nested = Array(frequency_hz=METRE, element=pair, count=2, pitch_m=1.2)
    assert from_spec(plain(nested)) == nested
    assert nested.pattern(20, 5).gain_db == pytest.approx(pair.replace(count=4).pattern(20, 5).gain_db, abs=1e-3)


@pytest.mark.parametrize("count", [2, 5, 16])
def test_elements_that_face_many_ways_are_scaled_to_directivity(count):
    members = [
        Member(x_m=0.7 * np.cos(a), y_m=0.7 * np.sin(a), yaw_deg=np.degrees(a), pitch_deg=90)
        for a in 2 * np.pi * np.arange(count) / count
    ]
    ring = Array(frequency_hz=METRE, element={"model": "cosine", "polarisation": "rhcp"}, members=members)
    assert mean_power(ring, 200) == pytest.approx(1, abs=1e-3)


def test_fields_that_cancel_are_refused():
    with pytest.raises(InputError, match="radiates nothing"):
        Array(frequency_hz=METRE, element=POINT, members=[Member(), Member(phase_deg=180)]).pattern(0, 0)


def test_a_slanted_dipole_over_ground_follows_nec(nec):
    cards = "GW 1 21 -.15 0 .2 .15 0 .6 1e-4\nGE 1\nGN 1\nEX 0 1 11 0 1 0\nFR 0 1 0 0 299.8 0\nRP 0 9 4 1000 5 20 10 90"
    _, rows = nec(cards)
    member = Member(z_m=0.4, pitch_deg=np.degrees(np.arctan2(3, 4)))
    dipole = Array(
        frequency_hz=METRE, element=Dipole(frequency_hz=METRE, length_m=0.5), members=[member], ground_plane=True
    )
    ours = dipole.pattern(steps(5, 85, 10), steps(20, 290, 90)).field()[0].T.ravel()
    np.testing.assert_allclose(ours, 10 ** (rows[:, 2] / 20), atol=0.025)


def test_a_ground_plane_shorts_the_tangential_field_and_keeps_the_power(example):
    for model in (example("turnstile"), cone(facing="outward", ground_plane=True)):
        assert np.abs(model.pattern(90, steps(1, 341, 20)).e_phi).max() < 1e-12
        assert not model.pattern(90.5, 0).field().any()
        assert mean_power(model) == pytest.approx(1, abs=5e-4)
    assert example("turnstile").pattern(0, 0).sense.item() == 1


def test_elements_that_stand_on_the_ground_need_no_image():
    pair = Array(frequency_hz=METRE, element={"model": "monopole", "length_m": 0.25}, count=2, pitch_m=0.5)
    assert pair.replace(ground_plane=True).pattern(90, 80).gain_db == pytest.approx(pair.pattern(90, 80).gain_db)


def test_a_sampled_element_stands_in_for_its_model(example):
    dipole = Dipole(frequency_hz=METRE, length_m=0.5, axis="x")
    members = [Member(x_m=0.3, yaw_deg=40, pitch_deg=20), Member(y_m=-0.4, phase_deg=50)]
    sampled = dipole.pattern(steps(0, 180, 5), steps(0, 355, 5)).scaled(-80, "relative")
    ours = from_spec(json.loads(json.dumps(plain(Array(frequency_hz=METRE, element=sampled, members=members)))))
    exact = Array(frequency_hz=METRE, element=dipole, members=members)
    assert ours.level == "directivity"
    angles = steps(3, 173, 10), steps(1, 341, 20)
    np.testing.assert_allclose(ours.pattern(*angles).e_theta, exact.pattern(*angles).e_theta, atol=1e-3)


def test_an_element_s_cut_gives_a_relative_cut_of_magnitudes():
    theta = steps(-60, 60, 1)
    cut = Pattern.from_db(None, theta, 0, 20 * np.log10(np.cos(np.radians(theta))))
    pattern = Array(frequency_hz=METRE, element=cut, count=2, pitch_m=1).pattern()
    assert (pattern.level, pattern.components, pattern.shape) == ("relative", ("total",), (1, 121, 1))
    expected = np.sqrt(2) * np.cos(np.radians(theta)) * np.abs(np.cos(np.pi * np.sin(np.radians(theta))))
    np.testing.assert_allclose(pattern.field().ravel(), expected, atol=1e-12)
    assert np.isnan(Array(frequency_hz=METRE, element=cut, count=1).pattern(30, 90).gain_db).all()


def test_a_measured_element_is_not_used_outside_its_band():
    element = Measured.of(POINT.pattern(steps(0, 180, 30), steps(0, 330, 30)))
    with pytest.raises(InputError, match="the pattern holds"):
        Array(frequency_hz=2 * METRE, element=element, count=2, pitch_m=1).pattern(0, 0)


def test_the_cone_gives_the_thesis_s_tables_and_the_reference(reference):
    published = 0
    for row in reference("conical-array.csv"):
        keys = {"elements": row["ring_elements"], "active": row["active"], "outer_phase_deg": row["outer_phase_deg"]}
        for facing in ("outward", "parallel"):
            array = cone(row["r_t_wavelengths"], row["theta_t_deg"], facing=facing, **keys)
            peak = metrics(array.pattern(steps(0, 90, 5), 0))
            assert peak.peak_db == pytest.approx(row[f"{facing}_peak_dbi"], abs=0.03)
            assert peak.peak_theta_deg == row[f"{facing}_peak_theta_deg"]
        published += abs(peak.peak_db - row["published_peak_dbic"]) < 0.05
        edge = 180 / array.elements
        sector = coverage(array.pattern(steps(0, 90, 5), [-edge, 0, edge]), Requirement(phi_deg=(-edge, edge)))
        assert sector.ripple_db == pytest.approx(row["parallel_ripple_db"], abs=0.01)
    assert published == 33


def test_the_cone_is_an_array_of_patches():
    conical = cone(facing="outward", outer_phase_deg=30)
    rho, z = 0.0825 * np.sin(np.radians(77.16)), 0.0825 * np.cos(np.radians(77.16))
    members = [
        Member(
            x_m=rho * np.cos(np.radians(a)), y_m=rho * np.sin(np.radians(a)), z_m=z, yaw_deg=a, pitch_deg=45,
            roll_deg=-a, phase_deg=30 * bool(a),
        )
        for a in (-36, 0, 36)
    ]  # fmt: skip
    array = Array(frequency_hz=conical.frequency_hz, element=conical.element, members=members)
    np.testing.assert_allclose(array.pattern(50, 10).e_theta, conical.pattern(50, 10).e_theta)
    assert mean_power(conical) == pytest.approx(1, abs=2e-4)


def test_co_phasal_steering_gives_the_strongest_field_in_its_direction():
    steered = cone(steer_theta_deg=60, steer_phi_deg=25)
    alone = steered.replace(active=1, steer_theta_deg=None, steer_phi_deg=0)
    ours, one = (np.abs(m._shape(np.array(60.0), np.array(25.0), m.frequency_hz)[0]) for m in (steered, alone))
    assert ours == pytest.approx(3 * one)


def test_the_switching_table_s_beams_point_into_their_sectors():
    array = cone(tilt_deg=55)
    beams = array.beams()
    assert len(beams) == 20
    assert (beams[0].patches, beams[0].x_probe_deg, beams[0].y_probe_deg) == ((10, 1, 2), (45, 0, 0), (135, 90, 90))
    sky = array.switched_pattern(50, [beam.azimuth_deg for beam in beams])
    assert sky.layers["beam"].ravel().tolist() == [beam.number for beam in beams]


@pytest.mark.parametrize(("facing", "met"), [("parallel", True), ("outward", False)])
def test_only_the_thesis_s_facing_meets_the_requirement(facing, met):
    found = coverage(cone(tilt_deg=55, facing=facing).switched_pattern(steps(30, 70, 5), steps(0, 357, 3)))
    assert found.passed == met == (found.share == 1)


def test_coverage_of_a_known_pattern():
    pattern = Cosine(frequency_hz=1e9, polarisation="rhcp").pattern()
    need = Requirement(
        theta_deg=(0, 60), phi_deg=(-30, 30), least_gain_db=10 * np.log10(3), span_level_db=10 * np.log10(3)
    )
    found = coverage(pattern, need)
    assert (found.worst_gain_db, found.worst_theta_deg) == (pytest.approx(10 * np.log10(1.5)), 60)
    assert found.span_deg == pytest.approx((-45, 45))
    assert found.share == pytest.approx(2 - np.sqrt(2), abs=0.015)
    assert (found.ripple_db, found.worst_axial_ratio_db) == pytest.approx((0, 0), abs=1e-9)
    assert len(found.failures) == 1
    with pytest.raises(InputError, match="doesn't cover"):
        coverage(pattern.cut(phi_deg=0))
    with pytest.raises(InputError, match="absolute"):
        coverage(pattern.replace(level="relative"))


def test_the_spacing_limits():
    assert cone(1, 79, elements=12).least_distance_m == pytest.approx(0.08294, abs=1e-5)
    assert cone().greatest_polar_deg == pytest.approx(77.16, abs=0.01)


def test_beyer_s_figures(example):
    antenna = example("parasitic-array")
    ratio = antenna.parasitic_current
    assert (abs(ratio), np.angle(ratio, deg=True)) == pytest.approx((0.84, 139), rel=4e-3)
    # The currents solve both of Eq. 1.
    assert 91 + ratio * antenna.mutual_impedance_ohm == pytest.approx(complex(*antenna.input_impedance_ohm))
    cut = antenna.pattern(steps(-180, 180, 0.01), 0)
    assert sorted(abs(null.angle_deg) for null in nulls(cut))[:2] == [25.07, 25.07]
    assert metrics(cut).front_to_back_db == pytest.approx(10.0, abs=0.05)
    given = antenna.replace(current_ratio=(0.97 * np.cos(np.radians(130)), 0.97 * np.sin(np.radians(130))))
    cut = given.pattern(steps(-180, 180, 0.05), 0)
    assert metrics(cut).front_to_back_db == pytest.approx(8.5, abs=0.05)
    assert beamwidth(cut, 20 * np.log10(2)) == pytest.approx(31.9, abs=0.05)


def test_the_support_s_load(example):
    antenna = example("parasitic-array").replace(load_impedance_ohm=None, support_radius_m=0.024)
    expected = 4e-7 * np.pi * 400e6 * 0.049965 * np.log(METRE / 400e6 / (2 * np.pi * 0.024))
    assert antenna.load_ohm == pytest.approx(1j * expected)
