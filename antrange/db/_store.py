"""The Store: saving, finding and deleting runs."""

import time
import uuid
import weakref
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from datetime import UTC, date, datetime
from typing import Any, Self, get_args

import sqlalchemy as sa

from antrange._core.errors import InputError, unknown
from antrange._core.files import PathLike
from antrange._core.plain import plain
from antrange._version import __version__
from antrange.db import _database, _owner, _points
from antrange.db._items import read_item, write_item
from antrange.db._records import Draft, Kind, Run, Status
from antrange.db._schema import events, inputs, items, points, results, runs, tags


class Store:
    """A database of runs: the path or sqlite URL given, else ANTRANGE_DB, else antrange.db here.

    The file is made when something is first stored. Other processes may read and write it at the same time.
    """

    def __init__(self, db: PathLike | None = None) -> None:
        self.path = _database.locate(db)
        self._engine: sa.Engine | None = None

    def __repr__(self) -> str:
        return f"Store({str(self.path)!r})"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Let go of the file. The store opens it again if it is used."""
        if self._engine is not None:
            self._engine.dispose()
            self._engine = None

    def runs(
        self,
        *,
        kind: str | None = None,
        antenna: str | None = None,
        tag: str | None = None,
        since: date | None = None,
        until: date | None = None,
    ) -> list[Run]:
        """The runs that meet every condition given, oldest first. Both ends count; a date is a whole UTC day."""
        conditions = []
        if kind is not None:
            if kind not in get_args(Kind):
                raise unknown("kind", kind, get_args(Kind))
            conditions.append(runs.c.kind == kind)
        if antenna is not None:
            conditions.append(runs.c.antenna == antenna)
        if tag is not None:
            conditions.append(runs.c.id.in_(sa.select(tags.c.run_id).filter_by(tag=tag)))
        if since is not None:
            conditions.append(runs.c.created_s >= _seconds(since, 0))
        if until is not None:
            conditions.append(runs.c.created_s <= _seconds(until, 86400))
        return self._select(*conditions)

    def get(self, run: int) -> Run:
        """The run with this number."""
        found = self._select(runs.c.id == run) if 0 < run < 2**63 else []
        if not found:
            raise InputError(f"{self.path}: there is no run {run}")
        return found[0]

    def load(self, run: int, item: str = "data") -> Any:
        """One item of a run. That of a running scan holds the points committed so far."""
        record = self.get(run)
        with self._transaction() as connection:
            if item == "data" and record.kind in _points.POINT_KINDS and not _has_data(connection, run):
                return _points.read_points(connection, run, record.kind)
            try:
                return read_item(connection, run, item)
            except KeyError:
                held = ", ".join(self.item_names(run)) or "nothing"
                raise InputError(f"run {run} ({record.kind}) has no item {item!r}; it holds {held}") from None

    def item_names(self, run: int) -> tuple[str, ...]:
        """The items that a run holds."""
        live = ["data"] if self.get(run).kind in _points.POINT_KINDS else []
        with self._transaction() as connection:
            return tuple(dict.fromkeys([*live, *connection.scalars(sa.select(items.c.name).filter_by(run_id=run))]))

    def events(self, run: int) -> list[tuple[datetime, str]]:
        """What befell a run while it was recorded: faults, retries, stops and resumptions."""
        self.get(run)
        with self._transaction() as connection:
            rows = connection.execute(events.select().filter_by(run_id=run).order_by("seq"))
            return [(datetime.fromtimestamp(row.time_s, UTC), row.text) for row in rows]

    def lineage(self, run: int) -> list[Run]:
        """The run and all that it derives from, each after its own inputs."""
        found: dict[int, Run] = {}
        waiting = [run]
        while waiting:
            if (number := waiting.pop()) not in found:
                found[number] = self.get(number)
                waiting.extend(found[number].inputs.values())
        return [found[number] for number in sorted(found)]

    def tag(self, run: int, add: Iterable[str] = (), remove: Iterable[str] = ()) -> Run:
        """Add tags to a run, or take them off."""
        self.get(run)
        add, remove = ([names] if isinstance(names, str) else list(names) for names in (add, remove))
        with self._transaction(write=True) as connection:
            _add_tags(connection, run, add)
            connection.execute(tags.delete().where(tags.c.run_id == run, tags.c.tag.in_(remove)))
        return self.get(run)

    def delete(self, *numbers: int) -> None:
        """Delete runs for good: all, or none if one is running or another run derives from one."""
        for number in numbers:
            self.get(number)
        with self._transaction(write=True) as connection:
            for row in connection.execute(runs.select().where(runs.c.id.in_(numbers)).order_by(runs.c.id.desc())).all():
                if _status(connection, row) == "running":
                    raise InputError(f"run {row.id} is still running; stop it first")
                derived = connection.scalars(sa.select(inputs.c.run_id).filter_by(input_id=row.id).distinct()).all()
                if derived:
                    names = ", ".join(map(str, sorted(derived)))
                    raise InputError(f"run {row.id} can't be deleted while these runs derive from it: {names}")
                connection.execute(runs.delete().filter_by(id=row.id))

    # The rest is for antrange's own steps.

    @contextmanager
    def _transaction(self, *, write: bool = False) -> Iterator[sa.Connection]:
        if self._engine is None:
            self._engine = _database.connect(self.path)
            weakref.finalize(self, self._engine.dispose)
        with (
            _database.explained(self.path),
            self._engine.connect().execution_options(write=write) as connection,
            connection.begin(),
        ):
            yield connection

    def _is_blank(self) -> bool:
        """Whether there is nothing to read. A file that isn't a usable database of ours is refused."""
        with _database.explained(self.path):
            return self._engine is None and _database.revision(self.path) is None

    def _select(self, *conditions: sa.ColumnElement[bool]) -> list[Run]:
        if self._is_blank():
            return []
        chosen = sa.select(runs.c.id).where(*conditions)
        with self._transaction() as connection:
            roles: dict[int, dict[str, int]] = {}
            for row in connection.execute(inputs.select().where(inputs.c.run_id.in_(chosen)).order_by("position")):
                roles.setdefault(row.run_id, {})[row.role] = row.input_id
            labels: dict[int, list[str]] = {}
            for row in connection.execute(tags.select().where(tags.c.run_id.in_(chosen)).order_by("tag")):
                labels.setdefault(row.run_id, []).append(row.tag)
            return [
                Run(
                    row.id,
                    row.uuid,
                    row.kind,
                    row.method,
                    _status(connection, row),
                    row.antenna,
                    datetime.fromtimestamp(row.created_s, UTC),
                    row.version,
                    row.settings,
                    row.summary,
                    tuple(row.notes),
                    tuple(labels.get(row.id, ())),
                    roles.get(row.id, {}),
                    self,
                )
                for row in connection.execute(runs.select().where(*conditions).order_by(runs.c.id)).all()
            ]

    def _find(self, kind: Kind, key: str) -> Run | None:
        """The complete run that a draft with this key would be taken as."""
        return next(iter(self._select(runs.c.kind == kind, runs.c.key == key, runs.c.status == "complete")), None)

    def _save(self, draft: Draft, status: Status = "complete") -> Run:
        """Store a draft and its draft inputs, all or nothing. A running one belongs to this process."""
        with self._transaction(write=True) as connection:
            number = self._insert(connection, draft, status, {})
        return self.get(number)

    def _insert(self, connection: sa.Connection, draft: Draft | Run, status: Status, done: dict[Draft, int]) -> int:
        if isinstance(draft, Run):
            number = connection.scalar(sa.select(runs.c.id).filter_by(uuid=draft.uuid))
            if number is None:
                raise InputError(f"{self.path}: does not hold run {draft.id} of {draft.store.path}")
            return int(number)
        same = sa.select(runs.c.id).filter_by(kind=draft.kind, key=draft.key, status="complete")
        if number := done.get(draft) or (draft.key and connection.scalar(same)):
            _add_tags(connection, int(number), draft.tags)
            return int(number)
        sources = [self._insert(connection, source, "complete", done) for source in draft.inputs.values()]
        row = {
            **{name: plain(getattr(draft, name)) for name in ("settings", "summary", "notes")},
            **{name: getattr(draft, name) for name in ("kind", "method", "antenna", "key")},
            "uuid": str(uuid.uuid4()),
            "status": status,
            "created_s": time.time(),
            "version": __version__,
            "owner": _owner.this_process() if status == "running" else None,
        }
        number = done[draft] = connection.execute(runs.insert(), row).lastrowid
        for position, (role, source) in enumerate(zip(draft.inputs, sources, strict=True)):
            connection.execute(inputs.insert().values(run_id=number, position=position, role=role, input_id=source))
        _add_tags(connection, number, draft.tags)
        for name, value in draft.items.items():
            write_item(connection, number, name, value)
        return number

    def _claim(self, run: int) -> Run:
        """Take over an unfinished run. Of two processes that try, one is refused."""
        self.get(run)
        with self._transaction(write=True) as connection:
            row = connection.execute(runs.select().filter_by(id=run)).one()
            if (status := _status(connection, row)) == "running":
                raise InputError(f"run {run} is still running, in process {row.owner['pid']} on {row.owner['host']}")
            if status == "complete":
                raise InputError(f"run {run} is already complete")
            connection.execute(runs.update().filter_by(id=run).values(status="running", owner=_owner.this_process()))
        return self.get(run)

    def _finish(
        self,
        run: int,
        status: Status,
        summary: Mapping[str, Any] | None = None,
        notes: Iterable[str] = (),
        new_items: Mapping[str, Any] | None = None,
    ) -> Run:
        """End a running run, adding to its summary, notes and items."""
        with self._transaction(write=True) as connection:
            row = connection.execute(runs.select().filter_by(id=run)).one()
            merged = {
                "summary": row.summary | plain(summary or {}),
                "notes": list(dict.fromkeys([*row.notes, *notes])),
            }
            connection.execute(runs.update().filter_by(id=run).values(status=status, owner=None, **merged))
            for name, value in (new_items or {}).items():
                write_item(connection, run, name, value)
        return self.get(run)

    def _log(self, run: int, text: str) -> None:
        with self._transaction(write=True) as connection:
            count = connection.scalar(sa.select(sa.func.count()).select_from(events).filter_by(run_id=run))
            connection.execute(events.insert().values(run_id=run, seq=count, time_s=time.time(), text=text))

    def _recall(self, keys: Iterable[str]) -> dict[str, Any]:
        """Those of the keys' results that `_remember` has kept."""
        if self._is_blank():
            return {}
        with self._transaction() as connection:
            found = {key: connection.execute(results.select().filter_by(key=key)).first() for key in keys}
        return {key: row.value for key, row in found.items() if row is not None}

    def _remember(self, key: str, value: Any) -> None:
        """Keep a computed JSON value, such as one point of a sweep."""
        with self._transaction(write=True) as connection:
            connection.execute(results.insert().prefix_with("OR REPLACE").values(key=key, value=plain(value)))


