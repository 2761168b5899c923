"""FD-TD beside Meep: cell updates a second, the whole `antrange export` command, and the first compilation.

A cell update advances all six components of one cell by a step; the absorbing layer counts. Meep works in
complex doubles on one core, with a layer of 10 cells; antrange in real singles, with one of 12 in ρ and 16 in z.
The two take turns, in bursts of about a tenth of a second, and each rate is that of all its bursts together.
MEEP_PYTHON names the Python that has Meep, by default /usr/bin/python3.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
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
MEEP_PYTHON = os.environ.get("MEEP_PYTHON", "/usr/bin/python3")


def timed(work, *arguments):
    """Seconds by the clock and of CPU time."""
    clock, cpu = time.perf_counter(), time.process_time()
    work(*arguments)
    return time.perf_counter() - clock, time.process_time() - cpu


def has_meep():
    try:
        return subprocess.run([MEEP_PYTHON, "-c", "import meep"], capture_output=True, check=False).returncode == 0
    except OSError:
        return False


@contextmanager
def meep_stepper(rows, columns):
    """Yields a function that has Meep take steps, and gives their seconds as `timed` does."""
    command = [MEEP_PYTHON, HERE / "_fdtd_meep.py", *map(json.dumps, (rows, columns, SOLIDS))]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as meep:

        def take(steps):
            print(steps, file=meep.stdin, flush=True)
            return tuple(map(float, meep.stdout.readline().split()))

        if "ready\n" not in meep.stdout:
            sys.exit("Meep failed to start")
        yield take
        meep.communicate()


def own_stepper(rows, columns):
    """A function that takes a multiple of 50 steps, on the threads that it is given."""
    mesh = Mesh(Axis(np.arange(float(rows))), Axis(np.arange(float(columns)) - columns // 2), (0, 0, 0))
    shapes = [
        Solid(rho_m=rho, z_m=z, eps_r=eps_r, material=None if eps_r else "metal")._shape("", 1.0)
        for rho, z, eps_r in SOLIDS
    ]
    media, ring = rasterise(mesh, shapes), Elements.of(Source(kind="magnetic-ring", radius_m=12.5, z_m=21.5), 1)
    stepper = Stepper(mesh, media, drives(mesh, media, ring, 1, np.array([K]))[0], K, 0.1 * K)

    def take(steps, *threads):
        # A solve looks at the fields about this often.
        for signal in np.sin(K * stepper.step * np.arange(steps)).reshape(-1, 50):
            stepper.advance(signal, *threads)

    take(50)
    return take


def race(rows, columns, meep, bursts, steps):
    """Print the rates. Meep takes `steps` in a burst and antrange 25 times as many. Gives Meep's time by the clock."""
    own, threads = own_stepper(rows, columns), thread_count()
    with ThreadPoolExecutor() as pool:
        seconds = [
            (meep(steps) if meep else (np.nan, np.nan), timed(own, 25 * steps), timed(own, 25 * steps, pool, threads))
            for _ in range(bursts)
        ]
    (meep_clock, meep_cpu), (_, alone), (together, _) = np.sum(seconds, axis=0)
    millions = rows * columns * bursts * steps / 1e6
    print(f"{rows} x {columns} cells, in millions of updates a second:")
    for name, taken in (("1 thread, by CPU time", alone / 25), (f"{threads} threads, by the clock", together / 25)):
        ratio = f", {meep_cpu / taken:.1f} times Meep" if meep else ""
        print(f"  antrange on {name}: {millions / taken:.0f}{ratio}")
    if meep:
        print(f"  Meep, by CPU time: {millions / meep_cpu:.1f}; {bursts * steps:,} steps took {meep_clock:.1f} s")
    return meep_clock


def main():
    if not (present := has_meep()):
        print(f"{MEEP_PYTHON} has no Meep, so there are no ratios; install python3-meep or set MEEP_PYTHON")
    stepping = []
    for rows, columns, bursts, steps in ((260, 240, 100, 100), (780, 800, 40, 8)):
        with meep_stepper(rows, columns) if present else nullcontext() as meep:
            stepping.append(race(rows, columns, meep, bursts, steps))
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "antrange", "export", HERE.parent / "examples/specs/fdtd.toml", "out.csv"]

        def export():
            settings = os.environ | {"NUMBA_CACHE_DIR": folder}
            subprocess.run(command, cwd=folder, env=settings, check=True, capture_output=True)

        first, warm = timed(export)[0], np.median([timed(export)[0] for _ in range(5)])
    print(f"antrange export, in all: {warm:.2f} s; the first time {first:.1f} s, so {first - warm:.1f} s to compile")
    if present:
        print(f"Meep's 10,000 steps of 260 x 240 took {stepping[0] / warm:.1f} times as long")


if __name__ == "__main__":
    main()
