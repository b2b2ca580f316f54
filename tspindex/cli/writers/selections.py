"""A result that is made of a user's own records, and some new columns."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, repeat
from typing import Any, NamedTuple

import numpy as np

from tspindex.cli.formats import ABSENT, free_name, shortest
from tspindex.cli.messages import say
from tspindex.cli.readers.records import Records
from tspindex.graph.edges import Edges, taken, together

NONE = -1  # in place of the position of a record


class Selection(NamedTuple):
    """Which record of an input stands in each row. Those with a `prefix` are another's matches."""

    records: Records
    positions: np.ndarray
    prefix: str = ""

    def rows(self) -> Iterator[Sequence[Any]]:
        if not self.prefix:
            return self.pick(self.records.rows())
        wanted = set(self.positions.tolist())
        rows = {
            i: [None if cell is ABSENT else cell for cell in row]
            for i, row in enumerate(self.records.rows())
            if i in wanted
        }
        rows[NONE] = [None] * len(self.records.columns)
        return map(rows.__getitem__, self.positions.tolist())

    def pick(self, entries: Iterable[Sequence[Any]]) -> Iterator[Sequence[Any]]:
        """Repeat each record's entry as often as it is selected, holding none in memory.

        The positions must ascend.
        """
        counts = np.bincount(self.positions, minlength=len(self.records.objects))
        return chain.from_iterable(map(repeat, entries, counts.tolist()))


def side_by_side(
    left: Records, right: Records, matches: Edges
) -> tuple[list[Selection], dict[str, np.ndarray]]:
    """A row for each match, and one for each LEFT record that has none."""
    alone = np.setdiff1d(np.arange(len(left.objects)), matches.u)
    rows = together(matches, Edges(alone, np.full(len(alone), NONE), np.full(len(alone), np.nan)))
    u, v, distances = taken(rows, rows.u.argsort(kind="stable"))
    return [Selection(left, u), Selection(right, v, "match_")], {"distance": distances}


def names_of(selections: Sequence[Selection], added: Iterable[str]) -> list[str]:
    """Name the result's columns.

    The user's keep their names, so a new one whose name is taken gets another.
    """
    first, *others = selections
    columns = list(first.records.columns)
    prefixed = (side.prefix + name.strip() for side in others for name in side.records.columns)
    for name in (*prefixed, *added):
        columns.append(free_name(name, columns))
        if columns[-1] != name:
            say("note", f"there is a column {name!r} already, so the new one is {columns[-1]!r}")
    return columns


def rows_of(selections: Sequence[Selection], added: dict[str, np.ndarray]) -> Iterator[list[Any]]:
    parts: list[Iterable[Sequence[Any]]] = [selection.rows() for selection in selections]
    if added:
        parts.append(zip(*map(_numbers, added.values()), strict=True))
    return map(list, map(chain.from_iterable, zip(*parts, strict=True)))


def _numbers(column: np.ndarray) -> list[Any]:
    if column.dtype.kind != "f":
        return list(column.tolist())
    return [None if math.isnan(number) else shortest(number) for number in column.tolist()]
