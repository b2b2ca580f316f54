"""joblib's default backend, on processes that serve one caller at a time.

joblib shares one set of processes among all threads. Whoever fails kills them under the others, and
whoever wants other settings shuts them down.
"""

import os
import signal
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from multiprocessing.util import Finalize
from typing import Any

from joblib.externals.loky import ProcessPoolExecutor
from joblib.parallel import LokyBackend

_IDLE_SECONDS = 300  # before a process exits; joblib's own default
_BEFORE_QUEUES_CLOSE = 30  # multiprocessing runs exit hooks of a higher priority first

# The last executor to be given back, with its settings. One that is dropped ends its processes.
_spare: deque[tuple[Any, ProcessPoolExecutor]] = deque(maxlen=1)


class OwnProcesses(LokyBackend):
    def __init__(self, shared: LokyBackend) -> None:
        self.__dict__ = vars(shared).copy()

    def configure(self, n_jobs: int = 1, parallel: Any = None, **options: Any) -> int:
        if (n_jobs := self.effective_n_jobs(n_jobs)) == 1:
            return super().configure(1)  # falls back to this thread
        asked = self.backend_kwargs
        settings = {
            "max_workers": n_jobs,
            "timeout": asked.get("idle_worker_timeout", _IDLE_SECONDS),
            "env": self._prepare_worker_env(n_jobs),
            "initargs": (asked.get("initializer"), asked.get("initargs", ())),
        }
        self._key = os.getpid(), settings  # a forked child cannot use its parent's
        self._workers = _take_spare(self._key) or ProcessPoolExecutor(
            initializer=_start_worker, **settings
        )
        return n_jobs

    def abort_everything(self, ensure_ready: bool = False) -> None:
        workers, self._workers = self._workers, None
        workers.shutdown(kill_workers=True)

    def terminate(self) -> None:
        if self._workers:
            _spare.append((self._key, self._workers))
            _dismiss_at_exit(os.getpid())


def _take_spare(key: Any) -> ProcessPoolExecutor | None:
    with suppress(IndexError, ValueError):  # there is none; `initargs` hold arrays
        its_key, executor = _spare.pop()
        if its_key == key and not executor._flags.broken:
            return executor
    return None


@cache
def _dismiss_at_exit(process_id: int) -> None:
    """A child of multiprocessing joins its own children before loky's exit hook tells them."""

    def dismiss() -> None:
        for (owner, _), executor in list(_spare):
            if owner == process_id:
                executor.shutdown()

    Finalize(None, dismiss, exitpriority=_BEFORE_QUEUES_CLOSE)


def _start_worker(initializer: Callable[..., Any] | None, arguments: tuple[Any, ...]) -> None:
    # A terminal sends Ctrl-C to every process, but it is for the main thread, which kills its own.
    signal.signal(signal.SIGINT, lambda *_: None)
    if initializer:
        initializer(*arguments)
