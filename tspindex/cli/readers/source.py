"""The bytes of a file or of standard input, decompressed and within the limits."""

import gzip
import io
import sys
import zlib
from collections.abc import Iterator
from itertools import accumulate
from pathlib import Path
from typing import IO

from tspindex.cli.messages import InputError

STDIN = "-"
NPY_MAGIC = b"\x93NUMPY"

MAX_BYTES = 2 * 2**30
MAX_RECORD = 32 * 2**20
MAX_LINES = 50_000_000
MAX_EXPANSION = 100  # of a gzip file, once it has passed FREE_EXPANSION bytes
FREE_EXPANSION = 256 * 2**20

_CHUNK = 2**20
_GZIP_MAGIC = b"\x1f\x8b"
_FOREIGN = {
    b"PK\x03\x04": "a zip archive, a workbook or an .npz file: unpack it, or save it as CSV",
    b"\xd0\xcf\x11\xe0": "an Office file: save it as CSV or plain text",
    b"%PDF-": "a PDF: extract its text first",
    b"PAR1\x15": "a Parquet file: export it as CSV or JSON Lines",
    b"\xfd7zXZ\x00": "compressed with xz: pipe it through xzcat, with - as the input",
    b"\x28\xb5\x2f\xfd": "compressed with zstd: pipe it through zstdcat, with - as the input",
    b"BZh91AY&SY": "compressed with bzip2: pipe it through bzcat, with - as the input",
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
    for magic, advice in _FOREIGN.items():
        if data.startswith(magic):
            raise NotText(f"this is {advice}")
    return data


def check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"the input passes the limit of {MAX_BYTES / 2**30:g} GiB, decompressed: split it"
        )


def check_record(size: int, what: str) -> None:
    if size > MAX_RECORD:
        raise InputError(f"{what} passes the limit of {MAX_RECORD / 2**20:g} MiB for one record")


def _decompress(data: bytes) -> bytes:
    try:
        # A dry run first, so that a bomb is refused without ever being held in memory.
        packed = io.BytesIO(data)
        sizes = accumulate(map(len, _chunks(gzip.GzipFile(fileobj=packed))))
        if any(size > max(MAX_EXPANSION * packed.tell(), FREE_EXPANSION) for size in sizes):
            raise InputError(
                f"it expands past the limit of {MAX_EXPANSION} times its size: "
                "if you trust it, decompress it first"
            )
        return gzip.GzipFile(fileobj=io.BytesIO(data)).read()
    except (EOFError, gzip.BadGzipFile, zlib.error) as error:
        raise InputError(f"the gzip data is cut short or damaged ({error})") from None


def _chunks(stream: IO[bytes] | gzip.GzipFile) -> Iterator[bytes]:
    """The content of `stream`, up to the moment that it passes a limit."""
    size = lines = open_line = 0
    chunk = stream.read(_CHUNK)
    has_lines = not chunk.startswith((NPY_MAGIC, _GZIP_MAGIC, *_FOREIGN))
    while chunk:
        size += len(chunk)
        check_size(size)
        if has_lines:
            last_end = max(chunk.rfind(b"\n"), chunk.rfind(b"\r"))
            open_line = len(chunk) - last_end - 1 + (open_line if last_end < 0 else 0)
            check_record(open_line, f"line {lines + 1:,}")
            lines += chunk.count(b"\n") or chunk.count(b"\r")
            if lines > MAX_LINES:
                raise InputError(f"the input passes the limit of {MAX_LINES:,} lines: split it")
        yield chunk
        chunk = stream.read(_CHUNK)
