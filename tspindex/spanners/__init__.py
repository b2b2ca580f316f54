"""Spanners of metric spaces and of graphs."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tspindex.spanners.build import build_spanner
    from tspindex.spanners.dynamic.spanner import DynamicSpanner
    from tspindex.spanners.graphs.spanner import graph_spanner
    from tspindex.spanners.spanner import Spanner
    from tspindex.spanners.stretch.factor import stretch_factor

__all__ = ["DynamicSpanner", "Spanner", "build_spanner", "graph_spanner", "stretch_factor"]

# Imported on first use, so that an index does not wait for the tools that it never calls.
_HOMES = {
    "DynamicSpanner": "dynamic.spanner",
    "Spanner": "spanner",
    "build_spanner": "build",
    "graph_spanner": "graphs.spanner",
    "stretch_factor": "stretch.factor",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
