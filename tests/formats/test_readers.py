"""Each reader against a closed form, in the variations that other writers produce."""

import subprocess
from pathlib import Path

import numpy as np
import pytest
import skrf
from numpy.testing import assert_allclose

from antrange import AntrangeWarning, InputError, formats, load_pattern, metrics
from tests.formats import samples

pytestmark = pytest.mark.filterwarnings("ignore::antrange.AntrangeWarning")

EFFICIENCY = {"directivity": 1, "gain": 0.25 / 0.4, "realised-gain": 0.5}


def assert_crossed_dipoles(pattern, power=1.0):
    expected = samples.crossed_dipoles(pattern.theta_deg[:, None], pattern.phi_deg)
    for found, wanted in zip((pattern.e_theta, pattern.e_phi), expected, strict=True):
        assert_allclose(found, np.broadcast_to(wanted * power**0.5, found.shape), atol=2e-5)


@pytest.mark.parametrize(
    ("text", "level", "frequencies"),
    [
        *((samples.grasp(icomp), "gain", [np.nan]) for icomp in (1, 2, 3)),
        (samples.grasp(title=""), "gain", [np.nan]),
        (samples.grasp(title="Realized gain at 8.4 GHz").replace("E+", "D+"), "realised-gain", [8.4e9]),
        (samples.grasp().replace(" 0.00000000E+00", " 0.12345678-100"), "gain", [np.nan]),
        (samples.grasp_grid(), "gain", [1e10]),
        (samples.hfss(), "directivity", [1e9, 2e9]),
        (samples.cst_source((-1, -1, -1)), "directivity", [1e9, 2e9]),
        (samples.cst_ascii(), "directivity", [np.nan]),
        (samples.cst_ascii("Grlz", "", ("Left ", "Right")), "realised-gain", [np.nan]),
        (samples.cst_ascii("Gain", "dB", ("Horiz", "Verti")), "gain", [np.nan]),
        (samples.cst_ascii("E   ", "V/m"), "relative", [np.nan]),
        (samples.cst_ascii(phis=(30, 210)), "directivity", [np.nan]),
        (samples.feko(), "gain", [1e9, 2e9]),
        (samples.feko("Directivity"), "directivity", [1e9, 2e9]),
        (samples.feko("Far Field Values"), "directivity", [1e9, 2e9]),
        (samples.nec(), "gain", [1e9]),
        (samples.nec().replace("POWER GAINS", "DIRECTIVE GAINS").replace("RIGHT", ""), "directivity", [1e9]),
        (samples.trx(), "gain", [np.nan]),
        (samples.satenv(), "gain", [2.45e9]),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 20 else "",
)
def test_one_field_comes_out_of_every_format_whatever_its_name(read, text, level, frequencies):
    pattern = read(text.replace("\n", "\r\n"), "no-extension")
    assert_crossed_dipoles(pattern)
    assert pattern.level == level
    assert_allclose(pattern.frequency_hz, frequencies)


@pytest.mark.parametrize("icomp", [4, 9])
def test_grasp_ellipses_give_level_and_axial_ratio(read, icomp):
    found, whole = read(samples.grasp(icomp)), read(samples.grasp())
    for name in ("total", "dominant", "opposite"):
        assert_allclose(found.field(name), whole.field(name), atol=1e-7)


def test_grasp_sets_are_chosen_or_given_frequencies(read):
    text = samples.grasp(sets=3)
    with pytest.warns(AntrangeWarning, match="3 patterns.*--block"):
        assert read(text).shape == (1, 25, 6)
    assert list(read(text, frequencies_hz="3GHz,1e9,2e9").frequency_hz) == [1e9, 2e9, 3e9]
    with pytest.raises(InputError, match="no block 4"):
        read(text, block=4)


def test_a_grasp_file_that_is_not_normalised_is_relative(read):
    with pytest.warns(AntrangeWarning, match="efficiency of 100"):
        assert (
            read(samples.grasp().replace("E+00", "E+01").replace("E-01", "E+00").replace("E-02", "E-01")).level
            == "relative"
        )


@pytest.mark.parametrize("level", EFFICIENCY)
def test_cst_powers_set_the_level(read, level):
    assert_crossed_dipoles(read(samples.cst_source(), level=level), EFFICIENCY[level])
    assert read(samples.cst_source()).level == "realised-gain"
    assert_crossed_dipoles(read(samples.cst_source(), frequency_hz=1e9), 0.5)


def test_hfss_gain_takes_one_watt_and_part_of_a_sphere_is_relative(read):
    assert_crossed_dipoles(read(samples.hfss(), level="gain"), 0.8)
    lines = samples.hfss([1e9]).splitlines()
    assert read("\n".join(["0 90 7", lines[1], *lines[4 : 4 + 7 * 13]])).level == "relative"


def test_feko_requests_are_not_mixed(read):
    text = samples.feko(requests="AB")
    assert_crossed_dipoles(read(text))
    assert_crossed_dipoles(read(text, block=2), 10**-0.3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (samples.feko("RCS"), "radar cross-section"),
        (samples.feko().replace("Far field", "Electric near field"), "Electric near field"),
        (samples.cst_ascii("RCS", "dBsm"), "radar cross-section"),
        (samples.grasp().replace(" 1 1 2", " 7 1 2"), "only ratios"),
        ("text\n0 1 2 0 3 1 3\n1 0 1 0 1 0\n1 0 1 0 1 0\n", "near field"),
        (samples.grasp_grid().replace("1 3 2 7", "1 3 2 1"), "u-v grid"),
        (samples.nec().partition("- - - RAD")[0], "needs an RP card"),
        (b"MATLAB 7.3 MAT-file".ljust(126) + b"IM", "-v7"),
    ],
    ids=range(8),
)
def test_what_is_no_pattern_is_refused_as_what_it_is(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("gain", "peak"),
    [("GAIN 13.6", 15.75), ("GAIN 13,6 dBd", 15.75), ("GAIN\t3.4 dBi", 3.4), ("GAIN (dBi) 12.0", 12), ("", 0)],
)
def test_msi_gain_is_in_dbd_unless_it_says_dbi(read, gain, peak):
    horizontal, vertical = (metrics(read(samples.msi(gain), plane=plane)) for plane in ("horizontal", "vertical"))
    assert (horizontal.peak_db, horizontal.beamwidth_deg) == pytest.approx((peak, 65), abs=0.02)
    assert (vertical.peak_theta_deg, vertical.beamwidth_deg) == pytest.approx((94, 12), abs=0.02)
    assert horizontal.level == ("gain" if gain else "relative")


