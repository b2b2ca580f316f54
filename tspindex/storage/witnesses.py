"""Telling whether a metric is the one that some stored distances came from."""

from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np

from tspindex._errors import IndexFileError, brief
from tspindex.cells.landmarks import CLAMP, FLUSH
from tspindex.cells.shard import Shard
from tspindex.cells.snapshot import Snapshot
from tspindex.graph.codes import UNDERFLOW
from tspindex.graph.packed import PackedGraph
from tspindex.metrics.axioms import ADVICE, allowance
from tspindex.metrics.meter import Meter
from tspindex.objects import object_array
from tspindex.objects.encoder import Encoder

_OF_EACH_KIND = 16


class Witness(NamedTuple):
    """Two points whose distance was stored, and lies from `low` to `high`."""

    a: Any
    b: Any
    low: float
    high: float


def check_metric_agrees(encoder: Encoder, witnesses: Iterable[Witness], path: Any) -> None:
    witnesses = list(witnesses)
    # As in a build, an error is judged against the long distances, not the one at hand.
    forgiven = allowance(
        encoder.distance.traits.tolerance, max((witness.low for witness in witnesses), default=0.0)
    )
    firsts, seconds = (object_array([each[end] for each in witnesses]) for end in (0, 1))
    distances = Meter(encoder.distance).measure(firsts, seconds).tolist()
    for (a, b, low, high), distance in zip(witnesses, distances, strict=True):
        if max(low - distance, distance - high) > forgiven:
            pair = f" for {brief(a)} and {brief(b)}" if encoder.kind == "anything" else ""
            raise IndexFileError(
                f"{path} was built with another metric: it holds the distance {low:.6g}{pair}, "
                f"where this one gives {distance:.6g}" + ("" if encoder.name else f". {ADVICE}")
            )


def witnesses_of(snapshot: Snapshot) -> Iterator[Witness]:
    """Distances to landmarks, which tend to be long, and each vertex's shortest edge or link."""
    if not (stored := snapshot.stored):
        return
    landmarks, random, point_of = (
        stored.landmarks,
        np.random.default_rng(0),
        snapshot.objects.point_of,
    )
    for turn in range(min(_OF_EACH_KIND, snapshot.size)):
        shard = stored.shards[int(random.integers(len(stored.shards)))]
        slot = int(random.choice(np.flatnonzero(shard.alive)))
        id, number = shard.ids.item(slot), turn % max(len(landmarks.ids), 1)
        if len(landmarks.ids) and landmarks.ids[number] != id:  # d(x, x) was never measured
            entry = float(shard.table[number, slot])
            low, high = max(entry - FLUSH, 0), entry + FLUSH if entry < CLAMP else np.inf
            unit = landmarks.unit
            yield Witness(landmarks.points[number], point_of(id), low * unit, high * unit)
        for other, low, high in islice(chain(_edges(shard, slot), _links(snapshot, id)), 1):
            yield Witness(point_of(id), point_of(other), low, high)


def _edges(shard: Shard, slot: int) -> Iterator[tuple[int, float, float]]:
    if isinstance(graph := shard.spanners.store, PackedGraph):
        others, weights = graph.neighbours(slot)
        for arc in np.flatnonzero(shard.alive[others]):
            weight = float(weights[arc])
            low = max(weight / (1 + graph.coding.error) - UNDERFLOW, 0.0)
            yield shard.ids.item(others[arc]), low, weight


def _links(snapshot: Snapshot, id: int) -> Iterator[tuple[int, float, float]]:
    if snapshot.built.links.size:
        ids, lengths = snapshot.links_of(id)
        yield from zip(ids.tolist(), lengths.tolist(), lengths.tolist(), strict=True)
