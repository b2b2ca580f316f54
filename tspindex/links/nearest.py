"""The k nearest partners of each object, among the pairs offered so far."""

import numpy as np

from tspindex._jit import kernel
from tspindex.graph.edges import Edges


class Nearest:
    """Each object's best partners so far. Row u is sorted by (key, partner), and padded with n.

    A pair's key is its length, unless users see the distances on another scale.
    """

    def __init__(self, n: int, k: int) -> None:
        self.partners = np.full((n, k), n, np.int32)
        self.lengths = np.full((n, k), np.inf)
        self.keys = np.full((n, k), np.inf)

    def offer(self, pairs: Edges, keys: np.ndarray | None = None) -> None:
        """Keep those pairs that are among an end's best. One offered before changes nothing."""
        u, v = pairs.u.astype(np.int32), pairs.v.astype(np.int32)
        keys = pairs.weight if keys is None else keys
        for owners, partners in ((u, v), (v, u)):
            _offer(self.partners, self.lengths, self.keys, owners, partners, pairs.weight, keys)

    def pairs(self) -> Edges:
        """Return the pairs row by row, so that one may stand twice."""
        filled = self.partners < len(self.partners)
        owners = np.nonzero(filled)[0].astype(np.int32)
        return Edges(owners, self.partners[filled], self.lengths[filled])


@kernel
def _offer(
    partners: np.ndarray,
    lengths: np.ndarray,
    keys: np.ndarray,
    owners: np.ndarray,
    new_partners: np.ndarray,
    new_lengths: np.ndarray,
    new_keys: np.ndarray,
) -> None:
    k = partners.shape[1]
    for e in range(len(owners)):
        u, v, key, at = owners[e], new_partners[e], new_keys[e], k
        while at and (key, v) < (keys[u, at - 1], partners[u, at - 1]):
            at -= 1
        if at == k or (at and partners[u, at - 1] == v):
            continue
        for i in range(k - 1, at, -1):
            partners[u, i], lengths[u, i] = partners[u, i - 1], lengths[u, i - 1]
            keys[u, i] = keys[u, i - 1]
        partners[u, at], lengths[u, at], keys[u, at] = v, new_lengths[e], key
