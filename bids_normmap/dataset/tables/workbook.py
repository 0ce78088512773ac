"""An xlsx workbook's sheets as rows of text, as if each had been saved without loss as a TSV."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import Any, NamedTuple

from bids_normmap import notes
from bids_normmap.dataset import limits
from bids_normmap.dataset.tables.formulas import unescape_formula
from bids_normmap.errors import BadInput

_ZIP, _OLD_EXCEL = b"PK\3\4", b"\xd0\xcf\x11\xe0"
Rows = list[list[str]]


class Merged(NamedTuple):
    columns: range  # from 0
    last_row: int  # from 1


class _Fault(str):
    """An error message in place of a cell's value, raised only if its sheet is used."""


def is_workbook(path: Path) -> bool:
    """Detect an Excel file by its content: programs also write plain text under the name .xls."""
    try:
        with path.open("rb") as file:
            return file.read(4) in (_ZIP, _OLD_EXCEL)
    except OSError:
        return False  # reading it as text says why


def read_sheets(content: bytes, name: str, wanted: str | None = None) -> dict[str, Rows]:
    """Read the ``wanted`` sheet, or else the visible ones, by title; drop empty rows and sheets."""
    if content.startswith(_OLD_EXCEL):
        raise BadInput(
            f"{name} is an old .xls workbook, or has a password. Save it as .xlsx without one."
        )
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and features that we do not use
            return {title: rows for title, rows in _sheets(content, name, wanted) if rows}
    except (BadInput, MemoryError):
        raise
    except Exception as error:  # openpyxl fails on damaged files in every way
        raise BadInput(
            f"{name} is not a text file or a sound xlsx workbook. Save it again as .xlsx or .csv."
        ) from error


def only_title(path: Path) -> str:
    """Return the title of a workbook's only sheet, or ``""`` if it has several."""
    from openpyxl import load_workbook

    with warnings.catch_warnings(action="ignore"):
        titles = load_workbook(io.BytesIO(path.read_bytes()), read_only=True).sheetnames
    return titles[0] if len(titles) == 1 else ""


def checked(rows: Rows, name: str) -> Rows:
    """Return the rows, or raise if a cell holds an error or a formula without a result."""
    if fault := next((cell for row in rows for cell in row if isinstance(cell, _Fault)), None):
        raise BadInput(f"{name}: {fault}")
    return rows


def _sheets(content: bytes, name: str, wanted: str | None) -> Iterator[tuple[str, Rows]]:
    """Yield the title and rows of the wanted sheet, or of every visible one."""
    from openpyxl import load_workbook

    parts = zipfile.ZipFile(io.BytesIO(content))
    limits.check_limits(
        name, "bytes in a text file", sum(part.file_size for part in parts.infolist())
    )
    # openpyxl gives either a formula or its result, so it takes both to see a result missing.
    values, formulas = (
        load_workbook(io.BytesIO(content), read_only=True, data_only=only) for only in (True, False)
    )
    titles = [sheet.title for sheet in values.worksheets]
    if wanted is not None and wanted not in titles:
        raise BadInput(f"{name} has no sheet '{wanted}'. Name one of {notes.listed(titles)}.")
    for sheet in values.worksheets:
        if sheet.title == wanted or (wanted is None and sheet.sheet_state == "visible"):
            xml = parts.read(sheet._worksheet_path)
            _check_size(xml, name)
            yield sheet.title, _rows(sheet, formulas[sheet.title], _merged(xml), name)


