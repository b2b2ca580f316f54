"""The former home of `Members`."""

from tspindex.cells.members import Members

__all__ = ["Members"]
