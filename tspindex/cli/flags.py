"""The arguments and flags that several commands share."""

from collections.abc import Callable
from enum import StrEnum
from functools import wraps
from inspect import Signature, signature
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from tspindex.cli.layout import Layout
from tspindex.cli.output import Format


class Optimize(StrEnum):
    time = "time"
    calls = "calls"


Input = Annotated[
    str,
    Argument(
        metavar="INPUT",
        help="A word list, CSV, TSV, Excel, Parquet, JSON, FASTA, FASTQ or .npy file, gzipped or "
        "not; a folder of documents; or - for standard input.",
    ),
]
IndexFile = Annotated[Path, Argument(metavar="FILE", help="An index saved by 'build'.")]

NewMetric = Annotated[
    str | None,
    Option(
        "--metric",
        "-m",
        metavar="NAME",
        help="A name such as levenshtein, relative_levenshtein, euclidean, cosine, jaccard, tfidf "
        "or bit_hamming; or module:function. The default suits the kind of input.",
    ),
]
SavedMetric = Annotated[
    str | None,
    Option(
        "--metric", "-m", metavar="MODULE:FUNCTION", help="The function, if FILE was built on one."
    ),
]
Queries = Annotated[str | None, Option(metavar="INPUT", help="Read the queries from here.")]
K = Annotated[int | None, Option("--k", "-k", help="Matches per query: 5, or all within --radius.")]
Radius = Annotated[
    float | None, Option("--radius", "-r", help="Only matches at most this far away.")
]
IgnoreCase = Annotated[bool, Option("--ignore-case", help="Compare text as if in lower case.")]
IgnoreAccents = Annotated[
    bool, Option("--ignore-accents", help="Compare text without its accents.")
]
Builder = Annotated[str | None, Option(metavar="NAME", help="The spanner's algorithm.")]
CellSize = Annotated[
    str | None,
    Option(
        metavar="N|none",
        help="The most objects in a cell; 'none' is one cell. By default, by the budget.",
    ),
]
Workers = Annotated[int, Option("--workers", "-j", help="How many cores to use; -1 for all.")]
Seed = Annotated[int, Option(help="The seed of every random choice.")]
Progress = Annotated[
    bool | None,
    Option("--progress/--no-progress", help="A progress bar. By default only on a terminal."),
]
OutputFormat = Annotated[
    Format | None, Option("--format", "-f", help="By default table on a terminal, else tsv.")
]


def with_layout_flags(command: Callable[..., None]) -> Callable[..., None]:
    """`command` with a flag for each field of `Layout`, in place of its parameter `layout`."""
    own = dict(signature(command).parameters)
    if own.pop("layout", None) is None:
        return command
    shared = signature(Layout).parameters

    @wraps(command)
    def run(**given: Any) -> None:
        layout = Layout(**{name: given.pop(name) for name in shared})
        command(**given, layout=layout)

    parameters = [*own.values(), *shared.values()]
    run.__signature__ = Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run
