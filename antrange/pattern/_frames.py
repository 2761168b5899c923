"""Directions, their unit vectors and rotations."""

import numpy as np
from numpy.typing import ArrayLike

from antrange._core.units import Floats


def unit_vectors(theta_deg: ArrayLike, phi_deg: ArrayLike) -> tuple[Floats, Floats, Floats]:
    """The r, θ and φ unit vectors, with x, y and z along a new last axis."""
    theta, phi = np.radians(theta_deg), np.radians(phi_deg)
    sin_t, cos_t, sin_p, cos_p = np.broadcast_arrays(np.sin(theta), np.cos(theta), np.sin(phi), np.cos(phi))
    return (
        np.stack([sin_t * cos_p, sin_t * sin_p, cos_t], axis=-1),
        np.stack([cos_t * cos_p, cos_t * sin_p, -sin_t], axis=-1),
        np.stack([-sin_p, cos_p, np.zeros_like(sin_p)], axis=-1),
    )


def angles(vector: Floats) -> tuple[Floats, Floats]:
    """θ in [0, 180] and φ in [0, 360) of vectors with x, y and z along the last axis."""
    x, y, z = vector[..., 0], vector[..., 1], vector[..., 2]
    return np.degrees(np.arctan2(np.hypot(x, y), z)), np.degrees(np.arctan2(y, x)) % 360 % 360


def fold(theta_deg: ArrayLike, phi_deg: ArrayLike) -> tuple[Floats, Floats, Floats]:
    """The same directions with θ in [0, 180], and the sign (±1) that Eθ and Eφ take in the change."""
    theta = np.asarray(theta_deg, dtype=float) % 360
    beyond = theta > 180
    beyond |= (theta == 180) & (np.asarray(theta_deg) < 0)
    phi = (np.asarray(phi_deg, dtype=float) + np.where(beyond, 180, 0)) % 360
    return np.where(beyond, 360 - theta, theta), phi, np.where(beyond, -1.0, 1.0)


def euler_matrix(yaw_deg: float = 0, pitch_deg: float = 0, roll_deg: float = 0) -> Floats:
    """The z-y-z rotation that takes an antenna's own axes to the range's.

    The antenna's +z ends at θ = pitch, φ = yaw; roll turns it about that axis.
    """

    def about(first: int, second: int, angle_deg: float) -> Floats:
        cos, sin = np.cos(np.radians(angle_deg)), np.sin(np.radians(angle_deg))
        matrix = np.eye(3)
        matrix[np.ix_([first, second], [first, second])] = [[cos, -sin], [sin, cos]]
        return matrix

    return about(0, 1, yaw_deg) @ about(2, 0, pitch_deg) @ about(0, 1, roll_deg)


def own_directions(matrix: Floats, theta_deg: ArrayLike, phi_deg: ArrayLike) -> tuple[Floats, Floats, Floats]:
    """θ and φ as a rotated antenna sees them, and the angle from its θ unit vector to the range's."""
    radial, along_theta, _ = unit_vectors(theta_deg, phi_deg)
    theta, phi = angles(radial @ matrix)
    _, own_theta, own_phi = unit_vectors(theta, phi)
    seen = along_theta @ matrix
    twist = np.arctan2(np.einsum("...i,...i", seen, own_phi), np.einsum("...i,...i", seen, own_theta))
    return theta, phi, np.degrees(twist)
