"""Search, deduplicate and cluster under any slow distance, exactly or to a recall."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from tspindex._errors import IndexFileError, NotAMetricError

if TYPE_CHECKING:
    from tspindex.check import check_metric
    from tspindex.index import Index
    from tspindex.metrics.function import Metric
    from tspindex.search.results import Neighbor, Neighbors

__all__ = [
    "Index",
    "IndexFileError",
    "Metric",
    "Neighbor",
    "Neighbors",
    "NotAMetricError",
    "check_metric",
]

# Imported on first use, so that `tspindex --help` does not wait for numba.
_HOMES = {
    "Index": "index",
    "Metric": "metrics.function",
    "Neighbor": "search.results",
    "Neighbors": "search.results",
    "check_metric": "check",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'tspindex' has no attribute {name!r}")
    return getattr(import_module(f"tspindex.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
