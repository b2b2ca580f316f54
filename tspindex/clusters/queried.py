"""Near pairs by queries, under a native metric. They need no stored distances."""

from collections.abc import Callable

import numpy as np

from tspindex._progress import Show
from tspindex._workers import worker_count
from tspindex.clusters.claims import Claims
from tspindex.engines.engine import Request
from tspindex.engines.scan.scanners import scan_wanted
from tspindex.graph.edges import Edges, taken
from tspindex.joins.targets import QUERIES_AT_ONCE, Targets, as_pairs
from tspindex.search.job import Job

_BLOCK = 256  # turns played together: more are quicker to ask for, and slower to compare
_FEWEST_QUERIES, _MOST_MATCHES = 16, 2**22  # of one batch, should every object match


def claim(job: Job, radius: float, claims: Claims, end: int, show: Show) -> None:
    """Play the turns before `end`, a block at a time. A scan of the block tells which of it are
    centres, and only those are asked for among the other objects.
    """
    targets, waiting, size = _targets(job), claims.waiting(), 1
    while len(block := waiting[:size][claims.turns[waiting[:size]] < end]):
        if 2 * len(waiting) < targets.size:
            targets = _targets(job, waiting)
        for pairs in targets.matches(_centres_among(job, radius, block), Request(radius=radius)):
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
    for pairs in _targets(job).matches(np.flatnonzero(is_loose), Request(radius=radius)):
        hear(taken(pairs, (pairs.u < pairs.v) | ~is_loose[pairs.v]))
        show(pairs.u.max(initial=0) / n)
    for crowd in crowds[:-1]:
        targets = _targets(job, np.flatnonzero(~is_loose & (cliques > crowd)))
        for pairs in targets.matches(np.flatnonzero(cliques == crowd), Request(radius=radius)):
            hear(pairs)
            show(0)


def nearest_among(job: Job, centres: np.ndarray, advance: Callable[[int], None]) -> np.ndarray:
    """Each object's nearest centre, ties to the lowest. A centre is its own."""
    nearest = np.arange(job.snapshot.size)
    for pairs in _targets(job, centres).matches(np.setdiff1d(nearest, centres), Request(1)):
        nearest[pairs.u] = pairs.v
        advance(len(pairs.u))
    return nearest


def _centres_among(job: Job, radius: float, block: np.ndarray) -> np.ndarray:
    members, everyone = job.snapshot.members.take(block), np.arange(len(block))
    request, workers = Request(radius=radius), worker_count(job.workers)
    answers = scan_wanted(
        job.snapshot.distance, members._replace(ids=everyone), members.points, request, workers
    )
    pairs, claims = as_pairs(everyone, answers, everyone), Claims(everyone)
    claims.hear(taken(pairs, pairs.u < pairs.v))
    claims.play_until(len(block))
    return block[~claims.claimed]


def _targets(job: Job, positions: np.ndarray | None = None) -> Targets:
    """Return targets whose batches fit in memory, even if every object matches."""
    fitting = _MOST_MATCHES // (job.snapshot.size if positions is None else len(positions))
    return Targets(job, positions, min(max(fitting, _FEWEST_QUERIES), QUERIES_AT_ONCE))
