import numpy as np
import pytest

from antrange import InputError, Pattern, Store
from antrange.comparison import compare, history
from antrange.comparison._pairing import solid_angles
from tests.comparison.antennas import CIRCLE, FREQUENCY_HZ, HALF_WAVE, SPHERE, cut, dipole_db, dipole_field, horn, said

UNSTATED = {"plane_stated": False}


def test_within_db_is_the_plain_rms_about_the_mean():
    error = np.random.default_rng(1).normal(-7, 0.5, 360)
    summary = compare(cut(CIRCLE, dipole_db(CIRCLE) + error), HALF_WAVE, within_db=10).summary
    error = error[dipole_db(CIRCLE) >= dipole_db(90) - 10]
    assert summary["samples"] == len(error)
    assert summary["offset_db"] == pytest.approx(error.mean(), abs=1e-4)
    assert summary["rms_db"] == pytest.approx(error.std(), abs=1e-6)
    assert summary["max_db"] == pytest.approx(np.abs(error - error.mean()).max(), abs=1e-6)


def test_the_window_is_from_the_theorys_peak_even_if_that_was_not_measured():
    angle = np.arange(0.0, 50)
    run = compare(cut(angle, dipole_db(angle)), HALF_WAVE, within_db=10)
    assert run.summary["samples"] == (dipole_db(angle) >= dipole_db(90) - 10).sum()
    with pytest.raises(InputError, match=r"the highest is 3\.3 dB under it"):
        compare(cut(angle, dipole_db(angle)), HALF_WAVE, within_db=2)


@pytest.mark.parametrize("error_db", [-1.0, -45.0])
def test_an_absolute_level_error_stays_in_the_residual(error_db):
    run = compare(cut(CIRCLE, dipole_db(CIRCLE) + error_db, level="gain"), HALF_WAVE)
    assert [run.summary[key] for key in ("rms_db", "bias_db", "offset_db")] == pytest.approx(
        [-error_db, error_db, 0], abs=1e-3
    )
    assert said(run, f"an efficiency of {10 ** (error_db / 10):.0%}")


def test_a_relative_theory_frees_the_level_too():
    run = compare(cut(CIRCLE, dipole_db(CIRCLE), level="gain"), cut(CIRCLE, dipole_db(CIRCLE) - 20))
    assert (run.summary["rms_db"], run.summary["offset_db"]) == pytest.approx((0, 20), abs=1e-9)
    assert run.load("measured").gain_db == pytest.approx(run.load("theory").gain_db)


def test_a_noise_floor_in_the_nulls_does_not_dominate():
    noise = 0.005 * np.random.default_rng(2).normal(size=(360, 2)) @ [1, 1j]
    summary = compare(
        Pattern(FREQUENCY_HZ, CIRCLE, 0, {"total": np.abs(dipole_field(CIRCLE) + noise)}), HALF_WAVE
    ).summary
    assert summary["rms_db"] < 0.25
    assert summary["stray_db"] == pytest.approx(20 * np.log10(0.005 / dipole_field(90)), abs=1)


def test_a_lobe_where_the_theory_has_a_null_is_never_hidden():
    level = np.where(np.abs(CIRCLE) < 3, -3, dipole_db(CIRCLE))
    run = compare(cut(CIRCLE, level), HALF_WAVE)
    assert run.summary["max_db"] == pytest.approx(-3 - (dipole_db(90) - 30), abs=0.6)
    assert said(compare(cut(CIRCLE, level), HALF_WAVE, within_db=20), "Outside the directions used")


def test_clipped_readings_count_only_where_the_theory_is_above_them():
    level = np.maximum(dipole_db(CIRCLE), -10)
    assert compare(cut(CIRCLE, level, layers={"unreliable": 1.0 * (level == -10)}), HALF_WAVE).summary["max_db"] < 1e-3
    level[270] = -10
    summary = compare(cut(CIRCLE, level, layers={"unreliable": 1.0 * (level == -10)}), HALF_WAVE).summary
    assert (summary["max_db"], summary["worst_theta_deg"]) == pytest.approx((12.15, 90), abs=0.01)


