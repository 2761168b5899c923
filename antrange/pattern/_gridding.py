"""From a scan's points to a pattern's grid."""

import numpy as np

from antrange._core.errors import InputError
from antrange._core.units import wrap_deg
from antrange.pattern._pattern import Pattern
from antrange.pattern._scan import Scan


def scan_pattern(scan: Scan) -> Pattern:
    """A scan's transmission as a relative pattern, from a source along θ, along φ, or each in turn."""
    taken = ~scan.reference
    fields = {}
    for name, angle in (("theta", 0), ("phi", 90)):
        along = np.cos(np.radians(wrap_deg(scan.source_deg[taken] - angle)))
        if (aligned := np.abs(along) > 0.9999).any():
            fields[name] = np.where(aligned[:, None], scan.s21[taken] * np.sign(along)[:, None], np.nan)
    if not fields:
        raise InputError("the source lies along neither θ nor φ")
    theta, phi = scan.theta_deg[taken, None], scan.phi_deg[taken, None]
    return Pattern.from_samples(scan.frequency_hz, theta, phi, fields, name=scan.name)
