"""Files as runs."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from antrange._core.files import PathLike
from antrange.db._records import Draft

if TYPE_CHECKING:
    from antrange.formats._options import ReadOptions


def file_draft(paths: Sequence[PathLike], options: "ReadOptions | None") -> Draft:
    """An unsaved import of the files, keyed by their hashes and the options. Its item "data" is what they hold."""
    raise NotImplementedError
