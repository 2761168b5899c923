"""The table of calibration methods."""

import importlib
from typing import TYPE_CHECKING

from antrange._core.errors import unknown

if TYPE_CHECKING:
    from antrange.measurement.steps._step import Step

# Method -> module and class, in the order in which a chain takes them.
METHODS = {
    "one-port": "steps._vna.OnePort",
    "two-port": "steps._vna.TwoPort",
    "drift": "steps._range.DriftStep",
    "noise": "steps._range.Noise",
    "gate": "steps._range.TimeGate",
    "transfer": "steps._gain.Transfer",
    "two-antenna": "steps._gain.TwoAntenna",
    "three-antenna": "steps._gain.ThreeAntenna",
    "rotating-linear": "steps._polarisation.RotatingLinear",
    "circular": "steps._polarisation.Circular",
    "total-gain": "steps._polarisation.TotalGain",
    "losses": "steps._losses.Losses",
    "uncertainty": "steps._uncertainty.Uncertainty",
    "snr": "_snr.SnrStep",
}


def step_class(method: object) -> "type[Step]":
    """The class of a method's step."""
    if not isinstance(method, str) or method not in METHODS:
        raise unknown("method", method, METHODS)
    module, _, name = METHODS[method].rpartition(".")
    found: type[Step] = getattr(importlib.import_module(f"antrange.measurement.{module}"), name)
    return found
