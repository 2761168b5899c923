"""Recording a receiver's epochs for hours, through unplugging and across restarts."""

import json
import math
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

from antrange._core.errors import InputError, InstrumentError, naming, unknown, warn
from antrange._core.progress import progress
from antrange.db._records import Draft, Run
from antrange.formats.gnss._epochs import Epoch
from antrange.formats.gnss._geodesy import Site, distance_m
from antrange.formats.gnss._summary import review, summarise
from antrange.formats.gnss._time import DAY_S, rollover_s
from antrange.instruments.gnss._receiver import SILENCE_S, make_receiver
from antrange.instruments.simulated.gnss._orbits import repeated_gps
from antrange.instruments.simulated.gnss._server import DIALECTS, ReceiverServer
from antrange.instruments.simulated.gnss._sky import Sky
from antrange.measurement._recordings import orbit_files, orbits_in
from antrange.measurement.scan._recording_plan import RecordingPlan
from antrange.measurement.scan._session import Session

# A receiver's first fixes after a cold start can be tens of metres out.
_MOVED_M = 100.0
_PAUSE_S = 1.0
_PATIENT_EPOCHS = 120


def simulated_receiver(plan: RecordingPlan, time_scale: float | None, from_s: float | None = None) -> ReceiverServer:
    """The server of a virtual plan; not yet started."""
    virtual = plan.virtual
    if virtual is None:
        raise InputError("virtual: is required, with the antenna to simulate")
    dialect = plan.receiver.driver.lower()
    if dialect not in DIALECTS:
        raise unknown("receiver.driver", dialect, DIALECTS)
    with naming("virtual.navigation"):
        orbits = orbits_in(orbit_files(virtual.navigation)) if virtual.navigation else None
        constellation = repeated_gps(orbits) if orbits else None
    with naming("virtual"):
        sky = Sky(virtual.antenna, virtual, constellation)
        return ReceiverServer(sky, dialect, time_scale=time_scale, unplugged=virtual.unplugged, from_s=from_s)


