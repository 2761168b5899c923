"""Each correction against a closed form, a paper or scikit-rf, and through its inverse."""

import numpy as np
import pytest
import skrf
from skrf.calibration import SOLT, OnePort

from antrange import calibration as cal
from antrange._core.errors import AntrangeWarning, InputError
from antrange.calibration._circular import imbalance, paired
from antrange.calibration._gain import delay_s, far_field_m
from antrange.pattern import Pattern, Scan

pytestmark = pytest.mark.filterwarnings("ignore::antrange._core.errors.AntrangeWarning")

SWEEP = np.linspace(4e9, 6e9, 201)
GRID = skrf.Frequency.from_f(SWEEP[::20], unit="Hz")


def noise(rng, *shape):
    return rng.normal(size=(*shape, 2)) @ [1, 1j]


def beam(theta=None, delay_s=13e-9, frequency=SWEEP):
    theta = np.arange(-90, 91.0) if theta is None else theta
    field = np.sinc(2 * np.sin(np.radians(theta))) * np.exp(-2j * np.pi * frequency[:, None] * delay_s)
    return Pattern(frequency, theta, 0, {"theta": field * (frequency[:, None] / 5e9)})


def test_friis():
    # 32.45 dB at one kilometre and one megahertz is the textbook's constant.
    assert cal.transmission_db(1e6, 0, 0, 1000) == pytest.approx(-32.45, abs=0.005)
    assert cal.two_antenna_gain_db(1e6, -12.45, 1000) == pytest.approx(10, abs=0.005)
    assert far_field_m(299792458 / 0.1, [1, 0.01]) == pytest.approx([20, 0.2])


def test_three_antennas_come_back_at_three_distances():
    a, b, c = np.random.default_rng(0).uniform(-5, 25, (3, 201))
    pairs = [cal.transmission_db(SWEEP, *gains, r) for *gains, r in ((a, b, 3), (a, c, 4), (b, c, 5))]
    assert np.array(cal.three_antenna_gains_db(SWEEP, *pairs, [3, 4, 5])) == pytest.approx(np.array([a, b, c]))


@pytest.mark.parametrize("delay_ns", [0.7, 13, 49, 51, 97])
def test_delay_up_to_the_sweeps_whole_range(delay_ns):
    sweep = np.exp(-2j * np.pi * SWEEP * delay_ns * 1e-9) + 0.1 * noise(np.random.default_rng(0), 201)
    assert delay_s(SWEEP, sweep) * 1e9 == pytest.approx(delay_ns, abs=0.01)


def test_franczyks_losses():
    mismatch = cal.mismatch_loss_db(5.5)
    feed = cal.insertion_loss_db([9.75, 9.75, 9.38, 9.38, 9.63, 9.63], 7.77)
    assert np.round([mismatch, feed], 2).tolist() == [1.44, 1.82]
    assert mismatch + feed == pytest.approx(3.26, abs=0.006)  # he adds the rounded figures
    assert cal.return_loss_db(mismatch) == pytest.approx(5.5)
    assert np.isnan(cal.mismatch_loss_db(0))


def test_a_tapered_feeds_mean_is_not_passed_off_as_its_loss():
    with pytest.warns(AntrangeWarning, match=r"reaches none of them is 0\.20 dB"):
        cal.insertion_loss_db(0.2 - 10 * np.log10([0.8, 0.2]), 10 * np.log10(2))


def test_a_divider_or_hybrid_loses_only_what_reaches_no_output():
    hybrid = np.zeros((11, 4, 4), complex)
    hybrid[:, 1:, 0] = np.array([0.6, 0.8j, 0.05]) * 10 ** (-0.25 / 20)
    assert cal.network_loss_db(skrf.Network(frequency=GRID, s=hybrid)) == pytest.approx(np.full(11, 0.25))
    branch = skrf.Network(frequency=GRID, s=np.tile([[0, 0.5], [0.5, 0]], (11, 1, 1)))
    assert cal.network_loss_db(branch, 3) == pytest.approx(np.full(11, 10 * np.log10(4 / 3)))


