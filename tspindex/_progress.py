"""A progress bar on standard error for long jobs."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from threading import Lock
from time import monotonic
from typing import Any

Show = Callable[[float], None]  # hears what share of a job is done

_QUIET_SECONDS = 1.0
_STEPS = 10_000  # of a bar that shows a share


@contextmanager
def progress_bar(
    title: str, total: int, show: bool | None, unit: str | None = None
) -> Iterator[Callable[[int], None]]:
    """Yield a function that any thread may call with the amount of work just done.

    With `show=None` the bar appears only on a terminal, and only once the job proves long.
    With a `unit` it also counts, as in "12,000 of 256,000 calls".
    """
    if show is False or (show is None and not (sys.stderr and sys.stderr.isatty())):
        yield lambda amount: None
        return
    bar = _new_bar(unit, transient=show is None)
    task = bar.add_task(title, total=total, done=0)
    done, due = 0, monotonic() + (0 if show else _QUIET_SECONDS)
    lock = Lock()

    def advance(amount: int) -> None:
        nonlocal done
        with lock:
            done += amount
            bar.update(task, completed=done, done=done)
            if monotonic() >= due and not bar.live.is_started:
                bar.start()

    try:
        yield advance
        bar.update(task, completed=total)  # `done` stays: a job may need less than its total
    finally:
        with lock:
            due = float("inf")  # a worker thread that outlives the job must not restart the bar
            if bar.live.is_started:
                bar.stop()


@contextmanager
def share_bar(title: str, show: bool | None) -> Iterator[Show]:
    """A `progress_bar` for a job that can only estimate how far it is. It never moves back."""
    with progress_bar(title, _STEPS, show) as advance:
        shown = 0

        def move_to(share: float) -> None:
            nonlocal shown
            steps = max(int(min(share, 1) * _STEPS) - shown, 0)
            shown += steps
            advance(steps)

        yield move_to


def _new_bar(unit: str | None, transient: bool) -> Any:
    from rich import progress
    from rich.console import Console

    count = f"{{task.fields[done]:,}} of {{task.total:,}} {unit}"
    return progress.Progress(
        progress.TextColumn("{task.description}"),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        *([progress.TextColumn(count)] if unit else []),
        progress.TimeRemainingColumn(),
        progress.TextColumn("left"),
        console=Console(stderr=True),
        transient=transient,
        redirect_stdout=False,
    )
