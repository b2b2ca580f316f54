"""Near pairs by queries, under a native metric. They need no stored distances."""

from collections.abc import Callable, Iterator

import numpy as np

from tspindex._progress import Show
from tspindex._workers import worker_count
from tspindex.cells.snapshot import Snapshot
from tspindex.clusters.claims import Claims
from tspindex.clusters.job import Job
from tspindex.engines.engine import Found, Request
from tspindex.engines.scan.scanners import scan_wanted
from tspindex.graph.edges import Edges, taken
from tspindex.objects.members import Collection
from tspindex.search.planner import Planner

_BLOCK = 256  # turns played together: more are quicker to ask for, and slower to compare
_FEWEST_QUERIES, _MOST_MATCHES = 16, 2**22  # of one batch, should every object match


def claim(job: Job, radius: float, claims: Claims, end: int, show: Show) -> None:
    """Play the turns before `end`, a block at a time. A scan of the block tells which of it are
    centres, and only those are asked for among the other objects.
    """
    pool, waiting, size = _Pool(job, Request(radius=radius)), claims.waiting(), 1
    while len(block := waiting[:size][claims.turns[waiting[:size]] < end]):
        if 2 * len(waiting) < pool.size:
            pool = _Pool(job, Request(radius=radius), waiting)
        for pairs in pool.matches(_centres_among(job, radius, block)):
            claims.hear(taken(pairs, claims.turns[pairs.u] < claims.turns[pairs.v]))
            claims.play_until(int(claims.turns[pairs.u].max(initial=claims.next_turn - 1)) + 1)
        claims.play_until(int(claims.turns[block[-1]]) + 1)
        waiting, size = claims.waiting(), min(2 * size, _BLOCK)
        show(1 - len(waiting) / len(claims.order))


def find_pairs(
    job: Job, radius: float, cliques: np.ndarray, hear: Callable[[Edges], None], show: Show
) -> None:
    """Let `hear` know of each near pair once, but for those with one number in `cliques`."""
    sizes, n = np.bincount(cliques), len(cliques)
    is_loose, crowds = sizes[cliques] == 1, np.flatnonzero(sizes > 1)
    for pairs in _Pool(job, Request(radius=radius)).matches(np.flatnonzero(is_loose)):
        hear(taken(pairs, (pairs.u < pairs.v) | ~is_loose[pairs.v]))
        show(pairs.u.max(initial=0) / n)
    for crowd in crowds[:-1]:
        pool = _Pool(job, Request(radius=radius), np.flatnonzero(~is_loose & (cliques > crowd)))
        for pairs in pool.matches(np.flatnonzero(cliques == crowd)):
            hear(pairs)
            show(0)


def nearest_among(job: Job, centres: np.ndarray, advance: Callable[[int], None]) -> np.ndarray:
    """Each object's nearest centre, ties to the lowest. A centre is its own."""
    nearest = np.arange(job.snapshot.size)
    for pairs in _Pool(job, Request(1), centres).matches(np.setdiff1d(nearest, centres)):
        nearest[pairs.u] = pairs.v
        advance(len(pairs.u))
    return nearest


def _centres_among(job: Job, radius: float, block: np.ndarray) -> np.ndarray:
    members, everyone = job.snapshot.members.take(block), np.arange(len(block))
    request, workers = Request(radius=radius), worker_count(job.workers)
    answers = scan_wanted(
        job.snapshot.distance, members._replace(ids=everyone), members.points, request, workers
    )
    pairs, claims = _as_pairs(everyone, answers, everyone), Claims(everyone)
    claims.hear(taken(pairs, pairs.u < pairs.v))
    claims.play_until(len(block))
    return block[~claims.claimed]


class _Pool:
    """The objects at some positions, or all, as an index to query."""

    def __init__(self, job: Job, request: Request, positions: np.ndarray | None = None) -> None:
        self._job, self._request = job, request._replace(for_time=True)
        self._snapshot, self._planner = job.snapshot, job.planner
        if positions is not None:
            whole = job.snapshot
            objects = Collection([whole.members.take(np.sort(positions))], whole.next_id)
            self._snapshot = Snapshot(whole.encoder, whole.settings, objects)
            self._planner = Planner()
        self.size = self._snapshot.size

    def matches(self, rows: np.ndarray) -> Iterator[Edges]:
        """Of these objects in turn, a batch at a time."""
        members = self._job.snapshot.members
        step = min(max(_MOST_MATCHES // self.size, _FEWEST_QUERIES), _BLOCK)
        for batch in np.split(rows, range(step, len(rows), step)) if len(rows) else []:
            answers = self._planner.answer(
                self._snapshot, members.points[batch], self._request, self._job.workers
            )
            yield _as_pairs(batch, answers, members.ids)


def _as_pairs(rows: np.ndarray, answers: list[Found], ids: np.ndarray) -> Edges:
    return Edges(
        rows.repeat([len(answer.ids) for answer in answers]),
        ids.searchsorted(np.concatenate([answer.ids for answer in answers])),
        np.concatenate([answer.distances for answer in answers]),
    )
