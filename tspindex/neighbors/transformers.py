"""The transformers to the k nearest neighbours, and to those within a radius."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tspindex._arguments import number, whole_number
from tspindex.neighbors.base import NeighborsTransformer, Row
from tspindex.search.results import Neighbors

# A graph asks one range query an object, too few to repay more than small cells without links.
_RADIUS_CELL_SIZE = 32


@dataclass(kw_only=True, repr=False, eq=False)
class KNeighborsTransformer(NeighborsTransformer):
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
    budget, t, builder, cell_size, workers, seed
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

    def _search(self, queries: list[Any]) -> list[Row]:
        return _rows(self.index_.knn_many(queries, self._row_length()))

    def _join(self) -> list[Row]:
        length = self._row_length()
        rows = _with_selves(self.index_.knn_graph(max(length - 1, 1)))
        # An object that comes last, behind earlier copies, may have more of them to give way to.
        crowded = [i for i, (ids, _) in enumerate(rows) if ids[-1] == i]
        for i, row in zip(crowded, self._search([self.index_[i] for i in crowded]), strict=True):
            rows[i] = row
        return [(ids[:length], distances[:length]) for ids, distances in rows]


@dataclass(kw_only=True, repr=False, eq=False)
class RadiusNeighborsTransformer(NeighborsTransformer):
    """Turn objects into the graph of the fitted ones within a radius.

    A drop-in for scikit-learn's transformer of this name that takes any objects that the metric
    does. Follow it with an estimator that has ``metric="precomputed"``.

    Parameters
    ----------
    radius : float
        Inclusive.
    mode, metric, p, metric_params, optimize, budget, t, builder, cell_size, workers, seed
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

    def _check_parameters(self) -> None:
        super()._check_parameters()
        number("radius", self.radius, 0, finite=False)

    def _cell_size(self) -> Any:
        unasked = self.budget is None and self.cell_size == "auto"
        return _RADIUS_CELL_SIZE if unasked else self.cell_size

    def _search(self, queries: list[Any]) -> list[Row]:
        return _rows(self.index_.within_many(queries, self.radius))

    def _join(self) -> list[Row]:
        return _with_selves(self.index_.radius_graph(self.radius))


def _rows(answers: list[Neighbors]) -> list[Row]:
    return [(answer.ids, answer.distances) for answer in answers]


def _with_selves(graph: Any) -> list[Row]:
    """The rows of a self-join, with each object in its place among those at distance 0."""
    selves = np.arange(graph.shape[0])
    owners = np.concatenate([selves, selves.repeat(np.diff(graph.indptr))])
    ids = np.concatenate([selves, graph.indices])
    distances = np.concatenate([np.zeros(len(selves)), graph.data])
    order, ends = np.lexsort((ids, distances, owners)), graph.indptr[1:-1] + selves[1:]
    return list(zip(np.split(ids[order], ends), np.split(distances[order], ends), strict=True))
