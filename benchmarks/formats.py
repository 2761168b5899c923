"""Reading and writing files: the cost of ten times the input, and the speed against pandas and scikit-rf."""

import io
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import skrf

from antrange import Pattern, formats


def seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def megabytes(work: Callable[[], object]) -> float:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def sphere(frequencies: int) -> Pattern:
    """A 2-degree sphere of noise, so that no value repeats."""
    fields = np.random.default_rng(0).normal(0, 0.5, (2, frequencies, 91, 181, 2)).view(complex)[..., 0]
    band = np.linspace(1e9, 2e9, frequencies)
    return Pattern(band, range(0, 181, 2), range(0, 361, 2), {"theta": fields[0], "phi": fields[1]}, level="gain")


def scaling(folder: Path) -> None:
    print("format  samples    MB  write s  read s  read MB")
    for suffix in ("csv", "cut", "ffd", "ffs"):
        costs = []
        for pattern in (sphere(2), sphere(20)):
            path = folder / f"sphere.{suffix}"
            read = partial(formats.read, path)
            costs.append(
                [seconds(partial(formats.write, pattern, path)), min(seconds(read), seconds(read)), megabytes(read)]
            )
            size = f"{pattern.gain_db.size:8} {path.stat().st_size / 1e6:5.0f}"
            print(f"{suffix:6} {size} {costs[-1][0]:8.2f} {costs[-1][1]:7.2f} {costs[-1][2]:8.0f}")
        print("{:21} {:7.1f}x {:6.1f}x {:7.1f}x".format("  ten times the input", *np.divide(costs[1], costs[0])))


def against_pandas(folder: Path) -> None:
    path = folder / "sphere.csv"
    ours = min(seconds(partial(formats.read, path)) for _ in range(2))
    theirs = min(seconds(partial(pd.read_csv, path, comment="#")) for _ in range(2))
    print(f"CSV to a pattern: {ours:.2f} s; pandas, to a bare frame: {theirs:.2f} s; ratio {theirs / ours:.1f}")


def against_scikit_rf(folder: Path) -> None:
    s = np.random.default_rng(0).normal(size=(201, 2, 2, 2)).view(complex)[..., 0]
    text = skrf.Network(frequency=skrf.Frequency(4, 6, 201, "GHz"), s=s, name="n").write_touchstone(return_string=True)
    paths = [folder / f"az{angle}.s2p" for angle in range(-180, 181)]
    for path in paths:
        path.write_text(text)

    def network(path: Path) -> skrf.Network:
        stream = io.StringIO(path.read_text())
        stream.name = path.name
        return skrf.Network(stream)

    ours, theirs = seconds(partial(formats.read, paths)), seconds(lambda: [network(path) for path in paths])
    print(f"361 Touchstone files of 201 points: {ours:.2f} s; scikit-rf: {theirs:.2f} s; ratio {theirs / ours:.1f}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for part in (scaling, against_pandas, against_scikit_rf):
            part(Path(scratch))
