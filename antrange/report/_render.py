"""Writing a document, in the format of its file's extension."""

from pathlib import Path

from antrange._core.errors import InputError
from antrange._core.files import PathLike, check_writable, replacing
from antrange._core.progress import progress
from antrange.report._cells import picture
from antrange.report._document import Document, Plot


def check_report_path(path: PathLike) -> None:
    """Refuse a report's path before the work for it is done."""
    if Path(path).suffix.lower() not in (".html", ".htm", ".pdf"):
        raise InputError(f"{path}: a report's name should end in .html or .pdf")
    check_writable(path)


def write_document(document: Document, path: PathLike) -> Path:
    """One self-contained HTML or PDF file."""
    check_report_path(path)
    as_pdf = Path(path).suffix.lower() == ".pdf"
    plots = [block for section in document.sections for block in section.blocks if isinstance(block, Plot)]
    pictures = {}
    with progress("Drawing the report", len(plots)) as advance:
        for plot in plots:
            pictures[plot] = picture(plot, "png" if as_pdf else "svg")
            advance(1)
    if as_pdf:
        from antrange.report._pdf import render
    else:
        from antrange.report._html import render
    content = render(document, pictures)
    with replacing(path) as scratch:
        scratch.write_bytes(content)
    return Path(path)
