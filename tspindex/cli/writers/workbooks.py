"""One sheet of an Excel workbook, by XlsxWriter. Text stays text, whatever it looks like."""

import datetime
import io
import re
import tempfile
from collections.abc import Sequence
from decimal import Decimal
from itertools import chain
from typing import Any, BinaryIO

from tspindex._errors import brief
from tspindex.cli.formats import plain, text_of
from tspindex.cli.messages import InputError, printable
from tspindex.cli.output import Rows

MAX_ROWS, MAX_COLUMNS, MAX_CELL = 2**20 - 1, 2**14, 2**15 - 1  # Excel's, less the header's row

_DIGITS = 15  # that Excel keeps of a number
_LARGEST = 1e308
_DAY_ZERO = datetime.datetime(1899, 12, 31)  # Excel's first date is the day after
_LAST_MOMENT = datetime.time(23, 59, 59, 999_000)  # Excel rounds a later one into the next day
_TIME_FORMATS = {
    datetime.datetime: "yyyy-mm-dd hh:mm:ss",
    datetime.date: "yyyy-mm-dd",
    datetime.time: "hh:mm:ss",
    datetime.timedelta: "[h]:mm:ss",
}
_DATE_WIDTH = 19  # in a narrower column Excel shows ####
_NOT_XML = re.compile("[\ud800-\udfff]")
_INSTEAD = "write .csv or .parquet instead"


def check_size(rows: int = 0, columns: int = 0) -> None:
    for count, most, what in ((rows, MAX_ROWS, "rows"), (columns, MAX_COLUMNS, "columns")):
        if count > most:
            raise InputError(f"the result has more than the {most:,} {what} of a sheet: {_INSTEAD}")


def check_cells(columns: Sequence[str], rows: Rows) -> None:
    check_size(columns=len(columns))
    for row in chain([columns], rows):
        for name, cell in zip(columns, row, strict=True):
            _fitting(cell, name)


def write(stream: BinaryIO, columns: Sequence[str], rows: Rows) -> None:
    from xlsxwriter import Workbook
    from xlsxwriter.exceptions import FileCreateError

    check_size(columns=len(columns))
    # The rows wait in a folder of ours, since XlsxWriter leaves its files behind after an error.
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        options = {"constant_memory": True, "tmpdir": folder, "use_zip64": True}
        book = Workbook(packed := io.BytesIO(), options)
        sheet, dated = book.add_worksheet(), set()
        formats = {cls: book.add_format({"num_format": f}) for cls, f in _TIME_FORMATS.items()}
        try:
            for i, row in enumerate(chain([columns], rows)):
                check_size(rows=i)
                for j, cell in enumerate(map(_fitting, row, columns)):
                    if type(cell) in formats:
                        sheet.write_datetime(i, j, _unambiguous(cell), formats[type(cell)])
                        dated.add(j)
                    elif cell is not None:
                        _write_plain(sheet, i, j, cell)
            for j in dated:
                sheet.set_column(j, j, _DATE_WIDTH)
            sheet.freeze_panes(1, 0)
            book.close()
        except FileCreateError as error:
            cause = error.args[0]  # from one of XlsxWriter's own temporary files
            raise OSError(cause.errno, f"{cause.strerror} in {tempfile.gettempdir()}") from None
        finally:
            sheet.row_data_fh.close()
    stream.write(packed.getbuffer())


def _unambiguous(time: Any) -> Any:
    """Turn a moment of 1 January 1900 into a duration, lest XlsxWriter drop its date."""
    is_early = isinstance(time, datetime.datetime) and (time - _DAY_ZERO).days == 1
    return time - _DAY_ZERO if is_early else time


def _write_plain(sheet: Any, row: int, column: int, cell: str | float) -> None:
    if isinstance(cell, bool):
        sheet.write_boolean(row, column, cell)
    elif not isinstance(cell, str):
        sheet.write_number(row, column, cell)
    elif cell.startswith("<r>"):  # which XlsxWriter would take for its own markup, if in one piece
        sheet.write_rich_string(row, column, cell[0], cell[1], cell[2:])
    else:
        sheet.write_string(row, column, cell)


def _fitting(cell: Any, column: str) -> Any:
    """The cell in a type that a sheet has, or None. What Excel would change becomes text."""
    if type(cell) in _TIME_FORMATS and _is_excel_time(cell):
        return cell
    if isinstance(cell, Decimal) and Decimal(f"{float(cell):.{_DIGITS}g}") == cell:
        cell = float(cell)
    value = plain(cell, verbatim=True)
    largest = _LARGEST if isinstance(value, float) else 10**_DIGITS
    if isinstance(value, int | float) and abs(value) < largest:
        return value
    text = _NOT_XML.sub(lambda match: printable(match[0]), text_of(value))
    if 2 * len(text) > MAX_CELL and (size := len(text.encode("utf-16-le")) // 2) > MAX_CELL:
        raise InputError(
            f"a cell of {brief(column)} has {size:,} characters as Excel counts them (an emoji is "
            f"two), and one of a sheet holds {MAX_CELL:,}: {_INSTEAD}"
        )
    return text or None


def _is_excel_time(time: Any) -> bool:
    if isinstance(time, datetime.timedelta):
        return time.days >= 0
    if isinstance(time, datetime.time):
        return not time.tzinfo and time <= _LAST_MOMENT
    if isinstance(time, datetime.datetime) and not _is_excel_time(time.timetz()):
        return False
    return bool(time.year > _DAY_ZERO.year)
