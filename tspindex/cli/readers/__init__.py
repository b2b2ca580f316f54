"""Users' files, as people really save them, turned into objects and labels: one file a format."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from tspindex.cli.formats import Dialect
from tspindex.cli.layout import Kind, Layout, Side, in_flags_of
from tspindex.cli.messages import InputError
from tspindex.cli.readers import source
from tspindex.cli.readers.cells import makes_vectors
from tspindex.cli.readers.columns import matching
from tspindex.cli.readers.decoding import decode, encoding_to_write, normalised, unless_utf8
from tspindex.cli.readers.delimited import DELIMITERS, read_delimited
from tspindex.cli.readers.documents import read_document, read_folder
from tspindex.cli.readers.fasta import looks_like_fasta, read_fasta
from tspindex.cli.readers.fastq import looks_like_fastq, read_fastq
from tspindex.cli.readers.jsonl import looks_like_json, read_json
from tspindex.cli.readers.lines import is_heading, read_lines
from tspindex.cli.readers.npy import read_npy
from tspindex.cli.readers.parquet import holds_parts, read_parquet
from tspindex.cli.readers.records import Reading, Records, Shape
from tspindex.cli.readers.workbooks import read_workbook

SUFFIXES = {
    ".csv": Kind.csv,
    ".npy": Kind.npy,
    **dict.fromkeys((".tsv", ".tab"), Kind.tsv),
    **dict.fromkeys((".xlsx", ".xlsm", ".xlsb", ".ods"), Kind.xlsx),
    **dict.fromkeys((".parquet", ".pq"), Kind.parquet),
    **dict.fromkeys((".jsonl", ".ndjson", ".json"), Kind.jsonl),
    **dict.fromkeys((".fasta", ".fa", ".fna", ".faa", ".ffn", ".fas"), Kind.fasta),
    **dict.fromkeys((".fastq", ".fq"), Kind.fastq),
}
_MAGIC = {
    source.NPY_MAGIC: Kind.npy,
    source.PARQUET_MAGIC: Kind.parquet,
    source.ZIP_MAGIC: Kind.xlsx,
    source.OFFICE_MAGIC: Kind.xlsx,
}
_BINARY_READERS = {Kind.npy: read_npy, Kind.parquet: read_parquet, Kind.xlsx: read_workbook}
_TEXT_READERS = {
    Kind.lines: read_lines,
    Kind.fasta: read_fasta,
    Kind.fastq: read_fastq,
    Kind.document: read_document,
}
_BY_NAME = ("column", "label", "same")
# The flags that each kind can use, beside --input-format.
_FLAGS = {
    **dict.fromkeys(_TEXT_READERS, ("encoding",)),
    **dict.fromkeys((Kind.csv, Kind.tsv), (*_BY_NAME, "no_header", "encoding", "delimiter")),
    Kind.xlsx: (*_BY_NAME, "no_header", "sheet"),
    Kind.parquet: _BY_NAME,
    Kind.jsonl: (*_BY_NAME, "encoding"),
    Kind.npy: (),
}
_HEADED = (Kind.csv, Kind.tsv, Kind.xlsx, Kind.parquet)
_HEAD = 2**20
_PANDAS_HEADER = re.compile(r",0,1|0,1(,2,3|(,2)?$)")


class Input:
    """A file, a folder or "-", whose content has been taken in but not yet parsed.

    As one `side` of two inputs that share the flags, it may get some that are meant for the other.
    """

    def __init__(self, path: str, layout: Layout, *, side: Side = None) -> None:
        self.name = "standard input" if path == source.STDIN else path
        self.layout, self._side = layout, side
        self._suffix = Path(path.lower().removesuffix(".gz")).suffix
        self._kind = layout.input_format or SUFFIXES.get(self._suffix)
        self._encoding = "utf-8"  # for what is written back
        with self._blamed():
            self._content = self._take_in(path)

    @property
    def is_documents(self) -> bool:
        return isinstance(self._content, Path) and self._kind is None

    def kind(self, shape: Shape) -> Kind | None:
        """Tell how the input is read for a metric of that shape.

        A folder of documents has no kind.
        """
        if self._kind or not isinstance(self._content, str):
            return self._kind
        head = normalised(self._content[:_HEAD])
        if looks_like_json(self._content, shape):
            return Kind.jsonl
        if looks_like_fasta(head):
            return Kind.fasta
        if looks_like_fastq(head):
            return Kind.fastq
        return Kind.csv if self._is_table(head, shape) else Kind.lines

    def flags(self, shape: Shape) -> tuple[str, ...]:
        """Name the fields of `Layout` that have an effect on this input."""
        kind = self.kind(shape)
        return ("encoding",) if kind is None else ("input_format", *_FLAGS[kind])

    def read(self, shape: Shape = None, *, lossless: bool = False) -> Records:
        """Parse the records.

        There is at least one, unless a lossless reading finds only a header.
        """
        kind, flags = self.kind(shape), self.flags(shape)
        with self._blamed():
            if not self._side:
                self.layout.allow_only(
                    flags, f"the input is read as {kind or 'a folder of documents'}"
                )
            reading = Reading(self.name, self.layout.only(flags), shape, lossless, self._side)
            records = self._parse(kind, reading)
            if not records.objects and not (lossless and kind in _HEADED and records.columns):
                raise InputError("there is nothing in it to read")
        is_csv = records.dialect.delimiter != "\t" or self._suffix == ".csv"
        dialect = records.dialect if is_csv else Dialect()
        return replace(records, dialect=dialect._replace(encoding=self._encoding))

    def _take_in(self, path: str) -> Path | bytes | str:
        if not path:
            raise InputError("the input's name is empty")
        if path != source.STDIN and Path(path).is_dir():
            is_table = self._kind is Kind.parquet or holds_parts(Path(path))
            self._kind = Kind.parquet if is_table else None
            return Path(path)
        data, encoding = source.read_bytes(path), self.layout.encoding
        marked = (kind for magic, kind in _MAGIC.items() if data.startswith(magic))
        self._kind = next(marked, self._kind)
        if self._kind is Kind.xlsx:
            self._encoding = "utf-8-sig"  # without the mark, Excel misreads UTF-8
        if self._kind in _BINARY_READERS:
            return data
        text = decode(data, unless_utf8(data, encoding) if self._side else encoding, self.name)
        self._encoding = encoding_to_write(data)
        return text if self._kind is Kind.document else _unfenced(text)

    def _is_table(self, head: str, shape: Shape) -> bool:
        layout, first_line = self.layout, head.lstrip().partition("\n")[0]
        delimited = any(mark in first_line for mark in layout.delimiter or DELIMITERS)
        if self._side and not delimited and layout.names:
            marks = [*DELIMITERS, '"', "\n", layout.delimiter or ","]
            cells = re.split("|".join(map(re.escape, marks)), head[: 2**12])
            return all(matching(name, cells) for name in layout.names)
        if layout.column or layout.label or layout.same or layout.delimiter or layout.no_header:
            return True
        if not (delimited and makes_vectors(shape, cells=2)) or first_line[0] == "#":
            return False
        return is_heading(first_line) or bool(_PANDAS_HEADER.match(first_line))

    def _parse(self, kind: Kind | None, reading: Reading) -> Records:
        content = self._content
        if kind is None:
            return read_folder(Path(self.name), reading)
        if isinstance(content, Path):
            return read_parquet(content, reading)
        if isinstance(content, bytes):
            return _BINARY_READERS[kind](content, reading)
        if kind in (Kind.csv, Kind.tsv):
            return read_delimited(content, reading, "," if kind is Kind.csv else "\t")
        if kind is Kind.jsonl:
            return read_json(content, reading, one_array=self._suffix == ".json" or not self._kind)
        return _TEXT_READERS[kind](content, reading)

    @contextmanager
    def _blamed(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f"{self.name}: {in_flags_of(self._side, str(error))}") from None


def _unfenced(text: str) -> str:
    """Strip the Markdown fence that comes along when data is copied from a page or a chat."""
    if text.startswith("```") and (body := normalised(text).rstrip()).endswith("\n```"):
        return body[body.index("\n") : -3]
    return text
