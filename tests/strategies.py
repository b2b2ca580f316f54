"""Random metric spaces and index options, for the property tests of searches and joins."""

import math
import operator

import numpy as np
from hypothesis import strategies as st
from scipy.sparse.csgraph import shortest_path

from tspindex import Metric


@st.composite
def spaces(draw):
    """Objects, queries and a metric, rich in ties, duplicates and extreme scales."""
    rng, n = np.random.default_rng(draw(st.integers(0, 2**32))), draw(st.integers(0, 90))
    n += 250 * (rng.random() < 0.12)  # from 256 on, whole distances are trusted to be exact
    scale = draw(st.sampled_from([1, 1, 0.1, 1e-30, 1e30, 1e-300, 1e250, 2**24 + 1]))
    size, kind = n + 3, draw(st.sampled_from(["grid", "graph", "powers", "uniform", "halves"]))
    if kind == "graph":
        lengths = rng.integers(1, 9, (size, size)) * (rng.random((size, size)) < 0.1)
        matrix = np.minimum(shortest_path(lengths, directed=False), 20)
    else:
        points = {
            "grid": rng.integers(0, 6, (size, 2)),
            "halves": rng.integers(0, 9, (size, 2)) + (rng.random((size, 2)) < 2 / size) / 2,
            "powers": 2.0 ** rng.integers(0, 150, (size, 1)),
            "uniform": rng.random((size, 3)),
        }[kind]
        matrix = abs(points[:, None] - points).sum(axis=-1)
    return list(range(n)), [0, n, n + 1, n + 2], (matrix * scale).item


_sizes = [{"cell_size": size} for size in (None, 1, 3, 8, 40)]
_sizes += [{}, {"budget": 4}, {"budget": 9}, {"budget": 20}, {"budget": 15, "cell_size": 5}]
_others = st.fixed_dictionaries(
    {
        "t": st.sampled_from([1, 1.1, 1.5, 4]),
        "optimize": st.sampled_from(["calls", "time"]),
        "seed": st.integers(0, 9),
    }
)
options = st.builds(operator.or_, st.sampled_from(_sizes), _others)


def with_cutoff_and_bound(metric):
    return Metric(
        metric,
        cutoff=lambda a, b, limit: metric(a, b) if metric(a, b) <= limit else math.inf,
        lower_bound=lambda a, b: metric(a, b) * (b % 3) / 2,
    )
