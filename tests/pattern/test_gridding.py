"""Scans of a closed-form field, laid out as patterns."""

from dataclasses import replace

import numpy as np
import pytest

from antrange import AntrangeWarning, InputError, Scan
from antrange.pattern._gridding import is_spinning, scan_pattern

MOMENT = np.array([1.0, 0.4j, 0.7 - 0.2j])


def basis(theta_deg, phi_deg):
    t, p = np.broadcast_arrays(np.radians(theta_deg), np.radians(phi_deg))
    along_theta = np.stack([np.cos(t) * np.cos(p), np.cos(t) * np.sin(p), -np.sin(t)], -1)
    return along_theta, np.stack([-np.sin(p), np.cos(p), 0 * p], -1)


def truth(theta_deg, phi_deg):
    """A short elliptical dipole's field is its moment's part across the ray."""
    return tuple(unit @ MOMENT for unit in basis(theta_deg, phi_deg))


def scan_of(theta, phi, source, reference=False, **keys):
    theta, phi, source = (np.ravel(a).astype(float) for a in np.broadcast_arrays(theta, phi, source))
    e_theta, e_phi = truth(theta, phi)
    s21 = e_theta * np.cos(np.radians(source)) + e_phi * np.sin(np.radians(source))
    return Scan([1e9, 2e9], {"S21": s21[:, None] * [1, 2]}, theta, phi, source, 0, reference, **keys)


def assert_true_field(pattern, tolerance=1e-9):
    for got, want in zip(
        (pattern.e_theta, pattern.e_phi), truth(pattern.theta_deg[:, None], pattern.phi_deg), strict=True
    ):
        known = ~np.isnan(got[0])
        assert known.any()
        assert np.abs(got[0] - want)[known].max() < tolerance


THETA, PHI = np.arange(0, 181, 15.0)[:, None, None], np.arange(0, 360, 30.0)[:, None]


@pytest.mark.parametrize("pair", [(0, 90), (90, 180), (45, 135), (-90, 0), (17, 107), (0, 60), (0, 45, 90, 135)])
def test_any_source_angles_give_both_components_in_any_order(pair):
    scan = scan_of(THETA, PHI, pair, meta={"spinning": False})
    order = np.random.default_rng(1).permutation(len(scan))
    angles = (scan.theta_deg[order], scan.phi_deg[order], scan.source_deg[order])
    pattern = scan_pattern(scan_of(*angles, meta=scan.meta))
    assert pattern.shape == (2, 13, 12)
    assert not np.isnan(pattern.gain_db).any()
    assert_true_field(pattern)


@pytest.mark.parametrize(
    ("source", "name"), [(0, "theta"), (180, "theta"), (-90, "phi"), (-PHI, "co"), (90 - PHI, "cross")]
)
def test_one_channel_is_a_lone_component(source, name):
    pattern = scan_pattern(scan_of(THETA, PHI, source))
    whole = scan_pattern(scan_of(THETA, PHI, [0, 90]))
    assert pattern.polarisation == name
    assert list(pattern.fields) == [name]
    np.testing.assert_allclose(pattern.field(), whole.field(name), atol=1e-12)


def test_a_slanted_channel_claims_no_component():
    scan = scan_of(np.arange(-90, 91, 5), 0, 45)
    np.testing.assert_allclose(scan_pattern(scan).fields["total"][0, :, 0], scan.s21[:, 0])


@pytest.mark.parametrize("planned", [True, False])
def test_read_back_jitter_makes_no_new_angles(planned):
    scan = scan_of(THETA, PHI, [0, 90])
    jitter = np.random.default_rng(2).integers(-1, 2, (3, len(scan))) * 0.5
    columns = {"planned_theta_deg": scan.theta_deg, "planned_phi_deg": scan.phi_deg} if planned else {}
    pattern = scan_pattern(
        scan_of(*(np.array([scan.theta_deg, scan.phi_deg, scan.source_deg]) + jitter), columns=columns)
    )
    assert pattern.shape == (2, 13, 12)
    assert 0.5 <= pattern.meta["angle_scatter_deg"] < 1.5
    assert_true_field(pattern, 0.03)


def test_a_cut_keeps_its_read_back_angles_and_its_fine_steps():
    theta = np.concatenate([np.arange(-40, -1, 5), np.arange(-0.5, 0.6, 0.1), np.arange(5.3, 41, 5)])
    pattern = scan_pattern(scan_of(theta, np.resize([0, 0.2, -0.2], len(theta)), 0))
    np.testing.assert_allclose(pattern.theta_deg, theta, atol=1e-9)
    assert pattern.phi_deg.tolist() == [0]


