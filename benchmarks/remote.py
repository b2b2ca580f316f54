"""A distance on a server: how full the batches are, what a job takes, and what a cache costs.

The server is a mock on 127.0.0.1, which reads the data sets' cached matrices.
"""

import json
import math
import sqlite3
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from functools import partial
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from threading import Lock, Semaphore, Thread
from typing import Any

import numpy as np

from benchmarks.common import distance_matrix, show, table, timed
from datasets import LOADERS
from datasets.sets import N_QUERIES
from tspindex import Index, Metric

BATCH, AT_ONCE = 256, 8
REQUEST_SECONDS, PAIR_SECONDS = 0.05, 0.001
K, RECALL = 10, 0.95
QUERIES = 300


class Server(ThreadingHTTPServer):
    """It measures pairs of a set's objects by number, eight requests at once, and counts them."""

    request_queue_size = 64

    def __init__(self, name: str, n: int | None) -> None:
        super().__init__(("127.0.0.1", 0), _Handler)
        self.matrix, self.triangle = distance_matrix(name, n), LOADERS[name]().triangle
        self.delay = 0.0  # as a share of a slow server's
        self.limit = math.inf  # of the pairs, past which it fails
        self.requests, self.pairs = 0, list[np.ndarray]()
        self._paid, self._slots, self._lock = 0, Semaphore(AT_ONCE), Lock()

    def answer(self, firsts: list[int], seconds: list[int]) -> list[float] | None:
        with self._lock:
            if self._paid >= self.limit:
                return None
            self.requests, self._paid = self.requests + 1, self._paid + len(firsts)
            self.pairs.append(np.sort([firsts, seconds], axis=0))
        with self._slots:
            time.sleep(self.delay * (REQUEST_SECONDS + PAIR_SECONDS * len(firsts)))
        return self.matrix[firsts, seconds].tolist()

    def during(self, job: Callable[[], Any]) -> tuple[int, int]:
        """Run a job, and return its requests and its pairs."""
        self.requests, self._paid, self.pairs = 0, 0, []
        job()
        return self.requests, self._paid

    def metric(self, cache: Path | None = None) -> Metric:
        """Return what a client of this server would give to `Index`."""

        def paired(firsts: list[int], seconds: list[int]) -> list[float]:
            connection = HTTPConnection("127.0.0.1", self.server_port)
            connection.request("POST", "/", json.dumps([firsts, seconds]).encode())
            with connection.getresponse() as response:
                if response.status != 200:
                    raise ConnectionError(response.reason)
                return json.load(response)

        def function(a: int, b: int) -> float:
            return paired([a], [b])[0]

        return Metric(
            function, paired=paired, batch_size=BATCH, triangle=self.triangle, cache=cache
        )

    def split(self, queries: int) -> tuple[range, range]:
        """Return the objects, and the last so many as queries."""
        return range(len(self.matrix) - queries), range(len(self.matrix))[-queries:]


class _Handler(BaseHTTPRequestHandler):
    server: Server

    def do_POST(self) -> None:
        body = self.rfile.read(int(self.headers["Content-Length"]))
        answer = self.server.answer(*json.loads(body))
        self.send_response(503 if answer is None else 200)
        self.end_headers()
        self.wfile.write(json.dumps(answer).encode())

    def log_message(self, format: str, *arguments: Any) -> None:
        """Keep the tables readable."""


@contextmanager
def serving(name: str, n: int | None) -> Iterator[Server]:
    with Server(name, n) as server:
        Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


def batches(n: int | None) -> str:
    """The mean pairs of a request."""
    rows = []
    for name in ("rrna", "ecg"):
        with serving(name, n) as server:
            rows += [[name, workers, *_fill(server, workers)] for workers in (1, AT_ONCE)]
    jobs = ["Build", "Graph at .95", "300 exact queries", "300 at .95"]
    return table(["Set", "Workers", *jobs], rows)


def _fill(server: Server, workers: int) -> list[float]:
    objects, queries = server.split(QUERIES)
    index = Index(objects, server.metric(), workers=workers)
    jobs: tuple[Callable[[], Any], ...] = (
        index.rebuild,
        partial(index.knn_graph, K, recall=RECALL),
        partial(index.knn_many, queries, K),
        partial(index.knn_many, queries, K, recall=RECALL),
    )
    return [pairs / requests for requests, pairs in map(server.during, jobs)]


