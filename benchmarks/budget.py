"""What more budget buys."""

from typing import Any

from benchmarks.common import KINDS, SETS, Switchable, by_kind, show, table
from tspindex import Index

OPTIONS: list[dict[str, Any]] = [
    {"budget": 8},
    {"budget": 24},
    {},
    {"budget": 160},
    {"budget": 540},
    {"cell_size": 1024},
]


def report(quick: bool) -> dict[str, str]:
    names = [" ".join(f"`{k}={v}`" for k, v in each.items()) or "default" for each in OPTIONS]
    builds: list[list[Any]] = [[name] for name in names]
    queries: list[list[Any]] = [[name] for name in names]
    for name in SETS:
        data = Switchable(name, 300 if quick else None)
        for options, build, row in zip(OPTIONS, builds, queries, strict=True):
            index = Index(data.objects, data.metric, optimize="calls", **options)
            calls, nbytes = index.stats.build_calls, index.stats.nbytes
            build.append(by_kind([round(calls / len(index)), round(nbytes / len(index))]))
            row.append(by_kind(data.mean_calls(index, k) for k in KINDS.values()))
    return {
        "budget-queries": table(["Calls per query", *SETS], queries),
        "budget-builds": table(["Build calls / bytes, per object", *SETS], builds),
    }


if __name__ == "__main__":
    show(report)
