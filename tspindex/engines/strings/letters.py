"""The sketch of short strings, which answers whole queries."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from tspindex._threads import in_threads
from tspindex.engines.engine import Found, Request
from tspindex.engines.scan.scanner import Packed
from tspindex.engines.strings import lookup
from tspindex.engines.strings.by_length import LENGTH, SLOT, ByLength
from tspindex.engines.strings.edits import LONGEST_QUERY
from tspindex.engines.strings.numbers import flatten
from tspindex.engines.strings.scales import INDEL, METRICS, RELATIVE
from tspindex.metrics.edits import lengths_of, relative

_THREADS_PAY = 2**23  # queries times letters: a millisecond or so of work
WORK_A_TASK = 2**28  # the same product, for a task that lasts under a second at worst


class LetterSketch(Packed):
    def __init__(self, points: np.ndarray, name: str) -> None:
        self.strings = ByLength.of(points)
        self.metric = METRICS[name]
        self.size = len(points)
        self.nbytes = sum(getattr(part, "nbytes", 0) for part in self.strings)

    def bounds(self, query: Any) -> np.ndarray:
        strings, m = self.strings, len(query)
        lengths = strings.table[:-1, LENGTH].repeat(np.diff(strings.table[:, SLOT]))
        head = flatten([query[:LONGEST_QUERY]])[0].astype(np.int64)
        shared = np.minimum(lookup.shared_features(strings, head) + (m - len(head)), lengths)
        edits = np.maximum(lengths, m) - shared
        if self.metric == INDEL:
            edits += np.minimum(lengths, m) - shared
        bounds = np.empty(self.size)
        bounds[strings.positions] = (
            relative(edits, m + lengths) if self.metric == RELATIVE else edits
        )
        bounds[strings.copies] = bounds[strings.positions[strings.copied]]
        return bounds

    def takes(self, queries: np.ndarray, request: Request) -> np.ndarray:
        return lengths_of(queries) <= LONGEST_QUERY

    def search(self, queries: np.ndarray, request: Request, workers: int) -> list[Found]:
        task = self.task(request.k, request.radius, request.max_calls)
        work = len(queries) * len(self.strings.letters)
        if workers == 1 or work < _THREADS_PAY:
            return self._search(task, queries)
        parts = min(max(2 * workers, work // WORK_A_TASK), len(queries))
        tasks = np.array_split(queries, parts)
        done = in_threads(lambda part: self._search(task, part), tasks, workers)
        return [found for part in done for found in part]

    def task(self, k: int | None, radius: float, max_calls: int | None = None) -> lookup.Task:
        calls = min(max_calls or lookup.UNLIMITED, lookup.UNLIMITED)
        return lookup.Task(self.metric, min(k or self.size, self.size), float(radius), calls)

    def run(
        self, task: lookup.Task, numbers: np.ndarray, ends: np.ndarray, own_slot: int = -1
    ) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Call `lookup.answer` until it has answered all the queries."""
        first = 0
        while first < len(ends):
            part = lookup.answer(self.strings, task, numbers, ends, first, own_slot)
            positions, distances, report = part
            first += len(report) // 2
            yield positions.copy(), distances.copy(), report.reshape(-1, 2)  # without spare room

    def _search(self, task: lookup.Task, queries: np.ndarray) -> list[Found]:
        numbers, ends = flatten(queries.tolist())
        found = []
        for positions, distances, report in self.run(task, numbers.astype(np.int64), ends):
            start = 0
            for end, wanted in report.tolist():
                calls = min(wanted, task.max_calls)
                found.append(
                    Found(positions[start:end], distances[start:end], calls, calls == wanted)
                )
                start = end
        return found
