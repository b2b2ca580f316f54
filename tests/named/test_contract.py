"""The contract of `Encoder` and `Distance`, for every named metric."""

import math
import pickle
from functools import cache

import numpy as np
import pytest
from scipy import sparse

from tspindex import check_metric
from tspindex.engines.scan import blocks
from tspindex.engines.scan.scanners import scanner_of
from tspindex.metrics import rows
from tspindex.named.registry import NAMES, kind_of, resolve, usual_name
from tspindex.named.vectors import MinkowskiEncoder
from tspindex.objects import unpack

ROW_METRICS = ["euclidean", "manhattan", "chebyshev", "angular", "cosine", "jensenshannon"]
CASES = [
    *(name for name in NAMES if name == usual_name(name)),
    *(f"{name} sparse" for name in [*ROW_METRICS, "minkowski", "tanimoto"]),
    "bit_hamming long",
]


def unfitted(case):
    name = case.split()[0]
    return MinkowskiEncoder(name, 2.5, np.arange(7)) if name == "minkowski" else resolve(name)


def objects_for(case):
    """Sixty objects full of ties, with copies and empty ones."""
    rng = np.random.default_rng(0)
    counts = rng.integers(-1, 3, (60, 7)) * (rng.random((60, 7)) < 0.5)
    counts[[3, 40, 55]], counts[[20, 30, 58]] = 0, counts[10]
    name = case.split()[0]
    if name == "haversine":
        return unpack(counts[:, :2] * [np.pi / 4, np.pi])[0]
    if name == "jensenshannon":
        counts = abs(counts) + ~counts.any(axis=1, keepdims=True)
    if kind_of(name) == "vector":
        return unpack(sparse.csr_array(counts * 0.1) if "sparse" in case else counts * 0.1)[0]
    if name == "bit_hamming":
        step = 30 if "long" in case else 9
        return [sum(3 << step * i for i, count in enumerate(row) if count) for row in counts]
    if name == "tanimoto":
        bits = np.pad(counts != 0, ((0, 0), (60, 70_000 * ("sparse" in case))))
        return unpack(sparse.csr_array(bits) if "sparse" in case else bits)[0]
    if kind_of(name) == "string":
        return ["".join("abc"[count] * 15 for count in row if count) for row in counts]
    words = [[f"w{i}" for i, count in enumerate(row) for _ in range(abs(count))] for row in counts]
    return words if case == "jaccard" else [" ".join(text) for text in words]


@cache
def fitted(case):
    objects = objects_for(case)
    encoder = unfitted(case).fit(objects[:50])
    points = encoder.encode(objects)
    return (
        encoder,
        points,
        np.array([[encoder.distance.pair(a, b) for b in points] for a in points]),
    )


def assert_scans(answers, reported, k, radius):
    for (positions, distances), row in zip(answers, reported, strict=True):
        expected = [i for i in np.argsort(row, kind="stable") if row[i] <= radius][:k]
        assert positions.tolist() == expected
        assert distances.tolist() == row[expected].tolist()


