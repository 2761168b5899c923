"""Closed-form fields of short currents, written without the product's help."""

import numpy as np

from antrange import Pattern

FREQUENCY_HZ = 299_792_458.0  # a wavelength of 1 m


def current(moment, theta_deg, phi_deg, at_m=(0, 0, 0), **keys):
    """The directivity pattern of a short current with a complex vector moment."""
    t, p = np.meshgrid(np.radians(theta_deg), np.radians(phi_deg), indexing="ij")
    x, y, z = np.asarray(moment, complex) * np.sqrt(1.5) / np.linalg.norm(moment)
    path = at_m[0] * np.sin(t) * np.cos(p) + at_m[1] * np.sin(t) * np.sin(p) + at_m[2] * np.cos(t)
    phase = np.exp(2j * np.pi * path)
    e_theta = (x * np.cos(t) * np.cos(p) + y * np.cos(t) * np.sin(p) - z * np.sin(t)) * phase
    e_phi = (-x * np.sin(p) + y * np.cos(p)) * phase
    return Pattern(
        FREQUENCY_HZ, theta_deg, phi_deg, {"theta": e_theta, "phi": e_phi}, **{"level": "directivity"} | keys
    )


def span(start, stop, step):
    return np.arange(start, stop + step / 2, step, dtype=float)


LAYOUTS = {
    "usual": (span(0, 180, 5), span(0, 355, 5)),
    "seam repeated": (span(0, 180, 5), span(0, 360, 5)),
    "phi signed": (span(0, 180, 5), span(-180, 180, 5)),
    "through the pole": (span(-180, 180, 5), span(0, 175, 5)),
    "through the pole, open": (span(-180, 175, 5), span(-90, 90, 5)),
    "theta negative": (span(-180, 0, 5), span(0, 360, 5)),
    "theta a whole turn": (span(0, 355, 5), span(0, 175, 5)),
}
