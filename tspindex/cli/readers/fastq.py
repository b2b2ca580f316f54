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
    """Yield the reads.

    Qualities may be wrapped and may start with "@" or "+", so only their count ends a read.
    """
    lines = (pair for pair in enumerate(map(str.strip, lines_of(text)), 1) if pair[1])
    doubt = None  # about the last read, which only a bad start of the next one confirms
    for start, header in lines:
        if not header.startswith("@"):
            raise doubt or InputError(
                f"line {start}: a FASTQ read starts with '@', not {brief(header)}"
                + (". If it is FASTA, pass --input-format fasta" if header[0] == ">" else "")
            )
        sequence, quality = _letters(lines, start), list[str]()
        missing = len(sequence)
        while missing > 0 and (more := next(lines, None)):
            quality.append(more[1])
            missing -= len(more[1])
        if missing:
            raise _miscounted(start, sequence)
        may_hold_header = any(line.startswith("@") for line in quality)
        doubt = _miscounted(start, sequence) if may_hold_header else None
        yield Entry(start, header[1:], [sequence, "".join(quality)])


def _letters(lines: Iterator[tuple[int, str]], start: int) -> str:
    """Take the lines of the read that begins at line `start`, up to and with its "+"."""
    taken = list[tuple[str, int]]()
    for number, line in lines:
        if line.startswith("+"):
            return "".join(residues(*each) for each in taken)
        if line.startswith("@"):
            raise InputError(f"line {start}: this read has no '+' line before line {number}")
        taken.append((line, number))
    raise InputError(f"line {start}: the file ends before this read's '+' line")


def _miscounted(start: int, sequence: str) -> InputError:
    return InputError(
        f"line {start}: this read has {len(sequence)} letters but not as many qualities"
    )
