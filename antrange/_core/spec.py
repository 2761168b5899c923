"""The base of everything that is written in TOML or Python and validated: specs, plans and options."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from antrange._core.errors import InputError, unknown


class Spec(BaseModel):
    """An immutable set of keys. An unknown key or an impossible value is an InputError that names it."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    if not TYPE_CHECKING:

        def __init__(self, /, **keys):
            try:
                super().__init__(**keys)
            except ValidationError as error:
                raise _explained(error) from None

        # Nested specs then report through the outermost one, with their whole dotted path.
        __init__.__pydantic_base_init__ = True

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, keys: Any) -> Any:
        if isinstance(keys, Mapping):
            fields = {field.alias or name: field for name, field in cls.model_fields.items()}
            for key, value in keys.items():
                if key not in fields:
                    raise unknown("key", key, fields)
                if isinstance(value, bool) and fields[key].annotation in (int, float, float | None):
                    raise InputError(f"{key}: should be a number, not {str(value).lower()}")
        return keys

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some keys changed."""
        return type(self)(**{**{name: getattr(self, name) for name in self.model_fields_set}, **changes})


def _explained(error: ValidationError) -> InputError:
    problems = []
    for problem in error.errors(include_url=False)[:4]:
        # Members of a union appear in the path under their type's name.
        parts = [str(part) for part in problem["loc"] if "[" not in str(part)]
        text = problem["msg"].removeprefix("Value error, ").replace("Input should", "should")
        if problem["type"] == "missing":
            text = "is required"
        elif problem["type"] != "value_error" and isinstance(problem["input"], str | int | float):
            text += f", not {problem['input']!r:.60}"
        problems.append(f"{'.'.join(parts)}: {text}" if parts else text)
    return InputError("; ".join(dict.fromkeys(problems)))
