"""Running independent tasks on joblib's threads, processes or cluster."""

from collections.abc import Callable, Iterable, Iterator
from pickle import PicklingError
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

    return int(effective_n_jobs(workers))


def run_tasks(
    function: Callable[..., Result], tasks: Iterable[tuple[Any, ...]], workers: int, threads: bool
) -> Iterator[tuple[int, Result]]:
    """Yield each task's position and `function(*task)`, as the tasks finish.

    `threads` is only a preference: a backend chosen with `joblib.parallel_config` comes first.
    """
    if workers == 1:
        yield from ((position, function(*task)) for position, task in enumerate(tasks))
        return
    from joblib import Parallel, delayed

    prefer = "threads" if threads else "processes"
    parallel = Parallel(workers, prefer=prefer, return_as="generator_unordered", max_nbytes=None)
    try:
        yield from parallel(delayed(_numbered)(i, function, *task) for i, task in enumerate(tasks))
    except PicklingError as error:
        raise TypeError(
            f"workers={workers} sends the metric, the objects and any `where` to other processes, "
            "and one of them cannot be pickled; use workers=1, or threads by "
            "joblib.parallel_config(backend='threading')"
        ) from error


def _numbered(position: int, function: Callable[..., Result], *task: Any) -> tuple[int, Result]:
    return position, function(*task)


class Reporter:
    """Carries a task's progress to the caller, and the caller's cancellation to the task.

    That works between threads. In another process it does nothing: joblib stops those itself, and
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
