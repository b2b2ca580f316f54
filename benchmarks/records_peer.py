"""`dedupe` and `match` on Febrl's files, as a short script on rapidfuzz's `cdist` would do them.

Usage: records_peer.py RADIUS FILE, or records_peer.py LEFT RIGHT --match
"""

import csv
import sys

import numpy as np
from rapidfuzz.distance import Levenshtein
from rapidfuzz.process import cdist


def read(path: str) -> tuple[list[str], list[list[str]], list[str]]:
    with open(path, encoding="utf-8", newline="") as lines:
        header, *rows = csv.reader(lines, skipinitialspace=True)
    return header, rows, [" ".join(filter(None, map(str.strip, row[1:]))) for row in rows]


def relative_distances(lefts: list[str], rights: list[str]) -> np.ndarray:
    edits = cdist(lefts, rights, scorer=Levenshtein.distance, dtype=np.int16)
    a, b = (np.array(list(map(len, texts)), np.int16) for texts in (lefts, rights))
    return 2 * edits / (a[:, None] + b + edits)


def dedupe(radius: float, path: str) -> list[list]:
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    header, rows, texts = read(path)
    groups = connected_components(csr_array(relative_distances(texts, texts) <= radius))[1]
    return [[*header, "group"], *([*row, group] for row, group in zip(rows, groups, strict=True))]


def match(left: str, right: str) -> list[list]:
    (header, rows, texts), (right_header, right_rows, choices) = read(left), read(right)
    nearest = relative_distances(texts, choices).argmin(axis=1)
    matched = (row + right_rows[i] for row, i in zip(rows, nearest, strict=True))
    return [header + [f"match_{name}" for name in right_header], *matched]


if __name__ == "__main__":
    first, second, *flags = sys.argv[1:]
    csv.writer(sys.stdout).writerows(
        match(first, second) if flags else dedupe(float(first), second)
    )
