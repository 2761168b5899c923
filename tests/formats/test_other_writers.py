"""The formats as other programs, and other versions of the same programs, write them."""

import re
import subprocess
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from antrange import AntrangeWarning, InputError, formats
from tests.formats import samples
from tests.formats.test_readers import assert_crossed_dipoles, folder

SOURCE = samples.cst_source(frequencies=[1e9])
FEKO = samples.feko(frequencies=[1e9])
POWERS = "// Radiated Power [W]\n.25\n// Accepted Power [W]\n.4\n// Stimulated Power [W]\n.5\n// Frequency [Hz]\n"


@pytest.mark.parametrize(
    "text",
    [
        SOURCE.replace("#Frequencies", "Number of Frequency Samples"),
        SOURCE.replace("0 0 0\n", "0 0 0  // m\n// z-Axis\n0 0 1\n// x-Axis\n1 0 0\n", 1),
        re.sub(r"// Radiated.*\n.*\n.*\n.*\n", POWERS, SOURCE),
        re.sub("//.*\n", "", SOURCE),
        samples.cst_source((1, 1.6, 2), [1e9]),
    ],
    ids=["macro", "remarks", "powers apart", "no comments", "efficiencies only"],
)
def test_cst_sources_are_read_by_the_order_of_their_numbers(read, text):
    pattern = read(text, "a.ffs")
    assert (pattern.level, pattern.frequency_hz[0]) == ("realised-gain", 1e9)
    assert_crossed_dipoles(pattern, 0.5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (samples.cst_source((0.5, 0.5, 0.5)), r"0\.5 times the radiated power"),
        (SOURCE.replace("0 0 0\n", "0 0 0\n// z-Axis\n0 1 0\n// x-Axis\n1 0 0\n", 1), "its own zAxis"),
        (FEKO.replace('"Theta" "Phi"', '"Theta\'" "Phi\'"'), "own workplane"),
        (samples.msi(frequency="FREQUENCY 5.8"), "hardly be in megahertz"),
    ],
    ids=range(4),
)
def test_a_doubtful_header_gives_a_warning(read, text, message):
    with pytest.warns(AntrangeWarning) as caught:
        read(text)
    assert any(re.search(message, str(warning.message)) for warning in caught)


def test_feko_files_with_a_gain_and_no_fields(read):
    text = re.sub(r"(?m)^(\d\S+ \S+) .* (\S+)$", r"\1 0 0 0 0 \2", FEKO).replace('# "Theta"', '"Theta"')
    pattern = read(text)
    expected = np.hypot(*np.abs(samples.crossed_dipoles(pattern.theta_deg[:, None], pattern.phi_deg)))
    assert_allclose(pattern.field()[0], expected, rtol=1e-6)


def test_satenv_with_a_row_for_each_sample(read):
    pattern = read(samples.satenv_listed())
    assert (pattern.level, list(pattern.frequency_hz), pattern.shape) == ("gain", [2.45e9], (1, 25, 6))
    assert_crossed_dipoles(pattern)
    with pytest.raises(InputError, match="cut short"):
        read("".join(samples.satenv_listed().splitlines(keepends=True)[:-3]))


@pytest.mark.parametrize("gain", ["GAIN 15.75\nGAIN_UNIT dBi", "GAIN 13.6 dBd / 15.75 dBi", "GAIN_dBi 15.75"])
def test_msi_gains_with_the_unit_elsewhere(read, gain):
    assert read(samples.msi(gain), plane="horizontal").gain_db.max() == pytest.approx(15.75)


def test_an_msi_file_for_short_waves_reads_back(read):
    formats.write(read(samples.msi(frequency="FREQUENCY 14 MHz"), plane="horizontal"), "out.msi")
    assert formats.read("out.msi", plane="horizontal").frequency_hz[0] == 14e6


TWO_PORT = "1 .1 0 .2 0 .3 0 .4 0\n"


@pytest.mark.parametrize(
    ("text", "ohms"),
    [
        *((f"# GHz S RI {stated}\n{TWO_PORT}", [75, 75]) for stated in ("R 75 ohm", "R75", "R (75+0j)")),
        (f"# GHz S RI R 50 75\n{TWO_PORT}", [50, 75]),
        (f"# GHZ S MA\n{TWO_PORT}! Gamma ! 0 1\n! 0 2\n! Port Impedance30 0\n!     31 -2\n", [30, 31 - 2j]),
        (f"# GHZ S MA R 50\n{TWO_PORT}! Port Impedance40 0 0 0 0 0 41 0\n", [40, 41]),
    ],
)
def test_touchstone_reference_impedances(read, text, ohms):
    network = read(text, "a.s2p")
    assert_allclose([*network.z0[0], network.s[0, 1, 0]], [*ohms, 0.2])


def test_touchstone_values_are_never_shifted_into_other_places(read):
    # S11 and S21 alone: nine such lines have as many numbers as five whole ones.
    with pytest.raises(InputError, match="line 3: a frequency's 9 numbers"):
        read("# Hz S RI R 50\n" + "".join(f"{f} .1 .1 .2 .2\n" for f in range(1, 10)), "a.s2p")


