"""Plans on a virtual range whose readings have a closed form."""

import numpy as np
import pytest

from antrange import InstrumentError, Store, measure

DIPOLE = {"model": "dipole", "frequency_hz": 1e9, "length_m": 0.149896229, "axis": "x"}
SWEEP = {"start_hz": 0.9e9, "stop_hz": 1.1e9, "points": 5}
CUT = {"kind": "cut", "theta_deg": "-60:60:20", "polarisation": "both", "phi_deg": 30}


def plan(scan=CUT, virtual=(), **tables):
    range_ = {"antenna": DIPOLE, "dispersive": False, "distance_m": 3, "source_gain_db": 10, **dict(virtual)}
    return {"antenna": "dipole", "scan": scan, "sweep": SWEEP, "virtual": range_, **tables}


def friis(scan):
    """|S21| of a half-wave dipole along x, 3 m from a 10 dBi source."""
    theta, phi, source = np.radians([scan.theta_deg, scan.phi_deg, scan.source_deg])
    along = np.sin(theta) * np.cos(phi)
    across = np.cos(theta) * np.cos(phi) * np.cos(source) - np.sin(phi) * np.sin(source)
    field = np.sqrt(1.640922) * np.cos(np.pi / 2 * along) * across / np.maximum(1 - along**2, 1e-12)
    return np.abs(field)[:, None] * np.sqrt(10) * 299_792_458 / scan.frequency_hz / (4 * np.pi * 3)


def content(scan, count=None):
    """All that two takings of a noise-free scan have in common."""
    arrays = [scan.theta_deg, scan.phi_deg, scan.source_deg, scan.reference, *scan.traces.values()]
    return [array[:count].tolist() for array in arrays]


def stop_after(count, error=KeyboardInterrupt):
    """An `on_point` that stops a run once it has passed on so many points."""
    seen = []

    def on_point(point):
        seen.append(point)
        if len(seen) == count:
            raise error

    return on_point


def interrupted(keys, count):
    """The run of a plan that was stopped after so many points."""
    with pytest.raises(KeyboardInterrupt):
        measure(keys, on_point=stop_after(count))
    return Store().runs()[-1]


def outcome(keys):
    """The run of a plan, whether or not an instrument stopped it; None if it never began."""
    store = Store()
    before = len(store.runs())
    try:
        return measure(keys, db=store)
    except InstrumentError:
        return next(iter(store.runs()[before:]), None)
