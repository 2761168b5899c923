"""Many independent computations: in this process, on the local cores, or on a Dask cluster."""

import logging
import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from contextlib import ExitStack, suppress
from contextvars import Context
from dataclasses import dataclass
from itertools import islice
from typing import Any, Generic, Self, TypeVar

from antrange._core.errors import AntrangeError, AntrangeWarning, InputError, collect_notes, warn
from antrange._version import __version__

T = TypeVar("T")

# Starting processes costs a second or two, so less work than this stays here.
_WORTH_A_POOL_S = 4.0
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")
_CONNECT_S = 10
_WORKER_S = 60


@dataclass(frozen=True)
class Trial(Generic[T]):
    """A result, or why there is none, with the warnings given on the way."""

    value: T | None
    error: str | None
    notes: tuple[str, ...]


def quietly(function: Callable[..., T], *arguments: Any) -> Trial[T]:
    """Call a function, keeping its warnings from the user and the run, and its InputError too."""

    def call() -> Trial[T]:
        with collect_notes() as notes, warnings.catch_warnings():
            warnings.simplefilter("ignore", AntrangeWarning)
            try:
                return Trial(function(*arguments), None, tuple(notes))
            except InputError as error:
                return Trial(None, str(error), tuple(notes))

    # An empty context has no note collectors and no progress bar.
    return Context().run(call)


def _serve(lifeline: Any) -> None:
    """Start a worker process: it leaves Ctrl-C to its parent, and ends when that does, even if it is killed."""

    def watch() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv_bytes()
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def _has_no_traceback(record: logging.LogRecord) -> bool:
    return not record.exc_info


def _version() -> str:
    return __version__


class Workers:
    """Runs tasks `quietly`, on the cluster at `scheduler` or else in up to `count` processes.

    Processes start only once the tasks have proved slow. They are spawned without the user's script, which
    therefore needs no `if __name__ == "__main__"`. If they die, this process finishes the work.
    """

    def __init__(self, count: int | None = None, scheduler: str | None = None) -> None:
        if count is not None and (isinstance(count, bool) or not isinstance(count, int) or count < 1):
            raise InputError(f"workers should be 1 or more, not {count!r}")
        self._count, self._scheduler = count, scheduler
        self._executor: Executor | None = None
        self._client: Any = None
        self._stack = ExitStack()
        self._task_s = 0.0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    @property
    def is_parallel(self) -> bool:
        """Whether tasks are being run side by side."""
        return self._executor is not None

    def map(self, function: Callable[[Any], T], tasks: Sequence[Any]) -> Iterator[tuple[int, Trial[T]]]:
        """Each task's index and result, as they finish."""
        waiting = dict(enumerate(tasks))
        timed = 0
        while waiting:
            # The first task also pays for imports and compilation, so it counts only if it is very slow.
            slow = self._task_s * len(waiting) > _WORTH_A_POOL_S and (timed != 1 or self._task_s > _WORTH_A_POOL_S)
            if self._scheduler or (len(waiting) > 1 and self._count != 1 and (self._executor or slow)):
                yield from self._spread(function, waiting)
                continue
            index, start = next(iter(waiting)), time.process_time()
            trial = quietly(function, waiting.pop(index))
            self._task_s, timed = time.process_time() - start, timed + 1
            yield index, trial

    def _spread(self, function: Callable[[Any], T], waiting: dict[int, Any]) -> Iterator[tuple[int, Trial[T]]]:
        running: dict[Future[Trial[T]], int] = {}
        queue = iter(list(waiting))
        try:
            executor = self._executor = self._executor or (self._cluster() if self._scheduler else self._pool())
            while executor and waiting:
                # A bounded queue keeps a large sweep's memory small, and an interrupt quick.
                room = (1000 if self._scheduler else 4 * (self._count or 1)) - len(running)
                running |= {executor.submit(quietly, function, waiting[index]): index for index in islice(queue, room)}
                done = wait(running, timeout=1, return_when=FIRST_COMPLETED).done
                if self._scheduler and not done:
                    # Dask would wait for ever once its last worker is lost.
                    self._client.wait_for_workers(1, timeout=_WORKER_S)
                for future in done:
                    index, trial = running.pop(future), future.result()
                    del waiting[index]
                    yield index, trial
        except AntrangeError:
            raise
        except Exception as error:
            if not (self._scheduler or isinstance(error, BrokenExecutor | OSError)):
                raise
            where = f"the cluster at {self._scheduler}" if self._scheduler else "the worker processes"
            warn(f"{where} failed ({type(error).__name__}: {error!s:.200}), so the rest is computed in this process")
            self._count, self._scheduler, self._executor = 1, None, None
            self._stack.close()

    def _pool(self) -> Executor | None:
        import multiprocessing

        import loky

        # A daemonic process, such as another pool's worker, may have no children.
        self._count = 1 if multiprocessing.current_process().daemon else self._count or min(loky.cpu_count(), 32)
        if self._count == 1:
            return None
        lifeline, _ = map(self._stack.enter_context, multiprocessing.Pipe(duplex=False))
        pool: Executor = loky.ProcessPoolExecutor(self._count, initializer=_serve, initargs=[lifeline], env=_ONE_THREAD)
        self._stack.callback(pool.shutdown, kill_workers=True)  # type: ignore[call-arg]
        return pool

    def _cluster(self) -> Executor:
        try:
            from distributed import Client
        except ImportError:
            raise InputError('scheduler: needs Dask; install antrange with its extra, pip install ".[dask]"') from None
        # A lost scheduler is told in one warning, without the tracebacks of Dask's attempts to reconnect.
        log = logging.getLogger("distributed.client")
        log.addFilter(_has_no_traceback)
        self._stack.callback(log.removeFilter, _has_no_traceback)
        try:
            client = self._stack.enter_context(Client(self._scheduler, timeout=_CONNECT_S, set_as_default=False))
        except (OSError, ValueError, RuntimeError) as error:
            raise InputError(f"scheduler: can't reach {self._scheduler}: {error}") from None
        try:
            client.wait_for_workers(1, timeout=_WORKER_S)
        except TimeoutError:
            raise InputError(f"scheduler: {self._scheduler} has had no worker for {_WORKER_S} s") from None
        if others := set(client.run(_version).values()) - {__version__}:
            raise InputError(
                f"scheduler: a worker has antrange {min(others)}, not {__version__}; install the same on all"
            )
        self._client = client
        executor: Executor = client.get_executor(pure=False)
        return executor
