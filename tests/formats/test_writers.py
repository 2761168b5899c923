"""What is written reads back equal, and means the same to a reader that isn't ours."""

import csv
import io
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import skrf
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from antrange import AntrangeWarning, InputError, Pattern, Scan, formats
from antrange.formats import _csv
from tests.formats import samples

pytestmark = pytest.mark.filterwarnings("ignore::antrange.AntrangeWarning")
quick = settings(max_examples=20, suppress_health_check=[HealthCheck.function_scoped_fixture])

LEVELS = ["relative", "directivity", "gain", "realised-gain"]
# A star marks a complex component.
HELD = [
    "theta* phi*",
    "total",
    "total*",
    "phi*",
    "co",
    "theta phi",
    "rhcp lhcp",
    "rhcp",
    "co* cross",
    "dominant opposite",
]
TEXT = st.text(max_size=12) | st.sampled_from(['a,"b";=1+1', "# level: gain\n0,1", "-5", " padded, ", "x\t@y"])


@st.composite
def patterns(draw, held=HELD, *, regular=False, stated=False):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    counts = [draw(st.integers(1, 3)), draw(st.integers(1, 5)), draw(st.integers(1, 4))]
    frequency = (
        None
        if counts[0] == 1 and not stated and draw(st.booleans())
        else np.round(rng.uniform(1e6, 1e11, counts[0]), 2)
    )
    steps = [np.full(n, rng.uniform(0.1, 30)) if regular else rng.uniform(0.1, 30, n) for n in counts[1:]]
    theta, phi = (rng.uniform(-90, 10) + np.cumsum(step) for step in steps)
    fields = {}
    for name in draw(st.sampled_from(held)).split():
        size = 10 ** rng.uniform(-6, 2, counts) * rng.choice([1, 1, 1, 0 if regular else np.nan, 0], counts)
        size.flat[0] = 1
        fields[name.rstrip("*")] = size * np.exp(2j * np.pi * rng.random(counts)) if name.endswith("*") else size
    pattern = Pattern(frequency, theta, phi, fields, level=draw(st.sampled_from(LEVELS)))
    if regular:
        return pattern
    return pattern.replace(
        polarisation=draw(st.sampled_from(pattern.components)),
        layers={
            name: rng.normal(size=counts)
            for name in draw(st.lists(TEXT | st.just("u:drift") | st.just("gain_db"), max_size=2))
        },
        name=draw(TEXT),
        meta=draw(st.dictionaries(TEXT, TEXT | st.booleans() | st.lists(st.integers(-9, 9), max_size=3), max_size=2)),
    )


def again(data, name, **options):
    formats.write(data, name)
    return formats.read(name, **options)


def assert_same(found, pattern, rtol):
    for axis in ("frequency_hz", "theta_deg", "phi_deg"):
        assert_allclose(getattr(found, axis), getattr(pattern, axis), rtol=1e-11, atol=1e-9)
    assert (found.level, found.polarisation, list(found.fields)) == (
        pattern.level,
        pattern.polarisation,
        list(pattern.fields),
    )
    for name, values in pattern.fields.items():
        assert found.fields[name].dtype == values.dtype
        assert_allclose(found.fields[name], values, rtol=rtol, atol=rtol * np.nanmax(np.abs(pattern.field())))


@pytest.mark.parametrize("name", ["out.csv", "out.xlsx"])
@quick
@given(patterns())
def test_our_tables_keep_everything(name, pattern):
    found = again(pattern, name)
    assert_same(found, pattern, 1e-13)
    assert (found.name, found.meta, list(found.layers)) == (pattern.name, pattern.meta, list(pattern.layers))
    for key, values in pattern.layers.items():
        assert_allclose(found.layers[key], values, rtol=1e-14)


@quick
@given(patterns([held for held in HELD if "opposite" not in held], regular=True))
def test_grasp_reads_back(pattern):
    assert_same(again(pattern, "out.cut", frequencies_hz=None), pattern, 1e-9)


@pytest.mark.parametrize("name", ["out.ffd", "out.ffs"])
@quick
@given(patterns(HELD[:1], regular=True, stated=True))
def test_fields_in_volts_read_back(name, pattern):
    assert_same(again(pattern, name, **({"level": pattern.level} if name == "out.ffd" else {})), pattern, 1e-10)


@quick
@given(
    st.integers(1, 6), st.integers(1, 4), st.booleans(), st.sampled_from(["out.s{}p", "out.ts", "out.csv", "out.xlsx"])
)
def test_networks_read_back(ports, points, mixed, name):
    s = np.random.default_rng(ports).normal(size=(points, ports, ports, 2)).view(complex)[..., 0]
    z0 = np.tile(50.0 + mixed * np.arange(ports), (points, 1))
    network = skrf.Network(frequency=skrf.Frequency.from_f(1e9 + np.arange(points) / 3, unit="Hz"), s=s, z0=z0)
    readers = [again(network, name := name.format(ports))]
    if name.endswith(("p", "ts")):
        stream = io.StringIO(Path(name).read_text())
        stream.name = name
        readers.append(skrf.Network(stream))
    for found in readers:
        assert_allclose(found.s, s, atol=1e-13)
        assert_allclose([*found.f, *found.z0[0]], [*network.f, *z0[0]], rtol=1e-15)


