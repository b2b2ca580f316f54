"""How a user's objects become the points that a distance measures."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from tspindex.metrics.distance import Distance
from tspindex.objects.values import object_array

Kind = Literal["string", "vector", "set", "text", "hash", "fingerprint", "anything"]


class Encoder:
    """Reads objects of one `kind`. It is immutable and can be pickled.

    What it learns from its first objects may decide the form of the points, and so `distance`.
    """

    kind: Kind
    name: str | None  # of the metric; a user's function has none
    distance: Distance

    @property
    def given(self) -> Any:
        """The `metric` argument that it stands for."""
        return self.name

    def fit(self, objects: Sequence[Any]) -> "Encoder":
        """Return an encoder that has learnt what it needs from its first objects, such as a
        vocabulary.

        One that has already learnt it, or is given no objects, returns itself.
        """
        return self

    def learnt(self) -> dict[str, Any]:
        """What `fit` fixed, as text, numbers, arrays and lists of them, for an index file."""
        return {}

    def restore(self, learnt: dict[str, Any]) -> "Encoder":
        """The inverse of `learnt`. Raises ValueError for anything that it could not have given."""
        return self

    def in_order(self, objects: Sequence[Any], first: bool = False) -> Sequence[Any]:
        """Return the objects, with any named values put in the order that this encoder takes.

        Only the `first` objects of an index can bring a warning of the new order.
        """
        return objects

    def encode(self, objects: Sequence[Any]) -> np.ndarray:
        """The points of `objects`. Raises TypeError or ValueError naming one that has none."""
        return object_array(objects)

    def plain(self, obj: Any) -> Any:
        """An object with the same point, made of Python's and numpy's types, which a file holds."""
        return obj
