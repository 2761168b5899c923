import numpy as np
import pytest

from antrange import Pattern
from antrange.comparison import compare
from antrange.comparison._align import align
from antrange.comparison._pairing import pair_up
from antrange.comparison._settings import Settings
from tests.comparison.antennas import CIRCLE, FREQUENCY_HZ, HALF_WAVE, SPHERE, cut, dipole_db, horn, said

FINE_SPHERE = np.arange(0.0, 181, 3), np.arange(0.0, 360, 4)


def values(run):
    return {name: term["value"] for name, term in run.summary["alignment"].items()}


def test_every_error_comes_back_from_a_sphere():
    measured = horn(*SPHERE, turn_deg=(3, -5, 8), tilt_deg=4, centre_m=(0.1, -0.25, 0.4), level_db=-1.5)
    run = compare(measured, horn(*FINE_SPHERE), align=True)
    expected = {"level_db": -1.5, "pointing_x_deg": 3, "pointing_y_deg": -5, "pointing_z_deg": 8, "tilt_deg": 4}
    expected |= {"phase_centre_x_m": 0.1, "phase_centre_y_m": -0.25, "phase_centre_z_m": 0.4}
    assert values(run) == pytest.approx(expected, abs=3e-3)
    assert run.summary["rms_db"] < 0.01 < 1.5 < run.summary["rms_before_db"]
    assert run.summary["phase_rms_deg"] < 0.1
    assert run.load("alignment").groupby("of")["share"].sum().tolist() == pytest.approx([1, 1, 1], abs=1e-3)
    assert said(run, "Removed: the pointing error about y, -5.0")


@pytest.mark.parametrize("shift", [2.5, -31.0, 80.0])
def test_pointing_along_a_cut_against_a_model(shift):
    run = compare(cut(CIRCLE, dipole_db(CIRCLE - shift) - 12), HALF_WAVE, align=True)
    assert values(run) == pytest.approx({"level_db": -12, "pointing_deg": shift}, abs=1e-3)
    assert run.load("measured").theta_deg.tolist() == CIRCLE.tolist()


def test_pointing_round_a_cone():
    measured = Pattern.from_db(FREQUENCY_HZ, 90, CIRCLE, dipole_db(CIRCLE - 7))
    assert values(compare(measured, HALF_WAVE | {"axis": "x"}, align=True))["pointing_deg"] == pytest.approx(
        7, abs=1e-3
    )


@pytest.mark.parametrize("angles", [(CIRCLE, [0]), SPHERE], ids=["cut", "sphere"])
def test_the_edge_of_a_ground_plane_is_not_taken_for_a_slope(angles):
    # A monopole's field stops dead at the horizon, on which samples lie.
    monopole = {"model": "monopole", "frequency_hz": FREQUENCY_HZ, "length_m": HALF_WAVE["length_m"] / 2}
    theta, phi = np.meshgrid(*map(np.radians, angles), indexing="ij")
    from_axis = np.degrees(np.arccos(np.cos(theta) * np.cos(0.03) + np.sin(theta) * np.cos(phi) * np.sin(0.03)))
    level = np.where(
        from_axis <= 90, dipole_db(from_axis) + np.random.default_rng(6).normal(0, 0.1, theta.shape), -np.inf
    )
    terms = compare(Pattern.from_db(FREQUENCY_HZ, *angles, level), monopole, align=True).summary["alignment"]
    pointing = terms.get("pointing_deg") or terms["pointing_y_deg"]
    assert abs(pointing["value"] - np.degrees(0.03)) < 3 * pointing["sigma"] < 0.3


