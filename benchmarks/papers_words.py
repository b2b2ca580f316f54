"""The case that Navarro and Paredes report: one 1.4-spanner of 24,000 English words, beside AESA.

It takes a quarter of an hour and several GB, so it runs only when it is named.
"""

import numpy as np
from rapidfuzz.distance import Levenshtein
from rapidfuzz.process import cdist

from benchmarks.common import show, table
from datasets import LOADERS, DataSet
from tspindex import Index
from tspindex.baselines import AESA

BY_NAME_ONLY = True

RADII = (1, 2, 3)


def report(quick: bool) -> dict[str, str]:
    data = LOADERS["words"](500 if quick else 24_000)
    n = len(data.objects)
    aesa = _mean_calls(AESA(data.objects, data.metric), data)
    index = Index(data.objects, data.metric, t=1.4, cell_size=None, optimize="calls")
    ours, share = _mean_calls(index, data), index.stats.edges / (n * (n - 1) / 2)
    ratios = [f"{ratio:.2f}" for ratio in ours / aesa]
    rows = [
        ["AESA: calls", "100%", *aesa],
        ["one spanner: calls", f"{share:.2%}", *ours],
        ["one spanner: over AESA's", "", *ratios],
    ]
    header = [f"{n:,} words", "Pairs kept", *(f"radius {radius}" for radius in RADII)]
    return {"papers-words": table(header, rows)}


def _mean_calls(index: Index | AESA, data: DataSet) -> np.ndarray:
    """Count the calls of a range query at each radius, and check every answer against a scan's."""
    calls = np.zeros(len(RADII))
    scanned = cdist(data.queries, data.objects, scorer=Levenshtein.distance)
    for query, row in zip(data.queries, scanned, strict=True):
        for i, radius in enumerate(RADII):
            answer = index.within(query, radius)
            if not np.array_equal(np.sort(answer.ids), np.flatnonzero(row <= radius)):
                raise AssertionError(f"the answer to {query!r} differs from the scan's")
            calls[i] += answer.calls
    return calls / len(data.queries)


if __name__ == "__main__":
    show(report)
