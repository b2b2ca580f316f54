"""Groups around centres, in memory linear in the number of objects."""

import math
from typing import Any

import numpy as np

from tspindex.cells.build import build
from tspindex.cells.settings import AUTO, Settings
from tspindex.clusters import queried, swept
from tspindex.clusters.claims import Claims
from tspindex.graph.edges import Edges, together
from tspindex.joins.self_join import self_join
from tspindex.named.registry import resolve
from tspindex.objects.intake import admit, labelled
from tspindex.objects.members import Collection
from tspindex.search.job import Job
from tspindex.search.planner import Planner

_KEPT_PER_OBJECT = 64  # near pairs: if there are no more, counting them is the only search


def in_order(job: Job, radius: float, order: np.ndarray) -> Claims:
    """The groups when the objects take their turns in this order."""
    return _played(job.with_stored(), radius, order, len(order), "Groups")


def densest_first(job: Job, radius: float) -> Claims:
    """The groups when objects with more others within `radius` take their turns first."""
    if (n := job.snapshot.size) < 2:
        return Claims(np.arange(n))
    cliques = _cliques(job := job.with_stored(), radius)
    counts = np.bincount(cliques)[cliques] - 1
    kept: list[Edges] = []
    room = -1 if counts.any() else _KEPT_PER_OBJECT * n

    def count(pairs: Edges) -> None:
        nonlocal room
        np.add.at(counts, np.append(pairs.u, pairs.v), 1)
        room -= len(pairs.u)
        if room >= 0:
            kept.append(pairs)

    with job.stage("Neighbours") as show:
        (queried if job.is_native else swept).find_pairs(job, radius, cliques, count, show)
    order = np.argsort(-counts, kind="stable")
    if room < 0:
        return in_order(job, radius, order)
    return _claimed(order, together(*kept))


def to_recall(job: Job, radius: float, recall: float, order: np.ndarray | None) -> Claims:
    """The groups by most of the near pairs, which are all kept. With no order, densest first."""
    with self_join(job, recall) as join:
        if join.may_stop_early(radius, recall):
            pairs = join.pairs_within(radius, recall)
            counts = np.bincount(np.append(pairs.u, pairs.v), minlength=job.snapshot.size)
            return _claimed(np.argsort(-counts, kind="stable") if order is None else order, pairs)
    return densest_first(job, radius) if order is None else in_order(job, radius, order)


def _claimed(order: np.ndarray, pairs: Edges) -> Claims:
    claims = Claims(order)
    claims.hear(pairs)
    claims.play_until(len(order))
    return claims


def first_centres(
    objects: Any,
    metric: Any,
    radius: float,
    workers: int,
    progress: bool | None,
    recall: float | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """The position of each object's centre under `centres="first"`, and the distance to it, for
    a caller that has no other use for an index. A native metric then needs no build.
    """
    encoder, members = admit(resolve(metric), *labelled(objects))
    n, distance, planner = len(members.ids), encoder.distance, Planner()
    snapshot = build(
        encoder,
        Settings(
            cell_size=AUTO,
            budget=0 if distance.features else None,
            triangle=distance.is_metric,
        ),
        Collection([members], n),
        workers=workers,
        progress=progress,
        objects_only=planner.joins_by_queries(distance, for_time=True),
    )
    job = Job(snapshot, planner, True, workers, progress)
    claims = (
        to_recall(job, radius, recall, members.ids)
        if recall
        else in_order(job, radius, members.ids)
    )
    return claims.centres, claims.distances


def _played(job: Job, radius: float, order: np.ndarray, end: int, title: str) -> Claims:
    claims = Claims(order)
    if len(order) > 1:
        with job.stage(title) as show:
            (queried if job.is_native else swept).claim(job, radius, claims, end, show)
    return claims


def _cliques(job: Job, radius: float) -> np.ndarray:
    """For each object, the centre of a crowd that it is in, or itself. A *crowd* is a large group
    within half the radius of its centre, so its pairs can be counted without measuring them.
    """
    distance, n = job.snapshot.distance, job.snapshot.size
    slack = 2 * distance.traits.tolerance
    half = distance.report(np.array([max(0.499 * distance.search_radius(radius) - slack, 0)]))
    widest = distance.cutoff(2 * distance.search_radius(half.item())) + slack
    if not job.snapshot.distance.is_metric or distance.report(np.array([widest])) > radius:
        return np.arange(n)
    # So many random turns are likely to hit any crowd of more than as many objects.
    turns, order = math.isqrt(n), np.random.default_rng(job.snapshot.settings.seed).permutation(n)
    centres = _played(job, half.item(), order, turns, "Crowds").centres
    return np.where(np.bincount(centres)[centres] > 2 * turns, centres, np.arange(n))
