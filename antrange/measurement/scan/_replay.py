"""A stored scan in the place of the instruments."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from antrange._core.errors import InputError, unknown
from antrange._core.units import Complexes, hertz
from antrange.db._points import read_points
from antrange.db._records import Run
from antrange.instruments._clock import SimulatedClock
from antrange.instruments._mounts import MOUNTS
from antrange.instruments._rig import Rig
from antrange.instruments._specs import SweepSpec
from antrange.instruments._stage import Route
from antrange.instruments.vna._base import Setup
from antrange.measurement.scan._course import axis_column, lay_course
from antrange.measurement.scan._plan import Plan


class _Recorded:
    """The stage and the analyser in one. Nothing is interpolated: what was not recorded is refused.

    Angles that were visited more than once give their readings in the order recorded, and then the last again.
    """

    def __init__(self, run: Run) -> None:
        if run.kind != "scan" or "layout" not in run.items:
            raise InputError(f"run {run.id} is of kind {run.kind}; only a scan that antrange measured can be replayed")
        self.snapshot = run.load("instruments")
        self.identity = f"replay of run {run.id}: {self.snapshot['sweep']['identity']}"
        self.axes = tuple(self.snapshot["axes"])
        self.mount = MOUNTS[self.snapshot["mount"]]
        self.clock = SimulatedClock(self.snapshot["time_s"])
        self._number = run.id
        with run.store._transaction() as connection:
            self._scan = scan = read_points(connection, run.id, "scan")
        if not len(scan):
            raise InputError(f"run {run.id} holds no points to replay")
        self._read_back = {name: scan.columns[axis_column(name)] for name in self.mount.axes}
        stored = run.load("plan")
        plan = Plan(**{key: stored[key] for key in ("scan", "sweep", "reference", "positioner") if key in stored})
        asked = lay_course(plan, self.axes).axes or self._read_back
        # A point answers to the angles that were asked for, and to those that were read back.
        self._points = self._by_angles(self._read_back) | self._by_angles(asked)
        self._visits: Counter[tuple[float, ...]] = Counter()
        self._at = {name: 0.0 if name in self.axes else float(asked[name][0]) for name in self.mount.axes}
        self._index: int | None = 0 if len(scan) == 1 else None
        self._frequencies: Any = slice(None)
        self._parameters = tuple(scan.traces)

    def _keys(self, angles: Mapping[str, ArrayLike]) -> list[tuple[float, ...]]:
        columns = np.broadcast_arrays(*(np.atleast_1d(angles[name]) for name in self.mount.axes))
        return list(map(tuple, (np.round(np.stack(columns, axis=-1) % 360, 3) % 360).tolist()))

    def _by_angles(self, angles: Mapping[str, ArrayLike]) -> dict[tuple[float, ...], list[int]]:
        points: dict[tuple[float, ...], list[int]] = {}
        for index, key in enumerate(self._keys(angles)[: len(self._scan)]):
            points.setdefault(key, []).append(index)
        return points

    def route(self, targets_deg: Mapping[str, ArrayLike]) -> Route:
        for name in targets_deg.keys() - set(self.mount.axes):
            raise unknown("axis", name, self.mount.axes)
        for key in self._keys({**self._at, **targets_deg}) if targets_deg else ():
            if key not in self._points:
                where = ", ".join(f"{name} {angle:g}°" for name, angle in zip(self.mount.axes, key, strict=True))
                raise InputError(f"run {self._number} holds no point at {where}")
        return Route({}, 0.0)

    def move(self, targets_deg: Mapping[str, float]) -> dict[str, float]:
        if targets_deg or self._index is None:
            self.route(at := {**self._at, **targets_deg})
            self._at, key = at, self._keys(at)[0]
            self._index = self._points[key][min(self._visits[key], len(self._points[key]) - 1)]
            self._visits[key] += 1
        self.clock.sleep(self._scan.time_s[self._index] - self.clock.time())
        read = {name: float(angles[self._index]) for name, angles in self._read_back.items()}
        return {name: angle + 360 * round((self._at[name] - angle) / 360) for name, angle in read.items()}

    def position(self) -> dict[str, float]:
        return self.move({})

    def configure(self, sweep: SweepSpec) -> Setup:
        held, wanted = self._scan.frequency_hz, sweep.frequencies()
        nearest = np.searchsorted((held[1:] + held[:-1]) / 2, wanted)
        # An analyser rounds its frequencies, to a hertz at the worst.
        if (missing := np.abs(held[nearest] - wanted) > np.maximum(1e-7 * wanted, 1)).any():
            band = f"{len(held)} frequencies from {hertz(held[0])} to {hertz(held[-1])}"
            raise InputError(f"sweep: run {self._number} holds {band}, and {hertz(wanted[missing][0])} is not one")
        for name in sweep.parameters:
            if name not in self._scan.traces:
                raise InputError(f"sweep: run {self._number} holds no {name}, only {', '.join(self._scan.traces)}")
        self._frequencies, self._parameters = nearest, sweep.parameters
        own = {"identity": self.identity, "frequency_hz": held[nearest], "parameters": sweep.parameters}
        return Setup(**(self.snapshot["sweep"] | own))

    def sweep(self) -> dict[str, Complexes]:
        self.move({})
        return {name: np.array(self._scan.traces[name][self._index, self._frequencies]) for name in self._parameters}

    def stop(self) -> None:
        """Nothing moves."""

    def rf_off(self) -> None:
        """Nothing radiates."""


class ReplayRig(Rig):
    """A rig whose readings, read-back angles and times are those of a stored scan."""

    def __init__(self, run: Run) -> None:
        self._recorded = recorded = _Recorded(run)
        self.stage = self.vna = recorded  # type: ignore[assignment]
        self.mount, self.clock = recorded.mount, recorded.clock
        self._opened = False

    def open(self) -> None:
        """There is nothing to connect to."""

    def snapshot(self) -> dict[str, Any]:
        stored = self._recorded.snapshot
        return {key: stored[key] for key in ("vna", "mount", "axes", "virtual") if key in stored}
