"""What `dedupe` and `match` share: comparing a user's records, and giving them back whole."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from tspindex.cli.formats import free_name
from tspindex.cli.inputs import chosen_metric
from tspindex.cli.messages import say
from tspindex.cli.readers import Input
from tspindex.cli.readers.records import Records
from tspindex.cli.shapes import shape_of, shaped
from tspindex.cli.words import wordless_texts
from tspindex.objects.folding import Folding


@dataclass(frozen=True)
class Compared:
    """Every record of an input, and the objects of those that have something to compare."""

    records: Records
    metric: Any
    positions: Sequence[int]  # of those records
    objects: list[Any]

    def __len__(self) -> int:
        return len(self.records.objects)

    @classmethod
    def read(
        cls, source: Input, metric: Any, like: Any = None, axes: Sequence[str] | None = None
    ) -> "Compared":
        records = source.read(shape_of(metric, like), lossless=True).along(axes)
        if metric is None and records.metric == "levenshtein":
            metric = "relative_levenshtein"  # so that one radius suits short and long texts
        metric = chosen_metric(metric, records, source)
        wordless = set(wordless_texts(metric, records.objects))
        positions = [
            i for i, obj in enumerate(records.objects) if not _is_empty(obj) and i not in wordless
        ]
        objects = shaped([records.objects[i] for i in positions], metric, like)
        return cls(records, metric, positions, objects)

    def folded(self, folding: Folding) -> "Compared":
        return replace(self, objects=[folding(x) for x in self.objects]) if any(folding) else self


def _is_empty(obj: Any) -> bool:
    return obj is None or (isinstance(obj, list | dict) and not obj)


def with_new_columns(own: Sequence[str], new: Sequence[str]) -> list[str]:
    """The user's columns keep their names, so a new one whose name is taken gets another."""
    columns = list(own)
    for name in new:
        columns.append(free_name(name, columns))
        if columns[-1] != name:
            say("note", f"there is a column {name!r} already, so the new one is {columns[-1]!r}")
    return columns