def test_far_strayed_angles_are_warned_of():
    theta = np.array([0, 10, 20, 0, 16, 20])
    columns = {"planned_theta_deg": [0, 10, 20] * 2, "planned_phi_deg": 0}
    with pytest.warns(AntrangeWarning, match="3.0 degrees"):
        scan_pattern(scan_of(theta, 0, [0, 0, 0, 90, 90, 90], columns=columns))


def test_what_a_partial_scan_has_not_reached_is_nan():
    theta = np.array([-20, 0, 20, 20, 0])
    pattern = scan_pattern(scan_of(theta, 30, [0, 0, 0, 90, 90]))
    assert np.isnan(pattern.e_phi[0, :, 0]).tolist() == [True, False, False]
    assert np.isnan(pattern.gain_db[0, :, 0]).tolist() == [True, False, False]
    assert_true_field(pattern)


def test_several_cuts_and_their_reference_returns():
    theta, phi = np.tile(np.arange(-90, 91, 10), 2), np.repeat([0, 90], 19)
    scan = scan_of(np.append(theta, 0), np.append(phi, 0), 0, reference=np.arange(39) == 38)
    drifted = replace(scan, traces={"S21": np.where(scan.reference[:, None], 99, scan.s21)})
    pattern = scan_pattern(drifted)
    np.testing.assert_allclose(pattern.e_theta[0], truth(pattern.theta_deg[:, None], np.array([0, 90]))[0], atol=1e-12)


def raster(azimuth_on_top, channels, widest=60):
    """The directions and source angles of a gimbal, from its rotation matrices."""
    a, e, s = np.radians(np.meshgrid(np.arange(-widest, widest + 1, 5), np.arange(-widest, widest + 1, 5), channels))
    o, i = 0 * a, 0 * a + 1
    yaw = np.moveaxis([[np.cos(a), o, np.sin(a)], [o, i, o], [-np.sin(a), o, np.cos(a)]], (0, 1), (-2, -1))
    pitch = np.moveaxis([[i, o, o], [o, np.cos(e), np.sin(e)], [o, -np.sin(e), np.cos(e)]], (0, 1), (-2, -1))
    matrix = yaw @ pitch if azimuth_on_top else pitch @ yaw
    x, y, z = np.moveaxis(matrix[..., 2], -1, 0)
    theta, phi = np.degrees(np.arctan2(np.hypot(x, y), z)), np.degrees(np.arctan2(y, x))
    wave = matrix[..., 0] * np.cos(s)[..., None] + matrix[..., 1] * np.sin(s)[..., None]
    along_theta, along_phi = ((wave * unit).sum(-1) for unit in basis(theta, phi))
    return scan_of(theta, phi, np.degrees(np.arctan2(along_phi, along_theta)), meta={"spinning": False})


@pytest.mark.parametrize("azimuth_on_top", [True, False])
@pytest.mark.parametrize("widest", [60, 90])
def test_a_raster_of_azimuth_and_elevation_is_resampled(azimuth_on_top, widest):
    pattern = scan_pattern(raster(azimuth_on_top, [0, 90], widest))
    assert pattern.theta_deg[1] == 5
    assert not np.isnan(pattern.gain_db[:, pattern.theta_deg <= widest]).any()
    assert widest == 90 or np.isnan(pattern.gain_db[:, pattern.theta_deg > widest][:, :, 0]).all()
    assert_true_field(pattern, 1e-4)


def test_a_raster_of_one_channel_keeps_its_levels():
    pattern = scan_pattern(raster(True, [0]))
    within = pattern.theta_deg <= 60
    np.testing.assert_allclose(
        pattern.gain_db[0, within, 0], 20 * np.log10(abs(truth(pattern.theta_deg[within], 0)[0]))
    )


def test_spinning_scans_are_sent_to_rotating_linear():
    theta = np.arange(-90, 90.0)
    for scan in (scan_of(theta, 0, 25 * theta), scan_of(theta[:, None], 0, np.arange(0, 180, 20))):
        with pytest.raises(InputError, match="calibrate rotating-linear"):
            scan_pattern(scan)
    assert not is_spinning(scan_of(90, PHI, -PHI))


def test_level_and_marks_are_passed_on():
    meta = {"level": "gain", "trusted_hz": [0.5e9, 1.5e9], "trusted_above_db": [-10, -100], "distance_m": 3}
    pattern = scan_pattern(scan_of([0, 55, 90], 0, 0, name="a", meta=meta))
    assert (pattern.level, pattern.name, pattern.meta["distance_m"]) == ("gain", "a", 3)
    assert pattern.layers["unreliable"][:, :, 0].tolist() == [[0, 1, 0], [1, 1, 1]]


def test_an_empty_scan_says_so():
    with pytest.raises(InputError, match="no points"):
        scan_pattern(scan_of(0, 0, 0, reference=True))
