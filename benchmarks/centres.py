"""Groups around centres and `farthest_first`, beside RDKit's Butina and MaxMin, and vsearch."""

import resource
import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from rdkit.ML.Cluster import Butina
from rdkit.SimDivFilters.rdSimDivPickers import MaxMinPicker

from benchmarks.common import show, table
from benchmarks.medoids import SIZES, Counted
from datasets import amplicons

PICKS = (10, 100, 300)


def report(quick: bool) -> dict[str, str]:
    groups, picks, seeds = [], [], 1 if quick else 10
    for name in SIZES:
        data = Counted(name, 600 if quick else SIZES[name])
        groups.append([name, *compared_groups(data)])
        picks += [[name, *row] for row in compared_picks(data, seeds)]
    header = ["set", "radius", "groups", "as Butina's", "calls / Butina's"]
    tables = {
        "centres": table([*header, '`"first"` calls / `radius_graph`\'s'], groups),
        "farthest": table(
            ["set", "k", f"calls, mean of {seeds}", "/ MaxMin's", "with the build / MaxMin's"],
            picks,
        ),
    }
    if shutil.which("vsearch"):
        tables["no-chains"] = beside_vsearch(5000 if quick else 50_000)
    return tables


def compared_groups(data: Counted) -> list[Any]:
    index, radius, n = data.index(0), data.radius, data.n
    ours = index.groups(radius, centres="densest")
    share = (data.calls + index.stats.build_calls) / (n * (n - 1) / 2)
    # RDKit gives ties to the highest number, so it is shown the objects in reverse.
    theirs = np.empty(n, int)
    for group in Butina.ClusterData(data.matrix[::-1, ::-1], n, radius, isDistData=True):
        theirs[n - 1 - np.array(group)] = n - 1 - group[0]
    data.calls = 0
    index.groups(radius, centres="first")
    first, data.calls = data.calls, 0
    index.radius_graph(radius)
    same = "yes" if np.array_equal(ours, theirs) else "NO"
    return [radius, len(set(ours.tolist())), same, share, first / max(data.calls, 1)]


def compared_picks(data: Counted, seeds: int) -> list[list[Any]]:
    theirs, ours, builds = {}, dict.fromkeys(PICKS, 0), 0
    for k in PICKS:
        data.calls = 0
        theirs[k] = list(MaxMinPicker().LazyPick(data.distance, data.n, k, [0])), data.calls
    for seed in range(seeds):
        index = data.index(seed)
        builds += index.stats.build_calls
        for k in PICKS:
            data.calls = 0
            if index.farthest_first(k).tolist() != theirs[k][0]:
                raise AssertionError(f"the {k} picks differ from RDKit's")
            ours[k] += data.calls
    return [
        [k, ours[k] // seeds, ours[k] / seeds / calls, (ours[k] + builds) / seeds / calls]
        for k, (_, calls) in theirs.items()
    ]


def beside_vsearch(n: int) -> str:
    data = amplicons()
    reads = [*data.objects, *data.queries][:n]
    with TemporaryDirectory() as folder:
        small, fasta, centres = (
            Path(folder, f"{name}.fasta") for name in ("few", "all", "centres")
        )
        for file, some in (small, reads[:2000]), (fasta, reads):
            file.write_text("".join(f">{i}\n{read}\n" for i, read in enumerate(some)))
        dedupe = [sys.executable, "-m", "tspindex", "dedupe", "--no-chains", "--unique"]
        dedupe += ["--metric", "levenshtein", "--radius", "11", "-o", str(centres)]
        processor_seconds([*dedupe, str(small)])  # compiles
        ours = processor_seconds([*dedupe, str(fasta)]), centres.read_text().count(">")
        peer = ["vsearch", "--cluster_smallmem", str(fasta), "--usersort", "--id", "0.97"]
        peer += ["--threads", "1", "--centroids", str(centres)]
        theirs = processor_seconds(peer), centres.read_text().count(">")
    return table(
        [f"{n:,} amplicons", "groups", "processor s", "/ vsearch's"],
        [
            ["vsearch", theirs[1], theirs[0], 1.0],
            ["`dedupe --no-chains`", ours[1], ours[0], ours[0] / theirs[0]],
        ],
    )


def processor_seconds(command: list[str]) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(command, check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


if __name__ == "__main__":
    show(report)
