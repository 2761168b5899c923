"""Range automation: a horn reference, then a cut whose plane is chosen by a quick search, in absolute gain.

It runs as it is on the virtual range. For a real one, replace `virtual` by `vna` and `positioner` tables.
"""

import numpy as np

import antrange
from antrange.measurement import connect

SWEEP = {"start_hz": 2.4e9, "stop_hz": 2.5e9, "points": 11}
RANGE = {"distance_m": 3, "cable_loss_db": 4, "noise_floor_db": -110, "horn": {"gain_db": 15}}
DIPOLE = {"model": "dipole", "frequency_hz": 2.45e9, "length_m": 0.06118, "axis": "y"}

horn = antrange.measure(
    antrange.Plan(antenna="horn", scan={"kind": "point"}, sweep=SWEEP, virtual=RANGE | {"fitted": "horn"})
)

# Drive the instruments directly, to find the roll at which the antenna lines up with the source.
plan = antrange.Plan(antenna="dipole", scan={"kind": "point"}, sweep=SWEEP, virtual=RANGE | {"antenna": DIPOLE})
levels = {}
with connect(plan) as rig:
    rig.vna.configure(plan.sweep)
    for roll in range(0, 180, 15):
        rig.stage.move({"azimuth": 0, "roll": roll, "source": 0})
        levels[roll] = np.abs(rig.vna.sweep()["S21"]).mean()
e_plane = max(levels, key=levels.get)

plan = plan.replace(
    scan={"kind": "cut", "theta_deg": "-90:90:3", "phi_deg": e_plane},
    calibrate=[{"method": "transfer", "reference": horn, "standard_gain_db": 15}],
)
print(antrange.dry_run(plan))
run = antrange.measure(plan, on_point=lambda point: point.index % 20 or print(f"theta = {point.theta_deg:g}"))

found = antrange.metrics(run.load())
print(f"run {run.id}: phi = {e_plane}, {found.peak_db:.2f} dBi, {found.beamwidth_deg:.0f} degrees wide")
