"""Other packages' indexes, behind the `knn` and `within` of ours."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import pybktree
import vptree
from rapidfuzz.distance import Levenshtein
from rapidfuzz.process import Matcher

Distance = Callable[[Any, Any], float]


class VP:
    def __init__(self, objects: Sequence[Any], distance: Distance) -> None:
        self._tree = vptree.VPTree(objects, distance)

    def knn(self, query: Any, k: int) -> Any:
        return self._tree.get_n_nearest_neighbors(query, k)

    def within(self, query: Any, radius: float) -> Any:
        return self._tree.get_all_in_range(query, math.nextafter(radius, math.inf))  # exclusive


class BK:
    """Range queries under a whole-number metric only."""

    def __init__(self, objects: Sequence[Any], distance: Distance) -> None:
        self._tree = pybktree.BKTree(distance, objects)

    def within(self, query: Any, radius: float) -> Any:
        return self._tree.find(query, radius)


class NativeScan:
    """rapidfuzz's Matcher under the Levenshtein distance."""

    def __init__(self, objects: Sequence[str], workers: int = 1) -> None:
        self._matcher = Matcher(objects, Levenshtein.distance)
        self._workers = workers

    def knn(self, query: str, k: int) -> Any:
        return self.knn_many([query], k)

    def within(self, query: str, radius: float) -> Any:
        return self.within_many([query], radius)

    def knn_many(self, queries: Sequence[str], k: int) -> Any:
        return self._matcher.topk(queries, k, workers=self._workers)

    def within_many(self, queries: Sequence[str], radius: float) -> Any:
        return self._matcher.within(queries, score_cutoff=int(radius), workers=self._workers)
