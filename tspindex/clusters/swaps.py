"""The swap search of Schubert and Rousseeuw, "Fast and Eager k-Medoids Clustering" (FasterPAM).

Once each object knows its nearest two medoids, one pass over the objects prices the swap of a
candidate with every medoid. A swap that pays is made at once, without looking for the best of all.
It is written in numpy, so that a small index compiles nothing.
"""

import math
from itertools import cycle

import numpy as np

_PRICED_AT_ONCE = 32  # candidates: more save on Python's overhead, and waste more at each swap
_LEAST_GAIN = 1e-12  # of the greatest cost, an object. Less may be rounding, and so never end


def best_medoids(costs: np.ndarray, k: int, restarts: int, rng: np.random.Generator) -> np.ndarray:
    """Choose `k` rows, where `costs[c, v]` is what object v pays if candidate c serves it.

    The search starts from the first `k` rows, then from random ones, and the best result wins.
    """
    starts = [np.arange(k), *(rng.permutation(len(costs))[:k] for _ in range(restarts))]
    results = [swapped(costs, start) for start in starts]
    return min(results, key=lambda medoids: costs[medoids].min(axis=0).sum())


def swapped(costs: np.ndarray, start: np.ndarray) -> np.ndarray:
    """Swap medoids for other rows of `costs`, until no single swap lowers the total."""
    service = _Service(costs, start)
    least_gain = _LEAST_GAIN * costs.shape[1] * abs(costs).max()
    blocks = np.array_split(np.arange(len(costs)), math.ceil(len(costs) / _PRICED_AT_ONCE))
    turns, idle = cycle(blocks), 0
    while idle < len(blocks):
        changes = service.changes(candidates := next(turns))
        row, place = np.unravel_index(changes.argmin(), changes.shape)
        idle += 1
        if changes[row, place] < -least_gain:
            service.swap(int(place), candidates[row])
            idle = 0
    return service.medoids


class _Service:
    """The medoids, and what each object pays at its nearest and would pay at its second nearest."""

    def __init__(self, costs: np.ndarray, medoids: np.ndarray) -> None:
        n = costs.shape[1]
        self.medoids, self._costs = medoids.copy(), costs
        self._owners, self._first, self._second = np.empty(n, np.int64), np.empty(n), np.empty(n)
        self._assign(np.arange(n))

    def changes(self, candidates: np.ndarray) -> np.ndarray:
        """Return how the total would change if each candidate took the place of each medoid."""
        costs, k = self._costs[candidates], len(self.medoids)
        attracted = np.minimum(costs - self._first, 0).sum(axis=1, keepdims=True)
        orphaned = costs.clip(self._first, self._second) - self._first  # if its own medoid goes
        swaps = k * np.arange(len(costs))[:, None] + self._owners
        losses = np.bincount(swaps.ravel(), orphaned.ravel(), k * len(costs))
        return attracted + losses.reshape(-1, k)

    def swap(self, place: int, candidate: int) -> None:
        concerned = self._costs[[self.medoids[place], candidate]].min(axis=0) <= self._second
        self.medoids[place] = candidate
        self._assign(np.flatnonzero(concerned))

    def _assign(self, objects: np.ndarray) -> None:
        costs, columns = self._costs[np.ix_(self.medoids, objects)], np.arange(len(objects))
        owners = self._owners[objects] = costs.argmin(axis=0)
        self._first[objects] = costs[owners, columns]
        costs[owners, columns] = np.inf
        self._second[objects] = costs.min(axis=0)
