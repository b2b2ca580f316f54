"""Run the benchmarks and paste their tables into the docs."""

import argparse
import re
import shutil
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from time import perf_counter

from benchmarks.common import docs_folder, report_of

SCRIPTS = (
    "total_cost",
    "graphs",
    "approximate",
    "native",
    "budget",
    "query_time",
    "scale",
    "updates",
    "clustering",
    "documents",
    "bits",
    "records",
    "startup",
    "one_spanner",
    "builders",
    "spanner_tools",
)


def paste(pages: list[Path], slug: str, text: str) -> None:
    """Replace what stands between `<!-- slug -->` and `<!-- end -->`, on whichever page."""
    for page in pages:
        old = page.read_text("utf-8")
        if place := re.search(f"<!-- {re.escape(slug)} -->\n(.*?)<!-- end -->", old, re.DOTALL):
            page.write_text(f"{old[: place.start(1)]}{text}\n{old[place.end(1) :]}", "utf-8")
            return
    raise LookupError(f"the docs have no place for the table {slug!r}:\n{text}")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("scripts", nargs="*", help=f"any of {', '.join(SCRIPTS)}; by default all")
    parser.add_argument("--quick", action="store_true", help="small sizes, written to build/docs")
    options = parser.parse_args()
    target = docs_folder(options.quick)
    if options.quick:
        shutil.copytree(docs_folder(quick=False), target, dirs_exist_ok=True)
    for script in options.scripts or SCRIPTS:
        started = perf_counter()
        with ProcessPoolExecutor(1, get_context("spawn")) as process:  # a clean slate for each
            tables = process.submit(report_of, script, options.quick).result()
        for slug, text in tables.items():
            paste(sorted(target.glob("*.md")), slug, text)
        print(f"{script}: {perf_counter() - started:.0f} s, written to {target}", flush=True)


if __name__ == "__main__":
    main()
