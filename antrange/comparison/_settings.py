"""What the user can choose about a comparison."""

from pydantic import PositiveFloat, field_validator

from antrange._core.errors import InputError, unknown
from antrange._core.spec import Spec
from antrange.pattern._polarisation import COMPONENTS

RANGE_DB = 30.0


class Settings(Spec):
    """The options that `compare` and `fit` share; `compare` describes them."""

    within_db: PositiveFloat | None = None
    range_db: PositiveFloat = RANGE_DB
    align: bool = False
    component: str | None = None
    solid_angle: bool = True
    theta_deg: tuple[float, float] | None = None
    phi_deg: tuple[float, float] | None = None
    scale: PositiveFloat | None = None
    all_frequencies: bool = False

    @field_validator("component")
    @classmethod
    def _known_component(cls, name: str | None) -> str | None:
        if name is not None and name.lower() not in COMPONENTS:
            raise unknown("component", name, COMPONENTS)
        return name and name.lower()

    @field_validator("theta_deg", "phi_deg")
    @classmethod
    def _rising(cls, sector: tuple[float, float] | None) -> tuple[float, float] | None:
        if sector is not None and sector[0] > sector[1]:
            raise InputError("should run from low to high; write a sector across 0 as -30:30")
        return sector
