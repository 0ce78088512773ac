"""Tables and JSON as people save them: any encoding, separator and padding.

pandas guesses types (a channel named NA becomes missing) and cannot find a header below a title,
so tables are split by the csv module and every cell stays text.
"""

import codecs
import csv
import io
import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from bids_normmap import notes
from bids_normmap.dataset import limits
from bids_normmap.dataset.tables import workbook
from bids_normmap.dataset.tables.formulas import unescape_formula
from bids_normmap.dataset.tables.workbook import Rows
from bids_normmap.errors import BadInput

SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars"}
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_STRAY = "[\udc80-\udcff]+"  # how Python keeps bytes that are not UTF-8


def require_content(path: Path) -> None:
    """Raise unless there is something to read at ``path``."""
    if path.is_symlink() and not path.exists():
        raise BadInput(f"{path.name} is a link whose content is absent. Run `datalad get` on it.")
    if not path.exists():
        raise BadInput(f"{path.name} is absent. Download it, or check its name and folder.")
    if path.is_file() and 0 < path.stat().st_size < 1024:
        start = read_bytes(path)
        if start.startswith((b"/annex/objects/", b"version https://git-lfs")):
            remedy = "datalad get" if start.startswith(b"/") else "git lfs pull"
            raise BadInput(f"{path.name} only points at its content. Run `{remedy}` on it.")


def read_bytes(path: Path) -> bytes:
    try:
        limits.check_limits(path.name, "bytes in a text file", path.stat().st_size)
        return path.read_bytes()
    except OSError as error:
        raise BadInput(
            f"Cannot read {path.name}: {error.strerror}. Check its path and permissions."
        ) from error


def read_text(path: Path) -> str:
    """Read a file in any encoding as text; a workbook gives its one sheet, tab-separated."""
    require_content(path)
    if workbook.is_workbook(path):
        return "".join("\t".join(row) + "\n" for row in _sheet_rows(path, (), None))
    content = read_bytes(path)
    encoding = _encoding(content)
    text = decode(content).lstrip("\ufeff")
    if "\0" in text:
        raise BadInput(f"{path.name} is not a text file. Save it as plain text in UTF-8.")
    if encoding == "cp1252":
        notes.repair(
            f"{path.name}: line(s) {notes.listed(_lines_with_strays(content), 3)} hold bytes that "
            "are not UTF-8. Those alone are read as Windows-1252."
        )
    elif encoding != "utf-8":
        notes.repair(f"{path.name} is not UTF-8; read as {encoding}.")
    return re.sub(r"\r+\n?", "\n", text)


def decode(content: bytes) -> str:
    """Decode bytes of unknown encoding. A file edited in two programs can mix two."""
    if (encoding := _encoding(content)) != "cp1252":
        return content.decode(encoding, errors="replace")
    return re.sub(
        _STRAY,
        lambda stray: stray[0].encode(errors="surrogateescape").decode("cp1252", "replace"),
        content.decode(errors="surrogateescape"),
    )


def _lines_with_strays(content: bytes) -> list[int]:
    """Number, from 1, the lines that hold bytes that are not UTF-8."""
    lines = content.decode(errors="surrogateescape").split("\n")
    return [number for number, line in enumerate(lines, 1) if re.search(_STRAY, line)]