def _check_size(sheet: bytes, name: str) -> None:
    """Refuse a sheet with cells far outside its table: openpyxl visits every cell up to them."""
    from openpyxl.utils import column_index_from_string

    remedy = "copy the table alone into a new workbook"
    numbers = re.findall(rb"""<(?:\w+:)?row\s[^>]*?\br=["']([\d.eE+]+)""", sheet)
    limits.check_limits(name, "rows in a sheet", max(map(float, numbers), default=0), remedy)
    widths: dict[bytes, int] = {}
    filled = 0
    for cell in re.finditer(rb"""<(?:\w+:)?c\s[^>]*?\br=["']([A-Za-z]+)(\d+)[^>]*?(/?)>""", sheet):
        widths[cell[2]] = max(widths.get(cell[2], 0), column_index_from_string(cell[1].decode()))
        filled += not cell[3]
    limits.check_limits(name, "empty cells in a sheet", sum(widths.values()) - 2 * filled, remedy)


def _merged(sheet: bytes) -> dict[int, list[Merged]]:
    """Find the merged areas, by their first row.

    openpyxl tells this only of a workbook that it holds wholly in memory.
    """
    from openpyxl.utils import range_boundaries

    merged: dict[int, list[Merged]] = {}
    for area in re.findall(rb"""<(?:\w+:)?mergeCell\s[^>]*ref=["']([A-Z]+\d+:[A-Z]+\d+)""", sheet):
        left, top, right, bottom = range_boundaries(area.decode())
        merged.setdefault(top, []).append(Merged(range(left - 1, right), bottom))
    return merged


def _rows(values: Any, formulas: Any, merged: dict[int, list[Merged]], name: str) -> Rows:
    """Read the rows, copying a merged cell (such as one "yes") into each cell that it covers.

    A wide one that begins its row, or lies in or above the header, is a title or a note and is
    not copied.
    """
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # some programs state a size that would cut the table short
    rows, width, header_width = [], 0, 0
    spanning: dict[int, tuple[int, str]] = {}  # by column: the last row, and the text
    both = zip(values.iter_rows(), formulas.iter_rows(), strict=True)
    for number, (cells, sources) in enumerate(both, 1):
        row = [_cell(cell, source) for cell, source in zip(cells, sources, strict=True)]
        for columns, last in merged.get(number, ()):
            text = row[columns[0]] if columns[0] < len(row) else ""
            if len(columns) == 1:
                spanning[columns[0]] = last, text
            elif any(row[: columns[0]]):
                spanning |= {column: (last, text) for column in columns if column < header_width}
        for column, (last, text) in spanning.items() if any(row) else ():
            if number <= last:
                row += [""] * (column + 1 - len(row))
                row[column] = text
        while row and not row[-1]:
            row.pop()
        if row:
            rows.append(row)
            width = max(width, len(row))
            header_width = width if sum(map(bool, row)) > 1 else header_width
            limits.check_limits(name, "columns in a table", width)
            limits.check_limits(name, "cells in a table", len(rows) * width)
    return [row + [""] * (width - len(row)) for row in rows]


def _cell(cell: Any, source: Any) -> str:
    """Return a cell's text, or a _Fault for an error value or a formula without a result."""
    is_empty_text = cell.data_type in ("s", "str")
    if cell.value is None and source.data_type == "f" and not is_empty_text:
        return _Fault(
            f"the formula in {source.coordinate} has no stored result. Open the workbook in Excel "
            "or LibreOffice, and save it."
        )
    if cell.data_type == "e" and cell.value != "#N/A":
        return _Fault(f"cell {cell.coordinate} shows {cell.value}. Correct it, or empty it.")
    return "" if cell.value is None else _text(cell.value, cell.number_format or "")


def _text(value: Any, shown_as: str) -> str:
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, datetime):
        is_day = value.time() == time() and "h" not in shown_as.lower()
        return (value.date() if is_day else value).isoformat()
    if isinstance(value, timedelta):  # as a bare number it would have no unit
        return str(value)
    if isinstance(value, int | float) and float(value).is_integer() and abs(value) < 1e15:
        digits = len(shown_as) if re.fullmatch("0+", shown_as) else 0  # a subject shown as 007
        return str(int(value)).zfill(digits)
    return unescape_formula(str(value).strip().strip("\u200b\ufeff"))
