"""FD-TD over 500,000 steps after a kick that holds every frequency: the fields against their size at the start.

What stays is rounding, and waves too short to leave the fine cells. Bounded means under the start at the end, and
not doubled since halfway.
"""

import numpy as np

from antrange.models.fdtd import DielectricCavity, Scatterer
from antrange.models.fdtd._drive import drives
from antrange.models.fdtd._problem import prepare
from antrange.models.fdtd._stepper import Stepper

CORNER = Scatterer(frequency_hz=3e8, cell_m=0.02, shape="corner", feed="dipole", plate_radius_m=1)
CYLINDER = Scatterer(frequency_hz=3e8, cell_m=0.02)
CASES = [(DielectricCavity(cell_m=0.001), 1), (CORNER, 0), (CORNER, 2), (CYLINDER, 0), (CYLINDER, 12)]

for model, order in CASES:
    problem = prepare(model._body(), [model.frequency_hz])
    (k,), (rows, columns) = problem.wavenumbers, problem.mesh.shape
    drive = drives(problem.mesh, problem.media, problem.elements, order, problem.wavenumbers)[0]
    stepper = Stepper(problem.mesh, problem.media, drive, k, 0.1 * k)
    everywhere = stepper.addresses(np.arange(rows * 6 * columns))
    stepper.advance(np.array([1, -1]))
    sizes = []
    for _ in range(500):
        stepper.advance(np.zeros(1000))
        sizes.append(np.linalg.norm(stepper.read(everywhere)))
    early, middle, late = (max(sizes[start : start + 50]) for start in (0, 225, 450))
    verdict = "bounded" if late <= min(early, 2 * middle) else "GROWING"
    print(f"{model.model}, order {order}: {verdict}; {middle / early:.3g} halfway, {late / early:.3g} at the end")
