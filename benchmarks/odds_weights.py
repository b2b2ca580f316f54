"""Fit the weights that `max_calls` and inserts use, and that a calibration starts from.

`python -m benchmarks.odds_weights` rewrites tspindex/engines/odds/weights.py. Each round learns
from searches that the weights of the round before have steered. The sets `digits` and `faces` are
left out, so that the benchmarks also show how the weights do on data that they have never seen.
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.common import feature_rows, looked_up
from tspindex import Index
from tspindex.cells.snapshot import Snapshot
from tspindex.engines.odds import weights as shipped
from tspindex.engines.odds.model import CLUES, Lessons, Model, shipped_model
from tspindex.engines.odds.trials import lessons_of, stand_ins
from tspindex.metrics.pace import SINGLE_STEPS
from tspindex.metrics.searches import alone

Table = dict[str, tuple[float, float]]

SETS = ("rrna", "words", "ecg", "jaro", "gauss")
KS = (1, 3, 10, 30)
_ROUNDS, _SEARCHES = 4, 12  # the latter for each round, set and k
_FIRMNESS = np.tile(4.0 * np.eye(len(CLUES)), (2, 1, 1))
# Enough to begin with: short routes are good, and so is a fit to the landmarks or the features.
_BY_LANDMARKS = {
    "constant": (-2, 0),
    "centred_misfit": (-1, -1),
    "route": (0, -6),
    "radius": (1, 7),
}
_BY_FEATURES = {"constant": (-1, 0), "guess": (-4, -4), "slant": (0, -2), "radius": (4, 6)}
CASES = {"stored": _BY_LANDMARKS, "both": _BY_LANDMARKS, "features": _BY_FEATURES}
# Beside stored distances, these mean too different things in different data to ship a weight for.
_LEFT_TO_LEARN = (
    "guess",
    "misled",
    "nearest_partner",
    "slant",
    "steep_slant",
    "remoteness",
    "all_misled",
)


def _snapshot(name: str, case: str) -> Snapshot:
    data = looked_up(name)
    features = None if case == "stored" else feature_rows(name).__getitem__
    metric, budget = replace(data.metric, features=features), 0 if case == "features" else 64  # type: ignore[type-var]
    return Index(data.objects, metric, budget=budget, optimize="calls")._snapshot


def fit(case: str) -> Table:
    # The features of `gauss` are its very distance, which would teach too much trust.
    snapshots = [_snapshot(name, case) for name in SETS if case == "stored" or name != "gauss"]
    guess = np.array([CASES[case].get(name, (0, 0)) for name in CLUES], float).T.copy()
    weights, random, lessons = guess, np.random.default_rng(0), []
    for _ in range(_ROUNDS):
        for snapshot in snapshots:
            model = shipped_model(snapshot)._replace(weights=weights)
            for k in KS:
                for teacher in stand_ins(snapshot, _SEARCHES, random):
                    search = lessons_of(snapshot, k, model, SINGLE_STEPS, teacher)
                    lessons.append(alone(snapshot.meter(), search))
        clues, successes = Lessons.joined(lessons)
        clues[:, np.isin(CLUES, _LEFT_TO_LEARN) & (case == "both")] = 0
        weights = Model(guess, 1.0, _FIRMNESS).taught(Lessons(clues, successes)).weights
    return {name: tuple(pair) for name, pair in zip(CLUES, weights.T, strict=True) if pair.any()}


def module_text(tables: dict[str, Table]) -> str:
    lines = []
    for case, table in tables.items():
        rows = [f'        "{name}": ({a:.3f}, {b:.3f}),\n' for name, (a, b) in table.items()]
        lines += [f'    "{case}": {{\n', *rows, "    },\n"]
    return (
        '"""Written by benchmarks/odds_weights.py."""\n\n'
        "# By what the index has: the weights for a candidate without partners, and for one with.\n"
        f"WEIGHTS = {{\n{''.join(lines)}}}\n"
    )


if __name__ == "__main__":
    fitted = {case: fit(case) for case in sys.argv[1:] or CASES}
    Path(shipped.__file__).write_text(module_text(shipped.WEIGHTS | fitted), "utf-8")
