"""The searches that need not be exact: to a recall, within a limit, and for an insert's links."""

from functools import partial

import numpy as np

from tspindex.cells.snapshot import Probe, Snapshot
from tspindex.engines.engine import Engine, Found, Request, search_each
from tspindex.engines.odds.calibration import Kind
from tspindex.engines.odds.learning import Calibrations
from tspindex.engines.odds.model import shipped_model
from tspindex.engines.odds.search import LANDMARKS, OddsSearch
from tspindex.engines.odds.trials import can_stop_early
from tspindex.engines.pivots.engine import Pivots
from tspindex.engines.scan.bounded import scan_each
from tspindex.metrics.pace import Stride
from tspindex.metrics.searches import Steps, alone
from tspindex.objects import object_array

_FOLLOWED = 16  # the nearest of an insert's known distances; the rest would tell little more


class Odds(Engine):
    saves_calls = True

    def __init__(self) -> None:
        self.calibrations = Calibrations()
        self._pivots = Pivots()

    def accepts(self, snapshot: Snapshot, request: Request) -> bool:
        """Accept a search that may stop early, unless the triangle bounds are the better guide.

        They are without links, unless `calibrate` has found otherwise.
        """
        if not (stored := snapshot.stored) and not snapshot.features:
            return False
        is_guided = not snapshot.prunes or (stored and stored.links.size)
        if can_stop_early(snapshot, request):
            return bool(is_guided or self.calibrations.get(snapshot, Kind(request.k or 0)))
        return bool(is_guided) and (request.max_calls or snapshot.size) < snapshot.size

    def search(
        self, snapshot: Snapshot, queries: np.ndarray, request: Request, workers: int
    ) -> list[Found]:
        if not can_stop_early(snapshot, request):
            search = partial(_search, snapshot, request._replace(recall=None))
            return search_each(search, snapshot, snapshot.probes(queries), request, workers)

        return self.calibrations.answer(
            snapshot, queries, request, workers, partial(self.exactly, snapshot, workers)
        )

    def exactly(
        self, snapshot: Snapshot, workers: int, probes: list[Probe], request: Request
    ) -> list[Found]:
        """Give the exact answers, with the fewest calls."""
        if not snapshot.prunes:
            return scan_each(snapshot, probes, request, workers)
        return self._pivots.search(
            snapshot, object_array([probe.point for probe in probes]), request, workers
        )


def _search(snapshot: Snapshot, request: Request, query: Probe, stride: Stride) -> Steps[Found]:
    search = OddsSearch(snapshot, query, request, shipped_model(snapshot), stride)
    yield from search.start(max(LANDMARKS, (request.max_calls or 0) // 10))
    yield from search.run()
    return search.found()


def explore(
    snapshot: Snapshot, id: int, known: tuple[np.ndarray, np.ndarray], k: int, calls: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return the ids and distances that a search for the `k` nearest to a member measures.

    It makes so many `calls`, to none of the landmarks, nor of the ids whose distances are `known`.
    """
    stored, (ids, lengths), meter = snapshot.built, known, snapshot.meter()
    number, slot = stored.shards.locate(id)
    query, request = snapshot.probe_of(id), Request(k, max_calls=calls)
    search = OddsSearch(snapshot, query, request, shipped_model(snapshot), meter.stride())
    search.start_from(
        stored.shards[number].table[:, slot], (id, *ids.tolist(), *stored.landmarks.ids.tolist())
    )
    nearest = np.lexsort((ids, lengths))[: max(k, _FOLLOWED)]
    for other, length in zip(ids[nearest].tolist(), lengths[nearest].tolist(), strict=True):
        search.learn(other, length)
    alone(meter, search.run())
    new = search.answer.matches[len(nearest) :]
    return np.array([m.id for m in new], np.int64), np.array([m.distance for m in new], np.float64)
