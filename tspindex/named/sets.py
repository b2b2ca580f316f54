"""The Jaccard distance, on sets of anything hashable."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from tspindex._errors import brief
from tspindex.metrics.sets import SetDistance
from tspindex.objects import object_array
from tspindex.objects.encoder import Encoder
from tspindex.objects.sets import SetReader


class SetEncoder(Encoder):
    kind, distance = "set", SetDistance()

    def __init__(self, name: str, reader: SetReader | None = None) -> None:
        self.name, self._reader = name, reader or SetReader()

    def fit(self, objects: Sequence[Any]) -> "SetEncoder":
        if self._reader.columns is not None or not len(objects):
            return self
        return SetEncoder(str(self.name), self._reader.fit(objects))

    def learnt(self) -> dict[str, Any]:
        return {key: int(value) for key, value in asdict(self._reader).items() if value is not None}

    def restore(self, learnt: dict[str, Any]) -> "SetEncoder":
        if not learnt:
            return self
        if not (
            learnt.keys() <= {"bit_rows", "columns"}
            and all(type(value) is int and value >= 0 for value in learnt.values())
            and learnt.get("bit_rows") in (0, 1)
        ):
            raise ValueError(f"metric {self.name!r} cannot have learnt {brief(learnt)}")
        reader = SetReader(bool(learnt["bit_rows"]), learnt.get("columns"))
        return SetEncoder(str(self.name), reader)

    def encode(self, objects: Sequence[Any]) -> np.ndarray:
        return object_array([self._reader.members(obj) for obj in objects])

    def plain(self, obj: Any) -> Any:
        return set(self._reader.members(obj))
