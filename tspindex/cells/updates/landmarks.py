"""Keeping the landmarks spread over the objects that are there now."""

import numpy as np

from tspindex.cells.landmarks import Landmarks, unit_for
from tspindex.cells.survey import draw_far
from tspindex.cells.updates.draft import Draft
from tspindex.metrics.pairwise import all_whole

_GREATEST_ODDS = 2.0  # of a newcomer far from every landmark, beside those in a uniform sample


def refresh(draft: Draft, newcomer: int | None) -> None:
    """Fill a vacancy, or let a newcomer take a landmark's place, as far as credit allows."""
    snapshot = draft.snapshot
    n, count = snapshot.size, len(snapshot.landmarks.ids)
    if snapshot.credit < n:
        return
    random = np.random.default_rng([draft.settings.seed, snapshot.next_id, n])
    if count < min(draft.shares.landmarks, n // 4):
        ids, gaps = snapshot.ids, _gaps(draft)
        _add(draft, int(ids[draw_far(gaps, ids.searchsorted(snapshot.landmarks.ids), random)]))
    elif newcomer is not None:  # reservoir sampling
        drawn = random.random() * n
        if drawn < _GREATEST_ODDS * count and drawn < _odds_of_newest(_gaps(draft)) * count:
            drop(draft, int(random.integers(count)))
            _add(draft, newcomer)


def drop(draft: Draft, number: int) -> None:
    ids, points, unit = draft.snapshot.landmarks
    shards = (s.with_table(np.delete(s.members.table, number, 0)) for s in draft.snapshot.shards)
    landmarks = Landmarks(np.delete(ids, number), np.delete(points, number), unit)
    draft.change(landmarks=landmarks, shards=tuple(shards))


def _gaps(draft: Draft) -> np.ndarray:
    """Each object's distance to its nearest landmark. Without a budget, draws are uniform."""
    if not draft.has_budget or not len(draft.snapshot.landmarks.ids):
        return np.ones(draft.snapshot.size)
    return draft.snapshot.table().min(axis=0).astype(np.float64)


def _odds_of_newest(gaps: np.ndarray) -> float:
    """Under a budget, well below 1 unless the data has moved away from the landmarks."""
    if (gaps == gaps[0]).all():
        return float(gaps[0] > 0)
    return float((gaps[-1] ** 2 / np.mean(gaps**2)) ** 2 / 4)


def _add(draft: Draft, id: int) -> None:
    snapshot = draft.snapshot
    point = snapshot.members_of(np.array([id])).points
    rows = [np.zeros(len(shard.alive)) for shard in snapshot.shards]
    for shard, row in zip(snapshot.shards, rows, strict=True):
        others = shard.alive & (shard.members.ids != id)
        row[others] = draft.measure(point[0], shard.members.points[others], upkeep=True)
    ids, points, unit = snapshot.landmarks
    unit = unit if len(ids) else unit_for(np.concatenate(rows))
    landmarks = Landmarks(np.append(ids, id), np.concatenate([points, point]), unit)
    shards = (
        shard.with_table(np.vstack([shard.members.table, landmarks.tabulate(row)]), all_whole(row))
        for shard, row in zip(snapshot.shards, rows, strict=True)
    )
    draft.change(landmarks=landmarks, shards=tuple(shards))
