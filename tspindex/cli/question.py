"""What is asked about each query, and asking it of many."""

import math
import random
from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import dataclass
from typing import Any

from tspindex import Neighbors, _clock
from tspindex._arguments import number, whole_number
from tspindex._progress import progress_bar
from tspindex._workers import worker_count
from tspindex.cli.messages import say
from tspindex.search.queries import checked_recall

_DEFAULT_K = 5
_BATCH_SECONDS = 2.0


@dataclass(frozen=True)
class Question:
    """What is asked about each query: its `k` nearest, all within `radius`, or both.

    A `recall` is the share of the true matches that is enough.
    """

    k: int | None = None
    radius: float | None = None
    max_calls: int | None = None
    recall: float | None = None
    suggests_radius: bool = False  # in its progress bar

    def __post_init__(self) -> None:
        if self.k is not None:
            whole_number("k", self.k, 1)
        if self.radius is not None:
            number("radius", self.radius, 0, finite=False)
        if self.recall is not None:
            checked_recall(self.recall)
        if self.is_rough and not self.nearest and self.max_calls is not None:
            say("note", "with --radius and no -k, only --max-calls stops a search, not --recall")

    def __str__(self) -> str:
        nearest = f"the {self.nearest} nearest" if self.nearest else "all"
        within = "" if self.radius is None else f" within {self.radius:g}"
        return nearest + within + (f", at a recall of {self.recall:g}" if self.is_rough else "")

    @property
    def nearest(self) -> int | None:
        """How many are asked for; None for all within the radius."""
        return self.k or (_DEFAULT_K if self.radius is None else None)

    @property
    def is_rough(self) -> bool:
        return self.recall not in (None, 1)

    def fewest_matches(self, objects: int) -> int:
        """Return the fewest matches that one query can have among so many objects."""
        is_sure = self.radius is None and self.max_calls is None
        return min(self.nearest or 0, objects) if is_sure else 0

    def ask(self, index: Any, queries: list[Any]) -> list[Neighbors]:
        """The answers of an `Index` or a baseline."""
        if not self.nearest and self.max_calls is None:
            return index.within_many(queries, self.radius, recall=self.recall)
        k = self.nearest or max(len(index), 1)
        return index.knn_many(
            queries, k, radius=self.radius, max_calls=self.max_calls, recall=self.recall
        )

    def ask_one(self, index: Any, query: Any) -> Neighbors:
        if self.nearest:
            return index.knn(query, self.nearest, radius=self.radius, recall=self.recall)
        return index.within(query, self.radius, recall=self.recall)

    def answers(self, index: Any, queries: list[Any], progress: bool | None) -> Iterator[Neighbors]:
        """Yield the answers in the order of the queries, each as soon as its turn has come."""
        # A recall is learnt from the queries so far, which must be a fair sample of the rest.
        # In its own order, a sorted file would look like one change of kind after another.
        order = list(range(len(queries)))
        if self.is_rough:
            random.Random(0).shuffle(order)
        batches = self._batches(index, [queries[i] for i in order], progress)
        found, early, cut_short = zip(order, batches, strict=True), dict[int, Neighbors](), 0
        with closing(batches):
            for i in range(len(queries)):
                while i not in early:
                    early.update([next(found)])
                answer = early.pop(i)
                cut_short += not answer.exact and answer.calls >= (self.max_calls or math.inf)
                yield answer
        if cut_short:
            say("warning", f"--max-calls cut short {cut_short:,} of {len(queries):,} searches")

    def _batches(
        self, index: Any, queries: list[Any], progress: bool | None
    ) -> Generator[Neighbors, None, None]:
        """Cut the queries into batches.

        Large ones are faster, and small ones print sooner and hold less.
        """
        done, size = 0, 16 * worker_count(getattr(index, "workers", 1))
        title = "Searching" + " (quicker with a --radius)" * self.suggests_radius
        with progress_bar(title, len(queries), progress) as advance:
            while batch := queries[done : done + size]:
                started = _clock.now()
                answers = self.ask(index, batch)
                advance(len(batch))
                yield from answers
                done += size
                size *= 2 if _clock.now() - started < _BATCH_SECONDS else 1
