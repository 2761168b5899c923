"""The mounts' maps against SciPy's rotations."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from antrange.instruments._mounts import MOUNTS

RANDOM = np.random.default_rng(5).uniform(-360, 360, (3, 300))
SPECIAL = np.reshape(np.meshgrid(*[[-180.0, -90, 0, 30, 90, 180, 270]] * 3), (3, -1))
ANGLES = np.hstack([RANDOM, SPECIAL])


def attitude(name, axes):
    """From the antenna's frame to the range's (x across, y up, z to the source); the lower axis comes first."""
    azimuth = axes["azimuth"]
    order, turns = {
        "roll-over-azimuth": lambda: ("YZ", [-azimuth, -axes["roll"]]),
        "azimuth-over-elevation": lambda: ("XY", [axes["elevation"], -azimuth]),
        "elevation-over-azimuth": lambda: ("YX", [-azimuth, axes["elevation"]]),
        "turntable": lambda: ("XY", [axes["elevation"], -azimuth]),
    }[name]()
    stack = Rotation.from_euler(order, np.transpose(turns), degrees=True)
    # On the turntable the antenna's x faces the source and its z is up.
    return stack * Rotation.from_matrix([[0, 1, 0], [0, 0, 1], [1, 0, 0]]) if name == "turntable" else stack


def seen_by_antenna(name, axes):
    source = np.radians(axes["source"])
    back = attitude(name, axes).inv()
    return back.apply([0, 0, 1]), back.apply(np.transpose([np.cos(source), np.sin(source), 0 * source]))


def vectors(*angles_deg):
    theta, phi, source = np.radians(angles_deg)
    frame = Rotation.from_euler("ZYZ", np.transpose([phi, theta, source]))
    return frame.apply([0, 0, 1]), frame.apply([1, 0, 0])


@pytest.mark.parametrize("name", MOUNTS)
@pytest.mark.parametrize("near", [None, ANGLES[1::-1]])
def test_axes_to_antenna(name, near):
    axes = dict(zip(MOUNTS[name].axes, ANGLES, strict=True))
    np.testing.assert_allclose(vectors(*MOUNTS[name].to_antenna(axes, near)), seen_by_antenna(name, axes), atol=1e-8)


@pytest.mark.parametrize("name", MOUNTS)
def test_antenna_to_axes_and_back(name):
    axes = MOUNTS[name].to_axes(*ANGLES)
    np.testing.assert_allclose(seen_by_antenna(name, axes), vectors(*ANGLES), atol=1e-8)
    theta, phi, source = MOUNTS[name].to_antenna(axes, ANGLES[:2])
    # One direction is 0.003° from a pole, where φ is ill-conditioned.
    np.testing.assert_allclose(
        [theta, phi, np.sin(np.radians(source - ANGLES[2]) / 2)], [*ANGLES[:2], 0 * phi], atol=1e-4
    )


@pytest.mark.parametrize("name", ["roll-over-azimuth", "azimuth-over-elevation", "elevation-over-azimuth"])
def test_the_principal_cut_turns_the_azimuth_alone(name):
    theta = np.arange(-180.0, 181, 15)
    axes = MOUNTS[name].to_axes(theta, 0, 0)
    assert axes.pop("azimuth").tolist() == theta.tolist()
    assert not np.any(list(axes.values()))
