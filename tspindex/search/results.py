"""What a query returns."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from tspindex._errors import brief
from tspindex.cells.snapshot import Snapshot
from tspindex.engines.engine import Found

_ROWS_SHOWN = 10


class Neighbor(NamedTuple):
    """One match. `label` is None for an object that was given none."""

    id: int
    distance: float
    object: Any
    label: Any


class Neighbors:
    """The answer to a query, sorted by (distance, id): a sequence of `Neighbor`.

    Attributes
    ----------
    ids, distances : numpy.ndarray
    objects, labels : list
    calls : int
        Distance evaluations of this query, batched and cut-off ones included.
    exact : bool
        False only if `recall` or `max_calls` ended the search before it had proved its answer.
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

    def __getitem__(self, i: int | slice) -> Any:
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
    """Looks up the objects of all the answers at once."""
    ids = np.concatenate([answer.ids for answer in answers], dtype=np.int64)
    members, results, start = snapshot.members_of(ids), [], 0
    objects, labels = members.objects.tolist(), members.labels.tolist()
    for own, distances, calls, exact in answers:
        part = slice(start, start := start + len(own))
        own = own.astype(np.int64, copy=False)
        results.append(Neighbors(own, distances, objects[part], labels[part], calls, exact))
    return results
