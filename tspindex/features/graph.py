"""The features of an index's objects, with links that cost no distance call.

Each object is linked to its nearest by features among those that came before it. The early links
are long, and let a walk cross the collection: Malkov and others, "Approximate Nearest Neighbor
Algorithm Based on Navigable Small World Graphs".
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from threading import Lock
from typing import NamedTuple

import numpy as np

from tspindex.features.nearest import NO_ROWS, Rows, gaps_to, radii_of, walk
from tspindex.features.rows import Form, Function, read_rows
from tspindex.graph.edges import Edges, first_occurrences, taken, together
from tspindex.links.known import Known
from tspindex.links.proposals import Hints
from tspindex.links.store import NO_LINKS, Links, links_of

_LINKS = 20  # of each new object: more lead a search on better, and slow each of its calls
_BEAM = 32  # rows that the walk for those keeps: more find truer links, in proportion slower
_ENTRIES = 128  # rows that a walk starts from, so that one of them lies in the right cluster
_CHUNK = 256  # objects that are linked together, and compared with each other directly
_WALKING_PAYS = 32  # a walk looks at about so many rows for each that it keeps
_COMPARED = 8  # of an object's nearest, which good features would link it to
_MOST_REMOVED = 1 / 8  # of the rows, before those are dropped and their partners get new links


class Agreement(NamedTuple):
    """The `share` of near pairs that features link too, beyond chance; their distance per gap."""

    share: float
    scale: float


class _Room:
    """Space for rows to come. States that follow each other share it, each seeing its own part."""

    def __init__(self, values: np.ndarray, used: int) -> None:
        self.values, self._used, self._lock = values, used, Lock()

    def __reduce__(self) -> tuple[object, ...]:
        return _Room, (NO_ROWS.values, 0)

    def claim(self, start: int, end: int) -> bool:
        """Tell whether these rows were free. A copy of the index may have taken them."""
        with self._lock:
            is_free = start == self._used and end <= len(self.values)
            self._used = end if is_free else self._used
        return is_free


@dataclass(frozen=True, eq=False)
class Features:
    """The objects' rows and links. It is immutable. A link's length is a gap, and no distance."""

    form: Form | None = None
    rows: Rows = NO_ROWS
    links: Links = NO_LINKS
    room: _Room = field(default_factory=lambda: _Room(NO_ROWS.values, 0))

    @property
    def nbytes(self) -> int:
        return sum(part.nbytes for part in self.rows) + self.links.nbytes

    def rows_for(self, function: Function, points: np.ndarray) -> list[np.ndarray]:
        """Return the rows of some queries."""
        return [row for _, rows in read_rows(function, points, self.form) for row in rows]

    def row_of(self, id: int) -> np.ndarray:
        return self.rows.values[self.rows.ids.searchsorted(id)]

    def gaps(self, row: np.ndarray, ids: np.ndarray) -> np.ndarray:
        return gaps_to(self.rows.values, self.rows.ids.searchsorted(ids), row)

    def nearest(self, row: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the ids and gaps of about the `count` nearest objects, nearest first."""
        rows, n = self.rows, len(self.rows.ids)
        if n <= _WALKING_PAYS * count:
            slots = np.flatnonzero(rows.alive)
            gaps = gaps_to(rows.values, slots, row)
            order = np.argsort(gaps, kind="stable")[:count]
            return rows.ids[slots[order]], gaps[order]
        entries, seen = np.arange(0, n, n // _ENTRIES), np.zeros(n, np.int32)
        slots, gaps = walk(rows, self.links, row, entries, count, seen, 1)
        return rows.ids[slots], gaps

    def hints(self, ids: np.ndarray, numbers: np.ndarray | None = None) -> Hints:
        """Describe the objects with these ascending ids, by position or by their `numbers`."""
        numbers = np.arange(len(ids)) if numbers is None else numbers
        slots, (u, v, gaps) = (
            self.rows.ids.searchsorted(ids[np.argsort(numbers)]),
            self.links.pairs(ids),
        )
        radii, near = (
            self.rows.radii[slots],
            Known.of(len(ids), Edges(numbers[u], numbers[v], gaps)),
        )
        return Hints(self.rows.values, slots, radii, near, float(np.median(radii)) or 1.0)

    def agreement(self, measured: dict[int, tuple[np.ndarray, np.ndarray]]) -> Agreement:
        """Compare with the ids and distances of some objects' partners, which are nearest first."""
        shared, lengths, gaps = [], [0.0], [0.0]
        for id, (partners, distances) in measured.items():
            shared += np.isin(partners[:_COMPARED], links_of(self.links, id)[0]).tolist()
            lengths += distances[:_COMPARED].tolist()
            gaps += self.gaps(self.row_of(id), partners[:_COMPARED]).tolist()
        by_chance = min(2 * _LINKS / len(self.rows.ids), 1) if shared else 1
        share = max(sum(shared) / max(len(shared), 1) - by_chance, 0)
        return Agreement(share, float(np.mean(lengths) / (np.mean(gaps) or 1)))

    def plus(
        self,
        function: Function,
        ids: np.ndarray,
        points: np.ndarray,
        seed: int,
        advance: Callable[[int], None] = lambda objects: None,
    ) -> "Features":
        """Return these with new objects, whose ids are the next. `advance` hears of each twice."""
        old, form, room = self.rows, self.form, self.room
        end, total = len(old.ids), len(old.ids) + len(ids)
        if not len(ids):
            return self
        for form, batch in read_rows(function, points, self.form):  # noqa: B007 (the last is kept)
            if end == len(old.ids) and not room.claim(end, total):
                room = _Room(np.empty((total + end // 2, batch.shape[1]), np.float32), total)
                room.values[:end] = old.values.reshape(end, batch.shape[1])
            room.values[end : end + len(batch)] = batch
            end += len(batch)
            advance(len(batch))
        rows = Rows(
            np.append(old.ids, ids),
            np.append(old.alive, np.ones(len(ids), np.bool_)),
            room.values[:total],
            old.radii,
        )
        # In a random order, so that the first are spread over the whole.
        order = len(old.ids) + np.random.default_rng([seed, total]).permutation(len(ids))
        grown, seen, done = Features(form, rows, self.links, room), np.zeros(total, np.int32), 0
        while len(chunk := order[done : done + _CHUNK]):
            entries = _spread(
                np.append(np.arange(0, len(old.ids), 1 + len(old.ids) // _ENTRIES), order[:done])
            )
            new = [
                grown._near(slot, np.append(entries, chunk[:i]), seen)
                for i, slot in enumerate(chunk.tolist())
            ]
            grown, done = grown._with_links(together(*new)), done + len(chunk)
            advance(len(chunk))
        return grown._with_radii(len(old.ids))

    def without(self, id: int) -> "Features":
        rows, links = self.rows, self.links
        alive, partners = rows.alive.copy(), links_of(links, id)[0]
        alive[rows.ids.searchsorted(id)] = False
        lingering = links.lingering + int(alive[rows.ids.searchsorted(partners)].sum())
        smaller = replace(
            self, rows=rows._replace(alive=alive), links=links._replace(lingering=lingering)
        )
        return (
            smaller.tidied() if np.count_nonzero(~alive) > _MOST_REMOVED * len(alive) else smaller
        )

    def tidied(self) -> "Features":
        """Return these with no trace of removed objects. Those left with few links get more."""
        if (alive := self.rows.alive).all():
            return self
        rows = Rows(
            self.rows.ids[alive], alive[alive], self.rows.values[alive], self.rows.radii[alive]
        )
        n, pairs = len(rows.ids), self.links.pairs(rows.ids)
        tidy, seen = Features(self.form, rows, Links.among(rows.ids, pairs)), np.zeros(n, np.int32)
        poor = np.flatnonzero(np.bincount(np.append(pairs.u, pairs.v), minlength=n) < _LINKS)
        entries = _spread(np.arange(n))
        u, v, gaps = together(
            *(tidy._near(slot, np.append(entries, slot), seen) for slot in poor.tolist())
        )
        pairs = together(pairs, Edges(rows.ids.searchsorted(u), rows.ids.searchsorted(v), gaps))
        pairs = taken(pairs, first_occurrences(pairs.u, pairs.v))
        return replace(tidy, links=Links.among(rows.ids, pairs))._with_radii(0)

    def _near(self, slot: int, entries: np.ndarray, seen: np.ndarray) -> Edges:
        """Return the links that the object in a slot should have, by id."""
        rows = self.rows
        slots, gaps = walk(rows, self.links, rows.values[slot], entries, _BEAM, seen, slot + 1)
        others = np.flatnonzero(slots != slot)[:_LINKS]
        return Edges(np.full(len(others), rows.ids[slot]), rows.ids[slots[others]], gaps[others])

    def _with_radii(self, first: int) -> "Features":
        """Work out the radii from this slot on, and all of them if the links have been settled."""
        rows, links = self.rows, self.links
        first = first if len(links.older.ids) + len(links.newest.ids) else 0
        radii = np.append(rows.radii[:first], radii_of(links, rows.ids[first:]))
        return replace(self, rows=rows._replace(radii=radii))

    def _with_links(self, new: Edges) -> "Features":
        if (links := self.links.plus(new)).settling_is_due:
            ids = self.rows.ids[self.rows.alive]
            links = Links.among(ids, links.pairs(ids))
        return replace(self, links=links)


def _spread(slots: np.ndarray) -> np.ndarray:
    return slots[:: 1 + len(slots) // (2 * _ENTRIES)]
