"""Filters such as ``site=A,B`` or ``age>=18``, answered by the database."""

import sqlite3
from collections.abc import Sequence
from typing import Any, NamedTuple

import pandas as pd

from bids_normmap import notes
from bids_normmap.cohort.database import query
from bids_normmap.cohort.rows import EXAM_TYPES
from bids_normmap.errors import UsageError
from bids_normmap.settings.filters import WORDS, parse_filter

_FIELDS = {
    "participant_id": "subject.participant_id",
    "age": "coalesce(exam.age, subject.age)",
    "session": "exam.session",
    **{
        name: f'subject."{name}"'
        for name in ("site", "sex", "handedness", "age_onset", "group", "outcome", "epilepsy_side")
    },
    **{name: f"segment.{name}" for name in ("state", "segment", "duration", "sampling_frequency")},
    **{name: f"channel.{name}" for name in ("electrode_type", "type", "hemisphere")},
}


class Selection(NamedTuple):
    """The participant_id, session and segment that pass; also ``name`` if channels are filtered."""

    rows: pd.DataFrame

    def holds(self, table: pd.DataFrame) -> pd.Series:
        """Mark the rows of ``table`` that are selected."""
        keys = list(self.rows.columns.intersection(table.columns))
        own, wanted = (
            pd.MultiIndex.from_frame(one[keys].astype(object)) for one in (table, self.rows)
        )
        return pd.Series(own.isin(wanted), table.index)


def select(database: sqlite3.Connection, datatype: str, filters: Sequence[str]) -> Selection:
    """Select the segments that pass every filter. An unknown value passes only ``!=``."""
    conditions, values = ["exam.type = ?"], list[Any]([EXAM_TYPES[datatype]])
    for name, operator, wanted in map(parse_filter, filters):
        column, marks = _FIELDS[name], ", ".join("?" * len(wanted))
        forms = {
            "=": f"{column} COLLATE NOCASE IN ({marks})",
            "!=": f"({column} IS NULL OR {column} COLLATE NOCASE NOT IN ({marks}))",
            "between": f"{column} BETWEEN ? AND ?",
        }
        conditions.append(forms.get(operator, f"{column} {operator} ?"))
        values += wanted
        if name in WORDS:
            _check_values(database, name, wanted)
    by_channel = is_by_channel(filters)
    if by_channel and datatype == "eeg":
        raise UsageError(
            "Scalp EEG cannot be filtered by channel. Use --datatype ieeg, or other fields."
        )
    sql = f"""
        SELECT subject.participant_id, coalesce(exam.session, '') AS session, segment.segment
            {", channel.name" if by_channel else ""}
        FROM subject JOIN exam USING (participant_id) JOIN segment USING (exam_id)
            {"JOIN channel USING (exam_id)" if by_channel else ""}
        WHERE {" AND ".join(conditions)}
    """
    return Selection(query(database, sql, values))


def is_by_channel(filters: Sequence[str]) -> bool:
    return any(_FIELDS[parse_filter(text)[0]].startswith("channel.") for text in filters)


def _check_values(database: sqlite3.Connection, name: str, wanted: Sequence[str]) -> None:
    """Warn of the wanted values that nobody in the database has, ignoring case."""
    column = _FIELDS[name]
    known = (
        query(database, f"SELECT DISTINCT {column} FROM {column.partition('.')[0]}")
        .iloc[:, 0]
        .dropna()
    )
    if absent := [
        one for one in wanted if one.lower() not in {str(value).lower() for value in known}
    ]:
        notes.warn(
            f"Nobody has {name} {notes.listed(absent)}; there is "
            f"{notes.listed(sorted(known)) or 'none'}."
        )
