"""`Index`: a thin front over cells, search, joins and storage."""

import os
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from threading import Lock
from typing import Any

import numpy as np

from tspindex import storage
from tspindex._arguments import number, one_of, whole_number
from tspindex._errors import brief, warn_caller
from tspindex._progress import progress_bar
from tspindex._workers import checked_workers
from tspindex.cells.build import Checkpoint, build
from tspindex.cells.settings import AUTO, Settings
from tspindex.cells.snapshot import Snapshot, Stats
from tspindex.cells.updates.strategies import build_is_due, inserted, removed
from tspindex.clusters.methods import Clusters
from tspindex.engines.engine import Found, Request
from tspindex.engines.odds.calibration import Calibration
from tspindex.engines.odds.engine import explore
from tspindex.engines.odds.learning import Calibrations
from tspindex.engines.odds.trials import Proof
from tspindex.features.graph import Features
from tspindex.joins.self_join import self_join
from tspindex.named.registry import resolve
from tspindex.objects import unpack
from tspindex.objects.encoder import Encoder
from tspindex.objects.encoding import encode_queries
from tspindex.objects.intake import admit, labelled
from tspindex.objects.members import Collection, Members
from tspindex.search.nearest import nearest_first
from tspindex.search.planner import Planner
from tspindex.search.queries import Queries, checked_recall, share_wanted
from tspindex.search.results import Expected, Neighbor
from tspindex.storage import text_rules
from tspindex.storage.checkpoint import FolderCheckpoint

_GOALS = ("time", "calls")


