"""One sheet of an Excel or OpenDocument workbook, by python-calamine."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from typing import Any

from tspindex.cli.messages import InputError, how_to_install
from tspindex.cli.readers import source
from tspindex.cli.readers.columns import listed, matching
from tspindex.cli.readers.headers import head_of
from tspindex.cli.readers.records import Reading, Records, Row
from tspindex.cli.readers.tables import read_rows

_LAST_CELL = re.compile(rb'<(?:\w+:)?dimension ref="\w+:([A-Z]+)(\d+)"')
_CELL_BYTES = 32  # calamine gives that to every cell of a sheet's rectangle, even an empty one


def read_workbook(data: bytes, reading: Reading) -> Records:
    try:
        import python_calamine as calamine
    except ImportError:
        raise InputError(f"a workbook needs python-calamine: {how_to_install('excel')}") from None
    try:
        if data.startswith(source.ZIP_MAGIC):
            _check_archive(data)
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        visible = [
            sheet.name
            for sheet in book.sheets_metadata
            if sheet.visible == calamine.SheetVisibleEnum.Visible
            and sheet.typ == calamine.SheetTypeEnum.WorkSheet
        ]
        cells = _choose_sheet(book, visible, reading)
    except (calamine.CalamineError, zipfile.BadZipFile, zlib.error, RuntimeError) as error:
        raise InputError(
            f"this is not a workbook, or it is damaged or has a password ({error}): save it as CSV"
        ) from None

    def rows() -> Iterator[Row]:
        return ((number, list(map(_as_shown, row))) for number, row in enumerate(cells, 1))

    return read_rows(rows, replace(reading, unit="row"))


def _choose_sheet(book: Any, visible: list[str], reading: Reading) -> list[list[Any]]:
    """The cells of the sheet that was asked for, or else of the first with the named columns."""
    names, wanted = book.sheet_names, reading.layout.sheet
    if wanted is None:
        sheets = ((name, cells) for name in visible if (cells := _cells(book, name)))
        first = next(sheets, ("", []))
        suited = (sheet for sheet in chain([first], sheets) if _has_columns(sheet[1], reading))
        name, cells = next(suited, first)
        if cells and len(visible) > 1:
            reading.note(f"read the sheet {name!r} of {listed(visible)}; --sheet chooses another")
        return cells
    if found := matching(wanted, names):
        return _cells(book, names[found[0]])
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return _cells(book, names[int(wanted) - 1])
    raise InputError(f"there is no sheet {wanted!r}; the sheets are {listed(names)}")


def _has_columns(cells: list[list[Any]], reading: Reading) -> bool:
    head = head_of(enumerate(cells))
    return any(all(matching(name, row.cells) for name in reading.layout.names) for row in head)


def _cells(book: Any, name: str) -> list[list[Any]]:
    """From A1 on, so that rows and columns have the numbers that the user sees."""
    return list(book.get_sheet_by_name(name).to_python(skip_empty_area=False))


def _as_shown(cell: Any) -> Any:
    """A workbook keeps 7 as 7.0."""
    return int(cell) if type(cell) is float and cell.is_integer() and abs(cell) < 2**53 else cell


def _check_archive(data: bytes) -> None:
    """Refuse what is no workbook, or would fill the memory, before calamine unpacks it."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = archive.namelist()
        if not any(name.startswith("xl/") or name == "content.xml" for name in names):
            raise InputError("this is a zip archive, a Word or an .npz file: unpack or export it")
        size = sum(member.file_size for member in archive.infolist())
        source.check_size(size)
        source.check_expansion(size, len(data), "save it as CSV")
        for name in names:
            if name.startswith("xl/worksheets/"):
                with archive.open(name) as sheet:
                    _check_extent(sheet.read(2**12))


def _check_extent(head: bytes) -> None:
    if last := _LAST_CELL.search(head):
        width = sum((letter - 64) * 26**i for i, letter in enumerate(reversed(last[1])))
        if width * int(last[2]) * _CELL_BYTES > source.MAX_BYTES:
            raise InputError(
                f"a sheet reaches to cell {(last[1] + last[2]).decode()}, past the limit of "
                f"{source.MAX_BYTES // _CELL_BYTES:,} cells: delete stray cells, or save it as CSV"
            )
