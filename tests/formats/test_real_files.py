"""Public recordings and solver output, against values that were computed from them independently."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx  # noqa: PT013

from antrange import InputError, formats, metrics
from antrange.pattern import beamwidth, sidelobes

pytestmark = pytest.mark.filterwarnings("ignore::antrange.AntrangeWarning")

GRASP = "grasp/example_GRASP_10-0-1_spherical_{}_farfield.cut"
ANTEX = "antex/TROSAR25.R4__LEIT_2020_09_23.atx"


@pytest.fixture
def real(shared):
    return lambda name, **options: formats.read(shared / "data/patterns" / name, **options)


# File, options, level, peak in dB, its angle, beamwidth.
CUTS = [
    ("dipole-915mhz-labvolt/example_LVradpat_Export.txt", {}, "relative", -2.769, 352, 65.71),
    ("dipole-915mhz-labvolt/example_LVradpat_Export.txt", {"column": "H"}, "relative", -3.214, 237, None),
    ("yagi-145mhz/raw-data.csv", {}, "relative", -31.4, 0, 58.24),
    ("yagi-145mhz/model-data.txt", {}, "gain", 7.74, 0, 57.18),
    ("patch-array-5ghz/Combined_HCO.mat", {}, "relative", -27.20, 0, 12.68),
    ("patch-array-5ghz/Patch1_HCO.mat", {}, "relative", -32.45, 1, 56.89),
    ("patch-array-5ghz/Patch2_HCO.mat", {}, "relative", -32.15, 3, 61.30),
    ("patch-array-5ghz/Patch3_HCO.mat", {}, "relative", -32.49, 0, 61.53),
    ("patch-array-5ghz/Patch4_HCO.mat", {}, "relative", -32.44, -1, 57.98),
    ("patch-array-5ghz/PatchC_SingleElmnt_HCO_Y-140.mat", {}, "relative", -37.32, -1, 56.50),
    ("chamber-text/pattern_sband_gs_phi0.txt", {}, "relative", -36.132, -2.18, 7.89),
    ("msi/B800A065-18-4E.pln", {}, "gain", 15.75, 1, 66.50),
    ("msi/B800A065-18-4E.pln", {"plane": "vertical"}, "gain", 15.75, 94, 12.07),
    ("msi/LTE-L_1960MHz_P1.txt", {}, "gain", 3.43 - 1.558, 311, 151.21),
    ("msi/LTE-L_1960MHz_P1.txt", {"plane": "vertical"}, "gain", 3.43 - 2.05, 110, 61.90),
]


@pytest.mark.parametrize(("name", "options", "level", "peak", "angle", "width"), CUTS)
def test_cuts(real, name, options, level, peak, angle, width):
    cut = real(name, **options)
    found = metrics(cut)
    assert found.level == level
    assert (found.peak_db, found.beamwidth_deg) == approx((peak, width), abs=0.006)
    assert (found.peak_theta_deg if cut.shape[2] == 1 else found.peak_phi_deg) == approx(angle)


# File, level, peak in dB, its θ, directivity, mean gain, beamwidths at φ = 0 and 90.
SPHERES = [
    ("dipole-2450mhz-satimo/ff_2450_satenv.txt", "gain", 2.246, 80, 2.67, 0.908, (78.86, 78.65)),
    ("chamber-text/ant1GAIN_024500.TXT", "relative", 6.283, 25, 8.64, 0.581, (71.36, 86.19)),
    ("grasp/center_element_rhcp_excited.cut", "realised-gain", 11.199, 6, 11.32, 0.973, (45.09, 56.05)),
    ("hfss-ffd/dipole_fdep_1freq.ffd", "directivity", 2.22, 90, 2.22, 1, (77.57, 78.39)),
    ("hfss-ffd/dipole_findep.ffd", "directivity", 2.22, 90, 2.22, 1, (77.57, 78.39)),
    ("cst/farfield.ffs", "realised-gain", 15.44, 0, 15.48, 0.49544 / 0.5, (31.41, 31.27)),
    ("cst/pattern_CP_2.92GHz.txt", "directivity", 7.014, 5, 6.89, 1.029, (80.69, 119.75)),
    ("cst/patch_uni_array_rlzGain.txt", "realised-gain", 12.90, 0, 13.64, 0.844, (37.71, 39.43)),
    ("feko-ffe/patch.ffe", "directivity", 8.806, 0, 8.87, 0.985, (59.03, 71.46)),
    ("nec/diphalf.nout", "gain", 5.23, 90, 5.21, 1.005, None),
    ("nec/dip-4n.4out", "gain", 1.92, 0, 1.89, 1.008, None),
]


@pytest.mark.parametrize(("name", "level", "peak", "theta", "directivity", "mean", "widths"), SPHERES)
def test_spheres(real, name, level, peak, theta, directivity, mean, widths):
    pattern = real(name)
    found = metrics(pattern)
    assert (found.level, found.peak_db, found.peak_theta_deg) == (level, approx(peak, abs=0.006), approx(theta))
    # The expected values use the trapezoid rule.
    assert found.directivity_dbi == approx(directivity, abs=0.05)
    assert found.peak_db - found.directivity_dbi == approx(10 * np.log10(mean), abs=0.05)
    if widths:
        assert [beamwidth(pattern.cut(phi_deg=phi)) for phi in (0, 90)] == approx(widths, abs=0.011)


@pytest.mark.parametrize("name", [SPHERES[at][0] for at in (0, 7, 10)])
def test_fields_keep_their_sign_through_the_pole(real, name):
    pattern = real(name)
    near = pattern.sample([[-3], [0], [3]], pattern.phi_deg[:5])
    assert sum(np.vdot(values[0, 0], values[0, 1]) for values in near.values()).real > 0


def test_details_of_the_measured_cuts(real):
    east, north = (real(CUTS[0][0], column=column) for column in "EH")
    assert (east.layers["unreliable"].sum(), east.frequency_hz[0]) == (26, 915e6)
    assert (east.gain_db[0, 176, 0], np.ptp(north.gain_db)) == approx((-3.529, 1.730), abs=0.001)
    assert [metrics(real(CUTS[at][0])).front_to_back_db for at in (2, 3)] == approx([9.40, 9.88])
    lobes = {lobe.angle_deg: lobe.level_db for lobe in sidelobes(real(CUTS[4][0], frequency_hz=5e9))}
    assert [lobes[angle] for angle in (-65, -39, -22, 21, 37, 66)] == approx(
        [-16.4, -20.2, -11.9, -13.5, -15.2, -15.8], abs=0.06
    )
    assert real(CUTS[10][0]).frequency_hz[0] == 2022.5e6


def test_volts_and_circular_components(real):
    hfss, cst = real(SPHERES[3][0], level="relative"), real(SPHERES[5][0], level="relative")
    assert (hfss.gain_db.max(), cst.gain_db.max()) == approx((0.190, 30.210), abs=0.001)
    assert hfss.meta["radiated_power_w"] == approx([0.010452], rel=1e-3)
    element, array = (real(SPHERES[at][0]).resampled(0, 0) for at in (2, 7))
    assert [element.db("rhcp").item(), element.db("lhcp").item()] == approx([11.05, -33.39], abs=0.01)
    assert [array.db("rhcp").item(), array.db("lhcp").item(), array.axial_ratio_db.item()] == approx(
        [12.85, -6.35, 1.91], abs=0.01
    )


def test_the_three_grasp_bases_give_one_field(real):
    linear, *others = (
        real(GRASP.format(f"polar_{basis}"), frequencies_hz=[1, 2, 3]) for basis in ("linear", "thetaphi", "circular")
    )
    for other in others:
        assert_allclose([other.e_theta, other.e_phi], [linear.e_theta, linear.e_phi], rtol=0, atol=1e-7)
    assert linear.field("co")[0, 80, 0] == approx(-90.9347 + 14.3324j, abs=1e-4)
    assert_allclose(linear.gain_db.max(axis=(1, 2)), [39.281, 40.865, 42.204], atol=0.001)
    assert [beamwidth(linear.cut(phi_deg=0), frequency_hz=f) for f in (1, 2, 3)] == approx(
        [2.04, 1.70, 1.46], abs=0.006
    )


def test_grasp_cones_horn_and_near_field(real):
    assert_allclose(real(GRASP.format("conical_thetaphi")).gain_db[0].max(axis=1), [39.281, 10.601, 0.222], atol=0.001)
    horn = real("grasp/ticra_hpol_horn.cut")
    assert horn.gain_db.max() == approx(24.961, abs=0.001)
    half = [np.interp(3, level[0] - level[:20], horn.theta_deg[:20]) for level in horn.gain_db[0].T]
    assert_allclose(2 * np.array(half), [9.97, 10.00, 10.02], atol=0.006)
    with pytest.raises(InputError, match=r"square_aperture\.grd: .*near field"):
        real("grasp/square_aperture.grd")


def test_satimo_probe_data_and_reference_table(real):
    raw = real("dipole-2450mhz-satimo/dipole.trx")
    assert (raw.shape, raw.level) == ((79, 15, 8), "relative")
    found, one = metrics(raw, 2.45e9), raw.at_frequency(2.45e9)
    assert (found.peak_db, found.peak_theta_deg, found.peak_phi_deg) == approx((-3.915, 67.5, 157.5), abs=0.001)
    assert 20 * np.log10(np.linalg.norm(one.e_theta) / np.linalg.norm(one.e_phi)) == approx(20.47, abs=0.006)
    table = real("dipole-2450mhz-satimo/SD2450-43.ref").at_frequency(2.45e9)
    assert [table.gain_db.item(), *(layer.item() for layer in table.layers.values())] == approx([1.77, -19.8, -0.41])


@pytest.mark.parametrize(
    ("column", "readings", "turntable", "positioner"),
    [("PH", [-47.56, -47.55, -47.55, -47.52], 291.0, 90), ("PV", [-59.33, -59.26, -59.31, -59.28], 183.3, 169.9)],
)
def test_a_running_turntable(real, column, readings, turntable, positioner):
    # The file's highest reading is one of four at its angle, and the pattern holds their mean.
    pattern = real("chamber-text/Messdaten.csv", column=column)
    assert (pattern.shape[2], pattern.frequency_hz[0]) == (18, 2.45e9)
    assert pattern.resampled(turntable, positioner).gain_db.item() == approx(np.mean(readings), abs=0.001)
    assert np.mean(readings) <= np.nanmax(pattern.gain_db) <= max(readings) + 1e-9


def test_antex(real, shared):
    pattern = real(ANTEX)
    centres = {
        code: [own[key] for key in ("north_mm", "east_mm", "up_mm")]
        for code, own in pattern.meta["phase_centres"].items()
    }
    assert centres == {"S01": [-0.22, -0.01, 154.88], "J05": [0.34, -0.62, 164.34], "C07": [0.32, -0.63, 160.39]}
    assert (min(pattern.meta["noazi_mm"]["S01"]), max(pattern.meta["noazi_mm"]["S01"]), pattern.shape) == (
        -1.83,
        2.17,
        (3, 19, 72),
    )
    formats.write(pattern, "again.atx")
    assert_allclose(formats.read("again.atx").layers["variation_mm"], pattern.layers["variation_mm"], atol=1e-9)
    many = shared / "data/gnss/antex/igs14_small.atx.gz"
    assert formats.read(many, column="JPSLEGANT_E").meta["phase_centres"]["G02"]["up_mm"] == 54.15
    assert formats.read(many, block=3).meta["phase_centres"]["E05"]["x_mm"] == 123.13


@pytest.mark.parametrize(
    ("name", "points", "least_db", "at_hz"),
    [
        ("patch-array-5ghz/Patch4C S-matrix.s4p", 201, -27.91, 4.98e9),
        ("patch-array-5ghz/SGH S11.s1p", 801, -41.28, 5.7e9),
        ("touchstone/ring slot measured.s1p", 101, -23.12, 85.85e9),
        ("touchstone/horn antenna.s1p", 201, -50.92, 99.675e9),
    ],
)
def test_reflections(real, name, points, least_db, at_hz):
    network = real(name)
    level = network.s_db[:, 0, 0]
    assert (len(level), level.min(), network.f[level.argmin()]) == (points, approx(least_db, abs=0.006), approx(at_hz))


def test_other_touchstone_values(real):
    assert_allclose(
        real("patch-array-5ghz/Patch4C S-matrix.s4p").s_db[100, 0], [-18.51, -35.34, -50.03, -51.35], atol=0.006
    )
    assert real("patch-array-5ghz/CBand SGH transfer - R apertures 3.27m.s2p").s_db[100, 1, 0] == approx(
        -26.726, abs=0.001
    )
    assert np.abs(real("touchstone/wire-200-300.s1p").s).max() == approx(1.0019, abs=1e-4)
