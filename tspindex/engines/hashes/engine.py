"""Strings of bits are queried by a scan, and hashes are joined by buckets."""

import math
from collections.abc import Iterator

import numpy as np

from tspindex.cells.snapshot import Snapshot
from tspindex.engines.engine import Pairs, Request
from tspindex.engines.hashes.buckets import pairs_in_buckets
from tspindex.engines.scan.engine import NativeScan
from tspindex.metrics.bits import BitDistance, words_of
from tspindex.metrics.distance import Distance

_FEWEST_TO_BUCKET = 2000  # a scan joins fewer sooner than another kernel is loaded


class Bits(NativeScan):
    def accepts(self, snapshot: Snapshot, request: Request) -> bool:
        return isinstance(snapshot.distance, BitDistance)

    def needs_no_build(self, distance: Distance, points: np.ndarray) -> bool:
        return isinstance(distance, BitDistance)  # a pair takes about a nanosecond

    def pairs_within(
        self, distance: Distance, points: np.ndarray, radius: float, workers: int
    ) -> Iterator[Pairs] | None:
        counts_bits = isinstance(distance, BitDistance) and not distance.relative
        if not counts_bits or len(points) < _FEWEST_TO_BUCKET or radius == math.inf:
            return None
        return pairs_in_buckets(words_of(points.tolist()), int(radius))