def test_nec_scattering_and_input_decks_are_refused(program):
    wire = "CM test\nCE\nGW 1 11 0 0 -0.25 0 0 0.25 1e-4\nGE 0\nFR 0 1 0 0 300\n"
    Path("in.nec").write_text(wire + "EX 1 1 1 0 90 0 0\nRP 0 7 1 1000 0 0 30 0\nEN\n")
    subprocess.run([program("nec2c"), "-iin.nec", "-oout.txt"], check=True)
    for name, message in (("out.txt", "scattering of a plane wave"), ("in.nec", "input of NEC")):
        with pytest.raises(InputError, match=message):
            formats.read(name)


@pytest.mark.parametrize(
    ("names", "angles"),
    [
        (["scan_0_-30", "scan_1_0", "scan_2_30"], [-30, 0, 30]),
        (["horn_−30", "horn_0", "horn_30"], [-30, 0, 30]),
        (["-0.5236rad", "0rad", "0.5236rad"], [-30, 0, 30]),
    ],
)
def test_more_ways_to_name_a_sweeps_angle(names, angles):
    pattern = formats.read(folder(names))
    assert_allclose([pattern.angle_deg, pattern.field()[0].ravel()], [angles, [1, 2, 3]], atol=1e-3)


@pytest.mark.parametrize("name", ["horn_{}0MHz", "range_{}0cm", "pos_{}00"])
def test_frequencies_distances_and_steps_in_names_are_no_angles(name):
    with pytest.raises(InputError, match="should give their angles"):
        formats.read(folder(name.format(number) for number in (10, 20, 30)))


def test_numbered_files_are_one_recording_only_if_the_numbers_are_their_frequencies(read):
    for name, frequency in (("horn1", 3e9), ("horn2", 4e9), ("horn (f=3)", 3e9), ("horn (f=4)", 4e9)):
        read(samples.hfss([frequency]), name)
    assert list(formats.read(["horn (f=3)", "horn (f=4)"]).frequency_hz) == [3e9, 4e9]
    with pytest.raises(InputError, match="not part of one recording"):
        formats.read(["horn1", "horn2"])


def test_an_option_that_a_format_has_no_use_for_gives_a_warning(read):
    with pytest.warns(AntrangeWarning, match="--column, --map and --unit were not used"):
        read(samples.hfss(), column="rhcp")


def test_matlab_angles(read):
    levels = -np.arange(6.0).reshape(2, 3)
    pattern = read(samples.matlab(az=[0, 10, 20], el=[90, 80], gain_dB=levels))
    assert_allclose([*pattern.theta_deg, *pattern.gain_db.ravel()], [0, 10, *levels.ravel()], atol=1e-12)
    content = samples.matlab(theta=np.linspace(0, np.pi, 7), gain_dB=-np.arange(7))
    with pytest.raises(InputError, match="--unit theta=rad"):
        read(content)
    assert_allclose(read(content, units={"theta": "rad"}).theta_deg, range(0, 181, 30))
    with pytest.warns(AntrangeWarning, match="two axes of one length"):
        read(samples.matlab(theta=[0, 5], phi=[0, 90], gain_dB=levels[:, :2]))


@pytest.mark.parametrize(
    ("heading", "cells", "level", "fields"),
    [
        ("dB(GainTotal)", "20", "gain", {"total": 10}),
        ("DirTotal", "100", "directivity", {"total": 10}),
        ("mag(GainL3Y) []", "100", "gain", {"cross": 10}),
        ("dB10normalize(GainTotal) []", "-20", "relative", {"total": 0.1}),
        ("normalize(GainTotal) []", "0.01", "relative", {"total": 0.1}),
        ("dB(RealizedGainLHCP) [],dB(RealizedGainRHCP) []", "0,20", "realised-gain", {"lhcp": 1, "rhcp": 10}),
        (
            "re(rETheta) [V],im(rETheta) [mV],re(rEPhi) [mV],im(rEPhi) [uV]",
            "1,2000,3000,4e6",
            "relative",
            {"theta": 1 + 2j, "phi": 3 + 4j},
        ),
        (
            "mag(rETheta) [V],ang_deg(rETheta) [deg],mag(rEPhi) [mV],ang_rad(rEPhi) [rad]",
            f"2,90,500,{np.pi}",
            "relative",
            {"theta": 2j, "phi": -0.5},
        ),
    ],
)
def test_hfss_reports(read, heading, cells, level, fields):
    pattern = read(f"Freq [GHz],Phi [deg],Theta [deg],{heading}\n2.4,0,0,{cells}\n2.4,0,5,{cells}\n")
    assert pattern.level == level
    assert {name: values[0, 0, 0] for name, values in pattern.fields.items()} == pytest.approx(fields)


def test_an_analysers_csv_gives_its_transmission(read):
    head = "!CSV A.01.01\nBEGIN CH1_DATA\nFreq(Hz),S11(DB),S11(DEG),S21(DB),S21(DEG),S22(DB),S22(DEG)\n"
    table = read(head + "1e9,-9,1,-20,90,-8,2\n2e9,-9,1,-40,180,-8,2\nEND\n")
    assert_allclose(table.field().ravel(), [0.1j, -0.01], atol=1e-12)
