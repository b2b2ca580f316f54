"""Run the benchmarks and paste into the manual the tables that it shows. Print the others."""

import argparse
import re
import shutil
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from time import perf_counter

from benchmarks.common import docs_folder, report_of


def scripts() -> dict[str, bool]:
    """Each module that has a `report`, and whether it runs unasked: not if it is `BY_NAME_ONLY`."""
    texts = {file.stem: file.read_text("utf-8") for file in Path(__file__).parent.glob("*.py")}
    return {
        name: "\nBY_NAME_ONLY = True" not in text
        for name, text in sorted(texts.items())
        if re.search(r"^def report\(", text, re.MULTILINE)
    }


def paste(pages: list[Path], slug: str, text: str) -> None:
    """Put a table between a page's `<!-- slug -->` and `<!-- end -->`, or else print it."""
    for page in pages:
        old = page.read_text("utf-8")
        if place := re.search(f"<!-- {re.escape(slug)} -->\n(.*?)<!-- end -->", old, re.DOTALL):
            page.write_text(f"{old[: place.start(1)]}{text}\n{old[place.end(1) :]}", "utf-8")
            return
    print(f"\n{slug}\n\n{text}\n")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    known = scripts()
    parser.add_argument("scripts", nargs="*", help=f"any of {', '.join(known)}")
    parser.add_argument("--quick", action="store_true", help="small sizes, written to build/")
    options = parser.parse_args()
    if unknown := set(options.scripts) - set(known):
        parser.error(f"there is no script {min(unknown)!r}; choose from {', '.join(known)}")
    real, target = docs_folder(quick=False), docs_folder(options.quick)
    if options.quick:
        shutil.copytree(real, target, dirs_exist_ok=True)
        shutil.copy(real.parent / "README.md", target.parent)
    pages = [target.parent / "README.md", *sorted(target.glob("*.md"))]
    for script in options.scripts or filter(known.get, known):
        started = perf_counter()
        with ProcessPoolExecutor(1, get_context("spawn")) as process:  # a clean slate for each
            tables = process.submit(report_of, script, options.quick).result()
        for slug, text in tables.items():
            paste(pages, slug, text)
        print(f"{script}: {perf_counter() - started:.0f} s, written to {target}", flush=True)


if __name__ == "__main__":
    main()
