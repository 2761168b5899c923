"""Each term against a closed form or a Monte Carlo of the error itself."""

import numpy as np
import pytest

from antrange._core.errors import InputError
from antrange.calibration import Budget, Term, with_uncertainty
from antrange.pattern import Pattern

THETA = np.arange(-60, 61.0)
GAUSSIAN = Pattern.from_db(1e9, THETA, 0, 10 - 12 * (THETA / 50) ** 2, level="gain")
PHASES = np.exp(2j * np.pi * np.arange(360) / 360)


def layers(pattern=GAUSSIAN, **keys):
    return {name: values.ravel() for name, values in with_uncertainty(pattern, Budget(**keys)).layers.items()}


def scatter_db(fields):
    return np.std(20 * np.log10(np.abs(fields)), axis=-1)


def test_common_and_independent_terms_are_summed_apart():
    terms = ["a=0.3:rectangular", "b=0.2:independent:k=2", Term(name="c", value_db=0.6, distribution="triangular")]
    found = layers(standard_db=0.4, standard_k=2, drift_db=0.05, terms=terms)
    assert found["u_common_db"] == pytest.approx(np.sqrt(0.2**2 + 0.09 / 3 + 0.36 / 6))
    assert found["u_independent_db"] == pytest.approx(np.hypot(0.05, 0.1))


def test_pointing_grows_on_slopes_and_is_not_zero_at_the_peak():
    curve = 12 / 50**2
    # The mean square of c (2θδ + δ²) for a normal δ.
    exact = curve * np.sqrt(4 * THETA**2 * 0.5**2 + 3 * 0.5**4)
    assert layers(pointing_deg=0.5)["u:pointing"] == pytest.approx(exact, rel=0.02)


def test_pointing_on_a_sphere_counts_both_ways():
    theta, phi = np.arange(0, 181, 2.0), np.arange(0, 360, 2.0)
    pattern = Pattern.from_db(1e9, theta, phi, 10 * np.sin(np.radians(theta))[:, None] * np.cos(np.radians(phi)))
    u = with_uncertainty(pattern, Budget(pointing_deg=0.3)).layers["u:pointing"][0]
    # At right angles to the beam, the level falls 10 dB a radian whichever angle that is along.
    assert [u[45, 45], u[20, 45], u[1, 0]] == pytest.approx([10 * np.radians(0.3)] * 3, rel=0.01)


def test_a_stray_signal_grows_in_the_nulls():
    field = GAUSSIAN.field().ravel()[:, None]
    assert layers(stray_db=-45)["u:stray signal"] == pytest.approx(
        scatter_db(field + 0.005623 * field.max() * PHASES), rel=0.01
    )
    null = Pattern(1e9, [0, 1, 2], 0, {"total": [1, 0, np.nan]})
    assert layers(null, stray_db=-45)["u_independent_db"][1] == 30


def test_mismatch_is_the_scatter_of_multiple_reflections():
    found = layers(port_return_loss_db=15, antenna_return_loss_db=-10, standard_return_loss_db=20)["u:mismatch"]
    ratio = (1 - 10 ** (-35 / 20) * PHASES[:, None]) / (1 - 10 ** (-25 / 20) * PHASES)
    assert found == pytest.approx(scatter_db(ratio.ravel()), rel=0.01)


@pytest.mark.parametrize(("method", "share"), [("transfer", 1), ("two-antenna", 0.5)])
def test_distance(method, share):
    pattern = GAUSSIAN.replace(meta={"gain_method": method, "distance_m": 3})
    found = layers(pattern, distance_u_m=0.003, standard_db=0)["u:distance"]
    assert found == pytest.approx(share * 20 * np.log10(1.001), rel=0.001)


@pytest.mark.parametrize("polarisation", ["theta", "phi", "rhcp", "lhcp", "total"])
def test_an_impure_source_on_each_component(polarisation):
    e_theta, e_phi, leak = 1.0 + 0j, 0.3 * np.exp(-1j), 0.01 * PHASES
    pattern = Pattern(1e9, 0, 0, {"theta": e_theta, "phi": e_phi}, polarisation=polarisation)
    # The source is turned as a whole between the two readings.
    read = Pattern(1e9, np.arange(360), 0, {"theta": e_theta + leak * e_phi, "phi": e_phi - leak * e_theta})
    found = layers(pattern, source_cross_db=-40)["u:source polarisation"]
    assert found == pytest.approx(read.db(polarisation).std(), rel=0.01)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({}, "no terms"),
        ({"standard_db": -1}, "standard_db"),
        ({"stray_db": 40}, "stray_db"),
        ({"distance_u_m": 0.01}, "needs distance_m"),
        ({"antenna_return_loss_db": 10}, "port_return_loss_db"),
        ({"terms": ["cable"]}, "NAME=DB"),
        ({"terms": ["cable=0.1:rectangle"]}, "rectangular"),
        ({"drift_db": 0.1, "terms": ["drift=0.1"]}, "two terms"),
    ],
)
def test_a_bad_budget_names_its_key(keys, words):
    with pytest.raises(InputError, match=words):
        layers(**keys)
