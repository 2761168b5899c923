"""Turning and moving an antenna."""

from collections.abc import Callable
from typing import Annotated

import numpy as np
from pydantic import Field

from antrange._core.spec import Spec
from antrange._core.units import Complexes, Floats
from antrange.pattern._frames import euler_matrix, unit_vectors

Fields = tuple[Complexes, Complexes]
Coordinate = Annotated[float, Field(ge=-1e6, le=1e6, strict=True)]

# A direction this near a ground plane lies in it, whatever rounding did.
GRAZING = 1e-12


class Placement(Spec):
    """The antenna is turned by z-y-z Euler angles, so that its +z ends at θ = pitch, φ = yaw, and then moved."""

    x_m: Coordinate = 0
    y_m: Coordinate = 0
    z_m: Coordinate = 0
    yaw_deg: float = 0
    pitch_deg: float = 0
    roll_deg: float = 0

    @property
    def _position(self) -> Floats:
        return np.array([self.x_m, self.y_m, self.z_m], dtype=float)

    @property
    def _matrix(self) -> Floats:
        return euler_matrix(self.yaw_deg, self.pitch_deg, self.roll_deg)


class Directions:
    """Angles that broadcast together, with their unit vectors as 3 x N arrays."""

    def __init__(self, theta_deg: Floats, phi_deg: Floats) -> None:
        self.theta_deg, self.phi_deg = theta_deg, phi_deg
        radial, along_theta, _ = unit_vectors(theta_deg, phi_deg)
        self.shape = radial.shape[:-1]
        self.radial, self.along_theta = (np.ascontiguousarray(v.reshape(-1, 3).T) for v in (radial, along_theta))

    def turned(self, field: Callable[[Floats, Floats], Fields], matrix: Floats, front_only: bool = False) -> Complexes:
        """Eθ and Eφ, as 2 x N, of an antenna under a rotation or a reflection of its currents."""
        result = np.zeros((2, self.radial.shape[1]), dtype=complex)
        if np.abs(matrix - np.eye(3)).max() < 1e-14:
            for part, values in zip(result, field(self.theta_deg, self.phi_deg), strict=True):
                part.reshape(self.shape)[...] = values
            return result
        lit = np.flatnonzero(matrix[:, 2] @ self.radial >= -GRAZING) if front_only else slice(None)
        (x, y, z), seen = matrix.T @ self.radial[:, lit], matrix.T @ self.along_theta[:, lit]
        across = np.sqrt(x * x + y * y)
        pole = across < GRAZING
        scale = 1 / np.where(pole, 1, across)
        cos_phi, sin_phi = np.where(pole, 1, x * scale), np.where(pole, 0, y * scale)
        e_theta, e_phi = field(np.degrees(np.arctan2(across, z)), np.degrees(np.arctan2(sin_phi, cos_phi)) % 360)
        cos = z * (cos_phi * seen[0] + sin_phi * seen[1]) - across * seen[2]
        sin = cos_phi * seen[1] - sin_phi * seen[0]
        hand = np.sign(np.linalg.det(matrix))
        result[0, lit] = e_theta * cos + e_phi * sin
        result[1, lit] = e_phi * (hand * cos) - e_theta * (hand * sin)
        return result
