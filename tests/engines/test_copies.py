import math
import random

import numpy as np
import pytest

from tspindex import Index
from tspindex.engines.scan.copies import DistinctScanner
from tspindex.engines.scan.scanners import scanner_of
from tspindex.metrics.layouts import SparseRows
from tspindex.named.registry import resolve


def texts(n, seed=0):
    """Blanks and copies, and many ties between different texts."""
    rng = random.Random(seed)
    return [" ".join(rng.sample(["ab", "cd", "ef", "gh"], rng.randrange(4))) for _ in range(n)]


@pytest.mark.parametrize("name", ["trigrams", "tfidf", "lsa", "shingles", "jaccard"])
def test_copies_come_in_the_order_of_a_scan(name):
    encoder = resolve(name).fit(objects := texts(300))
    points, queries = encoder.encode(objects), encoder.encode([*texts(30, 1), "xy"])
    matrix, scan = encoder.distance.block(queries, points), scanner_of(encoder.distance, points)
    assert isinstance(scan, DistinctScanner)
    for k, radius in [(1, math.inf), (40, math.inf), (150, 0.9), (None, 0), (10**30, 2)]:
        for (found, distances), row in zip(scan(queries, k, radius, 1), matrix, strict=True):
            expected = np.argsort(row, kind="stable")[: np.count_nonzero(row <= radius)][:k]
            assert (found.tolist(), distances.tolist()) == (expected.tolist(), list(row[expected]))


@pytest.mark.parametrize("name", ["trigrams", "tfidf"])
@pytest.mark.parametrize("connected", [False, True])
def test_the_pairs_that_a_graph_measures_grow_linearly(name, connected, monkeypatch):
    paired, counts = SparseRows.paired, []

    def counted(self, formula, others, i, j):
        counts[-1] += len(i)
        return paired(self, formula, others, i, j)

    monkeypatch.setattr(SparseRows, "paired", counted)
    for n in (512, 2048):
        counts.append(0)
        Index(texts(n), name).knn_graph(3, connected=connected)
    assert counts[1] < 6 * counts[0]
