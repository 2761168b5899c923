"""The scan engine against a bare pyvisa loop on the same simulator; and a sphere's memory, disk and loading."""

import gc
import tempfile
import time
from contextlib import closing
from pathlib import Path
from unittest.mock import patch

import numpy as np
import psutil
import pyvisa
import serial

import antrange
from antrange.db import _points
from antrange.measurement import connect

SWEEP = {"start_hz": 2e9, "stop_hz": 3e9, "points": 201}
VIRTUAL = {
    "antenna": {"model": "dipole", "frequency_hz": 2.45e9, "length_m": 0.06118, "axis": "x"},
    "dispersive": False,
}
CUT = antrange.Plan(
    scan={"kind": "cut", "theta_deg": "0:359:1"},
    sweep=SWEEP,
    vna={"driver": "pna"},
    positioner={"azimuth": {"driver": "gs232"}},
    virtual=VIRTUAL,
)
SPHERE = CUT.replace(scan={"kind": "sphere", "step_deg": 3, "polarisation": "both"}, positioner={})
POINTS = 360


def bare_ms(moving: bool) -> float:
    """A point of the loop that a lab writes first: move, read the angle, trigger and fetch. It stores nothing."""
    with connect(CUT) as rig, closing(pyvisa.ResourceManager("@py")) as manager:
        rig.vna.configure(CUT.sweep)
        vna = manager.open_resource(rig.addresses["vna"], read_termination="\n", write_termination="\n")
        table = serial.serial_for_url(rig.addresses["azimuth"], timeout=5)
        began = time.perf_counter()
        for point in range(POINTS):
            if moving:
                table.write(b"M%03d\r" % point)
                rig.clock.sleep(1)
                table.write(b"C2\r")
                table.read_until(b"\n")
            vna.query("SENS1:SWE:MODE SING;*OPC?")
            vna.query_binary_values("CALC1:DATA? SDATA", "d", container=np.array)
        elapsed = time.perf_counter() - began
        table.close()
    return 1e3 * elapsed / POINTS


def engine_ms(db: Path) -> float:
    times = []
    antrange.measure(CUT, db=db, on_point=lambda _: times.append(time.perf_counter()))
    return 1e3 * (times[-1] - times[0]) / (len(times) - 1)


def race(db: Path, where: str) -> None:
    still, moving, engine = np.min([(bare_ms(False), bare_ms(True), engine_ms(db)) for _ in range(5)], axis=0)
    print(f"a point at 201 frequencies, {where}: engine {engine:.2f} ms, commit included")
    for label, bare in (("pyvisa and pyserial", moving), ("pyvisa alone, not moving", still)):
        print(f"  bare loop, {label}: {bare:.2f} ms; engine adds {engine - bare:.2f} ms, ratio {engine / bare:.2f}")


def commit_ms(db: Path, flush_s: float) -> float:
    """The commit alone, with the disk flushed at this interval."""
    run = antrange.measure(CUT.replace(scan={"kind": "point"}), db=db)
    with patch.object(_points, "FLUSH_S", flush_s), _points.PointWriter(db, run.id) as writer:
        began = time.perf_counter()
        for _ in range(POINTS):
            writer.add_sweep(0.0, [0.0] * 10, [np.zeros(201, complex)])
        return 1e3 * (time.perf_counter() - began) / POINTS


def sphere(db: Path) -> None:
    process, memory = psutil.Process(), []
    run = antrange.measure(SPHERE, db=db, on_point=lambda p: p.index % 200 or memory.append(process.memory_info().rss))
    raw = run.summary["points"] * 201 * 16
    disk = sum(path.stat().st_size for path in db.parent.glob(f"{db.name}*"))
    run.store.close()
    began = time.perf_counter()
    scan = antrange.load(run.id, db=db)
    loaded = time.perf_counter()
    pattern = antrange.load_pattern(scan)
    print(f"3-degree sphere, two polarisations: {len(scan)} points, {raw / 1e6:.1f} MB of readings")
    quarters = ", ".join(f"{np.median(part) / 1e6:.0f}" for part in np.array_split(memory, 4))
    print(f"  memory in each quarter of the scan, simulators included: {quarters} MB")
    print(f"  disk: {disk / 1e6:.1f} MB, {disk / raw:.2f} times the readings")
    print(f"  load: {loaded - began:.2f} s; as a pattern of {pattern.shape}, {time.perf_counter() - began:.2f} s")


def main() -> None:
    with tempfile.TemporaryDirectory() as name, antrange.show_progress(False):
        folder = Path(name)
        race(folder / "cuts.db", "on any core")
        # Waking a simulator's thread on another core can cost more than all of a query's work.
        if hasattr(process := psutil.Process(), "cpu_affinity"):
            cores = process.cpu_affinity()
            process.cpu_affinity(cores[:1])
            race(folder / "cuts.db", "on one core")
            process.cpu_affinity(cores)
        usual, always = (commit_ms(folder / "commits.db", flush_s) for flush_s in (_points.FLUSH_S, 0))
        print(f"the commit alone: {usual:.2f} ms; were each one flushed to the disk, {always:.2f} ms")
        sphere(folder / "sphere.db")
        gc.collect()  # Windows can't delete a database that is still open


if __name__ == "__main__":
    main()
