"""A reviewer's decisions, as the report saves them or as someone types them."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from bids_normmap import notes
from bids_normmap.dataset.tables import cells
from bids_normmap.dataset.tables.text import read_columns
from bids_normmap.errors import BadInput
from bids_normmap.terms.columns import MARKS

TICKS = (*MARKS, "spikes")  # spikes 0: the detections in this channel are no spikes
WHO = ("participant_id", "session", "datatype")
COLUMNS: tuple[str, ...] = (*WHO, "name", "status", *TICKS, "source", "onset", "duration")
COLUMNS += ("recording", "reviewed_as")


class Decision(NamedTuple):
    """One fact about the channel ``name``, or about some seconds of the recording ``source``."""

    fact: str  # "bad", or one of TICKS
    value: bool
    name: str = ""
    source: str = ""
    onset: float = 0.0
    duration: float = 0.0
    recording: str = ""  # the identity of the signal that ``source`` named when this was decided
    reviewed_as: str = ""  # its name then, if it has another now


Review = tuple[Decision, ...]


class Row(NamedTuple):
    """One row of a review file. Without decisions, it accepts the exam's data as they are."""

    where: str  # for messages
    subject: str
    session: str
    datatype: str
    decisions: Review


def read_review(path: Path) -> list[Row]:
    table = read_columns(path, ["participant_id"])
    if others := [name for name in table if name not in (*COLUMNS, "comment")]:
        notes.warn(f"{path.name}: ignored the column(s) {notes.listed(others)}.")
    table = table.reindex(columns=table.columns.union(COLUMNS)).astype(object).fillna("")
    cells.require_plain_commas(table[["onset", "duration"]], path.name)
    return [_row(path, number, row) for number, row in enumerate(table.to_dict("records"), 1)]


def decisions_by_channel(review: Review, fact: str) -> dict[str, bool]:
    """Return the reviewer's decisions about ``fact``, by channel name."""
    return {one.name: one.value for one in review if one.name and one.fact == fact}


def as_rows(review: Sequence[Decision]) -> list[dict[str, Any]]:
    """Make a table row for each channel and each time span, without the ``WHO`` columns."""
    rows: dict[object, dict[str, Any]] = {}
    for one in review:
        stretch = {"source": one.source, "onset": one.onset, "duration": one.duration}
        tie = {"recording": one.recording, "reviewed_as": one.reviewed_as}
        stretch |= {name: value for name, value in tie.items() if value}
        row = rows.setdefault(one.name or one, {"name": one.name} if one.name else stretch)
        if one.fact == "bad":
            row["status"] = "bad" if one.value else "good"
        else:
            row[one.fact] = int(one.value)
    return list(rows.values())


def _row(path: Path, number: int, row: dict[str, str]) -> Row:
    shown = " ".join(row[name][:80] for name in (*WHO[:2], "name", "source", "onset") if row[name])
    where = f"{path.name}, row {number} ({shown})"
    try:
        if cells.word(row["datatype"]) not in ("", "ieeg", "eeg"):
            raise ValueError("its datatype must be ieeg, eeg or empty")
        decisions = _decisions(row)
        if not decisions and (stray := [name for name in row if row[name] and name not in WHO]):
            raise ValueError(  # it would otherwise withdraw the exam's earlier review
                f"it has only {notes.listed(stray)}, and needs a name or a source"
            )
    except ValueError as error:
        raise BadInput(f"{where}: {error}. Correct the row.") from error
    subject, session = row["participant_id"], row["session"]
    datatype = cells.word(row["datatype"])
    return Row(
        where, subject.removeprefix("sub-"), session.removeprefix("ses-"), datatype, decisions
    )


def _decisions(row: dict[str, str]) -> Review:
    if (status := cells.word(row["status"])) not in ("", "good", "bad"):
        raise ValueError(f"the status '{row['status'][:40]}' is neither good nor bad")
    facts = {"bad": status == "bad"} if status else {}
    facts |= {mark: _parsed(row, mark, cells.flag) for mark in TICKS if cells.word(row[mark])}
    is_stretch = any(cells.word(row[name]) for name in ("source", "onset", "duration"))
    if row["name"] and is_stretch:
        raise ValueError("a row is about a channel or a stretch of time, and not both")
    if is_stretch:
        return (_stretch(row, facts),)
    if row["name"] and not facts:
        raise ValueError(f"it gives none of status, {', '.join(TICKS)}")
    if facts and not row["name"]:
        raise ValueError("it has no channel's name")
    return tuple(Decision(fact, value, row["name"]) for fact, value in facts.items())


def _stretch(row: dict[str, str], facts: dict[str, bool]) -> Decision:
    """Make a row's decision on a span of time, which is bad unless its status says good."""
    onset, duration = (_parsed(row, name, cells.number) for name in ("onset", "duration"))
    if not (row["source"] and onset >= 0 and duration > 0):
        raise ValueError("a stretch needs a source, and an onset and a duration in seconds")
    if set(facts) - {"bad"}:
        raise ValueError("a stretch of time takes no mark")
    return Decision(
        "bad",
        facts.get("bad", True),
        "",
        row["source"],
        onset,
        duration,
        cells.word(row["recording"]),
        row["reviewed_as"] if cells.word(row["reviewed_as"]) else "",
    )


def _parsed(row: dict[str, str], column: str, parse: Any) -> Any:
    try:
        return parse(row[column])
    except ValueError as error:
        raise ValueError(f"'{row[column][:40]}' in {column} {error}") from error
