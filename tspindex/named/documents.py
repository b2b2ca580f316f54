"""Metrics on the words of documents. Only fitting needs scikit-learn."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from hashlib import blake2b
from itertools import chain, repeat
from typing import Any, Self

import numpy as np

from tspindex._errors import brief
from tspindex._jit import kernel
from tspindex.metrics.formulas import ANGLE, JACCARD, normalise
from tspindex.metrics.layouts import sparse_point
from tspindex.metrics.rows import RowDistance, TermDistance
from tspindex.objects import object_array
from tspindex.objects.encoder import Encoder
from tspindex.objects.text import IDEOGRAPHS, Parting
from tspindex.objects.values import letters_of

_PARTED = Parting(kept="_")  # as scikit-learn parts words
_IDEOGRAPH = "[" + "".join(f"{chr(first)}-{chr(last)}" for first, last in IDEOGRAPHS) + "]"
_ONE_IDEOGRAPH = re.compile(rf"({_IDEOGRAPH}[^\w\s]*)")  # with its marks
_TWO_IDEOGRAPHS = re.compile(f"{_IDEOGRAPH}(?=({_IDEOGRAPH}))")
_FIRST_SIGN = "\u2190"  # from here on, one character is mostly an emoji, a syllable or an ideograph
_NO_WORDS = sparse_point(np.array([-1]), 1.0)  # on an axis of its own
_TOPICS = 64  # more tell documents apart better, and let a search skip fewer
_SHINGLE_WORDS = 3  # longer runs meet less by chance, and an edit breaks more of them
LARGEST_IDF = 64  # above 1 + log(n) for any number of documents


class TextEncoder(Encoder):
    kind = "text"

    def plain(self, obj: Any) -> Any:
        return letters_of(obj)

    def text_of(self, obj: Any) -> str:
        if not isinstance(obj, str):
            raise TypeError(f"metric {self.name!r} compares texts, each a str, got {brief(obj)}")
        return str(letters_of(obj))


class TfidfEncoder(TextEncoder):
    """The angle between tf-idf vectors. Words that the first documents lacked are ignored."""

    distance: RowDistance = TermDistance()

    def __init__(self, name: str, words: Sequence[str] = (), idf: np.ndarray | None = None) -> None:
        self.name = name
        self._columns = dict(zip(words, range(len(words)), strict=True))
        self._idf = np.empty(0) if idf is None else idf

    def fit(self, objects: Sequence[Any]) -> Self:
        if self._columns or not len(objects):
            return self
        from sklearn.feature_extraction.text import TfidfVectorizer

        texts = [self.text_of(obj) for obj in objects]
        if not any(map(terms, texts)):
            raise ValueError(
                f"metric {self.name!r} learns its vocabulary from the first documents, and "
                f"{brief(texts)} has no word of two or more characters"
            )
        vectorizer = TfidfVectorizer(analyzer=terms)
        matrix = vectorizer.fit_transform(texts)
        words = vectorizer.get_feature_names_out().tolist()
        return type(self)(str(self.name), words, vectorizer.idf_, **self._learn_more(matrix))

    def learnt(self) -> dict[str, Any]:
        return {"words": " ".join(self._columns), "idf": self._idf} if self._columns else {}

    def restore(self, learnt: dict[str, Any]) -> Self:
        if not learnt:
            return self
        more = dict(learnt)
        text, idf = more.pop("words", None), more.pop("idf", None)
        words = text.split() if isinstance(text, str) else []
        if not (
            0 < len(words) == len(set(words))
            and is_array(idf, np.float64, 1, len(words), 1, LARGEST_IDF)
            and self._could_learn(more, len(words))
        ):
            raise ValueError(f"metric {self.name!r} cannot have learnt {brief(learnt)}")
        return type(self)(str(self.name), words, idf, **more)

    def encode(self, objects: Sequence[Any]) -> np.ndarray:
        return object_array(self._point(*self._weights(self.text_of(obj))) for obj in objects)

    def _weights(self, text: str) -> tuple[np.ndarray, np.ndarray]:
        """The sorted columns of a text's known words, and their tf-idf weights."""
        counts = Counter(terms(text))
        columns = np.fromiter(map(self._columns.get, counts, repeat(-1)), np.int64, len(counts))
        order = columns.argsort()[np.count_nonzero(columns < 0) :]
        frequencies = np.fromiter(counts.values(), np.float64, len(counts))
        return columns[order], frequencies[order] * self._idf[columns[order]]

    def _point(self, columns: np.ndarray, weights: np.ndarray) -> bytes:
        normalise(weights)
        return sparse_point(columns, weights) if len(columns) else _NO_WORDS

    def _learn_more(self, matrix: Any) -> dict[str, Any]:
        """Return whatever else is to be kept from the first documents' tf-idf matrix."""
        return {}

    def _could_learn(self, more: dict[str, Any], n_words: int) -> bool:
        return not more


