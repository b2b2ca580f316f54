"""Which scanner goes with which distance."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from tspindex.engines.engine import Found, Request
from tspindex.engines.scan.bits import BitScanner
from tspindex.engines.scan.copies import DistinctScanner, has_many_copies
from tspindex.engines.scan.edits import EditScanner, RelativeScanner
from tspindex.engines.scan.rows import RowScanner
from tspindex.engines.scan.scanner import Scanner
from tspindex.engines.scan.sets import SetScanner
from tspindex.engines.scan.terms import TermScanner
from tspindex.metrics.bits import BitDistance
from tspindex.metrics.distance import Distance
from tspindex.metrics.edits import EditDistance, RelativeDistance
from tspindex.metrics.rows import CosineDistance, RowDistance, TermDistance
from tspindex.metrics.sets import SetDistance
from tspindex.objects.members import Members

_SCANNERS: dict[type[Distance], Callable[[Any, np.ndarray], Scanner]] = {
    EditDistance: EditScanner,
    RelativeDistance: RelativeScanner,
    RowDistance: RowScanner,
    CosineDistance: RowScanner,
    TermDistance: TermScanner,
    BitDistance: BitScanner,
    SetDistance: SetScanner,
}


def has_scanner(distance: Distance) -> bool:
    return type(distance) in _SCANNERS


def scanner_of(distance: Distance, points: np.ndarray) -> Scanner:
    make = partial(_SCANNERS[type(distance)], distance)
    pays_for_ties = isinstance(distance, RowDistance | SetDistance)
    return (
        DistinctScanner(make, points) if pays_for_ties and has_many_copies(points) else make(points)
    )


def scan_wanted(
    distance: Distance, members: Members, queries: np.ndarray, request: Request, workers: int
) -> list[Found]:
    """Scan the members that the request wants, with a scanner made for this call alone."""
    if request.where:
        members = members.take(request.wants(members.ids))
    if not (calls := len(members.ids)):
        return [Found(members.ids[:0], np.empty(0), 0) for _ in queries]
    answers = scanner_of(distance, members.points)(queries, request.k, request.radius, workers)
    return [Found(members.ids[positions], distances, calls) for positions, distances in answers]
