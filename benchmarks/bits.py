"""`bit_hamming` and `tanimoto` through `Index`, beside a vectorised NumPy popcount scan."""

from collections.abc import Callable, Iterator
from functools import partial
from time import process_time
from typing import Any

import numpy as np

from benchmarks.common import KINDS, question, show, table
from tspindex import Index

QUERIES = 50
REPEATS = 3  # the best is kept, on both sides


def report(quick: bool) -> dict[str, str]:
    rng, shrink = np.random.default_rng(0), 20 if quick else 1
    n = 1_000_000 // shrink
    hashes = np.packbits(families(rng, n + QUERIES, 64, 0.5), axis=1).view(np.uint64).ravel()
    rows = list(race("bit_hamming", hashes.tolist(), hamming_scan(hashes[:n]), hashes[n:], 8))
    n = 100_000 // shrink
    bits = families(rng, n + QUERIES, 2048, 0.025)
    words = np.packbits(bits, axis=1).view(np.uint64)
    rows += race("tanimoto", bits, tanimoto_scan(words[:n]), words[n:], 0.3)
    header = ["metric", "objects", "build, s", "query", "NumPy, ms", "index, ms", "ratio"]
    return {"bits": table([*header, f"ratio in batches of {QUERIES}"], rows)}


def families(rng: np.random.Generator, n: int, width: int, density: float) -> np.ndarray:
    """Rows of bits, about ten to a family. Each has a tenth of its ancestor's bits drawn anew."""

    def draw(count: int, chance: float) -> np.ndarray:
        return rng.integers(256, size=(count, width), dtype=np.uint8) < 256 * chance

    ancestors = draw(n // 10, density)[rng.integers(n // 10, size=n)]
    return np.where(draw(n, 0.1), draw(n, density), ancestors)


def hamming_scan(hashes: np.ndarray) -> Callable[[Any], np.ndarray]:
    differences = np.empty_like(hashes)
    return lambda query: np.bitwise_count(np.bitwise_xor(hashes, query, out=differences))


def tanimoto_scan(words: np.ndarray) -> Callable[[Any], np.ndarray]:
    ones, common = np.bitwise_count(words).sum(axis=1), np.empty_like(words)

    def scan(query: np.ndarray) -> np.ndarray:
        counts = np.bitwise_count(np.bitwise_and(words, query, out=common))
        shared = np.einsum("ij->i", counts, dtype=np.uint16)  # quicker than `sum` on short rows
        union = ones + np.bitwise_count(query).sum() - shared
        return (union - shared) / np.maximum(union, 1)

    return scan


def select(distances: np.ndarray, k: int | None, radius: float) -> np.ndarray:
    """The distances of the answer, sorted."""
    if k == 1:
        return distances[[distances.argmin()]]
    if k:  # the k-th of a sample bounds the k-th of all, and spares a partition of them
        radius = np.partition(distances[: len(distances) // 50], k - 1)[k - 1]
    return np.sort(distances[np.flatnonzero(distances <= radius)])[:k]


def race(
    name: str, items: Any, scan: Callable[[Any], np.ndarray], packed: np.ndarray, radius: float
) -> Iterator[list[Any]]:
    """The last of `items` are the queries, which the NumPy scan is given already `packed`."""
    objects, queries = items[:-QUERIES], items[-QUERIES:]
    Index(objects[:100], name).knn(queries[0])  # loads the kernels
    started = process_time()
    index = Index(objects, name)
    index.knn(queries[0])
    build = process_time() - started
    for kind, k in KINDS.items():
        one = question(index, k, radius)
        many: Any = index.knn_many if k else index.within_many
        expected, peer = best(lambda k=k: [select(scan(query), k, radius) for query in packed])
        found, alone = best(lambda one=one: list(map(one, queries)))
        _, together = best(partial(many, queries, k or radius))
        assert all(map(np.array_equal, expected, (answer.distances for answer in found)))
        ratios = alone / peer, together / peer
        yield [f"`{name}`", len(index), build, kind, peer, alone, *ratios]


def best(work: Callable[..., Any]) -> tuple[Any, float]:
    """The result, and the least milliseconds a query."""
    seconds = []
    for _ in range(REPEATS):
        started = process_time()
        result = work()
        seconds.append(process_time() - started)
    return result, 1000 * min(seconds) / QUERIES


if __name__ == "__main__":
    show(report)