def test_imbalance_is_measured_and_removed():
    rng = np.random.default_rng(0)
    ratio = imbalance([0.7, -1], [20, -170])
    pattern = Pattern([1e9, 2e9], [0, 10, 20], 0, {"theta": noise(rng, 2, 3), "phi": noise(rng, 2, 3)})
    tilted = Pattern([1e9, 2e9], 0, 0, {"theta": np.cos(0.5) + 0j, "phi": np.sin(0.5) + 0j})
    found = cal.measure_imbalance(cal.add_imbalance(tilted, ratio), np.degrees(0.5))
    assert cal.remove_imbalance(cal.add_imbalance(pattern, ratio), found).e_phi == pytest.approx(pattern.e_phi)


def test_two_channels_give_the_hand_and_magnitudes_only_the_total():
    first, lagging = (Pattern(1e9, [0, 10], 0, {"total": np.full(2, value)}, level="gain") for value in (1 + 0j, -1j))
    assert paired(first, lagging).db("rhcp").ravel() == pytest.approx([3.0103] * 2)
    total = cal.total_gain(first, lagging)
    assert total.gain_db.ravel() == pytest.approx([3.0103] * 2)
    with pytest.raises(InputError, match="with their phases"):
        cal.remove_imbalance(total, 1)
    with pytest.raises(InputError, match="not orthogonal"):
        cal.total_gain(first.replace(fields={"theta": 1.0}), first.replace(fields={"rhcp": 1.0}))


def raw_analyser(rng):
    """Two error boxes, cascaded by scikit-rf."""
    boxes = [skrf.Network(frequency=GRID, s=0.1 * noise(rng, 11, 2, 2) + [[0, 0.8], [0.7j, 0]]) for _ in range(2)]
    return lambda network: boxes[0] ** network if network.nports == 1 else boxes[0] ** network ** boxes[1]


def standards(ports):
    made = {name: value * np.eye(ports) for name, value in (("short", -1), ("open", 1), ("load", 0))}
    made |= {"thru": np.eye(2)[::-1]} if ports == 2 else {}
    return {name: skrf.Network(frequency=GRID, s=np.tile(s + 0j, (11, 1, 1))) for name, s in made.items()}


@pytest.mark.parametrize("ports", [1, 2])
def test_a_random_device_is_recovered_as_scikit_rf_recovers_it(ports):
    rng = np.random.default_rng(ports)
    read, true = raw_analyser(rng), standards(ports)
    true["open"] = skrf.Network(frequency=GRID, s=true["open"].s * np.exp(-0.2j))
    measured = {name: read(network) for name, network in true.items()}
    device = skrf.Network(frequency=GRID, s=0.3 * noise(rng, 11, ports, ports))
    errors = cal.solve_errors(measured, {"open": true["open"]})
    theirs = (OnePort, SOLT)[ports - 1](list(measured.values()), list(true.values())).apply_cal(read(device))
    corrected = cal.remove_errors(read(device), errors)
    assert corrected.s == pytest.approx(device.s)
    assert corrected.s == pytest.approx(theirs.s)
    assert cal.add_errors(device, errors).s == pytest.approx(read(device).s)


def test_an_analyser_that_drives_one_port_corrects_a_whole_scan():
    rng = np.random.default_rng(3)
    read = raw_analyser(rng)
    measured = {name: read(network) for name, network in standards(2).items()}
    for network in measured.values():
        network.s[:, :, 1] = 0
    # Two antennas far apart, the second matched.
    true = np.zeros((5, 11, 2, 2), complex)
    true[..., 0, 0], true[..., 1, 0] = 0.3 * noise(rng, 5, 11), 1e-3 * noise(rng, 5, 11)
    true[..., 0, 1] = true[..., 1, 0]
    raw = np.array([read(skrf.Network(frequency=GRID, s=s)).s for s in true])
    scan = Scan(GRID.f, {"S11": raw[..., 0, 0], "S21": raw[..., 1, 0]}, np.arange(5), 0, 0, 0, False)
    with pytest.warns(AntrangeWarning, match="port 2"):
        assert cal.remove_errors(scan, cal.solve_errors(measured)).s21 == pytest.approx(true[..., 1, 0], rel=1e-5)