class LsaEncoder(TfidfEncoder):
    """The angle between tf-idf vectors projected on the first documents' leading topics."""

    distance = RowDistance(ANGLE)

    def __init__(
        self,
        name: str,
        words: Sequence[str] = (),
        idf: np.ndarray | None = None,
        topics: np.ndarray | None = None,
    ) -> None:
        super().__init__(name, words, idf)
        self._topics = np.empty((0, 1), np.float32) if topics is None else topics

    def learnt(self) -> dict[str, Any]:
        return {**super().learnt(), "topics": self._topics} if self._columns else {}

    def _point(self, columns: np.ndarray, weights: np.ndarray) -> bytes:
        vector = _weighted_sum(weights, self._topics[columns])
        normalise(vector)
        return vector.tobytes()

    def _learn_more(self, matrix: Any) -> dict[str, Any]:
        from sklearn.utils.extmath import randomized_svd
        from threadpoolctl import threadpool_limits

        with threadpool_limits(1, "blas"):  # the last bits would depend on the number of threads
            _, strengths, topics = randomized_svd(
                matrix, min(_TOPICS, *matrix.shape), n_iter=5, random_state=0
            )
        real = strengths > 1e-6 * strengths[0]  # directions past the matrix's rank are arbitrary
        return {"topics": np.ascontiguousarray(topics[real].T, dtype=np.float32)}

    def _could_learn(self, more: dict[str, Any], n_words: int) -> bool:
        return len(more) == 1 and is_array(more.get("topics"), np.float32, 2, n_words, -1, 1)


class ShingleEncoder(TextEncoder):
    """The Jaccard distance between the texts' runs of three words, each known by a 64-bit hash."""

    distance = RowDistance(JACCARD, sparse=True)

    def __init__(self, name: str) -> None:
        self.name = name

    def encode(self, objects: Sequence[Any]) -> np.ndarray:
        return object_array(sparse_point(_shingles(self.text_of(obj)), 1.0) for obj in objects)


def terms(text: str) -> list[str]:
    """What tf-idf counts: all words but single letters and digits, and each pair of ideographs."""
    words, pairs = _words(text)
    return [word for word in chain(words, pairs) if len(word) > 1 or word >= _FIRST_SIGN]


def _words(text: str) -> tuple[list[str], Iterable[str]]:
    """The words, of which each ideograph is one, and the pairs of adjacent ideographs."""
    parted = _PARTED(text)
    if parted.isascii() or len(pieces := _ONE_IDEOGRAPH.split(parted)) == 1:
        return parted.split(), ()
    return " ".join(pieces).split(), (
        found[0] + found[1] for found in _TWO_IDEOGRAPHS.finditer(parted)
    )


def _shingles(text: str) -> np.ndarray:
    words, _ = _words(text)
    runs = zip(*(words[skip:] for skip in range(min(_SHINGLE_WORDS, len(words)))), strict=False)
    spelt = (run.encode(errors="surrogatepass") for run in set(map(" ".join, runs)))
    hashes = [blake2b(run, digest_size=8).digest() for run in spelt]
    fingerprints = np.sort(np.frombuffer(b"".join(hashes), "<i8"))
    return np.delete(fingerprints, np.flatnonzero(fingerprints[1:] == fingerprints[:-1]))


def is_array(array: Any, dtype: type, ndim: int, length: int, least: float, most: float) -> bool:
    return (
        isinstance(array, np.ndarray)
        and (array.dtype, array.shape[:1], array.ndim) == (dtype, (length,), ndim)
        and array.size > 0
        and bool(least <= array.min() and array.max() <= most)
    )


@kernel
def _weighted_sum(weights: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """`weights @ rows` in a fixed order, which BLAS does not promise."""
    total = np.zeros(rows.shape[1])
    for i in range(len(rows)):
        for j in range(len(total)):
            total[j] += weights[i] * rows[i, j]
    return total
