"""Looking around a member of the index for near objects to link it with."""

import numpy as np

from tspindex.cells.snapshot import Snapshot
from tspindex.engines.engine import Request
from tspindex.engines.pivots.policy import Policy
from tspindex.engines.pivots.search import Search

_FREE_PIVOTS = 12  # the nearest of the known distances; the rest would tell little more


class _Roaming(Policy):
    pull = 0.4  # pairs that only look near make good links too: they are what a query must rule out


def explore(
    snapshot: Snapshot, id: int, known: tuple[np.ndarray, np.ndarray], k: int, calls: int
) -> tuple[np.ndarray, np.ndarray]:
    """The ids and distances that a search for the `k` nearest to a member measures in `calls`.

    It measures none of the landmarks, nor of the ids whose distances are `known`.
    """
    stored, (ids, lengths) = snapshot.built, known
    number, slot = stored.shards.locate(id)
    nearest = np.lexsort((ids, lengths))
    given = {id, *ids.tolist(), *stored.landmarks.ids.tolist()}
    request = Request(k, where=lambda other: other not in given, max_calls=calls)
    search = Search(snapshot, snapshot.objects.point_of(id), request, _Roaming())
    search.know_landmarks(
        stored.shards[number].table[:, slot].astype(float) * stored.landmarks.unit
    )
    search.know(ids[nearest], lengths[nearest], pivots=_FREE_PIVOTS)
    search.run()
    new = [match for match in search.answer.matches if match.id not in given]
    return np.array([m.id for m in new], np.int64), np.array([m.distance for m in new], np.float64)
