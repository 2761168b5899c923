"""The virtual range's physics, each error alone, against closed forms."""

import numpy as np
import pytest
import skrf
from scipy.spatial.transform import Rotation

from antrange._core.errors import InputError
from antrange.instruments import PositionerSpec, SweepSpec
from antrange.instruments._mounts import MOUNTS
from antrange.instruments.simulated import RangeSpec, VirtualRange
from antrange.instruments.simulated._rig import VirtualRig
from antrange.pattern import Pattern
from tests.instruments.ranges import C, displaced_dipole, expected_s21, friis

F = np.array([1e9, 1.37e9, 2e9])


def s21(theta=0, phi=0, source=0, *, antenna=displaced_dipole, time_s=0, **errors):
    return VirtualRange(antenna, RangeSpec(**errors)).scan(F, theta, phi, source, time_s=time_s).s21


def db(values):
    return 20 * np.log10(np.abs(values))


def test_friis():
    # 1.76 dBi and 10 dBi, 3 m apart at 1 GHz, where free space takes 41.99 dB.
    assert db(s21()[0, 0]) == pytest.approx(1.761 + 10 - 41.990, abs=1e-3)
    np.testing.assert_allclose(s21([-130, 20, 250]), expected_s21(F, np.c_[[-130, 20, 250]]))
    table = [[1e9, 6], [2e9, 16]]
    ratio = friis(F, 7, np.array([6, 9.7, 16])) / friis(F)
    np.testing.assert_allclose(s21(distance_m=7, source_gain_db=table), s21() * ratio)


def test_cable_feed_and_drift():
    factor = 10 ** (-4.5 / 20) * np.exp(-2j * np.pi * F * 7e-9)
    np.testing.assert_allclose(s21(cable_loss_db=3, feed_loss_db=1.5, cable_delay_s=7e-9), s21() * factor)
    drifted = s21(time_s=7200, drift_db_per_hour=0.1, drift_deg_per_hour=45)
    np.testing.assert_allclose(drifted, s21() * 1j * 10 ** (0.2 / 20))


def test_mismatch_is_that_of_cascaded_networks():
    keys = {"return_loss_db": 5.5, "reflection_phase_deg": 40, "reflection_delay_s": 1e-9}
    scan = VirtualRange(displaced_dipole, RangeSpec(**keys)).scan(F, 0, 0, parameters=["S11", "S21"])
    gamma = 10 ** (-5.5 / 20) * np.exp(1j * np.radians(40) - 2j * np.pi * F * 1e-9)
    np.testing.assert_allclose(scan.traces["S11"][0], gamma)
    np.testing.assert_allclose(db(s21() / scan.s21), 1.438, atol=1e-3)
    antenna = skrf.Network(f=F, f_unit="Hz", s=[[[g, t], [t, 0]] for g, t in zip(gamma, scan.s21[0], strict=True)])
    port = skrf.Network(f=F, f_unit="Hz", s=[[[0, 1], [1, 0.1j]]] * 3)
    np.testing.assert_allclose(s21(port_return_loss_db=20, port_phase_deg=90, **keys)[0], (port**antenna).s[:, 1, 0])


def test_the_sources_polarisation():
    np.testing.assert_allclose(s21(source=[30, 120]), s21() * np.c_[[np.sqrt(3) / 2, -0.5]])
    np.testing.assert_allclose(s21(source=20, source_tilt_deg=10), s21(source=30))
    np.testing.assert_allclose(db(s21(source=90, source_cross_polar_db=-25) / s21(source_cross_polar_db=-25)), -25)
    imbalance = {"imbalance_db": 1, "imbalance_deg": 90}
    np.testing.assert_allclose(s21(**imbalance), s21())
    np.testing.assert_allclose(s21(0, 90, 90, **imbalance), -s21() * 1j * 10 ** (1 / 20))


def test_a_spinning_source_traces_the_axial_ratio():
    ripple = db(s21(source=np.arange(0, 180, 15), antenna=lambda *_: (1, -0.5j))[:, 0])
    assert np.ptp(ripple) == pytest.approx(6.0206, abs=1e-4)


@pytest.mark.parametrize("mount", MOUNTS)
def test_an_echo_is_a_second_plane_wave_on_every_mount(mount):
    echo = {"level_db": -20, "delay_s": 11e-9, "azimuth_deg": 40, "elevation_deg": -25, "phase_deg": 180}
    theta, phi, source = np.random.default_rng(1).uniform(-180, 180, (3, 20))
    scan = VirtualRange(displaced_dipole, RangeSpec(echoes=[echo]), mount=mount).scan(F, theta, phi, source)
    # The dipole picks up the x part of each wave, with the phase of its place on z.
    axis_deg = MOUNTS[mount].to_axes(theta, phi, source)["source"]
    to_antenna = Rotation.from_euler("ZYZ", np.transpose([phi, theta, source - axis_deg]), degrees=True)
    sent = Rotation.from_euler("Z", axis_deg[:, None], degrees=True)

    def wave(arrival):
        frame = to_antenna * arrival * sent
        return frame.apply([1, 0, 0])[:, :1] * np.exp(2j * np.pi * F / C * 0.1 * frame.apply([0, 0, 1])[:, 2:])

    stray = -0.1 * np.exp(-2j * np.pi * F * 11e-9) * wave(Rotation.from_euler("YX", [40, 25], degrees=True))
    np.testing.assert_allclose(scan.s21, np.sqrt(1.5) * friis(F) * (wave(Rotation.identity()) + stray), atol=1e-11)


