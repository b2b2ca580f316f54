"""Fit the weights that `max_calls` and inserts use, and that a calibration starts from.

`python -m benchmarks.odds_weights` rewrites tspindex/engines/odds/weights.py. Each round learns
from searches that the weights of the round before have steered. The sets `digits` and `faces` are
left out, so that the benchmarks also show how the weights do on data that they have never seen.
"""

from pathlib import Path

import numpy as np

from benchmarks.common import looked_up
from tspindex import Index
from tspindex.engines.odds import weights as shipped
from tspindex.engines.odds.calibration import lessons_of, stand_ins
from tspindex.engines.odds.model import FEATURES, Lessons, Model, fitted, typical_link
from tspindex.metrics.pace import Stride
from tspindex.metrics.searches import alone

SETS = ("rrna", "words", "ecg", "jaro", "gauss")
KS = (1, 3, 10, 30)
_ROUNDS, _SEARCHES = 4, 12  # the latter for each round, set and k
_FIRMNESS = 2.0
# Enough to begin with: short routes are good, and so is a fit to the landmarks.
_GUESS = {"constant": (-2, 0), "centred_misfit": (-1, -1), "route": (0, -6), "radius": (1, 7)}


def fit() -> np.ndarray:
    sets = map(looked_up, SETS)
    snapshots = [Index(data.objects, data.metric, optimize="calls")._snapshot for data in sets]
    weights = guess = np.array([_GUESS.get(name, (0, 0)) for name in FEATURES], float).T.copy()
    random, lessons = np.random.default_rng(0), []
    for _ in range(_ROUNDS):
        for snapshot in snapshots:
            model = Model(weights, typical_link(snapshot.built))
            for k in KS:
                teachers = stand_ins(snapshot, _SEARCHES, random)
                searches = [lessons_of(snapshot, Stride(), k, model, each) for each in teachers]
                lessons += [alone(snapshot.meter(), search)[0] for search in searches]
        weights = fitted(Lessons.joined(lessons), guess, _FIRMNESS)
    return weights


def module_text(weights: np.ndarray) -> str:
    rows = [
        f'    "{name}": ({alone:.3f}, {linked:.3f}),\n'
        for name, alone, linked in zip(FEATURES, *weights, strict=True)
    ]
    return (
        '"""Written by benchmarks/odds_weights.py."""\n\n'
        "# For a candidate without partners, and for one with.\n"
        f"WEIGHTS = {{\n{''.join(rows)}}}\n"
    )


if __name__ == "__main__":
    Path(shipped.__file__).write_text(module_text(fit()), "utf-8")
