"""The package's exceptions, and how their messages show a user's object."""

import inspect
import reprlib
import warnings
from typing import Any

IS_ASYNC = (
    "is an async function, whose result has to be awaited. Wrap it in a plain function that waits "
    "for the result, as by asyncio.run or asyncio.run_coroutine_threadsafe"
)


class NotAMetricError(ValueError):
    """The distance function broke a metric axiom, so a search with it could lose answers."""


class IndexFileError(ValueError):
    """A file is not a whole index that this release can read."""


_SHORT = reprlib.Repr()
_SHORT.maxstring = _SHORT.maxother = 60


def brief(obj: object) -> str:
    """A repr that fits in a one-line message, however large the object."""
    return " ".join(line.strip() for line in _SHORT.repr(obj).splitlines())


def warn_caller(message: str) -> None:
    """Warn, pointing at the first line outside this package."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("tspindex."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


def refuse_awaitables(name: str, results: Any) -> None:
    """Name an async function that a lambda or a class has hidden until it was called."""
    if awaitables := [result for result in results if inspect.isawaitable(result)]:
        for coroutine in filter(inspect.iscoroutine, awaitables):
            coroutine.close()  # or Python would warn of each
        raise TypeError(f"{name} {IS_ASYNC}")
