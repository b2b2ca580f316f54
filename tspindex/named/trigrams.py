"""The angle between tf-idf vectors of character trigrams: a metric for names and titles.

A trigram's column is its three code points side by side in one integer. So one that the first
texts lacked has a column too, and only its weight has to be supplied.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, Self

import numpy as np

from tspindex._errors import brief
from tspindex.metrics.layouts import ENTRY, sparse_point
from tspindex.metrics.rows import TermDistance
from tspindex.named.documents import LARGEST_IDF, TextEncoder, is_array
from tspindex.objects import object_array
from tspindex.objects.text import IDEOGRAPHS, Parting

_CODE_BITS = 21
_SPACE = ord(" ")
_BATCH_CHARACTERS = 2**16  # more saves calls of NumPy, fewer keeps its arrays in the cache
# These stand within words and part numbers, and are often left out: O'Brien, B.V., KP-36IP.
_PARTED = Parting(dropped="-'./`")
_IDEOGRAPH_EDGES = np.add(IDEOGRAPHS, (0, 1)).ravel()  # an odd number lie at or below an ideograph


class TrigramEncoder(TextEncoder):
    """Reads a text as weighted trigrams.

    `idf` has a weight for each of the sorted `trigrams`, and a last one for all others.
    """

    distance = TermDistance()

    def __init__(
        self, name: str, trigrams: np.ndarray | None = None, idf: np.ndarray | None = None
    ) -> None:
        self.name = name
        self._trigrams = np.empty(0, np.int64) if trigrams is None else trigrams
        self._idf = np.ones(1) if idf is None else idf

    def fit(self, objects: Sequence[Any]) -> Self:
        if len(self._trigrams) or not len(objects):
            return self
        found = np.concatenate([_counted(batch)[1] for batch in self._batches(objects)])
        trigrams, holders = np.unique(found, return_counts=True)
        idf = [1 + math.log((1 + len(objects)) / (1 + count)) for count in [*holders.tolist(), 0]]
        return type(self)(str(self.name), trigrams, np.array(idf))

    def learnt(self) -> dict[str, Any]:
        return {"trigrams": self._trigrams, "idf": self._idf} if len(self._trigrams) else {}

    def restore(self, learnt: dict[str, Any]) -> Self:
        if not learnt:
            return self
        trigrams, idf = np.asarray(learnt.get("trigrams")), learnt.get("idf")
        if not (
            len(learnt) == 2
            and is_array(trigrams, np.int64, 1, trigrams.size, 0, math.inf)
            and (np.diff(trigrams) > 0).all()
            and is_array(idf, np.float64, 1, trigrams.size + 1, 1, LARGEST_IDF)
        ):
            raise ValueError(f"metric {self.name!r} cannot have learnt {brief(learnt)}")
        return type(self)(str(self.name), trigrams, idf)

    def encode(self, objects: Sequence[Any]) -> np.ndarray:
        return object_array(p for batch in self._batches(objects) for p in self._points(batch))

    def _batches(self, objects: Sequence[Any]) -> Iterator[list[str]]:
        batch, characters = [], 0
        for obj in objects:
            batch.append(_words(self.text_of(obj)))
            if (characters := characters + len(batch[-1])) >= _BATCH_CHARACTERS:
                yield batch
                batch, characters = [], 0
        if batch:
            yield batch

    def _points(self, texts: list[str]) -> list[bytes]:
        owners, trigrams, counts = _counted(texts)
        bounds = owners.searchsorted(np.arange(len(texts) + 1))
        rows = self._trigrams.searchsorted(trigrams)
        rows[rows == self._trigrams.searchsorted(trigrams, "right")] = -1
        # As shares of the largest count, so that a text said thrice gets the very same bits.
        weights = counts / np.maximum.reduceat(counts, bounds[:-1])[owners] * self._idf[rows]
        lengths = np.sqrt(np.bincount(owners, weights * weights))
        entries = sparse_point(trigrams, weights / lengths[owners])
        return [entries[start:end] for start, end in pairwise((bounds * ENTRY.itemsize).tolist())]


def _words(text: str) -> str:
    """The words of a text, between spaces. With none, it has one that is a NUL."""
    return " " + (_PARTED(text).strip() or "\0") + " "


def _counted(texts: list[str]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Which text has which trigram how often, sorted by text and trigram."""
    letters = "".join(texts).encode("utf-32-le", "surrogatepass")
    codes = np.frombuffer(letters, "<u4").astype(np.int64)
    middles = np.flatnonzero(codes != _SPACE)
    found = _column(codes[middles - 1], codes[middles], codes[middles + 1])
    # An ideograph says as much as a short word, so it also counts as one.
    ideographs = np.flatnonzero(_IDEOGRAPH_EDGES.searchsorted(codes, "right") & 1)
    found = np.append(found, _column(_SPACE, codes[ideographs], _SPACE))
    # A part or phone number may be written without its hyphens, so two trigrams leap each.
    gaps = np.flatnonzero(codes == ord("-"))
    for first, second, third in (-2, -1, 1), (-1, 1, 2):
        leaps = _column(codes[gaps + first], codes[gaps + second], codes[gaps + third])
        found = np.append(found, leaps)
    places = np.concatenate([middles, ideographs, gaps, gaps])
    owners = np.arange(len(texts)).repeat(list(map(len, texts)))[places]
    trigrams, numbers = np.unique(found, return_inverse=True)
    pairs, counts = np.unique(owners * len(trigrams) + numbers, return_counts=True)
    owners, numbers = np.divmod(pairs, len(trigrams))
    return owners, trigrams[numbers], counts


def _column(first: Any, second: np.ndarray, third: Any) -> np.ndarray:
    return first << 2 * _CODE_BITS | second << _CODE_BITS | third
