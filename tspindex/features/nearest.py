"""Kernels that find the rows nearest to a row, by walking along the links between rows."""

from typing import NamedTuple

import numpy as np

from tspindex._jit import kernel
from tspindex._least import least
from tspindex._sorted import position_of
from tspindex.links.gaps import squared_gap
from tspindex.links.store import Links, links_of

_RADIUS_RANK = 10


class Rows(NamedTuple):
    """The row of each of the ascending `ids`, by *slot*. That of a removed object may linger.

    A row's *radius* is about the gap to its tenth nearest.
    """

    ids: np.ndarray
    alive: np.ndarray
    values: np.ndarray
    radii: np.ndarray


NO_ROWS = Rows(
    np.empty(0, np.int64), np.empty(0, np.bool_), np.empty((0, 0), np.float32), np.empty(0)
)


@kernel
def gaps_to(values: np.ndarray, slots: np.ndarray, row: np.ndarray) -> np.ndarray:
    gaps = np.empty(len(slots))
    for i in range(len(slots)):
        gaps[i] = np.sqrt(squared_gap(values, slots[i], row, np.inf))
    return gaps


@kernel
def radii_of(links: Links, ids: np.ndarray) -> np.ndarray:
    radii = np.zeros(len(ids))
    for i in range(len(ids)):
        gaps = links_of(links, ids[i])[1]
        for arc in least(gaps.copy(), np.arange(len(gaps)), _RADIUS_RANK):
            radii[i] = max(radii[i], gaps[arc])
    return radii


@kernel
def walk(
    rows: Rows,
    links: Links,
    row: np.ndarray,
    entries: np.ndarray,
    count: int,
    seen: np.ndarray,
    mark: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the slots of the `count` nearest rows that a walk from the slots `entries` finds, and
    their gaps, nearest first. It puts `mark` in `seen` for each slot that it looks at.

    The walk follows the links of the nearest so far, until it has followed those of them all.
    """
    slots, keys, followed = (
        np.empty(count + 1, np.int64),
        np.empty(count + 1),
        np.empty(count + 1, np.bool_),
    )
    size, first, new = 0, 0, entries.copy()
    while True:
        for slot in new:
            if slot < 0 or seen[slot] == mark:
                continue
            seen[slot], at = mark, size
            # Ties are broken at random, or among copies a few rows would get all the links.
            luck = ((slot + 1) * (2 * mark + 1) * 2654435761 >> 7) % 65521 * 1e-12
            limit = keys[size - 1] if size == count else np.inf
            key = squared_gap(rows.values, slot, row, limit) * (1 + luck) + luck * 1e-50
            while at and keys[at - 1] > key:
                slots[at], keys[at], followed[at] = slots[at - 1], keys[at - 1], followed[at - 1]
                at -= 1
            slots[at], keys[at], followed[at] = slot, key, False
            size, first = min(size + 1, count), min(first, at)
        while first < size and followed[first]:
            first += 1
        if first == size:
            break
        followed[first] = True
        new = links_of(links, rows.ids[slots[first]])[0]
        for i in range(len(new)):
            new[i] = position_of(rows.ids, new[i])
    kept = 0
    for i in range(size):
        slots[kept], keys[kept] = slots[i], np.sqrt(keys[i]) if keys[i] > 1e-50 else 0.0
        kept += rows.alive[slots[i]]
    return slots[:kept], keys[:kept]
