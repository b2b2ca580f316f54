"""Hierarchical clustering within a number of distance calls.

An embedding predicts the distances that are not known. Each round drafts the tree on that mixture,
measures the pairs on which the draft is least sure, and fits the embedding again.
"""

import math
import sys
from collections.abc import Iterator

import numpy as np

from tspindex._memory import require_memory
from tspindex._progress import progress_bar
from tspindex._workers import one_job
from tspindex.clusters import dendrogram
from tspindex.clusters.agglomeration import AVERAGE, COMPLETE, WARD, agglomerate
from tspindex.clusters.doubts import Pairs, closest_calls
from tspindex.clusters.embedding import Embedding
from tspindex.clusters.evidence import Evidence
from tspindex.clusters.forecast import Forecast
from tspindex.graph import components
from tspindex.graph.edges import Edges, first_occurrences, taken
from tspindex.graph.partition import partition
from tspindex.joins.self_join import self_join
from tspindex.search.job import Job

METHODS = ("single", "average", "complete", "ward")
_AGGLOMERATED = {"average": AVERAGE, "complete": COMPLETE, "ward": WARD}

# Calls an object by default. An index with too few links makes up for what its build did not spend.
_CALLS_WITH_LINKS, _CALLS_WITHOUT = 64, 128
_FEWEST_LINKS = 24  # an object, to count as enough
# Before the first draft, near pairs get a share of the calls, or more until each object has so many
# pairs. More make the low merges surer, and leave less for the high ones.
_NEAR_SHARE, _NEAR_PAIRS = 1 / 8, 44
_ROUNDS = 10  # more let later calls be chosen better, and each takes as long as the first
_DIMENSIONS = 32  # of the embedding: more predict sequences better, and take longer. It is even
_SPARE = 1.3  # pairs chosen for each call, as some repeat
_HELD_OUT = 2**12  # pairs, on which the two kinds of embedding are compared
_REGION, _OUTSIDERS = 1024, 256  # objects among which near pairs are sought: more find more, slowly
_PAIRS_AT_ONCE = 2**18


def linkage(job: Job, method: str, max_calls: int | None) -> np.ndarray:
    """Return SciPy's linkage matrix."""
    snapshot, n = job.snapshot, job.snapshot.size
    links = snapshot.stored.links.size if snapshot.stored else 0
    has_links = links >= _FEWEST_LINKS * n
    is_exact = method == "single" and max_calls is None and snapshot.distance.is_metric
    if is_exact and snapshot.matrix is None:
        return dendrogram.from_merges(_exact_tree(job))
    calls = n * (max_calls or (_CALLS_WITH_LINKS if has_links else _CALLS_WITHOUT))
    total = min(calls, max(math.comb(n, 2) - links, 0))
    with progress_bar("Linkage", total, job.progress, "calls") as advance, one_job():
        evidence = Evidence(job, advance)
        if math.comb(n, 2) - evidence.known.size <= calls:
            return _from_every_pair(evidence, method)
        if method == "single":
            _connect(evidence)
        search = _TreeSearch(evidence, calls, np.random.default_rng(snapshot.settings.seed))
        merges = search.single() if method == "single" else search.merges(_AGGLOMERATED[method])
    return dendrogram.from_merges(merges)


def _exact_tree(job: Job) -> Edges:
    """Return the minimum spanning tree, which the connected graph of nearest neighbours holds."""
    with self_join(job) as join:
        graph = join.knn_graph(1, None, None, connected=True, with_self=False).tocoo()
    u, v = job.snapshot.ids.searchsorted(graph.coords)
    lengths = np.where(graph.data == sys.float_info.min, 0, graph.data)  # its stand-in for a zero
    return dendrogram.spanning_forest(job.snapshot.size, Edges(u, v, lengths))


def _from_every_pair(evidence: Evidence, method: str) -> np.ndarray:
    from scipy.cluster import hierarchy

    everyone, done = np.arange(evidence.n), 0
    pairs = math.comb(evidence.n, 2)
    require_memory(16 * pairs, "A linkage with calls for every pair", "Lower max_calls.")
    lengths = np.empty(pairs)  # of which SciPy makes a copy
    for rows in _in_parts(everyone, evidence.n):
        places, v = np.nonzero(rows[:, None] < everyone)
        part = evidence.known.block(rows, everyone)[places, v]
        if (is_new := np.isnan(part)).any():
            part[is_new] = evidence.meter.between(rows[places[is_new]], v[is_new])
        lengths[done : done + len(part)] = evidence.meter.distance.report(part)
        done += len(part)
    unit = math.ldexp(0.5, math.frexp(lengths.max())[1])  # so that Ward's squares stay finite
    return hierarchy.linkage(np.divide(lengths, unit, out=lengths), method) * [1, 1, unit, 1]


def _connect(evidence: Evidence) -> None:
    """Measure under one pair an object, so that the known pairs hold a spanning tree."""
    parents = components.singletons(evidence.n)
    components.unite(parents, *evidence.known.pairs()[:2])
    roots = np.unique(components.roots(parents))
    evidence.learn(roots[:-1], roots[1:])


