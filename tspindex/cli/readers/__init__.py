"""Users' files, as people really save them, turned into objects and labels."""

from pathlib import Path

from tspindex.cli.layout import Kind, Layout
from tspindex.cli.messages import InputError
from tspindex.cli.readers.decoding import decode
from tspindex.cli.readers.folders import read_folder
from tspindex.cli.readers.jsonl import looks_like_jsonl, read_jsonl
from tspindex.cli.readers.lines import looks_like_fasta, read_fasta, read_lines
from tspindex.cli.readers.records import Records
from tspindex.cli.readers.source import NPY_MAGIC, STDIN, check_record, read_bytes
from tspindex.cli.readers.tables import read_table
from tspindex.cli.readers.vectors import read_npy

_SUFFIXES = {
    ".csv": Kind.csv,
    ".npy": Kind.npy,
    **dict.fromkeys((".tsv", ".tab"), Kind.tsv),
    **dict.fromkeys((".jsonl", ".ndjson", ".json"), Kind.jsonl),
    **dict.fromkeys((".fasta", ".fa", ".fna", ".faa", ".ffn", ".fas"), Kind.fasta),
}


def read(path: str, layout: Layout) -> Records:
    """The records of a file, a folder or "-". There is at least one."""
    name = "standard input" if path == STDIN else path
    try:
        if not path:
            raise InputError("the input's name is empty")
        if path != STDIN and Path(path).is_dir():
            layout.allow_only("encoding", because="this is a folder of documents")
            records = read_folder(Path(path), layout.encoding)
        else:
            records = _read_file(path, layout, name)
        if not records.objects:
            raise InputError("there is nothing in it to read")
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    return records


def _read_file(path: str, layout: Layout, name: str) -> Records:
    suffix = Path(path.lower().removesuffix(".gz")).suffix
    kind = layout.input_format or _SUFFIXES.get(suffix)
    data = read_bytes(path)
    if kind is Kind.npy or data.startswith(NPY_MAGIC):
        layout.allow_only("input_format", because="this is a .npy file")
        return read_npy(data)
    text = decode(data, layout.encoding, name)
    if kind is not Kind.document:
        text = _unfenced(text)
    kind = kind or _detect(text, layout)
    if kind in (Kind.csv, Kind.tsv):
        return read_table(text, layout, "," if kind is Kind.csv else "\t", name)
    if kind is Kind.jsonl:
        layout.allow_only("input_format", "encoding", "column", "label", because="this is JSON")
        return read_jsonl(text, layout, name, one_array=suffix == ".json")
    layout.allow_only("input_format", "encoding", because=f"the input is read as {kind}")
    if kind is Kind.document:
        check_record(len(text), "the document")
        return Records([text.strip()] if text.strip() else [], [Path(name).name], "tfidf")
    return read_fasta(text) if kind is Kind.fasta else read_lines(text)


def _unfenced(text: str) -> str:
    """Without the Markdown fence that comes along when data is copied from a page or a chat."""
    if text.startswith("```") and (body := text.rstrip()).endswith("\n```"):
        return body[body.index("\n") : -3]
    return text


def _detect(text: str, layout: Layout) -> Kind:
    if looks_like_jsonl(text):
        return Kind.jsonl
    if looks_like_fasta(text):
        return Kind.fasta
    if layout.column or layout.label or layout.delimiter or layout.no_header:
        return Kind.csv
    return Kind.lines
