"""Building an index from nothing: landmarks, then cells with their spanners, then links."""

from collections.abc import Callable
from contextlib import closing
from functools import partial
from typing import NamedTuple

import numpy as np

from tspindex._errors import warn_caller
from tspindex._progress import progress_bar
from tspindex._workers import one_job
from tspindex.cells.linking import Linker
from tspindex.cells.matrix import from_matrix, is_small
from tspindex.cells.prunability import deserves_spanners
from tspindex.cells.settings import Settings, Shares, cell_count, most_calls
from tspindex.cells.shard import NO_SPANNERS, SHARD_SIZE, Shard, runs
from tspindex.cells.snapshot import Snapshot
from tspindex.cells.spanning import Cells, Spanned, span_all
from tspindex.cells.stored import Shards, Stored
from tspindex.cells.survey import Survey, random_survey, spread_survey
from tspindex.features.graph import Features
from tspindex.graph.edges import Edges, together
from tspindex.graph.partition import partition
from tspindex.links.proposals import NO_HINTS
from tspindex.links.store import Links
from tspindex.metrics.axioms import spot_check
from tspindex.metrics.meter import Meter
from tspindex.metrics.pairwise import all_whole
from tspindex.objects.encoder import Encoder
from tspindex.objects.members import Collection, Members

_PAIRS_PER_TASK = 2048
_SEEDS_OF_FEW = 96


class Plan(NamedTuple):
    """The landmarks and, once they are all measured, the number of each object's cell."""

    survey: Survey
    cell_of: np.ndarray | None


class Checkpoint:
    """Where a build leaves each finished step, and finds it again. This one keeps nothing."""

    def plan(self) -> Plan | None:
        return None

    def keep_plan(self, plan: Plan) -> None:
        pass

    def cells(self, task: int, cell_of: np.ndarray) -> Spanned | None:
        return None

    def keep_cells(self, task: int, spanned: Spanned) -> None:
        pass

    def batch(self, number: int, u: np.ndarray, v: np.ndarray) -> np.ndarray | None:
        return None

    def keep_batch(self, number: int, pairs: Edges) -> None:
        pass


def build(
    encoder: Encoder,
    settings: Settings,
    objects: Collection,
    *,
    workers: int = 1,
    progress: bool | None = False,
    warn: Callable[[str], None] = warn_caller,
    checkpoint: Checkpoint | None = None,
    objects_only: bool = False,
    features: Features | None = None,
) -> Snapshot:
    """Measure and store the distances of a new snapshot. `warn` hears early if they cannot prune.

    With `objects_only`, no distance is measured or stored. The objects' `features` are worked out
    if the metric has any and they are not given.
    """
    n, checkpoint, distance = objects.size, checkpoint or Checkpoint(), encoder.distance
    ids, _, points, _ = objects.members
    if needs_none := bool(distance.features) and settings.budget == 0:
        objects_only = True
    elif not objects_only:
        settings.check_build(n)
    calls = spot_check(distance, points) if needs_none else 0
    if distance.features and not features:
        with progress_bar("Features", 2 * n, progress if n else False) as advance:
            features = Features().plus(distance.features, ids, points, settings.seed, advance)
    if objects_only:
        if not checkpoint.plan():
            checkpoint.keep_plan(Plan(Survey(np.empty(0, np.int64), np.empty((0, n)), 0), None))
        return Snapshot(encoder, settings, objects, None, calls, features)
    shares = settings.shares_for(n)
    total = n * settings.calls_each if settings.calls_each else most_calls(n, shares)
    bar = progress_bar("Building", total, progress if n else False, unit="calls")
    with bar as advance, one_job():
        meter = Meter(encoder.distance, objects.members.points, workers, advance)
        stored = _Build(meter, settings, shares, checkpoint).run(objects.members, features, warn)
    return Snapshot(encoder, settings, objects, stored, meter.calls, features)


