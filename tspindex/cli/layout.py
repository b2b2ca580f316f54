"""How an input is to be read."""

from dataclasses import dataclass, fields
from enum import StrEnum
from typing import Annotated

from typer import Option

from tspindex.cli.messages import InputError


class Kind(StrEnum):
    lines = "lines"
    csv = "csv"
    tsv = "tsv"
    jsonl = "jsonl"
    fasta = "fasta"
    npy = "npy"
    document = "document"


@dataclass(frozen=True)
class Layout:
    """What the user has said about a file. Each field is a flag; what is unset is detected."""

    input_format: Annotated[
        Kind | None, Option(help="The kind of input. By default, detected.")
    ] = None
    column: Annotated[
        str | None,
        Option(metavar="NAME", help="The column (name or number) or JSON field to read."),
    ] = None
    label: Annotated[
        str | None, Option(metavar="NAME", help="The column or field that holds the labels.")
    ] = None
    encoding: Annotated[
        str | None, Option(metavar="NAME", help="For text that is not Unicode.")
    ] = None
    delimiter: Annotated[
        str | None, Option(metavar="CHAR", help="Between cells. By default, detected.")
    ] = None
    no_header: Annotated[bool, Option("--no-header", help="The table's first row is data.")] = False

    def allow_only(self, *used: str, because: str) -> None:
        """Refuse a flag that would have no effect."""
        for field in fields(self):
            if field.name not in used and getattr(self, field.name) != field.default:
                raise InputError(f"--{field.name.replace('_', '-')} does not apply: {because}")
