"""Text documents, each labelled with its file's name or its path inside a folder."""

from pathlib import Path

from tspindex.cli.messages import InputError, counted
from tspindex.cli.readers.cells import as_text
from tspindex.cli.readers.columns import listed
from tspindex.cli.readers.decoding import decode, normalised, unless_utf8
from tspindex.cli.readers.records import Reading, Records
from tspindex.cli.readers.source import (
    BINARY,
    NotText,
    check_record,
    check_size,
    files_in,
    read_bytes,
)

_SNIFFED = 2**12


def read_folder(folder: Path, reading: Reading) -> Records:
    documents, skipped, size = list[tuple[str, str]](), list[str](), 0
    for file in sorted(files_in(folder)):
        label = normalised(file.relative_to(folder).as_posix())
        try:
            text = _read_document(file, reading.layout.encoding)
        except NotText:
            text = None
        except InputError as error:
            raise InputError(f"{label}: {error}") from None
        if text is None or not (reading.lossless or as_text(text)):
            skipped.append(label)
            continue
        documents.append((label, text))
        size += len(text)
        check_size(size)
    if skipped:
        files = counted(len(skipped), "binary file" if reading.lossless else "empty or binary file")
        reading.note(f"skipped {files}: {listed(skipped)}")
    return _records(documents)


def read_document(text: str, reading: Reading) -> Records:
    """Read a whole file as one document."""
    check_record(len(text), "the document")
    return _records([(Path(reading.name).name, text)] if as_text(text) else [])


def _records(documents: list[tuple[str, str]]) -> Records:
    objects = [as_text(text) or None for _, text in documents]
    labels = [label for label, _ in documents]
    return Records(objects, labels, "tfidf", ["label", "object"], lambda: documents)


def _read_document(file: Path, encoding: str | None) -> str:
    if file.stat().st_size > _SNIFFED:
        # A film among the documents is skipped, not held to the limits on text.
        with open(file, "rb") as stream:
            if b"\x00\x00\x00\x00" in (head := stream.read(_SNIFFED)) and head[:2] != b"\x1f\x8b":
                raise NotText("this is binary data, not text")
    data = read_bytes(file)
    if data.startswith(BINARY):
        raise NotText("this is binary data, not text")
    text = decode(data, unless_utf8(data, encoding), str(file))
    check_record(len(text), "the document")
    return text
