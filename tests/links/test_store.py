import numpy as np
import pytest

from tspindex.graph.edges import Edges
from tspindex.links.store import Links, links_of, links_that_fit


@pytest.mark.parametrize("n", [50, 70_000])
def test_links_read_back_as_they_were_given_settled_or_recent(n):
    rng = np.random.default_rng(0)
    ids, rows = np.sort(rng.choice(3 * n, n, replace=False)), np.r_[:20, n - 20 : n]
    pairs = sorted({tuple(sorted(rng.choice(rows, 2, replace=False))) for _ in range(300)})
    (u, v), lengths = rng.permutation(pairs).T, rng.random(len(pairs))
    settled = Links.among(ids, Edges(u[:150], v[:150], lengths[:150]))
    links = settled.plus(Edges(ids[v[150:]], ids[u[150:]], lengths[150:]))
    for row in rows:
        expected = {
            ids[a + b - row]: length
            for a, b, length in zip(u, v, lengths, strict=True)
            if row in (a, b)
        }
        assert dict(zip(*links_of(links, ids[row]), strict=True)) == expected
    assert len(links_of(links, 3 * n)[0]) == 0
    assert len(links.pairs(ids[1:]).u) == links.size - ((u == 0) | (v == 0)).sum()
    assert links_that_fit(settled.nbytes + 8, n) == 150