def test_what_symmetry_hides_is_left_alone():
    theta, phi = np.meshgrid(*map(np.radians, SPHERE), indexing="ij")
    from_axis = np.arccos(np.cos(theta) * np.cos(0.1) + np.sin(theta) * np.cos(phi) * np.sin(0.1))
    noise = np.random.default_rng(3).normal(0, 0.05, theta.shape)
    run = compare(
        Pattern.from_db(FREQUENCY_HZ, *SPHERE, dipole_db(np.degrees(from_axis)) + noise), HALF_WAVE, align=True
    )
    assert values(run) == pytest.approx(
        {"level_db": 0, "pointing_x_deg": 0, "pointing_y_deg": np.degrees(0.1)}, abs=0.03
    )
    assert said(run, "doesn't determine it: the pointing error about z")
    flat = Pattern.from_db(FREQUENCY_HZ, 90, CIRCLE, np.random.default_rng(4).normal(0, 0.3, 360))
    assert set(values(compare(flat, HALF_WAVE, align=True))) == {"level_db"}


def test_tilt_from_magnitudes_and_none_from_circular_polarisation():
    tilted = horn(CIRCLE, [30], tilt_deg=-6)
    magnitudes = tilted.replace(fields={name: np.abs(field) for name, field in tilted.fields.items()})
    assert values(compare(magnitudes, horn(CIRCLE, [30]), align=True))["tilt_deg"] == pytest.approx(-6, abs=0.01)
    assert "tilt_deg" not in values(
        compare(horn(CIRCLE, [0], hand=1, tilt_deg=5), horn(CIRCLE, [0], hand=1), align=True)
    )


def covered(trials, measure, theory, within_db=None):
    """For each term, the share of trials in which the truth is within two sigma."""
    inside = {}
    for seed in range(trials):
        measured, truth = measure(np.random.default_rng(seed))
        pair = pair_up(measured, theory, Settings(align=True, within_db=within_db))
        for term in align(pair, within_db and pair.theory.peak_db(pair.component))[1]:
            inside.setdefault(term.term, []).append(abs(term.value - truth[term.term]) <= 2 * term.sigma)
    return {name: float(np.mean(hits)) for name, hits in inside.items()}


def noisy_cut(additive, rng):
    pointing, level, tilt, x, z = rng.uniform(-1, 1, 5) * [5, 2, 5, 0.2, 0.2]
    angle = np.arange(-100.0, 101, 2)
    pattern = horn(
        angle,
        [0],
        turn_deg=(0, pointing, 0),
        tilt_deg=tilt,
        centre_m=(x, 0, z),
        level_db=level,
        noise=0.01 * additive,
        rng=rng,
    )
    if not additive:
        fields = {k: v * np.exp(0.03 * rng.normal(size=(*v.shape, 2)) @ [1, 1j]) for k, v in pattern.fields.items()}
        pattern = pattern.replace(fields=fields)
    return pattern, {
        "level_db": level,
        "pointing_deg": pointing,
        "tilt_deg": tilt,
        "phase_centre_x_m": x,
        "phase_centre_z_m": z,
    }


def noisy_sphere(rng):
    turn, centre, (level, tilt) = rng.uniform(-4, 4, 3), rng.uniform(-0.1, 0.1, 3), rng.uniform(-2, 2, 2)
    truth = {f"pointing_{axis}_deg": value for axis, value in zip("xyz", turn, strict=True)}
    truth |= {f"phase_centre_{axis}_m": value for axis, value in zip("xyz", centre, strict=True)}
    pattern = horn(*SPHERE, turn_deg=turn, tilt_deg=tilt, centre_m=centre, level_db=level, noise=0.005, rng=rng)
    return pattern, truth | {"level_db": level, "tilt_deg": tilt}


@pytest.mark.slow
@pytest.mark.parametrize("case", ["additive noise", "proportional noise", "sphere"])
def test_injected_errors_come_back_within_two_sigma(case):
    if case == "sphere":
        shares = covered(250, noisy_sphere, horn(*FINE_SPHERE))
    else:
        shares = covered(250, lambda rng: noisy_cut(case == "additive noise", rng), horn(CIRCLE, [0]))
    print(case, shares)
    # 250 trials at 95.4 % scatter by 1.3.
    assert min(shares.values()) >= 0.91, shares
    assert 0.93 <= np.mean(list(shares.values())) <= 0.985, shares
