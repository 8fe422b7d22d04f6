"""Runs many independent tasks: in local processes, or on a Dask cluster.

    with Executor(workers=2) as executor:
        for outcome in executor.run(function, items):
            print(outcome.index, outcome.error or outcome.value)

Wherever a task is sent, it runs in a `worker.Worker`: a plain interpreter with one BLAS thread. So the numbers do not
depend on how it was run, and a crash takes nothing else with it.
"""

from __future__ import annotations

import contextlib
import itertools
import os
import pickle
import queue
import threading
import time
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any

import cloudpickle

from attitude_ps.errors import AttitudePsError, InputError
from attitude_ps.worker import POLL_S, TaskError, Worker

MAX_WORKERS = 256
CONNECT_S = 10.0
NO_WORKERS_S = 60.0  # for which a cluster may have no worker before the run is given up

_of_thread = threading.local()


@dataclass(frozen=True)
class Outcome:
    """What came of the item at `index`: a value, or else an error."""

    index: int
    value: Any = None
    error: AttitudePsError | None = None


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Executor:
    """Up to `workers` local processes (by default one for each core), or the Dask cluster at `scheduler`.

    Processes start when first needed and last until the `with` block ends, so several runs can share them.
    """

    def __init__(self, workers: int | None = None, scheduler: str | None = None) -> None:
        if workers is not None and scheduler is not None:
            raise InputError("A cluster has its own workers. Give either --workers or --scheduler.")
        if workers is not None and (not isinstance(workers, int) or not 1 <= workers <= MAX_WORKERS):
            raise InputError(f"There cannot be {workers} workers. Give a whole number from 1 to {MAX_WORKERS}.")
        self._place = _Local(workers or available_cores()) if scheduler is None else _Cluster(scheduler)

    def __enter__(self) -> Executor:
        return self

    def __exit__(self, *_: object) -> None:
        self._place.close()

    @property
    def slots(self) -> int:
        """How many tasks can run at once."""
        return self._place.slots()

    def run(
        self, function: Callable[[Any], Any], items: Iterable[Any], timeout_s: float | None = None
    ) -> Generator[Outcome, None, None]:
        """Yield the outcome of `function(item)` for each item, as each ends. Closing the generator stops the rest.

        Items are drawn a few at a time. A task whose process dies is tried once more; one past `timeout_s` is not.
        """
        waiting, ended = enumerate(items), queue.SimpleQueue[Any]()
        running: dict[Any, int] = {}
        stop = threading.Event()
        try:
            while True:
                for index, item in itertools.islice(waiting, max(2 * self.slots - len(running), 0)):
                    future = self._place.submit(_packed(function, item), timeout_s, stop)
                    running[future] = index
                    future.add_done_callback(ended.put)
                if not running:
                    return
                with contextlib.suppress(queue.Empty):
                    future = ended.get(timeout=5 * POLL_S)
                    yield _outcome(running.pop(future), future)
        finally:
            stop.set()
            for future in running:
                with contextlib.suppress(Exception):  # the cluster may be gone
                    future.cancel()


def _packed(function: Callable[[Any], Any], item: Any) -> bytes:
    try:
        return cloudpickle.dumps((function, item))
    except Exception as error:
        raise InputError(f"The task cannot be sent to a worker ({error}). Give it plain data alone.") from error


def _outcome(index: int, future: Any) -> Outcome:
    try:
        return Outcome(index, *pickle.loads(future.result()))
    except AttitudePsError as error:
        return Outcome(index, error=error)
    except Exception as error:
        return Outcome(index, error=TaskError(f"the result was lost ({type(error).__name__}: {error}). Run it again."))


def _own_worker() -> Worker:
    if not hasattr(_of_thread, "worker"):
        _of_thread.worker = Worker()
    return _of_thread.worker


class _Local:
    def __init__(self, count: int) -> None:
        self._count, self._closed = count, threading.Event()
        self._workers: list[Worker] = []
        self._threads = ThreadPoolExecutor(count, initializer=lambda: self._workers.append(_own_worker()))

    def slots(self) -> int:
        return self._count

    def submit(self, task: bytes, timeout_s: float | None, stop: threading.Event) -> Any:
        return self._threads.submit(
            lambda: _own_worker().perform(task, timeout_s, lambda: stop.is_set() or self._closed.is_set())
        )

    def close(self) -> None:
        self._closed.set()
        self._threads.shutdown(cancel_futures=True)
        for worker in self._workers:
            worker.end()


class _Cluster:
    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError("--scheduler needs Dask. Install it with: pip install distributed") from None
        if not address.strip():
            raise InputError("The scheduler's address is empty. Give the one that `dask scheduler` prints.")
        try:
            self._client = Client(address, timeout=CONNECT_S, set_as_default=False)
        except (OSError, ValueError, RuntimeError) as error:
            raise InputError(
                f"{address}: no Dask scheduler answers there ({error}). Start one with `dask scheduler`, and give the "
                "address that it prints."
            ) from None
        self._address, self._slots, self._asked, self._seen = address, 0, -CONNECT_S, time.monotonic()
        try:
            self._check_versions()
        except BaseException:
            self.close()
            raise

    def _check_versions(self) -> None:
        ours = version("attitude-ps")
        for name, theirs in self._client.run(version, "attitude-ps", on_error="return").items():
            if theirs != ours:
                found = f"attitude-ps {theirs}" if isinstance(theirs, str) else "no attitude-ps"
                raise InputError(f"The worker at {name} has {found}. Install version {ours} on every machine.")

    def slots(self) -> int:
        if time.monotonic() - self._asked > 1.0:
            try:
                self._slots = sum(self._client.nthreads().values())
            except Exception as error:
                raise AttitudePsError(f"{self._address}: the scheduler has gone. Start it, and run again.") from error
            self._asked = time.monotonic()
            if self._slots:
                self._seen = self._asked
            elif self._asked - self._seen > NO_WORKERS_S:
                raise AttitudePsError(
                    f"{self._address}: the cluster has had no worker for {NO_WORKERS_S:g} s. Start one with "
                    f"`dask worker {self._address}`."
                )
        return max(self._slots, 1)

    def submit(self, task: bytes, timeout_s: float | None, stop: threading.Event) -> Any:
        return self._client.submit(_on_cluster, task, timeout_s, pure=False)

    def close(self) -> None:
        with contextlib.suppress(Exception):
            self._client.close(timeout=2)


def _on_cluster(task: bytes, timeout_s: float | None) -> bytes:
    """Dask's threads share one interpreter, which CasADi does not allow, and Dask cannot stop a running task."""
    from distributed import get_worker

    host = get_worker()
    state = host.state.tasks[host.get_current_task()]
    return _own_worker().perform(task, timeout_s, lambda: state.state == "cancelled")
