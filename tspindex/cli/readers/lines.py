"""Word lists and FASTA."""

import re

from tspindex._errors import brief
from tspindex.cli.messages import InputError
from tspindex.cli.readers.records import Records
from tspindex.cli.readers.source import check_record

_FASTA_START = re.compile(r"(\s*[;#].*\n)*\s*>.*\n\s*[A-Za-z*.\- \t\d]+(\n|$)")
_NOT_RESIDUE = re.compile(r"[^A-Za-z*.\-?~]")
_SPACING = re.compile(r"[\s\d]+")  # a sequence pasted from GenBank has blocks and positions


def read_lines(text: str) -> Records:
    # Not splitlines(), which also breaks at form feeds and other characters that items may hold.
    items = [item for line in text.split("\n") if (item := line.strip())]
    check_record(max(map(len, items), default=0), "a line")
    return Records(items, metric="levenshtein")


def looks_like_fasta(text: str) -> bool:
    return bool(_FASTA_START.match(text))


def read_fasta(text: str) -> Records:
    """Upper-case sequences, each labelled with its identifier: the header's first word."""
    entries: list[tuple[int, str, list[str]]] = []
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if line.startswith(">"):
            entries.append((number, "".join(line[1:].split()[:1]), []))
        elif line and not line.startswith((";", "#")):
            if not entries:
                raise InputError(f"line {number}: FASTA starts with '>', not with {brief(line)}")
            entries[-1][2].append(_residues(line, number))
    sequences = ["".join(parts).upper() for _, _, parts in entries]
    for (number, name, _), sequence in zip(entries, sequences, strict=True):
        if not sequence:
            raise InputError(f"line {number}: {brief(name)} has no sequence")
        check_record(len(sequence), f"the sequence at line {number}")
    return Records(sequences, [name or None for _, name, _ in entries], "levenshtein")


def _residues(line: str, number: int) -> str:
    if line.isascii() and line.isalpha():
        return line
    residues = _SPACING.sub("", line)
    if stray := _NOT_RESIDUE.search(residues):
        raise InputError(f"line {number}: {stray[0]!r} cannot be part of a sequence")
    return residues
