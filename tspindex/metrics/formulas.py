"""The one kernel that computes a distance between two vectors, and the scale of "cosine".

Sums run in a fixed order, so that a pair gets the same bits whoever asks for it. Those of cheap
terms are kept in four parts, which keeps the processor busy.
"""

import math

import numpy as np

from tspindex._jit import inlined, kernel

# A formula is a number: from 1 up it is the power of a Minkowski distance, and below that a code.
MANHATTAN, EUCLIDEAN, CHEBYSHEV = 1.0, 2.0, math.inf
ANGLE, JACCARD, JENSEN_SHANNON = -1.0, -2.0, -3.0

# A sum of squares between these two has neither overflowed nor lost a bit to underflow.
SMALLEST_SQUARE, LARGEST_SQUARE = 1e-280, 1e300
_RESCALE = 2.0**600
_LARGEST_WHOLE_POWER = 64  # up to here, multiplying is quicker than `pow`
# ((1 + x) log(1 + x) + (1 - x) log(1 - x)) / x^2 as a polynomial in x^2, the highest power first
_ENTROPY_SERIES = tuple(1 / (n * (2 * n - 1)) for n in range(12, 0, -1))
_SERIES_REACH = 0.25  # below this x the series is good to the last bit, and the logarithms cancel


@kernel
def measure(formula: float, a: np.ndarray, rows: np.ndarray, distances: np.ndarray) -> None:
    """Fill in the distances from `a` to `rows`; for ANGLE, all are unit or zero vectors.

    The angle is Kahan's, from the two diagonals of the rhombus: unlike an arc cosine it is accurate
    near 0 and pi. It puts the zero vector at a right angle to all others, as if on an axis of
    its own, which keeps it a metric.
    """
    if formula == MANHATTAN:
        for j in range(len(rows)):
            distances[j] = _sum_of_gaps(a, rows, j)
    elif formula == CHEBYSHEV:
        for j in range(len(rows)):
            distances[j] = _widest_gap(a, rows, j)
    elif formula == JENSEN_SHANNON:
        for j in range(len(rows)):
            distances[j] = _jensen_shannon(a, rows, j)
    elif formula != EUCLIDEAN and formula != ANGLE:
        for j in range(len(rows)):
            distances[j] = _minkowski(formula, a, rows, j)
    else:
        for j in range(len(rows)):
            distances[j] = _length(a, -1.0, rows, j)
        if formula == ANGLE:
            for j in range(len(rows)):
                distances[j] = 2 * math.atan2(distances[j], _length(a, 1.0, rows, j))


# These take a row's number, as making a view of a short row costs more than summing it.


@inlined
def _length(a: np.ndarray, sign: float, rows: np.ndarray, j: int) -> float:
    """The length of `a + sign * rows[j]`, whatever its scale."""
    s0 = s1 = s2 = s3 = 0.0
    fours = len(a) // 4
    for i in range(fours):
        s0 += (a[4 * i] + sign * rows[j, 4 * i]) ** 2
        s1 += (a[4 * i + 1] + sign * rows[j, 4 * i + 1]) ** 2
        s2 += (a[4 * i + 2] + sign * rows[j, 4 * i + 2]) ** 2
        s3 += (a[4 * i + 3] + sign * rows[j, 4 * i + 3]) ** 2
    for i in range(4 * fours, len(a)):
        s0 += (a[i] + sign * rows[j, i]) ** 2
    total = (s0 + s1) + (s2 + s3)
    if SMALLEST_SQUARE < total < LARGEST_SQUARE:
        return math.sqrt(total)
    scale, total = _RESCALE if total < 1 else 1 / _RESCALE, 0.0
    for i in range(len(a)):
        total += ((a[i] + sign * rows[j, i]) * scale) ** 2
    return math.sqrt(total) / scale


@kernel
def _sum_of_gaps(a: np.ndarray, rows: np.ndarray, j: int) -> float:
    s0 = s1 = s2 = s3 = 0.0
    fours = len(a) // 4
    for i in range(fours):
        s0 += abs(a[4 * i] - rows[j, 4 * i])
        s1 += abs(a[4 * i + 1] - rows[j, 4 * i + 1])
        s2 += abs(a[4 * i + 2] - rows[j, 4 * i + 2])
        s3 += abs(a[4 * i + 3] - rows[j, 4 * i + 3])
    for i in range(4 * fours, len(a)):
        s0 += abs(a[i] - rows[j, i])
    return (s0 + s1) + (s2 + s3)


@kernel
def _widest_gap(a: np.ndarray, rows: np.ndarray, j: int) -> float:
    # Magnitudes sort as their bits do, and a maximum of integers compiles to vector instructions.
    widest = np.int64(0)
    for i in range(len(a)):
        widest = max(widest, np.float64(abs(a[i] - rows[j, i])).view(np.int64))
    return np.int64(widest).view(np.float64)


@kernel
def _minkowski(power: float, a: np.ndarray, rows: np.ndarray, j: int) -> float:
    """Gaps are taken as shares of the widest, whose powers cannot overflow."""
    widest = _widest_gap(a, rows, j)
    if widest == 0:
        return 0.0
    whole = int(min(power, _LARGEST_WHOLE_POWER))
    total = 0.0
    for i in range(len(a)):
        share = abs(a[i] - rows[j, i]) / widest
        total += share**whole if whole == power else share**power
    return widest * total ** (1 / power)


@kernel
def _jensen_shannon(a: np.ndarray, rows: np.ndarray, j: int) -> float:
    """Return the Jensen-Shannon distance of weights that sum to 1.

    Each column's term is accurate and never negative, which the two divergences from the mean,
    summed apart, are not for nearly equal rows.
    """
    total = 0.0
    for i in range(len(a)):
        low, high = min(a[i], rows[j, i]), max(a[i], rows[j, i])
        if low == 0:
            total += high * math.log(2)
            continue
        both = low + high
        gap = (high - low) / both
        if gap < _SERIES_REACH:
            series = 0.0
            for coefficient in _ENTROPY_SERIES:
                series = series * gap * gap + coefficient
            total += series * gap * gap * both / 2
        else:
            total += high * math.log(2 * high / both) + low * math.log(2 * low / both)
    return math.sqrt(total / 2)


def jaccard(shared: np.ndarray, summed_sizes: np.ndarray) -> np.ndarray:
    """The distances of pairs of sets from their counts; 0 for two empty sets."""
    union = summed_sizes - shared
    return (union - shared) / np.maximum(union, 1)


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
