"""The searches that need no calibration: within a limit on calls, and for an insert's links."""

from functools import partial
from typing import Any

import numpy as np

from tspindex.cells.snapshot import Snapshot
from tspindex.engines.engine import Engine, Found, Request, search_each
from tspindex.engines.odds.model import shipped_model
from tspindex.engines.odds.search import LANDMARKS, OddsSearch
from tspindex.metrics.pace import Stride
from tspindex.metrics.searches import Steps, alone

_FOLLOWED = 16  # the nearest of an insert's known distances; the rest would tell little more


class Odds(Engine):
    saves_calls = True

    def accepts(self, snapshot: Snapshot, request: Request) -> bool:
        """Without links, or with every pair, the triangle bounds are the better guide."""
        if not snapshot.stored or not request.max_calls or request.max_calls >= snapshot.size:
            return False
        has_links = snapshot.stored.links.size > 0 and snapshot.matrix is None
        return has_links or not snapshot.settings.triangle

    def search(
        self, snapshot: Snapshot, queries: np.ndarray, request: Request, workers: int
    ) -> list[Found]:
        return search_each(partial(_search, snapshot, request), snapshot, queries, request, workers)


def _search(snapshot: Snapshot, request: Request, query: Any, stride: Stride) -> Steps[Found]:
    search = OddsSearch(snapshot, query, request, shipped_model(snapshot), stride)
    yield from search.start(max(LANDMARKS, (request.max_calls or 0) // 10))
    yield from search.run()
    return search.found()


def explore(
    snapshot: Snapshot, id: int, known: tuple[np.ndarray, np.ndarray], k: int, calls: int
) -> tuple[np.ndarray, np.ndarray]:
    """The ids and distances that a search for the `k` nearest to a member measures in `calls`.

    It measures none of the landmarks, nor of the ids whose distances are `known`.
    """
    stored, (ids, lengths) = snapshot.built, known
    number, slot = stored.shards.locate(id)
    point, request = snapshot.objects.point_of(id), Request(k, max_calls=calls)
    meter = snapshot.meter()
    search = OddsSearch(snapshot, point, request, shipped_model(snapshot), meter.stride())
    search.start_from(stored.shards[number].table[:, slot])
    for other in (id, *ids.tolist(), *stored.landmarks.ids.tolist()):
        search.skip(other)
    nearest = np.lexsort((ids, lengths))[: max(k, _FOLLOWED)]
    for other, length in zip(ids[nearest].tolist(), lengths[nearest].tolist(), strict=True):
        search.learn(other, length)
    alone(meter, search.run())
    new = search.answer.matches[len(nearest) :]
    return np.array([m.id for m in new], np.int64), np.array([m.distance for m in new], np.float64)
