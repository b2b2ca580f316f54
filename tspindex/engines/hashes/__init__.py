"""Joins of hashes, by the bits that near ones must share."""
