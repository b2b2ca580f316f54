"""Adding and dropping landmarks. Either changes every shard, so both must be rare."""

import numpy as np

from tspindex.cells.landmarks import Landmarks, unit_for
from tspindex.cells.stored import Shards
from tspindex.cells.survey import draw_far
from tspindex.cells.updates.draft import Draft
from tspindex.metrics.pairwise import all_whole


def draws_if_affordable(draft: Draft) -> np.random.Generator | None:
    """The random numbers of this update, if the credit would pay for a new landmark."""
    n, seed = draft.objects.size, draft.settings.seed
    return np.random.default_rng([seed, draft.objects.next_id, n]) if draft.credit >= n else None


def have_vacancy(draft: Draft) -> bool:
    return len(draft.landmarks.ids) < min(draft.shares.landmarks, draft.objects.size // 4)


def drop(draft: Draft, id: int) -> None:
    """Stop using an object as a landmark, if it is one."""
    ids, points, unit = draft.landmarks
    if not (kept := ids != id).all():
        draft.landmarks = Landmarks(ids[kept], points[kept], unit)
        shards = (shard.with_table(shard.table[kept]) for shard in draft.shards)
        draft.shards = Shards(shards, draft.shards.roster)


def drawn(draft: Draft, random: np.random.Generator, far: bool) -> int:
    """Draw the id of a new landmark: any, or one `far` from some others, as a build would."""
    ids, newest = draft.objects.members.ids, random.integers(len(draft.landmarks.ids) + 1)
    gaps = draft.shards.table()[:newest].min(axis=0, initial=np.inf) if far else np.ones(len(ids))
    return int(ids[draw_far(gaps, ids.searchsorted(draft.landmarks.ids), random)])


def add(draft: Draft, id: int) -> None:
    """Make an object a landmark. It goes to the front, as queries start with the first few."""
    point, everyone = draft.points_of(np.array([id])), draft.objects.members
    rows = [np.zeros(len(shard.ids)) for shard in draft.shards]
    for shard, row in zip(draft.shards, rows, strict=True):
        others = shard.alive & (shard.ids != id)
        positions = everyone.ids.searchsorted(shard.ids[others])
        row[others] = draft.measure(point[0], everyone.points[positions])
    ids, points, unit = draft.landmarks
    unit = unit if len(ids) else unit_for(np.concatenate(rows))
    draft.landmarks = Landmarks(np.append(id, ids), np.concatenate([point, points]), unit)
    shards = (
        shard.with_table(np.vstack([draft.landmarks.tabulate(row), shard.table]), all_whole(row))
        for shard, row in zip(draft.shards, rows, strict=True)
    )
    draft.shards = Shards(shards, draft.shards.roster)
