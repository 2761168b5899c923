"""The compiled kernel against the same equations in plain NumPy."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from antrange.models.fdtd import Fdtd
from antrange.models.fdtd._drive import drives
from antrange.models.fdtd._layout import PML_RHO, PML_Z
from antrange.models.fdtd._problem import prepare
from antrange.models.fdtd._stepper import Stepper, core_rows
from tests.models.fdtd.closed_forms import HZ, K

SHIFT = 0.1 * K
SOLIDS = {
    "rod": {"rho_m": (0, 0.21), "z_m": (0.05, 0.3), "eps_r": 2, "loss_tangent": 0.1},
    "collar": {"rho_m": (0.3, 0.5), "z_m": (0, 0.1), "mu_r": 2, "magnetic_loss_tangent": 0.2},
    "plain": {"rho_m": (0.55, 0.62), "z_m": (0, 0.3), "eps_r": 2},
    "hoop": {"rho_m": (0.67, 0.7), "z_m": (0.113, 0.12), "material": "metal"},
}


def set_up(order, source, ground=None, solids=SOLIDS):
    model = Fdtd(frequency_hz=HZ, cell_m=0.025, source=source, solids=solids, ground_z_m=ground)
    problem = prepare(model._body(), [HZ])
    drive = drives(problem.mesh, problem.media, problem.elements, order, problem.wavenumbers)[0]
    return problem, drive, Stepper(problem.mesh, problem.media, drive, K, SHIFT)


def everything(problem, stepper):
    shape = (problem.mesh.shape[0], 6, problem.mesh.shape[1])
    return stepper.read(stepper.addresses(np.arange(np.prod(shape)))).reshape(shape)


def plain_steps(problem, drive, dt, signal):
    """Ampère's and Faraday's laws round each cell, with 1/s(ω) as y + σ u = x, u' + α u = y."""
    mesh, m, core = problem.mesh, drive.order, core_rows(problem.mesh, drive)
    rho, z = mesh.rho, mesh.z
    fields = np.zeros((mesh.shape[0], 6, mesh.shape[1]))
    current = np.zeros(fields.shape)
    current.flat[drive.places] = drive.density
    memory = {}

    def stretched(name, term, sigma):
        kept = memory.get(name, 0) / (1 + SHIFT * dt)
        result = (term - sigma * kept) / (1 + sigma * dt / (1 + SHIFT * dt))
        memory[name] = kept + dt * result / (1 + SHIFT * dt)
        return result

    def depth(places, start, end):
        return np.clip((places - start) / (end - start), 0, None), abs(end - start)

    def along_z(name, field, forward):
        places, layers = z.places(forward), [(z.lines[-PML_Z], z.lines[-1])]
        layers += [(z.lines[PML_Z - 1], z.lines[0])] * (mesh.ground_z is None)
        sigma = sum(32 * x**3 / d for x, d in (depth(places, *layer) for layer in layers))
        change = np.diff(field, append=field[:, -1:]) if forward else np.diff(field, prepend=field[:, :1])
        return stretched(name, change / z.widths(forward), sigma)

    x, d = depth(rho.centres, rho.lines[-1 - PML_RHO], rho.lines[-1])
    on_lines = np.append(0, np.cumsum(32 * x**3 / d * rho.cells))
    on_centres = np.cumsum(32 * depth(rho.lines, rho.lines[-1 - PML_RHO], rho.lines[-1])[0] ** 3 / d * rho.duals)

    def radially(name, term, half, integral):
        """Over a stretched width, or a stretched radius. Those of Ez and Hz lie midway round their loops."""
        ends = on_lines if half else np.append(0, on_centres)
        radius = {"a": on_lines[:-1], "g": on_centres}.get(name, np.convolve(ends, [0.5, 0.5], "valid"))
        sigma = radius / np.maximum(rho.places(half), 1e-30) if integral else np.diff(ends) / rho.widths(half)
        return stretched(name, term, sigma[:, None])

    def update(first, curls, strength):
        part = slice(first, first + 3)
        constants = problem.media.constants[:, part]
        loss = -constants.imag * K * dt / 2
        change = dt * (np.stack(curls, axis=1) - strength * current[:, part])
        fields[:, part] = ((constants.real - loss) * fields[:, part] + change) / (constants.real + loss)
        fields[:core] = fields[-1] = 0

    line, centre = rho.lines[:, None], rho.centres[:, None]
    by_line = np.divide(1, line, out=np.zeros_like(line), where=line > 0)
    e_rho, e_phi, e_z, h_rho, h_phi, h_z = fields.swapaxes(0, 1)
    for strength in signal:
        slope_z, slope_phi, turned = (
            np.diff(f, axis=0, append=0) / rho.cells[:, None] for f in (e_z, e_phi, line * e_phi)
        )
        curl_rho = radially("a", m * by_line * e_z, False, True) + along_z("b", e_phi, True)
        curl_phi = radially("c", slope_z, True, False) - along_z("d", e_rho, True)
        rest = (turned + m * e_rho) / centre - slope_phi
        update(
            3, [curl_rho, curl_phi, -radially("e", slope_phi, True, False) - radially("f", rest, True, True)], strength
        )

        slope_z, slope_phi = (np.diff(f, axis=0, prepend=0) / rho.duals[:, None] for f in (h_z, h_phi))
        rest = np.diff(centre * h_phi, axis=0, prepend=0) / mesh.areas(False)[:, None] - slope_phi - m * by_line * h_rho
        curl_rho = radially("g", m * h_z / centre, True, True) - along_z("h", h_phi, False)
        curl_phi = along_z("i", h_rho, False) - radially("j", slope_z, False, False)
        update(
            0, [curl_rho, curl_phi, radially("k", slope_phi, False, False) + radially("l", rest, False, True)], strength
        )
        fields[:, :3][problem.media.metal] = 0
        fields[:, :2, 0] = fields[:, :3, -1] = e_phi[core] = 0
        e_z[core] *= m == 0
    return fields


