"""How far the values of an .xlsx sheet reach, found without holding any.

calamine sets memory aside for the whole rectangle, and aborts the process if there is not enough.
The extent that a sheet declares is no guide, since it counts cells that only have a format.
"""

import re
from xml.etree import ElementTree
from zipfile import ZipFile

# The column and row of a cell whose element is not empty.
_FILLED_CELL = re.compile(rb"""[<:]c\s[^<>]*?\br=["']([A-Z]+)(\d+)[^<>]*+(?<!/)>\s*<(?!/)""")
_CHUNK, _OVERLAP = 2**20, 2**10  # no cell's opening tag is longer than the overlap


def cells_to_last_value(archive: ZipFile, sheet: str) -> int:
    """Count a sheet's cells from A1 to its last value; 0 in any format but .xlsx."""
    columns, last_row, text = {b""}, 0, b""
    for member in _members_of(archive, sheet):
        with archive.open(member) as stream:
            while chunk := stream.read(_CHUNK):
                text = text[-_OVERLAP:] + chunk
                if cells := _FILLED_CELL.findall(text):
                    letters, rows = zip(*cells, strict=True)
                    columns.update(letters)
                    last_row = max(last_row, *map(int, set(rows)))
    return last_row * max(map(_number_of, columns))


def _members_of(archive: ZipFile, sheet: str) -> set[str]:
    named = [entry for entry in _entries(archive, "xl/workbook.xml") if entry.get("name") == sheet]
    ids = {value for entry in named for key, value in entry.items() if key.endswith("}id")}
    links = _entries(archive, "xl/_rels/workbook.xml.rels")
    targets = (link.get("Target", "") for link in links if link.get("Id") in ids)
    paths = {"xl/" + target.lstrip("/").removeprefix("xl/") for target in targets}
    return paths.intersection(archive.namelist())


def _entries(archive: ZipFile, member: str) -> list[dict[str, str]]:
    """The attributes of each element of an XML member."""
    try:
        return [element.attrib for element in ElementTree.fromstring(archive.read(member)).iter()]
    except (KeyError, ElementTree.ParseError):  # calamine has read it, so it is not damaged
        return []


def _number_of(column: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**i for i, letter in enumerate(reversed(column)))