@pytest.mark.parametrize(
    ("line", "hertz"), [("FREQUENCY 1710-1880", 1795e6), ("Frequency 2.4 GHz", 2.4e9), ("FREQUENCY 947,5", 947.5e6)]
)
def test_msi_frequencies(read, line, hertz):
    assert read(samples.msi(frequency=line)).frequency_hz[0] == hertz


def test_a_satimo_table_is_read_by_its_headings_not_by_position(read):
    head = "#ANTENNA_REF_FILE_V1\n#GainDataType:\tTypical\n# Columns :\n"
    head += "# Frequency |\tReturn Loss|\tEfficiency |\tGain |\n"
    table = read(
        head + "# (Mhz) |\t(dB) |\t(dB) |\t(dBi) |\n\n690\t-14\t-0.2\t1.5\n700\t-15\t-0.3\t1.4\n710\t-16\t-0.4\t1.3\n"
    )
    assert_allclose(
        [table.gain_db.ravel(), table.layers["efficiency_db"].ravel()], [[1.5, 1.4, 1.3], [-0.2, -0.3, -0.4]]
    )


def test_antex_phase_is_that_of_a_source_at_the_offset(read):
    pattern = read(samples.antex())
    assert (pattern.level, pattern.frequency_hz[0]) == ("phase", 1575.42e6)
    phase = np.angle(pattern.field()[0] * np.exp(1j * np.radians(pattern.phi_deg))) / (2 * np.pi / 190.2937)
    # At the zenith: 50 mm nearer. On the eastern horizon (φ = 270): 2 mm nearer, less a variation of 1 mm.
    assert_allclose([phase[0, 0], phase[-1, 0], phase[-1, 3]], [50, 1, 2 - 1], atol=1e-4)


