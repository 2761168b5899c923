"""Tables as people save them."""

import gzip

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose

from antrange import AntrangeWarning, InputError, formats
from antrange.formats import _text
from antrange.formats._cuts import readings
from antrange.formats._file import File
from antrange.formats._table import read_table

ANGLES = [-20, -10, 0, 10.5, 20]
LEVELS = [-12.25, -3.5, 1.125, -3, -1000 / 80]


def rows(separator=",", decimal=".", form="{:g}{}{:g}", end="\n"):
    return "".join(
        form.format(a, separator, b).replace(".", decimal) + end for a, b in zip(ANGLES, LEVELS, strict=True)
    )


SAME = {
    "no heading": rows(),
    "no last newline": rows().rstrip(),
    "semicolons and commas": "Winkel;Pegel\n" + rows(";", ","),
    "tabs and commas": "ANGLE\tLEVEL (DB)\n" + rows("\t", ","),
    "doubled tabs": "Angle\t\tLevel\n" + rows("\t\t"),
    "aligned": "Angle (deg)   Rx level (dB)\n-----------   -------\n" + rows("     "),
    "single spaces": "Angle [deg] Level [dB]\n" + rows(" "),
    "spaces and commas": rows(" ", ","),
    "comma and space": "angle, level\n" + rows(", "),
    "bars": "| angle | level |\n|---|---|\n" + rows(" | ", form="| {:g}{}{:g} |"),
    "quoted": '"angle","level"\n' + rows(form='"{:g}"{}"{:g}"'),
    "quoted commas": "angle,level\n" + rows(",", ",", '"{:g}"{}"{:g}"'),
    "title and footer": "Yagi, 3 elements, 12 May 2024\nRun,7\n\nangle,level\n" + rows() + "\nMax,1.125\n5 rows\n",
    "padded title": "Yagi,,\n,,\nangle,level,\n" + rows(end=",\n") + ",,\n",
    "unit row": "Angle,Level\ndeg,dB\n" + rows(),
    "empty rows": "angle,level\n\n" + rows(end="\n,\n\n"),
    "commented heading": "# taken on the roof\n# angle level\n" + rows(" "),
    "comments between": "angle,level\n" + rows(end="\n# a remark, 3\n"),
    "repeated heading": "angle,level\n" + rows(end="\nangle,level\n"),
    "excel's hint": "sep=;\nangle;level\n" + rows(";"),
    "wrapped headings": '"Angle\n(deg)","Level\n(dB)"\n' + rows(),
    "details above": "Source:,Roof\n" + rows(),
    "full width": rows().replace("1", "１").replace("-", "－"),
    "true minus": rows().replace("-", "−"),
    "en dash": rows(";").replace("-", "–"),
    "units in cells": rows(form="{:g}°{}{:g} dB"),
    "exponents": rows(form="{:+.4E}{}{:+.4E}"),
    "currents": "angle,I (µA)\n" + "".join(f"{a},{10 ** (b / 20)}\n" for a, b in zip(ANGLES, LEVELS, strict=True)),
    "minutes of arc": "angle (arcmin),level\n"
    + "".join(f"{60 * a},{b}\n" for a, b in zip(ANGLES, LEVELS, strict=True)),
    "old mac": rows(end="\r"),
    "reversed": "\n".join(reversed(rows().split())),
    "level first": "level_db,theta_deg\n" + rows(form="{2:g}{1}{0:g}"),
    "index and notes": ",angle,gain,note\n" + "".join(f"{n},{row},ok\n" for n, row in enumerate(rows().split())),
    "time stamps": "time,angle,level\n"
    + "".join(f"2024-05-12 10:00:0{n},{row}\n" for n, row in enumerate(rows().split())),
    "in rows": f"Angle,{','.join(map(str, ANGLES))}\nLevel,{','.join(map(str, LEVELS))}\n",
    "radians": "θ (rad),G (dB)\n" + "".join(f"{np.radians(a)},{b}\n" for a, b in zip(ANGLES, LEVELS, strict=True)),
    "elevation": "Elevation above horizon (deg),Level\n"
    + "".join(f"{90 - a},{b}\n" for a, b in zip(ANGLES, LEVELS, strict=True)),
    "linear power": "angle,gain (linear)\n"
    + "".join(f"{a},{10 ** (b / 10)}\n" for a, b in zip(ANGLES, LEVELS, strict=True)),
    "volts": "angle,E (V/m)\n" + "".join(f"{a},{10 ** (b / 20)}\n" for a, b in zip(ANGLES, LEVELS, strict=True)),
}


