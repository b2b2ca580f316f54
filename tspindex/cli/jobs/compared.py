"""From the records of one input or two to points under one distance."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from types import NoneType
from typing import Any

import numpy as np

from tspindex.cli.inputs import default_metric, read_for
from tspindex.cli.messages import counted
from tspindex.cli.readers import Input
from tspindex.cli.readers.cells import as_if_typed, as_text
from tspindex.cli.readers.records import Records, is_empty
from tspindex.cli.shapes import shaped
from tspindex.cli.words import wordless_texts
from tspindex.metrics.distance import Distance
from tspindex.named.registry import resolve
from tspindex.objects import object_array
from tspindex.objects.encoder import Encoder
from tspindex.objects.encoding import encode_queries, fit_and_encode
from tspindex.objects.folding import Folding
from tspindex.objects.text import letters

_BY_DIRECTION = ("cosine", "angular", "jensenshannon")


@dataclass(frozen=True)
class Compared:
    """Every record of an input, and the objects of those that have something to compare."""

    records: Records
    metric: Any
    positions: np.ndarray  # of those records
    objects: list[Any]
    keys: list[tuple[str, ...]] | None  # their cells of --same
    typed: set[int]  # which of those columns hold more than text

    def __len__(self) -> int:
        return len(self.records.objects)

    @classmethod
    def read(
        cls, source: Input, metric: Any, like: Any = None, axes: Sequence[str] | None = None
    ) -> "Compared":
        records = read_for(source, metric, like, lossless=True).along(axes)
        if metric is None:  # edits are relative, so that one radius suits short and long texts
            default = default_metric(records, source)
            metric = "relative_levenshtein" if default == "levenshtein" else default
        objects = records.objects
        keys, typed = (None, set[int]()) if records.same is None else _keys(records.same())
        filled = np.array([not is_empty(obj) for obj in objects], bool)
        filled[wordless_texts(metric, objects)] = False
        if keys:
            filled &= list(map(all, keys))  # a blank cell equals nothing
        whole = cls(records, metric, np.arange(len(objects)), objects, keys, typed)
        kept = whole.only(filled.tolist())
        kept = replace(kept, objects=shaped(kept.objects, metric, like))
        if metric in _BY_DIRECTION:  # which a vector of zeros lacks
            return kept.only([bool(vector.any()) for vector in kept.objects])
        return kept

    def only(self, kept: list[bool]) -> "Compared":
        return replace(
            self,
            positions=self.positions[np.array(kept, bool)],
            objects=list(compress(self.objects, kept)),
            keys=self.keys and list(compress(self.keys, kept)),
        )

    def folded(self, folding: Folding) -> "Compared":
        if not any(folding):
            return self
        keys = self.keys and [tuple(map(folding.text, key)) for key in self.keys]
        return replace(self, objects=[folding(obj) for obj in self.objects], keys=keys)

    def keys_beside(self, typed: set[int]) -> list[tuple[str, ...]] | None:
        """Where some cells are `typed`, a text equals the value that it spells: "7.0" is 7."""
        if not (self.keys and typed):
            return self.keys
        columns = enumerate(zip(*self.keys, strict=True))
        return list(
            zip(*(map(as_if_typed, c) if i in typed else c for i, c in columns), strict=True)
        )


class Ready(Encoder):
    """For objects that are points already, so that many indexes can share one encoding."""

    kind, name = "anything", None

    def __init__(self, distance: Distance) -> None:
        self.distance = distance


@dataclass(frozen=True)
class Points:
    """The records of an input that take part in a job, as its distance measures them."""

    distance: Distance
    points: np.ndarray
    positions: np.ndarray  # among all the records
    keys: list[tuple[str, ...]] | None

    def __len__(self) -> int:
        return len(self.points)


def encoded(data: Compared, *others: Compared) -> list[Points]:
    """The points of each input. A vocabulary is learnt from them all, so that every word counts."""
    encoder = resolve(data.metric)
    if encoder.kind == "text":
        encoder = encoder.fit([text for side in (data, *others) for text in side.objects])
    encoder, _, first = fit_and_encode(encoder, data.objects)
    rest = (encode_queries(encoder, s.objects) if s.objects else object_array(()) for s in others)
    sides, typed = [], data.typed.union(*(side.typed for side in others))
    for side, points in zip((data, *others), (first, *rest), strict=True):
        if encoder.kind in ("set", "fingerprint"):  # an empty one has nothing to compare
            filled = list(map(bool, points))
            side, points = side.only(filled), points[np.array(filled, bool)]
        sides.append(Points(encoder.distance, points, side.positions, side.keys_beside(typed)))
    return sides


def left_out(data: Compared, points: Points) -> str:
    """The end of a summary: how many records took no part, if any."""
    if len(points) == len(data):
        return ""
    reason = "nothing to compare" + ("" if data.keys is None else ", or a blank cell for --same")
    return f"; {counted(len(data) - len(points), 'record')} had {reason}"


def _keys(rows: Iterable[Sequence[Any]]) -> tuple[list[tuple[str, ...]], set[int]]:
    keys, classes = [], set()
    for cells in rows:
        keys.append(tuple(map(_key, cells)))
        classes.add(tuple(map(type, cells)))
    return keys, {i for row in classes for i, cls in enumerate(row) if cls not in (str, NoneType)}


def _key(cell: Any) -> str:
    """A cell's letters. Bytes stay as they are, since blank or invisible ones are a value too."""
    return as_text(cell) if isinstance(cell, bytes) else letters(as_text(cell)).strip()
