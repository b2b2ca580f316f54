"""FASTA: upper-case sequences, each labelled with its identifier, the header's first word."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from tspindex._errors import brief
from tspindex.cli.messages import InputError
from tspindex.cli.readers.cells import as_text
from tspindex.cli.readers.decoding import lines_of
from tspindex.cli.readers.records import Reading, Records, collect
from tspindex.cli.readers.source import check_record

_START = re.compile(r"(\s*[;#].*\n)*\s*>.*\n\s*[A-Za-z*.\- \t\d]+(\n|$)")
_NOT_RESIDUE = re.compile(r"[^A-Za-z*.\-?~]")
# A line pasted from GenBank or EMBL has blocks of letters, and a position at one end.
_SPACING = re.compile(r"^\s*\d+\s+(?=[^\d\s])|(?<=[^\d\s])\s+\d+\s*$|\s+", re.MULTILINE)


class Entry(NamedTuple):
    line: int
    header: str  # without its mark
    cells: list[str]  # the sequence, and whatever else the format has

    @property
    def titles(self) -> list[str]:
        """The identifier and the description."""
        return [*self.header.split(maxsplit=1), "", ""][:2]


def looks_like_fasta(head: str) -> bool:
    return bool(_START.match(head))


def read_fasta(text: str, reading: Reading) -> Records:
    return sequence_records(lambda: _entries(text, reading), reading, ["object"])


def sequence_records(
    entries: Callable[[], Iterator[Entry]], reading: Reading, columns: Sequence[str]
) -> Records:
    def compared() -> Iterator[tuple[int, str, str]]:
        for entry in entries():
            check_record(len(entry.cells[0]), f"the sequence at line {entry.line}")
            yield entry.line, entry.cells[0].upper(), as_text(entry.titles[0])

    def rows() -> Iterator[list[str]]:
        return ([*entry.titles, *entry.cells] for entry in entries())

    def originals() -> Iterator[list[str]]:
        return ([entry.header, *entry.cells] for entry in entries())

    records = collect(compared(), reading, ["label", "description", *columns], rows, labelled=True)
    return replace(records, sequences=originals)


def as_sequence(text: str) -> str:
    """Typed text, as it would have been read from a file of sequences."""
    return _SPACING.sub("", text).upper()


def residues(line: str, number: int) -> str:
    if line.isascii() and line.isalpha():
        return line
    letters = _SPACING.sub("", line)
    if stray := _NOT_RESIDUE.search(letters):
        raise InputError(
            f"line {number}: {stray[0]!r} cannot be part of a sequence. To compare other text, "
            "such as colour space or qualities, save one item a line"
        )
    return letters


def _entries(text: str, reading: Reading) -> Iterator[Entry]:
    for start, header, parts in _blocks(text):
        entry = Entry(start, header, ["".join(parts)])
        if not entry.cells[0] and not reading.lossless:
            raise InputError(f"line {start}: {brief(entry.titles[0])} has no sequence")
        yield entry


def _blocks(text: str) -> Iterator[Entry]:
    """Each header with the lines of its sequence."""
    block = None
    for number, line in enumerate(map(str.strip, lines_of(text)), 1):
        if line.startswith(">"):
            if block:
                yield block
            block = Entry(number, line[1:], [])
        elif line and not line.startswith((";", "#")):
            if not block:
                raise InputError(
                    f"line {number}: FASTA starts with '>', not with {brief(line)}"
                    + (". If it is FASTQ, pass --input-format fastq" if line[0] == "@" else "")
                )
            block.cells.append(residues(line, number))
    if block:
        yield block
