"""One process's share of a run: claiming or starting it, its log, and ending it in good order whatever happens."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from antrange._core.errors import AntrangeError, InstrumentError, StorageError, collect_notes, warn
from antrange.db._items import write_item
from antrange.db._points import PointWriter, count_points
from antrange.db._records import Draft, Run, Status
from antrange.db._schema import runs
from antrange.db._store import Store
from antrange.measurement.scan._plans import RESUMED_PLAN, AnyPlan, plan_items
from antrange.measurement.scan._stopping import Stops

# The UUIDs of runs that this process has stopped taking, but could not mark so, as the disk was full.
_unreleased: set[str] = set()


class ChangedError(InstrumentError):
    """The set-up is not as it was when a run's points were taken."""


class Session:
    """`start` is a stored run to go on with, or the draft of one that is stored once the instruments have answered.

    `new_plan` replaces a stored run's own. `summary` and `items` are added to the run when it ends.
    """

    writer: PointWriter

    def __init__(self, store: Store, start: Draft | Run, force: bool = False, new_plan: AnyPlan | None = None) -> None:
        self.stops = Stops()
        self.number = 1
        self.summary: dict[str, Any] = {"faults": start.summary.get("faults", 0)}
        self.items: dict[str, Any] = {}
        self.resumed = start if isinstance(start, Run) else None
        self._store, self._start, self._force, self._new_plan = store, start, force, new_plan
        self._run: Run | None = None
        self._events: list[str] = []
        self._open = ExitStack()

    @property
    def count(self) -> int:
        """The points that the run holds."""
        return self.writer.count if hasattr(self, "writer") else 0

    @contextmanager
    def running(self, shut_down: Callable[[bool], None]) -> Iterator[None]:
        """The run is complete if the block ends well. `shut_down(failed)` is called in any case, undisturbed."""
        with collect_notes() as notes, self.stops:
            try:
                with self._open:
                    failed = True
                    try:
                        if self.resumed:
                            self._claim(self.resumed)
                        yield
                        failed = False
                    finally:
                        self.stops.hold()
                        shut_down(failed)
                assert self._run is not None
                if faults := self.summary["faults"]:
                    warn(f"{faults} instrument fault(s) were overcome; the run's events list them")
                self._store._finish(self._run.id, "complete", {"points": self.count, **self.summary}, notes, self.items)
            except BaseException as error:
                if self._run is not None:
                    self._keep(self._run, error, notes)
                raise
            self.stops.release()

    def begin(self, describe: Callable[[Draft], Draft]) -> Run:
        """The run. A new one is stored now, as `describe` completes its draft."""
        if isinstance(self._start, Draft):
            with self.stops.held():
                self._own(self._store._save(describe(self._start), "running"))
        assert self._run is not None
        return self._run

    def last_snapshot(self) -> Any:
        """The instruments as the session before this one found them."""
        assert self.resumed is not None
        return self.resumed.load(_snapshot_name(self.number - 1))

    def go_on(self, changes: Sequence[str], snapshot: Mapping[str, Any]) -> None:
        """Take up a stored run, with the instruments as they are now; but not after changes, unless by force."""
        assert self.resumed is not None
        listed = "; ".join(changes)
        if changes and not self._force:
            raise ChangedError(f"the set-up has changed: {listed}. Put it back as it was, or resume with --force")
        text = f"resumed at point {self.count + 1}" + (f" by force, though {listed}" if changes else "")
        run = self._store.get(self.resumed.id)
        items = plan_items(self._new_plan, f"{RESUMED_PLAN}-{self.number}") if self._new_plan else {}
        with self._store._transaction(write=True) as connection:
            for name, value in {_snapshot_name(self.number): snapshot, **items}.items():
                write_item(connection, run.id, name, value)
            if changes:
                # Noted at once, or a kill would leave the mixed points unmarked.
                connection.execute(runs.update().filter_by(id=run.id).values(notes=[*run.notes, text]))
                warn(text)
        self.log(text)

    def fault(self, text: str) -> None:
        """Count and log a fault that doesn't end the run."""
        self.summary["faults"] += 1
        self.log(text)

    def log(self, *texts: str) -> None:
        """Add to the run's events. They wait until there is a run to hold them."""
        self._events += texts
        while self._run is not None and self._events:
            self._store._log(self._run.id, self._events.pop(0))

    def _claim(self, run: Run) -> None:
        with self.stops.held():
            if run.uuid in _unreleased:
                self._store._finish(run.id, "failed")
                _unreleased.remove(run.uuid)
            self._own(self._store._claim(run.id))

    def _own(self, run: Run) -> None:
        self._run = run
        self.writer = self._open.enter_context(PointWriter(self._store.path, run.id))
        if self.resumed:
            self.number = 1 + sum(name.startswith("instruments") for name in run.items)
        self.log()

    def _keep(self, run: Run, error: BaseException, notes: list[str]) -> None:
        """Mark the run as stopped, and add to the exception how to go on."""
        refused = isinstance(error, ChangedError)
        status: Status = "failed" if isinstance(error, Exception) and not refused else "interrupted"
        cause = {KeyboardInterrupt: "Ctrl-C", SystemExit: "told to end"}.get(type(error)) or str(error) or repr(error)
        _unreleased.add(run.uuid)
        with suppress(StorageError):
            with self._store._transaction() as connection:
                taken_over = count_points(connection, run.id) != self.count and hasattr(self, "writer")
            if not taken_over:
                self._store._finish(run.id, status, {"points": self.count, **self.summary}, notes)
            _unreleased.remove(run.uuid)
            self.log(f"stopped after {self.count} points: {cause}")
        advice = f"run {run.id} keeps its {self.count} points; `antrange resume {run.id}` continues it"
        mark_stopped(error, run, status, self.count)
        if not isinstance(error, AntrangeError):
            error.add_note(advice)
        elif not refused:
            error.args = (f"{error}; {advice}",)


def mark_stopped(error: BaseException, run: Run, status: str, points: int) -> None:
    """Put on an exception what `--json` prints of the run that it stopped."""
    vars(error)["_stopped"] = {"run": run.id, "kind": run.kind, "status": status, "points": points}


def _snapshot_name(number: int) -> str:
    return "instruments" if number == 1 else f"instruments-{number}"
