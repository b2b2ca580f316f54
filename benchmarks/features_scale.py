"""Search by features at scale: 16S sequences under edit distance, by their counts of 5-mers.

The queries come one by one, with no `calibrate`. Times are processor time outside the two
functions. Every answer is checked against a scan.
"""

import resource
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from rapidfuzz.distance import Levenshtein
from rapidfuzz.process import cdist

import datasets
from benchmarks.common import show, table
from datasets.features import five_mers
from tspindex import Index, Metric

BY_NAME_ONLY = True  # it takes ten minutes

K, RECALL = 10, 0.95
_FIRST, _LATER = 100, 100  # queries: the first are the trials, from which the recall is learnt


class _Timed:
    def __init__(self, function: Callable[..., Any]) -> None:
        self._function, self.calls, self.seconds = function, 0, 0.0

    def __call__(self, *arguments: Any) -> Any:
        started, result = time.process_time(), self._function(*arguments)
        self.calls, self.seconds = self.calls + 1, self.seconds + time.process_time() - started
        return result


def share_found(
    query: str, ids: np.ndarray, distances: np.ndarray, sequences: list[str], own_id: int = -1
) -> float:
    """Return the share of the true nearest, by a scan. An object as near as the k-th counts."""
    farthest = int(distances.max())
    [row] = cdist([query], sequences, scorer=Levenshtein.distance, score_cutoff=farthest)
    if len(set(ids) - {own_id}) != K or not np.array_equal(row[ids], distances):
        raise AssertionError("an answer differs from the scan's distances")
    kth = np.sort(row[np.arange(len(row)) != own_id])[K - 1]
    return float(np.mean(distances <= kth))


def _figures(sequences: list[str], queries: list[str]) -> dict[str, Any]:
    edits = _Timed(lambda a, b: Levenshtein.distance(a, b, score_hint=31))
    features, n = _Timed(five_mers), len(sequences)

    def spent() -> np.ndarray:
        """Return the calls so far, and our own seconds."""
        return np.array([edits.calls, time.process_time() - edits.seconds - features.seconds])

    started = spent()
    index = Index(sequences, Metric(edits, features=features), progress=False)
    answers, marks = [], [spent() - started]
    for query in queries:
        answers.append(index.knn(query, K, recall=RECALL))
        marks.append(spent() - started)
    first, later = marks[_FIRST] - marks[0], marks[-1] - marks[_FIRST]
    figures = {
        "Calls until the first answer, with the build": int(marks[1][0]),
        f"Calls a query, of the first {_FIRST}": first[0] / _FIRST,
        f"Calls a query, of the next {_LATER}": later[0] / _LATER,
        "Our time to build, ms an object": 1e3 * marks[0][1] / n,
        "Our time in the first queries, µs a call": 1e6 * first[1] / first[0],
        "Our time in the next, µs a call": 1e6 * later[1] / later[0],
        "Index, bytes an object": index.stats.nbytes // n,
        "Peak of the process, GiB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20,
    }
    print(n, figures, flush=True)
    shares = [
        share_found(query, answer.ids, answer.distances, sequences)
        for query, answer in zip(queries, answers, strict=True)
    ]
    return figures | {
        f"Recall of the first {_FIRST}": float(np.mean(shares[:_FIRST])),
        f"Recall of the next {_LATER}": float(np.mean(shares[_FIRST:])),
    }


def report(quick: bool) -> dict[str, str]:
    data, sizes = datasets.LOADERS["16s"](), (1000, 2000) if quick else (10_000, 220_000)
    queries = [*data.queries, *data.objects[sizes[-1] :]][: _FIRST + _LATER]
    _figures(data.objects[:500], queries)  # so that no timing includes compiling
    columns = [_figures(data.objects[:n], queries) for n in sizes]
    rows = [[name, *(column[name] for column in columns)] for name in columns[0]]
    return {"features-scale": table(["Sequences", *(f"{n:,}" for n in sizes)], rows)}


if __name__ == "__main__":
    show(report)