def test_labvolt_planes_and_floor(read):
    assert metrics(read(samples.labvolt())).beamwidth_deg == pytest.approx(89.87, abs=0.02)
    assert read(samples.labvolt()).layers["unreliable"][0, 90, 0] == 1
    assert read(samples.labvolt(), column="H").gain_db[0, 180, 0] == pytest.approx(-3.5)


@pytest.mark.parametrize("compressed", [True, False])
def test_matlab_files_from_scipy(read, compressed):
    pattern = read(samples.matlab(compressed), frequency_hz=5e9)
    assert_allclose([pattern.theta_deg, pattern.field().ravel()], [range(-2, 3), 1j * np.arange(1, 6)])
    levels = -np.arange(6.0).reshape(2, 3)
    other = read(samples.matlab(compressed, run={"gain_dBi": levels, "angle": [0, 5, 10], "freq_GHz": [1, 2]}))
    assert_allclose(other.gain_db[..., 0], levels, atol=1e-12)
    with pytest.raises(InputError, match=r"a \(3,\), b \(3,\).*--column"):
        read(samples.matlab(compressed, a=[-1, -2, -3], b=[-4, -5, -6], angle=[0, 5, 10]))


@pytest.mark.parametrize("ports", [1, 2, 3, 5])
@pytest.mark.parametrize(("form", "version"), [("ri", "1.0"), ("ma", "1.0"), ("db", "2.0")])
def test_touchstone_from_scikit_rf(read, ports, form, version):
    s = np.random.default_rng(ports).normal(size=(4, ports, ports, 2)).view(complex)[..., 0]
    network = skrf.Network(frequency=skrf.Frequency(1, 4, 4, "GHz"), s=s, z0=75, name="n")
    found = read(network.write_touchstone(form=form, version=version, return_string=True))
    assert_allclose(found.s, s, atol=1e-9)
    assert (list(found.f), found.z0[0, 0]) == ([1e9, 2e9, 3e9, 4e9], 75)


@pytest.mark.parametrize(
    ("text", "name", "s"),
    [
        ("#\n1 0.5 90\n", "a.s1p", [[0.5j]]),
        ("# ghz s ri r 50\n1,0\t0,5\t-0,25 ! a remark\n", "a.s1p", [[0.5 - 0.25j]]),
        ("# GHz Z RI R 50\n1 3 0\n", "a.s1p", [[0.5]]),
        ("# GHz Y RI R 50\n1 3 0\n", "a.s1p", [[-0.5]]),
        ("[Version] 2.0\n# GHz Z RI R 50\n[Number of Ports] 1\n[Network Data]\n1 150 0\n[End]\n", "a.ts", [[0.5]]),
        ("# GHz S RI\n1 1 0 2 0 3 0 4 0\n2 1 0 2 0 3 0 4 0\n1 0.7 0.6 69 0.4\n", "a.s2p", [[1, 3], [2, 4]]),
        (
            "[Version] 2.0\n# GHz RI\n[Number of Ports] 2\n[Matrix Format] Lower\n[Network Data]\n1 1 0 2 0 3 0\n",
            "a.ts",
            [[1, 2], [2, 3]],
        ),
    ],
)
def test_touchstone_variations(read, text, name, s):
    network = read(text, name)
    assert network.f[0] == 1e9
    assert_allclose(network.s[0], s, atol=1e-12)


def folder(names):
    Path("scan").mkdir()
    for number, name in enumerate(names, 1):
        Path("scan", f"{name}.s2p").write_text(samples.touchstone(number))
    Path("scan", "notes.txt").write_text("Taken on the roof")
    return "scan"


