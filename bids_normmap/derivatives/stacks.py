"""Many exams' small tables, read and written as one.

pandas takes milliseconds to set up a table, which is far longer than a small one's cells take.
"""

from collections.abc import Mapping
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from bids_normmap.abnormality.finding import ExamKey
from bids_normmap.derivatives.files import TEXT_COLUMNS, as_tsv, parse_table, read_table, reading
from bids_normmap.terms.columns import EXAM

_UNUSUAL_TEXT = ('"', "\t'", "\n'", "\n\n", "\0")  # quoted or guarded cells, and damage


class UnparsedTable(NamedTuple):
    """A table that is not parsed yet. Each line is a row with as many cells as the header."""

    header: str
    rows: list[str]


def read_for_stack(path: Path) -> UnparsedTable | pd.DataFrame:
    """Read a TSV as unparsed lines, for :func:`stack`.

    An unusual file is parsed at once, so that an error names it and spoils no other.
    """
    with reading(path):
        text = path.read_text(encoding="utf-8")
    header, *rows = text.removesuffix("\n").split("\n")
    tabs = header.count("\t")
    is_regular = tabs > 0 and all(row.count("\t") == tabs for row in rows)
    if is_regular and not any(mark in f"\n{text}" for mark in _UNUSUAL_TEXT):
        return UnparsedTable(header, rows)
    return read_table(path)


def stack(tables: Mapping[ExamKey, UnparsedTable | pd.DataFrame]) -> pd.DataFrame:
    """Concatenate the exams' tables, with participant_id and session as first columns."""
    parts: list[pd.DataFrame] = []
    for header, alike in groupby(tables.values(), _unparsed_header):
        neighbours = list(alike)
        parts += neighbours if header is None else _parse_together(header, neighbours)
    sizes = [len(one.rows if isinstance(one, UnparsedTable) else one) for one in tables.values()]
    exams = pd.DataFrame(list(tables), columns=EXAM).take(np.repeat(range(len(sizes)), sizes))
    whole = pd.concat([exams.reset_index(drop=True), concatenated(parts)], axis=1)
    return whole.copy()  # joins the columns in memory; pandas warns of fragmented ones


def concatenated(tables: list[pd.DataFrame]) -> pd.DataFrame:
    """Concatenate tables, skipping empty ones, whose columns have no dtypes."""
    return pd.concat([table for table in tables if len(table)] or tables, ignore_index=True)


def _unparsed_header(table: UnparsedTable | pd.DataFrame) -> str | None:
    return table.header if isinstance(table, UnparsedTable) else None


def _parse_together(header: str, tables: list[UnparsedTable]) -> list[pd.DataFrame]:
    """Parse the tables together, or one by one if numbers would become text."""
    whole = parse_table("\n".join([header, *(row for table in tables for row in table.rows)]))
    words = whole.select_dtypes(exclude="number").drop(columns=list(TEXT_COLUMNS), errors="ignore")
    if any(pd.to_numeric(words[name].drop_duplicates(), "coerce").count() for name in words):
        return [parse_table("\n".join([header, *table.rows])) for table in tables]
    return [whole]


def tsv_by_exam(table: pd.DataFrame) -> dict[ExamKey, str]:
    """Format each exam's rows as TSV text, without participant_id and session."""
    rows_of, cells = table.groupby(EXAM).indices, table.drop(columns=EXAM)
    header, *lines = (f"{line}\n" for line in as_tsv(cells).removesuffix("\n").split("\n"))
    if len(lines) != len(cells):  # a cell holds a line break
        return {exam: as_tsv(cells.iloc[own]) for exam, own in rows_of.items()}
    return {exam: header + "".join(lines[row] for row in own) for exam, own in rows_of.items()}
