"""A document as one HTML file that asks the network for nothing."""

import base64
from collections.abc import Mapping

import jinja2

from antrange._version import __version__
from antrange.report._cells import cell, numeric_columns
from antrange.report._document import Document, Plot, Table


def render(document: Document, pictures: Mapping[Plot, bytes]) -> bytes:
    """The page, with each plot's SVG inside it."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("antrange.report", "."), autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    environment.tests.update(plot=lambda block: isinstance(block, Plot), table=lambda block: isinstance(block, Table))
    page = environment.get_template("_page.html").render(
        document=document,
        sections=[section for section in document.sections if section.blocks],
        encoded={plot: base64.b64encode(svg).decode() for plot, svg in pictures.items()},
        cell=cell,
        numeric_columns=numeric_columns,
        version=__version__,
    )
    return page.encode(errors="replace")
