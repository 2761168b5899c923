"""What the user can say about a file that the file doesn't say itself."""

import codecs
import re
from typing import Any, Literal

from pydantic import PositiveFloat, PositiveInt, field_validator

from antrange._core.errors import InputError, unknown
from antrange._core.spec import Spec
from antrange.formats._units import UNITS, parse_hertz, unit_named
from antrange.pattern._pattern import Level
from antrange.pattern._polarisation import COMPONENTS

# The angle that is fixed in each named plane. E and H are those of an antenna that looks along z, polarised along x.
PLANES = {
    **dict.fromkeys(("xz", "e", "vertical", "elevation"), ("phi", 0.0)),
    **dict.fromkeys(("yz", "h"), ("phi", 90.0)),
    **dict.fromkeys(("xy", "horizontal", "azimuth"), ("theta", 90.0)),
}


def fixed_angle(plane: str) -> tuple[str, float]:
    """Which angle a plane holds fixed, "theta" or "phi", and at what value."""
    if given := re.fullmatch(r"(theta|phi)\s*=\s*([-+]?\d{1,3}(?:\.\d*)?)", plane):
        return given[1], float(given[2])
    if plane not in PLANES:
        raise InputError(f"{plane!r} should be phi=DEG, theta=DEG or one of {', '.join(PLANES)}")
    return PLANES[plane]


class ReadOptions(Spec):
    """Options for reading a file. All are optional.

    `format` overrides recognition. `frequency_hz` states the frequency, or picks the nearest of a pattern's;
    `frequencies_hz` states one for each set of a file that has several, and `block` picks one set, from 1.
    `column` picks the level to read, by heading or by number from 1. `columns` maps any role, such as "theta",
    to a column, and `units` any role to its unit. `plane` says where a cut lies, `zero_deg` the θ or φ at which
    its 0 points, and `reverse` that its angle runs the other way. `level` and `polarisation` say what was
    measured. Readings at or under `floor_db` are marked as clipped. `sheet`, `decimal` and `encoding` settle how
    a table was saved.
    """

    format: str | None = None
    frequency_hz: PositiveFloat | None = None
    frequencies_hz: tuple[PositiveFloat, ...] | None = None
    block: PositiveInt | None = None
    column: str | None = None
    columns: dict[str, str] = {}  # noqa: RUF012 (pydantic copies defaults)
    units: dict[str, str] = {}  # noqa: RUF012
    plane: str | None = None
    zero_deg: float | None = None
    reverse: bool = False
    level: Level | None = None
    polarisation: str | None = None
    floor_db: float | None = None
    sheet: str | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None

    @field_validator("frequency_hz", mode="before")
    @classmethod
    def _one_frequency(cls, value: Any) -> Any:
        return parse_hertz(value) if isinstance(value, str) else value

    @field_validator("frequencies_hz", mode="before")
    @classmethod
    def _many_frequencies(cls, value: Any) -> Any:
        return [parse_hertz(part) for part in value.split(",")] if isinstance(value, str) else value

    @field_validator("column", "sheet", mode="before")
    @classmethod
    def _number_as_text(cls, value: Any) -> Any:
        return str(value) if isinstance(value, int) else value

    @field_validator("columns", mode="before")
    @classmethod
    def _roles(cls, value: Any) -> Any:
        return {str(k).lower(): str(v) for k, v in value.items()} if isinstance(value, dict) else value

    @field_validator("units")
    @classmethod
    def _known_units(cls, value: dict[str, str]) -> dict[str, str]:
        for unit in value.values():
            if not unit_named(unit):
                raise unknown("unit", unit, UNITS)
        return {role.lower(): unit_named(unit) for role, unit in value.items()}

    @field_validator("plane")
    @classmethod
    def _known_plane(cls, value: str | None) -> str | None:
        if value is not None:
            value = re.sub(r"[- ]?plane$", "", value.strip().lower())
            fixed_angle(value)
        return value

    @field_validator("level", mode="before")
    @classmethod
    def _either_spelling(cls, value: Any) -> Any:
        return re.sub(r"reali[sz]ed[ _-]?", "realised-", value.lower()) if isinstance(value, str) else value

    @field_validator("polarisation")
    @classmethod
    def _known_component(cls, value: str | None) -> str | None:
        if value is not None and value.lower() not in COMPONENTS:
            raise unknown("polarisation", value, COMPONENTS)
        return value and value.lower()

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, value: str | None) -> str | None:
        try:
            "a".encode(value or "utf-8")
        except (LookupError, ValueError):
            raise InputError(f"{value!r} is not a text encoding; examples are cp1251 and shift_jis") from None
        return value and codecs.lookup(value).name
