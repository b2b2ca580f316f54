"""Between shared features, edits and distances, for strings of lengths m and n.

Strings that share s features are at least max(m, n) - s edits apart, or m + n - 2s if only
insertions and deletions count. The same holds if s is the length of a common subsequence.
"""

from tspindex._jit import borrowing

LEVENSHTEIN, RELATIVE, DAMERAU, INDEL, HAMMING = range(5)
METRICS = {
    "levenshtein": LEVENSHTEIN,
    "relative_levenshtein": RELATIVE,
    "damerau_levenshtein": DAMERAU,
    "indel": INDEL,
    "hamming": HAMMING,
}


@borrowing
def fewest_edits(metric: int, m: int, n: int, shared: int) -> int:
    return m + n - 2 * shared if metric == INDEL else max(m, n) - shared


@borrowing
def fewest_shared(metric: int, m: int, n: int, edits: int) -> int:
    return max((m + n - edits + 1) // 2 if metric == INDEL else max(m, n) - edits, 0)


@borrowing
def distance_of(metric: int, m: int, n: int, edits: int) -> float:
    return 2 * edits / max(m + n + edits, 1) if metric == RELATIVE else float(edits)


@borrowing
def most_edits(metric: int, m: int, n: int, radius: float) -> int:
    if metric != RELATIVE:
        return int(min(radius, m + n))
    if radius >= 1:
        return m + n
    edits = int(radius * (m + n) / (2 - radius) + 0.5)  # right, or one too many
    return edits - (distance_of(metric, m, n, edits) > radius)
