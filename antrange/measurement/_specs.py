"""Model specs from TOML files."""

from antrange._core.errors import naming
from antrange._core.files import PathLike, read_toml
from antrange.models._base import Model
from antrange.models._registry import from_spec


def read_spec(path: PathLike) -> Model:
    """The model that a TOML file describes."""
    with naming(path):
        return from_spec(read_toml(path))
