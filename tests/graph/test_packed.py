import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from tspindex.graph import codes
from tspindex.graph.adjacency import from_edges
from tspindex.graph.edges import Edges
from tspindex.graph.packed import pack, path_lengths

weights = st.lists(st.floats(0, 1e300), max_size=20).map(lambda w: np.array(w, float))


def decoded_from(encoded, coding):
    return np.array([codes.decode(code, coding.base, coding.shift) for code in encoded])


@given(weights, weights)
def test_codes_round_up_by_at_most_their_error_even_when_recoded(first, later):
    encoded, coding = codes.encode(first)
    encoded, coding = codes.encode(np.append(decoded_from(encoded, coding), later), coding)
    original, decoded = np.append(first, later), decoded_from(encoded, coding)
    assert (decoded >= original).all()
    assert (decoded <= original * (1 + coding.error) + codes.UNDERFLOW).all()
    assert ((decoded == 0) == (original == 0)).all()


def test_small_whole_numbers_are_exact():
    encoded, coding = codes.encode(np.arange(4000.0))
    assert coding.lossless
    assert decoded_from(encoded, coding).tolist() == list(range(4000))


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("horizon", [3.0, 1e4])
def test_paths_to_the_wanted_vertices_equal_scipys(seed, horizon):
    rng, n = np.random.default_rng(seed), 80
    u, v = np.nonzero(np.triu(rng.random((n, n)) < 0.06, 1))
    weight = rng.lognormal(0, 2, len(u)) * (rng.random(len(u)) > 0.1)
    graph = pack(from_edges(n, Edges(u, v, weight)))
    unpacked = graph.unpack(0)
    matrix = csr_array((unpacked.weight, unpacked.target, graph.offsets.astype(np.int32)), (n, n))
    wanted = rng.choice(n, 1 + 10 * seed, replace=False).astype(np.uint32)
    lengths, _ = path_lengths(*graph[:2], *graph.coding[:2], 0, wanted, horizon)
    assert graph.arcs.nbytes == 8 * len(u)
    assert np.allclose(lengths[wanted], dijkstra(matrix, indices=0, limit=horizon)[wanted])