@pytest.mark.parametrize("name", SAME)
def test_every_way_of_saving_a_cut_gives_the_same_cut(read, name):
    cut = read(SAME[name])
    assert_allclose(cut.theta_deg, ANGLES, atol=1e-9)
    assert_allclose(cut.gain_db.ravel(), LEVELS)
    assert (cut.level, cut.meta["plane_stated"], list(cut.phi_deg)) == ("relative", False, [0])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(read, encoding):
    cut = read(("Ángulo (°);Gain (dBi)\r\n" + rows(";", ",", end="\r\n")).encode(encoding))
    assert_allclose(cut.gain_db.ravel(), LEVELS)
    assert cut.level == "gain"


def test_a_stated_encoding_and_gzip(read):
    content = gzip.compress(("Угол;Вход;Выход\n" + rows(";", form="{:g}{}0;{:g}")).encode("cp1251"))
    assert_allclose(read(content, "cut.csv.gz", encoding="cp1251", column="выход").gain_db.ravel(), LEVELS)


@pytest.mark.parametrize(
    ("head", "level", "added"),
    [
        ("theta_deg,gain_db", "relative", 0),
        ("angle,Gain (dBi)", "gain", 0),
        ("angle,dBic", "gain", 0),
        ("angle,Gain [dBd]", "gain", 2.15),
        ("angle,Realized gain dBi", "realised-gain", 0),
        ("angle,Directivity (dBi)", "directivity", 0),
        ("angle,Power (dBm)", "relative", 0),
        ("# level: realised gain\ntheta_deg,gain_db", "realised-gain", 0),
        ("angle,Measured gain in dBi", "gain", 0),
        ("All levels in dBi\nangle,gain", "gain", 0),
        ("Reference horn gain 10 dBi\nangle,gain", "relative", 0),
        ("Units: dBi\nangle,gain", "gain", 0),
        ('"Theta [deg]","dB(RealizedGainTotal) []"', "realised-gain", 0),
    ],
)
def test_what_the_level_is(read, head, level, added):
    cut = read(f"{head}\n{rows()}")
    assert cut.level == level
    assert_allclose(cut.gain_db.ravel(), np.add(LEVELS, added))


@pytest.mark.parametrize(
    ("head", "options"),
    [
        ("Angle,2.4 GHz,2500MHz", {}),
        ("Angle,Gain 2400 MHz (dB),Gain 2500 MHz (dB)", {}),
        ("Angle,2.4e9,2.5e9", {}),
        ("Site,Roof,East\nAngle,2.4e9,2.5e9", {}),
        ("Frequencies in MHz\nAngle,2400,2500", {}),
        ("Angle,2.4,2.5\ndeg,GHz,GHz", {}),
        ("Angle,2400,2500", {"units": {"frequency": "MHz"}}),
    ],
)
def test_a_column_for_each_frequency(read, head, options):
    pattern = read(f"{head}\n0,-1,-2\n10,-3,-4\n20,-5,-6\n", **options)
    assert_allclose(pattern.frequency_hz, [2.4e9, 2.5e9])
    assert_allclose(pattern.gain_db[..., 0], [[-1, -3, -5], [-2, -4, -6]])


@pytest.mark.parametrize("head", ["theta\\phi,0,90", ",0,90", "Theta,Phi=0,Phi=90", "theta,gain_phi0_db,gain_phi90_db"])
def test_a_column_for_each_plane(read, head):
    pattern = read(f"{head}\n0,-1,-2\n10,-3,-4\n20,-5,-6\n")
    assert list(pattern.phi_deg) == [0, 90]
    assert_allclose(pattern.gain_db[0], [[-1, -2], [-3, -4], [-5, -6]])


def test_the_angle_may_follow_the_frequencies(read):
    pattern = read("2.5 GHz,2.4 GHz,Angle\n-2,-1,0\n-4,-3,10\n-6,-5,20\n")
    assert_allclose(pattern.gain_db[..., 0], [[-1, -3, -5], [-2, -4, -6]])


