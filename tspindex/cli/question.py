"""What is asked about each query, and asking it of many."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from tspindex import Neighbors, _clock
from tspindex._arguments import number, whole_number
from tspindex._progress import progress_bar
from tspindex._workers import worker_count
from tspindex.cli.messages import say

_DEFAULT_K = 5
_BATCH_SECONDS = 2.0


@dataclass(frozen=True)
class Question:
    """What is asked about each query: its `k` nearest, all within `radius`, or both."""

    k: int | None = None
    radius: float | None = None
    max_calls: int | None = None
    suggests_radius: bool = False  # in its progress bar

    def __post_init__(self) -> None:
        if self.k is not None:
            whole_number("k", self.k, 1)
        if self.radius is not None:
            number("radius", self.radius, 0, finite=False)

    def __str__(self) -> str:
        nearest = f"the {self.k or _DEFAULT_K} nearest" if self._is_knn else "all"
        return nearest if self.radius is None else f"{nearest} within {self.radius:g}"

    def fewest_matches(self, objects: int) -> int:
        """Of one query among so many objects."""
        is_sure = self.radius is None and self.max_calls is None
        return min(self.k or _DEFAULT_K, objects) if is_sure else 0

    def ask(self, index: Any, queries: list[Any]) -> list[Neighbors]:
        """The answers of an `Index` or a baseline."""
        if not self._is_knn and self.max_calls is None:
            return index.within_many(queries, self.radius)
        k = (self.k or _DEFAULT_K) if self._is_knn else max(len(index), 1)
        return index.knn_many(queries, k, radius=self.radius, max_calls=self.max_calls)

    def ask_one(self, index: Any, query: Any) -> Neighbors:
        if self._is_knn:
            return index.knn(query, self.k or _DEFAULT_K, radius=self.radius)
        return index.within(query, self.radius)

    def answers(self, index: Any, queries: list[Any], progress: bool | None) -> Iterator[Neighbors]:
        """Answers in batches: large ones are faster, small ones print sooner and hold less."""
        done, size, inexact = 0, 16 * worker_count(getattr(index, "workers", 1)), 0
        title = "Searching" + " (quicker with a --radius)" * self.suggests_radius
        with progress_bar(title, len(queries), progress) as advance:
            while batch := queries[done : done + size]:
                started = _clock.now()
                answers = self.ask(index, batch)
                advance(len(batch))
                inexact += sum(not answer.exact for answer in answers)
                yield from answers
                done += size
                size *= 2 if _clock.now() - started < _BATCH_SECONDS else 1
        if inexact:
            say("warning", f"--max-calls cut short {inexact:,} of {len(queries):,} searches")

    @property
    def _is_knn(self) -> bool:
        return self.k is not None or self.radius is None
