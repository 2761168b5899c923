import numpy as np
import pytest

from antrange import InputError, Pattern, Store
from antrange.comparison import compare
from tests.comparison.antennas import CIRCLE, FREQUENCY_HZ, HALF_WAVE, SPHERE, cut, dipole_db, said

# 0.3 dB high: 2.45 dBi at the peak, and 7.58 dB less at 30 degrees.
HIGH = cut(CIRCLE, dipole_db(CIRCLE) + 0.3, level="gain")
AXIS = {"name": "axis", "angle_deg": [-30, 30]}


def verdict(limits, measured=HIGH, **options):
    return compare(measured, HALF_WAVE, limits=limits, **options).summary["verdict"]


@pytest.mark.parametrize(
    ("key", "passes", "fails"),
    [
        ("rms_db", 0.31, 0.29),
        ("bias_db", (0, 1), (None, 0.2)),
        ("beamwidth_deg", (77, 79), (79, None)),
        ("peak_db", (2.4, 2.5), (2.1, 2.2)),
    ],
)
def test_limits_on_residuals_and_on_the_measurements_own_metrics(key, passes, fails):
    assert (verdict({key: passes}), verdict({key: fails})) == ("pass", "fail")


def test_one_number_bounds_a_signed_figure_both_ways():
    assert verdict({"bias_db": 0.5}, HIGH.scaled(-1)) == "fail"


def test_alignment_does_not_move_the_gain_that_is_judged():
    assert verdict({"peak_db": (2.4, 2.5)}, align=True) == "pass"


@pytest.mark.parametrize(("key", "align"), [("bias_db", True), ("offset_db", False)])
def test_a_level_figure_that_is_zero_by_construction_does_not_pass(key, align):
    assert verdict({key: 0.1}, align=align) == "fail"


def test_a_metric_is_judged_at_its_worst_frequency():
    levels = dipole_db(CIRCLE)[:, None] + np.array([-1.0, 0, 0])[:, None, None]
    band = Pattern.from_db(FREQUENCY_HZ * np.array([0.99, 1, 1.01]), CIRCLE, 0, levels, level="gain")
    run = compare(band, HALF_WAVE, limits={"peak_db": (2, 3)}, all_frequencies=True)
    assert said(run, "Failed: peak_db is 1.151 at 905.85 MHz")


def test_a_range_of_directions_may_cross_the_seam():
    beam = Pattern.from_db(FREQUENCY_HZ, 90, CIRCLE % 360, -(((CIRCLE + 3) / 30) ** 2)[None])
    assert [verdict({"peak_phi_deg": ends}, beam) for ends in ((-5, 5), (-2, 5))] == ["pass", "fail"]


def test_what_cannot_be_judged_fails():
    run = compare(HIGH, HALF_WAVE, limits={"directivity_dbi": (0, 9)})
    assert run.summary["verdict"] == "fail"
    assert said(run, "directivity_dbi can't be judged")
    half = cut(np.arange(60.0, 121), dipole_db(np.arange(60.0, 121)))
    assert verdict({"masks": [AXIS | {"level_db": [0, 0]}]}, half) == "fail"


def test_a_relative_measurement_has_no_gain_to_judge():
    assert verdict({"peak_db": (2, 3)}, HIGH.replace(level="relative")) == "fail"


def test_a_mask_that_is_only_partly_measured_does_not_pass():
    part = cut(np.arange(20.0, 121), dipole_db(np.arange(20.0, 121)))
    run = compare(part, HALF_WAVE, limits={"masks": [AXIS | {"level_db": [0, 0]}]})
    assert run.summary["verdict"] == "fail"


@pytest.mark.parametrize(
    "measured",
    [
        HIGH,
        cut(CIRCLE % 360, HIGH.gain_db.ravel()),
        Pattern.from_db(FREQUENCY_HZ, *SPHERE, dipole_db(SPHERE[0])[:, None]),
    ],
)
def test_a_masks_margin(measured):
    masks = [AXIS | {"level_db": [-8, -8]}, {"kind": "lower", "angle_deg": [60, 120], "level_db": [-2, -2]}]
    run = compare(measured, HALF_WAVE, limits={"masks": masks})
    assert run.load("limits")["value"].tolist() == pytest.approx([7.58 - 8, 2 - 1.76], abs=0.01)
    assert said(run, 'the mask "axis" is broken by 0.42 dB')
    assert run.load("masks")["level_db"][0] == pytest.approx(run.load("measured").gain_db.max() - 8)


def test_an_absolute_mask_needs_an_absolute_measurement():
    limits = {"masks": [AXIS | {"level_db": [-5, -5], "relative": False}]}
    assert compare(HIGH, HALF_WAVE, limits=limits).load("limits")["value"][0] == pytest.approx(
        7.58 - 2.45 - 5, abs=0.01
    )
    with pytest.raises(InputError, match="needs a measurement in dBi"):
        verdict(limits, HIGH.replace(level="relative"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "holds no limit"),
        ("rms_db = 'low'", "rms_db: should be a number"),
        ("rms_db = nan", "nothing lies"),
        ("peak_db = 8", "needs a range"),
        ("masks = 3", r"\[\[masks\]\]"),
        ("[[masks]]\nangle_deg = [0, 1]\nlevel_db = [0]", "mask 1: .*equally long"),
        ("[[masks]]\nangle_deg = [5, 1]\nlevel_db = [0, 0]", "should rise"),
        ("[[masks]]\nangle_deg = [0, 1]\nlevel_db = [0, 0]\nrms_db = 1", "unknown key 'rms_db'"),
    ],
)
def test_a_bad_file_of_limits_is_named(tmp_path, text, message):
    (tmp_path / "limits.toml").write_text(text)
    with pytest.raises(InputError, match=f"limits.toml: .*{message}"):
        verdict("limits.toml")
    assert Store().runs() == []
