"""`tspindex dedupe` and `match` as whole processes: accuracy and time on Febrl, and size."""

import csv
import os
import subprocess
import sys
import tempfile
import tracemalloc
from collections import Counter
from collections.abc import Callable, Iterable
from pathlib import Path
from time import perf_counter
from typing import Any, NamedTuple

from benchmarks.common import show, table, timed
from datasets.people import febrl, person, recombined
from tspindex.cli.layout import Layout
from tspindex.cli.readers import Input

Rows = list[dict[str, str]]

RADIUS, ANGLE = 0.35, 1.1  # chosen for these records of ten columns, under each metric
TSPINDEX = ("-m", "tspindex")
PEER = Path(__file__).with_name("records_peer.py")
MIB = 2**20


class Run(NamedTuple):
    seconds: float
    peak_bytes: int


def report(quick: bool) -> dict[str, str]:
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "output.csv")
        return {
            "records": _on_febrl(output, runs=1 if quick else 3),
            "records-size": _at_size(output, 50_000 if quick else 1_000_000),
        }


def _on_febrl(output: Path, runs: int) -> str:
    left, right, mixed = febrl("4b"), febrl("4a"), febrl("3")
    flags = ["--format", "csv", *(f"--column={name}" for name in mixed.columns)]
    match, dedupe = ["match", left.file, right.file], ["dedupe", mixed.file, "--radius"]
    jobs: list[tuple[str, Callable[[Rows], float], list[Any], dict[str, list[Any]]]] = [
        (
            "`match` 4b against 4a: share matched rightly",
            _share_right,
            [left.file, right.file, "--match"],
            {"the default": match, "`trigrams`": [*match, "--metric=trigrams"]},
        ),
        (
            "`dedupe` of dataset3: pairwise F1",
            _pairwise_f1,
            [RADIUS, mixed.file],
            {
                f"the default, radius {RADIUS}": [*dedupe, RADIUS],
                f"`trigrams`, radius {ANGLE}": [*dedupe, ANGLE, "--metric=trigrams"],
            },
        ),
    ]

    def least_seconds(command: list[Any]) -> float:
        """Of one run more than is needed, as the first may compile kernels."""
        return min(run_python(command, output).seconds for _ in range(runs + 1))

    rows = []
    for job, score, peer, commands in jobs:
        peer_seconds, peer_score = least_seconds([PEER, *peer]), score(rows_in(output))
        for metric, command in commands.items():
            seconds = least_seconds([*TSPINDEX, *command, *flags])
            scores = (f"{value:.4f}" for value in (score(rows_in(output)), peer_score))
            rows.append((job, metric, *scores, seconds, seconds / peer_seconds))
    return table(["Job", "Metric", "Score", "The peer's", "Seconds", "Time / the peer's"], rows)


def _at_size(output: Path, count: int) -> str:
    source = output.with_stem("names")
    _write_names(source, count)
    flags = ["--column", "name", "--metric", "levenshtein", "--radius", "1", "--format", "csv"]
    run = run_python([*TSPINDEX, "dedupe", source, *flags], output)
    rows = [(f"`dedupe` of {count:,} names at one edit", _megabytes(source), *_costs(run))]
    for blocks in (4, count // 10):
        _write_names(source, count // 4, blocks)
        run = run_python([*TSPINDEX, "dedupe", source, *flags, "--same", "block"], output)
        job = f"`dedupe` of {count // 4:,}, with `--same` in {blocks:,} blocks"
        rows.append((job, _megabytes(source), *_costs(run)))
    _write_names(source, count * 9 // 20)
    rows.append(("Reading its `name` column alone", _megabytes(source), *_costs(_reading(source))))
    return table(["Job", "MB of CSV", "Seconds", "Peak MiB"], rows)


def _write_names(file: Path, count: int, blocks: int = 1) -> None:
    """A line at a time, since a child's peak memory is never reported below its parent's."""
    names = recombined(count, ["given_name", "surname"], seed=0)
    with open(file, "w", encoding="utf-8") as lines:
        lines.write("id,block,name\n")
        lines.writelines(f"{i},{i % blocks},{name}\n" for i, name in enumerate(names))


def _reading(file: Path) -> Run:
    """Its memory is what Python allocates, without the interpreter's own."""

    def read() -> None:
        Input(str(file), Layout(column=["name"])).read()

    seconds = timed(read)[1]
    tracemalloc.start()
    try:
        read()
        return Run(seconds, tracemalloc.get_traced_memory()[1])
    finally:
        tracemalloc.stop()


def run_python(arguments: list[Any], output: Path) -> Run:
    command, started = [sys.executable, *map(str, arguments)], perf_counter()
    with open(output, "wb") as stream:
        process = subprocess.Popen(command, stdout=stream, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return Run(
        perf_counter() - started, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    )


def rows_in(file: Path) -> Rows:
    with open(file, encoding="utf-8", newline="") as lines:
        return list(csv.DictReader(lines, skipinitialspace=True))


def _share_right(rows: Rows) -> float:
    return sum(person(row["rec_id"]) == person(row["match_rec_id"]) for row in rows) / len(rows)


def _pairwise_f1(rows: Rows) -> float:
    def pairs(keys: Iterable[Any]) -> int:
        return sum(size * (size - 1) // 2 for size in Counter(keys).values())

    found, true = [row["group"] for row in rows], [person(row["rec_id"]) for row in rows]
    return 2 * pairs(zip(found, true, strict=True)) / (pairs(found) + pairs(true))


def _costs(run: Run) -> tuple[float, float]:
    return run.seconds, run.peak_bytes / MIB


def _megabytes(file: Path) -> float:
    return file.stat().st_size / 1e6


if __name__ == "__main__":
    show(report)