@pytest.mark.parametrize(
    ("order", "source", "ground"),
    [
        (0, {"kind": "dipole", "z_m": 0.4}, None),
        (0, {"kind": "dipole", "z_m": 0.4, "radius_m": 0.3, "axis": "y"}, 0),
        (1, {"kind": "magnetic-ring", "z_m": 0.33, "radius_m": 0.11}, None),
        (2, {"kind": "dipole", "z_m": 0.4, "axis": "x", "radius_m": 0.1}, 0),
        (7, {"kind": "dipole", "z_m": 0.4, "radius_m": 0.6}, None),
    ],
)
def test_the_kernel_matches_numpy(order, source, ground):
    problem, drive, stepper = set_up(order, source, ground)
    signal = np.sin(K * stepper.step * np.arange(260))
    stepper.advance(signal)
    expected = plain_steps(problem, drive, stepper.step, signal)
    assert abs(expected[-PML_RHO + 3]).max() > 1e-5 * abs(expected).max()
    error = abs(everything(problem, stepper) * stepper.scale - expected)
    assert error.max() < 5e-5 * abs(expected).max()
    assert error[-PML_RHO:].max() < 1e-3 * abs(expected[-PML_RHO:]).max()


@pytest.mark.parametrize("threads", [2, 3])
def test_threads_change_no_bit(monkeypatch, threads):
    source = {"kind": "dipole", "z_m": 0.4, "radius_m": 2.1, "axis": "x", "length_m": 4}
    (problem, _, alone), (_, _, shared) = set_up(1, source), set_up(1, source)
    submitted = []
    with ThreadPoolExecutor(threads) as pool:
        monkeypatch.setattr(pool, "submit", lambda *job, submit=pool.submit: submitted.append(job) or submit(*job))
        for signal in np.sin(np.arange(270) / 9).reshape(10, -1):
            alone.advance(signal)
            shared._share(signal.astype(np.float32), pool, threads)
    assert len(submitted) >= 10 * (threads - 1)
    assert np.array_equal(everything(problem, alone), everything(problem, shared))


@pytest.mark.parametrize("order", [0, 1, 2, 3, 6, 25])
@pytest.mark.parametrize("radius", [0.02, 0.6])
def test_no_order_grows_after_a_kick(order, radius):
    source = {"kind": "dipole", "z_m": 0.4, "radius_m": radius, "axis": "x"}
    problem, _, stepper = set_up(order, source, solids={"hoop": SOLIDS["hoop"]})
    sizes = []
    for signal in ([1, -1, *np.zeros(500)], np.zeros(20_000)):
        stepper.advance(np.array(signal))
        sizes.append(np.linalg.norm(everything(problem, stepper)))
    assert sizes[1] < 2 * sizes[0]


def test_static_fields_in_the_pml_do_not_grow():
    problem, _, stepper = set_up(12, {"kind": "dipole", "z_m": 0.2, "radius_m": 0.7}, 0, {"hoop": SOLIDS["hoop"]})
    stepper.advance(np.array([1, *np.zeros(5000)]))
    early = abs(everything(problem, stepper)[-PML_RHO:]).max()
    stepper.advance(np.zeros(100_000))
    assert abs(everything(problem, stepper)[-PML_RHO:]).max() < 2 * early


def test_numba_is_imported_only_to_solve(root):
    code = "import sys, antrange.models as models; models.ChokeRing().expanded(); assert 'numba' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True, cwd=root)


@pytest.mark.slow
def test_it_solves_where_no_cache_can_be_written(root):
    code = (
        "from numba.core import caching; caching.CacheImpl._locator_classes = []\n"
        "from antrange.models.fdtd import PatchOnPlate; print(PatchOnPlate().pattern(0, 0).gain_db.item())"
    )
    done = subprocess.run([sys.executable, "-c", code], check=True, cwd=root, capture_output=True, env=os.environ)
    assert float(done.stdout) == pytest.approx(4.015, abs=0.02)