def sphere(level="directivity", power=1.0, frequency_hz=1e9, step=15):
    theta, phi = np.arange(0, 181, step), np.arange(0, 360, step)
    first, second = samples.crossed_dipoles(theta[:, None], phi)
    return Pattern(frequency_hz, theta, phi, {"theta": first * power**0.5, "phi": second * power**0.5}, level=level)


@pytest.mark.parametrize(("level", "power"), [("directivity", 1), ("gain", 0.7), ("realised-gain", 0.5)])
def test_a_cst_source_is_a_closed_sphere_whose_header_agrees_with_its_fields(level, power):
    found = again(sphere(level, power), "out.ffs")
    assert (found.level, found.phi_deg[-1]) == (level, 360)
    assert_allclose(found.e_phi[..., :-1], sphere(level, power).e_phi, atol=1e-11)
    lines = [line for line in Path("out.ffs").read_text().splitlines() if line.strip() and not line.startswith("//")]
    radiated, rows = float(lines[6]), np.loadtxt(lines[11:])
    assert radiated == pytest.approx(0.5 * power)
    assert_allclose(rows[1], [0, 15, *np.array(samples.volts(15, 0, radiated)).view(float)], atol=1e-9)


def test_an_ffd_has_phi_running_fastest_and_reads_back_as_directivity():
    assert_same(again(sphere(), "out.ffd"), sphere(), 1e-10)
    assert_allclose(np.loadtxt("out.ffd", skiprows=4)[1], np.array(samples.volts(0, 15, 1)).view(float), atol=1e-9)


@quick
@given(st.floats(-20, 30), st.integers(0, 2**32))
def test_msi_reads_back_and_can_be_written_again_from_either_cut(gain_db, seed):
    pattern = sphere("gain", step=5).rotated(*np.random.default_rng(seed).uniform(0, 90, 3)).scaled(gain_db)
    for first in ("horizontal", "vertical"):
        formats.write(again(pattern, "out.msi", plane=first), "twice.pln")
        for plane in ("horizontal", "vertical"):
            cut = formats.read("twice.pln", plane=plane)
            assert_allclose(cut.gain_db, pattern.resampled(cut.theta_deg, cut.phi_deg).gain_db, atol=0.002)


@quick
@given(st.tuples(*[st.floats(-0.05, 0.05)] * 2, st.floats(0, 0.2)))
def test_antex_finds_a_known_phase_centre_and_reads_back(position_m):
    theta, phi = np.arange(0, 91, 5.0), np.arange(0, 360, 5.0)
    right = Pattern([1227.6e6, 1575.42e6], theta, phi, {"co": np.ones(1) + 0j, "cross": np.full(1, -1j)}, name="TEST")
    found = again(moved := right.with_origin(-np.array(position_m)), "out.atx")
    for centre in found.meta["phase_centres"].values():
        assert_allclose(
            [centre["north_mm"], -centre["east_mm"], centre["up_mm"]], 1e3 * np.array(position_m), atol=0.006
        )
    assert_allclose(found.field(), moved.field("rhcp") / 2**0.5, atol=2e-3)
    twice = again(found, "twice.atx")
    assert_allclose(twice.field(), found.field(), atol=1e-9)
    assert twice.meta == found.meta


def test_antex_is_written_in_its_columns(read):
    formats.write(read(samples.antex()), "out.atx")
    written = [line.rstrip() for line in Path("out.atx").read_text().splitlines()]
    assert [line for line in written if not line.endswith(("DATE", "REFANT"))] == samples.antex().splitlines()


def test_the_csv_has_the_promised_columns():
    formats.write(sphere(), "out.csv")
    table = pd.read_csv("out.csv", comment="#")
    names = (
        "frequency_hz theta_deg phi_deg gain_db rhcp_db lhcp_db axial_ratio_db e_theta_re e_theta_im e_phi_re e_phi_im"
    )
    assert list(table) == names.split()
    # On the axis: x at full strength and y at half, lagging, so right-handed with an axial ratio of 2.
    assert_allclose(table.iloc[0, 3:7], 10 * np.log10([1.5, 1.35, 0.15, 4]), atol=1e-7)
    assert_allclose(formats.to_frame(sphere()), table, atol=1e-7)


@pytest.mark.parametrize("options", [{}, {"column": "2"}])
def test_our_own_csv_cut_between_rows_is_refused(read, options):
    band = [1e9, 2e9, 3e9]
    cut = Pattern.from_db(None, [0, 5, 10], 0, [-1, -2, -3])
    scan = Scan([1e9], {"S21": [[1], [2], [3]]}, 0, 0, [0, 45, 90], 0, False)
    network = skrf.Network(frequency=skrf.Frequency.from_f(band, unit="Hz"), s=[0.1, 0.2, 0.3])
    for data in (cut, Pattern.from_db(band, 0, 0, [1, 2, 3]), scan, network):
        formats.write(data, "out.csv")
        with pytest.raises(InputError, match="cut short: it has 2 of its 3 rows"):
            read("".join(Path("out.csv").read_text().splitlines(keepends=True)[:-1]), **options)


