"""Oracles and fixtures that several test files share."""

import math
import random

import pytest
from hypothesis import HealthCheck, settings

from tspindex import _clock
from tspindex.engines.engine import Found

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


class Clock:
    """Each reading takes ten microseconds, and nothing else takes any time unless it is charged."""

    now = 0.0

    def __call__(self):
        self.now += 1e-5
        return self.now

    def charging(self, seconds, function):
        def charged(*args, **options):
            self.now += seconds
            return function(*args, **options)

        return charged


@pytest.fixture(autouse=True)
def clock(monkeypatch):
    """So that no test's routes, and so none of its counts of calls, depend on the machine."""
    monkeypatch.setattr(_clock, "now", clock := Clock())
    return clock


def _scan(objects, metric, query, k=None, radius=math.inf, where=lambda id: True):
    items = objects.items() if isinstance(objects, dict) else enumerate(objects)
    ranked = sorted((metric(query, obj), id) for id, obj in items if where(id))
    return [(id, distance) for distance, id in ranked if distance <= radius][:k]


@pytest.fixture(scope="session")
def scan():
    """Brute force: (id, distance) pairs sorted by (distance, id)."""
    return _scan


@pytest.fixture(scope="session")
def pairs():
    """An answer in the form that `scan` gives."""
    return lambda answer: (
        list(zip(answer.ids.tolist(), answer.distances.tolist(), strict=True))
        if isinstance(answer, Found)
        else [(match.id, match.distance) for match in answer]
    )


@pytest.fixture(scope="session")
def words():
    """Short strings in families, with many ties and some duplicates."""
    rng = random.Random(0)
    found = ["".join(rng.choices("abcdef", k=rng.randint(3, 12))) for _ in range(40)]
    while len(found) < 640:
        word = rng.choice(found)
        at = rng.randrange(len(word) + 1)
        found.append(word[:at] + rng.choice(["", *"abcdef"]) + word[at + rng.randint(0, 1) :])
    rng.shuffle(found)
    return found


@pytest.fixture(scope="session")
def plane():
    rng = random.Random(1)
    return [(rng.random(), rng.random()) for _ in range(640)]


class Counted:
    """A metric that records every pair that it is asked about."""

    def __init__(self, function):
        self.function = function
        self.seen = []

    def __call__(self, a, b):
        self.seen.append((a, b))
        return self.function(a, b)


@pytest.fixture(scope="session")
def counted():
    return Counted
