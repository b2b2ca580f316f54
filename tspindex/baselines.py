"""The classic methods, to compare an `Index` with. They always save calls, not time, and meet any
`recall` by an exact answer.
"""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from tspindex._arguments import whole_number
from tspindex._memory import require_memory
from tspindex._progress import progress_bar
from tspindex.cells.landmarks import NO_LANDMARKS, check_triangles
from tspindex.cells.settings import Settings
from tspindex.cells.shard import Shard, Spanners, Triangle
from tspindex.cells.snapshot import Snapshot
from tspindex.cells.stored import Shards, Stored
from tspindex.cells.survey import Survey, random_survey
from tspindex.engines.engine import Found, Request, search_each
from tspindex.engines.pivots.answer import Answer, Match
from tspindex.engines.pivots.policy import Policy
from tspindex.engines.pivots.search import search
from tspindex.engines.scan.engine import NativeScan
from tspindex.engines.scan.scanners import has_scanner
from tspindex.graph import codes
from tspindex.metrics.axioms import require_triangle, spot_check
from tspindex.metrics.distance import Distance
from tspindex.metrics.meter import Meter
from tspindex.metrics.pace import Stride
from tspindex.metrics.pairwise import Pairwise, all_whole
from tspindex.metrics.searches import Ask, Steps, together
from tspindex.named.registry import resolve
from tspindex.objects.encoder import Encoder
from tspindex.objects.intake import admit, labelled
from tspindex.objects.members import Collection, Members
from tspindex.search.queries import Queries

__all__ = ["AESA", "LAESA", "Scan"]

_CHECKED_ROWS = 32
_BUILD_BYTES_PER_PAIR = 12


class _OneCell(Queries):
    def _answer(self, snapshot: Snapshot, points: np.ndarray, request: Request) -> list[Found]:
        def search_one(query: Any, stride: Stride) -> Steps[Found]:
            return search(snapshot, query, request, Policy(), stride)

        return search_each(search_one, snapshot, points, request, workers=1)

    def _store(
        self,
        encoder: Encoder,
        members: Members,
        spanners: Spanners,
        calls: int,
        survey: Survey | None = None,
    ) -> None:
        n = len(members.ids)
        landmarks = survey.landmarks(members) if survey else NO_LANDMARKS
        table = landmarks.tabulate(survey.distances if survey else np.empty((0, n)))
        stored = Stored(landmarks, Shards([Shard.of(members.ids, table, spanners)] if n else []))
        self._snapshot = Snapshot(encoder, Settings(), Collection([members], n), stored, calls)


class Scan(_OneCell):
    """Brute force: measure every object, in compiled code or by the metric's `cutoff` if it can.

    Parameters
    ----------
    objects, metric
        As for `Index`.

    Examples
    --------
    >>> Scan(["cat", "bat", "dog"], "levenshtein").knn("dig").objects
    ['dog']
    """

    def __init__(self, objects: Iterable[Any], metric: Any) -> None:
        encoder, members = admit(resolve(metric), *labelled(objects))
        self._store(encoder, members, Spanners(None, 0.0, False), 0)

    def _answer(self, snapshot: Snapshot, points: np.ndarray, request: Request) -> list[Found]:
        if has_scanner(snapshot.distance) and not request.where and not request.max_calls:
            return self._native.search(snapshot, points, request, workers=1)
        scans = [_plain_scan(snapshot, point, request) for point in points]
        return together(snapshot.meter(), scans, snapshot.size)

    @cached_property
    def _native(self) -> NativeScan:
        return NativeScan()


