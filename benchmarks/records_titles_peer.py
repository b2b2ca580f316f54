"""`match --metric trigrams` as a short script on scikit-learn and sparse_dot_topn would do it.

Usage: records_titles_peer.py LEFT RIGHT, each with the columns id and text
"""

import csv
import sys

import numpy as np
from sklearn.feature_extraction.text import TfidfVectorizer
from sparse_dot_topn import sp_matmul_topn


def read(path: str) -> list[list[str]]:
    with open(path, encoding="utf-8", newline="") as lines:
        return list(csv.reader(lines))[1:]


def match(lefts: list[list[str]], rights: list[list[str]]) -> list[list[str]]:
    vectorizer = TfidfVectorizer(analyzer="char_wb", ngram_range=(3, 3), dtype=np.float32)
    vectors = vectorizer.fit_transform(text for _, text in lefts + rights)
    best = sp_matmul_topn(vectors[: len(lefts)], vectors[len(lefts) :].T.tocsr(), top_n=1).tocoo()
    nearest = dict(zip(best.row.tolist(), best.col.tolist(), strict=True))
    return [row + (rights[nearest[i]] if i in nearest else ["", ""]) for i, row in enumerate(lefts)]


if __name__ == "__main__":
    header = ["id", "text", "match_id", "match_text"]
    csv.writer(sys.stdout).writerows([header, *match(*map(read, sys.argv[1:]))])
