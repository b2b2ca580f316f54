"""The greedy spanner by section 3 of Navarro and Paredes, "Practical Construction of Metric
t-Spanners": after each new edge, every pair's path length is brought up to date.
"""

import numpy as np

from tspindex._jit import kernel


@kernel
def update_all(lengths: np.ndarray, u: int, v: int, weight: float) -> None:
    """Account for a new edge in `lengths[a, b]`, for all a <= b."""
    to_u = np.concatenate((lengths[:u, u], lengths[u, u:]))
    to_v = np.concatenate((lengths[:v, v], lengths[v, v:]))
    for a in range(len(lengths)):
        row, from_u, from_v = lengths[a, a:], to_u[a:], to_v[a:]
        past_u, past_v = to_v[a] + weight, to_u[a] + weight
        for b in range(len(row)):
            row[b] = min(row[b], past_u + from_u[b], past_v + from_v[b])
