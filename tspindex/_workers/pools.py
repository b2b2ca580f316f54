"""The backend that joblib's settings choose, as a pool that takes one task at a time.

`joblib.Parallel` only opens and closes it. Its own loop polls every 10 ms, yields no result early
under some backends, and waits for ever for a task that Dask or a dead process has given up.
"""

import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from itertools import islice
from queue import Empty, SimpleQueue
from threading import Thread
from typing import Any

from joblib import Parallel, delayed
from joblib.parallel import BatchedCalls, LokyBackend, MultiprocessingBackend

from tspindex._workers import parcels
from tspindex._workers.processes import OwnProcesses

Call = tuple[Callable[..., Any], tuple[Any, ...]]
Collect = Callable[[], Any]  # gives a finished task's result, or raises its error

_TASKS_PER_WORKER = 2  # handed out at a time: one to run, and one so that it never waits
_PATIENCE_SECONDS = 0.5  # between two checks that the workers are still there


def open_pool(workers: int, threads: bool) -> "WorkerPool":
    # Processes are the default, and to name them would clash with require="sharedmem".
    parallel = Parallel(workers, max_nbytes=None, **({"prefer": "threads"} if threads else {}))
    if type(parallel._backend) is LokyBackend:
        parallel._backend = OwnProcesses(parallel._backend)
    backend = parallel.__enter__()._backend
    if any(cls.__name__ == "DaskDistributedBackend" for cls in type(backend).__mro__):
        return _DaskPool(parallel)
    if isinstance(backend, MultiprocessingBackend):
        return _MultiprocessingPool(parallel)
    if not backend.supports_retrieve_callback:
        return _WavePool(parallel)
    return _CallbackPool(parallel)


class WorkerPool(ABC):
    def __init__(self, parallel: Any) -> None:
        self._parallel, self._backend = parallel, parallel._backend
        self._room = _TASKS_PER_WORKER * max(1, self._backend.effective_n_jobs(parallel.n_jobs))

    def run(self, calls: Iterator[Call]) -> Iterator[tuple[int, Any]]:
        """Each call's position and result, as they finish."""
        if getattr(self._backend, "supports_sharedmem", False):
            return self._run(calls)
        packed = ((parcels.run, (parcels.pack(*call),)) for call in calls)
        return ((position, parcels.result_of(outcome)) for position, outcome in self._run(packed))

    def abort(self) -> None:
        """Stop the tasks under way, as far as the backend can."""
        self._backend.abort_everything(ensure_ready=False)

    def close(self) -> None:
        self._parallel.__exit__(None, None, None)

    @abstractmethod
    def _run(self, calls: Iterator[Call]) -> Iterator[tuple[int, Any]]: ...


class _WavePool(WorkerPool):
    """For a backend that cannot tell when one task has finished."""

    def _run(self, calls: Iterator[Call]) -> Iterator[tuple[int, Any]]:
        done = 0
        while wave := [delayed(f)(*arguments) for f, arguments in islice(calls, self._room)]:
            yield from enumerate(self._parallel(wave), done)
            done += len(wave)


class _StreamPool(WorkerPool):
    """Hands out another task whenever one has finished."""

    def _run(self, calls: Iterator[Call]) -> Iterator[tuple[int, Any]]:
        finished: SimpleQueue[tuple[int, Collect]] = SimpleQueue()
        waiting, running = enumerate(calls), 0

        def report(position: int, collect: Collect) -> None:
            finished.put((position, collect))

        with self._backend.retrieval_context():
            while True:
                for position, call in islice(waiting, self._room - running):
                    self._submit(call, partial(report, position))
                    running += 1
                if not running:
                    return
                position, collect = self._next(finished)
                running -= 1
                yield position, collect()

    def _next(self, finished: SimpleQueue[tuple[int, Collect]]) -> tuple[int, Collect]:
        while True:
            with suppress(Empty):
                return finished.get(timeout=_PATIENCE_SECONDS)
            self._check_workers()

    @abstractmethod
    def _submit(self, call: Call, report: Callable[[Collect], None]) -> None:
        """Start a task, and have any thread call `report` when it has ended, however it did."""

    @abstractmethod
    def _check_workers(self) -> None:
        """Raise if the tasks under way will never end."""


class _CallbackPool(_StreamPool):
    def __init__(self, parallel: Any) -> None:
        super().__init__(parallel)
        self._latest: deque[Any] = deque(maxlen=self._room)
        self._backend.start_call()

    def abort(self) -> None:
        # loky's manager thread dies noisily if it is stopped before it has taken in every task.
        futures = [job for job in self._latest if isinstance(job, Future)]
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while time.monotonic() < deadline and not all(f.running() or f.done() for f in futures):
            time.sleep(0.001)
        super().abort()

    def close(self) -> None:
        self._backend.stop_call()
        super().close()

    def _submit(self, call: Call, report: Callable[[Collect], None]) -> None:
        backend = self._backend
        batch = BatchedCalls([(*call, {})], backend.get_nested_backend())

        def on_end(outcome: Any) -> None:
            report(lambda: backend.retrieve_result_callback(outcome)[0])

        self._latest.append(backend.submit(batch, callback=on_end))

    def _check_workers(self) -> None:
        """Check nothing, as the backend itself fails the tasks of a worker that has died."""


class _MultiprocessingPool(_CallbackPool):
    """A pool on multiprocessing, a backend that does not notice the death of its processes."""

    def __init__(self, parallel: Any) -> None:
        super().__init__(parallel)
        self._processes = list(self._backend._pool._pool)

    def abort(self) -> None:
        # `terminate` never returns if a process dies with the lock of the results in its hand.
        pool, self._backend._pool = self._backend._pool, None
        ending = Thread(target=pool.terminate, daemon=True)
        ending.start()
        ending.join(_PATIENCE_SECONDS)
        for process in pool._pool:
            process.kill()

    def _check_workers(self) -> None:
        for process in self._processes:
            if process.exitcode:
                raise RuntimeError(f"a worker process died with the exit code {process.exitcode}")


class _DaskPool(_StreamPool):
    """A pool on Dask, whose scheduler holds each task and so can give it to another worker."""

    def __init__(self, parallel: Any) -> None:
        super().__init__(parallel)
        self._futures: set[Any] = set()

    def abort(self) -> None:
        with suppress(Exception):  # the client may be what has failed
            self._backend.client.cancel(list(self._futures))

    def _submit(self, call: Call, report: Callable[[Collect], None]) -> None:
        import dask

        function, arguments = call
        options = self._backend.submit_kwargs | {"pure": False}
        # Its warning would advise the user to scatter the task.
        with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1PB"}):
            future = self._backend.client.submit(function, *arguments, **options)
        self._futures.add(future)
        future.add_done_callback(lambda done: report(partial(self._collect, done)))

    def _collect(self, future: Any) -> Any:
        self._futures.discard(future)
        return future.result()

    def _check_workers(self) -> None:
        self._backend.effective_n_jobs(-1)  # gives up after `wait_for_workers_timeout` with none
