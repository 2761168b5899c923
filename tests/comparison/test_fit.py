import numpy as np
import pytest

from antrange import InputError, Pattern, Store
from antrange.comparison import compare, fit
from antrange.comparison._fitting import Box, fit_pattern
from antrange.comparison._settings import Settings
from antrange.comparison._workers import Workers
from antrange.models._registry import from_spec
from tests.comparison.antennas import (
    CIRCLE,
    FREQUENCY_HZ,
    HALF_WAVE,
    SPHERE,
    WAVELENGTH_M,
    cut,
    dipole_db,
    dipole_field,
    said,
)

LENGTHS = {"length_m": (0.2 * WAVELENGTH_M, 2.2 * WAVELENGTH_M)}
ROW = {"model": "array", "frequency_hz": FREQUENCY_HZ, "count": 4, "pitch_m": 0.2, "element": {"model": "isotropic"}}
FRONT = np.arange(-90.0, 91)


def long_dipole(wavelengths=1.37, seed=0, noise_db=0.3):
    return cut(CIRCLE, dipole_db(CIRCLE, wavelengths) - 40 + np.random.default_rng(seed).normal(0, noise_db, 360))


def row_db(pitch_m, angle_deg=FRONT):
    phase = 2 * np.pi * pitch_m / WAVELENGTH_M * np.sin(np.radians(angle_deg))
    return 20 * np.log10(np.abs(np.exp(1j * np.outer(phase, range(4))).sum(axis=1)) + 1e-9)


def found(run, key):
    return run.summary["parameters"][key]


def test_a_length_is_found_past_local_minima_and_stored():
    run = fit(long_dipole(), HALF_WAVE, LENGTHS)
    length = found(run, "length_m")
    assert abs(length["value"] - 1.37 * WAVELENGTH_M) < 3 * length["sigma"] < 1e-3
    assert (length["status"], run.summary["poor_fit"], run.notes) == ("ok", False, ())
    assert run.summary["rms_db"] == pytest.approx(0.3, abs=0.05)
    assert run.summary["rms_start_db"] > 5
    assert run.input("spec").settings["spec"]["length_m"] == HALF_WAVE["length_m"]
    assert compare(run.input("measured"), run.input("theory")).summary["rms_db"] == pytest.approx(run.summary["rms_db"])
    search = run.load("search")
    assert set(search["stage"]) == {"coarse", "refine"}
    assert search.loc[search["cost_db"].idxmin(), "length_m"] == pytest.approx(length["value"], abs=1e-3)


def test_the_frequency_of_a_file_that_states_none_can_be_fitted():
    unstated = cut(CIRCLE, dipole_db(CIRCLE, 1.37), frequency_hz=np.nan)
    run = fit(unstated, HALF_WAVE, {"frequency_hz": (2 * FREQUENCY_HZ, 3 * FREQUENCY_HZ)})
    assert found(run, "frequency_hz")["value"] == pytest.approx(2.74 * FREQUENCY_HZ, rel=1e-3)
    assert run.summary["rms_db"] < 0.02


