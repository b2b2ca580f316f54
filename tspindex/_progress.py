"""A progress bar on standard error for long jobs."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from threading import Lock
from time import monotonic
from typing import Any

_QUIET_SECONDS = 1.0


@contextmanager
def progress_bar(title: str, total: int, show: bool | None) -> Iterator[Callable[[int], None]]:
    """Yield a function that any thread may call with the amount of work just done.

    With `show=None` the bar appears only on a terminal, and only once the job proves long.
    """
    if show is False or (show is None and not (sys.stderr and sys.stderr.isatty())):
        yield lambda amount: None
        return
    bar = _new_bar(transient=show is None)
    task = bar.add_task(title, total=total)
    due = monotonic() + (0 if show else _QUIET_SECONDS)
    lock = Lock()

    def advance(amount: int) -> None:
        with lock:
            bar.advance(task, amount)
            if monotonic() >= due and not bar.live.is_started:
                bar.start()

    try:
        yield advance
        bar.update(task, completed=total)
    finally:
        with lock:
            due = float("inf")  # a worker thread that outlives the job must not restart the bar
            if bar.live.is_started:
                bar.stop()


def _new_bar(transient: bool) -> Any:
    from rich import progress
    from rich.console import Console

    return progress.Progress(
        progress.TextColumn("{task.description}"),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
        progress.TextColumn("left"),
        console=Console(stderr=True),
        transient=transient,
        redirect_stdout=False,
    )
