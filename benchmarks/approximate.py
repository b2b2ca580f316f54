"""The recall of the 10 nearest under `max_calls`, beside `anydist` in as many calls."""

from collections.abc import Iterator
from typing import Any

from benchmarks.common import show, table
from benchmarks.recall import Contest, K, share_found

_PEER_SEARCHES = (10, 32, 64)


def _rows(name: str, quick: bool) -> Iterator[list[Any]]:
    contest = Contest(name, quick)
    index = contest.index(seed=0)
    for ef in _PEER_SEARCHES:
        theirs, calls = contest.peer_search(ef)
        answers = index.knn_many(contest.queries, K, max_calls=int(calls))
        ours = share_found(contest.rows, [answer.ids for answer in answers], K)
        yield [name, int(calls), f"{ours:.3f}", f"{theirs:.3f}"]


def report(quick: bool) -> dict[str, str]:
    rows = (row for name in ("rrna", "words", "digits", "ecg") for row in _rows(name, quick))
    return {"approximate": table(["Set", "Calls per query", "Our recall", "`anydist`'s"], rows)}


if __name__ == "__main__":
    show(report)
