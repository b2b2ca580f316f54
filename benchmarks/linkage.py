"""`linkage` beside SciPy on the full matrix, on a noisy one and on a sample, and beside FISHDBC."""

import random
import resource
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from time import process_time
from typing import Any

import numpy as np
from anydist import HNSW
from fishdbc import FISHDBC
from rapidfuzz.distance import Levenshtein
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.spatial.distance import squareform
from sklearn.metrics import adjusted_rand_score

import datasets
from benchmarks.common import show, table
from benchmarks.medoids import Counted
from tspindex import Index, Metric

METHODS = {
    "rrna": ["average", "complete"],
    "digits": ["average"],
    "ecg": ["average", "ward"],
    "faces": ["average", "complete"],
}
CUTS = (10, 50)


def report(quick: bool) -> dict[str, str]:
    return {**quality(quick), "linkage-growth": growth(quick)}


def quality(quick: bool) -> dict[str, str]:
    estimates, singles = [], []
    for name, methods in METHODS.items():
        data = Counted(name, 600 if quick else 1797 if name == "digits" else 2000)
        pairs = squareform(data.matrix, checks=False)
        exact = {method: linkage(pairs, method) for method in [*methods, "single"]}
        trials, single_trials = [], []
        for seed in range(1 if quick else 10):
            index = data.index(seed)
            trials.append([trial(data, index, method, exact[method], seed) for method in methods])
            single_trials.append(single_trial(data, index, exact["single"], seed))
        for method, (calls, *scores) in zip(methods, np.mean(trials, axis=0), strict=True):
            cells = ("/".join(f"{s:.2f}" for s in cell) for cell in np.split(scores, [2, 5]))
            estimates.append([name, method, round(calls), *cells])
        calls, shared = np.mean(single_trials, axis=0)
        singles.append([name, *calls.round().astype(int), *(f"{share:.3f}" for share in shared)])
    header = ["set", "method", "calls", "subtrees", *(f"cut into {k}" for k in CUTS)]
    return {
        "linkage": table(header, estimates),
        "linkage-single": table(["set", "calls", "FISHDBC's", "subtrees", "FISHDBC's"], singles),
    }


def trial(data: Counted, index: Index, method: str, exact: np.ndarray, seed: int) -> list[float]:
    """Our calls; the subtrees of our tree and the noisy one; each cut of those and a sample's."""
    ours, calls = with_calls(data, index, method)
    pairs, rng = squareform(data.matrix, checks=False), np.random.default_rng(seed)
    noisy = linkage(pairs * rng.normal(1, 0.01, len(pairs)), method)
    found = [cuts(ours), cuts(noisy), sample_cuts(data.matrix, method, calls, rng)]
    scores = [calls, shared_subtrees(ours, exact), shared_subtrees(noisy, exact)]
    for true, *others in zip(cuts(exact), *found, strict=True):
        scores += [adjusted_rand_score(true, labels) for labels in others]
    return scores


def with_calls(data: Counted, index: Index, method: str) -> tuple[np.ndarray, float]:
    """Our tree, and its calls an object with the build's."""
    data.calls = 0
    return index.linkage(method), (data.calls + index.stats.build_calls) / data.n


def cuts(tree: np.ndarray) -> list[np.ndarray]:
    return [fcluster(tree, k, "maxclust") for k in CUTS]


def shared_subtrees(tree: np.ndarray, exact: np.ndarray, tied: bool = False) -> float:
    """The Jaccard index of two trees' clusters. If `tied`, those within a tie are left out."""
    ours, theirs = (clusters(each, tied) for each in (tree, exact))
    return len(ours & theirs) / len(ours | theirs)


def clusters(tree: np.ndarray, tied: bool) -> set[int]:
    """Each cluster as a number, whose bits are its members."""
    n = len(tree) + 1
    masks, within_ties = [1 << leaf for leaf in range(n)], set()
    for *children, height in tree[:, :3]:
        a, b = map(int, children)
        masks.append(masks[a] | masks[b])
        if tied:
            within_ties |= {masks[c] for c in (a, b) if c >= n and tree[c - n, 2] == height}
    return set(masks[n:]) - within_ties


def sample_cuts(
    matrix: np.ndarray, method: str, calls: float, rng: np.random.Generator
) -> list[np.ndarray]:
    """Cluster as large a sample as the calls allow, and give each other object to its nearest."""
    n = len(matrix)
    size = next(size for size in range(1, n) if size * (n - (size + 1) / 2) >= calls * n)
    sample = rng.permutation(n)[:size]
    tree = linkage(squareform(matrix[np.ix_(sample, sample)], checks=False), method)
    return [labels[matrix[sample].argmin(axis=0)] for labels in cuts(tree)]


def single_trial(data: Counted, index: Index, exact: np.ndarray, seed: int) -> list[list[float]]:
    """The calls and the shared subtrees of ours, and of FISHDBC with the first `ef` that makes at
    least as many calls. With `min_samples=1` its tree is that of single linkage.
    """
    ours, calls = with_calls(data, index, "single")
    for ef in np.geomspace(4, 2000, 28).astype(int).tolist():
        random.seed(seed)  # for HNSW's levels
        data.calls, peer = 0, FISHDBC(HNSW(data.distance, ef=ef), min_samples=1)
        for item in range(data.n):
            peer.add(item)
        if data.calls >= calls * data.n:
            break
    trees = ours, peer.cluster().single_linkage_tree
    return [[calls, data.calls / data.n], [shared_subtrees(tree, exact, True) for tree in trees]]


def growth(quick: bool) -> str:
    rows = []
    for n in (1_000, 2_000) if quick else (5_000, 50_000):
        with ProcessPoolExecutor(1, get_context("forkserver")) as process:
            rows.append(process.submit(own_cost, n).result())
    rows = [[*row, row[-1] / rows[0][-1]] for row in rows]
    return table(["amplicons", "peak GiB", "own ms an object", "ratio"], rows)


def own_cost(n: int) -> list[Any]:
    """The peak memory of a process that builds and clusters, and the time outside the function."""
    data, inside = datasets.amplicons(), 0.0

    def to_many(a: str, others: list[str]) -> list[int]:
        nonlocal inside
        started = process_time()
        distances = [Levenshtein.distance(a, b) for b in others]
        inside += process_time() - started
        return distances

    reads = [*data.objects, *data.queries][:n]
    metric = Metric(lambda a, b: to_many(a, [b])[0], one_to_many=to_many)
    Index(reads[:400], metric).linkage(max_calls=8)  # loads the kernels
    index = Index(reads, metric)
    started, inside = process_time(), 0.0
    index.linkage()
    seconds = process_time() - started - inside
    return [n, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20, 1e3 * seconds / n]


if __name__ == "__main__":
    show(report)