@pytest.mark.parametrize(
    "section",
    [
        "Frequency: {f} GHz\nPhi = {p} deg\nTheta,Gain\n{rows}\n",
        "# Freq (MHz) = {f}000\n# phi {p}\n{rows}",
        "Frequency,{f}e9\nCut: Phi={p}°,\nTheta,Gain\n{rows},\n",
    ],
)
def test_a_section_for_each_frequency_and_plane(read, section):
    text = "".join(
        section.format(f=f, p=p, rows="".join(f"{t},{-f - p - t}\n" for t in (0, 5, 10, 15)))
        for f in (1, 2)
        for p in (0, 90)
    )
    pattern = read(text)
    assert (list(pattern.frequency_hz), list(pattern.phi_deg)) == ([1e9, 2e9], [0, 90])
    assert_allclose(pattern.gain_db, -np.add.outer(np.add.outer([1, 2], [0, 5, 10, 15]), [0, 90]))


def test_a_plane_above_and_a_frequency_below(read):
    cut = read(f"Phi: 90\nTheta,Gain\n{rows()}Frequency: 915 MHz\n")
    assert (list(cut.phi_deg), list(cut.frequency_hz), cut.meta) == ([90], [915e6], {})


def test_merged_cells_and_figures_beside_the_table():
    data = [[None if a else f, a, -f - a] for f in (1, 2) for a in range(0, 50, 5)]
    pattern = formats.read(
        workbook(Cut=[["Freq (GHz)", "Angle", "Gain", "Peak", -1], [*data[0], "Width", 3], *data[1:]])
    )
    assert_allclose(pattern.gain_db[..., 0], -np.add.outer([1, 2], range(0, 50, 5)))


def test_doubtful_levels_give_a_warning(read):
    with pytest.warns(AntrangeWarning, match="never negative; it was read as dB"):
        read("".join(f"{a},{10 ** (1 - a / 20)}\n" for a in range(0, 50, 5)))
    with pytest.warns(AntrangeWarning, match="'Gain' has no values, so 2 'Raw' was read"):
        formats.read(workbook(Cut=[["Angle", "Raw", "Gain"], [0, -30, "=B2+40"], [5, -31, "=B3+40"]]))


def test_an_instruments_not_a_number_is_unmeasured(read):
    assert_allclose(read("0,-1\n5,9.91E+37\n10,-3\n").gain_db.ravel(), [-1, np.nan, -3])


def test_a_row_for_each_frequency(read):
    pattern = read("Frequency (GHz),-10,0,10\n1,-1,-2,-3\n2,-4,-5,-6\n")
    assert (list(pattern.frequency_hz), list(pattern.theta_deg)) == ([1e9, 2e9], [-10, 0, 10])
    assert_allclose(pattern.gain_db[1, :, 0], [-4, -5, -6])


@pytest.mark.parametrize(
    ("text", "first", "second"),
    [
        ("theta_deg,rhcp_dbi,lhcp_dbi\n0,3,-7\n10,2,-8\n", "rhcp", "lhcp"),
        ("Angle,Co (dBm),Cross (dBW)\n0,3,-37\n10,2,-38\n", "co", "cross"),
        ("Angle,Co (dB),Phase,Cross (dB),Phase\n0,3,10,-7,20\n10,2,30,-8,40\n", "co", "cross"),
        ("Angle,Co-pol (dB),X-pol (dB)\n0,3,-7\n10,2,-8\n", "co", "cross"),
        ("Theta (deg),Theta (dB),Phi (dB)\n0,3,-7\n10,2,-8\n", "theta", "phi"),
        ("Azimuth,V pol,H pol\n0,3,-7\n10,2,-8\n", "theta", "phi"),
        ("angle,pol,level\n0,RHCP,3\n0,LHCP,-7\n10,RHCP,2\n10,LHCP,-8\n", "rhcp", "lhcp"),
    ],
)
def test_two_polarisations_add_in_power(read, text, first, second):
    cut = read(text)
    assert_allclose([cut.db(first).ravel(), cut.db(second).ravel()], [[3, 2], [-7, -8]])
    assert_allclose(cut.gain_db.ravel(), np.array([3, 2]) + 10 * np.log10(1.1))


def test_frequencies_over_polarisations(read):
    pattern = read(",1 GHz,,2 GHz,\nAngle,Co,Cross,Co,Cross\n0,1,-21,2,-22\n10,3,-23,4,-24\n")
    assert_allclose(pattern.db("cross")[..., 0], [[-21, -23], [-22, -24]])


@pytest.mark.parametrize(
    "text", ["angle,S21 (dB),Phase (deg)\n0,20,90\n5,0,180\n", "angle,S21 re,S21 im\n0,0,10\n5,-1,0\n"]
)
def test_phase_is_kept(read, text):
    assert_allclose(read(text).field().ravel(), [10j, -1], atol=1e-12)


