"""Whole chains on the virtual range, which shares no code with the calibration and never tells it the truth."""

import numpy as np
import pytest

from antrange.calibration import Budget, time_gate, with_uncertainty
from antrange.db import Store
from antrange.instruments.simulated._range import VirtualRange
from antrange.instruments.simulated._spec import RangeSpec
from antrange.measurement.steps._chain import _chained, _parsed, calibrate, calibrate_chain
from antrange.pattern import Pattern

pytestmark = pytest.mark.filterwarnings("ignore::antrange._core.errors.AntrangeWarning")

SWEEP = np.linspace(2.5e9, 3.5e9, 101)
THETA = np.arange(-70, 71, 5.0)
HORN = [[2e9, 13.0], [4e9, 17.0]]
TABLE = Pattern.from_db([2e9, 4e9], 0, 0, [13.0, 17.0], level="gain")


def hands(theta_deg, frequency_hz=3e9):
    """A right-handed beam with a sidelobe and a growing left-handed part."""
    theta = np.radians(theta_deg)
    right = 3 * (np.reshape(frequency_hz, (-1, 1)) / 3e9) * (np.sinc(1.3 * np.sin(theta)) + 0.1j)
    return right, right * (0.08 + 0.3 * np.sin(theta) ** 2) * np.exp(1j * np.cos(theta))


def antenna(theta_deg, phi_deg, frequency_hz):
    right, left = hands(theta_deg, frequency_hz)
    turn = np.exp(-1j * np.radians(phi_deg))
    right, left = right * turn, left / turn
    return (right + left) / np.sqrt(2), 1j * (left - right) / np.sqrt(2)


def slanted(theta_deg, phi_deg, frequency_hz):
    """Linear at 45 degrees."""
    return np.ones((len(frequency_hz), len(theta_deg))), np.ones((len(frequency_hz), len(theta_deg)))


def take(range_, frequency, sources, *, theta=THETA, every=20, **keys):
    """A cut with each source angle at each direction, and returns to boresight, a minute a point."""
    theta, source = (values.ravel() for values in np.meshgrid(theta, sources, indexing="ij"))
    at = np.append(np.arange(0, len(theta), every), len(theta))
    returns = np.insert(np.zeros(len(theta), bool), at, True)
    theta, source = np.insert(theta, at, 0), np.insert(source, at, 0)
    return range_.scan(frequency, theta, 0, source, time_s=60 * np.arange(len(theta)), reference=returns, **keys)


ERRORS = {
    "none": {},
    "cables": {"cable_loss_db": [[2e9, 3.0], [4e9, 5.0]], "cable_delay_s": 17e-9},
    "feed": {"feed_loss_db": 1.82},
    "mismatch": {"return_loss_db": [[2e9, 5.0], [4e9, 8.0]], "reflection_delay_s": 1e-9},
    "horn mismatch": {"horn": {"gain_db": HORN, "return_loss_db": 12}},
    "echo": {"echoes": [{"level_db": -20, "delay_s": 18e-9, "azimuth_deg": 25}, {"level_db": -26, "delay_s": 31e-9}]},
    "drift": {"drift_db_per_hour": 0.5, "drift_deg_per_hour": 30},
    "imbalance": {"imbalance_db": 0.8, "imbalance_deg": 12},
}
ERRORS["all"] = {key: value for errors in ERRORS.values() for key, value in errors.items()}


@pytest.mark.parametrize("name", ERRORS)
def test_the_chain_recovers_true_gain_with_each_error_and_with_all(name):
    spec = RangeSpec(**{"horn": {"gain_db": HORN}, "distance_m": 5} | ERRORS[name])
    range_ = VirtualRange(antenna, spec)
    scan = take(range_, SWEEP, [0, 90], parameters=("S21", "S11"))
    gated = [{"method": "gate"}]
    balance = VirtualRange(slanted, spec).scan(SWEEP, 0, 0, [0, 90])
    steps = [
        {"method": "drift"},
        {"method": "gate"},
        {
            "method": "transfer",
            "reference": {"source": range_.with_horn().scan(SWEEP, 0, 0, 0), "calibrate": gated},
            "standard": TABLE,
            "standard_return_loss_db": spec.horn.return_loss_db,
        },
        {"method": "circular", "balance": {"source": balance, "calibrate": gated}, "polarised": "rhcp"},
        {"method": "losses", "parts": {"feed": spec.feed_loss_db}, "s11": scan},
    ]
    run = calibrate_chain(scan, steps)
    gain = run.load()
    trusted = gain.layers["unreliable"][:, :, 0] == 0
    right, left = (20 * np.log10(np.abs(field)) for field in hands(THETA, SWEEP))
    assert trusted.mean() > 0.6
    assert gain.level == "gain"
    assert np.abs(gain.gain_db[:, :, 0] - right)[trusted].max() < 0.05
    assert np.abs(gain.db("lhcp")[:, :, 0] - left)[trusted].max() < 0.05
    assert run.summary["level"] == "gain"
    methods = [step.method for step in run.store.lineage(run.id) if step.kind == "calibration"]
    assert sorted(methods) == ["circular", "drift", "gate", "gate", "gate", "losses", "transfer"]


