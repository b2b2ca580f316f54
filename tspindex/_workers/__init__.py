"""Running independent tasks on joblib's threads, processes or cluster."""

import signal
import threading
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from tspindex._arguments import whole_number

Result = TypeVar("Result")


def checked_workers(workers: Any) -> int:
    if whole_number("workers", workers, -1) == 0:
        raise ValueError("workers must be at least 1, or -1 for all cores, got workers=0")
    return int(workers)


def worker_count(workers: int) -> int:
    if workers > 0:
        return workers
    from joblib import effective_n_jobs

    return max(1, int(effective_n_jobs(workers)))  # a cluster may have none yet


def run_tasks(
    function: Callable[..., Result], tasks: Iterable[tuple[Any, ...]], workers: int, threads: bool
) -> Generator[tuple[int, Result], None, None]:
    """Yield each task's position and `function(*task)`, as the tasks finish.

    `threads` is only a preference: a backend chosen with `joblib.parallel_config` comes first.
    Tasks are drawn a few at a time, in the calling thread.
    """
    if workers == 1:
        yield from ((position, function(*task)) for position, task in enumerate(tasks))
        return
    with _borrowed_pool(workers, threads) as pool:
        yield from pool.run((function, tuple(task)) for task in tasks)


@contextmanager
def one_job() -> Iterator[None]:
    """Within this, one `run_tasks` leaves its threads or processes running for the next."""
    _kept.depth += 1
    try:
        yield
    finally:
        _kept.depth -= 1
        if not _kept.depth:
            _kept.close()
            while _kept.chores:
                _kept.chores.pop()()


def after_job(chore: Callable[[], None]) -> None:
    """Have this called once when the outermost `one_job` of this thread ends, however it does."""
    _kept.chores.add(chore)


class _Kept(threading.local):
    """An idle pool, by the arguments that opened it. Only one, as pools may share a backend."""

    def __init__(self) -> None:
        self.depth = 0
        self.idle: dict[tuple[int, bool], Any] = {}
        self.chores: set[Callable[[], None]] = set()

    def close(self) -> None:
        while self.idle:
            self.idle.popitem()[1].close()


_kept = _Kept()


@contextmanager
def _borrowed_pool(workers: int, threads: bool) -> Iterator[Any]:
    from tspindex._workers.pools import open_pool  # joblib is slow to import

    pool = _kept.idle.pop((workers, threads), None)
    _kept.close()
    try:
        if pool is None:
            with _ctrl_c_put_off():
                pool = open_pool(workers, threads)
        yield pool
    except BaseException:
        if pool is not None:
            pool.abort()
            pool.close()
        raise
    _kept.close()
    _kept.idle[workers, threads] = pool
    if not _kept.depth:
        _kept.close()


@contextmanager
def _ctrl_c_put_off() -> Iterator[None]:
    """Put off Ctrl-C, which a finalizer would swallow as joblib collects garbage before a fork."""
    handler = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield
        return
    caught = []
    try:
        signal.signal(signal.SIGINT, lambda *arguments: caught.append(arguments))
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if caught:
            handler(*caught[0])


class Reporter:
    """Carries a task's progress to the caller, and the caller's cancellation to the task.

    That works between threads. In another process it does nothing: the pool stops those itself, and
    `finish` reports the whole task at once.
    """

    def __init__(self, advance: Callable[[int], None] | None = None, total: int = 0) -> None:
        self._advance = advance
        self._left = total
        self._cancelled = False

    def __reduce__(self) -> tuple[Any, ...]:
        return Reporter, ()

    def __call__(self, amount: int) -> None:
        if self._cancelled:
            raise InterruptedError("the caller has stopped")
        if self._advance:
            amount = min(amount, self._left)
            self._left -= amount
            self._advance(amount)

    def finish(self) -> None:
        self(self._left)

    def cancel(self) -> None:
        self._cancelled = True
