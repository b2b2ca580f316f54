"""k-medoids within a number of distance calls: a choice by heuristic, then a true assignment."""

import math

import numpy as np

from tspindex._progress import progress_bar
from tspindex._workers import one_job
from tspindex.clusters import queried
from tspindex.clusters.choice import choose_medoids
from tspindex.clusters.evidence import Evidence
from tspindex.clusters.nearest import NearestCentre
from tspindex.search.job import Job

# Calls an object to choose with, by default. Links already hold most of the pairs that matter.
_CALLS_WITH_LINKS, _CALLS_WITHOUT = 48, 100
# The medoids are chosen on a sample. A larger one holds better candidates, and takes longer.
_SMALLEST_SAMPLE, _SAMPLE_PER_MEDOID = 2**14, 64


def medoids(job: Job, k: int, max_calls: int | None) -> np.ndarray:
    """Return the position of each object's medoid."""
    n, stored = job.snapshot.size, job.snapshot.stored
    if k == n:
        return np.arange(n)
    rng = np.random.default_rng(job.snapshot.settings.seed)
    sample = np.sort(rng.permutation(n)[: max(_SMALLEST_SAMPLE, _SAMPLE_PER_MEDOID * k)])
    if max_calls is None:
        has_links = stored and stored.links.size and len(sample) == n
        max_calls = k + (_CALLS_WITH_LINKS if has_links else _CALLS_WITHOUT)
    to_choose = min(max(max_calls - k, 0), len(sample)) * len(sample)  # k are kept to assign with
    total = to_choose + min(k, max_calls) * n
    with progress_bar("Medoids", total, job.progress, "calls") as advance, one_job():
        evidence = Evidence(job, advance, sample)
        chosen = np.sort(sample[choose_medoids(evidence, k, to_choose, rng)])
        if job.is_native and max_calls >= k:
            return queried.nearest_among(job, chosen, lambda rows: advance(k * rows))
        return _assigned(
            evidence if len(sample) == n else Evidence(job, advance), chosen, max_calls
        )


def _assigned(evidence: Evidence, chosen: np.ndarray, max_calls: int) -> np.ndarray:
    n, k, meter = evidence.n, len(chosen), evidence.meter
    nearest = NearestCentre(evidence, k)
    nearest.add(chosen)
    too_few = ValueError(
        f"max_calls={max_calls} is too few to find each object's nearest of {k} medoids. "
        f"max_calls={k} is always enough, and more give better medoids"
    )
    can_skip = meter.distance.lower_bound or (evidence.triangle and evidence.table.size)
    partners = evidence.known.partners_of(chosen).v
    unknown = k * (n - k) - np.count_nonzero(~nearest.is_centre[partners])
    if not can_skip and meter.calls + unknown > max_calls * n:
        raise too_few
    for rows in np.array_split(np.arange(n), math.ceil(n / nearest.most_rows)):
        while len(rows := rows[~nearest.sure[rows]]):
            if not nearest.measure(*nearest.plan(rows), max_calls * n - meter.calls):
                raise too_few
    return nearest.centres