def test_attenuation_is_counted_downwards(read):
    assert_allclose(read("Angle,Attenuation (dB)\n0,0\n30,3\n").gain_db.ravel(), [0, -3])


def test_the_parser_for_large_files_reads_and_refuses_the_same(read, monkeypatch):
    monkeypatch.setattr(_text, "_WORTH_PANDAS", 0)
    for name in ("no heading", "aligned", "semicolons and commas", "title and footer"):
        assert_allclose(read(SAME[name]).gain_db.ravel(), LEVELS)
    with pytest.raises(InputError, match="line 6: has 1 values"):
        read(rows() + "30\n" + rows())


def test_gain_and_axial_ratio_give_both_hands(read):
    cut = read("theta_deg,gain_db,axial_ratio_db\n0,5,0\n10,4,6\n")
    assert_allclose([cut.gain_db.ravel(), cut.axial_ratio_db.ravel()], [[5, 4], [0, 6]], atol=1e-9)


@pytest.mark.parametrize(
    "text",
    [
        "Freq (GHz),Gain (dBi),S11 (dB)\n2.4,10,-20\n2.5,11,-21\n",
        "frequency_hz,s21_db\n2400000000,10\n2500000000,11\n",
        'Frequency,Gain\n"2,400,000,000",10\n"2,500,000,000",11\n',
        "Frequenz [MHz];Gewinn\n2.400,0;10\n2.500,0;11\n",
        "f;G\n2400 MHz;10\n2,5 GHz;11\n",
        "Frequenz [MHz];Gewinn\n2.400;10,000\n2.500;11,000\n",
        "Operating frequency (GHz),Gain (dBi),Beamwidth (deg)\n2.4,10,31\n2.5,11,30\n",
        "Freq (GHz),Gain (numeric),Gain (dBd),Gain (dBi)\n2.4,10,7.85,10\n2.5,12.6,8.85,11\n",
        "2.4e9 10\n2.5e9 11\n",
    ],
)
def test_gain_against_frequency(read, text):
    table = read(text, frequency_hz=2.41e9)
    assert_allclose(table.frequency_hz, [2.4e9, 2.5e9])
    assert_allclose(table.gain_db, [[[10]], [[11]]])


def test_a_long_grid_in_any_order_with_a_missing_reading(read):
    pattern = read("Freq [MHz],AZ,EL,Gain (dBi)\n900,90,80,4\n900,0,90,1\n900,0,80,n/a\n900,90,90,2\n")
    assert (list(pattern.theta_deg), list(pattern.phi_deg), pattern.meta) == ([0, 10], [0, 90], {})
    assert_allclose(pattern.gain_db[0], [[1, 2], [np.nan, 4]])


def test_read_back_angles_settle_on_their_steps(read):
    rng = np.random.default_rng(1)
    grid = [
        (t + rng.uniform(-0.05, 0.05), p + rng.uniform(-0.05, 0.05), -t / 10)
        for t in range(0, 91, 10)
        for p in range(0, 360, 30)
    ]
    pattern = read("theta,phi,gain\n" + "".join("{:.3f},{:.3f},{}\n".format(*row) for row in grid))
    assert_allclose(pattern.theta_deg, range(0, 91, 10), atol=0.05)
    assert_allclose(pattern.gain_db[0], np.tile(-np.arange(10.0)[:, None], 12), atol=1e-9)


def test_a_running_turntable_is_interpolated_within_each_cut(read):
    samples = [(t + p / 100, p) for p in (0, 60, 120) for t in np.arange(0, 90, 2.0)]
    with pytest.warns(AntrangeWarning, match="interpolated"):
        pattern = read(
            "theta,phi,field (V)\n" + "".join(f"{t + p / 50},{p},{1 + t + p / 50 + p}\n" for t, p in samples)
        )
    inner = pattern.resampled(np.arange(10, 80, 7.0))
    assert_allclose(inner.field()[0], 1 + inner.theta_deg[:, None] + inner.phi_deg)


