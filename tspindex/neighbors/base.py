"""What the two transformers share."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import sparse
from sklearn import get_config
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from tspindex._arguments import one_of
from tspindex.index import Index, encoder_of, members_of
from tspindex.metrics.meter import Meter
from tspindex.named.registry import kind_of
from tspindex.neighbors.inputs import objects_of, warn_if_a_share_is_expected
from tspindex.neighbors.parameters import with_parameters

Row = tuple[np.ndarray, np.ndarray]  # ids and distances, nearest first


# The dataclass only writes `__init__`, in whose signature scikit-learn finds the parameters.
@dataclass(kw_only=True, repr=False, eq=False)
class NeighborsTransformer(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator, ABC):
    """The base of the transformers. A subclass supplies `_search` and `_join`."""

    mode: str = "distance"
    metric: str | Callable[..., float] = "euclidean"
    p: float = 2
    metric_params: dict[str, Any] | None = None
    budget: int | None = None
    t: float = 1.5
    builder: str = "incremental"
    cell_size: Any = "auto"
    optimize: str = "auto"
    workers: int = 1
    seed: int = 0

    def fit(self, X: Any, y: Any = None) -> Self:
        """Index the objects.

        Parameters
        ----------
        X : iterable, matrix or table
            The objects.
        y : object
            Ignored, as pipelines pass it.

        Returns
        -------
        Self
            This transformer.

        Raises
        ------
        ValueError
            If there are no objects.

        Examples
        --------
        >>> from tspindex.neighbors import RadiusNeighborsTransformer
        >>> transformer = RadiusNeighborsTransformer(radius=1, metric="levenshtein")
        >>> transformer.fit(["cat", "dog", "cart"]).n_samples_fit_
        3
        """
        self._check_parameters()
        optimize = one_of("optimize", self.optimize, ("auto", "time", "calls"))
        if optimize == "auto":
            optimize = "time" if isinstance(self.metric, str) else "calls"
        objects = objects_of(X, self, reset=True)
        if not objects:
            raise ValueError(f"X has 0 samples, and {type(self).__name__} needs at least 1")
        self.index_ = Index(
            objects,
            with_parameters(self.metric, self.p, self.metric_params),
            t=self.t,
            builder=self.builder,
            **self._build_size(optimize),
            optimize=optimize,
            workers=self.workers,
            seed=self.seed,
        )
        if self.metric == "hamming":
            warn_if_a_share_is_expected(objects)
        self.n_samples_fit_ = self._n_features_out = len(objects)
        return self

    def transform(self, X: Any) -> sparse.csr_matrix | sparse.csr_array:
        """Find the neighbours of some objects among the fitted ones.

        Parameters
        ----------
        X : iterable, matrix or table
            The queries.

        Returns
        -------
        scipy.sparse.csr_matrix
            A row for each query, sorted by (distance, column), with explicit zeros. It is a
            `csr_array` if scikit-learn is configured so.

        Raises
        ------
        NotFittedError
            Before `fit`.

        Examples
        --------
        >>> from tspindex.neighbors import RadiusNeighborsTransformer
        >>> transformer = RadiusNeighborsTransformer(radius=1, metric="levenshtein")
        >>> transformer.fit(["cat", "dog", "cart"]).transform(["car"]).toarray()
        array([[1., 0., 1.]])
        """
        check_is_fitted(self)
        self._check_parameters()
        return self._matrix(self._rows_for(objects_of(X, self, reset=False)))

    def fit_transform(self, X: Any, y: Any = None) -> sparse.csr_matrix | sparse.csr_array:
        """Do ``fit(X).transform(X)`` for fewer calls, by reusing the distances already found.

        Parameters
        ----------
        X, y
            As for `fit`.

        Returns
        -------
        scipy.sparse.csr_matrix
            As from `transform`.

        Examples
        --------
        >>> from tspindex.neighbors import RadiusNeighborsTransformer
        >>> transformer = RadiusNeighborsTransformer(radius=1, metric="levenshtein")
        >>> transformer.fit_transform(["cat", "dog", "cart"])[0].indices.tolist()
        [0, 2]
        """
        self.fit(X)
        return self._matrix(self._own_rows())

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = kind_of(self.metric) in ("vector", "set", "fingerprint")
        tags.input_tags.string = kind_of(self.metric) != "vector"
        tags.input_tags.positive_only = self.metric == "jensenshannon"
        return tags

    @abstractmethod
    def _search(self, queries: list[Any]) -> list[Row]: ...

    @abstractmethod
    def _join(self) -> list[Row]:
        """What `_search` would find for each fitted object."""

    def _check_parameters(self) -> None:
        one_of("mode", self.mode, ("distance", "connectivity"))

    def _build_size(self, optimize: str) -> dict[str, Any]:
        return {"budget": self.budget, "cell_size": self.cell_size}

    def _rows_for(self, queries: list[Any]) -> list[Row]:
        return self._search(queries)

    def _own_rows(self) -> list[Row]:
        if not getattr(self.metric, "tolerance", 0):
            return self._join()
        # Noise may put an object at a distance from itself, and make d(a, b) differ from d(b, a).
        return self._search([self.index_[i] for i in range(self.n_samples_fit_)])

    @property
    def _is_metric(self) -> bool:
        return encoder_of(self.index_).distance.is_metric

    def _own_distances(self, ids: np.ndarray) -> np.ndarray:
        """Return each of these objects' distance from itself, which only a metric promises is 0."""
        if self._is_metric:
            return np.zeros(len(ids))
        points = members_of(self.index_, ids).points
        return Meter(encoder_of(self.index_).distance, workers=self.workers).measure(points, points)

    def _with_selves(self, graph: Any) -> list[Row]:
        """The rows of a self-join, each with its own object sorted in."""
        selves = np.arange(graph.shape[0])
        owners = np.concatenate([selves, selves.repeat(np.diff(graph.indptr))])
        ids = np.concatenate([selves, graph.indices])
        distances = np.concatenate([self._own_distances(selves), graph.data])
        order, ends = np.lexsort((ids, distances, owners)), graph.indptr[1:-1] + selves[1:]
        return list(zip(np.split(ids[order], ends), np.split(distances[order], ends), strict=True))

    def _matrix(self, rows: Sequence[Row]) -> sparse.csr_matrix | sparse.csr_array:
        starts = np.cumsum([0, *(len(ids) for ids, _ in rows)])
        columns = np.concatenate([np.empty(0, np.int64), *(ids for ids, _ in rows)])
        values = np.concatenate([np.empty(0), *(distances for _, distances in rows)])
        if self.mode == "connectivity":
            values[:] = 1
        # csr_matrix narrows the indices to the 32 bits that some estimators insist on.
        matrix = sparse.csr_matrix((values, columns, starts), (len(rows), self.n_samples_fit_))
        wants_array = get_config().get("sparse_interface") == "sparray"
        return sparse.csr_array(matrix) if wants_array else matrix
