"""From whatever container a user has to a plain list of objects. See docs/inputs.md."""

from tspindex._collection.containers import unpack
from tspindex._collection.values import is_instance, is_missing, is_sparse, object_array

__all__ = ["is_instance", "is_missing", "is_sparse", "object_array", "unpack"]
