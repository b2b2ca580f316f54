"""FASTQ: sequences as in FASTA, each followed by a line "+" and a quality for every letter."""

import re
from collections.abc import Iterator

from tspindex._errors import brief
from tspindex.cli.messages import InputError
from tspindex.cli.readers.decoding import lines_of
from tspindex.cli.readers.fasta import Entry, residues, sequence_records
from tspindex.cli.readers.records import Reading, Records

_START = re.compile(r"\s*@(\S++).*\n\s*([A-Za-z*.\-]+[ \t]*\n\s*)*\+(\1.*|[ \t]*)\n")


def looks_like_fastq(head: str) -> bool:
    return bool(_START.match(head))


def read_fastq(text: str, reading: Reading) -> Records:
    return sequence_records(lambda: _entries(text), reading, ["object", "quality"])


def _entries(text: str) -> Iterator[Entry]:
    """Qualities may be wrapped and may start with "@" or "+", so only their count ends a read."""
    lines = (pair for pair in enumerate(map(str.strip, lines_of(text)), 1) if pair[1])
    for start, header in lines:
        if not header.startswith("@"):
            raise InputError(f"line {start}: a FASTQ read starts with '@', not {brief(header)}")
        parts = []
        for number, line in lines:
            if line.startswith("+"):
                break
            parts.append(residues(line, number))
        else:
            raise InputError(f"line {start}: the file ends before this read's '+' line")
        sequence, quality = "".join(parts), ""
        while len(quality) < len(sequence) and (more := next(lines, None)):
            quality += more[1]
        if len(quality) != len(sequence):
            raise InputError(
                f"line {start}: this read has {len(sequence)} letters but not as many qualities"
            )
        yield Entry(start, header[1:], [sequence, quality])
