"""One file of named, checksummed byte strings, replaced wholly or not at all.

docs/file-format.md specifies the layout.
"""

import os
import stat
import struct
import zlib
from collections.abc import Mapping

from tspindex._atomic import replacing
from tspindex._errors import IndexFileError

FORMAT_VERSION = 4

_MAGIC = b"\x89TSPINDEX\r\n\x1a"
_FIELDS = struct.Struct("<IQI")  # version, size of the body, checksum of the body
_HEADER_SIZE = len(_MAGIC) + _FIELDS.size + 4
_SECTION = struct.Struct("<HQ")  # size of the name, size of the data


def write(path: str | os.PathLike[str], sections: Mapping[str, bytes]) -> None:
    """Write the sections. Whatever interrupts this, `path` holds the old file or the new one."""
    body = []
    for name, data in sections.items():
        encoded = name.encode()
        body += [_SECTION.pack(len(encoded), len(data)), encoded, data]
    checksum = 0
    for chunk in body:
        checksum = zlib.crc32(chunk, checksum)
    header = _header(_FIELDS.pack(FORMAT_VERSION, sum(map(len, body)), checksum))
    with replacing(path) as file:
        file.writelines([header, *body])


def read(path: str | os.PathLike[str]) -> tuple[int, dict[str, memoryview]]:
    """The format version and the sections of a file, or an IndexFileError saying what is wrong."""
    name = os.fsdecode(path)
    # With nothing buffered beyond the header, the body is read without a copy.
    with open(name, "rb", buffering=_HEADER_SIZE) as file:
        version, size, checksum = _parse_header(file.read(_HEADER_SIZE), name)
        status = os.fstat(file.fileno())
        if stat.S_ISREG(status.st_mode):  # a pipe has no size until it is read
            _check_size(status.st_size - _HEADER_SIZE, size, name)
        body = file.read()
    _check_size(len(body), size, name)
    if zlib.crc32(body) != checksum:
        raise IndexFileError(f"{name} is corrupt: its contents do not match their checksum")
    try:
        return version, _split(memoryview(body))
    except (ValueError, struct.error):
        raise IndexFileError(f"{name} is corrupt: its sections are malformed") from None


def _header(fields: bytes) -> bytes:
    return _MAGIC + fields + zlib.crc32(_MAGIC + fields).to_bytes(4, "little")


def _parse_header(header: bytes, name: str) -> tuple[int, int, int]:
    if len(header) < _HEADER_SIZE and _MAGIC.startswith(header[: len(_MAGIC)]):
        raise IndexFileError(f"{name} is truncated: it has only {len(header)} bytes")
    fields = header[len(_MAGIC) : -4]
    expected = _header(fields)
    if header != expected:
        # Either the magic number or the checksum that covers it shows that the file was ours.
        if header.startswith(_MAGIC) or header.endswith(expected[-4:]):
            raise IndexFileError(f"{name} is corrupt: its header does not match its checksum")
        raise IndexFileError(f"{name} is not a tspindex file: it has a foreign format")
    version, size, checksum = _FIELDS.unpack(fields)
    if version > FORMAT_VERSION:
        raise IndexFileError(
            f"{name} comes from a newer tspindex: it has format version {version}, and this "
            f"release reads up to version {FORMAT_VERSION}; upgrade tspindex"
        )
    if version == 0:
        raise IndexFileError(f"{name} is corrupt: there is no format version 0")
    return version, size, checksum


def _check_size(found: int, declared: int, name: str) -> None:
    if found < declared:
        raise IndexFileError(
            f"{name} is truncated: it has {_HEADER_SIZE + found:,} "
            f"of its {_HEADER_SIZE + declared:,} bytes"
        )
    if found > declared:
        raise IndexFileError(f"{name} is corrupt: {found - declared:,} bytes follow its end")


def _split(body: memoryview) -> dict[str, memoryview]:
    sections = {}
    while body:
        name_size, size = _SECTION.unpack_from(body)
        start = _SECTION.size + name_size
        name = str(body[_SECTION.size : start], "utf-8")
        if start + size > len(body) or name in sections:
            raise ValueError(name)
        sections[name], body = body[start : start + size], body[start + size :]
    return sections
