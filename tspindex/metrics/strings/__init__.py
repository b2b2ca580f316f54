"""Edit distances, and the sketches and joins that avoid most of their work."""

from tspindex.metrics.strings.spaces import SCORERS, RelativeSpace, StringSpace

__all__ = ["SCORERS", "RelativeSpace", "StringSpace"]