@pytest.mark.parametrize("name", [name for name in ERRORS if name not in ("none", "cables")])
def test_each_error_matters_if_it_is_left_in(name):
    range_ = VirtualRange(antenna, RangeSpec(**{"horn": {"gain_db": HORN}} | ERRORS[name]))
    horn = range_.with_horn().scan(SWEEP, 0, 0, 0)
    gain = calibrate("transfer", take(range_, SWEEP, [0, 90]), horn, TABLE).load()
    assert gain.level == "realised-gain"
    assert np.abs(gain.db("rhcp")[:, :, 0] - 20 * np.log10(np.abs(hands(THETA, SWEEP)[0]))).max() > 0.25


@pytest.mark.parametrize("stepped", [True, False])
def test_franczyks_chain_from_a_spinning_source(stepped):
    spec = RangeSpec(horn={"gain_db": 10}, feed_loss_db=1.82, return_loss_db=5.5, cable_loss_db=4, noise_floor_db=-115)
    range_ = VirtualRange(antenna, spec)
    theta = THETA if stepped else np.arange(-70, 70.1, 0.25)
    scan = (
        take(range_, 3e9, np.arange(0, 180, 20)) if stepped else range_.scan(3e9, theta, 0, 17 * np.arange(len(theta)))
    )
    run = calibrate("transfer", scan, reference=range_.with_horn().scan(3e9, 0, 0), standard_gain_db=10)
    run = calibrate("rotating-linear", run, feed_loss_db=1.82, return_loss_db=5.5)
    assert (run.summary["hand"], round(run.summary["total_loss_db"], 2)) == ("right", 3.26)
    trace = run.load("trace")
    assert (trace.level_db < trace.upper_db + 0.3).all()
    assert (trace.level_db > trace.lower_db - 0.3).all()
    gain = calibrate("uncertainty", run, standard_db=0.15, stray_db=-45, pointing_deg=0.2, source_cross_db=-40).load()
    right, left = (np.abs(field[0]) for field in hands(theta))
    sound = gain.layers.get("unreliable", np.zeros(gain.shape)).ravel() == 0
    assert sound.mean() > 0.9
    assert (gain.level, gain.polarisation) == ("gain", "dominant")
    assert np.abs(gain.gain_db.ravel() - 20 * np.log10(right))[sound].max() < 0.05
    assert np.abs(gain.axial_ratio_db.ravel() - 20 * np.log10((right + left) / (right - left)))[sound].max() < 0.1
    assert (gain.sense == 1).all()


@pytest.mark.parametrize("delay_ns", [3.5, 5, 8, 20, 45, 80])
def test_gating_cuts_an_echos_ripple_by_20_db_at_mid_band(delay_ns):
    def gain(**keys):
        return VirtualRange(antenna, RangeSpec(cable_delay_s=30e-9, **keys)).scan(SWEEP, THETA, 0)

    truth, echoed = gain().s21, gain(echoes=[{"level_db": -20, "delay_s": delay_ns * 1e-9}])
    before, after = (np.abs(scan.s21 / truth - 1)[:, 40:61].max() for scan in (echoed, time_gate(echoed)))
    assert before == pytest.approx(0.1)
    assert after < before / 10


BUDGET = {
    "standard_db": 0.1,
    "port_return_loss_db": 20,
    "antenna_return_loss_db": 17,
    "standard_return_loss_db": 20,
    "distance_m": 5,
    "distance_u_m": 0.03,
    "drift_db": 0.04,
    "stray_db": -42,
    "pointing_deg": 0.4,
    "source_cross_db": -38,
    "terms": [{"name": "feed", "value_db": 0.1, "distribution": "rectangular"}],
}


