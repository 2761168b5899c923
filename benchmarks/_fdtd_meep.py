"""Meep's side of fdtd.py: a cavity antenna on a grid of `ROWS` x `COLUMNS` cells.

Run by a Python that has Meep, as `_fdtd_meep.py ROWS COLUMNS SOLIDS`, the solids being JSON, in cells. For each number
that it reads it takes so many steps, and prints their seconds by the clock and of CPU time.
"""

import json
import sys
import time

import meep

rows, columns, solids = (json.loads(argument) for argument in sys.argv[1:])
meep.verbosity(0)
geometry = [
    meep.Block(
        size=meep.Vector3(outer - inner, meep.inf, high - low),
        center=meep.Vector3((inner + outer) / 2, 0, (low + high) / 2),
        material=meep.Medium(epsilon=eps_r) if eps_r else meep.metal,
    )
    for (inner, outer), (low, high), eps_r in solids
]
ring = meep.Source(meep.GaussianSource(0.005, fwidth=0.0025), meep.Hp, center=meep.Vector3(12.5, 0, 21.5))
simulation = meep.Simulation(
    meep.Vector3(rows, 0, columns),
    1,
    geometry=geometry,
    sources=[ring],
    boundary_layers=[meep.PML(10)],
    dimensions=meep.CYLINDRICAL,
    m=1,
    Courant=0.7 / 2**0.5,
)
simulation.init_sim()
print("ready", flush=True)
for line in sys.stdin:
    clock, cpu = time.perf_counter(), time.process_time()
    for _ in range(int(line)):
        simulation.fields.step()
    print(time.perf_counter() - clock, time.process_time() - cpu, flush=True)
