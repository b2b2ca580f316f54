"""From a user's collection to members of an index."""

import operator
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from tspindex.objects import object_array, unpack
from tspindex.objects.copies import ATOMS
from tspindex.objects.encoder import Encoder
from tspindex.objects.encoding import fit_and_encode, kept_copy
from tspindex.objects.members import Members
from tspindex.objects.prepared import with_columns_of


def labelled(collection: Any, labels: Iterable[Any] | None = None) -> tuple[list[Any], Any]:
    """The objects, and their labels: from `labels`, else the collection's keys, else None."""
    objects, names = unpack(collection)
    if labels is not None:
        names = unpack(labels, "labels")[0]
        if len(names) != len(objects):
            raise ValueError(
                f"labels must be as many as the objects: got {len(names)} for {len(objects)}"
            )
    return objects, names


def admit(
    encoder: Encoder, objects: list[Any], labels: Sequence[Any] | None, first_id: int = 0
) -> tuple[Encoder, Members]:
    """The encoder, fitted if these are its first objects, and the members."""
    if not first_id:
        encoder = with_columns_of(objects, encoder)
    encoder, objects, points = fit_and_encode(encoder, objects, first=not first_id)
    # A function's objects stay the user's own. Other points are made again from the saved objects.
    if encoder.kind != "anything" and not ATOMS.issuperset(map(type, objects)):
        objects = [kept_copy(encoder, obj) for obj in objects]
    n = len(objects)
    ids = np.arange(first_id, first_id + n, dtype=np.int64)
    return encoder, Members(ids, *as_arrays(objects, points, labels))


def as_arrays(
    objects: Sequence[Any], points: np.ndarray, labels: Sequence[Any] | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Objects, points and labels as arrays, of which none takes memory that it can do without."""
    are_points = all(map(operator.is_, objects, points))
    if labels is None or set(map(type, labels)) <= {type(None)}:
        names = np.broadcast_to(np.array(None), len(objects))
    else:
        names = object_array(labels)
    return points if are_points else object_array(objects), points, names
