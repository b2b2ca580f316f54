"""All pairs of hashes that differ in at most r bits, without comparing all pairs.

Deal the bits into r + 1 parts. Two such hashes agree on the whole of some part, so only hashes that
share a part's bits, a *bucket*, need comparing.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from tspindex._jit import kernel, popcount
from tspindex.engines.engine import Pairs

_BATCH = 2**22  # comparisons between two chances for Ctrl-C, and the most pairs held at a time
_SCAN_ADVANTAGE = 10  # a scan makes about this many comparisons in the time of one here


def pairs_in_buckets(words: np.ndarray, radius: int) -> Iterator[Pairs] | None:
    """Return the near pairs among the rows of `words`, or None if a scan would be quicker."""
    varying = np.bitwise_or.reduce(words) ^ np.bitwise_and.reduce(words)
    bits = np.flatnonzero(np.unpackbits(varying.view(np.uint8)))
    if radius >= len(bits):
        return None
    parts = np.zeros((radius + 1, 64 * words.shape[1]), bool)
    parts[np.arange(len(bits)) % len(parts), bits] = True
    masks = np.packbits(parts, axis=1).view(np.uint64)
    comparisons = len(masks) * int(_buckets(words, masks[-1])[1].sum())
    return _pairs(words, masks) if _SCAN_ADVANTAGE * comparisons < len(words) ** 2 else None


def _pairs(words: np.ndarray, masks: np.ndarray) -> Iterator[Pairs]:
    for part, mask in enumerate(masks):
        order, followers = _buckets(words, mask)
        arranged = words[order]
        cuts = np.flatnonzero(np.diff(followers.cumsum() // _BATCH)) + 1
        for first, end in pairwise([0, *cuts.tolist(), len(words)]):
            i, j, distances = _compare(arranged, followers, first, end, masks, part)
            yield np.minimum(order[i], order[j]), np.maximum(order[i], order[j]), distances


def _buckets(words: np.ndarray, mask: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """An order that keeps each bucket together, and how many follow each place in its bucket."""
    odd = 2 * np.random.default_rng(0).integers(2**63, size=len(mask), dtype=np.uint64) + 1
    keys = (words & mask) @ odd  # buckets that get one key only cost time
    order = keys.argsort()
    keys = keys[order]
    return order, keys.searchsorted(keys, side="right") - np.arange(1, len(keys) + 1)


@kernel
def _compare(
    words: np.ndarray, followers: np.ndarray, first: int, end: int, masks: np.ndarray, part: int
) -> Pairs:
    """The near pairs of which `part` is the first part that they agree on, so each comes once."""
    firsts, seconds, distances = [0][:0], [0][:0], [0.0][:0]  # empty lists, of known types
    for i in range(first, end):
        for j in range(i + 1, i + 1 + followers[i]):
            differing = popcount(words[i, 0] ^ words[j, 0])
            if differing >= len(masks):
                continue
            for w in range(1, words.shape[1]):
                differing += popcount(words[i, w] ^ words[j, w])
            if differing < len(masks) and _first_agreement(words, i, j, masks) == part:
                firsts.append(i)
                seconds.append(j)
                distances.append(float(differing))
    return np.array(firsts, np.int64), np.array(seconds, np.int64), np.array(distances)


@kernel
def _first_agreement(words: np.ndarray, i: int, j: int, masks: np.ndarray) -> int:
    for part in range(len(masks)):
        differing = 0
        for w in range(words.shape[1]):
            differing += popcount((words[i, w] ^ words[j, w]) & masks[part, w])
        if not differing:
            return part
    return -1