def test_pointing_and_backlash():
    np.testing.assert_allclose(s21(30, 10, pointing_error_deg={"azimuth": 2, "roll": -1}), s21(32, 9))
    np.testing.assert_allclose(s21([10, 20, 10], backlash_deg=1), s21([9.5, 19.5, 10.5]))
    jittered = s21(np.full(4000, 45), pointing_jitter_deg=0.5)[:, 0] / s21(45)[0, 0]
    assert np.abs(jittered).std() == pytest.approx(np.radians(0.5), rel=0.05)


@pytest.mark.parametrize(
    ("keys", "change_db"), [({}, 0), ({"if_bandwidth_hz": 10}, -20), ({"averages": 10}, -10), ({"power_dbm": -7}, 7)]
)
def test_noise(keys, change_db):
    def noise(seed):
        noisy = VirtualRange(displaced_dipole, RangeSpec(noise_floor_db=-90, seed=seed))
        return noisy.scan(F, np.zeros(4000), 0, **keys).s21 - s21()

    assert db(noise(1).std()) == pytest.approx(-90 + change_db, abs=0.15)
    assert (noise(1) == noise(1)).all()
    assert (noise(1) != noise(2)).all()


def test_trace_noise():
    assert db(s21(np.zeros(4000), trace_noise_db=0.05) / s21()).std() == pytest.approx(0.05, rel=0.03)


def test_the_horn_has_its_gain_and_none_of_the_antennas_losses():
    spec = RangeSpec(feed_loss_db=2, return_loss_db=6, horn={"gain_db": [[1e9, 10], [2e9, 20]]})
    horn = VirtualRange(displaced_dipole, spec).with_horn()
    np.testing.assert_allclose(db(horn.scan(F, 0, 0).s21[0] / friis(F)), [10, 13.7, 20])
    cos, weights = np.polynomial.legendre.leggauss(100)
    gain = np.abs(horn.scan(F, np.degrees(np.arccos(cos)), 0).s21 / friis(F)) ** 2
    np.testing.assert_allclose(weights @ gain / 2, 1)
    with pytest.raises(InputError, match=r"horn\.gain_db covers 1 GHz to 2 GHz, not 3 GHz"):
        horn.scan(3e9, 0, 0)


def test_a_pattern_stands_in_for_its_field():
    theta, phi, frequency = np.arange(0, 181, 2.0), np.arange(0, 360, 5.0), np.linspace(1e9, 2e9, 21)
    fields = displaced_dipole(*(grid.ravel() for grid in np.meshgrid(theta, phi, indexing="ij")), frequency)
    shaped = [field.reshape(21, 91, 72) for field in fields]
    pattern = Pattern(frequency, theta, phi, {"theta": shaped[0], "phi": shaped[1]})
    np.testing.assert_allclose(s21(-33, 47, 10, antenna=pattern), s21(-33, 47, 10), rtol=2e-3)
    with pytest.raises(InputError, match="covers only 1 GHz to 2 GHz"):
        VirtualRange(pattern).scan(3e9, 0, 0)


def test_a_cut_of_magnitudes_lies_along_theta_and_has_nothing_off_its_plane():
    cut = Pattern.from_db(None, [-40, -20, 0, 20, 40], 0, [-9, -4, 3, -2, -7])
    np.testing.assert_allclose(s21([-20, 20], antenna=cut), friis(F) * 10 ** (np.c_[[-4, -2]] / 20))
    with pytest.raises(InputError, match="no value at theta = 20, phi = 45"):
        s21(20, 45, antenna=cut)


@pytest.mark.parametrize("mount", MOUNTS)
def test_the_wire_gives_what_the_vectorised_scan_does(mount):
    spec = RangeSpec(
        echoes=[{"azimuth_deg": 30}],
        source_cross_polar_db=-20,
        imbalance_deg=5,
        return_loss_db=9,
        port_return_loss_db=15,
        pointing_error_deg=0.3,
        backlash_deg={"azimuth": 0.7, "source": 2},
    )
    points = np.array([(theta, phi, 20 + phi / 2) for phi in (0, 33, 36) for theta in (-41, -3, 2, 17.5, 17)]).T
    axes = {name: {"driver": "grbl"} for name in MOUNTS[mount].axes}
    targets = MOUNTS[mount].to_axes(*points)
    positioner = PositionerSpec(mount=mount, **axes)
    with VirtualRig(VirtualRange(displaced_dipole, spec, mount=mount), positioner=positioner) as rig:
        frequency = rig.vna.configure(SweepSpec(start_hz=1e9, stop_hz=2e9, points=5)).frequency_hz
        readings = []
        for index in range(points.shape[1]):
            rig.stage.move({name: column[index] for name, column in targets.items()})
            readings.append(rig.vna.sweep()["S21"])
    direct = VirtualRange(displaced_dipole, spec, mount=mount).scan(frequency, *points)
    np.testing.assert_allclose(readings, direct.s21, atol=1e-6)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"return_loss_db": -10}, "return_loss_db: should be above 0"),
        ({"cable_loss_db": [1, 2, 3]}, "cable_loss_db: should be a number of decibels, or rows"),
        ({"source_gain_db": [[2e9, 1], [1e9, 1]]}, "should rise"),
        ({"backlash_deg": {"azimut": 1}}, "did you mean 'azimuth'"),
        ({"backlash_deg": {"elevation": 1}}, "has no elevation axis"),
    ],
)
def test_a_bad_range_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        s21(**keys)
