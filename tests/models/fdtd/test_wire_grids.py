"""The solver against nec2c, with metal as a grid of wires that have the area of the surface they stand for."""

import subprocess
from itertools import pairwise

import numpy as np
import pytest

from antrange.models.fdtd import ClutterShield, Scatterer
from tests.models.fdtd.closed_forms import HZ

THETA = np.arange(0, 91, 10.0)


def wire_grid(outline, step):
    """The wires of a surface of revolution. They have one radius, since NEC-2 errs where radii differ."""
    widest = outline[0][0]
    spokes = 8 * round(2 * np.pi * widest / step / 8)
    parts = [np.linspace(a, b, round(np.hypot(*np.subtract(b, a)) / step) + 1)[1:] for a, b in pairwise(outline)]

    def ring(rho, z, count):
        angles = 2 * np.pi * np.arange(count) / count
        return np.column_stack([rho * np.cos(angles), rho * np.sin(angles), np.full(count, z)])

    wires = []
    for outer, inner in pairwise([outline[0], *np.concatenate(parts)]):
        # Every other spoke ends where they crowd together.
        count = spokes // 2 ** min(3, round(np.log2(widest / max(inner[0], 1e-9))))
        wires.append(np.hstack([ring(*outer, count), ring(*inner, count)]))
        if inner[0] > 0:
            wires.append(np.hstack([ring(*inner, count), np.roll(ring(*inner, count), 1, axis=0)]))
    return [(*ends, step / (2 * np.pi)) for ends in np.concatenate(wires)]


def nec(program, tmp_path, outline, step, feed, segments, fed):
    """Total gain against THETA, over perfect ground, for a feed from (x, y, z) to (x, y, z)."""
    cards = ["CE", *("GW 0 1 " + " ".join(f"{x:.6f}" for x in wire) for wire in wire_grid(outline, step))]
    cards += [f"GW 1 {segments} {' '.join(map(str, feed))} 0.0001", "GE 1", "GN 1", f"FR 0 1 0 0 {HZ / 1e6} 0"]
    cards += [f"EX 0 1 {fed} 0 1 0", "RP 0 46 37 1001 0 0 2 5", "EN"]
    (tmp_path / "grid.nec").write_text("\n".join(cards) + "\n")
    subprocess.run([program("nec2c"), "-i", "grid.nec", "-o", "grid.out"], check=True, cwd=tmp_path)
    lines = (tmp_path / "grid.out").read_text().split("RADIATION PATTERNS")[1].splitlines()[5 : 5 + 46 * 37]
    gain = 10 ** (np.array([float(line.split()[4]) for line in lines]).reshape(37, 46) / 10)
    # A grid's input power is less exact than its pattern, so the pattern is scaled by its own integral.
    theta = np.radians(np.arange(0, 91, 2))
    mean = np.trapezoid(np.trapezoid(gain, axis=0) / 36 * np.sin(theta), theta) / 2
    return 10 * np.log10(gain[0, ::5] / mean)


def worst(model, expected, within_db=10):
    used = expected > expected.max() - within_db
    return abs(model.pattern(THETA, 0).gain_db.ravel()[used] - expected[used]).max()


CYLINDER = [(0.6, 0), (0.6, 0.25), (0, 0.25)]


@pytest.mark.parametrize(("gap", "step"), [(0.12, 0.0833), pytest.param(0.36, 0.05, marks=pytest.mark.slow)])
def test_a_monopole_beside_a_cylinder(program, tmp_path, gap, step):
    expected = nec(program, tmp_path, CYLINDER, step, (0.6 + gap, 0, 0, 0.6 + gap, 0, 0.25), 9, 1)
    assert worst(Scatterer(frequency_hz=HZ, gap_m=gap, cell_m=0.02), expected) < 0.15


@pytest.mark.slow
def test_a_horizontal_dipole_beside_a_cylinder(program, tmp_path):
    expected = nec(program, tmp_path, CYLINDER, 0.05, (0.72, -0.25, 0.1, 0.72, 0.25, 0.1), 17, 9)
    assert worst(Scatterer(frequency_hz=HZ, feed="dipole", cell_m=0.01), expected) < 0.3


@pytest.mark.parametrize(("step", "allowed"), [(0.1, 0.35), pytest.param(0.0625, 0.2, marks=pytest.mark.slow)])
def test_the_clutter_shield(program, tmp_path, step, allowed):
    expected = nec(program, tmp_path, [(1, 0), (1, 0.5)], step, (0, 0, 0.18, 0, 0, 0.22), 3, 2)
    model = ClutterShield(frequency_hz=HZ, radius_m=1, height_m=0.5, dipole_height_m=0.2, cell_m=0.01)
    assert worst(model, expected) < allowed