class AESA(_OneCell):
    """Vidal's method: store the distance of every pair, in two bytes, for the cheapest queries.

    Parameters
    ----------
    objects, metric, progress
        As for `Index`.

    Raises
    ------
    NotAMetricError
        If the metric has triangle=False, or is seen to break a rule.
    MemoryError
        Before any pair is measured, if they cannot all fit.

    Examples
    --------
    >>> AESA(range(100), lambda a, b: abs(a - b)).knn(41.7).ids
    array([42])
    """

    def __init__(
        self, objects: Iterable[Any], metric: Any, *, progress: bool | None = None
    ) -> None:
        encoder, members = admit(resolve(metric), *labelled(objects))
        require_triangle(encoder.distance, "AESA")
        n = len(members.ids)
        pairs = n * (n - 1) // 2
        require_memory(
            _BUILD_BYTES_PER_PAIR * pairs,
            f"AESA on {n:,} objects",
            "Index and LAESA need memory linear in the number of objects",
        )
        calls, weights = spot_check(encoder.distance, members.points), np.empty(pairs)
        with progress_bar("Distances", pairs, progress) as advance:
            distances = Pairwise(encoder.distance, members.points, advance=advance)
            for first, rows in distances.lower_triangle():
                for i, row in enumerate(rows, first):
                    weights[i * (i - 1) // 2 :][:i] = row[:i]
        _check_some_triangles(encoder.distance, members.points, weights)
        spanners = Spanners(Triangle(*codes.encode(weights)), distances.longest, distances.whole)
        self._store(encoder, members, spanners, calls + distances.calls)


class LAESA(_OneCell):
    """Mico, Oncina and Vidal's method: store only the distances to some random objects.

    Parameters
    ----------
    objects, metric, seed, progress
        As for `Index`.
    landmarks : int
        How many. Each costs a call and four bytes an object.

    Raises
    ------
    NotAMetricError
        As for `AESA`.

    Examples
    --------
    >>> LAESA(range(100), lambda a, b: abs(a - b), landmarks=4).within(41.7, 1).ids
    array([42, 41])
    """

    def __init__(
        self,
        objects: Iterable[Any],
        metric: Any,
        landmarks: int = 64,
        *,
        seed: int = 0,
        progress: bool | None = None,
    ) -> None:
        count = whole_number("landmarks", landmarks, 1)
        seed = whole_number("seed", seed, 0)
        encoder, members = admit(resolve(metric), *labelled(objects))
        require_triangle(encoder.distance, "LAESA")
        count = min(count, len(members.ids))
        with progress_bar("Landmarks", count * len(members.ids), progress) as advance:
            survey = random_survey(
                Meter(encoder.distance, members.points, advance=advance), count, seed
            )
        spanners = Spanners(None, 0.0, all_whole(survey.distances))
        self._store(encoder, members, spanners, survey.calls, survey)


def _check_some_triangles(distance: Distance, points: np.ndarray, weights: np.ndarray) -> None:
    everyone = np.arange(len(points))
    some = everyone[:: 1 + len(points) // _CHECKED_ROWS]
    i, j = np.maximum.outer(some, everyone), np.minimum.outer(some, everyone)
    rows = np.zeros(i.shape)
    rows[i > j] = weights[(i * (i - 1) // 2 + j)[i > j]]
    check_triangles(distance, points, some, rows)


def _plain_scan(snapshot: Snapshot, query: Any, request: Request) -> Steps[Found]:
    """Measure the objects in growing batches, whose cutoff is the radius so far. Ids are positions
    here.
    """
    members, answer = snapshot.members, Answer(snapshot, request)
    wanted = members.ids[request.wants(members.ids)]
    affordable, start = wanted[: request.max_calls], 0
    traits = snapshot.distance.traits
    first = None if traits.batches and not traits.has_cutoff else request.k
    while start < len(affordable):
        batch = affordable[start : 2 * start + (first or len(affordable))]
        distances, _ = yield Ask(query, members.points[batch], answer.cutoff)
        for i in answer.promising(distances):
            answer.offer(Match(float(distances[i]), int(batch[i])))
        start += len(batch)
    return answer.found(len(affordable), exact=len(affordable) == len(wanted))
