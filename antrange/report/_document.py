"""A report's content, apart from how HTML or PDF shows it. All text is plain text."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Tone = Literal["plain", "good", "warning", "bad"]


@dataclass(frozen=True)
class Text:
    """A paragraph."""

    text: str
    tone: Tone = "plain"


@dataclass(frozen=True)
class Table:
    """Cells are text, numbers or None; a Text cell is coloured by its tone."""

    columns: Sequence[str]
    rows: Sequence[Sequence[Any]]
    caption: str = ""


@dataclass(frozen=True)
class Plot:
    """`draw` fills an empty figure of constrained layout, as wide as the page, in the report's style."""

    caption: str
    draw: Callable[["Figure"], object]
    height_in: float = 3.6


Block = Text | Table | Plot


@dataclass(frozen=True)
class Section:
    """A heading and what stands under it. An empty section is left out."""

    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Document:
    """The verdict and findings come before the sections."""

    title: str
    sections: Sequence[Section]
    subtitle: str = ""
    verdict: Text | None = None
    findings: Sequence[Text] = ()
