"""Word lists, and vectors written one to a line."""

from collections.abc import Iterator
from itertools import dropwhile, takewhile

from tspindex.cli.readers.cells import as_text
from tspindex.cli.readers.decoding import lines_of
from tspindex.cli.readers.headers import fewer_names
from tspindex.cli.readers.numbers import is_number, read_vectors, split_vector
from tspindex.cli.readers.records import Reading, Records, Row, collect
from tspindex.cli.readers.source import check_record


def read_lines(text: str, reading: Reading) -> Records:
    if reading.shape == "vector":
        return _read_vectors(text, reading)
    items = [item for line in lines_of(text) if (item := as_text(line))]
    check_record(max(map(len, items), default=0), "a line")

    def rows() -> Iterator[list[str]]:
        return ([line.rstrip("\r\n")] for line in lines_of(text) if as_text(line))

    return Records(items, None, "levenshtein", ["object"], rows)


def is_heading(line: str) -> bool:
    """Whether a line above vectors is a comment, or holds only the names of columns."""
    return line.startswith("#") or not any(map(is_number, split_vector(line)))


def _read_vectors(text: str, reading: Reading) -> Records:
    def filled() -> Iterator[tuple[int, str]]:
        return ((number, line) for number, line in enumerate(lines_of(text), 1) if as_text(line))

    below = dropwhile(lambda numbered: is_heading(as_text(numbered[1])), filled())
    start, sample = next(below, (0, ""))

    def lines() -> Iterator[tuple[int, str]]:
        return ((number, line.rstrip("\r\n")) for number, line in filled() if number >= start)

    def cells() -> Iterator[Row]:
        for number, line in lines():
            check_record(len(line), f"line {number}")
            yield number, split_vector(as_text(line))

    vectors = read_vectors(cells, reading, european=";" in sample)
    if heading := [as_text(line) for _, line in takewhile(lambda pair: pair[0] < start, filled())]:
        names, numbers = split_vector(heading[-1]), split_vector(as_text(sample))
        if len(names) < len(numbers) == sample.count(",") + 1 and heading[-1][0] != "#":
            raise fewer_names(heading[-1], f"the line above line {start}")
        reading.note(f"the vectors start at line {start}; skipped the heading above it")
    entries = ((line[0], vector, None) for line, vector in zip(lines(), vectors, strict=True))
    return collect(
        entries, reading, ["object"], lambda: ([line] for _, line in lines()), labelled=False
    )
