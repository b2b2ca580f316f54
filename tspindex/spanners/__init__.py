"""Spanners of metric spaces and of graphs."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tspindex.spanners._build import build_spanner
    from tspindex.spanners._spanner import Spanner

__all__ = ["Spanner", "build_spanner"]

# Imported on first use, so that an index does not wait for the tools that it never calls.
_HOMES = {
    "Spanner": "_spanner",
    "build_spanner": "_build",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
