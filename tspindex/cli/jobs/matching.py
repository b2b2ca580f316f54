"""The matches of `match`, as edges from a LEFT point to a RIGHT one."""

import math
from functools import partial
from typing import Any

import numpy as np

from tspindex import Index
from tspindex.baselines import Scan
from tspindex.cells.settings import SMALLEST_BUDGET
from tspindex.cli.jobs import one_to_one
from tspindex.cli.jobs.blocks import Blocks
from tspindex.cli.jobs.compared import Points, Ready
from tspindex.cli.question import Question
from tspindex.engines.odds.trials import FEWEST_OBJECTS
from tspindex.graph.edges import NO_PAIRS, Edges, taken, together
from tspindex.metrics.axioms import spot_check_calls
from tspindex.metrics.distance import Distance
from tspindex.search.planner import budget_for


def find_matches(
    left: Points,
    right: Points,
    question: Question,
    is_one_to_one: bool,
    workers: int,
    progress: bool | None,
) -> Edges:
    """Find each LEFT point's matches, sorted by that point, then distance, then RIGHT point."""
    blocks, found = Blocks(left, right, workers, progress), [NO_PAIRS]
    for pairs in blocks.small_pairs(math.inf if question.radius is None else question.radius):
        found.append(one_to_one.of_pairs(pairs) if is_one_to_one else _nearest(pairs, question.k))
    for lefts, rights, show in blocks.large():
        search = partial(_cheapest_search, blocks, left.distance, question, workers, show)
        find = one_to_one.by_search if is_one_to_one else _by_search
        u, v, distances = find(left.points[lefts], right.points[rights], search, question, show)
        found.append(Edges(lefts[u], rights[v], distances))
    return _in_order(together(*found))


def _by_search(
    lefts: np.ndarray,
    rights: np.ndarray,
    search: one_to_one.Search,
    question: Question,
    progress: bool | None,
) -> Edges:
    answers = question.answers(search(rights, len(lefts)), lefts.tolist(), progress)
    ids, distances = zip(*((answer.ids, answer.distances) for answer in answers), strict=True)
    u = np.arange(len(lefts)).repeat(list(map(len, ids)))
    return Edges(u, np.concatenate(ids), np.concatenate(distances))


def _cheapest_search(
    blocks: Blocks,
    distance: Distance,
    question: Question,
    workers: int,
    progress: bool | None,
    points: np.ndarray,
    queries: int,
) -> Any:
    """An index, or a scan, that costs about the least together with that many queries."""
    n, budget = len(points), budget_for(queries, distance, workers)
    stops_early = question.is_rough and n >= FEWEST_OBJECTS
    if distance.features and stops_early and (budget or n > 2 * spot_check_calls(n)):
        budget = 0  # but among few objects, a few queries would scan anyway
    elif budget == 0:
        blocks.expect_scan()
        return Scan(points, Ready(distance))
    elif not distance.is_metric and not stops_early:  # every answer will be a scan
        budget = 0 if distance.features else SMALLEST_BUDGET
    return Index(points, Ready(distance), budget=budget, workers=workers, progress=progress)


def _nearest(pairs: Edges, k: int | None) -> Edges:
    pairs = _in_order(pairs)
    ranks = np.arange(len(pairs.u)) - pairs.u.searchsorted(pairs.u)
    return taken(pairs, ranks < (k or 1))


def _in_order(pairs: Edges) -> Edges:
    return taken(pairs, np.lexsort((pairs.v, pairs.weight, pairs.u)))