class Index(Queries, Clusters):
    """Exact k-NN and range search of any objects under any metric.

    Every answer equals a scan's, sorted by (distance, id); the options change only the cost.
    Any number of threads may query while others update.

    Parameters
    ----------
    objects : iterable, matrix, mapping or pandas Series
        A matrix gives its rows; keys become labels. Ids are positions, and are never reused.
    metric : str, callable ``(a, b) -> float`` or `Metric`
    budget : int, optional
        The most distance calls per object that a build may make. More makes queries cheaper.
        It is 64 unless `cell_size` is given.
    t : float
        The spanners' stretch. Nearer 1, they take more memory and queries make fewer calls.
    builder : str
        A method of `tspindex.spanners.build_spanner`.
    cell_size : int, None or "auto"
        Objects per spanner, or None for one over everything. "auto" leaves it to the budget.
        Without a budget, a build makes about ``cell_size / 2`` calls per object, and no links.
    optimize : "time" or "calls"
        What queries should save. Can be changed later.
    workers : int
        Threads or processes for builds and batches of queries; -1 for all. Can be changed later.
    seed : int
    progress : bool, optional
        Show a progress bar. By default, only for long jobs on a terminal.
    labels : iterable, optional
        One label per object, returned with it. They need not be distinct.
    checkpoint : path, optional
        A folder that keeps finished steps, so that the same call resumes an interrupted build.

    Examples
    --------
    >>> index = Index(["cat", "bat", "rat", "dog"], "levenshtein")
    >>> index.knn("mat", k=2).objects
    ['cat', 'bat']
    >>> index.add("mat")
    4
    >>> index.within("mat", 0).ids
    array([4])
    """

    _optimize: str
    _writing: Lock

    def __init__(
        self,
        objects: Iterable[Any],
        metric: Any,
        *,
        budget: int | None = None,
        t: float = 1.5,
        builder: str = "incremental",
        cell_size: int | str | None = AUTO,
        optimize: str = "time",
        workers: int = 1,
        seed: int = 0,
        progress: bool | None = None,
        labels: Iterable[Any] | None = None,
        checkpoint: str | os.PathLike[str] | None = None,
    ) -> None:
        encoder = resolve(metric)
        triangle = encoder.distance.traits.triangle != "absent"
        settings = Settings.checked(
            t, builder, cell_size, seed, budget, triangle, bool(encoder.distance.features)
        )
        self._start(optimize, workers, progress)
        encoder, members = admit(encoder, *labelled(objects, labels))
        kept = (
            None if checkpoint is None else FolderCheckpoint(checkpoint, encoder, settings, members)
        )
        self._build(encoder, settings, Collection([members], len(members.ids)), optimize, kept)

    # Reading

    def nearest(self, query: Any) -> Iterator[Neighbor]:
        """All the objects, nearest first, found only as they are asked for."""
        return nearest_first(lambda: self._snapshot, query, self._planner, self._for_time)

    def calibrate(
        self, k: int = 1, recall: float = 0.95, queries: Iterable[Any] | None = None
    ) -> Expected:
        """Find how soon a search for the `k` nearest may stop, at this `recall` or any lower.

        A `recall` needs no such step. But this one rests on exact answers, so the recall is then
        proved and not estimated, and the first queries are as quick as any. It costs some hundred
        exact searches, which `stats.build_calls` counts, and is saved with the index. With too
        few objects or queries for the recall, answers will be exact.

        Parameters
        ----------
        queries : iterable, optional
            A sample of the queries to come. Without it, the index's own objects stand in.

        Returns
        -------
        recall, calls : float
            What such a query can expect.
        """
        snapshot, k, recall = self._snapshot, whole_number("k", k, 1), checked_recall(recall)
        sample = None if queries is None else unpack(queries, "queries")[0]
        if not snapshot.size:
            return Expected(1.0, 0.0)
        points = None if sample is None else encode_queries(snapshot.encoder, sample)
        odds, request = self._planner.odds, Request(k, recall=recall, for_time=self._for_time)
        proof = Proof(snapshot, request, points, self._workers)
        with progress_bar("Calibration", proof.searches, self._progress, "searches") as advance:
            calibration, exact_calls = proof.run(
                partial(odds.exactly, snapshot, self._workers), advance
            )
        odds.calibrations.keep(snapshot, calibration, proof.calls)
        stop = calibration and calibration.stop_for(recall)
        return (
            Expected(stop.recall, stop.calls)
            if stop and stop.calls < exact_calls
            else Expected(1.0, exact_calls)
        )

    def knn_graph(
        self,
        k: int,
        *,
        recall: float | None = None,
        max_calls: int | None = None,
        connected: bool = False,
        include_self: bool | str = False,
    ) -> Any:
        """Each object's `k` nearest others, as a scipy CSR matrix whose rows and columns are ids.

        Rows are sorted by (distance, id), and a distance of zero is an explicit entry. The graph
        is exact unless `recall` or `max_calls` is given.

        Parameters
        ----------
        recall : float, optional
            Stop once an audit shows, with 95% confidence, that the graph holds this share of the
            true neighbours.
        max_calls : int, optional
            Make at most this many distance calls per object, on average, beyond the build's.
        connected : bool
            Make the graph symmetric, and add the minimum spanning tree that HDBSCAN looks for.
        include_self : bool or "auto"
            Count each object as one of its own `k`, as t-SNE and UMAP expect. "auto" is False, as
            it is for distances in scikit-learn's `kneighbors_graph`.
        """
        k = whole_number("k", k, 1)
        share = None if recall is None else checked_recall(recall)
        limit = None if max_calls is None else whole_number("max_calls", max_calls, 1)
        if connected not in (True, False):
            raise TypeError(f"connected must be True or False, got connected={brief(connected)}")
        if include_self not in (True, False, "auto"):
            raise TypeError(
                "include_self must be True, False or 'auto', "
                f"got include_self={brief(include_self)}"
            )
        with_self = include_self not in (False, "auto")
        with self_join(self._job(), share_wanted(recall), limit) as join:
            return join.knn_graph(k, share, limit, bool(connected), with_self)

    def radius_graph(self, radius: float, *, recall: float | None = None) -> Any:
        """All pairs of distinct objects within `radius`, as a symmetric matrix like `knn_graph`.

        With a `recall` it holds about that share of them, by an estimate, for fewer calls.
        """
        radius = number("radius", radius, 0, finite=False)
        with self_join(self._job(), share := share_wanted(recall)) as join:
            return join.radius_graph(radius, share)

    def closest_pair(self) -> tuple[int, int, float]:
        """The two nearest objects as ``(id, greater id, distance)``. Ties go to the lowest ids."""
        with self_join(self._job()) as join:
            return join.closest_pair()

    @property
    def stats(self) -> Stats:
        """`edges`, `nbytes`, `build_calls` and `cells`."""
        stats = self._snapshot.stats
        return stats._replace(
            nbytes=stats.nbytes + self._planner.nbytes,
            build_calls=stats.build_calls + self._planner.odds.calibrations.calls,
        )

    @property
    def ids(self) -> np.ndarray:
        """The ids of the objects, ascending."""
        return self._snapshot.ids.copy()

    def __getitem__(self, id: int) -> Any:
        members, position = self._snapshot.objects.find(id)
        return members.objects[position]

    def label(self, id: int) -> Any:
        """The label of an object, or None if it was given none."""
        members, position = self._snapshot.objects.find(id)
        return members.labels[position]

    def __iter__(self) -> Iterator[int]:
        """The ids, as a mapping gives its keys."""
        return iter(self._snapshot.ids.tolist())

    def __contains__(self, id: Any) -> bool:
        try:
            self._snapshot.objects.find(id)
        except KeyError:
            return False
        return True

    def __repr__(self) -> str:
        return (
            f"<Index of {len(self)} objects, metric={brief(self.metric)}, budget={self.budget}, "
            f"t={self.t}, cells={self.stats.cells}>"
        )

    # Updates: each happens wholly or not at all

    def add(self, obj: Any, label: Any = None) -> int:
        """Insert an object and return its id."""
        return int(self.extend([obj], labels=[label])[0])

    def extend(self, objects: Iterable[Any], *, labels: Iterable[Any] | None = None) -> np.ndarray:
        """Insert a collection, of any kind that the constructor takes, and return the ids."""
        objects, labels = labelled(objects, labels)  # before the lock: a generator may update too
        with self._writing:
            old = self._snapshot
            encoder, new = admit(old.encoder, objects, labels, old.next_id)
            count = len(new.ids)
            features = old.features and old.features.plus(
                encoder.distance.features, new.ids, new.points, self.seed
            )
            old = replace(old, encoder=encoder, features=features)
            if build_is_due(old, count):
                everything = Collection([old.members.followed_by(new)], old.next_id + count)
                self._build(encoder, old.settings, everything, self._optimize, features=features)
                return new.ids
            old.settings.check_room(old.size + count)
            with progress_bar("Inserts", count, count > 1 and self._progress) as advance:
                grown = inserted(old, new, explore, self._warn_once, advance)
            self._snapshot = grown
            return new.ids

    def remove(self, id: int) -> None:
        """Delete an object. Raises KeyError if there is none with this id."""
        with self._writing:
            self._snapshot.objects.find(id)
            self._snapshot = removed(self._snapshot, int(id), explore, self._warn_once)

    def rebuild(self) -> None:
        """Build afresh from the present objects, which keep their ids."""
        with self._writing:
            old = self._snapshot
            self._build(
                old.encoder,
                old.settings,
                old.objects,
                self._optimize,
                features=old.features and old.features.tidied(),
            )

    # Files

    def save(self, path: str | os.PathLike[str], *, allow_pickle: bool = False) -> None:
        """Write the index to one file, which is replaced whole or not at all.

        Objects and labels of types that the format does not know need `allow_pickle`.
        """
        storage.save(path, *self._lasting(), self.optimize, allow_pickle)

    @classmethod
    def load(
        cls, path: str | os.PathLike[str], metric: Any = None, *, allow_pickle: bool = False
    ) -> "Index":
        """Open a saved index. One that was built on a function needs it again as `metric`.

        No code from the file is run, unless `allow_pickle` is true.
        """
        index = cls.__new__(cls)
        index._snapshot, calibrations, optimize = storage.load(path, metric, allow_pickle)
        index._start(optimize, 1, None, calibrations, from_file=True)
        return index

    def __getstate__(self) -> tuple[Any, ...]:
        snapshot, calibrations = self._lasting()
        note = text_rules.note_of(snapshot.encoder, snapshot.members)
        return snapshot, self.optimize, self.workers, self._progress, calibrations, note

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        snapshot, optimize, workers, progress, calibrations = state[:5]
        note = state[5] if len(state) > 5 else None
        if not text_rules.still_holds(note, snapshot.encoder, snapshot.members):
            snapshot, calibrations = text_rules.remade(snapshot), ()
        self._snapshot = snapshot
        self._start(optimize, workers, progress, calibrations)

    # Options

    @property
    def optimize(self) -> str:
        return self._optimize

    @optimize.setter
    def optimize(self, goal: str) -> None:
        one_of("optimize", goal, _GOALS)
        with self._writing:
            if goal == "calls" and not (old := self._snapshot).stored and not old.features:
                self._build(old.encoder, old.settings, old.objects, goal)
            self._optimize = goal

    @property
    def workers(self) -> int:
        return self._workers

    @workers.setter
    def workers(self, workers: int) -> None:
        self._workers = checked_workers(workers)

    @property
    def metric(self) -> Any:
        return self._snapshot.encoder.given

    @property
    def t(self) -> float:
        return self._snapshot.settings.t

    @property
    def builder(self) -> str:
        return self._snapshot.settings.builder

    @property
    def cell_size(self) -> int | None:
        return self._snapshot.settings.shares.cell_size

    @property
    def budget(self) -> int | None:
        return self._snapshot.settings.calls_each

    @property
    def seed(self) -> int:
        return self._snapshot.settings.seed

    def _start(
        self,
        optimize: str,
        workers: int,
        progress: bool | None,
        calibrations: Iterable[Calibration] = (),
        from_file: bool = False,
    ) -> None:
        self._optimize = one_of("optimize", optimize, _GOALS)
        self.workers = workers
        if progress not in (None, True, False):
            raise TypeError(f"progress must be True, False or None, got progress={brief(progress)}")
        self._progress = progress if progress is None else bool(progress)
        self._planner = Planner(from_file)
        self._planner.odds.calibrations = Calibrations(calibrations)
        self._writing = Lock()
        self._warned = False

    def _answer(self, snapshot: Snapshot, points: np.ndarray, request: Request) -> list[Found]:
        request = request._replace(for_time=self._for_time)
        return self._planner.answer(snapshot, points, request, self._workers)

    def _lasting(self) -> tuple[Snapshot, tuple[Calibration, ...]]:
        """What a file or a pickle keeps."""
        snapshot, calibrations = self._snapshot, self._planner.odds.calibrations
        calls = snapshot.build_calls + calibrations.calls
        return replace(snapshot, build_calls=calls), calibrations.all()

    @property
    def _for_time(self) -> bool:
        return self._optimize == "time"

    def _build(
        self,
        encoder: Encoder,
        settings: Settings,
        objects: Collection,
        goal: str,
        checkpoint: Checkpoint | None = None,
        features: Features | None = None,
    ) -> None:
        may_skip, points = goal == "time" and settings.are_defaults, objects.members.points
        self._snapshot = build(
            encoder,
            settings,
            objects,
            workers=self._workers,
            progress=self._progress,
            warn=self._warn_once,
            checkpoint=checkpoint,
            objects_only=may_skip and not self._planner.needs_build(encoder.distance, points),
            features=features,
        )
        self._planner.odds.calibrations = Calibrations()

    def _warn_once(self, message: str) -> None:
        if not self._warned:
            self._warned = True
            warn_caller(message)


# For the package's other fronts, which are not to look inside an index


def encoder_of(index: Queries) -> Encoder:
    return index._snapshot.encoder


def show_progress(index: Index, progress: bool | None) -> None:
    """As the argument `progress`, for an index that was loaded."""
    index._progress = progress


def members_of(index: Index, ids: np.ndarray) -> Members:
    """The objects, points and labels of some ids that the index holds."""
    return index._snapshot.members_of(ids)
