"""`demo`: scikit-learn's handwritten digits under the earth mover's distance."""

import sys
import textwrap
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist
from sklearn.datasets import load_digits

from tspindex import Index, Neighbors, _clock
from tspindex.baselines import Scan
from tspindex.cli.comparison.trials import Trial, load_build_kernels, rounded
from tspindex.cli.output import Format, write

_SIDE = 8
_GRAINS = 32
_QUERIES = 100
_CHECKED = 10
_MANY = 1000
_SHOWN = 3
_K = 3
_AESA_BYTES = 2  # a pair, as in tspindex.baselines
_SHADES = " .+#"
_HEADINGS = [
    "method",
    "build\ncalls",
    "query\ncalls",
    "total\ncalls",
    "total\nseconds",
    "memory\nin bytes",
    "figures",
]

_PIXELS = np.indices((_SIDE, _SIDE)).reshape(2, -1).T
_PIXEL_DISTANCES = cdist(_PIXELS, _PIXELS)


def grains(image: np.ndarray) -> np.ndarray:
    """The ink of an image as grains of equal weight, each given by the pixel that it lies on."""
    ink = image.cumsum() / image.sum()
    return np.searchsorted(ink, (np.arange(_GRAINS) + 0.5) / _GRAINS)


def earth_movers(a: np.ndarray, b: np.ndarray) -> float:
    """How far a grain moves, on average, in the cheapest way to turn one image into the other."""
    moves = _PIXEL_DISTANCES[a][:, b]
    return float(moves[linear_sum_assignment(moves)].sum()) / _GRAINS


def run(size: int) -> None:
    digits = load_digits()
    order = np.random.default_rng(0).permutation(len(digits.data))
    images, classes = digits.data[order], digits.target[order]
    objects = [grains(image) for image in images]
    held, queries = objects[:size], objects[size:][-_QUERIES:]
    print(
        f"Indexing {size:,} handwritten digits, and finding the {_K} nearest to each of "
        f"{len(queries)} others.\nThe distance is the earth mover's, so every call solves an "
        "assignment problem.",
        flush=True,
    )
    _status("loading the kernels (a first run compiles them)")
    load_build_kernels()
    _status("building the index")
    started = _clock.now()
    index = Index(held, earth_movers, optimize="calls")
    built = _clock.now()
    answers = index.knn_many(queries, _K)
    seconds = (_clock.now() - built) / len(queries)
    calls, stats = float(np.mean([answer.calls for answer in answers])), index.stats
    ours = Trial("tspindex", calls, seconds, stats.nbytes, stats.build_calls, built - started)
    call_seconds = _check_by_scan(held, queries[:_CHECKED], answers[:_CHECKED])
    for query, answer in enumerate(answers[:_SHOWN], start=-len(queries)):
        _show(query, answer, images, classes)
    _summarise(ours, *_computed_peers(size, call_seconds), len(queries))


def _check_by_scan(held: list[Any], queries: list[Any], answers: list[Neighbors]) -> float:
    """Compare answers with a scan's, and return the seconds that one distance call took."""
    started = _clock.now()
    scanned = Scan(held, earth_movers).knn_many(queries, _K)
    seconds = _clock.now() - started
    for found, right in zip(answers, scanned, strict=True):
        if not np.array_equal(found.ids, right.ids):
            raise RuntimeError(f"the index found {found.ids}, but a scan {right.ids}")
    return seconds / sum(answer.calls for answer in scanned)


def _computed_peers(size: int, call_seconds: float) -> tuple[Trial, Trial]:
    """A scan's costs and AESA's, whose build would take many times as long as this whole demo."""
    pairs = size * (size - 1) // 2
    scan = Trial("scan", size, size * call_seconds, 0, 0, 0)
    aesa = Trial("AESA", _K, _K * call_seconds, _AESA_BYTES * pairs, pairs, pairs * call_seconds)
    return scan, aesa


def _status(step: str) -> None:
    print(f"... {step}", file=sys.stderr)


def _show(query: int, answer: Neighbors, images: np.ndarray, classes: np.ndarray) -> None:
    captions = [f"query: {classes[query]}"]
    captions += [
        f"{classes[i]} at {d:.3f}" for i, d in zip(answer.ids, answer.distances, strict=True)
    ]
    pictures = [_picture(images[i]) for i in (query, *answer.ids)]
    print()
    for row in (captions, *zip(*pictures, strict=True)):
        print("  ".join(part.center(2 * _SIDE) for part in row).rstrip())


def _picture(image: np.ndarray) -> list[str]:
    shades = (image * len(_SHADES) / (image.max() + 1)).astype(int).reshape(_SIDE, _SIDE)
    return ["".join(2 * _SHADES[shade] for shade in row) for row in shades]


def _summarise(ours: Trial, scan: Trial, aesa: Trial, queries: int) -> None:
    rows = [
        (
            trial.method,
            trial.build_calls,
            round(queries * trial.calls),
            round(trial.total_calls(queries)),
            rounded(trial.total_seconds(queries)),
            trial.nbytes,
            "counted" if trial is ours else "computed",
        )
        for trial in (ours, scan, aesa)
    ]
    print(f"\nThe total cost of the build and {queries} queries:\n")
    write(_HEADINGS, rows, Format.table)
    repaid = ours.break_even_calls(scan)
    verdict = "never pays" if repaid is None else f"pays after {repaid:,} queries"
    paragraphs = [
        "Counted: tspindex's calls, seconds and memory come from this run. Its first "
        f"{_CHECKED} answers were checked against a scan.",
        "Computed: a scan measures every image for every query. AESA first measures every pair "
        f"and keeps it in {_AESA_BYTES} bytes; it is charged only the {_K} calls a query that no "
        "method can avoid. Their seconds are their calls at the speed of this run.",
        f"At {ours.calls:.0f} calls a query, the index {verdict}. "
        f"{_MANY:,} queries would cost {ours.total_calls(_MANY):,.0f} calls in all, against "
        f"a scan's {scan.total_calls(_MANY):,.0f} and AESA's {aesa.total_calls(_MANY):,.0f} "
        "(computed).",
    ]
    for paragraph in paragraphs:
        print("", textwrap.fill(paragraph, 79), sep="\n")
