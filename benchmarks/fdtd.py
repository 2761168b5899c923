"""FD-TD beside Meep: cell updates a second, the whole `antrange export` command, and the first compilation.

A cell update advances all six components of one cell by a step; the absorbing layer counts. Meep works in
complex doubles on one core, with a layer of 10 cells; antrange in real singles, with one of 12 in ρ and 16 in z.
Each rate is the best of 25 bursts of about a tenth of a second.
MEEP_PYTHON names the Python that has Meep, by default /usr/bin/python3.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from antrange.models.fdtd import Solid, Source
from antrange.models.fdtd._drive import drives
from antrange.models.fdtd._media import rasterise
from antrange.models.fdtd._mesh import Axis, Mesh
from antrange.models.fdtd._sources import Elements
from antrange.models.fdtd._stepper import Stepper, thread_count

HERE = Path(__file__).resolve().parent
# The cavity antenna in cells of 1/200 of a wavelength: ρ, z and εr, or None for metal.
SOLIDS = [((0, 143), (-26, 20), None), ((42, 140), (-23, 20), 2.37)]
K = 2 * np.pi / 200
PAPER_UPDATES = 260 * 240 * 10_000


def best(work, clock, times):
    def timed():
        started = clock()
        work()
        return clock() - started

    return min(timed() for _ in range(times))


def own_rates(rows, columns, steps):
    """On one thread by CPU time, and on all by the clock."""
    mesh = Mesh(Axis(np.arange(float(rows))), Axis(np.arange(float(columns)) - columns // 2), (0, 0, 0))
    shapes = [
        Solid(rho_m=rho, z_m=z, eps_r=eps_r, material=None if eps_r else "metal")._shape("", 1.0)
        for rho, z, eps_r in SOLIDS
    ]
    media, ring = rasterise(mesh, shapes), Elements.of(Source(kind="magnetic-ring", radius_m=12.5, z_m=21.5), 1)
    stepper = Stepper(mesh, media, drives(mesh, media, ring, 1, np.array([K]))[0], K, 0.1 * K)
    # A solve looks at the fields about this often.
    bursts = np.sin(K * stepper.step * np.arange(steps)).reshape(-1, 50)

    def run(*threads):
        for signal in bursts:
            stepper.advance(signal, *threads)

    with ThreadPoolExecutor() as pool:
        seconds = best(run, time.process_time, 25), best(lambda: run(pool, thread_count()), time.perf_counter, 25)
    return [rows * columns * steps / taken for taken in seconds]


def meep_rate(rows, columns, steps):
    python = os.environ.get("MEEP_PYTHON", "/usr/bin/python3")
    command = [python, HERE / "fdtd_meep.py", *map(json.dumps, (rows, columns, steps, SOLIDS))]
    try:
        output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        print(f"{python} can't run Meep, so there are no ratios")
        return np.nan
    return float(output.split("rate ")[1].split()[0])


def main():
    meep = {}
    for rows, columns, steps in ((260, 240, 1000), (824, 760, 100)):
        meep[rows] = meep_rate(rows, columns, steps // 25)
        alone, together = own_rates(rows, columns, steps)
        print(
            f"{rows} x {columns} cells: Meep {meep[rows] / 1e6:.1f} million updates a second; "
            f"antrange {alone / 1e6:.0f} on one thread ({alone / meep[rows]:.1f} times), "
            f"{together / 1e6:.0f} on {thread_count()} ({together / meep[rows]:.1f} times)"
        )
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "antrange", "export", HERE.parent / "examples/specs/fdtd.toml", "out.csv"]

        def export():
            settings = os.environ | {"NUMBA_CACHE_DIR": folder}
            subprocess.run(command, cwd=folder, env=settings, check=True, capture_output=True)

        first, warm = best(export, time.perf_counter, 1), best(export, time.perf_counter, 5)
    stepping = PAPER_UPDATES / meep[260]
    print(f"antrange export, in all: {warm:.2f} s; the first time {first:.1f} s, so {first - warm:.1f} s to compile")
    print(
        f"Meep's 10,000 steps of 260 x 240, at its rate above: {stepping:.1f} s, or {stepping / warm:.1f} times as long"
    )


if __name__ == "__main__":
    main()