Database = Store | PathLike | None


def open_store(db: Database, *sources: object) -> Store:
    """The store that a `db` argument means. Without one, that of the first Run among the sources."""
    if db is None:
        db = next((source.store for source in sources if isinstance(source, Run)), None)
    return db if isinstance(db, Store) else Store(db)


def _seconds(when: date, into_day_s: float) -> float:
    if isinstance(when, datetime):
        return (when if when.tzinfo else when.replace(tzinfo=UTC)).timestamp()
    return datetime(when.year, when.month, when.day, tzinfo=UTC).timestamp() + into_day_s


def _status(connection: sa.Connection, row: sa.Row[Any]) -> Status:
    status: Status = row.status
    if status != "running":
        return status
    last = connection.scalar(sa.select(points.c.time_s).filter_by(run_id=row.id).order_by(points.c.seq.desc()).limit(1))
    return "running" if _owner.is_alive(row.owner, last) else "interrupted"


def _has_data(connection: sa.Connection, run: int) -> bool:
    return connection.scalar(sa.select(items.c.name).filter_by(run_id=run, name="data")) is not None


def _add_tags(connection: sa.Connection, run: int, names: Iterable[str]) -> None:
    for name in filter(str.strip, names):
        connection.execute(tags.insert().prefix_with("OR IGNORE").values(run_id=run, tag=name))