@pytest.mark.parametrize(
    ("theta", "phi"),
    [
        (np.arange(0, 181, 5), np.arange(0, 360, 10)),
        (np.arange(0, 181, 5), np.arange(-180, 181, 10)),
        (np.arange(-180, 180, 5), np.arange(-90, 91, 10)),
    ],
)
def test_a_grid_is_weighted_by_solid_angle_in_any_layout(theta, phi):
    assert solid_angles(theta * 1.0, phi * 1.0).sum() == pytest.approx(4 * np.pi)
    # The mean of cos² over the sphere is 1/3; along θ it is 1/2.
    flat = Pattern.from_db(None, theta, phi, 0, level="gain")
    tilted = Pattern.from_db(None, theta, phi, np.cos(np.radians(theta))[:, None], level="gain")
    assert compare(tilted, flat).summary["rms_db"] ** 2 == pytest.approx(1 / 3, abs=2e-3)
    assert compare(tilted, flat, solid_angle=False).summary["rms_db"] ** 2 == pytest.approx(1 / 2, abs=0.02)


def test_one_channel_meets_the_same_component_of_the_theory():
    whole = horn(*SPHERE, hand=-0.6)
    for name in ("theta", "cross", "rhcp", "dominant"):
        channel = whole.replace(fields={name: np.abs(whole.field(name))})
        run = compare(channel, whole)
        assert (run.summary["polarisation"], run.load("theory").polarisation) == (name, name)
        assert run.summary["rms_db"] < 1e-9
        assert not run.notes


def test_a_component_that_the_theory_lacks_is_said_aloud():
    run = compare(cut(CIRCLE, dipole_db(CIRCLE), polarisation="theta"), cut(CIRCLE, dipole_db(CIRCLE)))
    assert said(run, "the theory has no theta component")
    with pytest.raises(InputError, match="the theory's phi field is zero"):
        compare(cut(CIRCLE, dipole_db(CIRCLE), polarisation="phi"), HALF_WAVE)


def test_each_polarisation_has_its_own_row():
    theory = horn(*SPHERE, hand=-0.5)
    measured = theory.replace(fields={"rhcp": theory.field("rhcp"), "lhcp": theory.field("lhcp") * 10 ** (2 / 20)})
    run = compare(measured, theory, within_db=10)
    rows = run.load("breakdown").set_index("polarisation")["bias_db"]
    assert (rows["rhcp"], rows["lhcp"]) == pytest.approx((0, 2), abs=1e-6)
    # Hands of 3:1 make an axial ratio of 2, and of 3:1.259 one of 2.446.
    assert run.summary["axial_ratio_rms_db"] == pytest.approx(20 * np.log10(2.446 / 2), abs=0.01)


def test_phase_and_correlation_ignore_a_constant_phase():
    theory = horn(CIRCLE, [0])
    wobble = np.exp(1j * (2.5 + 0.1 * (-1) ** np.arange(360)))[:, None]
    run = compare(theory.replace(fields={name: v * wobble for name, v in theory.fields.items()}), theory)
    assert run.summary["phase_rms_deg"] == pytest.approx(np.degrees(0.1), rel=1e-3)
    assert run.summary["correlation"] == pytest.approx(np.cos(0.1), abs=1e-4)
    assert np.angle(run.load("theory").e_theta[0, 180, 0] / theory.e_theta[0, 180, 0]) == pytest.approx(2.5, abs=0.01)


def test_the_share_inside_the_uncertainty():
    error = np.where(np.arange(360) % 4 == 0, 1.05, 0.95)
    layers = {"u_common_db": 0.3, "u_independent_db": 0.4}
    run = compare(cut(CIRCLE, error, level="gain", layers=layers), cut(CIRCLE, 0, level="gain"))
    assert run.summary["inside_uncertainty"] == pytest.approx(0.75)
    assert set(run.load("measured").layers) == set(layers)


