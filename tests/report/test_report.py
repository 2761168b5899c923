import base64
import io
import re
from html.parser import HTMLParser

import numpy as np
import pypdf
import pytest
import skrf
from matplotlib.figure import Figure

import antrange
from antrange import InputError, Pattern, report
from antrange.models import Dipole
from antrange.report._cells import cell, with_sigma
from tests.pattern.currents import FREQUENCY_HZ, current, span

pytestmark = pytest.mark.filterwarnings("ignore::antrange.AntrangeWarning")

NAME = """_<script src="http://x.invalid/a.js"></script> $\\frac$ 'a' & {{b}}"""
DIPOLE = Dipole(frequency_hz=FREQUENCY_HZ, length_m=0.5)
CUT = span(-180, 180, 5), 0
GRID = span(0, 180, 15), span(0, 345, 15)


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.links += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data

    def figures(self):
        return [base64.b64decode(link.split(",")[1]).decode() for link in self.links if "svg" in link[:20]]


def new_axes(projection=None):
    return Figure().add_subplot(projection=projection)


def test_a_hostile_name_is_plain_text_and_nothing_is_fetched(tmp_path):
    run = antrange.compare(current([0, 0, 1], *CUT, name=NAME), DIPOLE)
    page = Page(antrange.write_report(run, tmp_path / "a.html"))
    assert NAME in page.text
    assert "script" not in page.tags
    assert all(link.startswith(("data:", "#")) for link in page.links)
    assert "url(" not in page.text
    assert all(not re.search(r'href="(?!#|data:)', svg) for svg in page.figures())
    pages = pypdf.PdfReader(io.BytesIO(antrange.write_report(run, tmp_path / "a.pdf").read_bytes())).pages
    assert "".join(NAME.split()) in "".join(pages[0].extract_text().split())


def test_a_hostile_name_is_plain_text_in_a_legend(tmp_path):
    figure = report.plot_cut(current([0, 0, 1], *CUT, name=NAME[:1] + NAME[-20:]), new_axes()).figure
    figure.savefig(tmp_path / "a.png")
    assert figure.axes[0].get_legend().get_texts()[0].get_text().strip() == NAME[:1] + NAME[-20:]


def test_the_verdict_comes_first_and_sections_only_where_there_is_data(tmp_path):
    levels = DIPOLE.pattern(*CUT).gain_db.clip(-40) + 1
    run = antrange.compare(Pattern.from_db(FREQUENCY_HZ, *CUT, levels, level="gain"), DIPOLE, within_db=10)
    text = Page(antrange.write_report(run, tmp_path / "a.html")).text
    assert text.index("1.00 dB rms") < text.index("Figure 1") < text.index("length_m = 0.5")
    assert not any(title in text for title in ("Over the sphere", "Across the band", "Polarisation and", "budget"))


def test_a_complex_sphere_over_a_band_has_every_figure(tmp_path):
    one = current([1, -0.8j, 0], *GRID)
    fields = {name: np.repeat(values, 3, axis=0) for name, values in one.fields.items()}
    band = one.replace(frequency_hz=FREQUENCY_HZ * np.array([0.9, 1, 1.1]), fields=fields)
    run = antrange.compare(band.replace(layers={"u_common_db": 0.2}), band.rotated(0, 3), align=True)
    text = Page(antrange.write_report(run, tmp_path / "a.html")).text
    wanted = ("Gain contours", "residual in every", "three dimensions", "against frequency", "Axial ratio and phase")
    assert [caption for caption in (*wanted, "Share removed") if caption not in text] == []


def test_several_sources_share_the_plots(cli, tmp_path):
    first = antrange.compare(current([0, 0, 1], *CUT, name="before"), DIPOLE)
    antrange.export(current([0.2, 0, 1], *CUT), "after.csv")
    assert cli("report", first.id, "after.csv", "--out", "both.html", "--json").json == {"report": "both.html"}
    overlay = Page(tmp_path / "both.html").figures()[0]
    assert all(name in overlay for name in ("measured", "theory", "after.csv"))