class _Coverage:
    """How much time a run's epochs cover. An outage counts only as much as the step before it."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self.last_s: float | None = None
        self._step_s: float | None = None

    def add(self, time_s: float) -> float:
        step = 0.0 if self.last_s is None else time_s - self.last_s
        self.last_s = time_s
        if step <= 0:
            return 0.0
        # The first step stands for the first epoch too.
        counted = 2 * min(step, 600) if self._step_s is None else min(step, self._step_s)
        self._step_s = step
        self.seconds += counted
        return counted


class Recorder:
    """One plan on one receiver. Nothing is connected until `run`."""

    _session: Session

    def __init__(self, plan: RecordingPlan) -> None:
        self.plan = plan
        with naming("receiver"):
            self._receiver = make_receiver(
                plan.receiver.replace(address="127.0.0.1:1") if plan.virtual else plan.receiver
            )
        self._server = simulated_receiver(plan, plan.virtual.time_scale) if plan.virtual else None
        self._serving = ExitStack()
        self._covered = _Coverage()
        self._fresh = True
        self._clock_error_s = 0.0

    def estimate(self) -> dict[str, Any]:
        """What the recording will take."""
        plan = self.plan
        duration_s = plan.recording.hours * 3600
        interval_s = max(plan.recording.interval_s, plan.virtual.interval_s if plan.virtual else 0)
        return {"points": math.ceil(duration_s / interval_s - 1e-6), "estimated_time_s": duration_s}

    def run(self, session: Session, observers: Sequence[Callable[[Epoch], object]]) -> Run:
        """Record a new run, or the hours that a stored one lacks."""
        self._session, site = session, None
        with session.running(self._shut_down):
            for row in session.writer.rows() if session.resumed else ():
                self._covered.add(row.time_s)
                site = json.loads(row.meta) or site
            self._serve()
            epochs = self._connect()
            run = session.begin(self._described)
            if session.resumed:
                epochs = self._carry_on(epochs, site and Site(*site))
            self._record(run, epochs, observers)
            table = run.load()
            review(table)
            session.summary |= summarise(table)
        return run.store.get(run.id)

    def _shut_down(self, failed: bool) -> None:
        with self._serving:
            self._receiver.close()

    def _serve(self) -> None:
        plan = self.plan
        if plan.virtual is None or self._server is None:
            return
        if (last_s := self._covered.last_s) is not None:
            self._server = simulated_receiver(plan, plan.virtual.time_scale, last_s + plan.virtual.interval_s / 2)
        self._serving.enter_context(self._server)
        slowest_s = 3 * plan.virtual.interval_s / (plan.virtual.time_scale or math.inf)
        timeout_s = plan.receiver.timeout_s or min(max(SILENCE_S, slowest_s), 3600)
        self.plan = plan.replace(receiver=plan.receiver.replace(address=self._server.address, timeout_s=timeout_s))
        self._receiver = make_receiver(self.plan.receiver)

    def _connect(self) -> list[Epoch]:
        self._receiver.open()
        if self._server is not None:
            self._server.play()
        self._fresh = True
        return self._listen()

    def _listen(self) -> list[Epoch]:
        """The next epochs: at least one."""
        wait_s = 3 * (self.plan.receiver.timeout_s or SILENCE_S)
        deadline = time.monotonic() + wait_s
        while True:
            epochs = self._receiver.read()
            if epochs and self._fresh:
                # A port that is opened in mid-report gives satellites without their time.
                self._fresh = False
                epochs = epochs[1:] if epochs[0].time_s is None else epochs
            if epochs:
                return epochs
            if time.monotonic() > deadline:
                raise InstrumentError(f"{self.plan.receiver.address}: no time and no satellites for {wait_s:g} s")

    def _next(self) -> list[Epoch]:
        """The next epochs, from a receiver that may have to be plugged in again first."""
        try:
            return self._listen()
        except InstrumentError as error:
            self._session.fault(f"the receiver was lost: {error}")
        lost_s, patience_s = time.monotonic(), self.plan.recording.patience_s
        simulated = self.plan.virtual is not None and self.plan.virtual.time_scale is None
        self._hang_up()
        while not self._is_done():
            try:
                epochs = self._connect()
            except InstrumentError as error:
                if time.monotonic() - lost_s >= patience_s:
                    raise InstrumentError(f"{error} (lost for {patience_s:g} s)") from None
                self._hang_up()
                time.sleep(0 if simulated else _PAUSE_S)
            else:
                self._session.log("the receiver is back")
                return epochs
        return []

    def _hang_up(self) -> None:
        """Commit what is still in hand, as the receiver may never come back."""
        self._store([epoch for epoch in self._receiver.close() if epoch.time_s is not None])

    def _snapshot(self) -> dict[str, Any]:
        receiver = self._receiver
        about = {"driver": self.plan.receiver.driver, "identity": receiver.identity, "protocol": receiver.protocol}
        return {"receiver": about, "time_s": time.time()}

    def _described(self, draft: Draft) -> Draft:
        plan, receiver = self.plan, self._receiver
        about = {"format": receiver.protocol, "receiver": receiver.identity, "antenna": plan.antenna}
        about = {key: text for key, text in about.items() if text}
        items = {**draft.items, "layout": {"attrs": about}, "instruments": self._snapshot()}
        settings = {"virtual": plan.virtual is not None, **about, **dict(plan.recording), **draft.settings}
        return replace(draft, method=plan.receiver.driver.lower(), items=items, settings=settings)

    def _carry_on(self, epochs: list[Epoch], site: Site | None) -> list[Epoch]:
        """Refuse to add to a run from another place or another receiver."""
        while site and not epochs[-1].site and len(epochs) < _PATIENT_EPOCHS:
            epochs = epochs + self._listen()
        changes = []
        if site and (fix := epochs[-1].site) and (moved := distance_m(site, fix)) > _MOVED_M:
            changes.append(f"the antenna is {moved:,.0f} m from where it stood")
        before, now = self._session.last_snapshot()["receiver"], self._snapshot()["receiver"]
        if before["identity"] and now["identity"] and before["identity"] != now["identity"]:
            changes.append(f"the receiver was {before['identity']} and is now {now['identity']}")
        self._session.go_on(changes, self._snapshot())
        return epochs

    def _is_done(self) -> bool:
        return self._covered.seconds >= self.plan.recording.hours * 3600 - 1e-3

    def _record(self, run: Run, epochs: list[Epoch], observers: Sequence[Callable[[Epoch], object]]) -> None:
        label, total = f"Run {run.id}: {self.plan.antenna or 'recording'}", self.plan.recording.hours * 3600
        self._observers, self._empty = observers, 0
        with progress(label, total, int(self._covered.seconds)) as self._advance:
            self._store(epochs)
            while not self._is_done():
                self._store(self._next())

    def _store(self, epochs: list[Epoch]) -> None:
        interval_s = self.plan.recording.interval_s
        for epoch in epochs:
            time_s, last_s = self._dated(epoch), self._covered.last_s
            # An epoch may come again, in another protocol or on reconnecting. A long step back is a clock being set.
            seen = last_s is not None and last_s - 60 < time_s < ((last_s + 2e-3) // interval_s + 1) * interval_s - 2e-3
            if seen or self._is_done():
                continue
            with self._session.stops.held():
                self._session.writer.add_epoch(time_s, epoch.site, epoch.samples)
            self._advance(self._covered.add(time_s))
            self._empty = 0 if epoch.samples else self._empty + 1
            if self._empty == _PATIENT_EPOCHS:
                warn("the receiver reports no satellite's level: check the antenna, and that GSV or NAV-SAT is on")
            for observe in self._observers:
                observe(replace(epoch, time_s=time_s))

    def _dated(self, epoch: Epoch) -> float:
        now = time.time()
        if epoch.time_s is not None:
            time_s = epoch.time_s + (0 if self.plan.virtual else rollover_s(epoch.time_s, now))
            self._clock_error_s = time_s - now
            return time_s
        now += self._clock_error_s
        if epoch.samples:
            warn("the receiver did not always give the date, so the computer's clock was used")
        if epoch.clock_s is None or epoch.site is None:
            return now
        return round(now + (epoch.clock_s - now + DAY_S / 2) % DAY_S - DAY_S / 2, 3)
