import warnings

import numpy as np
import pytest

from antrange._core.errors import AntrangeWarning, InputError, collect_notes
from antrange.calibration import circular_gain_db, rotating_linear, spinning_scan, upper_envelope_db
from antrange.calibration._splines import Splines
from antrange.formats._cuts import with_readings
from antrange.pattern import Pattern, Scan
from tests.calibration.traces import FAMILIES, make

pytestmark = pytest.mark.filterwarnings("ignore::antrange._core.errors.AntrangeWarning")


def chart(angle_deg, level_db):
    """The pattern that a file of these rows reads as."""
    amplitude = 10 ** (level_db / 20)
    pattern = Pattern.from_samples(None, angle_deg, 0, {"total": amplitude}, level="gain")
    return with_readings(pattern, angle_deg, amplitude)


def errors(trace, result, angle_deg=None):
    """Errors of gain and axial ratio at each of the trace's readings, and which are marked."""
    at = np.abs((trace.angle_deg if angle_deg is None else angle_deg)[:, None] - result.angle_deg).argmin(axis=1)
    with np.errstate(invalid="ignore"):
        ratio = np.where(trace.axial_ratio_db < 12.01, result.axial_ratio_db.ravel()[at] - trace.axial_ratio_db, 0)
    marked = result.layers["unreliable"].ravel()[at] > 0
    return np.abs(result.gain_db.ravel()[at] - trace.gain_dbic), np.abs(ratio), marked


def check(trace, result, where=None, angle_deg=None):
    gain, ratio, _ = errors(trace, result, angle_deg)
    where = trace.inner if where is None else trace.inner & where
    assert gain[where].max() < 0.15
    assert ratio[where].max() < 0.4


def test_the_correction_is_franczyks():
    assert circular_gain_db(0, [0, 3, np.inf]) == pytest.approx([3.01, 1.64, -3.01], abs=0.005)
    assert upper_envelope_db(circular_gain_db(7.0, 4.0), 4.0) == pytest.approx(7)


def check_family(name, seed):
    trace = make(seed, **FAMILIES[name])
    result = rotating_linear(chart(trace.angle_deg, trace.level_db))
    assert (result.polarisation, result.level, set(result.fields)) == ("dominant", "gain", {"dominant", "opposite"})
    bottomless = name in ("nulls", "double null", "noise floor")
    check(trace, result, trace.gain_dbic > trace.gain_dbic.max() - (25 if bottomless else 100))


QUICK = ("plain", "very unsteady", "four samples", "random angles", "circular", "through circular", "nulls", "linear")


@pytest.mark.parametrize("name", QUICK)
def test_a_noisy_trace_gives_gain_and_axial_ratio(name):
    check_family(name, 1)


@pytest.mark.slow
@pytest.mark.parametrize("name", FAMILIES)
def test_a_noisy_trace_on_more_seeds(name):
    for seed in range(5):
        check_family(name, seed)


def test_the_fits_uncertainty_is_honest():
    scores = []
    for seed in range(4):
        trace = make(seed, span_deg=180, samples=12)
        result = rotating_linear(chart(trace.angle_deg, trace.level_db))
        scores.append((errors(trace, result)[0] / result.layers["u:noise"].ravel())[trace.inner])
    assert 0.7 < np.sqrt(np.mean(np.concatenate(scores) ** 2)) < 1.3


@pytest.mark.parametrize("order", ["reversed", "shuffled", "across the seam", "seam, sorted", "rounded", "conical"])
def test_rows_as_people_save_them(order):
    trace = make(5, span_deg=180, period_deg=5, samples=25)
    rows, angle = np.arange(len(trace.angle_deg)), trace.angle_deg
    if order == "reversed":
        rows = rows[::-1]
    elif order == "shuffled":
        rows = np.random.default_rng(0).permutation(rows)
    elif order == "rounded":
        angle = np.round(angle * 2) / 2
    elif "seam" in order:
        angle = angle % 360
        rows = np.argsort(angle) if "sorted" in order else rows
    pattern = chart(angle[rows], trace.level_db[rows])
    if order == "conical":
        pattern = Pattern.from_db(None, 80, angle, trace.level_db)
    check(trace, rotating_linear(pattern), angle_deg=angle)


