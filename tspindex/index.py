"""`Index`: a thin front over cells, search, joins and storage."""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from threading import Lock
from typing import TYPE_CHECKING, Any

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

if TYPE_CHECKING:
    from scipy.sparse import csr_matrix

_GOALS = ("time", "calls")


class Index(Queries, Clusters):
    """A collection of objects that is searched, joined and clustered with few distance calls.

    Unless you ask for less, every answer equals a scan's, sorted by (distance, id). Ids are
    positions, then count up, and are never reused. ``len``, ``in`` and iteration go by ids, and
    ``index[id]`` is an object, which you must not change. An update happens wholly or not at all.
    Queries on other threads never wait for one, and see the index as it was when they began.

    Parameters
    ----------
    objects : iterable, matrix, mapping or table
        What to index, if anything. A matrix or table gives its rows, and keys become labels.
    metric : str, callable ``(a, b) -> float`` or Metric
        The distance. Some named ones have a search of their own, and store no distances unless you
        give a `budget`, a `cell_size` or ``optimize="calls"``.
    budget : int, optional
        The most calls per object that the build may make; more makes queries cheaper. It is 64,
        or 0 for a `Metric` with `features`, or unlimited for a `cell_size` alone.
    t : float
        The spanners' stretch. Nearer 1, they take more memory and queries make fewer calls.
    builder : str
        A method of `build_spanner`. Inserts always use the incremental one.
    cell_size : int, None or "auto"
        Objects per spanner, or None for one over everything. Without a budget, the build makes
        about ``cell_size / 2 + 32`` calls per object, and no links.
    optimize : "time" or "calls"
        What queries should save. "calls" makes them repeatable.
    workers : int
        Threads or processes for builds, joins and batches; -1 for all.
    seed : int
        Decides every random choice.
    progress : bool, optional
        Whether to show progress bars. By default, only for long jobs on a terminal.
    labels : iterable, optional
        One for each object, returned with it. They may repeat.
    checkpoint : path, optional
        A folder from which the same call resumes an interrupted build.

    Raises
    ------
    NotAMetricError
        Here or later, if the distance is seen to break a rule.
    IndexFileError
        If the checkpoint belongs to another build.
    TypeError, ValueError
        If an option is invalid, or the metric cannot take an object.

    Warns
    -----
    UserWarning
        If nothing can be pruned, an input is ambiguous, or searches turn out dear.

    Examples
    --------
    >>> index = Index(["cat", "bat", "rat", "dog"], "levenshtein")
    >>> index.knn("mat", k=2).objects
    ['cat', 'bat']
    >>> len(index), index[3]
    (4, 'dog')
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
        triangle = encoder.distance.is_metric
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
        """Yield all the objects, nearest first, finding each only when it is asked for.

        Parameters
        ----------
        query : object
            As for `knn`.

        Returns
        -------
        iterator of Neighbor
            After an update it goes on from where it was, among the objects then present.

        Examples
        --------
        >>> index = Index(["cat", "dog", "cart"], "levenshtein")
        >>> next(match.object for match in index.nearest("dot") if match.object.endswith("t"))
        'cat'
        """
        return nearest_first(lambda: self._snapshot, query, self._planner, self._for_time)

    def calibrate(
        self, k: int = 1, recall: float = 0.95, queries: Iterable[Any] | None = None
    ) -> Expected:
        """Prove, by a hundred exact searches or more, how soon a search to a recall may stop.

        It is optional: without it, queries estimate that by themselves. The result serves any lower
        recall too, and is saved. With too few objects or queries, answers will be exact.

        Parameters
        ----------
        k, recall
            As for `knn`.
        queries : iterable, optional
            A sample of the queries to come. Without it, the index's own objects stand in.

        Returns
        -------
        Expected
            The named tuple ``(recall, calls)`` that such a query can expect.

        Raises
        ------
        ValueError
            If `k` is below 1, or `recall` is not above 0 and at most 1.

        Examples
        --------
        >>> index = Index(["cat", "dog", "cart"], "levenshtein")
        >>> index.calibrate(k=1, recall=0.9).recall  # too few objects to stop early
        1.0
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
    ) -> "csr_matrix":
        """Find each object's `k` nearest others: exactly, unless `recall` or `max_calls` is given.

        Parameters
        ----------
        k : int
            The neighbours of each.
        recall : float, optional
            Stop once an audit shows, with 95% confidence, that the graph holds this share of the
            true neighbours.
        max_calls : int, optional
            The most calls per object, on average, beyond the build's. Too few leave rows short.
        connected : bool
            Make the graph symmetric, and add the minimum spanning tree that HDBSCAN looks for.
        include_self : bool or "auto"
            Count each object as one of its own `k`, as t-SNE and UMAP expect; "auto" is False. Its
            entry is 0, or a call under triangle=False, and is no part of the recall.

        Returns
        -------
        scipy.sparse.csr_matrix
            Real distances, with explicit zeros. Rows and columns are ids, so a removed id leaves an
            empty row. A row is sorted by (distance, id).

        Raises
        ------
        TypeError, ValueError
            If `k` or `max_calls` is below 1, `recall` is no share, or a flag is no truth value.

        Warns
        -----
        UserWarning
            With the measured recall, if `max_calls` stops the graph short of `recall`.

        Examples
        --------
        >>> index = Index(["cat", "dog", "cart"], "levenshtein")
        >>> index.knn_graph(1).toarray()
        array([[0., 0., 1.],
               [3., 0., 0.],
               [1., 0., 0.]])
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

    def radius_graph(self, radius: float, *, recall: float | None = None) -> "csr_matrix":
        """Find all the pairs of distinct objects within a radius.

        Parameters
        ----------
        radius, recall
            As for `within`. The recall is an estimated share of all the true pairs.

        Returns
        -------
        scipy.sparse.csr_matrix
            As from `knn_graph`, but symmetric.

        Raises
        ------
        ValueError
            If `radius` is negative, or `recall` is not above 0 and at most 1.

        Examples
        --------
        >>> index = Index(["cat", "dog", "cart"], "levenshtein")
        >>> index.radius_graph(1).toarray()
        array([[0., 0., 1.],
               [0., 0., 0.],
               [1., 0., 0.]])
        """
        radius = number("radius", radius, 0, finite=False)
        with self_join(self._job(), share := share_wanted(recall)) as join:
            return join.radius_graph(radius, share)

    def closest_pair(self) -> tuple[int, int, float]:
        """Find the two nearest objects. Ties go to the lowest ids.

        Returns
        -------
        tuple
            The lower id, the higher id and their distance.

        Raises
        ------
        ValueError
            If there are fewer than two objects.

        Examples
        --------
        >>> index = Index(["cat", "dog", "cart"], "levenshtein")
        >>> index.closest_pair()
        (0, 2, 1.0)
        """
        with self_join(self._job()) as join:
            return join.closest_pair()

    @property
    def stats(self) -> Stats:
        stats = self._snapshot.stats
        return stats._replace(
            nbytes=stats.nbytes + self._planner.nbytes,
            build_calls=stats.build_calls + self._planner.odds.calibrations.calls,
        )

    @property
    def ids(self) -> np.ndarray:
        """The ids of the objects, ascending.

        Examples
        --------
        >>> index = Index(["cat", "dog", "cart"], "levenshtein")
        >>> index.ids
        array([0, 1, 2])
        """
        return self._snapshot.ids.copy()

    def __getitem__(self, id: int) -> Any:
        members, position = self._snapshot.objects.find(id)
        return members.objects[position]

    def label(self, id: int) -> Any:
        """Look up an object's label.

        Parameters
        ----------
        id : int
            The object's id.

        Returns
        -------
        object
            Its label, or None.

        Raises
        ------
        KeyError
            If there is no such object.

        Examples
        --------
        >>> Index({"pet": "cat"}, "levenshtein").label(0)
        'pet'
        """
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
        """Insert one object, for about `budget` calls on average.

        Parameters
        ----------
        obj, label : object
            The object, and what to return with it.

        Returns
        -------
        int
            Its id.

        Raises
        ------
        TypeError, ValueError
            If the metric cannot take the object. The index is then unchanged.

        Examples
        --------
        >>> index = Index(["cat", "dog", "cart"], "levenshtein")
        >>> index.add("cow")
        3
        """
        return int(self.extend([obj], labels=[label])[0])

    def extend(self, objects: Iterable[Any], *, labels: Iterable[Any] | None = None) -> np.ndarray:
        """Insert a collection. One larger than the index causes a rebuild, which is cheaper.

        Parameters
        ----------
        objects, labels
            As for `Index`.

        Returns
        -------
        numpy.ndarray
            Their ids.

        Raises
        ------
        TypeError, ValueError
            If the metric cannot take one of them. The index is then unchanged.

        Examples
        --------
        >>> index = Index(["cat", "dog", "cart"], "levenshtein")
        >>> index.extend(["cow", "owl"])
        array([3, 4])
        """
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
        """Delete an object, and keep no reference to it.

        Parameters
        ----------
        id : int
            The object's id.

        Raises
        ------
        KeyError
            If there is no such object.

        Examples
        --------
        >>> index = Index(["cat", "dog", "cart"], "levenshtein")
        >>> index.remove(1)
        >>> index.ids
        array([0, 2])
        """
        with self._writing:
            self._snapshot.objects.find(id)
            self._snapshot = removed(self._snapshot, int(id), explore, self._warn_once)

    def rebuild(self) -> None:
        """Build afresh from the present objects, which keep their ids. It is rarely needed.

        Examples
        --------
        >>> index = Index(["cat", "dog", "cart"], "levenshtein")
        >>> index.remove(0)
        >>> index.rebuild()
        >>> index.ids
        array([1, 2])
        """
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
        """Write the index to one file.

        `pickle` and `copy` work too, but only this lasts across releases.

        Parameters
        ----------
        path : path
            The file, which is replaced whole or not at all.
        allow_pickle : bool
            Whether to pickle objects and labels of types that the format does not know.

        Raises
        ------
        TypeError
            If an object or label needs `allow_pickle`.
        OSError
            If the file cannot be written.

        Examples
        --------
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     Index(["cat", "dog"], "levenshtein").save(f"{folder}/pets.tsp")
        """
        storage.save(path, *self._lasting(), self.optimize, allow_pickle)

    @classmethod
    def load(
        cls, path: str | os.PathLike[str], metric: Any = None, *, allow_pickle: bool = False
    ) -> "Index":
        """Open a saved index. This is a class method.

        Parameters
        ----------
        path : path
            What `save` wrote.
        metric : callable or Metric, optional
            The function that it was built on, if any. It is checked on up to 32 stored distances.
            The saved `tolerance` and `triangle` are kept.
        allow_pickle : bool
            Whether to load pickled objects, which can run any code.

        Returns
        -------
        Index
            The index, with ``workers=1``.

        Raises
        ------
        IndexFileError
            If the file cannot be used, or belongs to another metric.
        OSError
            If it cannot be read.

        Examples
        --------
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     Index(["cat", "dog"], "levenshtein").save(f"{folder}/pets.tsp")
        ...     Index.load(f"{folder}/pets.tsp").knn("dig").objects
        ['dog']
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
        """What queries save, "time" or "calls". It can be assigned.

        Examples
        --------
        >>> index = Index(["cat", "dog", "cart"], "levenshtein")
        >>> index.optimize = "calls"
        >>> index.optimize
        'calls'
        """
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
        """The number of threads or processes. It can be assigned.

        Examples
        --------
        >>> index = Index(["cat", "dog", "cart"], "levenshtein")
        >>> index.workers = 2
        >>> index.workers
        2
        """
        return self._workers

    @workers.setter
    def workers(self, workers: int) -> None:
        self._workers = checked_workers(workers)

    @property
    def metric(self) -> str | Callable[[Any, Any], float]:
        """The distance, as it was given.

        Examples
        --------
        >>> Index(["cat", "dog"], "levenshtein").metric
        'levenshtein'
        """
        return self._snapshot.encoder.given

    @property
    def t(self) -> float:
        """The spanners' stretch.

        Examples
        --------
        >>> Index(["cat", "dog"], "levenshtein").t
        1.5
        """
        return self._snapshot.settings.t

    @property
    def builder(self) -> str:
        """The method that builds the spanners.

        Examples
        --------
        >>> Index(["cat", "dog"], "levenshtein").builder
        'incremental'
        """
        return self._snapshot.settings.builder

    @property
    def cell_size(self) -> int | None:
        """The objects per spanner in force, or None for one over everything.

        Examples
        --------
        >>> Index(["cat", "dog"], "levenshtein", cell_size=50).cell_size
        50
        """
        return self._snapshot.settings.shares.cell_size

    @property
    def budget(self) -> int | None:
        """The budget in force, or None under a `cell_size` alone.

        Examples
        --------
        >>> Index(["cat", "dog"], "levenshtein").budget
        64
        """
        return self._snapshot.settings.calls_each

    @property
    def seed(self) -> int:
        """The seed of the random choices.

        Examples
        --------
        >>> Index(["cat", "dog"], "levenshtein", seed=7).seed
        7
        """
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
        """Return what a file or a pickle keeps."""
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


@contextmanager
def forgetting(index: Index) -> Iterator[None]:
    """Afterwards, undo what the block's queries have taught the index of where to stop."""
    known = index._planner.odds.calibrations.all()
    yield
    index._planner.odds.calibrations = Calibrations(known)


def members_of(index: Index, ids: np.ndarray) -> Members:
    """The objects, points and labels of some ids that the index holds."""
    return index._snapshot.members_of(ids)
