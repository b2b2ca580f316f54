"""Python values as bytes that are safe to read. docs/file-format.md specifies the encoding."""

from tspindex.storage.codec.levels import MAX_LEVELS, decode, encode

__all__ = ["MAX_LEVELS", "decode", "encode"]
