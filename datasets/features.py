"""For some of the sets, the cheap features that a user would rerank by."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

Features = Callable[[Sequence[Any]], Any]

_BASES = np.full(256, -1)
_BASES[list(b"ACGT")] = range(4)


def five_mers(sequences: Sequence[str]) -> np.ndarray:
    """Count each run of five of the letters A, C, G and T."""
    counts = np.zeros((len(sequences), 4**5), np.float32)
    for row, sequence in zip(counts, sequences, strict=True):
        runs = np.lib.stride_tricks.sliding_window_view(
            _BASES[np.frombuffer(sequence.encode(), np.uint8)], 5
        )
        row += np.bincount(runs[runs.min(axis=1) >= 0] @ 4 ** np.arange(5), minlength=4**5)
    return counts


def letter_counts(vocabulary: Sequence[str]) -> Features:
    """Return a counter of letters and pairs of letters, with ^ and $ at a word's ends."""
    from sklearn.feature_extraction.text import CountVectorizer

    counter = CountVectorizer(analyzer="char", ngram_range=(1, 2), preprocessor="^{}$".format)
    return counter.fit(vocabulary).transform


def features_of(name: str, objects: Sequence[Any]) -> Features:
    """Return the features of a set. Those of an image or a series are its own numbers."""
    if name in ("words", "spanish", "jaro"):
        return letter_counts(objects)
    return five_mers if name in ("rrna", "amplicons", "16s") else np.array