def test_an_edited_export():
    formats.write(sphere(), "out.csv")
    lines = Path("out.csv").read_text().splitlines(keepends=True)
    head = sum(line.startswith("#") for line in lines) + 1

    def edited(kept):
        Path("edited.csv").write_text("".join(kept))
        return formats.read("edited.csv")

    with pytest.warns(AntrangeWarning, match="48 of its 312 rows"):
        assert edited(lines[:head] + lines[-48:]).shape == (1, 2, 24)
    with pytest.raises(InputError, match="gain_db disagrees"):
        edited([*lines[:head], *(line.rpartition(",")[0] + ",\n" for line in lines[head:])])
    with pytest.raises(InputError, match=f"line {head + 1}: gain_db disagrees"):
        edited([*lines[:head], lines[head].replace(",1.76", ",5.76"), *lines[head + 1 :]])
    fewer = edited(line if line.startswith("#") else ",".join(line.split(",")[:4]) + "\n" for line in lines)
    assert fewer.level == "directivity"
    assert_allclose(fewer.gain_db, sphere().gain_db, atol=1e-7)


def test_an_export_saved_again_by_a_spreadsheet():
    pattern = sphere().replace(name="Horn, no. 2", meta={"a": [1, 2], "b": "x"}, layers={"count": 2})
    formats.write(pattern, "out.csv")
    with Path("saved.csv").open("w", newline="") as stream:
        rows = list(csv.reader(Path("out.csv").read_text().splitlines()))
        csv.writer(stream).writerows(row + [""] * (len(rows[-1]) - len(row)) for row in rows)
    found = formats.read("saved.csv")
    assert (found.name, found.meta, list(found.layers)) == (pattern.name, pattern.meta, ["count"])


def test_a_raw_scan_reads_back():
    s21 = np.arange(6).reshape(3, 2) * (1 + 0.5j)
    scan = Scan([1e9, 2e9], {"S21": s21}, [0, 5, 0], 0, [0, 33, 66], 1.7e9 + np.arange(3), [0, 0, 1], name="spin")
    found = again(scan, "out.csv")
    assert_array_equal(found.s21, s21)
    assert (list(found.source_deg), list(found.reference), found.name) == ([0, 33, 66], [False, False, True], "spin")


def test_text_stays_text_in_a_spreadsheet():
    frame = pd.DataFrame({"=name": ["=1+1", "@SUM(A1)", "plain", None], "value": [-1.5, 2, np.nan, np.inf]})
    pattern = sphere().resampled(0, 0).replace(name="x,=1+1", meta={"k": 'y;+2,"@z'}, layers={"=1": 0})
    for data in (frame, pattern):
        formats.write(data, "out.xlsx")
        assert all(
            cell.data_type != "f" for sheet in openpyxl.load_workbook("out.xlsx") for row in sheet for cell in row
        )
        formats.write(data, "out.csv")
        for separator in ",;":
            cells = [
                cell
                for row in csv.reader(Path("out.csv").read_text().splitlines(), delimiter=separator)
                for cell in row
            ]
            assert not any(cell.startswith(("=", "@", "+")) for cell in cells)
    formats.write(frame, "out.xlsx")
    assert openpyxl.load_workbook("out.xlsx").active["A2"].value == "=1+1"


def test_a_failed_write_leaves_the_old_file_and_nothing_else(monkeypatch):
    Path("out.csv").write_text("old")

    def full(*_):
        yield "1,2\n"
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(_csv, "formatted", full)
    with pytest.raises(InputError, match=r"out\.csv: can't be written: No space"):
        formats.write(sphere(), "out.csv")
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [("out.csv", "old")]


@pytest.mark.parametrize(
    ("pattern", "name", "message"),
    [
        (sphere().resampled([0, 10, 30]), "a.cut", "--theta A:B:STEP"),
        (Pattern.from_db(1e9, [0, 5], 0, [0, np.nan]), "a.ffd", "unmeasured"),
        (sphere(frequency_hz=None), "a.ffs", "--frequency"),
        (sphere().cut(phi_deg=0), "a.msi", "two whole cuts"),
        (sphere(), "a.atx", "GNSS carriers"),
        (Pattern.from_db(1575.42e6, [0, 45, 90], range(0, 360, 45), 0), "a.atx", "needs the phase"),
        (sphere(), "a.s2p", "one direction"),
        (sphere(), "a.ffe", r"\.csv \.xlsx"),
    ],
)
def test_what_a_format_cannot_hold_is_refused(pattern, name, message):
    with pytest.raises(InputError, match=f"{name}: .*{message}"):
        formats.write(pattern, name)
    assert not list(Path().iterdir())


def test_magnitudes_alone_are_written_as_fields_with_a_warning():
    with pytest.warns(AntrangeWarning, match="trust only the level"):
        formats.write(Pattern.from_db(1e9, [0, 5], 0, [-1, -2]), "out.ffd")
    assert_allclose(formats.read("out.ffd").gain_db.ravel(), [-1, -2])
