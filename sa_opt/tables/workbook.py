"""Read the sheets of an xlsx workbook as text."""

import datetime as dt
import io
import re
import warnings
from contextlib import closing
from typing import Any

import openpyxl

from sa_opt.errors import InputError
from sa_opt.tables.cells import StoredNumber
from sa_opt.tables.sheet import Sheet, is_empty


def read_workbook(data: bytes) -> list[Sheet]:
    """Every worksheet, in order. A formula gives its saved result, or its own text if it was never calculated."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They are about styles and extensions, which are not read.
            with closing(_open(data, results=False)) as book, closing(_open(data, results=True)) as results:
                return [_read_sheet(sheet, results[sheet.title]) for sheet in book.worksheets]
    except Exception as error:  # A damaged file fails in the zip, XML or spreadsheet layer, each in its own way.
        raise InputError(f"cannot read this as an xlsx workbook ({error}). Save it again as xlsx or CSV.") from None


def _open(data: bytes, *, results: bool) -> openpyxl.Workbook:
    return openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=results, keep_links=False)


def _read_sheet(sheet: Any, results: Any) -> Sheet:
    sheet.reset_dimensions()  # Some programs declare a size that is too small.
    results.reset_dimensions()
    rows: dict[int, list[str]] = {}
    formulas: dict[int, list[int]] = {}
    for line, cells in enumerate(sheet.iter_rows(), 1):
        if not is_empty(texts := [_text(cell) for cell in cells]):
            rows[line] = texts
            if columns := [at for at, cell in enumerate(cells) if cell.data_type == "f"]:
                formulas[line] = columns
    if formulas:
        for line, cells in enumerate(results.iter_rows(), 1):
            for at in formulas.get(line, ()):
                if cells[at].value is not None or cells[at].data_type == "str":
                    rows[line][at] = _text(cells[at])
    lines = [line for line, texts in rows.items() if not is_empty(texts)]
    return Sheet([tuple(rows[line]) for line in lines], lines, sheet.title, hidden=sheet.sheet_state != "visible")


def _text(cell: Any) -> str:
    match value := cell.value:
        case None:
            return ""
        case bool():
            return "TRUE" if value else "FALSE"
        case int() | float():
            return _number(value, cell.number_format or "")
        case dt.datetime():
            return value.isoformat(" ").removesuffix(" 00:00:00")
        case dt.timedelta():
            return _duration(value)
    return str(getattr(value, "text", value))  # An array formula keeps its text in an attribute.


def _number(value: float, number_format: str) -> str:
    if not float(value).is_integer() or abs(value) >= 1e21:
        return StoredNumber(value)
    width = len(number_format) if re.fullmatch("0+", number_format) else 0  # 123 shown as 00123 is an identifier.
    return StoredNumber(str(int(value)).zfill(width))


def _duration(value: dt.timedelta) -> str:
    hours, rest = divmod(abs(value), dt.timedelta(hours=1))
    return f"{'-' if value.days < 0 else ''}{hours}{str(rest).removeprefix('0')}"
