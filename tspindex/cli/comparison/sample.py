"""The objects and queries that `compare` tries the methods on."""

import random
from itertools import cycle, islice
from typing import Any

from tspindex import _clock
from tspindex.cli import inputs
from tspindex.cli.comparison.replay import Replay
from tspindex.cli.comparison.trials import Sample
from tspindex.cli.layout import Layout
from tspindex.cli.messages import InputError
from tspindex.cli.readers import Input
from tspindex.cli.shapes import shaped
from tspindex.engines.odds.calibration import wanted_trials
from tspindex.named.registry import resolve

_QUERIES = 30
_FEWEST_OBJECTS = 10
_SAMPLE_SIZES = (2000, 1500, 1000, 700, 500, 350, 250, 150, 100, 50)
_SECONDS = 60
_PROBE_SECONDS = 0.1
_BUILD_CALLS = 400  # an object, of all the builds but AESA's together


def draw_sample(
    source: str,
    query_source: str | None,
    layout: Layout,
    metric: Any,
    ignored: tuple[bool, bool],
    size: int | None,
    seed: int,
    recall: float | None = None,
) -> Sample:
    """Random objects, and queries that are the user's own or else held out from the objects.

    `ignored` says whether case and accents are. A `recall` takes more queries, to learn from.
    """
    content = Input(source, layout)
    records, metric = inputs.collection(content, metric)
    folding = inputs.folding_for(metric, *ignored, content)
    objects, shuffle = list(records.objects), random.Random(seed).shuffle
    if len(objects) < _FEWEST_OBJECTS:
        raise InputError(f"a comparison needs {_FEWEST_OBJECTS} objects, got {len(objects)}")
    shuffle(objects)
    trials = wanted_trials(recall) if recall and recall < 1 else 0
    if query_source is None:
        queries = [objects.pop() for _ in range(min(_QUERIES + trials, len(objects) // 5))]
    else:
        asked = inputs.read_for(Input(query_source, layout), metric, objects[0])
        queries = shaped(asked.along(records.axes).objects, metric, objects[0])
        shuffle(queries)
    objects = objects[: size or _affordable_size(objects, metric, trials)]
    queries = queries[: _QUERIES + trials]
    if any(folding):
        objects, queries = [folding(x) for x in objects], [folding(x) for x in queries]
    first = list(islice(cycle(queries[_QUERIES:] or queries), trials))
    return Sample(objects, queries[:_QUERIES], metric, len(records.objects), first)


def _affordable_size(objects: list[Any], metric: Any, trials: int) -> int:
    probe = objects[:64]
    encoder = resolve(metric).fit(probe)
    points = encoder.encode(probe)
    encoder.distance.to_many(points[0], points[:1])  # not by a meter, as a cache hides the time
    started, calls = _clock.now(), 0
    while calls < len(points) ** 2 and _clock.now() - started < _PROBE_SECONDS:
        calls += len(encoder.distance.to_many(points[calls % len(points)], points[:9]))
    affordable = _SECONDS * calls / (_clock.now() - started)
    # AESA measures every pair, and the other builds cost nothing more if they can reuse those.
    builds = 0 if Replay.suits(metric) else _BUILD_CALLS
    scans = 8 * _QUERIES + trials  # about what all the queries of all the methods add up to
    fitting = (n for n in _SAMPLE_SIZES if n * (n / 2 + builds + scans) <= affordable)
    return next(fitting, _SAMPLE_SIZES[-1])
