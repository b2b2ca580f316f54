"""Distances in blocks, which are cheaper than single rows and yet end soon enough for Ctrl-C."""

from collections.abc import Iterator
from time import perf_counter

_MOST_ROWS = 64
_SECONDS = 0.15


def row_blocks(count: int, width: int) -> Iterator[slice]:
    """Cut `count` rows into slices, each sized by how long the consumer took over the last."""
    first, height = 0, max(1, min(256 // max(width, 1), _MOST_ROWS))
    while first < count:
        started = perf_counter()
        yield slice(first, min(first + height, count))
        quick = perf_counter() - started < _SECONDS
        first, height = (
            first + height,
            min(4 * height, _MOST_ROWS) if quick else max(height // 2, 1),
        )
