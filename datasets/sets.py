"""One loader per benchmark set. Each gives the objects to index and 100 held-out queries."""

import gzip
import random
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from datasets.debian import packaged

N_QUERIES = 100


@dataclass(frozen=True)
class DataSet:
    name: str
    objects: Any
    queries: Any
    metric: str | Callable[[Any, Any], float]
    radius: float


def rrna(n: int = 4000, path: str | Path | None = None) -> DataSet:
    """16S ribosomal RNA sequences of about 1,500 letters; `path` is `rRNA16S.gold.fasta`."""
    path = path or packaged(
        "microbiomeutil-data", "usr/share/microbiomeutil-data/RESOURCES/rRNA16S.gold.fasta"
    )
    records = ("\n" + Path(path).read_text(encoding="latin-1")).split("\n>")[1:]
    sequences = ["".join(record.splitlines()[1:]).upper() for record in records]
    return DataSet("rrna", *_shuffle_and_split(sequences, n), "levenshtein", 59)


def words(n: int = 8000, path: str | Path | None = None) -> DataSet:
    """Lower-case English words; `path` is a word list."""
    lines = _lines(path or packaged("wamerican", "usr/share/dict/american-english"))
    distinct = sorted({word for word in lines if word.isalpha() and word.islower()})
    return DataSet("words", *_shuffle_and_split(distinct, n), "levenshtein", 2)


def big(n: int = 660_000, path: str | Path | None = None) -> DataSet:
    """Every line of a very long word list; `path` is that list."""
    lines = _lines(path or packaged("wamerican-insane", "usr/share/dict/american-english-insane"))
    return DataSet("big", *_shuffle_and_split(lines, n), "levenshtein", 1)


def docs(n: int = 2500, path: str | Path | None = None) -> DataSet:
    """The Linux kernel's documentation; `path` is a folder of `.rst` or `.rst.gz` files."""
    folder = Path(path or packaged("linux-doc-6.1", "usr/share/doc/linux-doc-6.1/Documentation"))
    files = sorted(folder.rglob("*.rst.gz")) or sorted(folder.rglob("*.rst"))
    texts = [_text(file) for file in files if "translations" not in file.parts]
    return DataSet("docs", *_shuffle_and_split(texts, n), "tfidf", 1.12)


def digits(n: int = 1697) -> DataSet:
    """Images of 8 x 8 pixels, each scaled to sum 1, under the earth mover's distance."""
    from sklearn.datasets import load_digits

    images = load_digits().data
    images = images / images.sum(axis=1, keepdims=True)
    images = images[np.random.default_rng(0).permutation(len(images))]
    return DataSet("digits", *_split(images, n), earth_movers, 0.201)


def gauss(n: int = 4000, sigma: float = 0.1) -> DataSet:
    """Points around 256 centres drawn uniformly from [-1, 1]^20."""
    rng = np.random.default_rng(0)
    centres = rng.uniform(-1, 1, (256, 20))
    size = n + N_QUERIES
    points = centres[rng.integers(256, size=size)] + rng.normal(0, sigma, (size, 20))
    return DataSet("gauss", *_split(points, n), "euclidean", 0.482)


LOADERS: dict[str, Callable[..., DataSet]] = {
    loader.__name__: loader for loader in (rrna, words, digits, gauss, docs, big)
}


def earth_movers(a: np.ndarray, b: np.ndarray) -> float:
    """The least work that turns one 8 x 8 image into the other."""
    import ot

    return float(ot.emd2(a, b, _pixel_distances()))


@cache
def _pixel_distances() -> np.ndarray:
    pixels = np.indices((8, 8)).reshape(2, -1).T
    return np.linalg.norm(pixels[:, None] - pixels, axis=-1)


def _lines(path: str | Path) -> list[str]:
    return Path(path).read_text(encoding="utf-8").splitlines()


def _text(file: Path) -> str:
    content = file.read_bytes()
    return (gzip.decompress(content) if file.suffix == ".gz" else content).decode(errors="replace")


def _shuffle_and_split(items: list[str], n: int) -> tuple[Any, Any]:
    random.Random(0).shuffle(items)
    return _split(items, n)


def _split(items: Any, n: int) -> tuple[Any, Any]:
    if n + N_QUERIES > len(items):
        raise ValueError(f"n={n} is too large: the set has {len(items)} items, queries included")
    return items[:n], items[n : n + N_QUERIES]
