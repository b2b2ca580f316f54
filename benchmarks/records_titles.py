"""`tspindex match` on texts of several words, beside scikit-learn and sparse_dot_topn.

Abt-Buy is not ours to ship. Name a folder with abt-buy-left.csv, abt-buy-right.csv (id, text) and
abt-buy-truth.csv (left, right) in TSPINDEX_ABT_BUY, or as this script's argument.
"""

import csv
import os
import random
import sys
import tempfile
from pathlib import Path
from typing import Any

from benchmarks.common import show, table
from benchmarks.records import MIB, TSPINDEX, rows_in, run_python
from datasets.people import mistyped, recombined

PEER = Path(__file__).with_name("records_titles_peer.py")
PEER_NAME = "scikit-learn and `sparse_dot_topn`"
VARIABLE = "TSPINDEX_ABT_BUY"
COLUMNS = ["given_name", "surname", "street_number", "address_1", "suburb", "postcode"]
SLIPS = 3
TRIGRAMS = ["--metric trigrams", "--metric trigrams --one-to-one"]


def report(quick: bool) -> dict[str, str]:
    with tempfile.TemporaryDirectory() as folder:
        output, tables = Path(folder, "output.csv"), {}
        if abt_buy := os.environ.get(VARIABLE):
            tables["records-titles"] = _on_abt_buy(Path(abt_buy), output)
        else:
            print(f"Abt-Buy is left out: set {VARIABLE} to its folder", file=sys.stderr)
        return tables | {"records-scale": _at_scale(output, 5000 if quick else 100_000)}


def _commands(left: Path, right: Path, variants: list[str]) -> dict[str, list[Any]]:
    """The peer's first."""
    ours = [*TSPINDEX, "match", left, right, "--column", "text", "--format", "csv"]
    return {PEER_NAME: [PEER, left, right]} | {f"`{v}`": [*ours, *v.split()] for v in variants}


def _on_abt_buy(folder: Path, output: Path) -> str:
    left, right, truth = (folder / f"abt-buy-{name}.csv" for name in ("left", "right", "truth"))
    true_pairs = {(row["left"], row["right"]) for row in rows_in(truth)}
    variants = ["--metric relative_levenshtein --ignore-case", "--metric tfidf", *TRIGRAMS]
    rows = []
    for name, command in _commands(left, right, variants).items():
        run_python(command, output)
        found = [(row["id"], row["match_id"]) in true_pairs for row in rows_in(output)]
        rows.append((name, f"{sum(found) / len(found):.3f}"))
    return table(["Method", "Share matched rightly"], rows)


def _at_scale(output: Path, count: int) -> str:
    """The first half of LEFT are mistyped copies of the RIGHT records with the same ids."""
    left, right, rng = output.with_stem("left"), output.with_stem("right"), random.Random(0)
    choices, copies = list(recombined(count, COLUMNS, seed=1)), count // 2
    _write(right, choices)
    strangers = recombined(count - copies, COLUMNS, seed=2)
    _write(left, [*(mistyped(text, SLIPS, rng) for text in choices[:copies]), *strangers])
    rows, peer_seconds = [], None
    for name, command in _commands(left, right, [*TRIGRAMS, "--radius 0.15"]).items():
        seconds, peak = run_python(command, output)
        peer_seconds = peer_seconds or seconds
        found = sum(row["id"] == row["match_id"] for row in rows_in(output)[:copies]) / copies
        rows.append((name, f"{found:.4f}", seconds, seconds / peer_seconds, peak / MIB))
    return table(
        ["Method", "Share of copies found", "Seconds", "Time / the peer's", "Peak MiB"], rows
    )


def _write(file: Path, texts: list[str]) -> None:
    with open(file, "w", encoding="utf-8", newline="") as lines:
        csv.writer(lines).writerows([("id", "text"), *enumerate(texts)])


if __name__ == "__main__":
    if paths := [argument for argument in sys.argv[1:] if argument != "--quick"]:
        os.environ[VARIABLE] = paths[0]
    show(report)
