"""The package's exceptions, and how their messages show a user's object."""

import reprlib


class NotAMetricError(ValueError):
    """The distance function broke a metric axiom, so a search with it could lose answers."""


class IndexFileError(ValueError):
    """A file is not a whole index that this release can read."""


_SHORT = reprlib.Repr()
_SHORT.maxstring = _SHORT.maxother = 60


def brief(obj: object) -> str:
    """A repr that fits in a one-line message, however large the object."""
    return " ".join(line.strip() for line in _SHORT.repr(obj).splitlines())