def test_there_and_back():
    out, back = (make(5, span_deg=180, period_deg=5, samples=20, tilt_deg=0) for _ in range(2))
    # The source goes on turning the same way while the turntable comes back.
    source = np.radians(np.append(out.source_deg, 2 * out.source_deg[-1] - back.source_deg[::-1])[:-1])
    gain, ratio = (np.append(values, values[-2::-1]) for values in (out.gain_dbic, out.axial_ratio_db))
    source = np.delete(np.append(source, 2 * source[-1] - source[-2]), len(out.angle_deg))
    power = np.cos(source) ** 2 + 10 ** (-ratio / 10) * np.sin(source) ** 2
    level = upper_envelope_db(gain, ratio) + 10 * np.log10(power)
    check(out, rotating_linear(chart(np.append(out.angle_deg, out.angle_deg[-2::-1]), level)))


def test_a_turntable_that_jerks_under_a_steady_clock():
    trace = make(6, span_deg=180, period_deg=4, samples=16, shape="flat", ratio_db=(6, 6), unsteady=0.1, tilt_deg=0)
    step = np.random.default_rng(0).uniform(0.2, 1.8, len(trace.angle_deg)) * 0.25
    angle = np.cumsum(step) - 90
    check(trace, rotating_linear(chart(angle, trace.level_db)), angle_deg=angle)


def test_spikes_dropouts_and_a_recorders_rounding():
    trace = make(7, span_deg=180, samples=20)
    level, rng = np.round(trace.level_db, 1), np.random.default_rng(1)
    level[rng.choice(len(level), 8)] += rng.choice([-20, -6, 5, 9], 8)
    level[rng.choice(len(level), 5)] = np.nan
    result = rotating_linear(Pattern.from_db(None, trace.angle_deg, 0, level))
    assert np.array_equal(np.isnan(result.gain_db.ravel()), np.isnan(level))
    check(trace, result, ~np.isnan(level))


def test_a_whole_turn_in_each_direction_at_an_unrecorded_rate():
    angle = np.repeat(np.arange(-90, 91, 10.0), 30)
    gain, ratio = 9 * np.cos(np.radians(angle)), 1 + np.abs(angle) / 9
    rng = np.random.default_rng(2)
    source = np.tile(np.arange(30), 19) * np.repeat(rng.normal(0.2, 0.01, 19), 30) + np.repeat(rng.random(19), 30)
    level = upper_envelope_db(gain, ratio) + 10 * np.log10(
        np.cos(source) ** 2 + np.sin(source) ** 2 / 10 ** (ratio / 10)
    )
    result = rotating_linear(chart(angle, level + rng.normal(0, 0.1, len(level))))
    assert result.gain_db.ravel() == pytest.approx(gain[::30], abs=0.1)
    assert result.axial_ratio_db.ravel() == pytest.approx(ratio[::30], abs=0.3)


@pytest.mark.parametrize(
    ("keys", "words"),
    [({"period_deg": period, "samples": 2 * period}, "too slow") for period in (25, 40, 70, 150, 720)]
    + [
        ({"samples": samples, "unsteady": unsteady}, "too sparsely sampled")
        for samples in (3.2, 2.5, 2.0, 1.6, 1.0, 0.6)
        for unsteady in (0, 0.2)
    ],
)
def test_it_says_when_the_spin_cannot_be_resolved(keys, words):
    trace = make(3, span_deg=180, **keys)
    with collect_notes() as said:
        try:
            rotating_linear(chart(trace.angle_deg, trace.level_db))
        except InputError as error:
            said.append(str(error))
    assert words in " ".join(said)


def steady_chart(angle, gain, ratio, source_deg):
    source = np.radians(source_deg)
    level = gain + 10 * np.log10(2 * (np.cos(source) ** 2 + np.sin(source) ** 2 / 10 ** (ratio / 10)))
    noise = np.random.default_rng(0).normal(0, 0.1, len(angle))
    return chart(angle, level - 20 * np.log10(1 + 10 ** (-ratio / 20)) + noise)


def test_a_corner_is_not_rounded_and_its_tip_is_marked():
    angle = np.arange(-60, 60, 0.2)
    gain = 8 - 0.5 * np.abs(angle - 7)
    with pytest.warns(AntrangeWarning, match=r"corners .* at (6\.8|7\.[02]) degrees"):
        result = rotating_linear(steady_chart(angle, gain, 5, 30 * angle))
    inner = np.abs(angle) < 54
    assert result.gain_db.ravel()[inner] == pytest.approx(gain[inner], abs=0.1)
    assert angle[inner & (result.layers["unreliable"].ravel() > 0)][[0, -1]] == pytest.approx([7, 7], abs=2.2)


