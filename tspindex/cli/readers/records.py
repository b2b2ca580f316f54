"""What every reader is asked, and what it returns."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from tspindex._errors import brief
from tspindex.cli.formats import Dialect
from tspindex.cli.layout import Layout, Side, in_flags_of
from tspindex.cli.messages import InputError, counted, say
from tspindex.cli.readers.columns import listed, loosely, matching
from tspindex.named.registry import Kind as NamedShape

# What the metric compares. A user's function takes "any" object, or a "record" if its index holds
# whole records. None leaves the choice of a metric to the input.
Shape = NamedShape | Literal["any", "record"] | None

Row = tuple[int, list[Any]]  # where it starts in the file, and its cells
Rows = Callable[[], Iterable[Row]]  # walks them anew each time, so that none is held in memory


@dataclass(frozen=True)
class Reading:
    name: str  # of the input, for messages
    layout: Layout
    shape: Shape = None
    lossless: bool = False  # every record is kept, to be printed again
    side: Side = None
    unit: str = "line"  # what the positions in the file are called

    def label_among(self, names: Sequence[str]) -> str | None:
        """What --label says, unless it is meant for the other input."""
        label = self.layout.label_column
        lacking = label is not None and not label.isdecimal() and not matching(label, names)
        return None if self.side and lacking else label

    def note(self, message: str) -> None:
        say("note", f"{self.name}: {in_flags_of(self.side, message)}")


@dataclass(frozen=True)
class Records:
    """In a lossless reading, the object of a record with nothing to compare is None, and `rows`
    gives each record's own cells under `columns`, just as the file has them. The fields after
    `same` hold what else is needed to write the records back in their own format.
    """

    objects: list[Any]
    labels: list[Any] | None = None
    metric: str | None = None  # the default for this kind of input, if there is one
    columns: Sequence[str] = ()
    rows: Callable[[], Iterable[Sequence[Any]]] = tuple
    axes: tuple[str, ...] | None = None  # a vector's column names, unless --column chose them
    chosen: Sequence[str] = ()  # the columns that the objects were made from
    same: Callable[[], Iterable[Sequence[Any]]] | None = None  # each record's cells of --same
    dialect: Dialect = field(default_factory=Dialect)
    arrow: Callable[[], Any] | None = None  # all the rows as a pyarrow.Table
    sequences: Callable[[], Iterable[Sequence[str]]] | None = None  # header, letters, qualities

    def along(self, axes: Sequence[str | int] | None) -> "Records":
        """Put each vector's numbers in the order of `axes`, if they have those same names."""
        ours, theirs = ([loosely(str(name)) for name in names or ()] for names in (self.axes, axes))
        if ours == theirs:
            return self
        if sorted(ours) != sorted(set(theirs)):
            if any(a != b and a in theirs for a, b in zip(ours, theirs, strict=False)):
                say(
                    "warning",
                    f"the columns {listed(self.axes or ())} are paired by position with "
                    f"{listed(list(map(str, axes or ())))}: rename them to pair them by name",
                )
            return self
        return self.reordered(list(map(ours.index, theirs)))

    def reordered(self, order: list[int]) -> "Records":
        """Rearrange each vector's numbers, taking them from these places."""
        if order == sorted(order):
            return self
        vectors = [vector if vector is None else vector[order] for vector in self.objects]
        return replace(self, objects=vectors, axes=self.axes and tuple(self.axes[i] for i in order))


def collect(
    entries: Iterable[tuple[int, Any, Any]],
    reading: Reading,
    columns: Sequence[str],
    rows: Callable[[], Iterable[Sequence[Any]]],
    *,
    labelled: bool,
    chosen: Sequence[str] = (),
) -> Records:
    """The records of `(position, object, label)` entries. An empty object is None or ""."""
    objects, labels, blanks = list[Any](), list[Any](), list[int]()
    first: Any = None
    for position, obj, label in entries:
        if obj is None or (isinstance(obj, str) and not obj):
            blanks.append(position)
            if not reading.lossless:
                continue
            obj = None
        elif first is None:
            first, first_position = obj, position
        elif isinstance(obj, str) != isinstance(first, str):
            raise InputError(
                f"{reading.unit} {position} has {brief(obj)} but {reading.unit} {first_position} "
                f"has {brief(first)}: make them all text, or none. A --metric for text reads "
                "numbers as text"
            )
        objects.append(obj)
        if labelled:
            labels.append(None if label == "" else label)
    if blanks and not reading.lossless:
        skipped = counted(len(blanks), "record")
        reading.note(f"skipped {skipped} with no value, starting at {reading.unit} {blanks[0]}")
    one_each = isinstance(first, np.ndarray) and len(first) == len(chosen) > 1
    axes = tuple(chosen) if one_each and not reading.layout.column else None
    metric = _default_metric(objects)
    return Records(objects, labels if labelled else None, metric, columns, rows, axes, chosen)


def _default_metric(objects: list[Any]) -> str | None:
    first = next((obj for obj in objects if not is_empty(obj)), "")
    if isinstance(first, str):
        return "levenshtein"
    if not isinstance(first, list):
        return None
    types = set(map(type, first))  # the metric will name any later value that does not fit
    return "euclidean" if types <= {int, float} else "jaccard" if types == {str} else None


def is_empty(obj: Any) -> bool:
    return obj is None or (isinstance(obj, list | dict) and not obj)
