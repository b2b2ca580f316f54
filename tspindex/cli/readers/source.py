"""The files of a folder, and the bytes of a file: decompressed and within the limits."""

import gzip
import io
import re
import sys
import zlib
from collections.abc import Iterator
from itertools import accumulate
from pathlib import Path
from typing import IO

from tspindex.cli.messages import InputError

STDIN = "-"
NPY_MAGIC = b"\x93NUMPY"
PARQUET_MAGIC = b"PAR1\x15"
ZIP_MAGIC = b"PK\x03\x04"
OFFICE_MAGIC = b"\xd0\xcf\x11\xe0"
BINARY = (NPY_MAGIC, PARQUET_MAGIC, ZIP_MAGIC, OFFICE_MAGIC)

MAX_BYTES = 2 * 2**30
MAX_RECORD = 32 * 2**20
MAX_LINES = 50_000_000
MAX_EXPANSION = 100  # of a compressed file, once it has passed FREE_EXPANSION bytes
FREE_EXPANSION = 256 * 2**20

_CHUNK = 2**20
_LITTER = {"Thumbs.db", "desktop.ini", "__MACOSX"}
_GZIP_MAGIC = b"\x1f\x8b"
_ARRAY_START = re.compile(rb"[\s\x00\xef\xbb\xbf\xfe\xff]*\[")  # in any Unicode encoding
_PIPE = "compressed with {}: pipe it through {}, with - as the input"
_EXPORT = "{}: export it as CSV or Parquet"
# How the files start that we do not read, each with what it is and what to do about it.
_FOREIGN = {
    rb"%PDF-": "a PDF: extract its text first",
    rb"\x89TSPINDEX": "a saved index, which 'query' and 'pairs' take: give the original data",
    rb"version https://git-lfs\.": "a Git LFS pointer, not the data: run git lfs pull",
    rb"\x1f\x8b": "compressed with gzip twice: pipe it through zcat, with - as the input",
    rb"BZh[1-9](1AY&SY|\x17rE8P\x90)": _PIPE.format("bzip2", "bzcat"),
    rb"\xfd7zXZ\x00": _PIPE.format("xz", "xzcat"),
    rb"\]\x00\x00..\xff{8}": _PIPE.format("lzma", "xzcat"),
    rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18": _PIPE.format("zstd", "zstdcat"),
    rb"\x04\x22\x4d\x18|\x02\x21\x4c\x18": _PIPE.format("lz4", "lz4cat"),
    rb"LZIP\x01": _PIPE.format("lzip", "lzip -dc"),
    rb"\x1f\x9d": _PIPE.format("compress", "zcat"),
    rb"7z\xbc\xaf\x27\x1c": "a 7z archive: unpack it",
    rb"Rar!\x1a\x07": "a RAR archive: unpack it",
    rb".{257}ustar( *\x00)": "a tar archive: unpack it",
    rb"SQLite format 3\x00": _EXPORT.format("an SQLite database"),
    rb"ARROW1\x00": _EXPORT.format("a Feather or Arrow file"),
    rb"\x89HDF": _EXPORT.format("an HDF5 file"),
    rb"Obj\x01": _EXPORT.format("an Avro file"),
    rb"BAM\x01": "a BAM file: export its reads as FASTQ",
}


class NotText(InputError):
    """A file of some binary format, which a folder of documents may hold by the way."""


def read_bytes(path: str | Path) -> bytes:
    if path == STDIN:
        data = b"".join(_chunks(sys.stdin.buffer))
    else:
        check_size(Path(path).stat().st_size)
        with open(path, "rb") as stream:
            data = b"".join(_chunks(stream))
    if data.startswith(_GZIP_MAGIC):
        data = _decompress(data)
    if advice := _foreign(data):
        raise NotText(f"this is {advice}")
    return data


def files_in(folder: Path) -> Iterator[Path]:
    """The regular files at any depth that are not hidden. Links to folders are not followed."""
    for entry in folder.iterdir():
        if entry.name.startswith(".") or entry.name in _LITTER:
            continue
        if entry.is_file():
            yield entry
        elif entry.is_dir() and not entry.is_symlink():
            yield from files_in(entry)


def check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"the input passes the limit of {MAX_BYTES / 2**30:g} GiB, decompressed: split it"
        )


def check_record(size: int, what: str) -> None:
    if size > MAX_RECORD:
        raise InputError(f"{what} passes the limit of {MAX_RECORD / 2**20:g} MiB for one record")


def check_count(count: int, what: str) -> None:
    if count > MAX_LINES:
        raise InputError(f"the input passes the limit of {MAX_LINES:,} {what}: split it")


def check_expansion(size: int, packed: int, advice: str) -> None:
    if size > max(MAX_EXPANSION * packed, FREE_EXPANSION):
        raise InputError(
            f"it expands past the limit of {MAX_EXPANSION} times its size: "
            f"if you trust it, {advice}"
        )


def _foreign(data: bytes) -> str | None:
    return next((what for start, what in _FOREIGN.items() if re.match(start, data, re.S)), None)


def _decompress(data: bytes) -> bytes:
    try:
        # A dry run first, so that a bomb is refused without ever being held in memory.
        packed = io.BytesIO(data)
        for size in accumulate(map(len, _chunks(gzip.GzipFile(fileobj=packed)))):
            check_expansion(size, packed.tell(), "decompress it first")
        return gzip.GzipFile(fileobj=io.BytesIO(data)).read()
    except (EOFError, gzip.BadGzipFile, zlib.error) as error:
        raise InputError(f"the gzip data is cut short or damaged ({error})") from None


def _chunks(stream: IO[bytes] | gzip.GzipFile) -> Iterator[bytes]:
    """The content of `stream`, up to the moment that it passes a limit."""
    size = lines = open_line = 0
    chunk = stream.read(_CHUNK)
    has_lines = not (chunk.startswith(BINARY) or _foreign(chunk))
    is_array = _ARRAY_START.match(chunk)  # JSON may put a whole collection on one line
    while chunk:
        size += len(chunk)
        check_size(size)
        if has_lines:
            last_end = max(chunk.rfind(b"\n"), chunk.rfind(b"\r"))
            open_line = len(chunk) - last_end - 1 + (open_line if last_end < 0 else 0)
            if not is_array:
                check_record(open_line, f"line {lines + 1:,}")
            lines += chunk.count(b"\n") or chunk.count(b"\r")
            check_count(lines, "lines")
        yield chunk
        chunk = stream.read(_CHUNK)