def _encoding(content: bytes) -> str:
    """Guess the encoding: by byte order mark, UTF-16 by its zeros, else UTF-8, else cp1252."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    even, odd = content[0:400:2], content[1:400:2]
    if (even.count(0) > len(even) / 2) != (odd.count(0) > len(odd) / 2):
        return "utf-16-le" if odd.count(0) > even.count(0) else "utf-16-be"
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def read_json(path: Path) -> dict[str, Any]:
    """Read one JSON object, allowing non-breaking spaces and control characters."""
    try:
        content = json.loads(read_text(path).replace("\xa0", " "), strict=False)
    except (ValueError, RecursionError) as error:
        raise BadInput(f"{path.name} is not valid JSON ({error}). Correct it there.") from error
    if not isinstance(content, dict):
        raise BadInput(f"{path.name} must hold one JSON object, in braces. Correct it.")
    return content


def read_fields(path: Path) -> dict[str, Any]:
    """Read a JSON sidecar, with names normalised by :func:`key` and ``n/a`` fields dropped."""
    fields = {key(k): v.strip() if isinstance(v, str) else v for k, v in read_json(path).items()}
    return {name: value for name, value in fields.items() if not _is_blank(value)}


def key(name: str) -> str:
    """Normalise a column's or field's name to lower case with underscores."""
    return re.sub(r"[\s_-]+", "_", name.strip().lower())


def find_tables(folder: Path, pattern: str) -> list[Path]:
    """Find TSVs by a ``pattern`` without extension; a workbook stands in for an absent TSV."""
    books = [path for path in folder.glob(f"{pattern}.xlsx") if replaces_tsv(path)]
    return sorted([*folder.glob(f"{pattern}.tsv"), *books])


def replaces_tsv(workbook: Path) -> bool:
    """Tell whether a workbook is to be read in place of a TSV that is absent."""
    is_lock = workbook.name.startswith("~$")  # left by Excel beside an open file
    return not (is_lock or workbook.with_suffix(".tsv").exists())


def tsv_name(path: Path) -> str:
    """Return a table's BIDS file name, with .tsv in place of a workbook's .xlsx."""
    return re.sub(r"\.xlsx$", ".tsv", path.name)


def read_table(path: Path, required: Sequence[str] = (), sheet: str | None = None) -> pd.DataFrame:
    """Read a text file or an xlsx workbook as a table of text cells, missing ones NaN.

    ``required`` columns also identify the header, and the workbook's sheet unless that is named.
    """
    rows = read_rows(path, required, sheet)
    top = _header_row(rows, required)
    if absent := [name for name in required if name not in map(key, rows[top])]:
        how = "" if workbook.is_workbook(path) else ", separated by a tab"
        raise BadInput(
            f"{path.name} has no column {notes.listed(absent)}; its header reads "
            f"'{notes.listed(cell[:40] for cell in rows[top])}'. Add it{how}."
        )
    if top:
        notes.repair(f"{path.name}: skipped {top} line(s) above the header.")
    return as_frame(rows[top], rows[top + 1 :], path.name)


def read_rows(path: Path, required: Sequence[str], sheet: str | None) -> Rows:
    """Split a text file, or a workbook's sheet, into rows of cells."""
    require_content(path)
    if workbook.is_workbook(path):
        rows = _sheet_rows(path, required, sheet)
    else:
        text = re.sub(r'\A"?sep=."?\n', "", read_text(path))
        separator = max(SEPARATORS, key=lambda one: _separator_score(text[:20_000], one, required))
        rows = _split(text, separator, path.name)
        if path.suffix == ".tsv" and separator != "\t":
            notes.repair(f"{path.name} is separated by {SEPARATORS[separator]}, not tabs.")
    if not rows:
        raise BadInput(f"{path.name} is empty. Give it a header row, or remove it.")
    return rows


def read_columns(path: Path, required: Sequence[str]) -> pd.DataFrame:
    """Read a table with :func:`read_table`, and normalise its column names by :func:`key`."""
    return read_table(path, required).rename(columns=key)


def read_by_any_title(path: Path, titles: Sequence[str]) -> pd.DataFrame:
    """Read a table like :func:`read_columns`, finding its header by any one of ``titles``."""
    rows, top = find_header(path, titles)
    if top:
        notes.repair(f"{path.name}: skipped {top} line(s) above the header.")
    return as_frame(rows[top], rows[top + 1 :], path.name).rename(columns=key)


def find_header(path: Path, titles: Sequence[str], sheet: str | None = None) -> tuple[Rows, int]:
    """Read a table's rows, and find the first that holds any one of these titles."""
    for required in [*([title] for title in titles), []]:
        with notes.collecting() as remarks:
            rows = read_rows(path, required, sheet)
        top = _header_row(rows, required)
        if set(required) <= set(map(key, rows[top])):
            break
    for remark in remarks:
        notes.add(remark)
    return rows, top


