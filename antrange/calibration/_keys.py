"""Kinds of key that a budget and the calibration steps share."""

from typing import Annotated, Any

from pydantic import AfterValidator, Field

from antrange._core.errors import InputError


def _positive(value: float) -> float:
    if not 1e-3 <= abs(value) <= 300:
        raise InputError(f"should be above 0 (total reflection) and at most 300, not {value:g}")
    return abs(value)


# Half the world writes a return loss with a minus sign, and a passive antenna leaves no doubt.
ReturnLoss = Annotated[float, AfterValidator(_positive)]
Decibels = Annotated[float, Field(ge=-300, le=300)]
Distance = Annotated[float, Field(gt=0, le=1e9)]


def about(text: str, default: Any = None) -> Any:
    """A key, with the words that the command's help shows."""
    return Field(default, description=text)
