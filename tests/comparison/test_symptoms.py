import re

import numpy as np
import pytest

from antrange import Pattern
from antrange.comparison import compare
from tests.comparison.antennas import CIRCLE, FREQUENCY_HZ, HALF_WAVE, SPHERE, cut, dipole_db, horn, said

ALARMS = ("mirrored", "swapped", "conjugated", "echo", "far better")


def alarms(run):
    return {word for word in ALARMS if said(run, word)}


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("angles", [(CIRCLE, [0]), SPHERE], ids=["cut", "sphere"])
def test_noise_raises_no_alarm(angles, seed):
    measured = horn(*angles, hand=0.8, noise=0.02, rng=np.random.default_rng(seed))
    assert alarms(compare(measured, horn(*angles, hand=0.8))) == set()


@pytest.mark.parametrize("align", [False, True])
def test_a_mirrored_cut(align):
    level = horn(CIRCLE, [0]).gain_db.ravel()
    run = compare(cut(-CIRCLE, level), cut(CIRCLE, level), align=align)
    assert alarms(run) == {"mirrored"}
    assert said(run, "with --reverse the residual is 0.00 dB")
    assert run.summary["rms_db"] > 0.5


def test_a_mirrored_sphere():
    theory = horn(*SPHERE)
    run = compare(Pattern.from_db(FREQUENCY_HZ, SPHERE[0], -SPHERE[1], theory.gain_db), theory)
    assert said(run, "if phi runs the other way, the residual is 0.00 dB")


def test_a_swapped_hand():
    left, right = horn(CIRCLE, [0], hand=0.8), horn(CIRCLE, [0], hand=-0.8)
    assert said(compare(left, right), "hand of polarisation looks swapped: what was measured as LHCP follows RHCP")


@pytest.mark.parametrize("align", [False, True])
def test_a_conjugated_phase(align):
    moved = horn(CIRCLE, [0], centre_m=(0.03, 0, 0.05))
    measured = moved.replace(fields={name: field.conj() for name, field in moved.fields.items()})
    assert alarms(compare(measured, horn(CIRCLE, [0]), align=align)) == {"conjugated"}
    assert alarms(compare(moved, horn(CIRCLE, [0]), align=align)) == set()


@pytest.mark.parametrize(
    "phase",
    [2 * np.pi * CIRCLE / 12, 30 * np.sin(np.radians(CIRCLE)), 30 * np.sin(np.radians(CIRCLE - 40))],
    ids=["steady", "off axis", "off axis and askew"],
)
def test_an_echo_is_sized_by_its_ripple(phase):
    ripple = 20 * np.log10(np.abs(1 + 10 ** (-25 / 20) * np.exp(1j * phase)))
    run = compare(cut(CIRCLE, dipole_db(CIRCLE) + ripple), HALF_WAVE)
    period, depth = re.search(
        r"every ([\d.]+)°.* an echo about (\d+) dB under", " ".join(run.summary["findings"])
    ).groups()
    assert float(period) == pytest.approx(12, abs=0.2)
    assert float(depth) == pytest.approx(25, abs=1)


@pytest.mark.parametrize("step_db", [0.5, 1])
def test_a_receivers_steps_of_level_are_no_echo(step_db):
    assert alarms(compare(cut(CIRCLE, np.round(dipole_db(CIRCLE) / step_db) * step_db), HALF_WAVE)) == set()


def test_noise_is_told_from_a_trend():
    noisy = cut(CIRCLE, dipole_db(CIRCLE) + np.random.default_rng(0).normal(0, 0.3, 360))
    assert said(compare(noisy, HALF_WAVE), "as noise does")
    assert not said(compare(cut(CIRCLE, dipole_db(CIRCLE, 0.8)), HALF_WAVE), "as noise does")


def test_an_echo_is_ranged_by_its_ripple_in_frequency():
    frequency = np.linspace(0.8e9, 1.2e9, 101)
    ripple = 20 * np.log10(np.abs(1 + 0.1 * np.exp(-2j * np.pi * frequency * 6 / 299_792_458)))
    measured = cut(CIRCLE, (ripple[:, None] + dipole_db(CIRCLE))[..., None], frequency)
    assert said(compare(measured, HALF_WAVE), "an echo about 20 dB under the direct signal, on a path 6.00 m longer")


def test_an_assumed_plane_is_said_and_a_better_one_is_named():
    unstated = {"plane_stated": False}
    run = compare(cut(CIRCLE, dipole_db(CIRCLE + 90), meta=unstated), HALF_WAVE | {"axis": "y"})
    assert said(run, "phi=0 is assumed")
    assert said(run, "with --plane phi=90 the residual is 0.00 dB")
    assert said(compare(cut(CIRCLE, dipole_db(CIRCLE + 90), meta=unstated), HALF_WAVE), "--zero 90")


def test_one_hand_given_as_the_total_is_recognised():
    zenith = np.arange(0.0, 91, 2)
    crossed = {"theta": np.cos(np.radians(zenith)) + 0j, "phi": np.full(len(zenith), -1j)}
    run = compare(cut(zenith, 20 * np.log10(1 + np.cos(np.radians(zenith)))), Pattern(FREQUENCY_HZ, zenith, 0, crossed))
    assert said(run, "--component rhcp")
