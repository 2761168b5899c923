"""What holds for every analytic model."""

import json
import re
import warnings

import numpy as np
import pytest

from antrange._core.errors import AntrangeWarning, InputError
from antrange._core.plain import plain
from antrange._core.units import steps, wavenumber
from antrange.measurement._specs import read_spec
from antrange.models import Cosine, Dipole, Isotropic, Placement, from_spec
from antrange.pattern import metrics

EXAMPLES = (
    "dipole", "monopole", "circular-patch", "rectangular-patch", "horn", "waveguide", "circular-aperture",
    "cylinder-slot", "slotted-cylinder", "parasitic-array", "patch-array", "turnstile", "conical-array", "superarray",
)  # fmt: skip
each = pytest.mark.parametrize("name", EXAMPLES)


@each
def test_a_model_survives_json_and_warns_of_nothing(example, name):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        model = example(name).replace(placement=Placement(yaw_deg=10, z_m=0.1))
        again = from_spec(json.loads(json.dumps(plain(model))))
        assert again == model
        assert np.array_equal(again.pattern(40, 20).e_phi, model.pattern(40, 20).e_phi)


@each
def test_the_level_is_directivity_by_an_independent_rule_and_on_one_cut(example, name):
    model = example(name)
    sphere = model.pattern()
    found = metrics(sphere)
    # The slot's divergence at the poles and the cones' shadow edges limit what a grid can integrate.
    assert found.peak_db == pytest.approx(found.directivity_dbi, abs=0.01)
    np.testing.assert_allclose(
        model.pattern(steps(0, 180, 1), 30).field()[0, :, 0], sphere.field()[0, :, 30], atol=1e-9
    )


@each
def test_scattered_directions_give_what_a_grid_gives(example, name):
    model, theta, phi = example(name), np.array([0, 17.0, 89, 130]), np.array([5.0, 200, 359, 90])
    grid = model.field(theta[:, None], phi[None], model.frequency_hz)
    for whole, scattered in zip(grid, model.field(theta, phi, model.frequency_hz), strict=True):
        assert whole.shape == (4, 4)
        np.testing.assert_allclose(np.diag(whole), scattered, atol=1e-9)


def _numeric_paths(table, path=()):
    for key, value in table.items() if isinstance(table, dict) else enumerate(table):
        if isinstance(value, dict | list):
            yield from _numeric_paths(value, (*path, key))
        elif isinstance(value, int | float) and not isinstance(value, bool):
            yield (*path, key)


@each
@pytest.mark.filterwarnings("ignore::antrange._core.errors.AntrangeWarning")
def test_any_value_of_any_key_is_refused_by_name_or_gives_finite_fields(example, name):
    good = json.dumps(plain(example(name)))
    for *parents, key in _numeric_paths(json.loads(good)):
        for value in (0, -1, 1e-300, 1e300, 1e5, float("nan"), "1 m", [1]):
            table = keys = json.loads(good)
            for parent in parents:
                table = table[parent]
            table[key] = value
            try:
                model = from_spec(keys)
                assert np.isfinite(model.pattern([0, 50, 90], 10).field()).all(), (parents, key, value)
                assert not model.has_impedance or np.isfinite(model.network(model.frequency_hz).s).all()
            except InputError as error:
                message = str(error)
                assert re.match(r"[a-z_.0-9 ]+: |the \S+ model radiates nothing", message), (key, value, message)


def test_the_shared_specs_run_as_they_are(shared, cli):
    for name in ("dipole", "conical-array", "cylinder-slot", "parasitic-array"):
        assert np.isfinite(read_spec(shared / "specs" / f"{name}.toml").pattern().field()).all()
        assert cli("show", shared / "specs" / f"{name}.toml", "--json").json["directivity_dbi"] > 2


def test_a_turned_dipole_is_the_dipole_on_that_axis():
    upright = Dipole(frequency_hz=1e9, length_m=0.4)
    for axis, yaw in (("x", 0), ("y", 90)):
        turned = upright.replace(placement=Placement(yaw_deg=yaw, pitch_deg=90)).pattern()
        expected = upright.replace(axis=axis).pattern()
        for name in ("theta", "phi"):
            np.testing.assert_allclose(turned.fields[name], expected.fields[name], atol=1e-12)


def test_moving_towards_the_observer_advances_the_phase():
    source = Isotropic(frequency_hz=1e9)
    ratio = source.replace(placement={"x_m": 0.01}).pattern(90, 0).e_theta / source.pattern(90, 0).e_theta
    assert np.angle(ratio.item()) == pytest.approx(wavenumber(1e9) * 0.01)


@pytest.mark.parametrize(("hand", "sign"), [("rhcp", 1), ("lhcp", -1)])
def test_a_roll_turns_a_circular_wave_s_phase_and_keeps_its_hand(hand, sign):
    source = Cosine(frequency_hz=1e9, polarisation=hand)
    ratio = source.replace(placement={"roll_deg": 30}).pattern(20, 70).field(hand) / source.pattern(20, 70).field(hand)
    assert ratio.item() == pytest.approx(np.exp(sign * 1j * np.pi / 6))


def test_a_cut_through_the_pole_is_continuous(example):
    cut = example("circular-patch").pattern(steps(-5, 5, 1), 20)
    assert np.abs(np.diff(cut.e_theta.ravel())).max() < 0.02


@pytest.mark.parametrize(
    ("name", "changes", "key"),
    [
        ("dipole", {"radius_m": 0.05}, "radius_m"),
        ("dipole", {"length_m": 163820.0}, "length_m"),
        ("circular-patch", {"eps_r": 0.5}, "eps_r"),
        ("circular-patch", {"height_m": 1.59}, "height_m"),
        ("circular-patch", {"feed_m": 0.02}, "feed_m"),
        ("horn", {"width_m": 0.01}, "width_m"),
        ("horn", {"frequency_hz": 5e9}, "guide_width_m"),
        ("waveguide", {"reflection": (1, 1)}, "reflection"),
        ("cylinder-slot", {"radius_m": 605.0}, "radius_m"),
        ("conical-array", {"active": 11}, "active"),
        ("conical-array", {"beam": 21}, "beam"),
        ("conical-array", {"polar_deg": 88, "ground_plane": True}, "polar_deg"),
        ("patch-array", {"amplitudes": (1, 2)}, "amplitudes"),
        ("patch-array", {"element": {"model": "cosine", "exponant": 2}}, "element: unknown key 'exponant'"),
        ("turnstile", {"count": 2}, "count"),
        ("parasitic-array", {"self_impedance_ohm": None}, "self_impedance_ohm"),
    ],
)
def test_impossible_parameters_are_named(example, name, changes, key):
    with pytest.raises(InputError, match=f"^{key}"):
        example(name).replace(**changes)


@pytest.mark.parametrize(
    ("name", "changes", "words"),
    [
        ("circular-patch", {"frequency_hz": 1e9}, "resonates near 3 GHz"),
        ("dipole", {"frequency_hz": 915}, "is the frequency in hertz"),
        ("waveguide", {"frequency_hz": 15e9}, "higher modes"),
        ("conical-array", {"distance_m": 0.05}, "overlap"),
    ],
)
def test_leaving_the_range_of_validity_warns(example, name, changes, words):
    with pytest.warns(AntrangeWarning, match=words):
        example(name).replace(**changes)


def test_a_missing_impedance_says_why(example):
    with pytest.raises(InputError, match="has no input impedance"):
        example("horn").network()
    with pytest.raises(InputError, match="radius_m: is required"):
        example("dipole").network()
