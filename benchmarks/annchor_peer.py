"""`python annchor_peer.py MATRIX.npy N K CALLS...` prints annchor's calls and recall as JSON.

It runs in an environment of its own, as annchor needs numpy below 2, so it imports nothing of ours.
"""

import json
import sys
from contextlib import redirect_stdout
from typing import Any

import numpy as np
from annchor import Annchor


def trial(matrix: np.ndarray, k: int, calls_each: int) -> tuple[float, float]:
    """Calls per object, a pair that is asked for twice counting once, and the recall."""
    n, measured = len(matrix), np.eye(len(matrix), dtype=bool)

    def look_up(_function: Any, _objects: Any, pairs: np.ndarray) -> np.ndarray:
        u, v = np.asarray(pairs, int).T
        measured[u, v] = measured[v, u] = True
        return matrix[u, v]

    # Its defaults, but for the share of all pairs to measure. It counts an object as a neighbour.
    options = {"n_neighbors": k + 1, "p_work": 2 * calls_each / (n - 1), "get_exact_ijs": look_up}
    graph = Annchor(np.arange(n), lambda a, b: matrix[a, b], **options)
    graph.fit()
    found = np.take_along_axis(matrix, graph.neighbor_graph[0], axis=1)
    inside = (found <= np.partition(matrix, k)[:, [k]]) & (range(n) != graph.neighbor_graph[0].T).T
    return float(measured.sum() - n) / 2 / n, float(np.minimum(inside.sum(axis=1), k).mean() / k)


if __name__ == "__main__":
    size, neighbours, *efforts = map(int, sys.argv[2:])
    distances = np.array(np.load(sys.argv[1], mmap_mode="r")[:size, :size])
    with redirect_stdout(sys.stderr):
        results = [trial(distances, neighbours, calls) for calls in efforts]
    print(json.dumps(results))
