"""One whole job at full size: 220,000 16S sequences under a Python function, on a Dask cluster.

It builds with a checkpoint, is killed once and resumes, makes a checked neighbour graph, saves,
loads, and queries to a recall, one by one. Times are processor seconds, which a busy machine
changes little.
"""

import os
import resource
import signal
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import joblib
import numpy as np
from distributed import Client, LocalCluster
from rapidfuzz.distance import Levenshtein

import datasets
from benchmarks.common import show, table
from benchmarks.features_scale import RECALL, K, share_found
from tspindex import Index

BY_NAME_ONLY = True  # it takes 25 minutes

_CHECKED_ROWS = 300  # of the graph; every query is checked too
_LAST_STEP = "links-3.checkpoint"  # before the kill

_spent = [0, 0.0]  # the calls of `edits` in this process, and their seconds


def edits(a: str, b: str) -> int:
    started = time.thread_time()
    distance = Levenshtein.distance(a, b, score_hint=31)  # exact, and quicker for near pairs
    _spent[0] += 1
    _spent[1] += time.thread_time() - started
    return distance


def _usage() -> list[float]:
    """This process's calls, their seconds, all its seconds, and its peak memory in GiB."""
    return [
        *_spent,
        time.process_time(),
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20,
    ]


@contextmanager
def _cluster() -> Iterator[Client]:
    quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    options = {"n_workers": 2, "threads_per_worker": 1, "scheduler_kwargs": quiet}
    cluster = LocalCluster(host="127.0.0.1", **options)
    with cluster, Client(cluster) as client, joblib.parallel_config(backend="dask"):
        yield client


def _build(sequences: list[str], folder: Path) -> Index:
    return Index(sequences, edits, workers=-1, checkpoint=folder / "steps")


def _all_usage(client: Client) -> np.ndarray:
    return np.array([_usage(), *client.run(_usage).values()])


def _row(stage: str, before: np.ndarray, after: np.ndarray) -> list[Any]:
    calls, measuring, everything, _ = (after - before).sum(axis=0)
    serial = (after - before)[0, 2] - (after - before)[0, 1]
    ours = f"{1 - measuring / everything:.0%}"
    row = [stage, int(calls), measuring, serial, ours, after[0, 3], after[1:, 3].max()]
    print(*row, flush=True)
    return row


def _doomed_build(n: int, folder: Path) -> None:
    """Leaves its usage in a file, and then kills itself and its cluster with no warning."""
    os.setsid()
    with _cluster() as client:  # first, or the workers would inherit the loader's peak memory
        sequences, last_step = datasets.LOADERS["16s"](n).objects, folder / "steps" / _LAST_STEP
        before = _all_usage(client)

        def kill() -> None:
            while not last_step.exists():
                time.sleep(0.2)
            np.save(folder / "usage.npy", [before, _all_usage(client)])
            os.killpg(0, signal.SIGKILL)

        threading.Thread(target=kill, daemon=True).start()
        _build(sequences, folder)


def _kill_a_build(n: int, folder: Path) -> None:
    process = get_context("spawn").Process(target=_doomed_build, args=(n, folder))
    process.start()
    process.join()
    if process.exitcode != -signal.SIGKILL:
        raise RuntimeError("the build ended before it could be killed")


def _job(n: int, folder: Path, client: Client) -> dict[str, str]:
    data = datasets.LOADERS["16s"](n)
    stages = [_row("Build, until killed", *np.load(folder / "usage.npy"))]

    def stage(name: str, work: Callable[[], Any]) -> Any:
        before, result = _all_usage(client), work()
        stages.append(_row(name, before, _all_usage(client)))
        return result

    index = stage("Resume the build", lambda: _build(data.objects, folder))
    built = index.stats.build_calls
    graph = stage(f"{K}-NN graph at {RECALL}", lambda: index.knn_graph(K, recall=RECALL))
    stage("Save", lambda: index.save(folder / "index.tsp"))
    loaded = stage("Load", lambda: Index.load(folder / "index.tsp", edits))
    answers = stage(
        "The first 100 queries", lambda: [loaded.knn(q, K, recall=RECALL) for q in data.queries]
    )

    ids = np.random.default_rng(0).choice(n, _CHECKED_ROWS, replace=False)
    of_rows = [
        share_found(data.objects[id], graph[id].indices, graph[id].data, data.objects, id)
        for id in ids
    ]
    of_queries = [
        share_found(query, answer.ids, answer.distances, data.objects)
        for query, answer in zip(data.queries, answers, strict=True)
    ]
    results = [
        ["Sequences", n],
        ["Calls of the whole build", built],
        ["MiB of the file", (folder / "index.tsp").stat().st_size / 2**20],
        [f"Recall of {len(of_rows)} rows of the graph", float(np.mean(of_rows))],
        [f"Recall of {len(of_queries)} queries", float(np.mean(of_queries))],
    ]
    header = ["Stage", "Calls", "In the function, s", "Ours in the main process, s", "Our share"]
    header += ["Peak GiB, main", "Peak GiB, worker"]
    return {
        "large-job": table(header, stages),
        "large-job-results": table(["Result", "Value"], results),
    }


def report(quick: bool) -> dict[str, str]:
    n = 5_000 if quick else 220_143
    with tempfile.TemporaryDirectory() as folder:
        _kill_a_build(n, Path(folder))
        with _cluster() as client:
            return _job(n, Path(folder), client)


if __name__ == "__main__":
    from benchmarks import large_job  # so that the workers find `edits` and its counts by name

    show(large_job.report)