class _Build:
    def __init__(
        self, meter: Meter, settings: Settings, shares: Shares, checkpoint: Checkpoint
    ) -> None:
        self._meter = meter
        self._settings = settings
        self._shares = shares
        self._checkpoint = checkpoint
        self._batches = 0
        self._whole = True  # whether every pair of the rounds is at a whole distance

    def run(
        self, members: Members, features: Features | None, warn: Callable[[str], None]
    ) -> Stored:
        plan, n = self._checkpoint.plan(), len(members.ids)
        if is_small(self._settings, n):
            if self._meter.distance.traits.batches == "paired" and not plan:
                survey = random_survey(self._meter, n, self._settings.seed)  # in full batches
                self._checkpoint.keep_plan(Plan(survey, None))
            else:
                survey = self._spread_survey(n, plan)  # as if every object were a landmark
            return from_matrix(members.ids, survey.distances[np.argsort(survey.positions)])
        survey = self._survey(plan)
        landmarks = survey.landmarks(members)
        table = landmarks.tabulate(survey.distances)
        if (cell_of := plan.cell_of if plan else None) is None:
            cell_of = self._partition(table)
            self._checkpoint.keep_plan(Plan(survey, cell_of))
        deserved = deserves_spanners([table], self._settings, warn)
        shards, seeds = self._shards(members.ids, table, survey, cell_of, deserved)
        stored = Stored(landmarks, shards)
        if self._settings.calls_each is None or not shards:
            return stored
        hints_by = partial(features.hints, members.ids) if features else lambda _: NO_HINTS
        linker = Linker(self._meter, self._settings, stored, survey, cell_of, seeds, hints_by)
        return self._linked(stored, members.ids, linker, self._settings.calls_each)

    def _survey(self, plan: Plan | None) -> Survey:
        meter, count, seed = self._meter, self._shares.landmarks, self._settings.seed
        if plan and plan.cell_of is not None:
            meter.count(plan.survey.calls)
            return plan.survey
        if self._settings.calls_each is None:
            return random_survey(meter, count, seed)
        return self._spread_survey(count, plan)

    def _spread_survey(self, count: int, plan: Plan | None) -> Survey:
        meter, seed = self._meter, self._settings.seed
        begun, keep = plan.survey if plan else None, self._checkpoint.keep_plan
        return spread_survey(meter, count, seed, begun, lambda survey: keep(Plan(survey, None)))

    def _partition(self, table: np.ndarray) -> np.ndarray:
        cell_of = np.empty(table.shape[1], np.int64)
        for number, part in enumerate(
            partition(table, cell_count(len(cell_of), self._shares.cell_size))
        ):
            cell_of[part] = number
        return cell_of

    def _shards(
        self,
        ids: np.ndarray,
        table: np.ndarray,
        survey: Survey,
        cell_of: np.ndarray,
        deserved: bool,
    ) -> tuple[Shards, Edges]:
        """The shards, and the nearest pairs that their cells have seen."""
        sizes = np.bincount(cell_of)
        largest, order = int(sizes.max(initial=1)), np.argsort(cell_of, kind="stable")
        starts = np.append(0, sizes.cumsum())
        # Without a budget a task is one cell, as checkpoints of earlier releases expect.
        per_task = 2 * _PAIRS_PER_TASK // largest**2 if self._settings.calls_each else 1
        parts: list[np.ndarray] = []
        groups = []
        for cells in runs(len(sizes), SHARD_SIZE // largest):
            tasks = [cells[run.start : run.stop] for run in runs(len(cells), per_task)]
            groups.append(range(len(parts), len(parts) + len(tasks)))
            parts += [np.sort(order[starts[task.start] : starts[task.stop]]) for task in tasks]
        local = [cell_of[part] - cell_of[part].min() for part in parts]
        results = [Spanned(NO_SPANNERS, 0)] * len(parts)
        if deserved:
            results = self._span_all(survey, parts, local)
        pieces, seeds = [], []
        for part, own, (spanners, _, (u, v, lengths)) in zip(parts, local, results, strict=True):
            whole = spanners.whole and all_whole(survey.distances[:, part])
            columns = table.take(part, axis=1)
            pieces.append(Shard.of(ids[part], columns, spanners._replace(whole=whole), own))
            seeds.append(Edges(part[u], part[v], lengths))
        shards = Shards(Shard.joined([pieces[number] for number in group]) for group in groups)
        return shards, together(*seeds)

    def _span_all(
        self, survey: Survey, parts: list[np.ndarray], cell_of: list[np.ndarray]
    ) -> list[Spanned]:
        meter, near = self._meter, self._seeds_each(max(map(len, parts), default=0))
        landmark_at = np.full(len(meter.points), -1)
        landmark_at[survey.positions] = np.arange(len(survey.positions))
        results, waiting = {}, dict[int, Cells]()
        for number, (part, own) in enumerate(zip(parts, cell_of, strict=True)):
            if kept := self._checkpoint.cells(number, own):
                results[number] = kept
                meter.count(kept.calls)
                continue
            slots = np.flatnonzero(landmark_at[part] >= 0).tolist()
            known = {slot: survey.distances[landmark_at[part[slot]], part] for slot in slots}
            waiting[number] = Cells(meter.points[part], own, known)
        with closing(span_all(meter, self._settings, list(waiting.values()), near)) as finished:
            numbers = list(waiting)
            for task, result in finished:
                results[numbers[task]] = result
                self._checkpoint.keep_cells(numbers[task], result)
        return [results[number] for number in range(len(parts))]

    def _seeds_each(self, largest_part: int) -> int:
        """How many of an object's nearest cell mates become links, as far as memory allows."""
        if self._settings.calls_each is None:
            return 0
        is_everyone = largest_part == len(self._meter.points)  # so the rounds will need no room
        return max(self._shares.near + 2, min(largest_part, _SEEDS_OF_FEW) if is_everyone else 0)

    def _linked(self, stored: Stored, ids: np.ndarray, linker: Linker, budget: int) -> Stored:
        n = len(ids)
        if stored.cells > 1 or not stored.shards[0].spanners.store:
            linker.spend(min(budget * n - self._meter.calls, n * n // 2), self._measure)
        links = Links.among(ids, linker.best(stored.shards.room_for_links(budget, n)))
        shards = (shard.with_table(shard.table, self._whole) for shard in stored.shards)
        return Stored(stored.landmarks, Shards(shards, stored.shards.roster), links)

    def _measure(self, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        """Measure a batch of pairs, unless a resumed build finds it in the checkpoint."""
        number = self._batches = self._batches + 1
        if (lengths := self._checkpoint.batch(number, u, v)) is None:
            lengths = self._meter.between(u, v)
            self._checkpoint.keep_batch(number, Edges(u, v, lengths))
        else:
            self._meter.count(len(u))
        self._whole = self._whole and all_whole(lengths)
        return lengths
