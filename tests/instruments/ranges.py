"""A range whose readings are known in closed form, and differ at every angle and frequency."""

import numpy as np

from antrange.instruments import PositionerSpec, VnaSpec
from antrange.instruments.simulated import RangeSpec, VirtualRange
from antrange.instruments.simulated._rig import VirtualRig

C = 299_792_458.0
ANALYSERS = ("pna", "ena", "cmt", "rohde-schwarz", "hp8753", "nanovna", "librevna")
CONTROLLERS = ("gs232", "gs232a", "rotctld", "grbl", "ets2090")
# LibreVNA sends six digits.
PRECISION = 1e-5


def displaced_dipole(theta_deg, phi_deg, frequency_hz):
    """A short dipole along x, 0.1 m up the z axis."""
    theta, phi = np.radians(theta_deg), np.radians(phi_deg)
    phase = np.sqrt(1.5) * np.exp(2j * np.pi * frequency_hz[:, None] / C * 0.1 * np.cos(theta))
    return phase * np.cos(theta) * np.cos(phi), -phase * np.sin(phi)


def friis(frequency_hz, distance_m=3, source_gain_db=10):
    frequency_hz = np.asarray(frequency_hz)
    size = 10 ** (source_gain_db / 20) * C / frequency_hz / (4 * np.pi * distance_m)
    return size * np.exp(-2j * np.pi * frequency_hz * distance_m / C)


def expected_s21(frequency_hz, azimuth_deg):
    cos = np.cos(np.radians(azimuth_deg))
    return friis(frequency_hz) * np.sqrt(1.5) * cos * np.exp(2j * np.pi * frequency_hz / C * 0.1 * cos)


def rig_of(vna="pna", controller="gs232", *, axis=(), timeout_s=None, clock=None, faults=None, **errors):
    positioner = PositionerSpec(azimuth={"driver": controller, "timeout_s": timeout_s, **dict(axis)})
    virtual_range = VirtualRange(displaced_dipole, RangeSpec(**errors))
    return VirtualRig(virtual_range, VnaSpec(driver=vna, timeout_s=timeout_s), positioner, clock=clock, faults=faults)


def simulator(rig, name):
    return rig._servers[name].simulator
