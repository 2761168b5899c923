"""The README, the manual's own scripts and the examples run as they are printed."""

import re
import runpy
import shutil
from pathlib import Path

import pytest

import antrange

pytestmark = pytest.mark.filterwarnings("ignore::antrange.AntrangeWarning")


def run_page(page):
    """A page's Python blocks, in order, as one script."""
    blocks = re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)
    assert blocks
    Path("page.py").write_text("\n".join(blocks), encoding="utf-8")
    return runpy.run_path("page.py")


def test_the_readmes_script_recovers_the_dipoles_gain(root, tmp_path):
    names = run_page(root / "README.md")
    assert antrange.metrics(names["gain"].load()).peak_db == pytest.approx(2.15, abs=0.1)
    assert (tmp_path / "dipole.pdf").stat().st_size > 10_000


@pytest.mark.parametrize("page", ["conventions", "reports", "storage"])
def test_the_scripts_of_a_page_run(root, tmp_path, page):
    shutil.copytree(root / "examples", tmp_path / "examples")
    assert "antrange" in run_page(root / "docs" / f"{page}.md")


def test_the_report_example_finds_the_length_as_built(root, tmp_path):
    names = runpy.run_path(str(root / "examples" / "write_report.py"))
    assert names["fit"].summary["parameters"]["length_m"]["value"] == pytest.approx(0.36, abs=1e-3)
    assert {"comparison.html", "fit.pdf"} <= {path.name for path in tmp_path.iterdir()}


def test_every_link_leads_somewhere_and_the_readme_lists_every_page(root):
    pages = [root / "README.md", *(root / "docs").glob("*.md")]
    broken = []
    for page in pages:
        for path, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", page.read_text(encoding="utf-8")):
            target = page.parent / path if path else page
            if not target.exists():
                broken.append((page.name, path))
            elif anchor:
                titles = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
                if anchor not in {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}:
                    broken.append((page.name, path, anchor))
    assert broken == []
    readme = pages[0].read_text(encoding="utf-8")
    assert [page.name for page in pages[1:] if f"docs/{page.name}" not in readme] == []
