"""Antennas in closed form, and measurements of them, that owe nothing to the code under test."""

import numpy as np
from scipy.spatial.transform import Rotation

from antrange import Pattern

FREQUENCY_HZ = 915e6
WAVELENGTH_M = 299_792_458 / FREQUENCY_HZ
HALF_WAVE = {"model": "dipole", "frequency_hz": FREQUENCY_HZ, "length_m": WAVELENGTH_M / 2}
CIRCLE = np.arange(-180.0, 180)
SPHERE = np.arange(0.0, 181, 10), np.arange(0.0, 360, 15)


def dipole_field(theta_deg, wavelengths=0.5):
    """The field of a thin dipole along z; a half-wave one has a directivity of 1.64092."""
    theta, half = np.radians(theta_deg), np.pi * wavelengths
    sin = np.sin(theta)
    shape = (np.cos(half * np.cos(theta)) - np.cos(half)) / np.where(np.abs(sin) < 1e-9, np.inf, sin)
    return np.sqrt(1.640922) * np.abs(shape)


def dipole_db(theta_deg, wavelengths=0.5):
    return 20 * np.log10(np.maximum(dipole_field(theta_deg, wavelengths), 1e-15))


def cut(angle_deg, level_db, frequency_hz=FREQUENCY_HZ, **keys):
    return Pattern.from_db(frequency_hz, angle_deg, 0, level_db, **keys)


def horn_vector(direction, hand=0.0):
    """A Huygens source along z, polarised along x + j hand y, under a lopsided taper with a curved phase front."""
    x, y, z = np.moveaxis(direction, -1, 0)
    current = np.array([1, 1j * hand, 0])
    electric = current - (direction @ current)[..., None] * direction
    magnetic = -np.cross(direction, np.cross([0, 0, 1], current))
    taper = np.exp(-2.0 * x**2 - 0.7 * y**2 + 0.8 * x**3 + 0.6 * y**3 + 0.5 * (z - 1) + 1.5j * x**2)
    return (electric + magnetic) * taper[..., None]


def horn(
    theta_deg, phi_deg, *, turn_deg=(0, 0, 0), tilt_deg=0, centre_m=(0, 0, 0), level_db=0, hand=0.0, noise=0, rng=None
):
    """The horn as a range sees it when turned, displaced and probed askew. `noise` is added to each component."""
    theta, phi = np.meshgrid(np.radians(theta_deg), np.radians(phi_deg), indexing="ij")
    radial = np.stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)], axis=-1)
    across = np.stack([-np.sin(phi), np.cos(phi), 0 * phi], axis=-1)
    along = np.cross(across, radial)
    matrix = Rotation.from_rotvec(turn_deg, degrees=True).as_matrix()
    vector = horn_vector(radial @ matrix, hand) @ matrix.T * 10 ** (level_db / 20)
    vector = vector * np.exp(2j * np.pi / WAVELENGTH_M * radial @ np.array(centre_m, dtype=float))[..., None]
    cos, sin = np.cos(np.radians(tilt_deg)), np.sin(np.radians(tilt_deg))
    probes = {"theta": cos * along + sin * across, "phi": cos * across - sin * along}
    fields = {name: (vector * probe).sum(axis=-1) for name, probe in probes.items()}
    if noise:
        fields = {name: v + noise * (rng.normal(size=(*v.shape, 2)) @ [1, 1j]) for name, v in fields.items()}
    return Pattern(FREQUENCY_HZ, theta_deg, phi_deg, fields, level="gain")


def said(run, words):
    """Whether a finding or a note has the words."""
    return any(words in sentence for sentence in (*run.summary["findings"], *run.notes))
