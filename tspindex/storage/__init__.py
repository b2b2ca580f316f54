"""Index files and build checkpoints. docs/file-format.md specifies them. Internal."""

from tspindex.storage.index_file import describe, load, save

__all__ = ["describe", "load", "save"]
