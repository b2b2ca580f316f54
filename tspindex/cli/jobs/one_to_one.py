"""Matching in which no record is used twice.

Pairs are taken nearest first, ties by LEFT and then by RIGHT, if both their records are free.
"""

import heapq
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from tspindex import Neighbors
from tspindex._progress import progress_bar
from tspindex.cli.question import Question
from tspindex.graph.edges import Edges, taken

# How many candidates a record gets at first, and by what factor that grows when all are taken.
# Most records get their nearest, and a search for it alone is several times quicker.
_FIRST_CANDIDATES, _GROWTH = 1, 8
_AHEAD = 256  # of those next in turn, whose new searches are made in one batch


def of_pairs(pairs: Edges) -> Edges:
    """Given all the pairs that may match."""
    pairs = taken(pairs, np.lexsort((pairs.v, pairs.u, pairs.weight)))
    lefts, rights, chosen = set(), set(), []
    for i, (u, v) in enumerate(zip(pairs.u.tolist(), pairs.v.tolist(), strict=True)):
        if u not in lefts and v not in rights:
            lefts.add(u)
            rights.add(v)
            chosen.append(i)
    return taken(pairs, np.array(chosen, np.intp))


def by_search(
    lefts: np.ndarray,
    rights: np.ndarray,
    search: Callable[[np.ndarray, int], Any],
    question: Question,
    progress: bool | None,
) -> Edges:
    """The same result, from as few of the pairs as it takes. `search(points, queries)` is an index.

    A heap holds each waiting record under a bound on the distance to its nearest free candidate.
    If the least bound is that of a free candidate, no free pair is nearer, so that pair is taken.
    """
    seekers = _seekers(lefts)
    pool = _Pool(rights, search, question, len(seekers))
    pool.serve(seekers, _FIRST_CANDIDATES, progress)
    heap = [seeker.entry for seeker in seekers if seeker.candidates]
    heapq.heapify(heap)
    matches: list[tuple[int, int, float]] = []
    with progress_bar("Pairing", min(len(lefts), len(rights)), progress) as advance:
        while heap and len(matches) < len(rights):
            seeker = heap[0][-1]
            if not seeker.candidates:
                turn = [heapq.heappop(heap)[-1] for _ in range(min(_AHEAD, len(heap)))]
                pool.serve_again([each for each in turn if not each.skip(pool.free)], len(heap))
            else:
                turn = [heapq.heappop(heap)[-1]]
                if pool.free[right := seeker.candidates[-1][1]]:
                    pool.take(right)
                    matches.append((seeker.lefts.popleft(), right, seeker.bound))
                    advance(1)
                seeker.skip(pool.free)
            for each in turn:
                if each.lefts and (each.candidates or each.may_have_more):
                    heapq.heappush(heap, each.entry)
    u, v, distances = np.array(matches, np.float64).reshape(-1, 3).T
    return Edges(u.astype(np.intp), v.astype(np.intp), distances)


@dataclass(eq=False)
class _Seeker:
    """The LEFT records that have one point. They share their searches, and take turns."""

    point: Any
    lefts: deque[int] = field(default_factory=deque)  # those that still wait
    candidates: list[tuple[float, int]] = field(default_factory=list)  # the nearest last
    bound: float = 0.0
    asked: int = 0  # candidates, in its last search
    may_have_more: bool = True

    @property
    def entry(self) -> tuple[float, int, "_Seeker"]:
        return self.bound, self.lefts[0], self

    def skip(self, free: np.ndarray) -> bool:
        """Drop the nearest candidates while they are taken. Returns whether one is left."""
        while self.candidates:
            self.bound, right = self.candidates[-1]
            if free[right]:
                return True
            self.candidates.pop()
        return False


def _seekers(lefts: np.ndarray) -> list[_Seeker]:
    seekers: dict[Any, _Seeker] = {}
    for left, point in enumerate(lefts):
        key = point if isinstance(point, str | bytes | int | frozenset) else (left,)
        seekers.setdefault(key, _Seeker(point)).lefts.append(left)
    return list(seekers.values())


class _Pool:
    """The RIGHT points, and an index of which at least half is free whenever it is searched."""

    def __init__(
        self,
        points: np.ndarray,
        search: Callable[[np.ndarray, int], Any],
        question: Question,
        queries: int,
    ) -> None:
        self._points, self._search, self._question = points, search, question
        self.free, self._free_count = np.ones(len(points), bool), len(points)
        self._index_the_free(queries)

    def take(self, right: int) -> None:
        self.free[right] = False
        self._free_count -= 1

    def serve(self, seekers: list[_Seeker], k: int, progress: bool | None) -> None:
        question, points = replace(self._question, k=k), [seeker.point for seeker in seekers]
        answers = question.answers(self._index, points, progress)
        for seeker, answer in zip(seekers, answers, strict=True):
            self._give(seeker, answer, k)

    def serve_again(self, seekers: list[_Seeker], waiting: int) -> None:
        """More candidates for those whose every one is taken."""
        seekers = [seeker for seeker in seekers if seeker.may_have_more]
        if 2 * self._free_count <= len(self._indexed):
            self._index_the_free(len(seekers) + waiting)
        batches: dict[int, list[_Seeker]] = {}
        for seeker in seekers:
            batches.setdefault(_GROWTH * seeker.asked, []).append(seeker)
        for k, batch in batches.items():
            self.serve(batch, k, progress=False)

    def _give(self, seeker: _Seeker, answer: Neighbors, k: int) -> None:
        rights = self._indexed[answer.ids]
        free = self.free[rights]
        found = zip(answer.distances[free].tolist(), rights[free].tolist(), strict=True)
        seeker.candidates, seeker.asked = list(found)[::-1], k
        seeker.may_have_more = len(rights) == k < len(self._indexed)
        if not seeker.skip(self.free) and len(rights):
            seeker.bound = answer.distances.item(-1)

    def _index_the_free(self, queries: int) -> None:
        self._indexed = np.flatnonzero(self.free)
        self._index = self._search(self._points[self._indexed], queries)
