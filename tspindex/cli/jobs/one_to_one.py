"""Matching in which no record is used twice.

Pairs are taken nearest first, ties by LEFT and then by RIGHT, if both their records are free.
"""

import heapq
import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from operator import itemgetter
from typing import Any

import numpy as np

from tspindex import Neighbors
from tspindex._progress import progress_bar
from tspindex.cli.question import Question
from tspindex.graph.edges import Edges, taken

Places = list[int]  # of the free copies of a point, descending, so that the next is the last
Search = Callable[[np.ndarray, int], Any]  # an index of these points, for about so many queries

# A first search is for the nearest alone, which is quickest and mostly enough. Each later one asks
# for this many times the candidates that were used up.
_GROWTH = 8
_KEPT = 64  # candidates of one record: more saves searches, and fewer memory
_AHEAD = 256  # of those next in turn, whose new searches are made in one batch
_INDEXING_COST = 8  # of a point, in taken candidates that searches could have returned instead


def of_pairs(pairs: Edges) -> Edges:
    """Match one to one, nearest first, given all the pairs that may match."""
    pairs = taken(pairs, np.lexsort((pairs.v, pairs.u, pairs.weight)))
    lefts, rights, chosen = set(), set(), []
    for i, (u, v) in enumerate(zip(pairs.u.tolist(), pairs.v.tolist(), strict=True)):
        if u not in lefts and v not in rights:
            lefts.add(u)
            rights.add(v)
            chosen.append(i)
    return taken(pairs, np.array(chosen, np.intp))


def by_search(
    lefts: np.ndarray, rights: np.ndarray, search: Search, question: Question, progress: bool | None
) -> Edges:
    """Match one to one as `of_pairs` does, but search for only as many pairs as it takes.

    A heap holds each waiting record under a bound on the distance to its nearest free candidate.
    If the least bound is that of a free candidate, no free pair is nearer, so that pair is taken.
    """
    seekers = [_Seeker(lefts[copies[-1]], copies) for copies in _copies(lefts)]
    pool = _Unclaimed(rights, search, question, len(seekers))
    pool.serve(seekers, 1, progress)
    heap = [seeker.entry for seeker in seekers if seeker.is_waiting]
    heapq.heapify(heap)
    matches: list[tuple[int, int, float]] = []
    with progress_bar("Pairing", min(len(lefts), len(rights)), progress) as advance:
        while heap and len(matches) < len(rights):
            if heap[0][-1].candidates:
                turn = [seeker := heapq.heappop(heap)[-1]]
                distance, right, copies = seeker.candidates[0]
                if copies and copies[-1] == right:
                    matches.append((seeker.lefts.pop(), pool.take(copies), distance))
                    advance(1)
                seeker.skip_taken()
            else:
                turn = [heapq.heappop(heap)[-1] for _ in range(min(_AHEAD, len(heap)))]
                pool.serve_again([each for each in turn if not each.skip_taken()], len(heap))
            for seeker in turn:
                if seeker.is_waiting:
                    heapq.heappush(heap, seeker.entry)
    u, v, distances = np.array(matches, np.float64).reshape(-1, 3).T
    return Edges(u.astype(np.intp), v.astype(np.intp), distances)


def _copies(points: np.ndarray) -> list[Places]:
    """The places of each distinct point. Copies share their searches, and take turns."""
    places = defaultdict[Any, Places](list)
    for i, point in reversed(list(enumerate(points))):
        places[point if isinstance(point, str | bytes | int | frozenset) else (i,)].append(i)
    return list(places.values())


@dataclass(slots=True)
class _Seeker:
    """A LEFT point. A candidate is a distance, a RIGHT place, and that place's free copies."""

    point: Any
    lefts: Places  # its places that still wait
    candidates: list[tuple[float, int, Places]] = field(default_factory=list)  # a heap
    horizon: tuple[float, int] = (0, 0)  # all its pairs up to this one are among the candidates
    seen: tuple[int, int] = (0, 0)  # the size of the index last searched, and the points used up

    @property
    def is_waiting(self) -> bool:
        return bool(self.lefts) and (bool(self.candidates) or self.horizon[0] < math.inf)

    @property
    def entry(self) -> tuple[float, int, "_Seeker"]:
        return (self.candidates[0] if self.candidates else self.horizon)[0], self.lefts[-1], self

    def skip_taken(self) -> bool:
        """Make the first candidate a free one. Returns whether there is any."""
        while self.candidates:
            distance, right, copies = self.candidates[0]
            if copies and copies[-1] == right:
                return True
            heapq.heappop(self.candidates)
            if copies and (distance, copies[-1]) <= self.horizon:
                heapq.heappush(self.candidates, (distance, copies[-1], copies))
        return False


class _Unclaimed:
    """The distinct RIGHT points, in an index that is renewed when the taken ones get in the way."""

    def __init__(
        self, points: np.ndarray, search: Search, question: Question, queries: int
    ) -> None:
        self._points, self._search, self._question = points, search, question
        self._indexed = _copies(points)
        self._index_the_free(queries)

    def take(self, copies: Places) -> int:
        self._taken += len(copies) == 1
        return copies.pop()

    def serve(self, seekers: list[_Seeker], k: int, progress: bool | None) -> None:
        question, points = replace(self._question, k=k), [seeker.point for seeker in seekers]
        answers = question.answers(self._index, points, progress)
        for seeker, answer in zip(seekers, answers, strict=True):
            self._give(seeker, answer, k)

    def serve_again(self, seekers: list[_Seeker], others_waiting: int) -> None:
        """Find more candidates for the seekers whose candidates are all taken."""
        size = len(self._indexed)
        if 2 * self._taken >= size or self._skipped > _INDEXING_COST * size:
            self._index_the_free(len(seekers) + others_waiting)
        batches = defaultdict(list)
        for seeker in seekers:
            size, used = seeker.seen
            if seeker.is_waiting:
                used = used if size == len(self._indexed) else 1
                batches[_GROWTH * 2 ** (used - 1).bit_length()].append(seeker)
        for k, batch in batches.items():
            self.serve(batch, k, progress=False)

    def _give(self, seeker: _Seeker, answer: Neighbors, k: int) -> None:
        found, horizon, used, untouched = [], (math.inf, 0), 0, 0
        for id_, distance in zip(answer.ids.tolist(), answer.distances.tolist(), strict=True):
            used += 1
            if copies := self._indexed[id_]:
                found.append((distance, copies[-1], copies))
                untouched += copies[-1] == self._firsts[id_]  # so surely within the horizon
            if (used == k or untouched == _KEPT) and used < len(self._indexed):
                horizon = distance, self._firsts[id_]
                break
        seeker.candidates = sorted(candidate for candidate in found if candidate[:2] <= horizon)
        seeker.horizon, seeker.seen = horizon, (len(self._indexed), used)
        self._skipped += used - len(found)

    def _index_the_free(self, queries: int) -> None:
        self._indexed = sorted(filter(None, self._indexed), key=itemgetter(-1))
        self._firsts = [copies[-1] for copies in self._indexed]
        self._index = self._search(self._points[self._firsts], queries)
        self._taken = self._skipped = 0