@pytest.mark.parametrize("case", CASES)
class TestEveryMetric:
    def test_all_forms_give_the_same_bits(self, case, monkeypatch):
        monkeypatch.setattr(rows, "_GATHER_BYTES", 1000)
        encoder, points, matrix = fitted(case)
        assert np.array_equal(matrix, matrix.T)
        assert np.array_equal([encoder.distance.to_many(a, points) for a in points], matrix)
        assert np.array_equal(encoder.distance.block(points, points[5:]), matrix[:, 5:])
        assert np.array_equal(encoder.distance.block(points[:2], points), matrix[:2])
        i, j = np.random.default_rng(0).integers(60, size=(2, 200))
        assert np.array_equal(encoder.distance.between(points[i], points[j]), matrix[i, j])

    def test_cutoff_keeps_what_is_within_it(self, case):
        encoder, points, matrix = fitted(case)
        for cutoff in np.quantile(matrix[0], [0, 0.1, 0.5], method="lower"):
            found, within = encoder.distance.to_many(points[0], points, cutoff), matrix[0] <= cutoff
            assert np.array_equal(found[within], matrix[0, within])
            assert (found[~within] > cutoff).all()

    def test_no_points(self, case):
        encoder, points, _ = fitted(case)
        nothing = encoder.encode([])
        assert encoder.distance.to_many(points[0], nothing).shape == (0,)
        assert encoder.distance.between(nothing, nothing).shape == (0,)
        assert encoder.distance.block(points, nothing).shape == (60, 0)
        assert encoder.distance.block(nothing, points).shape == (0, 60)
        assert scanner_of(encoder.distance, points)(nothing, 1, math.inf, 1) == []

    @pytest.mark.parametrize("k", [1, 4, 100, None])
    def test_scanner_equals_a_sort(self, case, k):
        encoder, points, matrix = fitted(case)
        scan, reported = (
            scanner_of(encoder.distance, points[:50]),
            encoder.distance.report(matrix)[:, :50],
        )
        for radius in [*np.quantile(reported, [0, 0.1, 0.4, 1], method="lower"), math.inf]:
            assert_scans(scan(points, k, radius, 1), reported, k, radius)
            assert_scans(scan(points[55:56], k, radius, 1), reported[55:56], k, radius)

    def test_scanner_on_two_workers(self, case, monkeypatch):
        monkeypatch.setattr(blocks, "BLOCK_CELLS", 100)
        encoder, points, matrix = fitted(case)
        answers = scanner_of(encoder.distance, points)(points, 3, math.inf, 2)
        assert_scans(answers, encoder.distance.report(matrix), 3, math.inf)

    def test_is_a_metric(self, case):
        _, _, matrix = fitted(case)
        assert not matrix.diagonal().any()
        assert (matrix[:, None] <= (matrix[:, :, None] + matrix) * (1 + 1e-12)).all()
        check_metric(case.split()[0], objects_for(case), sample_size=10)

    def test_encoding_survives_batching_restoring_and_pickling(self, case):
        encoder, points, _ = fitted(case)
        restored = resolve(encoder.name).restore(encoder.learnt())
        for twin in (encoder, restored, pickle.loads(pickle.dumps(encoder))):
            assert twin.fit(objects_for(case)[:1]) is twin
            assert [twin.encode([obj])[0] for obj in objects_for(case)] == points.tolist()

    def test_plain_objects_have_the_same_points(self, case):
        encoder, points, _ = fitted(case)
        assert (
            encoder.encode(list(map(encoder.plain, objects_for(case)))).tolist() == points.tolist()
        )

    def test_an_unfitted_encoder_takes_queries(self, case):
        encoder = resolve(case.split()[0])
        assert encoder.fit([]) is encoder
        assert len(encoder.restore(encoder.learnt()).encode(objects_for(case)[:1])) == 1


@pytest.mark.parametrize(
    "case", ["euclidean", "jaccard", "trigrams", "tfidf", "lsa", "bit_hamming", "tanimoto"]
)
@pytest.mark.parametrize("junk", [None, -1, 0.5, "", [], np.array([np.nan]), np.zeros((2, 2))])
def test_restore_refuses_what_was_never_learnt(case, junk):
    learnt = fitted(case)[0].learnt()
    for key in [*learnt, "unknown"]:
        with pytest.raises(ValueError, match="cannot have learnt"):
            resolve(case).restore({**learnt, key: junk})


@pytest.mark.parametrize("name", ROW_METRICS)
@pytest.mark.parametrize("layout", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize(
    ("offset", "spread"),
    [(1, 1e-8), (1, 1e-15), (1e9, 1), (0, 1e-160), (0, 1e-322), (0, 1e149), (0, 1e200)],
)
def test_scanner_where_dot_products_cancel_or_leave_the_range(name, layout, offset, spread):
    vectors = offset + spread * np.random.default_rng(1).normal(size=(80, 9))
    vectors[::7] *= -1
    objects = unpack(layout(abs(vectors) if name == "jensenshannon" else vectors))[0]
    encoder = resolve(name).fit(objects)
    points = encoder.encode(objects)
    scan, reported = (
        scanner_of(encoder.distance, points[:70]),
        encoder.distance.report(encoder.distance.block(points, points[:70])),
    )
    for k, radius in [(3, math.inf), (65, math.inf), (None, np.sort(reported[75])[5])]:
        assert_scans(scan(points, k, radius, 1), reported, k, radius)
