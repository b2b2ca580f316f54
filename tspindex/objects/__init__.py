"""What the objects are: from a user's container to ids, labels and points. See docs/inputs.md."""

from tspindex.objects.containers import unpack
from tspindex.objects.values import is_instance, is_missing, is_sparse, object_array

__all__ = ["is_instance", "is_missing", "is_sparse", "object_array", "unpack"]
