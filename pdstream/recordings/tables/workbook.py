"""Reads the sheets of an Excel workbook as the text that their cells show."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from pdstream.core.errors import InputError
from pdstream.core.limits import LARGEST_DOCUMENT_BYTES, MOST_CHANNELS, check_size
from pdstream.recordings.text import first_bytes, open_bytes

ZIP_MAGIC, XLS_MAGIC = b"PK\3\4", b"\xd0\xcf\x11\xe0"
# Excel's own limit.
MOST_ROWS = 2**20
# A whole number's format, with any text around it, as in "PD"000.
PADDED = re.compile(r'((?:"[^"]*"|\\.|-)*)(0+)((?:"[^"]*"|\\.)*)')
Sheets = dict[str, list[tuple[int, list[str]]]]


def is_workbook(path: Path) -> bool:
    return first_bytes(path, 4) in (ZIP_MAGIC, XLS_MAGIC)


def read_sheets(path: Path) -> Sheets:
    """Returns each visible sheet's numbered rows that are not empty, by the sheet's name."""
    with open_bytes(path, largest_bytes=LARGEST_DOCUMENT_BYTES) as file:
        data = file.read(LARGEST_DOCUMENT_BYTES)
    try:
        with warnings.catch_warnings(action="ignore"):
            sheets = _xls(data) if data.startswith(XLS_MAGIC) else _xlsx(path, data)
            return {
                name: [(number, row) for number, row in enumerate(rows, 1) if any(row)]
                for name, rows in sheets
            }
    except InputError:
        raise
    # Both libraries raise whatever their parsers run into.
    except Exception as error:
        raise InputError(
            f"{path}: not a workbook that can be read; it may be damaged or have a password. Save "
            "it again as .xlsx or CSV."
        ) from error


def _xlsx(path: Path, data: bytes) -> Iterator[tuple[str, Iterable[list[str]]]]:
    import openpyxl

    unzipped_bytes = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist())
    check_size(path, unzipped_bytes, LARGEST_DOCUMENT_BYTES)
    values, formulas = (
        openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=is_shown)
        for is_shown in (True, False)
    )

    def shown(cell: Any, written: Any) -> str:
        # Excel stores each formula's result, but other programs may not.
        is_unknown = written.data_type == "f" and cell.value is None and cell.data_type == "n"
        return "#UNCALCULATED" if is_unknown else _shown(cell.value, cell.number_format)

    for sheet, source in zip(values, formulas, strict=True):
        if sheet.sheet_state != "visible":
            continue
        # The size that a sheet states for itself is often wrong.
        sheet.reset_dimensions()
        source.reset_dimensions()
        rows = islice(zip(sheet.iter_rows(), source.iter_rows(), strict=True), MOST_ROWS)
        yield sheet.title, (list(islice(map(shown, *pair), MOST_CHANNELS)) for pair in rows)


def _xls(data: bytes) -> Iterator[tuple[str, Iterable[list[str]]]]:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=data, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
    )

    def shown(cell: xlrd.sheet.Cell) -> str:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code[cell.value])
        if cell.ctype == xlrd.XL_CELL_DATE:
            return str(xlrd.xldate_as_datetime(cell.value, book.datemode))
        style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        return _shown(cell.value, style and style.format_str)

    for sheet in (each for each in book.sheets() if not each.visibility):
        yield sheet.name, (list(map(shown, row)) for row in sheet.get_rows())


def _shown(value: object, number_format: str | None) -> str:
    """Formats a cell's value as the spreadsheet shows it.

    >>> _shown(7.0, "General"), _shown(7, '"PD"000'), _shown(2.5, "0"), _shown(None, None)
    ('7', 'PD007', '2.5', '')
    """
    if isinstance(value, int | float) and float(value).is_integer():
        parts = PADDED.fullmatch(number_format or "")
        before, zeros, after = (
            (re.sub(r'["\\]', "", p) for p in parts.groups()) if parts else [""] * 3
        )
        return before + str(int(value)).zfill(len(zeros)) + after
    return "" if value is None else str(value).strip()
