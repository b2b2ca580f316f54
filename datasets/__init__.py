"""The benchmark sets. `README.md` in this folder gives their sources and licences."""

from datasets.people import febrl
from datasets.sets import LOADERS, DataSet, big, digits, docs, gauss, rrna, words

__all__ = ["LOADERS", "DataSet", "big", "digits", "docs", "febrl", "gauss", "rrna", "words"]
