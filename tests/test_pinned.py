"""Call counts and saved bytes of a few indexes of each kind, so that no change moves them unseen.

Links are chosen by floating-point linear algebra, which differs a little between machines. So where
there are links, calls may be off by a tenth, and the bytes that they decide are not pinned. The
weights of a search to a recall are fitted likewise, with links or without.

After a change that is meant to, run this file as a script and say in the commit what has moved.
"""

import json
import math
import random
import tempfile
from copy import copy
from hashlib import sha256
from pathlib import Path

import pytest
from rapidfuzz.distance import Levenshtein

from tspindex import Index, Metric
from tspindex.storage import container

PINNED = Path(__file__).with_name("pinned.json")


def strings(rng, n=420, letters="abcdef", length=8):
    found = ["".join(rng.choices(letters, k=length)) for _ in range(30)]
    while len(found) < n:
        word, at = rng.choice(found), rng.randrange(length)
        found.append(word[:at] + rng.choice(["", *letters]) + word[at + rng.randint(0, 1) :])
    return found


def points(rng):
    return [(rng.random(), rng.random(), rng.random()) for _ in range(420)]


def sets(rng):
    return [tuple(sorted(set(word))) for word in strings(rng, letters="abcdefghijklmnop")]


def hashes(rng):
    return [rng.getrandbits(20) for _ in range(420)]


def squared(a, b):
    return math.dist(a, b) ** 2


CASES = {
    "edits": (strings, Levenshtein.distance, 2, {}),
    "plane": (points, math.dist, 0.1, {}),
    "no triangle": (points, squared, 0.01, {"budget": 16}),
    "small budget": (points, math.dist, 0.1, {"budget": 12}),
    "cells alone": (strings, Levenshtein.distance, 2, {"cell_size": 64}),
    "one spanner": (points, "euclidean", 0.1, {"cell_size": None}),
    "levenshtein": (strings, "levenshtein", 2, {}),
    "manhattan": (points, "manhattan", 0.15, {}),
    "jaccard": (sets, "jaccard", 0.3, {}),
    "bit_hamming": (hashes, "bit_hamming", 4, {}),
}


def digest(index):
    with tempfile.TemporaryDirectory() as folder:
        index.save(path := Path(folder, "index"))
        sections = container.read(path)[1]
    linked = index.budget and index.stats.edges
    names = ["learnt", "objects", "labels"] if linked else sections
    return {name: sha256(sections[name]).hexdigest()[:8] for name in names}


def figures(name):
    make, metric, radius, options = CASES[name]
    objects, calls = make(random.Random(0)), []
    objects, queries = objects[:400], objects[400:]

    def counted(a, b):
        calls.append(None)
        return metric(a, b)

    def spent(job, *arguments, **options):
        calls.clear()
        job(*arguments, **options)
        return len(calls)

    found, counted.__module__ = {}, "pinned"  # a file names its function
    if not callable(metric):
        found["default file"] = digest(Index(objects, metric, **options))
    given = Metric(counted, triangle=metric is not squared) if callable(metric) else metric
    index = Index(objects, given, optimize="calls", **options)
    found["build"], found["file"] = index.stats.build_calls, digest(index)
    for k in (1, 10):
        found[f"{k} nearest"] = sum(answer.calls for answer in index.knn_many(queries, k))
    found["within"] = sum(answer.calls for answer in index.within_many(queries, radius))
    if callable(metric):
        # Wide enough that the links do not already hold the answer.
        found["knn_graph"] = spent(index.knn_graph, 40)
        found["checked graph"] = spent(index.knn_graph, 40, recall=0.9)
        found["radius_graph"] = spent(index.radius_graph, 3 * radius)
        found["groups"] = spent(index.groups, 3 * radius, centres="densest")
        found["medoids"] = spent(index.medoids, 8)
        found["farthest_first"] = spent(index.farthest_first, 20)
        found["max_calls"] = spent(index.knn_many, queries, 10, max_calls=40)
        found["calibration"] = spent(copy(index).calibrate, 10, 0.9)
        found["recall"] = spent(copy(index).knn_many, 10 * queries, 10, recall=0.9)
    for id, query in enumerate(queries):
        index.add(query)
        index.remove(3 * id)
    found["updates"] = index.stats.build_calls - found["build"]
    found["updated file"] = digest(index)
    return found


@pytest.mark.parametrize("name", CASES)
def test_calls_and_bytes_are_as_pinned(name):
    pinned = json.loads(PINNED.read_text("utf-8"))[name]
    inexact = ("calibration", "recall") if "cell_size" in CASES[name][-1] else pinned
    pinned |= {
        job: pytest.approx(n, rel=0.1, abs=40)
        for job, n in pinned.items()
        if job in inexact and type(n) is int
    }
    assert figures(name) == pinned


if __name__ == "__main__":
    PINNED.write_text(json.dumps({name: figures(name) for name in CASES}, indent=1) + "\n", "utf-8")