def lone_query(n: int | None) -> str:
    """One calibrated query on ecg, with and without `paired`."""
    with serving("ecg", n) as server:
        objects, queries = server.split(N_QUERIES)
        single = Metric(server.matrix.item, triangle=False)
        rows = []
        for steps, metric in (("One pair", single), ("Several pairs", server.metric())):
            index = Index(objects, metric, optimize="calls")
            index.calibrate(K, RECALL)
            server.requests = 0
            answers = [index.knn(query, K, recall=RECALL) for query in queries]
            calls = float(np.mean([answer.calls for answer in answers]))
            kth = np.sort(server.matrix[np.ix_(queries, objects)])[:, K - 1]
            recall = np.mean([a.distances <= most for a, most in zip(answers, kth, strict=True)])
            rows.append([steps, server.requests / len(queries) or calls, calls, recall])
    return table(["A step", "Requests", "Calls", "Recall"], rows)


def slow_job(n: int | None) -> str:
    """rrna's build and graph at .95, beside the time that the matrix takes in full batches."""
    with serving("rrna", n) as server:
        objects, _ = server.split(N_QUERIES)

        def job() -> None:
            Index(objects, server.metric(), workers=AT_ONCE).knn_graph(K, recall=RECALL)

        job()  # so that no kernel is compiled while the clock runs
        server.delay = 1
        (requests, pairs), seconds = timed(server.during, job)
    everything = math.comb(len(objects), 2)
    full = math.ceil(everything / BATCH)
    matrix = (full * REQUEST_SECONDS + everything * PAIR_SECONDS) / AT_ONCE
    rows = [
        ["The matrix, at best", full, everything, matrix, 1],
        ["Build and graph", requests, pairs, seconds, seconds / matrix],
    ]
    return table(["Job", "Requests", "Pairs", "Seconds", "Time / the matrix's"], rows)


def resumed(n: int | None, folder: Path) -> str:
    """The same job, when the server fails half way and the job is then run again."""
    rows = []
    with serving("rrna", n) as server:
        objects, _ = server.split(N_QUERIES)

        def job(workers: int, cache: str, fails_at: float = math.inf) -> None:
            for server.limit in sorted({fails_at, math.inf}):
                with suppress(ConnectionError):
                    index = Index(objects, server.metric(cache=folder / cache), workers=workers)
                    index.knn_graph(K, recall=RECALL)

        for workers in (1, AT_ONCE):
            _, whole = server.during(partial(job, workers, f"whole-{workers}"))
            server.delay = 0.1 * (workers > 1)  # so that the failure finds batches under way
            _, paid = server.during(partial(job, workers, f"broken-{workers}", whole / 2))
            twice = paid - np.unique(np.hstack(server.pairs), axis=1).shape[1]
            rows.append([workers, whole, twice, f"{twice / whole:.2%}"])
    return table(["Workers", "Pairs", "Paid twice", "Share"], rows)


def cache_cost(n: int | None, folder: Path) -> str:
    """The CPU time that a cache adds to each call of a function that takes none."""
    matrix = distance_matrix("rrna", n or 1500)
    objects, queries = range(len(matrix) - N_QUERIES), range(len(matrix))[-N_QUERIES:]

    def costs(cache: Path | None) -> list[tuple[float, int]]:
        """Return the microseconds of each job, and the calls that reached the function."""
        calls, marks = 0, [(time.process_time(), 0)]

        def function(a: int, b: int) -> float:
            nonlocal calls
            calls += 1
            return matrix.item(a, b)

        index = Index(objects, Metric(function, cache=cache), optimize="calls")
        marks.append((time.process_time(), calls))
        index.knn_graph(K, recall=RECALL)
        marks.append((time.process_time(), calls))
        index.knn_many(queries[::2], K)
        marks.append((time.process_time(), calls))
        for query in queries[1::2]:
            index.knn(query, K)
        marks.append((time.process_time(), calls))
        return (np.diff(marks, axis=0) * [1e6, 1]).tolist()

    files = [folder / f"cost-{turn}" for turn in range(3)]
    least = np.min([[costs(cache) for cache in (None, file, file)] for file in files], axis=0)
    without, new, known = least[:, :, 0] / least[0, :, 1]
    with closing(sqlite3.connect(files[0])) as file:
        [(pairs,)] = file.execute("SELECT count(*) FROM pairs")
    size = files[0].stat().st_size / pairs
    rows = [["New", *(new - without), size], ["In the cache", *(known - without), size]]
    return table(["Pairs", "Build", "Graph", "`knn_many`", "`knn`", "Bytes a pair"], rows)


def report(quick: bool) -> dict[str, str]:
    n = 600 if quick else None
    with tempfile.TemporaryDirectory() as folder:
        return {
            "remote-batches": batches(n),
            "remote-query": lone_query(n),
            "remote-job": slow_job(n),
            "remote-resumed": resumed(n, Path(folder)),
            "remote-cache": cache_cost(n, Path(folder)),
        }


if __name__ == "__main__":
    show(report)