def test_lobes_and_beamwidth_side_by_side():
    def line_source(wavelengths):
        angle = np.arange(-60, 60.01, 0.05)
        return cut(angle, 20 * np.log10(np.abs(np.sinc(wavelengths * np.sin(np.radians(angle)))) + 1e-9))

    run = compare(line_source(4.2), line_source(4))
    nulls = run.load("lobes").query("kind == 'null' and 0 < theory_deg < 20").iloc[0]
    assert (nulls.measured_deg, nulls.theory_deg) == pytest.approx(np.degrees(np.arcsin([1 / 4.2, 1 / 4])), abs=0.03)
    widths = 2 * np.degrees(np.arcsin(0.4422 / np.array([4.2, 4])))
    assert run.summary["beamwidth_difference_deg"] == pytest.approx(widths[0] - widths[1], abs=0.01)
    assert run.summary["sidelobe_difference_db"] == pytest.approx(0, abs=0.01)
    assert not said(run, "echo")


def test_the_beamwidths_of_two_grids_are_taken_in_one_plane():
    # The horn's beam is far wider in one plane, and a slight rise moves the measured peak into another.
    theory = horn(*SPHERE)
    level = theory.gain_db.copy()
    level[0, 1, 6] = level.max() + 0.01
    run = compare(Pattern.from_db(FREQUENCY_HZ, *SPHERE, level), theory)
    assert run.summary["beamwidth_difference_deg"] == pytest.approx(0, abs=1e-6)


def test_a_cut_of_unstated_plane_meets_a_cut_angle_for_angle():
    cone = Pattern.from_db(None, 80, np.arange(360), dipole_db(np.arange(360) - 20))
    assert compare(cut(CIRCLE, dipole_db(CIRCLE - 20), None, meta=UNSTATED), cone).summary["rms_db"] < 1e-6
    assert compare(cone, cut(CIRCLE, dipole_db(CIRCLE - 20), None, meta=UNSTATED)).summary["rms_db"] < 1e-6
    with pytest.raises(InputError, match="share too few directions"):
        compare(cut(CIRCLE, dipole_db(CIRCLE), None), cone)
    assert Store().runs(kind="comparison")[-1].id == 6


def test_a_grid_against_one_cut():
    sphere, zenith = Pattern.from_db(None, *SPHERE, dipole_db(SPHERE[0])[:, None]), np.arange(181.0)
    revolved = compare(sphere, cut(zenith, dipole_db(zenith), None, meta=UNSTATED))
    assert revolved.summary["samples"] == 17 * 24
    assert said(revolved, "the same at every phi")
    plane = compare(sphere, cut(zenith, dipole_db(zenith), None))
    assert plane.summary["samples"] == 17
    assert max(revolved.summary["max_db"], plane.summary["max_db"]) < 1e-6


def test_a_measurement_averaged_in_azimuth_meets_the_mean_power():
    zenith = np.arange(0.0, 91, 5)
    short = {**HALF_WAVE, "length_m": 0.001, "axis": "x"}
    level = 10 * np.log10(1.5 * (1 - np.sin(np.radians(zenith)) ** 2 / 2))
    run = compare(cut(zenith, level, level="gain", meta={"azimuth_averaged": True}), short, within_db=10, align=True)
    assert run.summary["rms_before_db"] < 1e-3


def band_of_dipoles(frequencies):
    level = [dipole_db(CIRCLE, 0.5 * f / FREQUENCY_HZ) + number for number, f in enumerate(frequencies)]
    return cut(CIRCLE, np.array(level)[:, :, None], frequencies)


def test_many_frequencies_against_a_model():
    frequencies = FREQUENCY_HZ * np.array([0.8, 1, 1.3, 2])
    measured = band_of_dipoles(frequencies)
    run = compare(measured, HALF_WAVE)
    assert (run.summary["frequency_hz"], run.summary["offset_db"]) == pytest.approx((FREQUENCY_HZ, 1), abs=1e-3)
    assert said(run, "the figures are for 915 MHz")
    assert run.load("breakdown")["frequency_hz"].tolist() == pytest.approx(frequencies)
    assert run.load("breakdown")["rms_db"].max() < 1e-6
    assert compare(measured, HALF_WAVE, frequency_hz=1.2e9).summary["frequency_hz"] == frequencies[2]
    whole = compare(measured, HALF_WAVE, all_frequencies=True).summary
    assert (whole["frequencies"], whole["rms_db"]) == pytest.approx((4, 0), abs=1e-6)


