"""The arguments and flags that several commands share."""

from collections.abc import Callable
from enum import StrEnum
from functools import wraps
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import Annotated, Any, get_args, get_origin

from typer import Argument, Option

from tspindex.cli.layout import Layout
from tspindex.cli.messages import InputError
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
        help="A name such as trigrams, levenshtein, relative_levenshtein, euclidean, cosine, "
        "jaccard, tfidf or bit_hamming; or module:function. The default suits the kind of input.",
    ),
]
SavedMetric = Annotated[
    str | None,
    Option(
        "--metric", "-m", metavar="MODULE:FUNCTION", help="The function, if FILE was built on one."
    ),
]
NoTriangle = Annotated[
    bool,
    Option(
        "--no-triangle",
        help="The function is no metric: it may break the triangle inequality, as DTW does.",
    ),
]
Cache = Annotated[
    Path | None,
    Option(
        metavar="FILE",
        help="Keep each result of your own function here, so that no run pays for a pair again.",
    ),
]
Queries = Annotated[str | None, Option(metavar="INPUT", help="Read the queries from here.")]
K = Annotated[int | None, Option("--k", "-k", help="Matches per query: 5, or all within --radius.")]
Radius = Annotated[
    float | None, Option("--radius", "-r", help="Only matches at most this far away.")
]
Recall = Annotated[
    float | None,
    Option(
        metavar="SHARE",
        help="Save distance calls by finding only this share of the true matches, such as 0.95.",
    ),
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
FORMAT = Option("--format", "-f", help="By default table on a terminal, else tsv.")
OutputFormat = Annotated[Format | None, FORMAT]
Output = Annotated[
    Path | None,
    Option(
        "--output",
        "-o",
        metavar="FILE",
        help="Write the result to a .csv, .tsv, .jsonl, .xlsx or .parquet file.",
    ),
]
Same = Annotated[
    list[str] | None,
    Option(metavar="COLUMN", help="Compare only records that agree in this column. Repeatable."),
]


def with_layout_flags(command: Callable[..., None]) -> Callable[..., None]:
    """`command` with a flag for each field of `Layout`, in place of its parameter `layout`.

    In place of a parameter `right_flags`, it gets each of them again for a second input.
    """
    own = dict(signature(command).parameters)
    if own.pop("layout", None) is None:
        return command
    has_right = own.pop("right_flags", None) is not None
    fields = [field for field in signature(Layout).parameters.values() if field.name != "same"]

    def values(given: dict[str, Any], prefix: str) -> dict[str, Any]:
        taken = {f.name: _value(f, prefix, given.pop(prefix + f.name), has_right) for f in fields}
        return {name: value for name, value in taken.items() if value is not None}

    @wraps(command)
    def run(**given: Any) -> None:
        if has_right:
            given["right_flags"] = values(given, "right_")
        layout = Layout(**values(given, ""))
        command(**given, layout=layout)

    parameters = [
        *own.values(),
        *map(_flag, fields),
        *map(_right_flag, fields if has_right else ()),
    ]
    run.__signature__ = Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def _single_type(field: Parameter) -> Any:
    """The type of a field that takes one value; None for a switch or a list."""
    inner = get_args(get_args(field.annotation)[0])
    return inner[0] if inner and get_origin(inner[0]) is not list else None


def _flag(field: Parameter) -> Parameter:
    """Make a field's flag, which collects all its values: typer would keep the last in silence."""
    kind, option = get_args(field.annotation)
    if single := _single_type(field):
        kind = list[single] | None  # type: ignore[valid-type]
    return field.replace(annotation=Annotated[kind, option])


def _right_flag(field: Parameter) -> Parameter:
    kind, option = get_args(_flag(field).annotation)
    name = field.name.replace("_", "-")
    spelling = f"--right-{name}" + (f"/--right-{name.removeprefix('no-')}" if kind is bool else "")
    right = Option(spelling, metavar=option.metavar, help=f"As --{name}, for RIGHT.")
    annotation = Annotated[kind | None, right]  # type: ignore[valid-type]
    return field.replace(name=f"right_{field.name}", annotation=annotation, default=None)


def _value(field: Parameter, prefix: str, given: Any, has_right: bool) -> Any:
    if not _single_type(field) or given is None:
        return given
    if len(set(given)) > 1:
        name = (prefix + field.name).replace("_", "-")
        advice = f"; for RIGHT there is --right-{name}" if has_right and not prefix else ""
        raise InputError(f"--{name} takes one value, got {' and '.join(given)}{advice}")
    return given[0]