def drawn_errors(seed, store):
    """A range whose errors are drawn from the budget: the error of the gain in each direction, and its uncertainty."""
    rng = np.random.default_rng(seed)

    def phase():
        return rng.uniform(0, 360)

    stray = 10 ** (BUDGET["stray_db"] / 20) * np.abs(hands(0.0)[0])
    bearing, offset = rng.uniform(20, 40), np.radians(phase())

    def seen(theta_deg, phi_deg, frequency_hz):
        # A stray wave of steady size, whose phase runs with the angle. It reaches the right hand.
        e_theta, e_phi = antenna(theta_deg, phi_deg, frequency_hz)
        signed = theta_deg * np.cos(np.radians(phi_deg))
        wave = stray * np.exp(1j * (offset + bearing * np.radians(signed) - np.radians(phi_deg))) / np.sqrt(2)
        return e_theta + wave, e_phi - 1j * wave

    spec = RangeSpec(
        distance_m=5,
        port_return_loss_db=20,
        return_loss_db=17,
        reflection_phase_deg=phase(),
        feed_loss_db=1 + rng.uniform(-0.1, 0.1),
        source_cross_polar_db=BUDGET["source_cross_db"],
        source_cross_polar_phase_deg=phase(),
        noise_floor_db=-88,
        seed=seed,
        horn={"gain_db": 12 + rng.normal(0, 0.1), "return_loss_db": 20, "reflection_phase_deg": phase()},
    )
    echo = {"level_db": BUDGET["stray_db"], "delay_s": 1e-8, "phase_deg": phase()}
    horn = VirtualRange(None, spec.replace(fitted="horn", distance_m=5 + rng.normal(0, 0.03), echoes=[echo]))
    # The scan lasts an hour, over which a steady drift has an rms of its rate over √3.
    errors = {"pointing_error_deg": {"azimuth": rng.normal(0, 0.4)}, "drift_db_per_hour": rng.normal(0, 0.04 * 3**0.5)}
    theta, source = np.meshgrid(THETA, np.arange(0, 180, 15), indexing="ij")
    scan = VirtualRange(seen, spec.replace(**errors)).scan(3e9, theta, 0, source, time_s=(theta + 70) / 140 * 3600)
    reference = horn.scan(3e9, 0, 0, np.zeros(12))
    steps = [
        {"method": "transfer", "reference": reference, "standard_gain_db": 12, "standard_return_loss_db": 20},
        {"method": "rotating-linear", "feed_loss_db": 1, "return_loss_db": 17},
    ]
    gain = with_uncertainty(_chained(scan, _parsed(steps), store, None).data, Budget(**BUDGET))
    error = gain.gain_db.ravel() - 20 * np.log10(np.abs(hands(THETA)[0][0]))
    return error, np.hypot(gain.layers["u_common_db"], gain.layers["u_independent_db"]).ravel()


@pytest.mark.slow
def test_the_95_percent_band_holds_the_truth_over_500_ranges():
    error, u = np.array([drawn_errors(seed, Store()) for seed in range(500)]).swapaxes(0, 1)
    held = np.abs(error) <= 2 * u
    assert 0.92 <= held.mean() <= 0.98
    for part in (np.abs(THETA) <= 10, (np.abs(THETA) >= 25) & (np.abs(THETA) <= 40), np.abs(THETA) >= 45):
        assert 0.92 <= held[:, part].mean() <= 0.98
    # The band is honest in each place, not only wide enough.
    assert np.abs(error.std(axis=0) / u.mean(axis=0) - 1).max() < 0.2
    assert u.mean(axis=0).max() > 2 * u.mean(axis=0).min()


@pytest.mark.parametrize(
    "order", [("noise", "gate", "transfer", "circular"), ("circular", "noise", "gate", "transfer")]
)
def test_the_noise_term_follows_through_later_steps(order):
    range_ = VirtualRange(antenna, RangeSpec(horn={"gain_db": HORN}, source_gain_db=20, noise_floor_db=-75))
    horn = VirtualRange(None, range_.spec.replace(fitted="horn", noise_floor_db=None)).scan(SWEEP, 0, 0, 0)
    keys = {"transfer": {"reference": horn, "standard": TABLE}, "circular": {"polarised": "lhcp"}}
    steps = [{"method": method, **keys.get(method, {})} for method in order]
    gain = calibrate_chain(take(range_, SWEEP, [0, 90]), [*steps, {"method": "uncertainty"}]).load()
    error = gain.gain_db[:, :, 0] - 20 * np.log10(np.abs(hands(THETA, SWEEP)[1]))
    assert np.sqrt(np.mean((error / gain.layers["u_independent_db"][:, :, 0]) ** 2)) == pytest.approx(1, abs=0.12)
