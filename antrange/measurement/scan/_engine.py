"""The scan engine: move, sweep and commit, through faults and across restarts."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from antrange._core.errors import InputError, InstrumentError, naming, warn
from antrange._core.plain import plain
from antrange._core.progress import progress
from antrange._core.units import Complexes, Floats, hertz
from antrange.db._points import scan_layout
from antrange.db._records import Draft, Run
from antrange.instruments._rig import Rig
from antrange.instruments.vna._base import Setup
from antrange.measurement.scan._course import axis_column, lay_course
from antrange.measurement.scan._plan import Plan
from antrange.measurement.scan._recheck import Witness, difference, recent_witnesses, witnesses
from antrange.measurement.scan._session import ChangedError, Session

_Result = TypeVar("_Result")

_LONGEST_PAUSE_S = 60.0
# An instrument that has never answered is more likely misaddressed than faulty, and someone is there to see it.
_FIRST_PAUSE_S = 0.2
# Noise keeps two real sweeps of so many frequencies from agreeing in every digit.
_NEVER_ALIKE = 3
_READ_BACK = ("identity", "parameters", "if_bandwidth_hz", "power_dbm", "averages", "corrected")


@dataclass(frozen=True, eq=False)
class Point:
    """One point of a scan, as `on_point` gets it once it is committed.

    `index` counts from 0 to `total` - 1. The angles follow from `axes_deg`, the positioner's read-back. `cut` numbers
    the passes along a cut, and is -1 for a return to the reference direction.
    """

    run: int
    index: int
    total: int
    cut: int
    time_s: float
    theta_deg: float
    phi_deg: float
    source_deg: float
    axes_deg: Mapping[str, float]
    frequency_hz: Floats
    traces: Mapping[str, Complexes]

    @property
    def reference(self) -> bool:
        """Whether this is a return to the reference direction."""
        return self.cut < 0


def main_trace(parameters: Sequence[str]) -> str:
    """The transmission, if one is measured."""
    return max(parameters, key=lambda name: (name == "S21", name[1] != name[2]))


def _changes(before: Mapping[str, Any], setup: Setup) -> list[str]:
    now = {key: plain(getattr(setup, key)) for key in _READ_BACK}
    return [f"the analyser's {key} was {before[key]} and is now {now[key]}" for key in now if now[key] != before[key]]


def _same_band(first: Any, second: Any) -> bool:
    return len(first) == len(second) and bool(np.allclose(first, second, rtol=1e-9, atol=0))


def _checked(traces: Mapping[str, Complexes], name: str, setup: Setup) -> Complexes:
    """A copy of one trace. A lab's own driver may check nothing, and fill the same array at every sweep."""
    trace = np.asarray(traces.get(name, ()))
    if trace.shape != np.shape(setup.frequency_hz):
        raise InstrumentError(f"the analyser's {name} trace is missing or has the wrong length")
    if not np.isfinite(trace).all():
        raise InstrumentError(f"the analyser's {name} trace holds values that aren't numbers")
    if trace.dtype.kind != "c" and (trace < 0).any():
        raise InputError(f"vna: the driver's {name} looks like decibels; it should be linear, and complex if signed")
    return trace.astype(complex)