@pytest.mark.parametrize("angle", [np.repeat(np.arange(-50.0, 50), 7), np.arange(180.0, 540, 0.5) % 360])
def test_a_chart_trace_is_not_averaged_or_reordered(read, angle):
    level = 5 + 4 * np.sin(np.arange(len(angle)))
    text = "angle,dBi\n" + "".join(f"{a},{b}\n" for a, b in zip(angle, level, strict=True))
    assert_allclose(readings(read(text)), [angle, level], atol=1e-8)
    assert_allclose(readings(read(text).scaled(2))[1], level + 2, atol=1e-8)
    assert_allclose(readings(read(text, reverse=True))[1], level, atol=1e-8)


def test_the_user_places_a_cut(read):
    text = "0,0\n90,-10\n180,-20\n270,-30\n"
    cone = read(text, plane="theta=87.3", frequency_hz="145MHz", level="realized_gain", polarisation="phi")
    assert (list(cone.theta_deg), list(cone.phi_deg), cone.frequency_hz[0]) == ([87.3], [0, 90, 180, 270], 145e6)
    assert (cone.level, cone.polarisation, cone.meta) == ("realised-gain", "phi", {})
    assert_allclose(read(text, zero_deg=90).resampled([0, 90, 180]).gain_db.ravel(), [-30, 0, -10], atol=1e-9)
    assert_allclose(read(text, plane="yz", reverse=True).resampled([90], [90]).gain_db.ravel(), [-30])
    assert list(read(text, floor_db=-20).layers["unreliable"].ravel()) == [0, 0, 1, 1]


def test_the_user_maps_any_column(read):
    text = "a,b,c,d\n-5,0,7,1\n-6,0.5,8,1\n"
    cut = read(
        text,
        columns={"phi": "B", "level": 3, "frequency": "d"},
        units={"phi": "rad", "frequency": "GHz", "level": "dBd"},
    )
    assert_allclose([*cut.phi_deg, *cut.gain_db.ravel(), *cut.frequency_hz], [0, np.degrees(0.5), 9.15, 10.15, 1e9])


TWO_PLANES = "angle,plane,level\n" + "".join(f"{a},{p},{-a - (p == 'H')}\n" for p in "EH" for a in range(5))


@pytest.mark.parametrize(
    ("text", "message", "options", "first_db"),
    [
        ("Angle,E,H\n0,-1,-2\n5,-3,-4\n", r"1 'Angle', 2 'E', 3 'H'.*--column", {"column": "H"}, -2),
        ("0,-1,-2\n5,-3,-4\n", r"columns are 1, 2, 3.*--column", {"column": 3}, -2),
        (
            "Angle,Horizontal,Vertical\n0,-1,-2\n5,-3,-4\n",
            "two planes or two polarisations",
            {"column": "vertical"},
            -2,
        ),
        ("Angle,900,1800\n0,-1,-2\n5,-3,-4\n", "--unit frequency=MHz", {"units": {"frequency": "mhz"}}, -1),
        ("freq,gain\n2400,3\n2500,4\n", "--unit frequency=MHz", {"units": {"frequency": "MHz"}}, 3),
        ("angle,value (linear)\n0,10\n5,1\n", "--unit level=power", {"units": {"level": "field"}}, 20),
        ("0,0.1\n5,1\n9,0.3\n", "may not be in dB", {"units": {"level": "power"}}, -10),
        ("angle,|S21|\n0,0.01\n5,0.03\n", "may not be in dB", {"units": {"level": "field"}}, -40),
        ("angle,voltage\n0,10\n5,35\n", "may not be in dB", {"units": {"level": "mV"}}, 20),
        ("Position (steps),dB\n0,-1\n5,-2\n", "not in a unit of angle", {"units": {"angle": "deg"}}, -1),
        ("0\t2,450\n5\t1,250\n", "line 1.*--decimal", {"decimal": ","}, 2.45),
        ("".join(f"{a:.4f},-2\n" for a in np.linspace(0, 2 * np.pi, 9)), "angle=rad", {"units": {"angle": "rad"}}, -2),
        (TWO_PLANES, "E, H in column 2 'plane'.*--column VALUE", {"column": "H"}, -1),
    ],
)
def test_what_is_ambiguous_is_refused_with_the_option_that_settles_it(read, text, message, options, first_db):
    with pytest.raises(InputError, match=f"file.txt: .*{message}"):
        read(text)
    assert read(text, **options).gain_db.flat[0] == pytest.approx(first_db)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("angle,level\n0,-1\n5,oops\n10,-3\n15,-4\n", "line 3.*'oops' is not a number"),
        ("0,oops\n5,-1\n10,-3\n15,-4\n", "line 1.*'oops' is not a number"),
        ("angle,level\n0,-1\n5,-2\n1O,-3\n15,-4\n", "line 4"),
        ("angle,level\n0,-1\n5,-2\n10", "line 4.*cut short"),
        ("angle,level\n0,-1\n5,-2,5\n10,-3\n15,-4\n", "line 3.*3 values"),
        ("angle,level\n0,-1\n,-2\n10,-3\n", "line 3: has no angle"),
        ("angle,level\n0,-1\n5,1e9\n", "too large"),
        ("angle\tlevel\n0\tabout 3\n5\t2\n10\t1\n", "line 2.*'about 3'"),
        ("angle,level\nabout 0,3\n5,2\n10,1\n", "line 2.*'about 0'"),
        ("angle,level\nabc,3\n5,2\n10,1\n", "line 2.*'abc'"),
        ("O,3\n5,2\n10,1\n", "line 1.*'O'"),
        ("0;3\n5,2\n10,1\n15,0\n", "line 1.*not separated"),
        ("angle,1 GHz,2 GHz\n#DIV/0!,1,2\n5,2,3\n10,1,2\n15,0,1\n", "line 2"),
        ("angle,level\n0,3\n5,2\n1O,1\n", "line 4.*'1O'"),
        ("Freq (GHz),Gain\n2.4,3\n900 MHz,2\n2.5,2\n", "line 3.*another unit"),
        ("angle,level\n0,3\ninf,2\n10,1\n", "line 3.*beyond"),
        ("angle,level\n0,3\n5,2\nPhi = 90\n0,1\n5,0\nPhi = 45\n0,1\n5,0\n", "line 4.*those above it have none"),
        ("angle,level\n0,3\n#REF!,2\n10,1\n15,0\n", "line 3"),
        ("angle,level\n0,\n5,\n", "levels"),
        ("theta_deg,gain_db\n", "no table"),
        *((f"0,-1.5\n5,-2\n10,{rest}", "line 3.*cut short") for rest in ("", "-", "-3.")),
        ("Freq (MHz),Antenna factor (dB)\n900,23\n1000,24\n", "no column holds levels"),
        ("name,price\napple,3\npear,4\n", "levels|angle"),
        ("".join(f"{a},{-a / 7:.4f}\n" for a in range(40))[:-3], "line 40.*cut short"),
    ],
)
def test_a_damaged_table_is_refused_by_line(read, text, message):
    with pytest.raises(InputError, match=f"file.txt: .*{message}"):
        read(text)


