"""The last stage of a build: spending what is left of its budget on links."""

from collections.abc import Callable

import numpy as np

from tspindex.cells.settings import Settings
from tspindex.cells.stored import Stored
from tspindex.cells.survey import Survey
from tspindex.graph.edges import Edges, taken, together
from tspindex.links.known import Known
from tspindex.links.proposals import FINISHED, Hints
from tspindex.links.rounds import Measure, Rounds, effort_for, schedule
from tspindex.links.triangles import broken_by_landmark, broken_by_partner
from tspindex.metrics.axioms import allowance
from tspindex.metrics.meter import Meter
from tspindex.metrics.pairwise import Pairwise


class Linker:
    """Finds each object's nearest, starting from the pairs that the cells and landmarks have seen.

    The rounds number the objects cell by cell, which keeps the data of near ones near in memory.
    """

    def __init__(
        self,
        meter: Meter,
        settings: Settings,
        stored: Stored,
        survey: Survey,
        cell_of: np.ndarray,
        seeds: Edges,
        hints_by: Callable[[np.ndarray], Hints],
    ) -> None:
        n = len(cell_of)
        self._meter = meter
        self._triangle = meter.distance.is_metric
        self._near = settings.shares_for(n).near
        self._effort = effort_for(meter.distance, meter.points)
        self._order = order = np.argsort(cell_of, kind="stable").astype(np.int32)
        numbers = np.argsort(order).astype(np.int32)
        self._landmarks = numbers[survey.positions]
        self._longest = float(survey.distances.max(initial=0))
        checked = survey.distances[: None if meter.distance.traits.triangle == "assumed" else 0]
        self._to_landmarks = np.ascontiguousarray(checked.T[order])

        cells_were_measured = bool(stored.shards[0].spanners.store)
        cell_of = (cell_of[order] if cells_were_measured else np.arange(n)).astype(np.int32)
        cell_of[self._landmarks] = FINISHED
        u, v, lengths = together(seeds, _nearest_to_landmarks(survey, 2 * self._near))
        known = Known.of(n, Edges(numbers[u], numbers[v], lengths))
        table, unit = np.ascontiguousarray(stored.shards.table().T[order]), stored.landmarks.unit
        self._rounds = Rounds(
            known,
            table,
            unit,
            cell_of,
            self._near,
            settings.seed,
            self._effort,
            meter.distance.is_metric,
            hints_by(numbers),
        )

    def spend(self, calls: int, measure: Measure) -> None:
        """Run rounds until the calls are spent, or one finds nothing nearer than was known."""
        order, spent = self._order, 0
        for by_now, evenly in schedule(calls, len(order), self._effort):
            new, hits = self._rounds.run(
                by_now - spent, lambda u, v: measure(order[u], order[v]), evenly
            )
            self._check_triangles(new)
            spent += len(new.u)
            if not hits:
                break

    def best(self, count: int) -> Edges:
        """At most `count` of the pairs: those that are shortest beside their ends' radii."""
        known = self._rounds.known
        pairs, radii = known.pairs(), known.radii(self._near)
        if self._triangle:  # among many copies, the spanners already say all that links could
            pairs = taken(pairs, (radii[pairs.u] > 0) | (radii[pairs.v] > 0))
        if len(pairs.u) > count:
            with np.errstate(all="ignore"):
                relative = pairs.weight / np.maximum(radii[pairs.u], radii[pairs.v])
            pairs = taken(pairs, np.argsort(relative, kind="stable")[:count])
        return Edges(self._order[pairs.u], self._order[pairs.v], pairs.weight)

    def _check_triangles(self, new: Edges) -> None:
        distance = self._meter.distance
        if distance.traits.triangle != "assumed":
            return
        self._longest = max(self._longest, float(new.weight.max(initial=0)))
        forgiven = allowance(distance.traits.tolerance, self._longest)
        u, v, third = broken_by_partner(self._rounds.known, new, forgiven)
        if u < 0:
            u, v, number = broken_by_landmark(self._to_landmarks, new, forgiven)
            third = self._landmarks[number] if u >= 0 else -1
        if u >= 0:
            raise Pairwise(distance, self._meter.points[self._order]).triangle_error(u, v, third)


def _nearest_to_landmarks(survey: Survey, count: int) -> Edges:
    """Return links from each landmark to its nearest, since its own row is only kept rounded."""
    parts = []
    for position, row in zip(survey.positions.tolist(), survey.distances, strict=True):
        bar = np.partition(row, min(count, len(row) - 1))[min(count, len(row) - 1)]
        others = np.append(np.flatnonzero(row < bar), np.flatnonzero(row == bar))[: count + 1]
        others = others[others != position]
        parts.append(Edges(np.full(len(others), position), others, row[others]))
    return together(*parts)
