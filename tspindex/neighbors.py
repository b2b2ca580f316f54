"""scikit-learn transformers from any objects to a sparse graph of their exact neighbours."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import sparse
from sklearn import get_config
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from tspindex._arguments import number, one_of, whole_number
from tspindex._collection import is_sparse, unpack
from tspindex._errors import warn_caller
from tspindex.index import Index
from tspindex.metrics.arrays import as_array, is_masked, is_numeric
from tspindex.metrics.parameters import with_parameters
from tspindex.metrics.registry import kind_of
from tspindex.search.results import Neighbors

__all__ = ["KNeighborsTransformer", "RadiusNeighborsTransformer"]

# A graph asks about one query an object, too few to repay the build of large cells. A range query
# is the cheaper kind, so it repays even less.
_KNN_CELL_SIZE, _RADIUS_CELL_SIZE = 128, 32

_Row = tuple[np.ndarray, np.ndarray]  # ids and distances, nearest first


@dataclass(kw_only=True, repr=False, eq=False)
class _NeighborsTransformer(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator, ABC):
    mode: str = "distance"
    metric: str | Callable[..., float] = "minkowski"
    p: float = 2
    metric_params: dict[str, Any] | None = None
    t: float = 1.5
    builder: str = "incremental"
    cell_size: int | None = _KNN_CELL_SIZE
    optimize: str = "auto"
    workers: int = 1
    seed: int = 0

    def fit(self, X: Any, y: Any = None) -> Self:
        """Index the objects `X`. `y` is there for pipelines."""
        self._check_parameters()
        optimize = one_of("optimize", self.optimize, ("auto", "time", "calls"))
        if optimize == "auto":
            optimize = "time" if isinstance(self.metric, str) else "calls"
        objects = self._objects(X, reset=True)
        if not objects:
            raise ValueError(f"X has 0 samples, and {type(self).__name__} needs at least 1")
        self.index_ = Index(
            objects,
            with_parameters(self.metric, self.p, self.metric_params),
            t=self.t,
            builder=self.builder,
            cell_size=self.cell_size,
            optimize=optimize,
            workers=self.workers,
            seed=self.seed,
        )
        if self.metric == "hamming":
            _warn_if_a_share_is_expected(objects)
        self.n_samples_fit_ = self._n_features_out = len(objects)
        return self

    def transform(self, X: Any) -> Any:
        """A CSR matrix with a row for each object of `X` and a column for each fitted object.

        A row is sorted by (distance, column), and a distance of 0 is stored like any other.
        """
        check_is_fitted(self)
        self._check_parameters()
        return self._matrix(self._search(self._objects(X, reset=False)))

    def fit_transform(self, X: Any, y: Any = None) -> Any:
        """`fit(X).transform(X)`, by a self-join that reuses the distances already found."""
        self.fit(X)
        if not getattr(self.metric, "tolerance", 0):
            return self._matrix(self._join())
        # Noise may put an object at a distance from itself, and make d(a, b) differ from d(b, a).
        return self._matrix(self._search([self.index_[i] for i in range(self.n_samples_fit_)]))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = kind_of(self.metric) in ("vector", "set", "fingerprint")
        tags.input_tags.string = kind_of(self.metric) != "vector"
        tags.input_tags.positive_only = self.metric == "jensenshannon"
        return tags

    @abstractmethod
    def _search(self, queries: list[Any]) -> list[_Row]: ...

    @abstractmethod
    def _join(self) -> list[_Row]:
        """What `_search` would find for each fitted object."""

    def _check_parameters(self) -> None:
        one_of("mode", self.mode, ("distance", "connectivity"))

    def _objects(self, X: Any, reset: bool) -> list[Any]:
        if kind_of(self.metric) == "vector" and _is_table(X):
            # The index refuses NaN itself, and names the row.
            table = validate_data(
                self, X, accept_sparse="csr", ensure_all_finite=False, reset=reset
            )
            return unpack(table, "X")[0]
        objects = unpack(X, "X")[0]
        if len(getattr(X, "shape", ())) == 2:
            validate_data(self, X, skip_check_array=True, reset=reset)
        elif reset:  # a list has no features, whatever an earlier fit had
            self.__dict__.pop("n_features_in_", None)
            self.__dict__.pop("feature_names_in_", None)
        return objects

    def _matrix(self, rows: Sequence[_Row]) -> Any:
        starts = np.cumsum([0, *(len(ids) for ids, _ in rows)])
        columns = np.concatenate([np.empty(0, np.int64), *(ids for ids, _ in rows)])
        values = np.concatenate([np.empty(0), *(distances for _, distances in rows)])
        if self.mode == "connectivity":
            values[:] = 1
        # csr_matrix narrows the indices to the 32 bits that some estimators insist on.
        matrix = sparse.csr_matrix((values, columns, starts), (len(rows), self.n_samples_fit_))
        wants_array = get_config().get("sparse_interface") == "sparray"
        return sparse.csr_array(matrix) if wants_array else matrix


@dataclass(kw_only=True, repr=False, eq=False)
class KNeighborsTransformer(_NeighborsTransformer):
    """Turn objects into the graph of their nearest neighbours among the fitted ones.

    A drop-in for scikit-learn's transformer of this name that takes any objects that the metric
    does. Follow it with an estimator that has ``metric="precomputed"``.

    Parameters
    ----------
    n_neighbors : int
        Entries in a row. In distance mode there is one more, as an object is its own neighbour.
    mode : {"distance", "connectivity"}
        Whether the entries are distances or ones.
    metric : str, callable or Metric
        As for `Index`. The default is the Euclidean distance, as `p` is 2.
    p : float
        The power of "minkowski", at least 1.
    metric_params : dict, optional
        Keyword arguments for a function; for "minkowski", `p` and the columns' weights `w`.
    optimize : {"auto", "time", "calls"}
        As for `Index`. "auto" is "time" for a named metric and "calls" for a function.
    t, builder, cell_size, workers, seed
        As for `Index`.

    Attributes
    ----------
    index_ : Index
    n_samples_fit_ : int
    n_features_in_, feature_names_in_
        Only when fitted on a matrix or data frame.

    Examples
    --------
    >>> transformer = KNeighborsTransformer(n_neighbors=1, metric="levenshtein")
    >>> graph = transformer.fit(["cat", "dog", "cart"]).transform(["cats"])
    >>> graph.indices.tolist(), graph.data.tolist()
    ([0, 2], [1.0, 2.0])
    """

    n_neighbors: int = 5

    def _check_parameters(self) -> None:
        super()._check_parameters()
        whole_number("n_neighbors", self.n_neighbors, 1)

    def _row_length(self) -> int:
        length = self.n_neighbors + (self.mode == "distance")
        if length > self.n_samples_fit_:
            raise ValueError(
                f"n_neighbors={self.n_neighbors} in {self.mode} mode needs {length} fitted "
                f"objects, but n_samples_fit = {self.n_samples_fit_}"
            )
        return length

    def _search(self, queries: list[Any]) -> list[_Row]:
        return _rows(self.index_.knn_many(queries, self._row_length()))

    def _join(self) -> list[_Row]:
        length = self._row_length()
        rows = _with_selves(self.index_.knn_graph(max(length - 1, 1)))
        # An object that comes last, behind earlier copies, may have more of them to give way to.
        crowded = [i for i, (ids, _) in enumerate(rows) if ids[-1] == i]
        for i, row in zip(crowded, self._search([self.index_[i] for i in crowded]), strict=True):
            rows[i] = row
        return [(ids[:length], distances[:length]) for ids, distances in rows]


@dataclass(kw_only=True, repr=False, eq=False)
class RadiusNeighborsTransformer(_NeighborsTransformer):
    """Turn objects into the graph of the fitted ones within a radius.

    A drop-in for scikit-learn's transformer of this name that takes any objects that the metric
    does. Follow it with an estimator that has ``metric="precomputed"``.

    Parameters
    ----------
    radius : float
        Inclusive.
    mode, metric, p, metric_params, optimize, t, builder, cell_size, workers, seed
        As for `KNeighborsTransformer`, whose attributes this has too.

    Examples
    --------
    >>> from sklearn.cluster import DBSCAN
    >>> transformer = RadiusNeighborsTransformer(radius=1, metric="levenshtein")
    >>> graph = transformer.fit_transform(["zzzz", "a", "a"])
    >>> DBSCAN(eps=1, min_samples=2, metric="precomputed").fit_predict(graph).tolist()
    [-1, 0, 0]
    """

    radius: float = 1.0
    cell_size: int | None = _RADIUS_CELL_SIZE

    def _check_parameters(self) -> None:
        super()._check_parameters()
        number("radius", self.radius, 0, finite=False)

    def _search(self, queries: list[Any]) -> list[_Row]:
        return _rows(self.index_.within_many(queries, self.radius))

    def _join(self) -> list[_Row]:
        return _with_selves(self.index_.radius_graph(self.radius))


def _is_table(X: Any) -> bool:
    """Whether `X` is for scikit-learn to read or refuse. It would misread images, masks, and rows
    of other types than its own.
    """
    if is_sparse(X):
        return True
    if isinstance(X, Iterator | Mapping) or is_masked(X):
        return False
    sides = len(shape := getattr(X, "shape", ()))
    if sides > 1:  # a frame's only column may hold whole vectors
        return sides == 2 and not (shape[1] == 1 and hasattr(X, "columns"))
    if not isinstance(X, Iterable):
        return hasattr(X, "__array__")
    if all(map(np.isscalar, X)):
        return True
    plain = sides == 0 and all(type(row) in (list, tuple, np.ndarray) for row in X)
    return plain and np.ndim(next(iter(X))) == 1


def _warn_if_a_share_is_expected(objects: list[Any]) -> None:
    """scikit-learn's "hamming" takes only a matrix of numbers, and divides by its width."""
    if isinstance(objects[0], str | bytes):
        return
    row = np.asarray(as_array(objects[0]))
    if is_numeric(row) and row.ndim == 1 and all(len(obj) == len(row) for obj in objects):
        warn_caller(
            "metric='hamming' counts the positions that differ, where scikit-learn's gives their "
            f"share. The neighbours are the same, but distances and radii are {len(row)} times "
            "its own. For shares, pass metric=scipy.spatial.distance.hamming"
        )


def _rows(answers: list[Neighbors]) -> list[_Row]:
    return [(answer.ids, answer.distances) for answer in answers]


def _with_selves(graph: Any) -> list[_Row]:
    """The rows of a self-join, with each object in its place among those at distance 0."""
    selves = np.arange(graph.shape[0])
    owners = np.concatenate([selves, selves.repeat(np.diff(graph.indptr))])
    ids = np.concatenate([selves, graph.indices])
    distances = np.concatenate([np.zeros(len(selves)), graph.data])
    order, ends = np.lexsort((ids, distances, owners)), graph.indptr[1:-1] + selves[1:]
    return list(zip(np.split(ids[order], ends), np.split(distances[order], ends), strict=True))
