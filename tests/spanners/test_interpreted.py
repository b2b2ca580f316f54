"""Under NUMBA_DISABLE_JIT=1 every builder and tool gives what it gives when compiled."""

import os
import subprocess
import sys

SCRIPT = """
import numpy as np
from tspindex.spanners import DynamicSpanner, build_spanner, graph_spanner, stretch_factor
from tspindex.spanners.builders.methods import METHODS

points = np.random.default_rng(0).random((24, 2))[[*range(24), 0]]
graphs = [build_spanner(points, "euclidean", 1.5, method).to_scipy() for method in METHODS]
graphs += [graph_spanner(graphs[0], 99), graph_spanner(graphs[0] > 0, 3, "halperin-zwick")]
results = [
    stretch_factor(graph, points, "euclidean", epsilon)
    for graph in (graphs[0], graphs[-2])
    for epsilon in (None, 0.1)
]
dynamic = DynamicSpanner("euclidean", 2)
for point in [*points, *(np.full(2, 0.25**i) for i in range(36))]:
    dynamic.add(point)
for id in range(0, 30, 3):
    dynamic.remove(id)
results += [np.array(graph.nonzero()).tolist() for graph in (*graphs, dynamic.to_scipy())]
results.append(dynamic.closest_pair())
"""


def test_the_results_do_not_depend_on_the_compiler():
    command = [sys.executable, "-W", "error", "-c", f"{SCRIPT}\nprint(results)"]
    env = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    interpreted = subprocess.run(command, env=env, capture_output=True, text=True)
    assert not interpreted.stderr
    compiled = {}
    exec(SCRIPT, compiled)
    assert interpreted.stdout == f"{compiled['results']}\n"
