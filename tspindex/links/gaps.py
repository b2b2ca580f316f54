"""The Euclidean *gap* between two rows of features. It is a clue, never a bound or an answer."""

import numpy as np

from tspindex._jit import reordering

_RUN = 256  # columns between two looks at whether a row is already too far


@reordering
def squared_gap(values: np.ndarray, slot: int, row: np.ndarray, limit: float) -> float:
    """Return the squared gap of two rows. One above `limit` may be any value above it."""
    total = 0.0
    for start in range(0, len(row), _RUN):
        own, theirs, part = (
            values[slot, start : start + _RUN],
            row[start : start + _RUN],
            np.float32(0),
        )
        for i in range(len(own)):
            part += (own[i] - theirs[i]) * (own[i] - theirs[i])
        total += float(part)
        if total > limit:
            break
    return total
