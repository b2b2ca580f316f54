"""The package's exceptions, and how their messages show a user's object."""

import inspect
import reprlib
import warnings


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