class Scanner:
    """One plan on one rig. Making it checks every point against the limits; nothing is connected until `run`."""

    _session: Session

    def __init__(self, plan: Plan, rig: Rig) -> None:
        self.plan, self.rig = plan, rig
        with naming("scan"):
            self.course = lay_course(plan, rig.stage.axes)
            self.route = rig.stage.route(self.course.axes)
        self._source_stated = self._check_source()
        self._setup: Setup | None = None
        self._connected = False
        self._switched_on_s = rig.clock.time()

    def _check_source(self) -> bool:
        """Whether readings are of a known component. One cut under a source that nobody has described is not."""
        plan, snapshot = self.plan, self.rig.snapshot()
        known = snapshot.get("virtual") or "source" in (*snapshot["axes"], *plan.positioner.fixed_deg)
        if known or plan.scan.polarisation or plan.scan.source_deg:
            return True
        turning = sum(np.ptp(angles[~self.course.reference]) > 0 for angles in self.course.axes.values())
        if turning > 1:
            warn("the source is taken to be horizontal; confirm it with fixed_deg = {source = 0}, or 90 if vertical")
        return bool(turning > 1)

    def estimate(self) -> dict[str, Any]:
        """What the scan will take."""
        sweep, points = self.plan.sweep, len(self.course)
        frequencies = len(sweep.frequencies())
        return {
            "points": points,
            "reference_returns": int(self.course.reference.sum()),
            "frequencies": frequencies,
            "travel_deg": dict(self.route.travel_deg),
            "estimated_time_s": round(self.route.duration_s + points * sweep.duration_s(), 1),
            "data_bytes": 16 * points * frequencies * len(sweep.parameters),
        }

    def run(self, session: Session, observers: Sequence[Callable[[Point], object]]) -> Run:
        """Take a new run's points, or those that a stored one lacks."""
        self._session = session
        with session.running(self._shut_down):
            setup = self._patiently(self._connect)
            with naming("scan"):
                # Some controllers tell their limits only once they are connected.
                self.rig.stage.route(self.course.axes)
            run = session.begin(lambda draft: self._described(draft, setup))
            if session.resumed:
                self._carry_on(run, setup)
            self._take(run, setup, observers)
            if self.plan.scan.kind == "s11":
                session.items["data"] = _network(run.load())
        return run.store.get(run.id)

    def _shut_down(self, failed: bool) -> None:
        for failure in self.rig.make_safe() if failed else ():
            warn(f"the range could not be made safe: {failure}")
        self.rig.close()

    def _connect(self) -> Setup:
        if self._setup is None or not self._connected:
            self.rig.open()
            setup = self.rig.vna.configure(self.plan.sweep)
            if self._setup is not None:
                # An analyser that was switched off and on comes back without its calibration.
                changes = _changes(plain(self._setup), setup)
                if changes or not _same_band(self._setup.frequency_hz, setup.frequency_hz):
                    raise InstrumentError(f"after reconnecting, {'; '.join(changes) or 'the frequencies differ'}")
            self._setup, self._connected = setup, True
        return self._setup

    def _patiently(self, action: Callable[[], _Result]) -> _Result:
        """Do something with the instruments. After a fault, connect and set up again, and start it afresh."""
        failures = 0
        while True:
            try:
                self._connect()
                return action()
            except (InstrumentError, OSError) as error:  # a lab's own driver may let a socket's error through
                self._connected = False
                failures += 1
                if failures > self.plan.retries:
                    raise InstrumentError(f"{error} (tried {failures} times)" if failures > 1 else str(error)) from None
                self._session.fault(
                    f"point {self._session.count + 1}: {error}; retry {failures} of {self.plan.retries}"
                )
                pause_s = min(3.0 ** (failures - 1) - 1, _LONGEST_PAUSE_S)
                self.rig.clock.sleep(_FIRST_PAUSE_S if self._setup is None else pause_s)

    def _measure(self, index: int) -> tuple[dict[str, float], float, dict[str, Complexes]]:
        def once() -> tuple[dict[str, float], float, dict[str, Complexes]]:
            angles = self.rig.stage.move(self.course.targets(index))
            swept = self.rig.vna.sweep()
            assert self._setup is not None
            traces = {name: _checked(swept, name, self._setup) for name in self.plan.sweep.parameters}
            return angles, self.rig.clock.time(), traces

        return self._patiently(once)

    def _snapshot(self, setup: Setup) -> dict[str, Any]:
        settings = {key: getattr(setup, key) for key in (*_READ_BACK, "sweep_time_s")}
        now = self.rig.clock.time()
        return self.rig.snapshot() | {"sweep": settings, "time_s": now, "elapsed_s": now - self._switched_on_s}

    def _described(self, draft: Draft, setup: Setup) -> Draft:
        plan, band = self.plan, np.asarray(setup.frequency_hz, dtype=float)
        snapshot = self._snapshot(setup)
        settings = {"virtual": "virtual" in snapshot, "analyser": setup.identity, "mount": plan.positioner.mount}
        settings |= {"start_hz": band[0], "stop_hz": band[-1], "frequencies": len(band)}
        settings |= {key: getattr(setup, key) for key in _READ_BACK[1:]}
        settings |= {"polarisation": plan.scan.polarisation, "distance_m": plan.distance_m, **draft.settings}
        meta = {"spinning": plan.scan.spinning, "mount": plan.positioner.mount, "distance_m": plan.distance_m}
        meta |= {} if self._source_stated else {"source_stated": False}
        columns = [*map(axis_column, self.rig.mount.axes), "planned_theta_deg", "planned_phi_deg", "session"]
        layout = scan_layout(band.tolist(), plan.sweep.parameters, columns, plan.antenna, _stated(meta))
        items = {**draft.items, "layout": layout, "instruments": snapshot}
        summary = {"planned_points": len(self.course)}
        return replace(draft, method=plan.scan.kind, items=items, settings=_stated(settings), summary=summary)

    def _carry_on(self, run: Run, setup: Setup) -> None:
        """Refuse to add to a run if the set-up has changed."""
        session, band, first = self._session, run.load("layout")["frequency_hz"], run.load("instruments")
        self.rig._recall(first)
        if not _same_band(band, setup.frequency_hz):
            raise ChangedError(f"the analyser no longer sweeps the run's {len(band)} frequencies from {hertz(band[0])}")
        if self.plan.virtual is not None:
            # The virtual range has just been switched on, and must have drifted as far as it had before.
            before = session.last_snapshot()
            last_s = max((row.time_s for row in session.writer.rows()), default=0)
            self.rig.clock.skip(before["elapsed_s"] + max(last_s - before["time_s"], 0))
        changes = _changes(first["sweep"], setup)
        changes += self._differences(witnesses(session.writer.rows(), self._main_part(setup)))
        session.go_on(changes, self._snapshot(setup))

    def _main_part(self, setup: Setup) -> slice:
        """Where the trace to judge by lies in a stored row."""
        names, width = self.plan.sweep.parameters, len(setup.frequency_hz)
        first = names.index(main_trace(names)) * width
        return slice(first, first + width)

    def _differences(self, chosen: Sequence[Witness]) -> list[str]:
        """How these stored points differ when they are measured again."""

        def sweep(index: int) -> Complexes:
            return self._measure(index)[2][main_trace(self.plan.sweep.parameters)]

        found = (difference(witness, partial(sweep, witness.index), self.plan.resume) for witness in chosen)
        return list(filter(None, found))

    def _check_after_fault(self, run: Run, setup: Setup) -> None:
        """A controller that restarted, or an antenna that snagged, may now read right and point wrong."""
        session = self._session
        if changes := self._differences(recent_witnesses(session.writer.rows(), self._main_part(setup), self.course)):
            raise ChangedError(
                f"after a fault at point {session.count + 1}, {'; '.join(changes)}. An axis may have lost its zero. "
                f"Run {run.id} keeps its {session.count} points; put the range right, then `antrange resume {run.id}`"
            )

    def _take(self, run: Run, setup: Setup, observers: Sequence[Callable[[Point], object]]) -> None:
        course, mount, session = self.course, self.rig.mount, self._session
        main, before = main_trace(self.plan.sweep.parameters), b""
        real = not self.rig.clock.simulated and self.plan.virtual is None
        noisy = real and len(setup.frequency_hz) >= _NEVER_ALIKE
        with progress(f"Run {run.id}: {self.plan.antenna or 'scan'}", len(course), session.count) as advance:
            for index in range(session.count, len(course)):
                faults = session.summary["faults"]
                angles, time_s, traces = self._measure(index)
                if session.summary["faults"] > faults:
                    self._check_after_fault(run, setup)
                planned = float(course.theta_deg[index]), float(course.phi_deg[index])
                theta, phi, source = map(float, mount.to_antenna(angles, planned))
                read_back = [angles[name] for name in mount.axes]
                numbers = [theta, phi, source, int(course.reference[index]), *read_back, *planned, session.number]
                with session.stops.held():
                    session.writer.add_sweep(time_s, numbers, [traces[name] for name in self.plan.sweep.parameters])
                advance(1)
                if noisy and before == (before := traces[main].tobytes()):
                    noisy = False
                    warn(f"point {index + 1} reads exactly as the one before it; the analyser's trace may be frozen")
                for observe in observers:
                    place = run.id, index, len(course), int(course.cut[index])
                    observe(Point(*place, time_s, theta, phi, source, angles, setup.frequency_hz, traces))


def _stated(keys: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in keys.items() if value is not None}


def _network(scan: Any) -> Any:
    """The one point of a reflection sweep as S-parameters."""
    import skrf

    ports = round(len(scan.traces) ** 0.5)
    s = np.stack([scan.traces[name][0] for name in sorted(scan.traces)], axis=-1).reshape(-1, ports, ports)
    return skrf.Network(frequency=skrf.Frequency.from_f(scan.frequency_hz.copy(), unit="Hz"), s=s, name=scan.name)
