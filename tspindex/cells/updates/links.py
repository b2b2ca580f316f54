"""Giving a new object its links, and making up for those that a removed one takes along."""

from collections.abc import Callable

import numpy as np

from tspindex.cells.snapshot import Snapshot
from tspindex.cells.updates.draft import Distances, Draft
from tspindex.graph.edges import Edges
from tspindex.links.store import Links, links_of
from tspindex.links.triangles import broken_by_link
from tspindex.metrics.axioms import allowance
from tspindex.metrics.pairwise import Pairwise, all_whole

# A search around a member, from its known distances, for so many neighbours in so many calls.
# It returns what it has measured. Searches are a layer above, so the caller supplies it.
Explore = Callable[[Snapshot, int, Distances, int, int], Distances]

# Links per object, beside its calls for links. Pairs from its cell make up the rest.
_KEPT = 1.2
_FEWEST = 1.1
_FEWEST_OF_ROOM = 0.95  # of those that a build has room for, which is less in a large index

_NEAR_LANDMARKS = 3  # whose own links are a good place to start
_CONSIDERED = 8  # of a removed object's nearest partners, the one with the fewest links gets more


def link(draft: Draft, id: int, mates: Distances, landmarks: Distances, explore: Explore) -> None:
    if not draft.shares.links:
        return
    near = np.argsort(landmarks[1], kind="stable")[:_NEAR_LANDMARKS]
    ids, first = np.unique(np.append(mates[0], landmarks[0][near]), return_index=True)
    known = ids, np.append(mates[1], landmarks[1][near])[first]
    new = _explored(draft, id, known, explore)
    _add(draft, id, np.append(known[0], new[0]), np.append(known[1], new[1]))


def unlink(draft: Draft, id: int) -> np.ndarray:
    """Count an object's links as gone, and return its partners, nearest first."""
    links = draft.links
    if not links.size:
        return np.empty(0, np.int64)
    ids, _ = draft.snapshot.links_of(id)
    draft.links = links._replace(lingering=links.lingering + len(ids))
    return ids


def make_up_for(draft: Draft, partners: np.ndarray, explore: Explore) -> None:
    """Find new links for one of a removed object's partners, if the index is short of links.

    A link has two ends, so a delete takes twice the links that an insert brought. Without new ones,
    an index under churn would end up with half of what a build gives it.
    """
    if len(partners) and draft.links.size < _fewest_links(draft):
        considered = partners[:_CONSIDERED].tolist()
        poorest = min(considered, key=lambda id: len(links_of(draft.links, id)[0]))
        _add(draft, poorest, *_explored(draft, poorest, draft.snapshot.links_of(poorest), explore))
    _settle_if_due(draft)


def _fewest_links(draft: Draft) -> float:
    n = draft.objects.size
    room = draft.shards.room_for_links(draft.settings.calls_each or 0, n)
    return min(_FEWEST * draft.shares.links * n, _FEWEST_OF_ROOM * room)


def _explored(draft: Draft, id: int, known: Distances, explore: Explore) -> Distances:
    new = explore(draft.snapshot, id, known, 2 * draft.shares.near, draft.shares.links)
    draft.calls += len(new[0])
    return new


def _add(draft: Draft, id: int, partners: np.ndarray, lengths: np.ndarray) -> None:
    """Link an object to the nearest of these."""
    _check_triangles(draft, id, partners, lengths)
    nearest = np.lexsort((partners, lengths))[: round(_KEPT * draft.shares.links)]
    new = Edges(np.full(len(nearest), id), partners[nearest], lengths[nearest])
    draft.links = draft.links.plus(new)
    if not all_whole(new.weight):
        number, _ = draft.shards.locate(id)
        shard = draft.shards[number]
        if shard.spanners.whole:
            draft.shards = draft.shards.replacing([number], [shard.with_table(shard.table, False)])
    _settle_if_due(draft)


def _check_triangles(draft: Draft, id: int, partners: np.ndarray, lengths: np.ndarray) -> None:
    if draft.distance.traits.triangle != "assumed" or not len(partners):
        return
    order = np.argsort(partners)
    spread = float(draft.shards.ranges[:, 1].max(initial=0)) * draft.landmarks.unit
    forgiven = allowance(draft.distance.traits.tolerance, max(spread, lengths.max()))
    u, v = broken_by_link(draft.links, partners[order], lengths[order], forgiven)
    if u >= 0:
        points = draft.points_of(np.array([id, u, v]))
        raise Pairwise(draft.distance, points).triangle_error(0, 1, 2)


def _settle_if_due(draft: Draft) -> None:
    if draft.links.settling_is_due:
        ids = draft.objects.members.ids
        draft.links = Links.among(ids, draft.links.pairs(ids))
