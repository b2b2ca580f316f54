"""How an input is to be read."""

import re
from collections.abc import Collection
from dataclasses import dataclass, fields, replace
from enum import StrEnum
from typing import Annotated, Any, Literal

from typer import Option

from tspindex.cli.messages import InputError

Side = Literal["left", "right"] | None  # which of two inputs that share the flags


class Kind(StrEnum):
    lines = "lines"
    csv = "csv"
    tsv = "tsv"
    xlsx = "xlsx"
    parquet = "parquet"
    jsonl = "jsonl"
    fasta = "fasta"
    fastq = "fastq"
    npy = "npy"
    document = "document"


@dataclass(frozen=True)
class Layout:
    """What the user has said about a file. Each field is a flag; what is unset is detected."""

    column: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help="A column (name or number) or JSON field to compare. Repeat it to join several.",
        ),
    ] = None
    label: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="The column or field that holds the labels."),
    ] = None
    input_format: Annotated[
        Kind | None, Option(metavar="KIND", help=f"One of {', '.join(Kind)}. By default, detected.")
    ] = None
    sheet: Annotated[
        str | None, Option(metavar="NAME", help="A workbook's sheet. By default, the first.")
    ] = None
    encoding: Annotated[
        str | None, Option(metavar="NAME", help="For text that is not Unicode.")
    ] = None
    delimiter: Annotated[
        str | None, Option(metavar="CHAR", help="Between cells. By default, detected.")
    ] = None
    no_header: Annotated[bool, Option("--no-header", help="The table's first row is data.")] = False
    same: list[str] | None = None  # a flag of `dedupe` and `match` alone, which fill it in

    @property
    def label_column(self) -> str | None:
        if self.label and len(self.label) > 1:
            raise InputError(f"--label takes one column, got {' and '.join(map(repr, self.label))}")
        return self.label[0] if self.label else None

    @property
    def names(self) -> list[str]:
        """The columns that were asked for by name, which the header must therefore hold."""
        asked = (*(self.column or ()), *(self.label or ()), *(self.same or ()))
        return [name for name in asked if name and not name.isdecimal()]

    def allow_only(self, used: Collection[str], because: str) -> None:
        """Refuse a flag that would have no effect."""
        for name, default in self._defaults(but=used).items():
            if getattr(self, name) != default:
                raise InputError(f"--{name.replace('_', '-')} does not apply: {because}")

    def only(self, used: Collection[str]) -> "Layout":
        return replace(self, **self._defaults(but=used))

    def _defaults(self, but: Collection[str]) -> dict[str, Any]:
        return {field.name: field.default for field in fields(self) if field.name not in but}


def in_flags_of(side: Side, message: str) -> str:
    """A message about one input, with the flags that apply to that input alone."""
    if side != "right":
        return message
    flags = "|".join(field.name.replace("_", "-") for field in fields(Layout))
    return re.sub(rf"(?<= --)(?=({flags})\b)", "right-", message)
