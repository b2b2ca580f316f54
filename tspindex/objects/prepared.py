"""An encoder that first puts its objects' columns in order, or folds their texts."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from tspindex._errors import brief, warn_caller
from tspindex.objects.copies import ATOMS
from tspindex.objects.encoder import Encoder
from tspindex.objects.folding import Folding
from tspindex.objects.tables import Names, Rows, named_row

_NO_FOLDING = Folding()


def prepared(
    encoder: Encoder, folding: Folding = _NO_FOLDING, columns: Names | None = None
) -> Encoder:
    """`encoder` with this preparation in place of any other; the plain one if there is none."""
    inner = preparation(encoder)[0]
    return PreparedEncoder(inner, folding, columns) if any(folding) or columns else inner


def preparation(encoder: Encoder) -> tuple[Encoder, Folding, Names | None]:
    """The arguments from which `prepared` makes this encoder."""
    if isinstance(encoder, PreparedEncoder):
        return encoder.inner, encoder.folding, encoder.columns
    return encoder, _NO_FOLDING, None


def with_columns_of(objects: Sequence[Any], encoder: Encoder) -> Encoder:
    """The encoder, made to remember the names of its first objects' columns if they have any."""
    inner, folding, known = preparation(encoder)
    objects = inner.in_order(objects, first=True)
    columns = objects.columns if isinstance(objects, Rows) else None
    if objects and isinstance(objects[0], np.void) and encoder.kind == "vector":
        columns = objects[0].dtype.names
    return prepared(inner, folding, columns) if columns and not known else encoder


class PreparedEncoder(Encoder):
    """An encoder that first folds texts, and orders named values by its first table's `columns`."""

    def __init__(self, inner: Encoder, folding: Folding, columns: Names | None) -> None:
        self.inner, self.folding, self.columns = inner, folding, columns
        self._warned = False
        self.kind, self.name, self.distance = inner.kind, inner.name, inner.distance

    @property
    def given(self) -> Any:
        return self.inner.given

    def learnt(self) -> dict[str, Any]:
        return self.inner.learnt()

    def plain(self, obj: Any) -> Any:
        return self.inner.plain(obj)

    def fit(self, objects: Sequence[Any]) -> Encoder:
        return self._around(self.inner.fit(self._folded(objects)))

    def restore(self, learnt: dict[str, Any]) -> Encoder:
        return self._around(self.inner.restore(learnt))

    def encode(self, objects: Sequence[Any]) -> np.ndarray:
        return self.inner.encode(self._folded(self.in_order(objects)))

    def in_order(self, objects: Sequence[Any], first: bool = False) -> Sequence[Any]:
        objects = self.inner.in_order(objects, first)
        if self.columns is None:
            return objects
        if isinstance(objects, Rows) and objects.columns:
            if (rows := self._by_name(objects)) is None:
                self._warn_of_moved_columns(objects.columns)
            return objects if rows is None else rows
        if set(map(type, objects)) <= ATOMS | {np.ndarray, list, tuple}:
            return objects
        return [self._as_row(obj) for obj in objects]

    def _as_row(self, obj: Any) -> Any:
        table = named_row(obj)
        rows = self._by_name(table) if table else None
        return rows[0] if rows else obj

    def _by_name(self, rows: Rows) -> Rows | None:
        ours, theirs = self.columns or (), rows.columns or ()
        if ours == theirs:
            return rows
        places = {name: place for place, name in enumerate(theirs)}
        if not len(ours) == len(theirs) == len(places) or places.keys() != set(ours):
            return None
        return rows.reordered([places[name] for name in ours])

    def _warn_of_moved_columns(self, theirs: Names) -> None:
        ours = self.columns or ()
        shared = set(ours) & set(theirs)
        moved = any(a != b and {a, b} & shared for a, b in zip(ours, theirs, strict=False))
        if moved and not self._warned:
            self._warned = True
            warn_caller(
                f"the columns {brief(list(theirs))} are not those of the index, "
                f"{brief(list(ours))}, so they are taken by position; "
                "give them the same names to have them matched by name"
            )

    def _folded(self, objects: Sequence[Any]) -> Sequence[Any]:
        if not any(self.folding):
            return objects
        fold, text, plain = self.folding, self.folding.text, self.inner.plain
        return [text(obj) if type(obj) is str else fold(plain(obj)) for obj in objects]

    def _around(self, inner: Encoder) -> Encoder:
        return self if inner is self.inner else PreparedEncoder(inner, self.folding, self.columns)
