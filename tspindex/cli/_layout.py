"""How an input is to be read."""

from dataclasses import dataclass, fields
from enum import StrEnum

from tspindex.cli._messages import InputError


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

    input_format: Kind | None = None
    column: str | None = None
    label: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    no_header: bool = False

    def allow_only(self, *used: str, because: str) -> None:
        """Refuse a flag that would have no effect."""
        for field in fields(self):
            if field.name not in used and getattr(self, field.name) != field.default:
                raise InputError(f"--{field.name.replace('_', '-')} does not apply: {because}")
