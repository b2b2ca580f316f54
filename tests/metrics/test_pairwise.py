from collections import Counter
from itertools import combinations

import numpy as np
import pytest

from tspindex.metrics.pairwise import Pairwise
from tspindex.named.registry import resolve

VALUES = np.random.default_rng(0).permutation(150)
GAPS = abs(VALUES[:, None] - VALUES).astype(float)


def recording(**options):
    seen = Counter()

    def gap(i, j):
        seen[min(i, j), max(i, j)] += 1
        return GAPS[i, j]

    encoder = resolve(gap)
    return Pairwise(encoder.distance, encoder.encode(range(len(VALUES))), **options), seen


@pytest.mark.parametrize("n_known", [0, 1, 5, 150])
def test_each_unknown_pair_is_evaluated_once(n_known):
    progress = []
    distances, seen = recording(known=GAPS[:n_known], advance=progress.append)
    assert np.array_equal(distances.matrix(), GAPS)
    assert seen == Counter(combinations(range(n_known, 150), 2))
    assert distances.calls == len(seen)
    assert sum(progress) == 150 * 149 // 2
    assert (distances.longest, distances.whole) == (149, True)


def test_a_block_mixes_known_and_new_distances():
    distances, seen = recording(known=GAPS[:3])
    rows, columns = np.array([9, 1, 4]), np.array([2, 20, 0, 7])
    assert np.array_equal(distances.block(rows, columns), GAPS[np.ix_(rows, columns)])
    assert set(seen) == {(9, 20), (7, 9), (4, 20), (4, 7)}


def test_one_fraction_is_noticed():
    encoder = resolve(lambda a, b: abs(a - b))
    distances = Pairwise(encoder.distance, encoder.encode([0, 1, 2.5]))
    distances.matrix()
    assert not distances.whole
