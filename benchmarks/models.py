"""A 1-degree sphere of the cylinder slot and of the conical array, against term-by-term SciPy loops.

Each time is for a model not seen before, so it includes the integral that scales it to directivity.
The loops are written from the same formulas, use whole arrays for each term, and don't scale their result.
"""

import time

import numpy as np
from scipy.spatial.transform import Rotation
from scipy.special import h2vp, hankel2, jv

from antrange.models import ConicalArray, CylinderSlot

HZ, K = 2997924580, 20 * np.pi
THETA, PHI = np.radians(np.arange(181.0))[:, None], np.radians(np.arange(360.0))[None]
PATCH = {"radius_m": 0.018533, "height_m": 0.00159, "eps_r": 2.52, "sense": "lhcp"}


def slot(nudge):
    return CylinderSlot(frequency_hz=HZ, radius_m=(20 + nudge) / K).pattern()


def slot_loop(nudge):
    ka, theta = 20 + nudge, np.clip(THETA, 1e-3, np.pi - 1e-3)
    e_theta = e_phi = 0
    for n in range(57):
        term = (2 if n else 1) * 1j**n * np.cos(n * np.pi / (2 * ka)) / (ka**2 - n**2)
        e_theta = e_theta + term / hankel2(n, ka * np.sin(theta)) * np.cos(n * PHI)
        e_phi = e_phi + term * n / h2vp(n, ka * np.sin(theta)) * np.sin(n * PHI)
    return ka / np.sin(theta) * e_theta, np.cos(theta) / np.sin(theta) ** 2 * e_phi


def cone(nudge):
    keys = {"elements": 10, "active": 3, "distance_m": 0.0825, "polar_deg": 77.16, "tilt_deg": 45 + nudge}
    return ConicalArray(frequency_hz=HZ, patch=PATCH, **keys).pattern()


def basis(theta, phi):
    theta, phi = np.broadcast_arrays(theta, phi)
    sin, cos = np.sin(theta), np.cos(theta)
    return (
        np.stack([sin * np.cos(phi), sin * np.sin(phi), cos], axis=-1),
        np.stack([cos * np.cos(phi), cos * np.sin(phi), -sin], axis=-1),
        np.stack([-np.sin(phi), np.cos(phi), 0 * phi], axis=-1),
    )


def cone_loop(nudge):
    radial, along_theta, along_phi = basis(THETA, PHI)
    total = 0
    for yaw in (-36, 0, 36):
        matrix = Rotation.from_euler("ZYZ", [yaw, 45 + nudge, -yaw], degrees=True).as_matrix()
        x, y, z = np.moveaxis(radial @ matrix, -1, 0)
        theta, phi = np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)
        j0, j1, j2 = (jv(n, K * PATCH["radius_m"] * np.sin(theta)) for n in range(3))
        f, g = j0 - j2 + 2j * (0.02269 + 0.20171j) * j1 * np.sin(theta), (j0 + j2) * z
        _, own_theta, own_phi = basis(theta, phi)
        place = 0.0825 * basis(np.radians(77.16), np.radians(yaw))[0]
        phase = (z > -1e-12) * np.exp(1j * (phi + K * radial @ place))
        total = total + ((f * phase)[..., None] * own_theta + (1j * g * phase)[..., None] * own_phi) @ matrix.T
    return np.sum(total * along_theta, axis=-1), np.sum(total * along_phi, axis=-1)


def best(work):
    times = []
    for trial in range(1, 8):
        start = time.perf_counter()
        result = work(trial * 1e-6)
        times.append(time.perf_counter() - start)
    return 1000 * min(times), result


def main():
    for name, model, loop, target in (("Slot, ka = 20", slot, slot_loop, 50), ("Conical array", cone, cone_loop, 150)):
        (ours_ms, pattern), (loop_ms, fields) = best(model), best(loop)
        ours, theirs = np.array([pattern.e_theta[0], pattern.e_phi[0]])[:, 1:-1], np.array(fields)[:, 1:-1]
        error = np.abs(theirs * np.vdot(theirs, ours) / np.vdot(theirs, theirs) - ours).max() / np.abs(ours).max()
        print(
            f"{name}: {ours_ms:.1f} ms (target {target}); SciPy loop {loop_ms:.0f} ms, {loop_ms / ours_ms:.1f} times "
            f"as long; they differ by {error:.0e} of the peak"
        )


if __name__ == "__main__":
    main()
