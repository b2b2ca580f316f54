"""A folder of text documents, each labelled with its path inside the folder."""

from collections.abc import Iterator
from pathlib import Path

from tspindex.cli.messages import InputError, counted, say
from tspindex.cli.readers.columns import listed
from tspindex.cli.readers.decoding import decode, normalised
from tspindex.cli.readers.records import Records
from tspindex.cli.readers.source import NotText, check_record, check_size, read_bytes

_LITTER = {"Thumbs.db", "desktop.ini", "__MACOSX"}
_SNIFFED = 2**12


def read_folder(folder: Path, encoding: str | None) -> Records:
    documents, labels, skipped, size = [], [], [], 0
    for file in sorted(_files(folder)):
        label = normalised(file.relative_to(folder).as_posix())
        try:
            text = _read_document(file, encoding)
        except NotText:
            text = ""
        except InputError as error:
            raise InputError(f"{label}: {error}") from None
        if text:
            documents.append(text)
            labels.append(label)
        else:
            skipped.append(label)
        size += len(text)
        check_size(size)
    if skipped:
        files = counted(len(skipped), "empty or binary file")
        say("note", f"{folder}: skipped {files}: {listed(skipped)}")
    return Records(documents, labels, "tfidf")


def _read_document(file: Path, encoding: str | None) -> str:
    if file.stat().st_size > _SNIFFED:
        # A film among the documents is skipped, not held to the limits on text.
        with open(file, "rb") as stream:
            if b"\x00\x00\x00\x00" in (head := stream.read(_SNIFFED)) and head[:2] != b"\x1f\x8b":
                raise NotText("this is binary data, not text")
    text = decode(read_bytes(file), encoding, str(file)).strip()
    check_record(len(text), "the document")
    return text


def _files(folder: Path) -> Iterator[Path]:
    """The regular files at any depth that are not hidden. Links to folders are not followed."""
    for entry in folder.iterdir():
        if entry.name.startswith(".") or entry.name in _LITTER:
            continue
        if entry.is_file():
            yield entry
        elif entry.is_dir() and not entry.is_symlink():
            yield from _files(entry)