class _TreeSearch:
    """The rounds, which make so many `calls` in all. Their distances are those that users see."""

    def __init__(self, evidence: Evidence, calls: int, rng: np.random.Generator) -> None:
        self._evidence, self._calls, self._rng = evidence, calls, rng
        self._report = evidence.meter.distance.report
        self._table = self._report(evidence.survey(self._left, rng))
        self._choose_embedding()

    def merges(self, method: int) -> Edges:
        """Settle the closest calls of one draft after another, and return the last draft."""
        self._seek_neighbours()
        for calls in self._rounds():
            forecast = self._forecast()
            draft = agglomerate(forecast, method)
            pairs = closest_calls(forecast, draft, method, math.ceil(_SPARE * calls), self._rng)
            if (unspent := calls - self._learn(pairs, calls)) > calls // 2:
                self._learn(self._near(unspent), unspent)
        u, v, heights = agglomerate(self._forecast(), method).merges
        return Edges(u, v, heights.clip(0) * self._unit)

    def single(self) -> Edges:
        """Measure pairs likely to shorten the spanning tree of the known ones, and return it."""
        self._seek_neighbours()
        for calls in self._rounds():
            tree = dendrogram.spanning_forest(self._evidence.n, self._known())
            self._learn(self._near(calls, dendrogram.Joins(tree)), calls)
        return dendrogram.spanning_forest(self._evidence.n, self._known())

    @property
    def _left(self) -> int:
        return self._calls - self._evidence.meter.calls

    @property
    def _unit(self) -> float:
        return self._embedding.unit**self._power

    def _rounds(self) -> Iterator[int]:
        """Yield the calls of each round."""
        for rounds_left in range(_ROUNDS, 0, -1):
            if calls := self._left // rounds_left:
                yield calls

    def _seek_neighbours(self) -> None:
        """Measure near pairs, in steps that each add about a third to what is known."""
        n, before = self._evidence.n, self._evidence.known.size
        wanted = min(max(_NEAR_PAIRS * n - before, int(_NEAR_SHARE * self._left)), self._left // 2)
        while calls := min(max(self._evidence.known.size // 3, 4 * n), wanted):
            self._learn(self._near(calls), calls)
            wanted -= calls
        if before < _FEWEST_LINKS * n:  # too few to have chosen well
            self._choose_embedding()

    def _known(self) -> Edges:
        u, v, lengths = self._evidence.known.pairs()
        return Edges(u, v, self._report(lengths))

    def _choose_embedding(self) -> None:
        """Embed the distances and their square roots, and keep whichever predicts them better.

        The roots suit what is like a squared distance, such as the cosine and often DTW.
        """
        pairs, trials = self._known(), []
        is_held_out = self._rng.random(len(pairs.u)) < min(_HELD_OUT / (len(pairs.u) or 1), 0.1)
        u, v, lengths = taken(pairs, is_held_out & (pairs.weight > 0))
        for power in (1, 2):
            seen, table = _rooted(taken(pairs, ~is_held_out), power), self._table ** (1 / power)
            embedding = Embedding(seen, table, _DIMENSIONS, self._rng)
            true, predicted = embedding.scaled(lengths ** (1 / power)), embedding.between(u, v)
            error = power * (abs(predicted - true) / (predicted + true)).sum()
            trials.append((error, power, embedding))
        # The power turns the embedding's distances into real ones.
        _, self._power, self._embedding = min(trials)
        self._embedding.fit(_rooted(pairs, self._power))

    def _forecast(self) -> Forecast:
        known, embedding, n = self._evidence.known, self._embedding, self._evidence.n
        known = known._replace(lengths=self._report(known.lengths) / self._unit)
        return Forecast(known, embedding.points[:n], embedding.heights[:n], self._power == 2)

    def _learn(self, pairs: Pairs, calls: int) -> int:
        """Measure the first so many of these pairs that are new, and return how many there were."""
        u, v = (ends[first_occurrences(*pairs)] for ends in pairs)
        new = np.flatnonzero(~self._evidence.known.has(u, v))[:calls]
        if len(new):
            new = new[np.argsort(u[new], kind="stable")]  # for a user's `one_to_many`
            self._evidence.learn(u[new], v[new])
            self._embedding.fit(_rooted(self._known(), self._power))
        return len(new)

    def _near(self, calls: int, joins: dendrogram.Joins | None = None) -> Pairs:
        """Choose each object's nearest unknown partners by prediction, the nearest first. With
        `joins`, nearness is relative to the height at which that tree joins the two.
        """
        n, each = self._evidence.n, math.ceil(2 * calls / self._evidence.n)
        places = self._embedding.points[:n] * self._rng.exponential(size=_DIMENSIONS)
        u, v, keys = [], [], []
        for region in partition(places.T, math.ceil(n / _REGION)):  # with other borders each time
            columns = np.union1d(region, self._rng.integers(n, size=_OUTSIDERS))
            for rows in _in_parts(region, len(columns)):
                block = self._embedding.block(rows, columns) ** self._power
                if joins:
                    heights = joins.block(rows, columns) / self._unit
                    block = np.divide(block, heights, out=block + np.inf, where=heights > 0)
                block[~np.isnan(self._evidence.known.block(rows, columns))] = np.inf
                best = np.argpartition(block, range(min(each, len(columns))))[:, :each]
                nearness = np.take_along_axis(block, best, axis=1)
                at, ranks = np.nonzero(nearness < np.inf)
                u.append(rows[at])
                v.append(columns[best[at, ranks]])
                keys.append(nearness[at, ranks] if joins else ranks + self._rng.random(len(at)))
        order = np.argsort(np.concatenate(keys), kind="stable")
        return np.concatenate(u)[order], np.concatenate(v)[order]


def _rooted(pairs: Edges, power: int) -> Edges:
    return pairs._replace(weight=pairs.weight ** (1 / power))


def _in_parts(rows: np.ndarray, width: int) -> list[np.ndarray]:
    return np.array_split(rows, min(math.ceil(len(rows) * width / _PAIRS_AT_ONCE), len(rows)))
