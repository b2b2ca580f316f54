"""Farthest-first traversal, as in Gonzalez, "Clustering to Minimize the Maximum Intercluster
Distance".

An object's distance to the picks only falls, so an old value stays an upper bound. Only the
objects with the highest bounds are looked at, and each only until it falls behind.
"""

import numpy as np

from tspindex.clusters.evidence import Evidence
from tspindex.clusters.nearest import NearestCentre
from tspindex.search.job import Job

_ONE_IN = 4  # the objects of a step, to those seen for this pick: more steps, or more waste


def farthest_first(job: Job, k: int, first: int) -> np.ndarray:
    with job.stage("Picking") as show:
        evidence = Evidence(job, lambda calls: show(0))
        nearest = NearestCentre(evidence, k)
        nearest.add(np.array([first]))
        while len(nearest.chosen) < k:
            nearest.add(np.array([_farthest(nearest, evidence)]))
            show(len(nearest.chosen) / k)
    return nearest.chosen


def _farthest(nearest: NearestCentre, evidence: Evidence) -> int:
    report, seen = evidence.meter.distance.report, np.zeros(evidence.n, np.bool_)
    keys = np.where(nearest.is_centre, -np.inf, report(nearest.upper))
    while not nearest.sure[best := int(keys.argmax())]:
        count = min(
            evidence.meter.workers + int(np.count_nonzero(seen)) // _ONE_IN, nearest.most_rows
        )
        rows = _highest(keys, count)
        rows = rows[np.logical_and.accumulate(~nearest.sure[rows])]  # any later have lost already
        nearest.measure(*nearest.plan(rows))
        keys[rows], seen[rows] = report(nearest.upper[rows]), True
    return best


def _highest(keys: np.ndarray, count: int) -> np.ndarray:
    """Return the positions of the `count` highest keys in order, ties to the lowest position."""
    least = np.partition(keys, -min(count, len(keys)))[-min(count, len(keys))]
    rows = np.append(np.flatnonzero(keys > least), np.flatnonzero(keys == least)[:count])[:count]
    return rows[np.argsort(-keys[rows], kind="stable")]
