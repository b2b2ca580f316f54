import numpy as np
import pytest

from tspindex.graph.edges import Edges, taken
from tspindex.links.known import Known


@pytest.mark.parametrize("n", [40, 140], ids=["sorted afresh", "merged by the kernel"])
def test_lists_hold_what_a_matrix_would_nearest_first(n):
    rng = np.random.default_rng(0)
    u, v = rng.permutation(np.transpose(np.tril_indices(n, -1)))[: 5 * n].T
    pairs = Edges(u, v, rng.integers(5, size=len(u)).astype(float))
    known = Known.of(n, taken(pairs, np.r_[:n, :9])).plus(taken(pairs, np.r_[n : len(u)]))
    matrix = np.where(np.eye(n), 0, np.nan)
    matrix[u, v] = matrix[v, u] = pairs.weight

    rows, columns = rng.permutation(n)[:30], rng.permutation(n)[:20]
    np.testing.assert_array_equal(known.block(rows, columns), matrix[np.ix_(rows, columns)])
    assert sorted(zip(*known.pairs(), strict=True)) == sorted(zip(*pairs, strict=True))
    places, _, lengths = known.partners_of(rows)
    for place, row in enumerate(rows):
        expected = np.sort(matrix[row][~np.isnan(matrix[row])])[1:]
        assert lengths[places == place].tolist() == expected.tolist()
