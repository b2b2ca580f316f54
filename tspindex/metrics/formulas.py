"""The one kernel that computes a distance between two vectors, and the scale of "cosine".

Sums run in four lanes, in a fixed order: that keeps the processor busy, and a pair gets the same
bits whoever asks for it.
"""

import math

import numpy as np

from tspindex._jit import inlined, kernel

EUCLIDEAN, MANHATTAN, CHEBYSHEV, ANGLE, JACCARD = range(5)

# A sum of squares between these two has neither overflowed nor lost a bit to underflow.
SMALLEST_SQUARE, LARGEST_SQUARE = 1e-280, 1e300
_RESCALE = 2.0**600


@kernel
def distance(formula: int, a: np.ndarray, b: np.ndarray) -> float:
    """The distance between two vectors of one length; for ANGLE, unit or zero vectors.

    The angle is Kahan's, from the two diagonals of the rhombus: unlike an arc cosine it is accurate
    near 0 and pi. It puts the zero vector at a right angle to all others, as if on an axis of
    its own, which keeps it a metric.
    """
    if formula == EUCLIDEAN:
        return _length(a, b, -1.0)
    if formula == ANGLE:
        return 2 * math.atan2(_length(a, b, -1.0), _length(a, b, 1.0))
    if formula == MANHATTAN:
        return _sum_of_gaps(a, b)
    return _widest_gap(a, b)


@kernel
def _length(a: np.ndarray, b: np.ndarray, sign: float) -> float:
    """The length of `a + sign * b`, whatever its scale."""
    s0 = s1 = s2 = s3 = 0.0
    fours = len(a) // 4
    for i in range(fours):
        s0 += (a[4 * i] + sign * b[4 * i]) ** 2
        s1 += (a[4 * i + 1] + sign * b[4 * i + 1]) ** 2
        s2 += (a[4 * i + 2] + sign * b[4 * i + 2]) ** 2
        s3 += (a[4 * i + 3] + sign * b[4 * i + 3]) ** 2
    for i in range(4 * fours, len(a)):
        s0 += (a[i] + sign * b[i]) ** 2
    total = (s0 + s1) + (s2 + s3)
    if SMALLEST_SQUARE < total < LARGEST_SQUARE:
        return math.sqrt(total)
    scale, total = _RESCALE if total < 1 else 1 / _RESCALE, 0.0
    for i in range(len(a)):
        total += ((a[i] + sign * b[i]) * scale) ** 2
    return math.sqrt(total) / scale


@inlined
def _sum_of_gaps(a: np.ndarray, b: np.ndarray) -> float:
    s0 = s1 = s2 = s3 = 0.0
    fours = len(a) // 4
    for i in range(fours):
        s0 += abs(a[4 * i] - b[4 * i])
        s1 += abs(a[4 * i + 1] - b[4 * i + 1])
        s2 += abs(a[4 * i + 2] - b[4 * i + 2])
        s3 += abs(a[4 * i + 3] - b[4 * i + 3])
    for i in range(4 * fours, len(a)):
        s0 += abs(a[i] - b[i])
    return (s0 + s1) + (s2 + s3)


@inlined
def _widest_gap(a: np.ndarray, b: np.ndarray) -> float:
    widest = 0.0
    for i in range(len(a)):
        gap = abs(a[i] - b[i])
        widest = gap if gap > widest else widest
    return widest


@kernel
def normalise(vector: np.ndarray) -> None:
    """Scale a finite vector to length 1, in place; the zero vector stays as it is.

    Dividing by the largest entry first avoids overflow, and gives exact multiples the same bits.
    """
    largest = total = 0.0
    for value in vector:
        largest = max(largest, abs(value))
    if largest == 0:
        return
    for value in vector:
        total += (value / largest) ** 2
    length = math.sqrt(total)
    for i in range(len(vector)):
        vector[i] = vector[i] / largest / length


@kernel
def one_minus_cosines(angles: np.ndarray) -> np.ndarray:
    """1 - cos without cancellation: exactly 0, 1 and 2 at 0, a right angle and pi.

    The sine is only taken up to pi / 4, where it is too steep for rounding to reverse an order.
    """
    results = np.empty(len(angles))
    for i, angle in enumerate(angles):
        folded = max(min(angle, math.pi - angle), 0.0)
        value = (math.sin(folded / 2) / math.sin(math.pi / 4)) ** 2
        results[i] = value if angle <= math.pi / 2 else 2 - value
    return results


def widest_angle(one_minus_cosine: float) -> float:
    """An angle above every one that `one_minus_cosines` takes to at most the given value."""
    half = (one_minus_cosine + 4 * math.ulp(0.0)) * (0.5 + 2.0**-48)
    return 2 * math.asin(math.sqrt(half)) * (1 + 2.0**-48) if half < 1 else math.inf
