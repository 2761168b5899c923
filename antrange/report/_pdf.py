"""A document as A4 pages."""

import io
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

import matplotlib as mpl
import numpy as np
from reportlab import platypus, rl_config
from reportlab.lib.colors import HexColor
from reportlab.lib.pagesizes import A4
from reportlab.lib.styles import ParagraphStyle
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.ttfonts import TTFont

from antrange._core.errors import warn
from antrange._version import __version__
from antrange.report._cells import PAGE_WIDTH_IN, cell, numeric_columns
from antrange.report._document import Document, Plot, Table, Text

_MARGIN = 48
_WIDTH = A4[0] - 2 * _MARGIN - 12  # less the frame's own padding
_FONT, _BOLD = "DejaVuSans", "DejaVuSans-Bold"
_INK = {"plain": "#1c2330", "good": "#00694c", "warning": "#7a5200", "bad": "#a63f00", "faint": "#555e6d"}
_PAPER = {"plain": "#eef5fa", "good": "#ecf8f4", "warning": "#fdf6e7", "bad": "#fcefe6"}
_CELL_SIZE = 7.2
_CELL_PADDING = 4


def _paragraph(text: str, size: float = 9, tone: str = "plain", bullet: str | None = None, **style: Any) -> Any:
    keys: dict[str, Any] = {
        "fontName": _FONT,
        "fontSize": size,
        "leading": 1.35 * size,
        "textColor": HexColor(_INK[tone]),
    } | style
    held = pdfmetrics.getFont(_FONT).face.charToGlyph  # type: ignore[attr-defined]
    if any(letter.isprintable() and ord(letter) not in held for letter in text):
        warn("the PDF's typeface lacks some of the text's characters, which show as boxes; an HTML report keeps them")
    # A Paragraph reads its text as markup.
    markup = escape(text).replace("\n", "<br/>")
    return platypus.Paragraph(markup, ParagraphStyle("", bulletFontName=_FONT, **keys), bulletText=bullet)


def _column_widths(table: Table) -> list[float]:
    """Each column gets its longest word; what is left goes to those whose lines are longer."""

    def widest(texts: list[str]) -> float:
        return max((pdfmetrics.stringWidth(text, _BOLD, _CELL_SIZE) for text in texts), default=0) + 2 * _CELL_PADDING

    columns = [[name, *(cell(row[index]) for row in table.rows)] for index, name in enumerate(table.columns)]
    wanted = np.array([widest([line for text in column for line in text.splitlines()]) for column in columns])
    least = np.array([min(110, widest(" ".join(column).split())) for column in columns])
    spare = min(wanted.sum(), _WIDTH) - least.sum()
    more = np.sqrt(np.maximum(wanted - least, 0))
    if wanted.sum() <= _WIDTH:
        return list(wanted)
    return list(least + spare * more / more.sum() if spare > 0 else least * _WIDTH / least.sum())


def _table(table: Table) -> Iterator[Any]:
    numeric = numeric_columns(table)

    def row(values: Any, font: str) -> list[Any]:
        tones = [value.tone if isinstance(value, Text) else "plain" for value in values]
        return [
            _paragraph(cell(value), _CELL_SIZE, tone, fontName=font, alignment=2 if right else 0)
            for value, tone, right in zip(values, tones, numeric, strict=True)
        ]

    style: list[Any] = [
        ("LINEBELOW", (0, 0), (-1, -1), 0.3, HexColor("#d7dbe0")),
        ("LINEBELOW", (0, 0), (-1, 0), 0.8, HexColor("#6b7280")),
        ("VALIGN", (0, 1), (-1, -1), "TOP"),
        *((f"{side}PADDING", (0, 0), (-1, -1), _CELL_PADDING - 0.1) for side in ("LEFT", "RIGHT")),
    ]
    rows = [row(table.columns, _BOLD), *(row(values, _FONT) for values in table.rows)]
    # Only a cell taller than a page should be split.
    tall = any(len(cell(value)) > 1500 for values in table.rows for value in values)
    yield platypus.Table(rows, _column_widths(table), style=style, repeatRows=1, hAlign="LEFT", splitInRow=int(tall))
    yield _paragraph(table.caption, 7.8, "faint", spaceBefore=4, spaceAfter=10)


def _story(document: Document, pictures: Mapping[Plot, bytes]) -> Iterator[Any]:
    yield _paragraph(document.title, 16, fontName=_BOLD, spaceAfter=3)
    yield _paragraph(document.subtitle, 8.5, "faint", spaceAfter=16)
    if verdict := document.verdict:
        box = {"backColor": HexColor(_PAPER[verdict.tone]), "borderPadding": 7, "leftIndent": 7, "rightIndent": 7}
        yield _paragraph(verdict.text, 10, spaceAfter=16, **box)  # type: ignore[arg-type]
    for finding in document.findings:
        yield _paragraph(finding.text, tone=finding.tone, bullet="•", leftIndent=12, spaceAfter=3)
    figures = 0
    for section in (section for section in document.sections if section.blocks):
        heading = [_paragraph(section.title, 11.5, fontName=_BOLD, spaceBefore=12, spaceAfter=6)]
        for block in section.blocks:
            if isinstance(block, Plot):
                figures += 1
                scale = min(_WIDTH / PAGE_WIDTH_IN, 640 / block.height_in)
                image = platypus.Image(io.BytesIO(pictures[block]), scale * PAGE_WIDTH_IN, scale * block.height_in)
                parts = [image, _paragraph(f"Figure {figures}. {block.caption}", 7.8, "faint", spaceAfter=10)]
            elif isinstance(block, Table):
                parts = list(_table(block)) if block.columns else []
            else:
                parts = [_paragraph(block.text, tone=block.tone, spaceAfter=6)]
            # All but a long table stays on one page with its heading and caption.
            if isinstance(block, Table) and len(block.rows) > 12:
                yield from (platypus.CondPageBreak(110), *heading, *parts)
            elif heading or parts:
                yield platypus.KeepTogether(heading + parts)
            heading = []


def _footer(canvas: Any, page: Any) -> None:
    canvas.setFont(_FONT, 7)
    canvas.setFillColor(HexColor(_INK["faint"]))
    canvas.drawString(_MARGIN + 6, 28, f"Made with antrange {__version__}")
    canvas.drawRightString(A4[0] - _MARGIN - 6, 28, str(page.page))


def render(document: Document, pictures: Mapping[Plot, bytes]) -> bytes:
    """The pages, in the typeface that matplotlib brings, which has Greek."""
    for font in {_FONT, _BOLD} - set(pdfmetrics.getRegisteredFontNames()):
        pdfmetrics.registerFont(TTFont(font, Path(mpl.get_data_path(), "fonts", "ttf", f"{font}.ttf")))
    stream = io.BytesIO()
    margins: dict[str, Any] = {f"{side}Margin": _MARGIN for side in ("left", "right", "top", "bottom")}
    pages = platypus.SimpleDocTemplate(stream, pagesize=A4, title=document.title, author="", **margins)
    # Spelling images out in ASCII takes most of the time, and makes them larger.
    before, rl_config.useA85 = rl_config.useA85, 0
    try:
        pages.build(list(_story(document, pictures)), onFirstPage=_footer, onLaterPages=_footer)
    finally:
        rl_config.useA85 = before
    return stream.getvalue()
