"""The benchmark sets. `README.md` in this folder gives their sources and licences."""

from datasets.people import febrl
from datasets.sets import (
    LOADERS,
    DataSet,
    amplicons,
    big,
    digits,
    docs,
    ecg,
    faces,
    gauss,
    jaro,
    ncbi_16s,
    rrna,
    spanish,
    ucr,
    words,
)

__all__ = [
    "LOADERS",
    "DataSet",
    "amplicons",
    "big",
    "digits",
    "docs",
    "ecg",
    "faces",
    "febrl",
    "gauss",
    "jaro",
    "ncbi_16s",
    "rrna",
    "spanish",
    "ucr",
    "words",
]
