"""Run the benchmarks and paste their tables into docs/benchmarks.md."""

import argparse
import re
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from time import perf_counter

from benchmarks.common import docs_folder, report_of

SCRIPTS = (
    "queries",
    "slow_metric",
    "plots",
    "native",
    "breakeven",
    "scale",
    "updates",
    "builders",
    "documents",
    "clustering",
    "spanner_tools",
    "startup",
)


def paste(page: str, slug: str, text: str) -> str:
    """Replace what stands between `<!-- slug -->` and `<!-- end -->`."""
    start = f"<!-- {slug} -->\n"
    place = re.search(re.escape(start) + "(.*?)<!-- end -->", page, re.DOTALL)
    if not place:
        raise LookupError(f"docs/benchmarks.md has no place for the table {slug!r}:\n{text}")
    return f"{page[: place.start(1)]}{text}\n{page[place.end(1) :]}"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("scripts", nargs="*", help=f"any of {', '.join(SCRIPTS)}; by default all")
    parser.add_argument("--quick", action="store_true", help="small sizes, written to build/docs")
    options = parser.parse_args()
    target = docs_folder(options.quick) / "benchmarks.md"
    target.parent.mkdir(parents=True, exist_ok=True)
    target.write_text((docs_folder(quick=False) / "benchmarks.md").read_text())
    for script in options.scripts or SCRIPTS:
        started = perf_counter()
        with ProcessPoolExecutor(1, get_context("spawn")) as process:  # a clean slate for each
            tables = process.submit(report_of, script, options.quick).result()
        for slug, text in tables.items():
            target.write_text(paste(target.read_text(), slug, text))
        print(f"{script}: {perf_counter() - started:.0f} s, written to {target}", flush=True)


if __name__ == "__main__":
    main()
