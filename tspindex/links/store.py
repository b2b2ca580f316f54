"""The links of an index: exact distances by id, that updates never alter."""

import math
from typing import NamedTuple

import numpy as np

from tspindex._jit import inlined, kernel
from tspindex.graph.edges import NO_PAIRS, Edges, taken, together

_BYTES_PER_ROW = 16

# Recent links are copied by every insert, and settling copies them all. These balance the two.
_UNSETTLED_PER_ROOT = 24
_UNSETTLED_SHARE = 1 / 16


class Links(NamedTuple):
    """Most links are *settled*, in lists by row, where row r stands for the object `ids[r]`.

    A settled link is owned by its greater row, which lists the other in `partners`, ascending,
    beside the length. The lesser row lists the owner in `owners`. Links made since are *recent*,
    and stand twice, as (id, partner id, length) sorted by id.

    A link to an object that has been removed lingers until the next settling.
    """

    ids: np.ndarray
    partner_starts: np.ndarray
    partners: np.ndarray
    lengths: np.ndarray
    owner_starts: np.ndarray
    owners: np.ndarray
    recent_ids: np.ndarray
    recent_partners: np.ndarray
    recent_lengths: np.ndarray
    lingering: int

    @classmethod
    def among(cls, ids: np.ndarray, pairs: Edges) -> "Links":
        """From distinct pairs of positions in the ascending `ids`."""
        ids, none = ids if len(pairs.u) else np.empty(0, np.int64), np.empty(0, np.int64)
        row = _row_type(len(ids))
        owners, partners = np.maximum(pairs.u, pairs.v), np.minimum(pairs.u, pairs.v)
        order = np.argsort(partners.astype(np.int64) << 32 | owners)
        owner_starts, listed_owners = _starts(partners, len(ids)), owners[order].astype(row)
        order = np.argsort(owners.astype(np.int64) << 32 | partners)
        owned = _starts(owners, len(ids)), partners[order].astype(row), pairs.weight[order]
        return cls(ids, *owned, owner_starts, listed_owners, none, none, np.empty(0), 0)

    @property
    def size(self) -> int:
        return len(self.partners) + len(self.recent_ids) // 2 - self.lingering

    @property
    def nbytes(self) -> int:
        arrays = [part for part in self if isinstance(part, np.ndarray)]
        return sum(array.nbytes for array in arrays) if self.size + self.lingering else 0

    @property
    def settling_is_due(self) -> bool:
        settled = len(self.partners)
        room = min(_UNSETTLED_PER_ROOT * math.sqrt(settled), _UNSETTLED_SHARE * settled)
        return len(self.recent_ids) // 2 + self.lingering > room

    def settled_pairs(self) -> Edges:
        """By row, lingering ones too."""
        rows = np.arange(len(self.ids), dtype=np.int32).repeat(np.diff(self.partner_starts))
        return Edges(rows, self.partners.astype(np.int32), self.lengths)

    def recent_pairs(self) -> Edges:
        """By id, lingering ones too."""
        arcs = Edges(self.recent_ids, self.recent_partners, self.recent_lengths)
        return taken(arcs, arcs.u > arcs.v)

    def pairs(self, ids: np.ndarray) -> Edges:
        """The links among the ascending `ids`, as pairs of positions there."""
        settled, recent = self.settled_pairs(), self.recent_pairs()
        rows = _positions(ids, self.ids)
        pairs = together(
            Edges(rows[settled.u], rows[settled.v], settled.weight),
            Edges(_positions(ids, recent.u), _positions(ids, recent.v), recent.weight),
        )
        return taken(pairs, (pairs.u >= 0) & (pairs.v >= 0))

    def plus(self, new: Edges) -> "Links":
        """With links, given by id, that it does not hold yet."""
        ids, partners = np.append(new.u, new.v), np.append(new.v, new.u)
        order = np.lexsort((partners, ids))
        at = self.recent_ids.searchsorted(ids[order], side="right")
        return self._replace(
            recent_ids=np.insert(self.recent_ids, at, ids[order]),
            recent_partners=np.insert(self.recent_partners, at, partners[order]),
            recent_lengths=np.insert(self.recent_lengths, at, np.tile(new.weight, 2)[order]),
        )


def links_that_fit(nbytes: int, n: int) -> int:
    """How many settled links among n objects take no more than `nbytes`."""
    return max(nbytes - _BYTES_PER_ROW * (n + 1), 0) // (8 + 2 * _row_type(n).itemsize)


def _row_type(n: int) -> np.dtype:
    return np.dtype(np.uint16 if n <= 2**16 else np.uint32)


def _starts(rows: np.ndarray, count: int) -> np.ndarray:
    return np.append(0, np.bincount(rows, minlength=count).cumsum()).astype(np.uint32)


def _positions(ids: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Where each of `wanted` stands in `ids`, or -1."""
    at = ids.searchsorted(wanted)
    return np.where(np.append(ids, -1)[at] == wanted, at, -1).astype(np.int32)


NO_LINKS = Links.among(np.empty(0, np.int64), NO_PAIRS)


@kernel
def links_of(links: Links, id: int) -> tuple[np.ndarray, np.ndarray]:
    """The ids of an object's partners, removed ones too, and their distances from it."""
    row, first = position_of(links.ids, id), first_not_below(links.recent_ids, id)
    recent = range(first, first_not_below(links.recent_ids, id + 1))
    owned, listed = _span(links.partner_starts, row), _span(links.owner_starts, row)
    size, count = len(recent) + len(owned) + len(listed), 0
    ids, lengths = np.empty(size, np.int64), np.empty(size)
    for i in recent:
        ids[count], lengths[count] = links.recent_partners[i], links.recent_lengths[i]
        count += 1
    for i in owned:
        ids[count], lengths[count] = links.ids[links.partners[i]], links.lengths[i]
        count += 1
    for i in listed:
        owner = np.int64(links.owners[i])
        start, end = links.partner_starts[owner], links.partner_starts[owner + 1]
        at = np.int64(start) + first_not_below(links.partners[start:end], row)
        ids[count], lengths[count] = links.ids[owner], links.lengths[at]
        count += 1
    return ids, lengths


@inlined
def _span(starts: np.ndarray, row: int) -> range:
    first, end = (np.int64(starts[row]), np.int64(starts[row + 1])) if row >= 0 else (0, 0)
    return range(first, end)


@kernel
def position_of(ids: np.ndarray, id: int) -> int:
    """Where `id` stands among distinct ascending ids, or -1. The fewer gaps, the quicker."""
    if not len(ids) or not ids[0] <= id <= ids[-1]:
        return -1
    low, high = max(len(ids) - 1 - (ids[-1] - id), 0), min(id - ids[0], len(ids) - 1)
    at = low + first_not_below(ids[low:high], id)
    return at if ids[at] == id else -1


@inlined
def first_not_below(values: np.ndarray, value: int) -> int:
    low, high = 0, len(values)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if values[middle] < value else (low, middle)
    return low
