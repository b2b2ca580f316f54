"""Where results go: standard output, or a file in the format that its suffix names."""

import gzip
import io
import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from functools import reduce
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from tspindex._atomic import replacing
from tspindex.cli import output
from tspindex.cli.files import check_writable
from tspindex.cli.formats import Dialect, Guard
from tspindex.cli.messages import InputError, how_to_install
from tspindex.cli.output import Coded, Format, Rows, Sink
from tspindex.cli.readers import SUFFIXES
from tspindex.cli.readers.parquet import holds_parts
from tspindex.cli.readers.records import Records
from tspindex.cli.readers.source import STDIN, files_in
from tspindex.cli.writers import parquet, workbooks
from tspindex.cli.writers.selections import Selection, names_of, rows_of

_TABLES = (".csv", ".tsv", ".jsonl", ".xlsx", ".parquet")
_SEQUENCES = ("fasta", "fastq")
_LIBRARIES = {"xlsx": ("xlsxwriter", "excel"), "parquet": ("pyarrow", "parquet")}
_OTHER_PACKINGS = (".bz2", ".xz", ".lzma", ".zst", ".lz4", ".br", ".zip", ".7z", ".tgz", ".tar")
_GZIP_LEVEL = 6  # as the gzip command has it; Python's 9 takes several times as long


class Destination:
    """The place and format of a result.

    Made before the work starts, it refuses what could not be written after it.

    Only a command that gives `whole_records` back, with nothing added, can write sequences.
    """

    def __init__(
        self, file: Path | None, form: str | None, *inputs: str | None, whole_records: bool = False
    ) -> None:
        self._file = None if file == Path("-") else file
        self.form = _format_of(self._file, form) if self._file else form or Format.default()
        if self.form in _SEQUENCES and not whole_records:
            raise InputError(f"only 'dedupe --unique' can write {self.form}, which has no columns")
        if self.form in _LIBRARIES:
            module, extra = _LIBRARIES[self.form]
            try:
                import_module(module)
            except ImportError:
                raise InputError(f"-o {file} needs {module}: {how_to_install(extra)}") from None
        if self._file:
            _check_place(self._file, self.form, [path for path in inputs if path])

    def check_rows(self, count: int) -> None:
        if self.form == "xlsx":
            workbooks.check_size(rows=count)

    def check_records(self, records: Records) -> None:
        """Refuse records that could not be given back in this format."""
        if self.form == "xlsx":
            workbooks.check_cells(records.columns, records.rows())
        if self.form in _SEQUENCES and not records.sequences:
            raise InputError(f"cannot write {self.form}: the input is neither FASTA nor FASTQ")
        if self.form == "fastq" and "quality" not in records.columns:
            raise InputError("cannot write fastq: the input has no qualities")

    def write(self, columns: Sequence[str], rows: Rows, like: Records) -> None:
        """Write search results. Text gets the dialect of the file that `like` came from."""
        self._write(columns, rows, like.dialect)

    def _write(
        self, columns: Sequence[str], rows: Rows, dialect: Dialect, *, verbatim: bool = False
    ) -> None:
        if self.form in _LIBRARIES:
            with self._stream() as stream:
                (workbooks if self.form == "xlsx" else parquet).write(stream, columns, rows)
        else:
            with self._sink(dialect) as sink:
                output.write(columns, rows, Format(self.form), verbatim=verbatim, sink=sink)

    def write_coded(self, columns: Coded) -> None:
        if self.form == "parquet":
            with self._stream() as stream:
                parquet.write_coded(stream, columns)
        elif self.form == "xlsx":
            self.check_rows(max(len(codes) for _, codes in columns.values()))
            self._write(list(columns), output.decoded(columns), Dialect())
        else:
            with self._sink(Dialect()) as sink:
                output.write_coded(columns, Format(self.form), sink)

    def give_back(self, selections: Sequence[Selection], added: dict[str, np.ndarray]) -> None:
        """Write the user's own records side by side, then columns of numbers, NaN for none."""
        names, first = names_of(selections, added), selections[0]
        self.check_rows(len(first.positions))
        if self.form == "parquet":
            with self._stream() as stream:
                parquet.give_back(stream, names, selections, added)
        elif self.form in _SEQUENCES:
            assert first.records.sequences
            with self._sink(Dialect()) as sink:
                _write_sequences(first.pick(first.records.sequences()), self.form, sink)
        else:
            dialect = reduce(Dialect.beside, (side.records.dialect for side in selections))
            self._write(names, rows_of(selections, added), dialect, verbatim=True)

    @contextmanager
    def _sink(self, dialect: Dialect) -> Iterator[Sink]:
        if self._file is None:
            yield Sink(sys.stdout)
            return
        with self._stream() as stream:
            text = io.TextIOWrapper(stream, dialect.encoding_of(self.form), newline="\n")
            try:
                yield Sink(text, dialect)
                text.flush()
            finally:
                with suppress(OSError):  # an error that is on its way out says more
                    text.detach()

    @contextmanager
    def _stream(self) -> Iterator[Any]:
        assert self._file
        is_packed = self._file.suffix.lower() == ".gz"
        with (
            replacing(self._file) as file,
            gzip.GzipFile("", "wb", _GZIP_LEVEL, file)
            if is_packed
            else nullcontext(file) as stream,
        ):
            yield stream


def _check_place(file: Path, form: str, inputs: list[str]) -> None:
    folders = [Path(path) for path in inputs if path != STDIN and os.path.isdir(path)]
    check_writable(file, *inputs, *(str(entry) for folder in folders for entry in files_in(folder)))
    for folder in folders if form == "parquet" else ():
        if file.resolve().is_relative_to(folder.resolve()) and holds_parts(folder):
            raise InputError(f"cannot write {file}: it would become a part of the input {folder}")


def _format_of(file: Path, flag: str | None) -> str:
    suffix = Path(file.name.lower().removesuffix(".gz")).suffix
    if suffix in _OTHER_PACKINGS:
        raise InputError(f"cannot write {file}: the only compression on offer is gzip, by .gz")
    kind = SUFFIXES.get(suffix)
    if kind and (suffix in _TABLES or kind in _SEQUENCES or suffix == ".ndjson"):
        if flag not in (None, kind):
            raise InputError(f"--format {flag} contradicts the name {file}: leave the flag out")
        return kind.value
    if flag in (None, Format.table):
        raise InputError(f"cannot tell the format of {file}: end the name in {', '.join(_TABLES)}")
    return flag


def _write_sequences(entries: Iterable[Sequence[str]], form: str, sink: Sink) -> None:
    output.prepare(sink.stream)
    guard = Guard(sink.stream)
    for header, letters, *quality in entries:
        mark, rest = (">", []) if form == "fasta" else ("@", ["+", *quality])
        lines = [mark + header, letters, *rest]
        sink.stream.write("\n".join(map(guard, lines)) + "\n")
    guard.warn()