def test_two_files_meet_at_the_frequencies_that_they_share():
    run = compare(band_of_dipoles([8e8, 9e8, 9.01e8, 1e9]), band_of_dipoles([7e8, 9e8, 1e9]))
    assert run.load("measured").frequency_hz.tolist() == [9e8, 1e9]
    assert run.summary["rms_db"] < 1e-9


def test_a_scale_model_and_a_file_without_frequency():
    level = dipole_db(CIRCLE)
    scaled = compare(cut(CIRCLE, level, 25 * FREQUENCY_HZ), HALF_WAVE)
    assert scaled.summary["rms_db"] < 1e-6
    assert said(scaled, "scale model")
    assert compare(cut(CIRCLE, level, None), HALF_WAVE).summary["frequency_hz"] == FREQUENCY_HZ
    full_wave = cut(CIRCLE, dipole_db(CIRCLE, 1), 2 * FREQUENCY_HZ)
    assert compare(full_wave, HALF_WAVE, scale=1).summary["rms_db"] < 1e-6
    assert said(compare(full_wave, HALF_WAVE), "--scale 1")


def test_gain_tables_are_interpolated_in_frequency_and_share_one_offset():
    measured = Pattern.from_db([1.5e9, 2.5e9, 9e9], 0, 0, [4, 6, 0])
    summary = compare(measured, Pattern.from_db([1e9, 2e9, 3e9], 0, 0, [10, 10, 10], level="gain")).summary
    assert [summary[key] for key in ("samples", "offset_db", "rms_db")] == pytest.approx([2, -5, 1])


def test_a_gain_table_meets_the_peak_of_a_beam_that_is_not_ahead():
    run = compare(
        Pattern.from_db([FREQUENCY_HZ, 2 * FREQUENCY_HZ], 0, 0, [2.15, 3.82], level="gain"), HALF_WAVE, scale=1
    )
    assert (run.summary["samples"], run.summary["max_db"]) == pytest.approx((2, 0), abs=0.005)
    assert said(run, "compared with its peak gain")


def test_a_measurement_equals_itself_though_its_two_ends_differ():
    angle = np.arange(-180.0, 181)
    drifting = cut(angle, angle / 360)
    assert [compare(drifting, drifting).summary[key] for key in ("max_db", "samples")] == [0, 361]


def test_two_models():
    assert compare(HALF_WAVE | {"length_m": 0.001}, HALF_WAVE, within_db=0.001).summary["bias_db"] == pytest.approx(
        1.761 - 2.151, abs=1e-3
    )


def test_sectors_wrap_round_the_seam():
    angle = np.arange(360.0)
    assert compare(cut(angle, 0 * angle), cut(angle, 0 * angle), theta_deg=(-30, 30)).summary["samples"] == 61


def test_the_run_names_its_inputs_and_joins_the_history():
    runs = [
        compare(cut(CIRCLE, dipole_db(CIRCLE) + drift, level="gain", name="probe"), HALF_WAVE, tags="weekly")
        for drift in (0.1, 0.4)
    ]
    compare(cut(CIRCLE, dipole_db(CIRCLE), name="other"), HALF_WAVE)
    assert runs[1].input("theory").settings["spec"]["model"] == "dipole"
    assert runs[1].input("measured").load().gain_db[0, 270, 0] == pytest.approx(2.55, abs=0.01)
    table = history(antenna="probe", tag="weekly")
    assert table["run"].tolist() == [run.id for run in runs]
    assert table["rms_db"].tolist() == pytest.approx([0.1, 0.4], abs=1e-4)
    assert history(antenna="none").columns.tolist() == table.columns.tolist()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"within_db": -3}, "within_db: should be greater than 0"),
        ({"within_db": float("nan")}, "within_db: should be a finite number"),
        ({"component": "rchp"}, "did you mean 'rhcp'"),
        ({"theta_deg": (30, -30)}, "from low to high"),
        ({"phi_deg": (10, 20)}, "has nothing from 10 to 20"),
        ({"limits": {"rms": 1}}, "did you mean 'rms_db'"),
    ],
)
def test_bad_options_store_nothing(options, message):
    with pytest.raises(InputError, match=message):
        compare(cut(CIRCLE, dipole_db(CIRCLE)), HALF_WAVE, **options)
    assert Store().runs() == []
