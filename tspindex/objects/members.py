"""Objects as an index holds them: by id, beside their points and labels."""

from bisect import bisect_right
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from tspindex.objects.values import object_array

_PAGE_SIZE = 1024  # larger pages are fewer to list, and more for an update to copy
_LISTING_PAYS = 256  # objects listed in the time of a few look-ups, which later ones also save


class Members(NamedTuple):
    """Some objects, as parallel arrays."""

    ids: np.ndarray
    objects: np.ndarray
    points: np.ndarray
    labels: np.ndarray

    def take(self, which: np.ndarray) -> "Members":
        """Return the members at some positions, or those of a mask."""
        objects = self.objects[which]
        points = objects if self.points is self.objects else self.points[which]
        return Members(self.ids[which], objects, points, self.labels[which])

    def followed_by(self, *others: "Members") -> "Members":
        return Members(*map(np.concatenate, zip(self, *others, strict=True)))


NOBODY = Members(np.empty(0, np.int64), *np.empty((3, 0), object))


class Collection:
    """All the objects of an index, in order of id. Immutable.

    A new one is a single page. The first update cuts that up, and each later one copies a page.
    """

    def __init__(self, pages: Sequence[Members], next_id: int) -> None:
        self._pages = [page for page in pages if len(page.ids)] or [NOBODY]
        self._first_ids = [page.ids.item(0) for page in self._pages[1:]]
        self.size = sum(len(page.ids) for page in self._pages)
        self.next_id = next_id

    def __reduce__(self) -> tuple[Any, ...]:
        return Collection, ([self.members], self.next_id)

    @cached_property
    def members(self) -> Members:
        return Members.followed_by(*self._pages) if self._first_ids else self._pages[0]

    def holds(self, ids: np.ndarray) -> np.ndarray:
        if self._are_few(ids):
            return np.array([self._position(id)[1] >= 0 for id in ids.tolist()], np.bool_)
        listed = self.members.ids
        return listed.searchsorted(ids, side="right") > listed.searchsorted(ids)

    def members_of(self, ids: np.ndarray) -> Members:
        """Return the members with these ids, in this order. It must hold them all."""
        if self._are_few(ids):
            found = [self.find(id) for id in ids.tolist()]
            columns = (object_array(page[c][at] for page, at in found) for c in (1, 2, 3))
            return Members(ids, *columns)
        members = self.members
        return members.take(ids if self.size == self.next_id else members.ids.searchsorted(ids))

    def point_of(self, id: int) -> Any:
        number, position = self._position(id)
        return self._pages[number].points[position]

    def find(self, id: Any) -> tuple[Members, int]:
        """Return members that include this id, and its position among them, or raise KeyError."""
        is_number = isinstance(id, int | np.integer) and not isinstance(id, bool)
        if is_number and 0 <= int(id) < self.next_id:
            number, position = self._position(int(id))
            if position >= 0:
                return self._pages[number], position
        raise KeyError(f"the index has no object with id {id!r}")

    def plus(self, new: Members) -> "Collection":
        """Return a collection that also has the `new` members, whose ids must be the next ones."""
        *others, last = self._pages
        return Collection([*others, *_cut(last.followed_by(new))], self.next_id + len(new.ids))

    def without(self, id: int) -> "Collection":
        pages, number = self._pages, self._position(id)[0]
        first = number - (number > 0 and len(pages[number].ids) < _PAGE_SIZE // 4)  # to merge
        members = Members.followed_by(*pages[first : number + 1])
        rest = _cut(members.take(np.flatnonzero(members.ids != id)))
        return Collection([*pages[:first], *rest, *pages[number + 1 :]], self.next_id)

    def _are_few(self, ids: np.ndarray) -> bool:
        return bool(self._first_ids) and len(ids) * _LISTING_PAYS < self.size

    def _position(self, id: int) -> tuple[int, int]:
        """The number of the page where an id belongs, and its position there or -1."""
        number = bisect_right(self._first_ids, id)
        ids = self._pages[number].ids
        at = id if self.size == self.next_id and not number else int(ids.searchsorted(id))
        return number, at if at < len(ids) and ids.item(at) == id else -1


def _cut(members: Members) -> list[Members]:
    """Cut members into pages. They are copies, as a view would keep a removed object alive."""
    size = len(members.ids)
    return [members.take(p) for p in np.split(np.arange(size), range(_PAGE_SIZE, size, _PAGE_SIZE))]
