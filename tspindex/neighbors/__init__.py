"""scikit-learn transformers from any objects to a sparse graph of their neighbours."""

from tspindex.neighbors.transformers import KNeighborsTransformer, RadiusNeighborsTransformer

__all__ = ["KNeighborsTransformer", "RadiusNeighborsTransformer"]
