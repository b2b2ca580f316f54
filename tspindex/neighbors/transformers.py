"""The transformers to the k nearest neighbours, and to those within a radius."""

import sys
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from tspindex._arguments import number, whole_number
from tspindex._errors import brief
from tspindex.index import encoder_of, members_of
from tspindex.metrics.meter import Meter
from tspindex.neighbors.base import NeighborsTransformer, Row
from tspindex.objects.encoding import encode_queries
from tspindex.search.queries import checked_recall
from tspindex.search.results import Neighbors

# A graph asks one range query an object, too few to repay the default build. Links save
# calls, but cost more time than a cheap metric's calls do.
_RADIUS_BUILDS = {"calls": {"budget": 24}, "time": {"cell_size": 32}}


@dataclass(kw_only=True, repr=False, eq=False)
class KNeighborsTransformer(NeighborsTransformer):
    """Turn objects into the graph of their nearest neighbours among the fitted ones.

    A drop-in for scikit-learn's transformer of this name that takes any objects that the metric
    does. Follow it with an estimator that has ``metric="precomputed"``.

    Parameters
    ----------
    n_neighbors : int
        Entries in a row. In distance mode there is one more, as an object is its own neighbour.
    recall : float, optional
        Settle for this share of the true neighbours, for fewer calls. An audit checks the graph of
        the fitted objects, and new ones are searched as by `Index.knn_many`.
    max_calls : int, optional
        The most distance calls for each row: on average in the graph of the fitted objects, beyond
        the build's, and for each new object. It must be at least the length of a row.
    connected : bool
        Make the graph of the fitted objects symmetric and in one piece, as HDBSCAN and Isomap need.
        Its rows are then longer, and a distance of 0 between two objects is stored as 2.2e-308.
    mode : {"distance", "connectivity"}
        Whether the entries are distances or ones.
    metric : str, callable or Metric
        As for `Index`. Given `p` or `metric_params`, "euclidean" is "minkowski", with a warning.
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
    index_, n_samples_fit_
        The `Index` of the fitted objects, and their number.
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
    recall: float | None = None
    max_calls: int | None = None
    connected: bool = False

    def fit(self, X: Any, y: Any = None) -> Self:
        super().fit(X)
        self._graphs = {self._options(): self._join()} if self._keeps_a_graph() else {}
        return self

    def _check_parameters(self) -> None:
        super()._check_parameters()
        whole_number("n_neighbors", self.n_neighbors, 1)
        if self.recall is not None:
            checked_recall(self.recall)
        if self.max_calls is not None:
            whole_number("max_calls", self.max_calls, self.n_neighbors + (self.mode == "distance"))
        if not isinstance(self.connected, bool | np.bool_):
            raise TypeError(
                f"connected must be True or False, got connected={brief(self.connected)}"
            )

    def _keeps_a_graph(self) -> bool:
        """Whether the fitted objects' rows are other than those that a search would give."""
        return self.connected or self.recall is not None or self.max_calls is not None

    def _options(self) -> tuple[Any, ...]:
        """The parameters that shape the graph, and that `set_params` may change after a fit."""
        return self.n_neighbors, self.mode, self.recall, self.max_calls, self.connected

    def _own_rows(self) -> list[Row]:
        if not self._keeps_a_graph():
            return super()._own_rows()
        return self._graphs.get(self._options()) or self._join()

    def _rows_for(self, queries: list[Any]) -> list[Row]:
        if self._keeps_a_graph() and self._are_the_fitted(queries):
            return self._own_rows()
        rows = self._search(queries)
        if self.connected and self._is_metric and any(distances[0] == 0 for _, distances in rows):
            own = self._own_rows()  # at distance 0 from an object, all its distances are one's own
            return [(ids, distances) if distances[0] else own[ids[0]] for ids, distances in rows]
        return rows

    def _are_the_fitted(self, queries: list[Any]) -> bool:
        """Whether each query is as far from its fitted object as that is from itself. It takes a
        call or two an object if so, and mostly as many in all if not.
        """
        index, encoder = self.index_, encoder_of(self.index_)
        if len(queries) != len(index):
            return False
        meter, asked = (
            Meter(encoder.distance, workers=self.workers),
            encode_queries(encoder, queries),
        )
        for ids in np.split(index.ids, 4 ** np.arange((len(index).bit_length() + 1) // 2)):
            found = meter.measure(asked[ids], members_of(index, ids).points)
            if (abs(found - self._own_distances(ids)) > encoder.distance.traits.tolerance).any():
                return False
        return True

    def _row_length(self) -> int:
        length = self.n_neighbors + (self.mode == "distance")
        if length > self.n_samples_fit_:
            raise ValueError(
                f"n_neighbors={self.n_neighbors} in {self.mode} mode needs {length} fitted "
                f"objects, but X had {self.n_samples_fit_} sample(s)"
            )
        return length

    def _search(self, queries: list[Any]) -> list[Row]:
        k, recall, limit = self._row_length(), self.recall, self.max_calls
        return _rows(self.index_.knn_many(queries, k, recall=recall, max_calls=limit))

    def _join(self) -> list[Row]:
        length = self._row_length()
        # Under a metric each object is in its own row. Otherwise all of the row may be nearer.
        others = max(length - 1, 1) if self._is_metric or self.connected else length
        # Without the triangle inequality, one call of each row goes to its own object.
        limit = self.max_calls and max(self.max_calls - (not self._is_metric), 1)
        graph = self.index_.knn_graph(
            others, recall=self.recall, max_calls=limit, connected=bool(self.connected)
        )
        if self.connected:
            # scipy's spanning trees drop edges of length 0, and HDBSCAN then never returns.
            graph.data = np.maximum(graph.data, sys.float_info.min)
            return self._with_selves(graph)
        rows = self._with_selves(graph)
        # An object that comes last, behind earlier copies, may have more of them to give way to.
        settles_ties = others < length and not limit
        crowded = [i for i, (ids, _) in enumerate(rows) if ids[-1] == i and settles_ties]
        answers = self.index_.knn_many([self.index_[i] for i in crowded], length)
        for i, row in zip(crowded, _rows(answers), strict=True):
            rows[i] = row
        return [(ids[:length], distances[:length]) for ids, distances in rows]


@dataclass(kw_only=True, repr=False, eq=False)
class RadiusNeighborsTransformer(NeighborsTransformer):
    """Turn objects into the graph of the fitted ones within a radius.

    Parameters
    ----------
    radius : float
        Inclusive.
    recall : float, optional
        Settle for about this share of the pairs within the radius, for fewer calls.
    mode, metric, p, metric_params, optimize, budget, t, builder, cell_size, workers, seed
        As for `KNeighborsTransformer`, whose attributes this has too. With neither `budget` nor
        `cell_size`, the build is smaller than that of `Index`.

    Examples
    --------
    >>> from sklearn.cluster import DBSCAN
    >>> transformer = RadiusNeighborsTransformer(radius=1, metric="levenshtein")
    >>> graph = transformer.fit_transform(["zzzz", "a", "a"])
    >>> DBSCAN(eps=1, min_samples=2, metric="precomputed").fit_predict(graph).tolist()
    [-1, 0, 0]
    """

    radius: float = 1.0
    recall: float | None = None

    def _check_parameters(self) -> None:
        super()._check_parameters()
        number("radius", self.radius, 0, finite=False)
        if self.recall is not None:
            checked_recall(self.recall)

    def _build_size(self, optimize: str) -> dict[str, Any]:
        has_own_size = self.recall is not None or getattr(self.metric, "features", None)
        unasked = self.budget is None and self.cell_size == "auto" and not has_own_size
        return _RADIUS_BUILDS[optimize] if unasked else super()._build_size(optimize)

    def _search(self, queries: list[Any]) -> list[Row]:
        return _rows(self.index_.within_many(queries, self.radius, recall=self.recall))

    def _join(self) -> list[Row]:
        rows = self._with_selves(self.index_.radius_graph(self.radius, recall=self.recall))
        return [(ids[found <= self.radius], found[found <= self.radius]) for ids, found in rows]


def _rows(answers: list[Neighbors]) -> list[Row]:
    return [(answer.ids, answer.distances) for answer in answers]
