"""Running a plan: checking it, measuring, resuming, and calibrating afterwards."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext
from operator import attrgetter
from typing import TYPE_CHECKING, Any

from antrange._core.errors import InputError, collect_notes, naming, warn
from antrange._core.files import PathLike
from antrange._core.plain import plain
from antrange.db._records import Draft, Run
from antrange.db._store import Database, Store, open_store
from antrange.instruments._rig import Rig
from antrange.instruments._wire import log_wire
from antrange.measurement._virtual import make_rig
from antrange.measurement.scan._course import positioner_for
from antrange.measurement.scan._engine import Scanner
from antrange.measurement.scan._plan import Plan
from antrange.measurement.scan._plans import AnyPlan, PlanLike, folder_of, name_of, plan_items, read_plan, stored_plan
from antrange.measurement.scan._replay import ReplayRig
from antrange.measurement.scan._session import Session, mark_stopped

if TYPE_CHECKING:
    from antrange.instruments.simulated.gnss._server import ReceiverServer
    from antrange.measurement.scan._recording import Recorder

Observer = Callable[[Any], object]


def _run(store: Store, run: Run | int) -> Run:
    return store.get(run.id if isinstance(run, Run) else int(run))


def _rig(plan: AnyPlan, store: Store, replay: Run | int | None) -> Rig:
    if not isinstance(plan, Plan):
        raise InputError("is for a GNSS receiver, whose stored runs are sources as they are; this needs a scan's plan")
    if replay is None:
        return make_rig(plan.vna, positioner_for(plan), plan.virtual)
    rig = ReplayRig(replay if isinstance(replay, Run) else _run(store, replay))
    if (mount := rig.snapshot()["mount"]) != plan.positioner.mount:
        raise InputError(f"positioner.mount: the replayed run's is {mount}, not {plan.positioner.mount}")
    rig.vna.configure(plan.sweep)
    return rig


def _engine(plan: AnyPlan, store: Store, replay: Run | int | None) -> "Scanner | Recorder":
    if isinstance(plan, Plan) or replay is not None:
        rig = _rig(plan, store, replay)
        assert isinstance(plan, Plan)
        return Scanner(plan if replay is None else plan.replace(virtual=None), rig)
    from antrange.measurement.scan._recording import Recorder

    return Recorder(plan)


def _prepared(given: PlanLike, store: Store, replay: Run | int | None) -> "Scanner | Recorder":
    """Everything that can be checked before an instrument is touched."""
    plan = read_plan(given, store)
    store._is_blank()
    with naming(name_of(given)):
        if plan.calibrate:
            from antrange.measurement.steps._chain import check_steps

            band = plan.sweep.frequencies() if isinstance(plan, Plan) else None
            returns = isinstance(plan, Plan) and plan.reference is not None
            steps = check_steps(plan.calibrate, folder=folder_of(given), db=store, frequency_hz=band, returns=returns)
            plan = plan.replace(calibrate=steps)
        return _engine(plan, store, replay)


def _carry_out(
    engine: "Scanner | Recorder", session: Session, on_point: Observer | None, live: bool, wire_log: PathLike | None
) -> Run:
    observers = [on_point] if on_point else []
    if live and isinstance(engine, Scanner):
        from antrange.measurement.scan._live import LivePlot

        observers.append(LivePlot(engine.course))
    elif live:
        warn("a recording has no cut to plot live; `antrange report RUN` shows it as far as it has got")
    with nullcontext() if wire_log is None else log_wire(wire_log):
        run = engine.run(session, observers)
    return _calibrated(run, engine.plan)


def _calibrated(run: Run, plan: AnyPlan) -> Run:
    if not plan.calibrate:
        return run
    from antrange.measurement.steps._chain import calibrate_chain

    try:
        with naming(f"run {run.id} is complete and stored, but its calibration failed"):
            return calibrate_chain(run, plan.calibrate, db=run.store, tags=run.tags)
    except BaseException as error:
        mark_stopped(error, run, run.status, run.summary["points"])
        error.add_note(f"run {run.id} keeps all its points; `antrange resume {run.id}` calibrates it")
        raise


def _is_calibrated(run: Run, methods: list[str]) -> bool:
    """Whether these steps have been applied to a run in turn. Other calibrations may have used it too."""
    steps, reached = run.store.runs(kind="calibration"), {run.id}
    for method in methods:
        reached = {step.id for step in steps if step.method == method and next(iter(step.inputs.values())) in reached}
    return bool(reached)


def dry_run(plan: PlanLike, *, db: Database = None, replay: Run | int | None = None) -> dict[str, Any]:
    """Check a plan, its calibration steps and every point against the limits. Nothing is connected or stored.

    The result has `points` and `estimated_time_s`, and for a scan each axis's `travel_deg`.
    """
    return _prepared(plan, open_store(db, replay), replay).estimate()


def measure(
    plan: PlanLike,
    *,
    db: Database = None,
    on_point: Observer | None = None,
    live: bool = False,
    replay: Run | int | None = None,
    wire_log: PathLike | None = None,
    tags: Iterable[str] = (),
) -> Run:
    """Carry out a plan, which is a TOML file, a dict, a Plan or a RecordingPlan, committing each point as it is taken.

    The result is the scan's run or, if the plan lists calibration steps, that of the last. `on_point` is called with
    each committed Point, or a receiver's epoch. `live` plots the current cut. `replay` takes the readings from a stored
    scan, and `wire_log` appends all instrument traffic to a file. Any exception leaves a run that `resume` continues.
    """
    store = open_store(db, replay)
    with collect_notes() as notes:
        engine = _prepared(plan, store, replay)
    found = engine.plan
    inputs = {} if replay is None else {"replay": replay if isinstance(replay, Run) else _run(store, replay)}
    settings = {"calibrate": [step["method"] for step in found.calibrate]} if found.calibrate else {}
    with naming(name_of(plan)):
        draft = Draft(
            "scan" if isinstance(found, Plan) else "gnss",
            antenna=found.antenna,
            items=plan_items(found),
            inputs=inputs,
            settings=settings,
            notes=tuple(notes),
            tags=(*found.tags, *([tags] if isinstance(tags, str) else tags)),
        )
    return _carry_out(engine, Session(store, draft), on_point, live, wire_log)


def resume(
    run: Run | int,
    *,
    db: Database = None,
    force: bool = False,
    plan: PlanLike | None = None,
    on_point: Observer | None = None,
    live: bool = False,
    wire_log: PathLike | None = None,
) -> Run:
    """Continue an unfinished scan or recording, from the plan stored with it. The result is as for `measure`.

    Stored points are first measured again. If they or the analyser's settings have changed, an InstrumentError
    refuses to go on, unless `force`. `plan` gives new tables for the instruments, as when an address has changed.
    """
    store = open_store(db, run)
    run = _run(store, run)
    found = stored_plan(run)
    if run.status == "complete":
        if found.calibrate and not _is_calibrated(run, [step["method"] for step in found.calibrate]):
            return _calibrated(run, found)
        raise InputError(f"run {run.id} is already complete")
    if plan is not None:
        found = _with_instruments(found, plan, store)
    with naming(f"run {run.id}" if plan is None else name_of(plan)):
        engine = _engine(found, store, run.inputs.get("replay"))
    return _carry_out(engine, Session(store, run, force, None if plan is None else found), on_point, live, wire_log)


def _with_instruments(stored: AnyPlan, given: PlanLike, store: Store) -> AnyPlan:
    new = read_plan(given, store)
    with naming(name_of(given)):
        if isinstance(stored, Plan) and isinstance(new, Plan):
            for key in ("scan", "sweep", "reference", "positioner.mount", "positioner.fixed_deg"):
                if plain(attrgetter(key)(stored)) != plain(attrgetter(key)(new)):
                    raise InputError(f"{key}: differs from the run's, and only the instruments may change")
        elif type(stored) is not type(new):
            raise InputError("is not for the same kind of instrument as the run")
        if (stored.virtual is None) != (new.virtual is None):
            raise InputError("virtual: one run can't hold both simulated and real readings")
    return new.replace(antenna=stored.antenna, calibrate=stored.calibrate)


def connect(plan: PlanLike, *, db: Database = None, replay: Run | int | None = None) -> Rig:
    """A plan's instruments, for a script that drives them itself; with `replay`, a stored scan in their place.

    Use it in a `with` block, which connects, and on an exception stops all motion and turns RF off.
    """
    store = open_store(db, replay)
    found = read_plan(plan, store)
    with naming(name_of(plan)):
        return _rig(found, store, replay)


@contextmanager
def serve_receiver(plan: PlanLike) -> Iterator["ReceiverServer"]:
    """Serve a recording plan's simulated receiver on loopback, in real time unless it has a `time_scale`."""
    from antrange.measurement.scan._recording import simulated_receiver

    found = read_plan(plan)
    with naming(name_of(plan)):
        if isinstance(found, Plan):
            raise InputError("receiver: is required")
        server = simulated_receiver(found, (found.virtual and found.virtual.time_scale) or 1.0)
    with server:
        yield server