def test_fits_and_sweeps_are_reported(tmp_path):
    fit = antrange.fit(DIPOLE.replace(length_m=0.8).pattern(*CUT), DIPOLE, {"length_m": (0.3, 1.0)})
    assert re.search(r"length_m\s*0\.(8|79999)", Page(antrange.write_report(fit, tmp_path / "fit.html")).text)
    sweep = antrange.sweep(DIPOLE, {"length_m": [0.01, 0.5]})
    assert "2.15" in Page(antrange.write_report(sweep, tmp_path / "sweep.html")).text
    (curve,) = report.plot_sweep(sweep, new_axes(), metric="directivity_dbi").lines
    np.testing.assert_allclose(curve.get_ydata(), [1.76, 2.15], atol=0.01)
    assert len(report.plot_history(antrange.history(), new_axes()).lines[0].get_ydata()) == 1


def test_a_wrong_path_is_refused_before_anything_is_stored(cli, tmp_path):
    antrange.export(current([0, 0, 1], *CUT), "a.csv")
    for path, cause in (("a.docx", ".html or .pdf"), ("missing/a.html", "does not exist")):
        outcome = cli("compare", "a.csv", "a.csv", "--report", path)
        assert (outcome.code, cause in outcome.err) == (2, True)
    assert not (tmp_path / "antrange.db").exists()


def test_a_cut_is_drawn_across_its_seam_but_not_across_a_hole():
    angles = np.r_[span(0, 60, 5), span(300, 355, 5), span(150, 170, 5)]
    (curve,) = report.plot_cut(Pattern.from_db(1e9, angles, 0, np.zeros(len(angles))), new_axes()).lines
    x, y = curve.get_data()
    assert (x.min(), x.max()) == (-60, 170)
    assert x[np.isnan(y)].tolist() == [150]


def test_the_band_is_twice_the_combined_uncertainty():
    pattern = Pattern.from_db(1e9, *CUT, np.full(73, 2.0), layers={"u_common_db": 0.3, "u_independent_db": 0.4})
    (band,) = report.plot_cut(pattern, new_axes()).collections
    assert set(band.get_paths()[0].vertices[:, 1].round(9)) == {1, 3}


def test_the_band_in_a_deep_null_stays_near_the_stray_field_that_it_stands_for():
    stray = 10 ** (-45 / 20) / 10 ** (-80 / 20) * 8.686
    pattern = Pattern.from_db(1e9, [0, 5], 0, [0, -80], layers={"u_independent_db": [0.05, stray]})
    (band,) = report.plot_cut(pattern, new_axes(), range_db=90).collections
    x, y = band.get_paths()[0].vertices.T
    assert y[x == 5].max() == pytest.approx(-45 + 6, abs=3.1)


def test_a_polar_plot_never_draws_under_its_centre():
    ax = report.plot_cut(current([0, 0, 1], *CUT), new_axes("polar"), range_db=20)
    assert ax.lines[0].get_ydata().min() == ax.get_ylim()[0]


def test_the_smith_chart_puts_an_inductor_above_the_axis():
    network = skrf.Network(frequency=skrf.Frequency.from_f([1e9], unit="Hz"), z=[[[50j]]], z0=50)
    np.testing.assert_allclose(report.plot_smith(network, new_axes()).lines[-1].get_xydata(), [[0, 1]], atol=1e-9)


def test_figures_refuse_data_that_cannot_fill_them():
    with pytest.raises(InputError, match="one cut"):
        report.plot_contours(current([0, 0, 1], *CUT), new_axes())
    with pytest.raises(InputError, match="no phase"):
        report.plot_phase(Pattern.from_db(1e9, *CUT, np.zeros(73)), new_axes())


def test_numbers_as_shown():
    assert [cell(v) for v in (1.234, -0.012345, 3, None, np.nan, np.inf)] == ["1.23", "−0.0123", "3", "–", "–", "∞"]
    assert with_sigma(2.10337, 0.0123) == "2.103 ± 0.012"


def test_a_pdf_says_when_it_cannot_show_a_name(tmp_path):
    with pytest.warns(antrange.AntrangeWarning, match="typeface lacks"):
        antrange.write_report(Pattern.from_db(1e9, [0, 10, 20], 0, [-3, 0, -3], name="天线"), tmp_path / "a.pdf")