def test_standards_that_cannot_calibrate_are_refused():
    measured = standards(1)
    with pytest.raises(InputError, match="given twice"):
        cal.solve_errors(measured | {"open": measured["short"]})
    other = skrf.Network(frequency=skrf.Frequency.from_f([4.1e9], unit="Hz"), s=[0.1])
    with pytest.raises(InputError, match=r"not 4\.1 GHz"):
        cal.remove_errors(other, cal.solve_errors(measured))


@pytest.mark.parametrize("delay_ns", [0, 13, 60, 99.5])
def test_the_gate_finds_the_direct_path_wherever_it_falls(delay_ns):
    clean = beam(delay_s=delay_ns * 1e-9)
    echoed = cal.add_echo(cal.add_echo(clean, -20, 9e-9), -15, 30e-9)
    gate, gated = cal.find_gate(echoed), cal.time_gate(echoed)
    assert ((gate.start_s + gate.stop_s) / 2e-9 - delay_ns + 50) % 100 == pytest.approx(50, abs=0.02)
    trusted = gated.layers["unreliable"][:, 0, 0] == 0
    assert not trusted[[0, -1]].any()
    assert trusted[20:-20].all()
    error = np.abs(gated.field() - clean.field())[:, 90, 0]
    assert error[trusted].max() < 0.003
    assert error[0] > 0.01


