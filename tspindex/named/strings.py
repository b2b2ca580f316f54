"""The edit distances, on strings, bytes and sequences of hashable items."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from tspindex.metrics.edits import EditDistance, RelativeDistance
from tspindex.objects.encoder import Encoder
from tspindex.objects.sequences import plain, point_of


class StringEncoder(Encoder):
    kind = "string"
    name: str

    def __init__(self, name: str) -> None:
        self.name = name
        self.distance = (RelativeDistance if name == "relative_levenshtein" else EditDistance)(name)

    def encode(self, objects: Sequence[Any]) -> np.ndarray:
        if set(map(type, objects)) != {str}:
            objects = [point_of(obj, self.name) for obj in objects]
        return np.fromiter(objects, object, len(objects))

    def plain(self, obj: Any) -> Any:
        return plain(obj)
