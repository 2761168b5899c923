import numpy as np
import pytest
import skrf

from antrange import InputError
from antrange.comparison import compare, fit
from antrange.models._registry import from_spec
from tests.comparison.antennas import CIRCLE, HALF_WAVE, cut, dipole_db, said

BAND = np.linspace(0.8e9, 1.2e9, 401)
WIRE = HALF_WAVE | {"radius_m": 0.001}


def resonator(resonance_hz=1e9, frequency=BAND, z0=50, delay_s=0):
    """A series circuit of 60 ohms with a Q of 20."""
    ohms = 60 * (1 + 20j * (frequency / resonance_hz - resonance_hz / frequency))
    reflection = (ohms - z0) / (ohms + z0) * np.exp(-4j * np.pi * frequency * delay_s)
    return skrf.Network(frequency=skrf.Frequency.from_f(frequency, unit="Hz"), s=reflection, z0=z0)


def test_a_shifted_resonance():
    run = compare(resonator(1.02e9), resonator(), limits={"best_match_hz": (0.99e9, 1.01e9)})
    assert run.summary["rms_db"] == pytest.approx(np.sqrt(np.mean((resonator(1.02e9).s_db - resonator().s_db) ** 2)))
    assert run.summary["verdict"] == "fail"
    assert said(run, "+2.0% in frequency")
    # |S11|² = 0.1 at a reactance of √((110² - 10 · 10²) / 9).
    width = run.load("metrics").set_index("metric").loc["bandwidth_hz", "theory"]
    assert width == pytest.approx(1e9 * np.sqrt((110**2 - 1000) / 9) / 1200, rel=1e-3)


def test_other_frequencies_and_another_reference_impedance():
    run = compare(resonator(), resonator(frequency=np.linspace(0.9e9, 1.5e9, 1500), z0=75))
    assert run.summary["samples"] == 301
    assert run.summary["reflection_rms"] < 1e-4
    with pytest.raises(InputError, match="lies outside the theory"):
        compare(resonator(), resonator(frequency=BAND * 2))
    assert compare(resonator(), resonator(2e9, BAND * 2), scale=0.5).summary["rms_db"] < 1e-9


def test_a_cable_is_pointed_out_and_not_removed():
    run = compare(resonator(delay_s=0.8e-9), resonator())
    assert said(run, "a line of 0.8 ns")
    assert run.summary["rms_db"] < 1e-9 < 0.5 < run.summary["reflection_rms"]


def test_a_wire_is_fitted_through_a_cable():
    measured = from_spec(WIRE | {"length_m": 0.145}).network(BAND[::10])
    measured.s = measured.s * np.exp(-2j * np.pi * measured.f * 3e-9)[:, None, None]
    run = fit(measured, WIRE, {"length_m": (0.1, 0.2)})
    assert run.summary["parameters"]["length_m"]["value"] == pytest.approx(0.145, abs=1e-5)
    assert run.method == "impedance"


def test_an_impedance_is_not_a_pattern():
    with pytest.raises(InputError, match="can't be compared with S-parameters"):
        compare(resonator(), cut(CIRCLE, dipole_db(CIRCLE)))
    with pytest.raises(InputError, match="within_db: applies to patterns"):
        compare(resonator(), resonator(), within_db=10)