def test_an_alias_that_looks_well_sampled_is_told_by_its_unsteadiness():
    # From 1.02 to 1.3 ripples between readings look like 50 to 3 readings a ripple.
    angle = np.arange(-80, 80, 0.25)
    source = np.cumsum(180 * (1.16 + 0.14 * np.sin(angle / 40)))
    with pytest.warns(AntrangeWarning, match="too sparsely sampled"):
        rotating_linear(steady_chart(angle, 5 - (angle / 30) ** 2, 2, source))


def test_troughs_that_the_chart_cut_off_are_pointed_out_or_left_out():
    angle = np.arange(-60, 60, 0.2)
    gain = 8 - (angle / 15) ** 2
    trace = steady_chart(angle, gain, 10, 40 * angle)
    clipped = chart(angle, np.maximum(trace.gain_db.ravel(), -10))
    with pytest.warns(AntrangeWarning, match=r"flat at -10\.00 dB"):
        result = rotating_linear(clipped)
    assert (result.layers["unreliable"] > 0)[np.abs(result.axial_ratio_db - 10) > 0.4].all()
    result, kept = rotating_linear(clipped.replace(meta={"floor_db": -10})), trace.gain_db.ravel() > -10
    assert np.array_equal(np.isfinite(result.gain_db.ravel()), kept)
    kept &= np.abs(angle) < 55
    assert result.gain_db.ravel()[kept] == pytest.approx(gain[kept], abs=0.15)
    assert result.axial_ratio_db.ravel()[kept] == pytest.approx(10, abs=0.4)


def test_a_sound_trace_draws_no_warning_and_only_its_ends_are_marked():
    trace = make(0, span_deg=180)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        marked = errors(trace, rotating_linear(chart(trace.angle_deg, trace.level_db)))[2]
    assert marked[0]
    assert marked[-1]
    assert not marked[trace.inner].any()


@pytest.mark.parametrize("shape", ["lobes", "nulls"])
def test_a_circular_antennas_lobes_are_not_taken_for_a_ripple(shape):
    trace = make(1, shape=shape, ratio_db=(0, 0), span_deg=180, samples=12)
    with pytest.warns(AntrangeWarning, match="circular"):
        result = rotating_linear(chart(trace.angle_deg, trace.level_db))
    check(trace, result, trace.gain_dbic > trace.gain_dbic.max() - 25)


@pytest.mark.parametrize(
    ("pattern", "words"),
    [
        (Pattern.from_db(None, np.arange(5), 0, np.zeros(5)), "5 readings"),
        (Pattern.from_db([1e9, 2e9], 0, 0, [1, 2]), "one direction"),
        (Pattern(None, np.arange(50), 0, {"theta": np.ones(50), "phi": np.ones(50)}), "--column"),
        (Pattern.from_db(None, np.arange(50), 0, np.full(50, np.nan)), "0 readings"),
    ],
)
def test_what_is_no_trace_is_refused(pattern, words):
    with pytest.raises(InputError, match=words):
        rotating_linear(pattern)


def elliptical(other, offset_m=0.0):
    """A pattern whose left hand is `other` times its right, with its phase centre off the axis."""
    theta = np.arange(-90, 91.0)
    right = (2 + np.cos(np.radians(theta))) * np.exp(0.3j)
    left = right * other(theta) * np.exp(1j * np.radians(theta))
    return Pattern([3e9, 3.1e9], theta, 0, {"rhcp": right[:, None], "lhcp": left[:, None]}, level="gain").with_origin(
        [offset_m, 0, 0]
    )


HANDS = {
    "right": lambda theta: 0.3 + 0 * theta,
    "left": lambda theta: 4 + theta / 60,
    "pure right": lambda theta: 0 * theta,
    "changing": lambda theta: 1 + theta / 120,
}


@pytest.mark.parametrize("name", HANDS)
@pytest.mark.parametrize("step_deg", [17, -22, None])
def test_the_hand_follows_from_the_phase(name, step_deg):
    pattern = elliptical(HANDS[name], offset_m=0.1)
    if step_deg:
        theta = np.arange(-80, 80.1, 0.25)
        scan = spinning_scan(pattern, theta, 0, (step_deg * np.arange(len(theta))) % 180)
    else:
        theta = np.arange(-80, 81, 4.0)
        scan = spinning_scan(pattern, theta[:, None], 0, [0, 30, 70, 100, 150])
    result, truth = rotating_linear(scan), pattern.resampled(theta)
    clear = truth.axial_ratio_db < 20
    assert np.array_equal(result.sense[clear], truth.sense[clear])
    assert result.gain_db[clear] == pytest.approx(truth.db("dominant")[clear], abs=0.02)
    assert result.is_vector == (step_deg is None)


