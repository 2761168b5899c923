"""The table of models, by the name that a spec gives them."""

import importlib
from collections.abc import Mapping
from typing import Any

from antrange._core.errors import InputError, unknown
from antrange.models._base import Model

# Modules are imported on use: some bring in SciPy or numba.
MODELS = {
    "dipole": ("_dipole", "Dipole"),
    "monopole": ("_dipole", "Monopole"),
    "isotropic": ("_ideal", "Isotropic"),
    "cosine": ("_ideal", "Cosine"),
    "circular-patch": ("_circular_patch", "CircularPatch"),
    "rectangular-patch": ("_rectangular_patch", "RectangularPatch"),
    "horn": ("_horn", "Horn"),
    "waveguide": ("_waveguide", "Waveguide"),
    "circular-aperture": ("_circular_aperture", "CircularAperture"),
    "cylinder-slot": ("_cylinder_slot", "CylinderSlot"),
    "slotted-cylinder": ("_slotted_cylinder", "SlottedCylinder"),
    "parasitic-array": ("_parasitic_array", "ParasiticArray"),
    "array": ("_array", "Array"),
    "conical-array": ("_conical_array", "ConicalArray"),
    "measured": ("_measured", "Measured"),
    "ring-array": ("ring_array._model", "RingArray"),
    "fdtd": ("fdtd", "Fdtd"),
    "patch-on-plate": ("fdtd", "PatchOnPlate"),
    "choke-ring": ("fdtd", "ChokeRing"),
    "dielectric-cavity": ("fdtd", "DielectricCavity"),
    "scatterer": ("fdtd", "Scatterer"),
    "clutter-shield": ("fdtd", "ClutterShield"),
}


def from_spec(keys: Mapping[str, Any]) -> Model:
    """The model that a spec's table describes."""
    if "model" not in keys:
        raise InputError(f"model: is required; one of {', '.join(MODELS)}")
    if not isinstance(keys["model"], str) or keys["model"] not in MODELS:
        raise unknown("model", keys["model"], MODELS)
    module, name = MODELS[keys["model"]]
    kind: type[Model] = getattr(importlib.import_module(f"antrange.models.{module}"), name)
    return kind(**keys)
