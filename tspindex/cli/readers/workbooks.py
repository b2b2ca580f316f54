"""One sheet of an Excel or OpenDocument workbook, by python-calamine."""

import io
import math
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain
from typing import Any

from tspindex.cli.messages import InputError, how_to_install
from tspindex.cli.readers import source
from tspindex.cli.readers.columns import listed, matching
from tspindex.cli.readers.extents import cells_to_last_value
from tspindex.cli.readers.headers import head_of
from tspindex.cli.readers.records import Reading, Records, Row
from tspindex.cli.readers.tables import read_rows

Cells = list[list[Any]]

_CELL_BYTES = 32  # calamine gives that to every cell of a sheet's rectangle, even an empty one


def read_workbook(data: bytes, reading: Reading) -> Records:
    try:
        import python_calamine as calamine
    except ImportError:
        raise InputError(f"a workbook needs python-calamine: {how_to_install('excel')}") from None

    def cells_of(name: str) -> Cells:
        """Read a sheet from A1 on, so that rows and columns have the numbers that the user sees."""
        if archive:
            _check_extent(cells_to_last_value(archive, name), name)
        sheet = book.get_sheet_by_name(name)
        _check_extent(math.prod(last + 1 for last in sheet.end or ()), name)
        return list(sheet.to_python(skip_empty_area=False))

    if not data.startswith((source.ZIP_MAGIC, source.OFFICE_MAGIC)):
        raise InputError(
            "this is not a workbook, whatever its name. If it is CSV, pass --input-format csv"
        )
    try:
        archive = _checked_archive(data) if data.startswith(source.ZIP_MAGIC) else None
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        visible = [
            sheet.name
            for sheet in book.sheets_metadata
            if sheet.visible == calamine.SheetVisibleEnum.Visible
            and sheet.typ == calamine.SheetTypeEnum.WorkSheet
        ]
        if (wanted := reading.layout.sheet) is None:
            cells = _first_suitable(visible, cells_of, reading)
        else:
            cells = cells_of(_sheet_called(wanted, book.sheet_names))
    except (calamine.CalamineError, zipfile.BadZipFile, zlib.error, RuntimeError) as error:
        raise InputError(
            f"this is not a workbook, or it is damaged or has a password ({error}): save it as CSV"
        ) from None

    def rows() -> Iterator[Row]:
        return ((number, list(map(_as_shown, row))) for number, row in enumerate(cells, 1))

    return read_rows(rows, replace(reading, unit="row"))


def _first_suitable(names: list[str], cells_of: Callable[[str], Cells], reading: Reading) -> Cells:
    """The cells of the first sheet that has the named columns, or else of the first with any."""
    sheets = ((name, cells) for name in names if (cells := cells_of(name)))
    first = next(sheets, ("", []))
    suited = (sheet for sheet in chain([first], sheets) if _has_columns(sheet[1], reading))
    name, cells = next(suited, first)
    if cells and len(names) > 1:
        reading.note(f"read the sheet {name!r} of {listed(names)}; --sheet chooses another")
    return cells


def _sheet_called(wanted: str, names: list[str]) -> str:
    if found := matching(wanted, names):
        return names[found[0]]
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return names[int(wanted) - 1]
    raise InputError(
        f"there is no sheet {wanted!r}; the sheets are {listed(names)}. Choose one with --sheet"
    )


def _has_columns(cells: Cells, reading: Reading) -> bool:
    head = head_of(enumerate(cells))
    return any(all(matching(name, row.cells) for name in reading.layout.names) for row in head)


def _as_shown(cell: Any) -> Any:
    """Turn a whole float into an integer, since a workbook keeps 7 as 7.0."""
    return int(cell) if type(cell) is float and cell.is_integer() and abs(cell) < 2**53 else cell


def _checked_archive(data: bytes) -> zipfile.ZipFile:
    """Refuse what is no workbook, or would fill the memory, before calamine unpacks it."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    if not any(name.startswith("xl/") or name == "content.xml" for name in archive.namelist()):
        raise InputError("this is a zip archive, a Word or an .npz file: unpack or export it")
    size = sum(member.file_size for member in archive.infolist())
    source.check_size(size)
    source.check_expansion(size, len(data), "save it as CSV")
    return archive


def _check_extent(cells: int, sheet: str) -> None:
    if cells > (most := source.MAX_BYTES // _CELL_BYTES):
        raise InputError(
            f"the sheet {sheet!r} passes the limit of {most:,} cells, from A1 to its last value: "
            "delete stray values, choose another --sheet, or save it as CSV"
        )