def rescanned(scan, s21, **keys):
    angles = {"theta_deg": scan.theta_deg, "phi_deg": scan.phi_deg, "source_deg": scan.source_deg}
    return Scan(scan.frequency_hz, {"S21": s21}, time_s=0, reference=False, meta=scan.meta, **angles | keys)


@pytest.mark.parametrize("phase", ["none", "random"])
def test_without_a_sound_phase_the_hand_is_not_claimed(phase):
    pattern, rng = elliptical(HANDS["left"]), np.random.default_rng(0)
    theta = np.arange(-80, 81, 4.0)
    fine = np.arange(-80, 80.1, 0.25)
    for scan in (
        spinning_scan(pattern, theta[:, None], 0, np.arange(0, 180, 20)),
        spinning_scan(pattern, fine, 0, 17 * np.arange(len(fine))),
    ):
        turn = np.exp(2j * np.pi * rng.random(scan.s21.shape)) if phase == "random" else 1
        result = rotating_linear(rescanned(scan, np.abs(scan.s21) * turn))
        assert "rhcp" not in result.components
        assert result.gain_db == pytest.approx(pattern.resampled(result.theta_deg).db("dominant"), abs=0.02)


def test_two_source_angles_without_phase_are_refused():
    scan = spinning_scan(elliptical(HANDS["right"]), np.arange(-80, 81.0), 0, 90 * np.arange(161))
    with pytest.raises(InputError, match="too sparsely sampled"):
        rotating_linear(rescanned(scan, np.abs(scan.s21)))


def test_an_interrupted_scan_keeps_its_whole_cuts():
    theta = np.append(np.arange(-80, 80.1, 0.5), np.arange(-80, -77, 0.5))
    source = np.radians(20 * np.arange(len(theta)))
    s21 = (np.cos(source) - 0.5j * np.sin(source))[:, None]
    scan = Scan([1e9], {"S21": s21}, theta, 90 * (np.arange(len(theta)) > 320), np.degrees(source), 0, False)
    with pytest.warns(AntrangeWarning, match="6 readings are left out"):
        result = rotating_linear(scan)
    assert result.axial_ratio_db[0, :, 0] == pytest.approx(6.02, abs=0.01)
    assert np.isnan(result.gain_db[0, :, 1]).all()


def test_read_backs_that_jitter_are_one_direction():
    pattern, theta = elliptical(HANDS["right"]), np.arange(-80, 81, 4.0)
    scan = spinning_scan(pattern, theta[:, None], 0, np.arange(0, 180, 20))
    read = scan.theta_deg + np.random.default_rng(0).normal(0, 0.03, len(scan))
    result = rotating_linear(rescanned(scan, scan.s21, theta_deg=read, columns={"planned_theta_deg": scan.theta_deg}))
    assert result.theta_deg == pytest.approx(theta, abs=0.05)
    assert result.gain_db == pytest.approx(pattern.resampled(theta).db("dominant"), abs=1e-6)


def test_the_banded_solver_equals_dense_algebra():
    from scipy.interpolate import BSpline

    rng = np.random.default_rng(0)
    position = np.sort(np.append(rng.random(90), [0, 1]))
    splines, slopes, residual = Splines(position, 9), rng.normal(size=(92, 2)), rng.normal(size=92)
    prior, ridge = rng.uniform(0.1, 2, (9, 2)), np.array([0.1, 0.3])
    solution = splines.solve(np.zeros((12, 2)), slopes, residual, prior, ridge)
    basis = BSpline.design_matrix(position, np.arange(-3, 13) / 9, 3).toarray()
    design = (basis[:, :, None] * slopes[:, None, :]).reshape(92, -1)
    third = np.kron(np.diff(np.eye(12), 3, axis=0), np.eye(2))
    inverse = np.linalg.inv(design.T @ design + third.T / prior.ravel() @ third + np.diag(np.tile(ridge, 12)))
    assert solution.step.ravel() == pytest.approx(inverse @ design.T @ residual)
    assert splines.variance(solution.covariance, slopes) == pytest.approx(np.diag(design @ inverse @ design.T))
    assert solution.freedom == pytest.approx(np.trace(design @ inverse @ design.T))
