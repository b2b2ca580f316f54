"""`demo`: scikit-learn's handwritten digits under the earth mover's distance."""

import sys

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist
from sklearn.datasets import load_digits

from tspindex import Neighbors
from tspindex.baselines import AESA
from tspindex.cli.comparison.trials import Race, Sample, Trial, rounded
from tspindex.cli.output import Format, write
from tspindex.cli.question import Question

_SIDE = 8
_GRAINS = 32
_QUERIES = 40
_SHOWN = 3
_K = 3
_T = 2
_SHADES = " .+#"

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
    print(
        f"Searching {size} handwritten digits under the earth mover's distance,\n"
        "where every distance call solves an assignment problem.",
        flush=True,
    )
    race = Race(
        Sample(objects[:size], objects[-_QUERIES:], earth_movers, size), Question(_K), progress=None
    )
    _status("building the spanner (a first run also compiles its kernels)")
    spanners = list(race.spanner(_T))
    _status("building AESA, which stores every distance")
    aesa = race.baseline(AESA)
    for query, answer in enumerate(race.answers[:_SHOWN], start=-_QUERIES):
        _show(query, answer, images, classes)
    _summarise(race.scan, aesa, spanners)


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


def _summarise(scan: Trial, aesa: Trial, spanners: list[Trial]) -> None:
    trials = {"scan": scan, "AESA": aesa} | {f"spanner ({s.optimize})": s for s in spanners}
    rows = [
        (name, rounded(t.calls), t.nbytes, rounded(1000 * t.seconds), round(t.build_seconds, 1))
        for name, t in trials.items()
    ]
    print(f"\nThe {_K} nearest for each of {_QUERIES} queries. Every answer equals the scan's.\n")
    write(["method", "calls a query", "bytes", "ms a query", "build seconds"], rows, Format.table)
    frugal, quick = min(spanners, key=lambda s: s.calls), min(spanners, key=lambda s: s.seconds)
    print(
        f"\nThe spanner (t = {_T}) needs {frugal.calls / scan.calls:.0%} of the scan's calls and "
        f"{frugal.nbytes / aesa.nbytes:.0%} of AESA's memory."
    )
    if (queries := quick.break_even_time(scan)) is not None:
        print(
            f"With optimize={quick.optimize!r} it is {scan.seconds / quick.seconds:.1f} times as "
            f"fast as the scan, and repays its build after {queries:,} queries."
        )
