"""Gating 361 angles x 201 frequencies, against a loop over scikit-rf's time_gate."""

import time

import numpy as np
import skrf
from skrf.time import time_gate as their_gate

from antrange.calibration import Gate, add_echo, time_gate
from antrange.pattern import Pattern


def best_s(work, repeats):
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def main():
    frequency, theta = np.linspace(4e9, 6e9, 201), np.arange(-180, 181.0)
    field = (1.1 + np.cos(np.radians(theta))) * np.exp(-2j * np.pi * frequency[:, None] * 13e-9)
    pattern = add_echo(Pattern(frequency, theta, 0, {"theta": field}), -20, 15e-9)
    grid = skrf.Frequency.from_f(frequency, unit="Hz")
    # The networks are made beforehand, and so are not counted against scikit-rf.
    networks = [skrf.Network(frequency=grid, s=trace) for trace in pattern.field()[:, :, 0].T]
    theirs = best_s(lambda: [their_gate(network, start=5, stop=21, t_unit="ns") for network in networks], 5)
    print(f"scikit-rf, one trace at a time  {theirs * 1e3:7.1f} ms")
    for label, gate in (("gate given", Gate(5e-9, 21e-9)), ("gate found", None)):
        ours = best_s(lambda gate=gate: time_gate(pattern, gate), 30)
        print(f"antrange, {label}            {ours * 1e3:7.1f} ms  {theirs / ours:.0f} times faster")


if __name__ == "__main__":
    main()
