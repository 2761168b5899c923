"""The table of papers, and the report of all their rows."""

import importlib
from typing import TYPE_CHECKING, Any

from antrange._core.errors import unknown
from antrange._core.files import PathLike
from antrange._core.progress import progress
from antrange.report._document import Document, Section, Table, Text
from antrange.report._render import check_report_path, write_document
from antrange.studies._papers._rows import Part, Row

if TYPE_CHECKING:
    import pandas as pd

# Each module has `parts() -> list[Part]`.
PAPERS = {
    "duven": ("Duven", ("_duven",)),
    "franczyk": ("Franczyk", ("_franczyk", "_scatterers")),
    "beyer": ("Beyer, Afanasjevs and Levanon", ("_beyer", "_pereira")),
    "fathy": ("Fathy and Hessel", ("_fathy",)),
    "bauregger": ("Bauregger, Walter and Enge", ("_bauregger",)),
}

_COLUMNS = (
    "where", "quantity", "published", "computed", "difference", "tolerance", "unit", "verdict", "reason", "against",
    "claim",
)  # fmt: skip
_SIGNS = {"at most": "≤", "at least": "≥"}


def _key(paper: str) -> str:
    """A paper by its first author, also as in "Fathy-Hessel" or "franczyk1987"."""
    for key in PAPERS:
        if paper.strip().lower().startswith(key):
            return key
    raise unknown("paper", paper, PAPERS)


def _blocks(rows: list[Row]) -> list[Table | Text]:
    """The rows' table, with each reason given once beneath it."""
    reasons = list(dict.fromkeys(row.reason for row in rows if row.reason))

    def cells(row: Row) -> tuple[Any, ...]:
        quantity = row.quantity + (f" ({row.unit})" if row.unit else "")
        quantity += f", against {row.against}" if row.against != "paper" else ""
        published = f"{_SIGNS[row.claim]} {row.published:g}" if row.claim in _SIGNS else float(row.published)
        mark = f" [{reasons.index(row.reason) + 1}]" if row.reason else ""
        verdict = Text(row.verdict + mark, "good" if row.verdict == "agrees" else "bad")
        numbers = (float(value) for value in (row.computed, row.difference, row.tolerance))
        return row.where, quantity, published, *numbers, verdict

    headings = ("Where", "Quantity", "Published", "Computed", "Difference", "Tolerance", "Verdict")
    notes = [Text(f"[{number}] {reason}") for number, reason in enumerate(reasons, 1)]
    return [Table(headings, [cells(row) for row in rows]), *notes] if rows else []


def _document(papers: dict[str, list[Part]]) -> Document:
    sections, findings, tally = [], [], []
    for key, parts in papers.items():
        name = PAPERS[key][0]
        for part in parts:
            short = name.split()[0].rstrip(",")
            sections.append(Section(f"{short}: {part.title}", [*_blocks(list(part.rows)), *part.blocks]))
        agrees = [row.verdict == "agrees" for part in parts for row in part.rows]
        findings.append(Text(f"{name}: {sum(agrees)} of {len(agrees)} figures agree."))
        tally += agrees
    verdict = f"{sum(tally)} of {len(tally)} figures agree within their tolerances."
    return Document(
        "Published against computed",
        sections,
        "Every figure is computed afresh. Those that differ stay in, with the reason where it is known.",
        Text(verdict, "good" if all(tally) else "plain"),
        findings,
    )


def reproduce(paper: str | None = None, *, report: PathLike | None = None) -> "pd.DataFrame":
    """Compute one paper's tables and figures, or every paper's, and give a row for each published number.

    The papers are duven, franczyk, beyer, fathy and bauregger. `report` names an HTML or PDF file to write.
    """
    import pandas as pd

    keys = list(PAPERS) if paper is None or paper.lower() == "all" else [_key(paper)]
    if report is not None:
        check_report_path(report)
    papers: dict[str, list[Part]] = {key: [] for key in keys}
    with progress("Reproducing", sum(len(PAPERS[key][1]) for key in keys)) as advance:
        for key in keys:
            for module in PAPERS[key][1]:
                papers[key] += importlib.import_module(f"antrange.studies._papers.{module}").parts()
                advance(1)
    if report is not None:
        write_document(_document(papers), report)
    rows = [
        (key, part.title, *(getattr(row, column) for column in _COLUMNS))
        for key, parts in papers.items()
        for part in parts
        for row in part.rows
    ]
    return pd.DataFrame(rows, columns=["paper", "part", *_COLUMNS])