@pytest.mark.parametrize(
    ("names", "angles"),
    [
        (["horn_2.4GHz_-30deg", "horn_2.4GHz_0deg", "horn_2.4GHz_+12.5deg"], [-30, 0, 12.5]),
        (["ant-000", "ant-010", "ant-350"], [0, 10, 350]),
        (["ant--30", "ant-0", "ant-30"], [-30, 0, 30]),
        (["az-30", "az0", "az30"], [-30, 0, 30]),
        (["cut_m7p5", "cut_0", "cut_p7p5"], [-7.5, 0, 7.5]),
        (["-90", "0", "90"], [-90, 0, 90]),
        (["007_angle=-5", "008_angle=0", "009_angle=5"], [-5, 0, 5]),
    ],
)
def test_a_folder_of_touchstone_files_with_angles_in_their_names(names, angles):
    pattern = formats.read(folder(names))
    assert (list(pattern.angle_deg), pattern.shape[0]) == (angles, 24)
    assert_allclose(pattern.field()[0].ravel(), [1, 2, 3])


def test_a_folder_with_two_axes_and_two_polarisations():
    path = folder(f"theta{t}_phi{p:03}_{pol}" for t in (0, 10) for p in (0, 90) for pol in "VH")
    pattern = formats.read(path)
    assert_allclose([pattern.e_theta[0], pattern.e_phi[0]], [[[1, 3], [5, 7]], [[2, 4], [6, 8]]])
    assert_allclose(formats.read(path, column="S22").e_theta, 0.3)


def test_a_folder_of_numbered_files_is_not_taken_for_angles():
    with pytest.raises(InputError, match="--unit angle=deg"):
        formats.read(folder(["point_1", "point_2", "point_3"]))
    Path("scan/point_2.s2p").write_text(samples.touchstone().partition("910")[0])
    with pytest.raises(InputError, match=r"point_2\.s2p: its frequencies"):
        formats.read("scan", units={"angle": "deg"})


def test_a_file_for_each_frequency(read):
    for name in ("horn_1GHz.txt", "horn_2GHz.txt"):
        read(samples.cst_ascii(), name)
    pattern = formats.read(["horn_2GHz.txt", "horn_1GHz.txt"])
    assert list(pattern.frequency_hz) == [1e9, 2e9]
    assert_crossed_dipoles(pattern)


def nec2c(program, cards):
    Path("in.nec").write_text(f"CM test\nCE\n{cards}\nEN\n")
    subprocess.run([program("nec2c"), "-iin.nec", "-oout.txt"], check=True)
    return formats.read("out.txt")


def test_a_nec2c_dipole_agrees_with_ours(program):
    cards = "GW 1 41 0 0 -0.25 0 0 0.25 1e-6\nGE 0\nFR 0 3 0 0 289.79 10\nEX 0 1 21 0 1\nRP 0 37 13 1000 0 0 5 30"
    theirs = nec2c(program, cards)
    assert (theirs.shape, theirs.level) == ((3, 37, 13), "gain")
    ours = load_pattern({"model": "dipole", "frequency_hz": 299.79e6, "length_m": 0.5}).resampled(
        theirs.theta_deg, theirs.phi_deg
    )
    assert_allclose(theirs.gain_db[1, 1:-1], ours.gain_db[0, 1:-1], atol=0.1)
    assert metrics(theirs).directivity_dbi == pytest.approx(2.15, abs=0.03)


def test_nec2c_over_ground_has_nothing_below_the_horizon(program):
    cards = "GW 1 21 0 0 0 0 0 0.25 1e-6\nGE 1\nGN 1\nFR 0 1 0 0 299.79\nEX 0 1 1 0 1\n"
    cards += "RP 0 1 5 1000 80 0 0 90\nRP 0 37 13 1000 0 0 5 30"
    pattern = nec2c(program, cards)
    assert not pattern.field()[0, pattern.theta_deg > 90].any()
    assert metrics(pattern).directivity_dbi == pytest.approx(5.16, abs=0.03)


def test_nec2c_and_we_mean_the_same_by_right_handed(program):
    wires = "GW 1 11 -0.24 0 0 0.24 0 0 1e-4\nGW 2 11 0 -0.24 0.002 0 0.24 0.002 1e-4\nGE 0\nFR 0 1 0 0 299.79\n"
    pattern = nec2c(program, wires + "EX 0 1 6 0 1 0\nEX 0 2 6 0 0 -1\nRP 0 3 1 1000 -30 0 30 0")
    assert Path("out.txt").read_text().count("RIGHT") == 3
    assert list(pattern.sense.ravel()) == [1, 1, 1]
