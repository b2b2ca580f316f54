"""The choice of medoids, from few distances.

An embedding predicts the distances that are not known. Each round, FasterPAM chooses among some
promising candidates on those predictions. Then the pairs that matter most to that choice are
measured: all those of the medoids, and smaller samples for less promising candidates.
"""

import math
from collections.abc import Iterator

import numpy as np

from tspindex.cells.survey import draw_far
from tspindex.clusters.embedding import Embedding
from tspindex.clusters.evidence import Evidence
from tspindex.clusters.swaps import best_medoids
from tspindex.graph.partition import partition

_ROUNDS = 6  # more let later calls be chosen better, and each takes as long as the first
_RESTARTS = 2  # of FasterPAM from random medoids, in each round
_FEWEST_CANDIDATES, _CANDIDATES_PER_MEDOID = 512, 8  # FasterPAM's matrix has as many rows
_MOST_TOGETHER = 128  # medoids: more are chosen a region at a time, so that matrix stays small
_PROMISING_SHARE = 0.6  # of the candidates. The rest are random, and may start a new cluster
_JUDGES = 128  # members of a cluster, by whose distances its candidates are ranked
_DIMENSIONS = 24  # of the embedding: more fit the measured pairs better, and need more of them
_PREDICTIONS_AT_ONCE = 2**18


def choose_medoids(evidence: Evidence, k: int, calls: int, rng: np.random.Generator) -> np.ndarray:
    """Return the positions of `k` medoids, chosen with at most so many `calls` in all."""
    everyone = np.arange(n := evidence.n)
    if n <= _FEWEST_CANDIDATES and n * (n - 1) // 2 - evidence.known.size <= calls:
        evidence.learn(*np.nonzero(np.triu(np.isnan(evidence.known.block(everyone, everyone)))))
        matrix = evidence.known.block(everyone, everyone)
        return best_medoids(matrix / (matrix.max() or 1), k, _ROUNDS * _RESTARTS, rng)
    embedding = Embedding(evidence.known.pairs(), evidence.survey(calls, rng), _DIMENSIONS, rng)
    search = _MedoidSearch(evidence, embedding, k, rng)
    for rounds_left in range(_ROUNDS, 0, -1):
        search.improve()
        search.measure((calls - evidence.meter.calls) // rounds_left)
    search.improve()
    return search.medoids


class _MedoidSearch:
    def __init__(
        self, evidence: Evidence, embedding: Embedding, k: int, rng: np.random.Generator
    ) -> None:
        self._evidence, self._embedding, self._rng = evidence, embedding, rng
        self._everyone = np.arange(evidence.n)
        self.medoids = self._seeds(k)
        self._regions: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []

    def improve(self) -> None:
        """Choose again, in regions whose borders move from one round to the next."""
        owners, merits = self._clusters()
        places = self._embedding.points[self.medoids]
        places = places * self._rng.exponential(size=places.shape[1])
        self._regions = []
        for part in partition(places.T, math.ceil(len(places) / _MOST_TOGETHER)):
            members = np.flatnonzero(np.isin(owners, part))
            candidates = self._candidates(members, merits[members], len(part))
            costs = self._costs(members, candidates)
            chosen = best_medoids(costs, len(part), _RESTARTS, self._rng)
            self.medoids[part] = candidates[chosen]
            self._regions.append((members, candidates, chosen))

    def measure(self, calls: int) -> None:
        """Measure objects against the candidates that would be their nearest medoid or second."""
        if not calls:
            return
        firsts, seconds = [], []
        for members, candidates, chosen in self._regions:
            ranks = np.arange(1.0, len(candidates) + 1)
            ranks[chosen] = 0
            for rows, estimates, is_known in self._estimates(members, candidates):
                second = np.sort(estimates[:, chosen], axis=1)[:, :2].max(axis=1, keepdims=True)
                columns, places = np.nonzero(((estimates <= second) & ~is_known).T)
                # So the share of a candidate's pairs that is measured falls as 1 / rank.
                order = np.argsort(ranks[columns] * self._rng.random(len(columns)), kind="stable")
                wanted = np.sort(order[: calls * len(rows) // self._evidence.n])
                firsts.append(candidates[columns[wanted]])
                seconds.append(rows[places[wanted]])
        self._evidence.learn(np.concatenate(firsts), np.concatenate(seconds))
        self._embedding.fit(self._evidence.known.pairs())

    def _seeds(self, k: int) -> np.ndarray:
        seeds, gaps = np.empty(k, np.int64), np.full(len(self._everyone), np.inf)
        for i in range(k):
            seeds[i] = draw_far(gaps, seeds[:i], self._rng)
            gaps = np.minimum(gaps, self._embedding.block(seeds[i : i + 1], self._everyone)[0])
        return seeds

    def _clusters(self) -> tuple[np.ndarray, np.ndarray]:
        """Return each object's place in `medoids`, and a merit that is low for a good medoid."""
        blocks = self._estimates(self._everyone, self.medoids)
        owners = np.concatenate([estimates.argmin(axis=1) for _, estimates, _ in blocks])
        owners[self.medoids] = np.arange(len(self.medoids))
        merits = np.empty(len(owners))
        for members in np.split(
            np.argsort(owners, kind="stable"), np.bincount(owners).cumsum()[:-1]
        ):
            totals = self._embedding.block(members, self._rng.permutation(members)[:_JUDGES])
            order = np.argsort(totals.sum(axis=1), kind="stable")
            merits[members[order]] = np.arange(len(members)) / math.sqrt(len(members))
        merits[self.medoids] = -1
        return owners, merits

    def _candidates(self, members: np.ndarray, merits: np.ndarray, k: int) -> np.ndarray:
        """Choose members to try as medoids, the most promising first, and so the present `k`."""
        count = max(_FEWEST_CANDIDATES, _CANDIDATES_PER_MEDOID * k)
        ranked = members[np.argsort(merits, kind="stable")]
        self._rng.shuffle(ranked[int(_PROMISING_SHARE * count) :])
        return ranked[:count]

    def _costs(self, members: np.ndarray, candidates: np.ndarray) -> np.ndarray:
        """Return what the members would pay to each candidate, a row for each. To keep it small,
        all the members with the same nearest candidate share a column.
        """
        from scipy.sparse import coo_array

        costs = np.zeros((len(candidates), len(candidates)))
        for rows, estimates, _ in self._estimates(members, candidates):
            entries = np.ones(len(rows)), (estimates.argmin(axis=1), np.arange(len(rows)))
            costs += coo_array(entries, shape=(len(candidates), len(rows))) @ estimates
        return np.ascontiguousarray(costs.T)

    def _estimates(
        self, rows: np.ndarray, columns: np.ndarray
    ) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Yield the rows in parts, with their distances to the columns and which are measured."""
        for part in np.array_split(
            rows, math.ceil(len(rows) * len(columns) / _PREDICTIONS_AT_ONCE)
        ):
            estimates = self._embedding.block(part, columns)
            known = self._evidence.known.block(part, columns)
            is_known = ~np.isnan(known)
            estimates[is_known] = self._embedding.scaled(known[is_known])
            yield part, estimates, is_known
