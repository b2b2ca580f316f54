import math

import numpy as np
import pytest
import rapidfuzz
from rapidfuzz.distance import Levenshtein
from scipy.spatial.distance import cdist

from tspindex import Index, Metric


@pytest.fixture(scope="session")
def cases(words, plane):
    """By name: an index after updates, the distances among its objects, and a telling radius."""
    rng = np.random.default_rng(0)
    vectors, hashes = rng.normal(size=(330, 3)), rng.integers(0, 2**12, 330).tolist()
    sets = [set(word) for word in words]
    kinds = {
        "short strings": (words, "levenshtein", {}, 2),
        "long strings": ([word * 30 for word in words], "levenshtein", {}, 60),
        "strings, for calls": (words, "levenshtein", {"optimize": "calls"}, 2),
        "cosine": (vectors, "cosine", {}, 0.05),
        "cosine, for calls": (vectors, "cosine", {"optimize": "calls"}, 0.05),
        "sets": (sets, "jaccard", {}, 0.25),
        "hashes": (hashes, "bit_hamming", {}, 2),
        "function": (plane, math.dist, {}, 0.1),
        "no links": (plane, math.dist, {"cell_size": 60}, 0.1),
        "no triangle": (plane, Metric(squared_and_raised, triangle=False), {"budget": 16}, 0.03),
    }
    made = {}

    def case(name):
        if name not in made:
            objects, metric, options, radius = kinds[name]
            index = Index(objects[:320], metric, **options)
            for id in range(0, 320, 16):
                index.remove(id)
            index.extend(objects[320:330])
            made[name] = index, matrix_of(index), radius
        return made[name]

    return case


@pytest.fixture(
    params=[
        *("short strings", "long strings", "strings, for calls", "cosine", "cosine, for calls"),
        *("sets", "hashes", "function", "no links", "no triangle"),
    ]
)
def case(request, cases):
    return cases(request.param)


def squared_and_raised(a, b):
    return (a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2 + 0.02 * (a[0] + b[0])


def matrix_of(index):
    objects = [index[id] for id in index]
    if index.metric == "levenshtein":
        return rapidfuzz.process.cdist(objects, objects, scorer=Levenshtein.distance).astype(float)
    if index.metric == "cosine":
        return cdist(objects, objects, "cosine")
    function = {
        "jaccard": lambda a, b: len(a ^ b) / max(len(a | b), 1),
        "bit_hamming": lambda a, b: (a ^ b).bit_count(),
    }.get(index.metric, index.metric)
    return matrix_by(function, objects)


def matrix_by(function, objects):
    distances = [function(a, b) for a in objects for b in objects]
    return np.array(distances, float).reshape(len(objects), len(objects))
