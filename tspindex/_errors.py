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
    """The distance gave an impossible value or broke a metric's rule, so answers could be lost.

    It is a `ValueError`. Its message has the objects and distances at fault. A function that looks
    like a similarity raises it too, and so does a `lower_bound` that exceeds a distance.

    Examples
    --------
    >>> from tspindex import Index
    >>> Index([1, 2], lambda a, b: float("nan"))  # doctest: +IGNORE_EXCEPTION_DETAIL
    Traceback (most recent call last):
    NotAMetricError: ...
    """


class IndexFileError(ValueError):
    """An index, checkpoint or cache file is damaged, foreign, newer or of another metric or build.

    It is a `ValueError`.

    Examples
    --------
    >>> import sys
    >>> from tspindex import Index
    >>> Index.load(sys.executable)  # doctest: +IGNORE_EXCEPTION_DETAIL
    Traceback (most recent call last):
    IndexFileError: ...
    """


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
