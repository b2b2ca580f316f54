"""Self-joins: every object as a query, starting from what the index already knows of it."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from tspindex._progress import progress_bar
from tspindex.cells.landmarks import CLAMP
from tspindex.cells.snapshot import Snapshot
from tspindex.graph.packed import PackedGraph
from tspindex.search.answer import Match, Request
from tspindex.search.engine import Search
from tspindex.search.planner import Planner
from tspindex.search.policy import Policy

Row = tuple[int, np.ndarray, np.ndarray]  # an id, and the ids and distances of its neighbours

_FREE_PIVOTS = 8
_QUERIES_AT_ONCE = 256


class _MemberSearch(Search):
    """A search for a member of the index, which never measures a distance that is `known`."""

    def __init__(
        self,
        snapshot: Snapshot,
        place: tuple[int, int],
        request: Request,
        policy: Policy,
        known: dict[int, Match],
        first_id: int,
    ) -> None:
        c, slot = place
        members = snapshot.shards[c].members
        request = request._replace(where=lambda id: id not in known)
        super().__init__(snapshot, members.points[slot], request, policy, first_id=first_id)
        self.measured: list[tuple[list[int], float]] = []
        known |= {match.id: match for match in _stored_distances(snapshot, c, slot)}
        known.pop(int(members.ids[slot]), None)
        for match in known.values():
            if match.id >= first_id:
                self.answer.offer(match)
        # The table's distances serve as bounds only, so the landmarks stay candidates.
        stored = members.table[:, slot].astype(float) * snapshot.landmarks.unit
        self._apply_landmarks(np.arange(len(stored)), stored, np.full((len(stored), 2), -1))
        self._sift(quota=0)  # so that the shards opened below admit only what is within the radius
        self._propagate(Match(0.0, int(members.ids[slot]), c, slot))
        elsewhere = sorted(match for match in known.values() if match.shard != c)
        for match in elsewhere[:_FREE_PIVOTS]:
            self._propagate(match)

    def _measure_one(self, shard: int, slot: int) -> float:
        distance = super()._measure_one(shard, slot)
        self.measured.append(([shard, slot], distance))
        return distance

    def _measure_many(self, places: np.ndarray, cutoff: float) -> np.ndarray:
        # The other end of a pair may have a wider radius, and a cut-off value would not serve it.
        distances = super()._measure_many(places, math.inf if self._request.k else cutoff)
        self.measured += zip(places.tolist(), distances.tolist(), strict=True)
        return distances

    def row(self, id: int) -> Row:
        answer = self.answer.neighbors(self.calls, exact=True)
        return id, answer.ids, answer.distances


def _stored_distances(snapshot: Snapshot, c: int, slot: int) -> Iterator[Match]:
    """The distances from a member that the index holds without rounding."""
    shard, landmarks = snapshot.shards[c], snapshot.landmarks
    graph, ids = shard.spanners.store, shard.members.ids
    if isinstance(graph, PackedGraph) and graph.coding.lossless:
        for other, weight in zip(*(a.tolist() for a in graph.neighbours(slot)), strict=True):
            if shard.alive[other]:
                yield Match(weight, int(ids[other]), c, other)
    if shard.spanners.whole:
        to_landmarks = (shard.members.table[:, slot].astype(float) * landmarks.unit).tolist()
        for d, id, place in zip(
            to_landmarks, landmarks.ids.tolist(), snapshot.landmark_places.tolist(), strict=True
        ):
            if d < min(2**24, CLAMP * landmarks.unit) and landmarks.unit < 2**100:
                yield Match(d, id, *place)


class SelfJoin:
    """The joins of one snapshot."""

    def __init__(
        self,
        snapshot: Snapshot,
        planner: Planner,
        optimize: str,
        workers: int,
        progress: bool | None,
    ) -> None:
        self._snapshot = snapshot
        self._planner = planner
        self._optimize = optimize
        self._workers = workers
        self._progress = progress
        # Native code repeats a pair in less time than it takes to remember one.
        self._as_queries = optimize == "time" and snapshot.space.has_scanner

    def knn_graph(self, k: int) -> Any:
        rows = self._query_rows(lambda: Request(k)) if self._as_queries else self._nearest_rows(k)
        return _to_matrix(list(self._shown(rows)), self._snapshot.next_id)

    def radius_graph(self, request: Request) -> Any:
        find = self._query_rows if self._as_queries else self._later_rows
        rows = list(self._shown(find(lambda: request)))
        return _to_matrix(rows, self._snapshot.next_id, mirror=not self._as_queries)

    def closest_pair(self) -> tuple[int, int, float]:
        if self._snapshot.size < 2:
            raise ValueError(
                f"a closest pair needs two objects; the index has {self._snapshot.size}"
            )
        best = (math.inf, -1, -1)
        find = self._query_rows if self._as_queries else self._later_rows
        rows = find(lambda: Request(1, radius=best[0]))  # the radius shrinks as rows come
        for id, others, distances in self._shown(rows):
            for other, distance in zip(others.tolist(), distances.tolist(), strict=True):
                best = min(best, (distance, min(id, other), max(id, other)))
            if best[0] == 0:
                break
        return best[1], best[2], best[0]

    def _nearest_rows(self, k: int) -> Iterator[Row]:
        """Each object's `k` nearest others. A distance is remembered until its other end's turn."""
        remembered: dict[tuple[int, int], dict[int, Match]] = defaultdict(dict)
        for id, place in self._places():
            search = self._search(place, Request(k), remembered.pop(place, {}), first_id=0)
            for (c, slot), distance in search.measured:
                if self._snapshot.shards[c].members.ids[slot] > id:
                    remembered[c, slot][id] = Match(distance, id, *place)
            yield search.row(id)

    def _later_rows(self, request: Callable[[], Request]) -> Iterator[Row]:
        """Each object's matches among those with a greater id, so that a pair is met only once."""
        for id, place in self._places():
            yield self._search(place, request(), {}, first_id=id + 1).row(id)

    def _query_rows(self, request: Callable[[], Request]) -> Iterator[Row]:
        """Each object's matches among all the others, by ordinary queries."""
        snapshot = self._snapshot
        for start in range(0, snapshot.size, _QUERIES_AT_ONCE):
            batch, (k, radius, *_) = slice(start, start + _QUERIES_AT_ONCE), request()
            points, with_itself = snapshot.members.points[batch], Request(k and k + 1, radius)
            answers = self._planner.answer(snapshot, points, with_itself, "time", self._workers)
            for id, answer in zip(snapshot.members.ids[batch].tolist(), answers, strict=True):
                others = answer.ids != id
                yield id, answer.ids[others][:k], answer.distances[others][:k]

    def _search(
        self, place: tuple[int, int], request: Request, known: dict[int, Match], first_id: int
    ) -> _MemberSearch:
        policy = self._planner.policy(self._snapshot, request, self._optimize)
        search = _MemberSearch(self._snapshot, place, request, policy, known, first_id)
        search.run()
        return search

    def _places(self) -> list[tuple[int, tuple[int, int]]]:
        """Every live id in order, with its shard and slot."""
        return sorted(
            (id, (c, slot))
            for c, shard in enumerate(self._snapshot.shards)
            for slot, id in enumerate(shard.members.ids.tolist())
            if shard.alive[slot]
        )

    def _shown(self, rows: Iterator[Row]) -> Iterator[Row]:
        with progress_bar("Neighbours", self._snapshot.size, self._progress) as advance:
            for row in rows:
                advance(1)
                yield row


def _to_matrix(rows: list[Row], size: int, mirror: bool = False) -> Any:
    """A CSR matrix with each row sorted by (distance, id), and zeros kept as entries."""
    from scipy.sparse import csr_matrix

    owners = np.repeat([id for id, _, _ in rows], [len(ids) for _, ids, _ in rows]).astype(int)
    others = np.concatenate([np.empty(0, int), *(ids for _, ids, _ in rows)])
    distances = np.concatenate([np.empty(0), *(distances for _, _, distances in rows)])
    if mirror:
        owners, others = np.append(owners, others), np.append(others, owners)
        distances = np.tile(distances, 2)
    order = np.lexsort((others, distances, owners))
    bounds = np.append(0, np.bincount(owners, minlength=size).cumsum())
    return csr_matrix((distances[order], others[order], bounds), shape=(size, size))