def test_a_fit_finds_a_large_pointing_error_too():
    run = fit(cut(FRONT, row_db(0.15, FRONT - 25)), ROW, {"pitch_m": (0.1, 0.25)}, align=True)
    assert found(run, "pitch_m")["value"] == pytest.approx(0.15, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("noise", ["proportional", "additive", "correlated"])
def test_sigma_holds_the_truth_as_often_as_it_should(noise):
    model, scores = from_spec(HALF_WAVE), []
    box = Box.of(model, {"length_m": (1.2 * WAVELENGTH_M, 1.5 * WAVELENGTH_M)})
    for seed in range(60):
        rng, field = np.random.default_rng(seed), dipole_field(CIRCLE, 1.37)
        if noise == "additive":
            field = np.abs(field + 0.01 * rng.normal(size=(360, 2)) @ [1, 1j])
        else:
            width = 8 if noise == "correlated" else 1
            field = field * np.exp(
                0.03 * np.convolve(rng.normal(size=359 + width), np.ones(width) / width**0.5, "valid")
            )
        outcome = fit_pattern(Pattern(FREQUENCY_HZ, CIRCLE, 0, {"total": field}), model, box, Settings(), Workers(1))[1]
        length = outcome.figures["parameters"]["length_m"]
        scores.append((length["value"] - 1.37 * WAVELENGTH_M) / length["sigma"])
    print(noise, np.sqrt(np.mean(np.square(scores))))
    assert 0.7 < np.sqrt(np.mean(np.square(scores))) < 1.35


@pytest.mark.slow
def test_an_absolute_level_is_information_unless_it_is_freed():
    # Near broadside only the level tells the length: a short dipole has 1.76 dBi.
    angle = np.array([89.9, 89.95, 90, 90.05, 90.1])
    measured, bounds = cut(angle, dipole_db(angle), level="gain"), {"length_m": (0.01, 0.25)}
    held = found(fit(measured, HALF_WAVE | {"length_m": 0.05}, bounds), "length_m")
    assert (held["value"], held["status"]) == (pytest.approx(WAVELENGTH_M / 2, rel=1e-3), "ok")
    assert found(fit(measured, HALF_WAVE, bounds, free_level=True), "length_m")["status"] == "undetermined"


@pytest.mark.slow
def test_a_common_uncertainty_reaches_sigma():
    def length(level_db, **keys):
        measured = cut(CIRCLE, dipole_db(CIRCLE) + level_db, level="gain", **keys)
        return found(fit(measured, HALF_WAVE, {"length_m": (0.1, 0.25)}), "length_m")

    assert length(0, layers={"u_common_db": 0.2})["sigma"] > 50 * length(0)["sigma"]


def test_a_dropout_does_not_pull_the_fit():
    angle = np.arange(5.0, 180, 5)
    level = dipole_db(angle, 0.8) + np.random.default_rng(5).normal(0, 0.05, len(angle))
    level[12] -= 25
    run = fit(cut(angle, level), HALF_WAVE, {"length_m": (0.1, 0.33)})
    assert found(run, "length_m")["value"] == pytest.approx(0.8 * WAVELENGTH_M, rel=0.01)
    assert said(run, "Lone outliers were set aside in the fit, 1 in all")
    assert run.summary["max_db"] > 20


def test_a_bound_that_is_hit_is_said():
    run = fit(long_dipole(0.8), HALF_WAVE, {"length_m": (0.1, 0.75 * WAVELENGTH_M)})
    assert found(run, "length_m")["status"] == "at bound"
    assert found(run, "length_m")["value"] == pytest.approx(0.75 * WAVELENGTH_M, rel=1e-3)
    assert said(run, "upper bound")


@pytest.mark.slow
def test_a_key_that_changes_nothing_is_undetermined_and_spoils_no_other():
    run = fit(long_dipole(), HALF_WAVE, {"length_m": (0.4, 0.5), "placement.z_m": (-1, 1)})
    assert found(run, "placement.z_m")["status"] == "undetermined"
    assert said(run, "can't determine placement.z_m")
    assert abs(found(run, "length_m")["value"] - 1.37 * WAVELENGTH_M) < 3 * found(run, "length_m")["sigma"] < 1e-3


@pytest.mark.slow
def test_keys_that_act_only_together_are_undetermined():
    run = fit(long_dipole(), HALF_WAVE, {"length_m": (0.35, 0.55), "frequency_hz": (8e8, 1e9)})
    assert {row["status"] for row in run.summary["parameters"].values()} == {"undetermined"}
    assert run.load("correlations").set_index("key").loc["length_m", "frequency_hz"] == pytest.approx(-1)
    assert found(run, "length_m")["value"] * found(run, "frequency_hz")["value"] == pytest.approx(
        1.37 * 299_792_458, rel=2e-3
    )


@pytest.mark.slow
def test_two_equal_minima_are_ambiguous():
    # Seen in the plane across the tilt, a tilt either way looks the same.
    from_axis = np.degrees(np.arccos(np.cos(np.radians(CIRCLE)) * np.cos(np.radians(20))))
    measured = Pattern.from_db(
        FREQUENCY_HZ, CIRCLE, 90, dipole_db(from_axis) + np.random.default_rng(0).normal(0, 0.1, 360)
    )
    run = fit(measured, HALF_WAVE, {"placement.pitch_deg": (-40, 40)})
    assert abs(found(run, "placement.pitch_deg")["value"]) == pytest.approx(20, abs=0.2)
    assert found(run, "placement.pitch_deg")["status"] == "ambiguous"


@pytest.mark.slow
def test_the_wrong_model_is_a_poor_fit():
    run = fit(cut(FRONT, row_db(0.3)), HALF_WAVE, LENGTHS)
    assert run.summary["poor_fit"]
    assert run.summary["findings"][0].startswith("The fit is poor")


@pytest.mark.slow
def test_pointing_is_fitted_alongside_with_align():
    run = fit(cut(FRONT, row_db(0.31, FRONT - 3)), ROW, {"pitch_m": (0.1, 0.5)}, align=True)
    assert found(run, "pitch_m")["value"] == pytest.approx(0.31, abs=1e-5)
    assert run.summary["alignment"]["pointing_deg"]["value"] == pytest.approx(3, abs=1e-3)


@pytest.mark.slow
def test_a_sphere_with_a_window_and_impossible_bounds():
    measured = Pattern.from_db(FREQUENCY_HZ, *SPHERE, dipole_db(SPHERE[0], 0.9)[:, None])
    run = fit(measured, HALF_WAVE, {"length_m": (-0.1, 0.5)}, within_db=15)
    assert found(run, "length_m")["value"] == pytest.approx(0.9 * WAVELENGTH_M, rel=1e-5)
    assert said(run, "models tried are impossible, as with length_m = -0.1")


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ({}, "at least one key"),
        ({"pitch": (0.1, 0.2)}, "did you mean 'pitch_m'"),
        ({"placement.yaw": (0, 1)}, "did you mean 'yaw_deg'"),
        ({"pitch_m.0": (0, 1)}, "unknown key 'pitch_m.0'"),
        ({"pitch_m": (0.2, 0.1)}, "the low one first"),
        ({"pitch_m": (0.1, np.inf)}, "finite bounds"),
        ({"pitch_m": 0.1}, "two bounds"),
        ({"pitch_m": (-2, -1)}, "no model between the bounds"),
        ({"count": (2, 6)}, "whole number"),
        ({"model": (0, 1)}, "is not a number"),
    ],
)
def test_bad_keys_and_bounds_store_nothing(vary, message):
    with pytest.raises(InputError, match=message):
        fit(cut(FRONT, row_db(0.3)), ROW, vary)
    assert Store().runs() == []


def test_only_a_spec_can_be_fitted():
    with pytest.raises(InputError, match="holds a pattern, not a model spec"):
        fit(long_dipole(), long_dipole(), LENGTHS)
