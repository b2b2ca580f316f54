"""Engines that search a packed form of the points, the plainest of which is a scan."""

from abc import abstractmethod
from threading import Lock

import numpy as np

from tspindex._workers import worker_count
from tspindex.cells.snapshot import Snapshot
from tspindex.engines.engine import Engine, Found, Request
from tspindex.engines.scan.packing import Packing
from tspindex.engines.scan.scanner import Packed
from tspindex.engines.scan.scanners import has_scanner, scanner_of
from tspindex.metrics.distance import Distance

_QUERIES_AT_ONCE = 256  # for one thread; between two such batches the packing may be renewed


class PackedEngine(Engine):
    """An engine that packs the points on first use, and again when that `Packing` is outdated."""

    def __init__(self) -> None:
        self._latest: Packing | None = None
        self._renewing = Lock()

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return type(self), ()  # another process packs for itself, and has its own lock

    @abstractmethod
    def pack(self, distance: Distance, points: np.ndarray) -> Packed: ...

    @property
    def nbytes(self) -> int:
        return self._latest.packed.nbytes if self._latest else 0

    def prepare(self, snapshot: Snapshot) -> None:
        self.packing(snapshot)

    def search(
        self, snapshot: Snapshot, queries: np.ndarray, request: Request, workers: int
    ) -> list[Found]:
        threads, answers = worker_count(workers), list[Found]()
        while len(answers) < len(queries):
            batch = queries[len(answers) :][: _QUERIES_AT_ONCE * threads**2]
            answers += self.packing(snapshot).search(snapshot, batch, request, threads)
        return answers

    def packing(self, snapshot: Snapshot) -> Packing:
        """Return a packing of this snapshot, or of a recent ancestor."""
        if (packing := self._latest) and packing.serves(snapshot):
            return packing
        with self._renewing:
            if (packing := self._latest) and packing.is_newer_than(snapshot):
                return Packing(snapshot, self.pack)  # for a reader that updates have overtaken
            if not packing or not packing.serves(snapshot):
                packing = self._latest = Packing(snapshot, self.pack)
            return packing


class NativeScan(PackedEngine):
    is_scan = True

    def accepts(self, snapshot: Snapshot, request: Request) -> bool:
        return has_scanner(snapshot.distance)

    def pack(self, distance: Distance, points: np.ndarray) -> Packed:
        return scanner_of(distance, points)

    def needs_no_build(self, distance: Distance, points: np.ndarray) -> bool:
        return has_scanner(distance) and not distance.traits.prunable
