"""Keeping the landmarks spread over the objects that are there now."""

import numpy as np

from tspindex.cells.landmarks import Landmarks, unit_for
from tspindex.cells.survey import draw_far
from tspindex.cells.updates.draft import Draft
from tspindex.metrics.pairwise import all_whole

# What an insert under a budget spends on replacing landmarks, over measuring them. The oldest
# then dates from when the index had a fifth of its size.
_RENEWAL = 0.6


def refresh(draft: Draft, newcomer: int | None) -> None:
    """Fill a vacancy, or now and then replace a landmark, as far as credit allows."""
    snapshot = draft.snapshot
    n, count = snapshot.size, len(snapshot.landmarks.ids)
    if snapshot.credit < n:
        return
    random = np.random.default_rng([draft.settings.seed, snapshot.next_id, n])
    if count < min(draft.shares.landmarks, n // 4):
        _add(draft, _drawn(draft, random))
    elif newcomer is None:
        return
    elif draft.has_budget:
        if random.random() * n < _RENEWAL * count:
            drop(draft, count - 1)
            _add(draft, _drawn(draft, random))
    elif (number := int(random.integers(n))) < count:  # reservoir sampling keeps them uniform
        drop(draft, number)
        _add(draft, newcomer)


def drop(draft: Draft, number: int) -> None:
    ids, points, unit = draft.snapshot.landmarks
    shards = (s.with_table(np.delete(s.members.table, number, 0)) for s in draft.snapshot.shards)
    landmarks = Landmarks(np.delete(ids, number), np.delete(points, number), unit)
    draft.change(landmarks=landmarks, shards=tuple(shards))


def _drawn(draft: Draft, random: np.random.Generator) -> int:
    """The id of a new landmark, as a build would draw any one of its own: far from some others."""
    snapshot, ids = draft.snapshot, draft.snapshot.ids
    newest = random.integers(len(snapshot.landmarks.ids) + 1)
    gaps = (
        snapshot.table()[:newest].min(axis=0, initial=np.inf)
        if draft.has_budget
        else np.ones(len(ids))
    )
    return int(ids[draw_far(gaps, ids.searchsorted(snapshot.landmarks.ids), random)])


def _add(draft: Draft, id: int) -> None:
    """At the front, as queries start with the first few."""
    snapshot = draft.snapshot
    point = snapshot.members_of(np.array([id])).points
    rows = [np.zeros(len(shard.alive)) for shard in snapshot.shards]
    for shard, row in zip(snapshot.shards, rows, strict=True):
        others = shard.alive & (shard.members.ids != id)
        row[others] = draft.measure(point[0], shard.members.points[others], upkeep=True)
    ids, points, unit = snapshot.landmarks
    unit = unit if len(ids) else unit_for(np.concatenate(rows))
    landmarks = Landmarks(np.append(id, ids), np.concatenate([point, points]), unit)
    shards = (
        shard.with_table(np.vstack([landmarks.tabulate(row), shard.members.table]), all_whole(row))
        for shard, row in zip(snapshot.shards, rows, strict=True)
    )
    draft.change(landmarks=landmarks, shards=tuple(shards))
