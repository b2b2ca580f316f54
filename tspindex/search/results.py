"""What a query returns."""

from collections.abc import Iterator
from typing import Any, NamedTuple, overload

import numpy as np

from tspindex._errors import brief
from tspindex.cells.snapshot import Snapshot
from tspindex.engines.engine import Found

_ROWS_SHOWN = 10


class Neighbor(NamedTuple):
    """One match, as the named tuple ``(id, distance, object, label)``. A missing label is None.

    Examples
    --------
    >>> from tspindex import Index
    >>> Index({"pet": "cat"}, "levenshtein").knn("cart")[0]
    Neighbor(id=0, distance=1.0, object='cat', label='pet')
    """

    id: int
    distance: float
    object: Any
    label: Any


class Expected(NamedTuple):
    """What a calibrated query can expect: the share of its true neighbours, and its calls."""

    recall: float
    calls: float


class Neighbors:
    """The answer to a query: a sequence of `Neighbor`, sorted by (distance, id).

    Attributes
    ----------
    ids, distances : numpy.ndarray
        Arrays of int64 and float64.
    objects, labels : list
        Those of the matches.
    calls : int
        The distances measured, batched and cached ones included, and those that a `cutoff` ended.
        A scan counts every object.
    exact : bool
        False only if `recall` or `max_calls` ended the search before it had proved its answer.

    Examples
    --------
    >>> from tspindex import Index
    >>> answer = Index(["cat", "dog", "cart"], "levenshtein").knn("card", k=2)
    >>> answer.ids, answer.distances, answer.objects
    (array([2, 0]), array([1., 2.]), ['cart', 'cat'])
    """

    __slots__ = ("calls", "distances", "exact", "ids", "labels", "objects")

    def __init__(
        self,
        ids: np.ndarray,
        distances: np.ndarray,
        objects: list[Any],
        labels: list[Any],
        calls: int,
        exact: bool = True,
    ) -> None:
        self.ids = ids
        self.distances = distances
        self.objects = objects
        self.labels = labels
        self.calls = calls
        self.exact = exact

    def __len__(self) -> int:
        return len(self.ids)

    def __iter__(self) -> Iterator[Neighbor]:
        return map(Neighbor, self.ids.tolist(), self.distances.tolist(), self.objects, self.labels)

    @overload
    def __getitem__(self, i: int) -> Neighbor: ...
    @overload
    def __getitem__(self, i: slice) -> list[Neighbor]: ...
    def __getitem__(self, i: int | slice) -> Neighbor | list[Neighbor]:
        if isinstance(i, slice):
            return list(self)[i]
        return Neighbor(int(self.ids[i]), float(self.distances[i]), self.objects[i], self.labels[i])

    def __repr__(self) -> str:
        lines = [f"Neighbors({len(self)} found, calls={self.calls}, exact={self.exact})"]
        for i in range(min(len(self), _ROWS_SHOWN)):
            id, distance, obj, label = self[i]
            named = "" if label is None else f" label={brief(label)}"
            lines.append(f"  id={id}{named} distance={distance:.6g} {brief(obj)}")
        if len(self) > _ROWS_SHOWN:
            lines.append(f"  ... and {len(self) - _ROWS_SHOWN} more")
        return "\n".join(lines)


def with_objects(snapshot: Snapshot, answers: list[Found]) -> list[Neighbors]:
    """Add the objects and labels to the answers, with one lookup for them all."""
    ids = np.concatenate([answer.ids for answer in answers], dtype=np.int64)
    members, results, start = snapshot.members_of(ids), [], 0
    objects, labels = members.objects.tolist(), members.labels.tolist()
    for own, distances, calls, exact in answers:
        part = slice(start, start := start + len(own))
        own = own.astype(np.int64, copy=False)
        results.append(Neighbors(own, distances, objects[part], labels[part], calls, exact))
    return results