def test_line_numbers_hold_across_a_large_file(read):
    with pytest.raises(InputError, match="line 200002"):
        read("angle,level\n" + "".join(f"{n / 1000},-3.25\n" for n in range(200_000)) + "201,x\n202,1\n")


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, content in sheets.items():
        sheet = book.create_sheet(name)
        for row in content:
            sheet.append(row)
    book.save("book.xlsx")
    return "book.xlsx"


def test_a_workbook_with_a_title_notes_and_numbers_as_text():
    data = [
        ["Horn"],
        [],
        [None, "Angle", "Gain"],
        [None, "°", "dBi"],
        *([None, a, str(b)] for a, b in zip(ANGLES, LEVELS, strict=True)),
    ]
    cut = formats.read(workbook(Notes=[["Measured by", "the lab"], ["Year", 2024]], Cut=data))
    assert_allclose(cut.gain_db.ravel(), LEVELS)
    assert cut.level == "gain"


def test_one_of_several_sheets_must_be_chosen():
    path = workbook(E=[[0, -1], [5, -2]], H=[[0, -3], [5, -4]])
    with pytest.raises(InputError, match=r"'E', 'H'.*--sheet"):
        formats.read(path)
    assert formats.read(path, sheet="h").gain_db.flat[0] == pytest.approx(-3)


def test_text_columns_and_empty_cells(tmp_path):
    (tmp_path / "t.csv").write_text(
        "Time;Sat;Az (°);SNR dB-Hz\n2024-01-01 00:00:00;G07;;45,25\n2024-01-01 00:00:30;G08;12,5;40\n"
    )
    table = read_table(File("t.csv"))
    assert [(column.key, column.unit) for column in table.columns] == [
        ("time", ""),
        ("sat", ""),
        ("az", "deg"),
        ("snr", "dbhz"),
    ]
    assert table.columns[1].text() == ["G07", "G08"]
    assert_allclose([table.columns[2].numbers(), table.columns[3].numbers()], [[np.nan, 12.5], [45.25, 40]])
