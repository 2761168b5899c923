"""Meep's side of fdtd.py: time `STEPS` steps of a cavity antenna on a grid of `ROWS` x `COLUMNS` cells.

Run by a Python that has Meep, as `fdtd_meep.py ROWS COLUMNS STEPS SOLIDS`, the solids being JSON, in cells.
"""

import json
import sys
import time

import meep

rows, columns, steps, solids = (json.loads(argument) for argument in sys.argv[1:])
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
)
simulation.init_sim()
simulation.fields.step()
best = float("inf")
for _ in range(25):
    started = time.process_time()
    for _ in range(steps):
        simulation.fields.step()
    best = min(best, time.process_time() - started)
print("rate", rows * columns * steps / best)
