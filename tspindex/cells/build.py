"""Building an index from nothing: landmarks, a partition, then a spanner for each cell."""

import math
from collections.abc import Callable, Generator
from contextlib import closing
from typing import Any, NamedTuple, Protocol

import numpy as np

from tspindex._errors import warn_caller
from tspindex._progress import progress_bar
from tspindex._workers import Reporter, run_tasks, worker_count
from tspindex.cells.cell import Cell, Links, Members
from tspindex.cells.landmarks import Landmarks, check_triangles, unit_for
from tspindex.cells.linking import link
from tspindex.cells.partition import partition
from tspindex.cells.prunability import deserves_spanners
from tspindex.cells.settings import Settings
from tspindex.cells.snapshot import Snapshot
from tspindex.metrics.axioms import spot_check
from tspindex.metrics.pairwise import Pairwise, all_whole
from tspindex.metrics.space import Space

_OBJECTS_PER_TASK = 512
_OBJECTS_PER_BLOCK = 32


class Survey(NamedTuple):
    """`distances[l, i]` is from the object at `positions[l]`, a landmark, to object i."""

    positions: np.ndarray
    distances: np.ndarray
    calls: int

    def landmarks(self, members: Members) -> Landmarks:
        unit = unit_for(self.distances[:1])
        return Landmarks(members.ids[self.positions], members.points[self.positions], unit)


class Plan(NamedTuple):
    """All that must be settled before cells can be built, each on its own."""

    survey: Survey
    parts: list[np.ndarray]


class Checkpoint(Protocol):
    def plan(self) -> Plan | None: ...
    def keep_plan(self, plan: Plan) -> None: ...
    def cell(self, number: int, size: int) -> tuple[Links, int] | None: ...
    def keep_cell(self, number: int, links: Links, calls: int) -> None: ...


class Builder:
    """One build. `warn` hears if the data cannot be pruned, before the long part."""

    def __init__(
        self,
        space: Space,
        settings: Settings,
        workers: int = 1,
        progress: bool | None = False,
        warn: Callable[[str], None] = warn_caller,
    ) -> None:
        self._space = space
        self._settings = settings
        self._workers = workers
        self._progress = progress
        self._warn = warn

    def build(
        self, members: Members, next_id: int, checkpoint: Checkpoint | None = None
    ) -> Snapshot:
        settings, n = self._settings, len(members.ids)
        settings.check_room(n)
        plan = checkpoint.plan() if checkpoint else None
        survey = plan.survey if plan else self.survey(members.points, settings.landmarks_for(n))
        landmarks = survey.landmarks(members)
        members = members._replace(table=landmarks.tabulate(survey.distances))
        if not plan:
            count = math.ceil(n / (settings.cell_size or n or 1))
            plan = Plan(survey, partition(members.table, count) if n else [])
            if checkpoint:
                checkpoint.keep_plan(plan)
        linked = dict.fromkeys(range(len(plan.parts)), (Links(None, 0.0, True), 0))
        if deserves_spanners([members.table], settings, self._warn):
            linked = self._link_cells(members.points, plan, checkpoint)
        cells, calls = [], survey.calls
        for number, part in enumerate(plan.parts):
            links, cell_calls = linked[number]
            whole = links.whole and all_whole(survey.distances[:, part])
            cells.append(Cell.of(members.take(part), links._replace(whole=whole)))
            calls += cell_calls
        return Snapshot(self._space, settings, landmarks, tuple(cells), next_id, calls)

    def survey(self, points: np.ndarray, count: int) -> Survey:
        """Check the metric, draw `count` landmarks and measure every object against them."""
        space, n = self._space, len(points)
        calls = spot_check(space, points) + count * (count - 1) // 2 + count * (n - count)
        positions = np.random.default_rng(self._settings.seed).choice(n, count, replace=False)
        distances = np.empty((count, n))
        distances[:, positions] = Pairwise(space, points[positions]).matrix()
        others = np.delete(np.arange(n), positions)
        spread = min(2 * worker_count(self._workers), len(others) // _OBJECTS_PER_BLOCK)
        pieces = max(1, spread, len(others) // _OBJECTS_PER_TASK)
        chunks = np.array_split(others, pieces) if count else []
        tasks = [(space, points[positions], points[chunk]) for chunk in chunks]
        for number, block in self._run("Landmarks", _measure, tasks, list(map(len, chunks))):
            distances[:, chunks[number]] = block
        check_triangles(space, points, positions, distances)
        return Survey(positions, distances, calls)

    def _link_cells(
        self, points: np.ndarray, plan: Plan, checkpoint: Checkpoint | None
    ) -> dict[int, tuple[Links, int]]:
        survey, parts = plan
        kept = (checkpoint.cell(i, len(part)) for i, part in enumerate(parts)) if checkpoint else ()
        linked = {number: result for number, result in enumerate(kept) if result}
        numbers = [number for number in range(len(parts)) if number not in linked]
        tasks, pairs = [], []
        for part in (parts[number] for number in numbers):
            _, inside, slots = np.intersect1d(survey.positions, part, True, return_indices=True)
            known = dict(zip(slots.tolist(), survey.distances[np.ix_(inside, part)], strict=True))
            tasks.append((self._space, self._settings, points[part], known))
            pairs.append(len(part) * (len(part) - 1) // 2)
        with closing(self._run("Spanners", link, tasks, pairs)) as finished:
            for task, result in finished:
                linked[numbers[task]] = result
                if checkpoint:
                    checkpoint.keep_cell(numbers[task], *result)
        return linked

    def _run(
        self, title: str, function: Callable[..., Any], tasks: list[Any], sizes: list[int]
    ) -> Generator[tuple[int, Any], None, None]:
        """`run_tasks` under a progress bar; each task gets a `Reporter` as its last argument."""
        with progress_bar(title, sum(sizes), self._progress if tasks else False) as advance:
            reporters = [Reporter(advance, size) for size in sizes]
            reporting = ((*task, reporter) for task, reporter in zip(tasks, reporters, strict=True))
            workers = self._workers if len(tasks) > 1 else 1
            try:
                for number, result in run_tasks(function, reporting, workers, self._space.native):
                    reporters[number].finish()
                    yield number, result
            finally:
                for reporter in reporters:
                    reporter.cancel()


def _measure(
    space: Space, landmarks: np.ndarray, points: np.ndarray, advance: Callable[[int], None]
) -> np.ndarray:
    blocks = []
    for chunk in np.array_split(points, max(1, len(points) // _OBJECTS_PER_BLOCK)):
        blocks.append(space.block(landmarks, chunk))
        advance(len(chunk))
    return np.concatenate(blocks, axis=1)
