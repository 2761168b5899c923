import copy

import numpy as np
import pytest

from antrange import InputError, Pattern
from tests.pattern.currents import FREQUENCY_HZ, LAYOUTS, current, span

SPHERE = LAYOUTS["usual"]


def test_a_pattern_cannot_be_changed_through_its_arrays_or_the_callers():
    levels = np.array([1.0, 0.5])
    pattern = Pattern(1e9, [0, 10], 0, {"total": levels})
    levels[0] = 7
    assert pattern.field()[0, 0, 0] == 1
    with pytest.raises(ValueError, match="read-only"):
        pattern.field()[0, 0, 0] = 2
    with pytest.raises(AttributeError):
        pattern.level = "gain"
    assert copy.deepcopy(pattern).field().tolist() == [[[1], [0.5]]]


def test_axes_are_sorted_with_their_values():
    pattern = Pattern([2e9, 1e9], [10, 0], 0, {"total": [[1, 2], [3, 4]]}, layers={"count": [[5, 6], [7, 8]]})
    assert pattern.field()[..., 0].tolist() == [[4, 3], [2, 1]]
    assert pattern.layers["count"][..., 0].tolist() == [[8, 7], [6, 5]]


@pytest.mark.parametrize(
    ("arguments", "keys", "message"),
    [
        ((1e9, [0, 0], 0, {"total": [1, 1]}), {}, "repeats"),
        ((1e9, [0, np.nan], 0, {"total": [1, 1]}), {}, "theta_deg"),
        ((-1, 0, 0, {"total": 1}), {}, "above zero"),
        ((1e9, [0, 1], 0, {"total": [1, 1, 1]}), {}, "shape"),
        ((1e9, [0, 1], 0, {"total": [1, -1]}), {}, "negative"),
        ((1e9, 0, 0, {"totl": 1}), {}, "did you mean 'total'"),
        ((1e9, 0, 0, {"total": 1}), {"level": "realized-gain"}, "did you mean 'realised-gain'"),
        ((1e9, 0, 0, {"total": 1}), {"polarisation": "rhcp"}, "not among"),
        ((np.arange(1, 1e3), np.arange(1e3), np.arange(1e3), {"total": 1}), {}, "limit"),
    ],
)
def test_what_cannot_be_a_pattern_is_refused(arguments, keys, message):
    with pytest.raises(InputError, match=message):
        Pattern(*arguments, **keys)


def test_rows_in_any_order_leave_missing_directions_nan_and_average_repeats():
    pattern = Pattern.from_samples(None, [10, 0, 0, 10.0004], [90, 0, 90, 90], {"total": [1, 2, 3, 2]})
    np.testing.assert_array_equal(pattern.field()[0], [[2, 3], [np.nan, 1.5]])
    assert np.isnan(pattern.frequency_hz).all()


def test_x_minus_jy_is_right_handed_along_z_and_left_handed_behind():
    pattern = current([1, -1j, 0], [0, 60, 90, 180], [0, 40])
    np.testing.assert_allclose(pattern.sense[0, :, 0], [1, 1, 0, -1])
    np.testing.assert_allclose(pattern.db("rhcp")[0, 0], 10 * np.log10(1.5))
    np.testing.assert_allclose(pattern.axial_ratio_db[0, :3, 1], [0, 20 * np.log10(2), np.inf], atol=1e-9)


def test_ludwig_3_is_x_and_y_on_the_axis_at_every_phi():
    pattern = current([3, 4, 0], 0, span(0, 350, 10))
    np.testing.assert_allclose(pattern.field("co"), 0.6 * np.sqrt(1.5))
    np.testing.assert_allclose(pattern.field("cross"), 0.8 * np.sqrt(1.5))


def test_tilt_and_axial_ratio_are_those_of_the_ellipse_traced_in_time():
    e_theta, e_phi = 1 + 0.3j, -0.5 + 0.6j
    turn = np.exp(1j * np.linspace(0, np.pi, 200_001))
    x, y = (e_theta * turn).real, (e_phi * turn).real
    size = np.hypot(x, y)
    pattern = Pattern(1e9, 0, 0, {"theta": e_theta, "phi": e_phi})
    assert pattern.axial_ratio_db.item() == pytest.approx(20 * np.log10(size.max() / size.min()), abs=1e-6)
    assert pattern.tilt_deg.item() == pytest.approx(np.degrees(np.arctan((y / x)[size.argmax()])), abs=1e-2)


@pytest.mark.parametrize("pair", [("co", "cross"), ("rhcp", "lhcp")])
def test_every_basis_gives_one_field(pair):
    pattern = current([1, 0.5j, 0.2], *SPHERE)
    again = pattern.replace(fields={name: pattern.field(name) for name in pair})
    np.testing.assert_allclose([again.e_theta, again.e_phi], [pattern.e_theta, pattern.e_phi], atol=1e-12)


def test_magnitudes_give_only_what_follows_from_them():
    hands = Pattern(1e9, 0, 0, {"rhcp": 3.0, "lhcp": 1.0})
    assert hands.gain_db.item() == pytest.approx(10)
    assert hands.axial_ratio_db.item() == pytest.approx(20 * np.log10(2))
    with pytest.raises(InputError, match="no theta"):
        hands.field("theta")
    assert Pattern(1e9, 0, 0, {"phi": 1j}).polarisation == "phi"


def test_moving_the_origin_onto_a_displaced_source_flattens_its_phase():
    moved = current([1, 0, 1], *SPHERE, at_m=(0.3, -0.2, 0.7)).with_origin([0.3, -0.2, 0.7])
    np.testing.assert_allclose(moved.e_theta, current([1, 0, 1], *SPHERE).e_theta, atol=1e-12)
    with pytest.raises(InputError, match="phase"):
        Pattern.from_db(FREQUENCY_HZ, [0, 1], 0, [0, 0]).with_origin([0, 0, 1])


def test_a_frequency_outside_the_band_is_refused():
    pattern = Pattern([1e9, 2e9], 0, 0, {"total": [1, 2]})
    assert pattern.at_frequency(2.001e9).field().item() == 2
    with pytest.raises(InputError, match="1 GHz to 2 GHz"):
        pattern.at_frequency(915)
