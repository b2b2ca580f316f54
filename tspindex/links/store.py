"""The links of an index: exact distances by id, that updates never alter."""

from typing import NamedTuple

import numpy as np

from tspindex._jit import inlined, kernel
from tspindex._sorted import first_not_below, position_of
from tspindex.graph.edges import NO_PAIRS, Edges, taken, together

_BYTES_PER_ROW = 16

# Every insert copies the newest links, and merging those copies the older recent ones. Settling
# copies all, but only once the recent and the lingering ones are this share of them.
_MOST_NEWEST = 2048
_UNSETTLED_SHARE = 1 / 16


class Arcs(NamedTuple):
    """Links by id, sorted by `ids`. Each stands twice, once from either end."""

    ids: np.ndarray
    partners: np.ndarray
    lengths: np.ndarray

    def plus(self, new: "Arcs") -> "Arcs":
        at = self.ids.searchsorted(new.ids, side="right")
        return Arcs(*(np.insert(old, at, more) for old, more in zip(self, new, strict=True)))


_NO_ARCS = Arcs(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))


class Links(NamedTuple):
    """Most links are *settled*, in lists by row, where row r stands for the object `ids[r]`.

    A settled link is owned by its greater row, which lists the other in `partners`, ascending,
    beside the length. The lesser row lists the owner in `owners`. Links made since are *recent*.

    A link to an object that has been removed lingers until the next settling.
    """

    ids: np.ndarray
    partner_starts: np.ndarray
    partners: np.ndarray
    lengths: np.ndarray
    owner_starts: np.ndarray
    owners: np.ndarray
    older: Arcs
    newest: Arcs
    lingering: int

    @classmethod
    def among(cls, ids: np.ndarray, pairs: Edges) -> "Links":
        """Make links from distinct pairs of positions in the ascending `ids`."""
        ids = ids if len(pairs.u) else np.empty(0, np.int64)
        row = _row_type(len(ids))
        owners, partners = np.maximum(pairs.u, pairs.v), np.minimum(pairs.u, pairs.v)
        order = np.argsort(partners.astype(np.int64) << 32 | owners)
        owner_starts, listed_owners = _starts(partners, len(ids)), owners[order].astype(row)
        order = np.argsort(owners.astype(np.int64) << 32 | partners)
        owned = _starts(owners, len(ids)), partners[order].astype(row), pairs.weight[order]
        return cls(ids, *owned, owner_starts, listed_owners, _NO_ARCS, _NO_ARCS, 0)

    @property
    def size(self) -> int:
        return len(self.partners) + self._recent - self.lingering

    @property
    def nbytes(self) -> int:
        arrays = [
            part for part in (*self, *self.older, *self.newest) if isinstance(part, np.ndarray)
        ]
        return sum(array.nbytes for array in arrays) if self.size + self.lingering else 0

    @property
    def settling_is_due(self) -> bool:
        return self._recent + self.lingering > _UNSETTLED_SHARE * len(self.partners)

    @property
    def _recent(self) -> int:
        return (len(self.older.ids) + len(self.newest.ids)) // 2

    def settled_pairs(self) -> Edges:
        """Return the settled links by row, lingering ones too."""
        rows = np.arange(len(self.ids), dtype=np.int32).repeat(np.diff(self.partner_starts))
        return Edges(rows, self.partners.astype(np.int32), self.lengths)

    def recent_pairs(self) -> Edges:
        """Return the recent links by id, lingering ones too."""
        arcs = Edges(*self.older.plus(self.newest))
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
        """Return these links and some new ones, which are given by id."""
        ids, partners = np.append(new.u, new.v), np.append(new.v, new.u)
        order = np.lexsort((partners, ids))
        newest = self.newest.plus(Arcs(ids[order], partners[order], np.tile(new.weight, 2)[order]))
        if len(newest.ids) <= 2 * _MOST_NEWEST:
            return self._replace(newest=newest)
        return self._replace(older=self.older.plus(newest), newest=_NO_ARCS)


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
    row = position_of(links.ids, id)
    owned, listed = _span(links.partner_starts, row), _span(links.owner_starts, row)
    older, newest = _run_of(links.older.ids, id), _run_of(links.newest.ids, id)
    size, count = len(older) + len(newest) + len(owned) + len(listed), 0
    ids, lengths = np.empty(size, np.int64), np.empty(size)
    for arcs, run in ((links.older, older), (links.newest, newest)):
        for i in run:
            ids[count], lengths[count] = arcs.partners[i], arcs.lengths[i]
            count += 1
    for i in owned:
        ids[count], lengths[count] = links.ids[links.partners[i]], links.lengths[i]
        count += 1
    # The owners' lists are bisected in step, so that their cache misses overlap.
    starts, spans, longest = np.empty(len(listed), np.int64), np.empty(len(listed), np.int64), 0
    for j, i in enumerate(listed):
        owner = np.int64(links.owners[i])
        ids[count + j], starts[j] = links.ids[owner], links.partner_starts[owner]
        spans[j] = np.int64(links.partner_starts[owner + 1]) - starts[j]
        longest = max(longest, spans[j])
    while longest > 1:
        longest -= longest // 2
        for j in range(len(listed)):
            half = spans[j] // 2
            starts[j] += half * (links.partners[starts[j] + half] <= row)
            spans[j] -= half
    for j in range(len(listed)):
        lengths[count + j] = links.lengths[starts[j]]
    return ids, lengths


@inlined
def _span(starts: np.ndarray, row: int) -> range:
    first, end = (np.int64(starts[row]), np.int64(starts[row + 1])) if row >= 0 else (0, 0)
    return range(first, end)


@inlined
def _run_of(ids: np.ndarray, id: int) -> range:
    return range(first_not_below(ids, id), first_not_below(ids, id + 1))