def _sheet_rows(path: Path, required: Sequence[str], sheet: str | None) -> Rows:
    """Read the sheet named, or else the one with the required columns; raise if several fit."""
    sheets = workbook.read_sheets(read_bytes(path), path.name, sheet)
    fitting = [
        title
        for title, rows in sheets.items()
        if set(required) <= set(map(key, rows[_header_row(rows, required)]))
    ]
    if len(fitting) > 1:
        raise BadInput(
            f"{path.name} has several sheets that could be the table: {notes.listed(fitting)}. "
            "Hide or remove the others."
        )
    if fitting and len(sheets) > 1:
        notes.info(f"{path.name}: the sheet '{fitting[0]}' is read.")
    if not sheets:
        return []
    return workbook.checked(sheets[(fitting or list(sheets))[0]], path.name)


def _separator_score(text: str, separator: str, required: Sequence[str]) -> tuple[bool, bool, bool]:
    """Score how well a separator splits a table; ties go to the first, which is the tab."""
    rows = [line.split(separator) for line in text.split("\n")[:20] if line.strip()]
    rows = [[cell.strip(' "') for cell in row] for row in rows] or [[]]
    header = rows[_header_row(rows, required)]
    is_header = not any(re.fullmatch(r"[-+.\d]+", cell) for cell in header)
    return set(required) <= set(map(key, header)), len(header) > 1 and is_header, len(header) > 1


def _split(text: str, separator: str, name: str) -> Rows:
    """Split text into stripped cells without blank rows; ignore quoting if a quote is stray."""
    try:
        rows = list(csv.reader(io.StringIO(text), delimiter=separator, strict=True))
        swallowed = '"' in text and any(
            "\n" in cell and separator in cell for row in rows for cell in row
        )
    except csv.Error:
        swallowed = True
    if swallowed:  # a stray quotation mark
        rows = [line.split(separator) for line in text.split("\n")]
    rows = [[cell.strip().strip("\u200b\ufeff") for cell in row] for row in rows]
    if "'" in text:
        rows = [list(map(unescape_formula, row)) for row in rows]
    rows = [row for row in rows if any(row)]
    width = max(map(len, rows), default=0)
    limits.check_limits(name, "columns in a table", width)
    limits.check_limits(name, "cells in a table", len(rows) * width)
    return rows


def _header_row(rows: Rows, required: Sequence[str]) -> int:
    """Find the first of 20 rows with the required titles or, given none, mostly filled; else 0."""
    top = rows[:20]
    if required:
        return next((i for i, row in enumerate(top) if set(required) <= set(map(key, row))), 0)
    filled = [sum(map(bool, row)) for row in top]
    return next((i for i, count in enumerate(filled) if 2 * count > max(filled)), 0)


def as_frame(header: list[str], rows: Rows, name: str) -> pd.DataFrame:
    """Make a table of text cells. ``name`` is the file's, for messages."""
    width = len(header)
    rows = [row for row in rows if row != header]
    if long := next((row for row in rows if len(row) > width and any(row[width:])), None):
        raise BadInput(
            f"{name}: the row that starts '{long[0][:40]}' has {len(long)} cells and the header "
            f"{width}. Give every row one cell per column."
        )
    if short := [row[0][:40] for row in rows if len(row) < width and any(header[len(row) :])]:
        notes.repair(f"{name}: short rows ({notes.listed(short)}); their last cells are missing.")
    columns: dict[str, tuple[str, list[str | None]]] = {}
    for i, title in enumerate(header):
        cells = [None if i >= len(row) or _is_blank(row[i]) else row[i] for row in rows]
        if title and columns.setdefault(key(title), (title, cells))[1] != cells:
            raise BadInput(f"{name} has two different columns named '{title}'. Rename one.")
    return pd.DataFrame(dict(columns.values()), dtype=object)


def _is_blank(value: Any) -> bool:
    return value is None or (isinstance(value, str) and value.lower() in ("", "n/a"))
