"""One spanner over everything, as Navarro, Paredes and Chavez search, beside AESA."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from benchmarks.common import KINDS, Switchable, show, table
from tspindex import Index
from tspindex.baselines import AESA

_STRETCH_SOURCES = 100


def _stretch(index: Index, matrix: np.ndarray) -> float:
    [shard], n = index._snapshot.built.shards, len(index)
    u, v, _ = shard.spanner_edges()
    sources = np.arange(0, n, max(1, n // _STRETCH_SOURCES))
    paths = dijkstra(csr_array((matrix[u, v], (u, v)), (n, n)), directed=False, indices=sources)
    direct = matrix[sources, :n]
    return float((paths[direct > 0] / direct[direct > 0]).max())


def _row(name: str, quick: bool) -> list[Any]:
    data = Switchable(name, 300 if quick else None)
    index = Index(data.objects, data.metric, t=1.4, cell_size=None, optimize="calls")
    aesa, n = AESA(data.objects, data.metric), len(index)
    calls = np.array([[data.mean_calls(each, k) for k in KINDS.values()] for each in (index, aesa)])
    share, stretch = index.stats.edges / (n * (n - 1) / 2), _stretch(index, data.matrix)
    ratios = (f"{ratio:.2f}" for ratio in calls[0] / calls[1])
    return [name, f"{share:.1%}", f"{stretch:.4f}", *calls[0], *ratios]


def report(quick: bool) -> dict[str, str]:
    header = [
        "Set",
        "Edges, of all pairs",
        "Stretch",
        *KINDS,
        *(f"{kind}, over AESA's" for kind in KINDS),
    ]
    rows = [_row(name, quick) for name in ("rrna", "digits", "gauss")]
    return {"one-spanner": table(header, rows)}


if __name__ == "__main__":
    show(report)