@pytest.mark.parametrize(("count", "edge_s"), [(17, 8e-9), (201, 8e-9), (201, 1e-9), (800, 1e-9)])
def test_short_and_long_filters_are_the_manuals_sum(count, edge_s):
    frequency = 4e9 + 1e7 * np.arange(count)
    field = noise(np.random.default_rng(0), count, 70)
    reach = min(int(np.ceil(3.62 / edge_s / 2e7)), (count - 1) // 2)
    m = np.arange(-reach, reach + 1)
    taps = np.kaiser(len(m), 5.65) * np.sinc(m * 1e7 * 16e-9)
    sums = [np.convolve(sweep, taps * np.exp(-2j * np.pi * m * 1e7 * 13e-9), "same") for sweep in field.T]
    gated = cal.time_gate(Pattern(frequency, np.arange(70), 0, {"theta": field}), cal.Gate(5e-9, 21e-9, edge_s))
    assert np.allclose(gated.field()[:, :, 0].T, sums / np.convolve(np.ones(count), taps, "same"), atol=1e-10)


def test_the_gate_is_found_on_a_beam_and_a_wall_that_one_direction_each_shows():
    field = 1e-5 * noise(np.random.default_rng(0), 201, 361)
    field[:, 101] += np.exp(-2j * np.pi * SWEEP * 13e-9)
    field[:, 258] += 0.1 * np.exp(-2j * np.pi * SWEEP * 22e-9)
    gated = np.abs(cal.time_gate(Pattern(SWEEP, np.arange(361), 0, {"theta": field})).field()[100, :, 0])
    assert gated[[101, 258]] == pytest.approx([1, 0], abs=0.001)


def test_a_direct_path_that_is_weaker_than_its_echo_is_pointed_out():
    with pytest.warns(AntrangeWarning, match="12 ns before the one that was kept"):
        cal.find_gate(cal.add_echo(beam(), 12, 12e-9))


def test_an_antennas_own_ringing_is_kept():
    resonant = beam()
    response = 1 / (1 + 1j * 25 * (SWEEP / 5e9 - 5e9 / SWEEP))
    resonant = resonant.replace(fields={"theta": resonant.field() * response[:, None, None]})
    gated = cal.time_gate(cal.add_echo(resonant, -20, 25e-9))
    assert gated.gain_db[80:121, 90] == pytest.approx(resonant.gain_db[80:121, 90], abs=0.05)


def test_directions_not_measured_stay_so_and_a_budget_is_dropped():
    field = beam().field().copy()
    field[:, 3] = np.nan
    pattern = cal.with_uncertainty(beam().replace(fields={"theta": field}), cal.Budget(standard_db=0.1))
    with pytest.warns(AntrangeWarning, match="dropped"):
        gated = cal.time_gate(pattern, cal.Gate(5e-9, 21e-9))
    assert np.array_equal(np.isnan(gated.gain_db), np.isnan(field))
    assert list(gated.layers) == ["unreliable"]


@pytest.mark.parametrize(
    ("pattern", "words"),
    [
        (beam(frequency=SWEEP[:5]), "16 frequencies"),
        (beam(frequency=np.geomspace(1e9, 6e9, 101)), "evenly spaced"),
        (beam().replace(fields={"total": np.abs(beam().field())}), "needs the phase"),
    ],
)
def test_what_cannot_be_gated_is_refused(pattern, words):
    with pytest.raises(InputError, match=words):
        cal.time_gate(pattern)


def test_drift_comes_out_through_many_turns_of_phase():
    rng = np.random.default_rng(0)
    returns = np.arange(101) % 10 == 0
    s21 = np.where(returns[:, None], 1, noise(rng, 101, 3) / 4)
    scan = Scan(SWEEP[:3], {"S21": s21}, np.arange(101), 0, 0, 1e9 + np.arange(101.0), returns)
    wander = cal.Drift(scan.time_s[returns], np.cumsum(rng.normal(0, 0.1, (11, 3)), 0), 90.0 * np.indices((11, 3))[0])
    drifted = cal.add_drift(scan, wander)
    assert np.angle(drifted.s21[5] / s21[5], deg=True) == pytest.approx([45] * 3)
    for to, at in (("first", 0), ("last", -1)):
        steady = cal.remove_drift(drifted, cal.measure_drift(drifted, to=to))
        assert steady.s21 == pytest.approx(s21 * drifted.s21[at])
    with pytest.raises(InputError, match="did you mean 'first'"):
        cal.measure_drift(drifted, to="frist")


@pytest.mark.parametrize("kind", ["sweep", "one frequency", "magnitudes", "one sweep"])
def test_the_noise_floor_is_found(kind):
    pattern = {"sweep": beam(), "one sweep": beam(np.zeros(1))}.get(kind) or beam(np.arange(-90, 90, 0.2), 0, SWEEP[:1])
    if kind == "magnitudes":
        pattern = pattern.replace(fields={"total": np.abs(pattern.field()) + 0.01})
    pattern = cal.add_echo(pattern, -20, 2e-8) if "sweep" in kind else pattern
    found = [cal.noise_floor_db(cal.add_noise(pattern, -55, seed=seed)) for seed in range(12)]
    assert np.mean(found) == pytest.approx(-55, abs=0.7)
    assert np.std(found) < (0.2 if kind == "sweep" else 1.2)


def test_readings_near_the_floor_are_marked_and_their_scatter_is_right():
    pattern = Pattern(1e9, [0, 1], np.arange(2000), {"total": np.array([[1], [0.01]]) + 0j})
    marked = cal.mark_noise(pattern, -50)
    assert marked.layers["unreliable"][0, :, 0].tolist() == [0, 1]
    with pytest.warns(AntrangeWarning, match="dropped"):
        assert "u_independent_db" not in cal.mark_noise(cal.with_uncertainty(marked, cal.Budget()), -40).layers
    assert cal.add_noise(pattern, -50).gain_db[0, 0].std() == pytest.approx(marked.layers["u:noise"][0, 0, 0], rel=0.05)
