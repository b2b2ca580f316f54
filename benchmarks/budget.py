"""What more budget buys."""

from typing import Any

from benchmarks.common import KINDS, SETS, Switchable, show, table
from tspindex import Index

OPTIONS: list[dict[str, Any]] = [
    {"budget": 8},
    {"budget": 24},
    {},
    {"budget": 160},
    {"budget": 540},
    {"cell_size": 1024},
]
_IN_THE_DOCS = ("rrna", "digits")


def report(quick: bool) -> dict[str, str]:
    rows = []
    for name in SETS:
        data = Switchable(name, 300 if quick else None)
        for options in OPTIONS:
            index = Index(data.objects, data.metric, optimize="calls", **options)
            given = " ".join(f"`{key}={value}`" for key, value in options.items()) or "default"
            build = [
                round(total / len(index)) for total in (index.stats.build_calls, index.stats.nbytes)
            ]
            rows.append([name, given, *build, *(data.mean_calls(index, k) for k in KINDS.values())])
    header = ["Set", "Options", "Build, per object", "Bytes per object", *KINDS]
    return {
        "budget": table(header, [row for row in rows if row[0] in _IN_THE_DOCS]),
        "budget-others": table(header, [row for row in rows if row[0] not in _IN_THE_DOCS]),
    }


if __name__ == "__main__":
    show(report)
