"""The clinical tables (participants.tsv, sessions.tsv, phenotype/) as typed rows."""

from collections.abc import Callable, Collection
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from bids_normmap import notes
from bids_normmap.dataset.tables import cells
from bids_normmap.dataset.tables.participants import (
    SCALES,
    participants_text,
    read_participants,
    subject_table,
    with_outcome,
)
from bids_normmap.dataset.tables.text import find_tables, read_columns
from bids_normmap.dataset.tables.units import in_units
from bids_normmap.dataset.tables.vocabulary import SPELLINGS
from bids_normmap.settings import Settings

USUAL_FOLLOW_UP = 12  # months
Fields = dict[str, tuple[Callable[[Any], Any], tuple[str, ...]]]  # a parser, and other spellings


def _day(cell: Any) -> str | None:
    try:
        return date.fromisoformat(text[:10]).isoformat() if (text := cells.word(cell)) else None
    except ValueError as error:
        raise ValueError("is no date such as 2020-01-31") from error


def _text(cell: Any) -> str | None:
    return str(cell) if cells.word(cell) else None


_BIRTH: Fields = {"date_of_birth": (_day, ("dob", "birth_date"))}
_SESSION: Fields = {"date": (_day, ("acq_time",)), "age": (cells.age, ()), "report": (_text, ())}
_STATUS: Fields = {
    "status_epilepticus": (cells.flag, ()),
    "complex_partial_seizures": (cells.flag, ()),
    "cps_monthly_frequency": (cells.number, ()),
    "secondary_generalised_seizures": (cells.flag, ("secondary_generalized_seizures",)),
    "sgs_monthly_frequency": (cells.number, ()),
}
_STATUS_DATE: Fields = {"date": (_day, ("date_of_status", "status_date"))}
SURGERY: Fields = {
    "surgery_date": (_day, ("treatment_date",)),
    "surgery_type": (_text, ("therapy",)),
    "pathology": (_text, ("surgery_pathology",)),
    "surgery_side": (cells.side, SPELLINGS["surgery_side"]),
}
_GRADES: Fields = {
    scale: (partial(cells.outcome_class, highest=highest), SPELLINGS[scale])  # type: ignore[index]
    for scale, highest in SCALES.items()
}
_FOLLOW_UP: Fields = {
    "outcome_date": (_day, ("date_follow_up",)),
    "months": (cells.number, ("months_follow_up", "follow_up_months")),
}
_MONTHS = dict.fromkeys(_FOLLOW_UP["months"][1] + ("months",), "months")
COLUMNS = {
    "sessions": ["participant_id", "session", *_SESSION],
    "statuses": ["participant_id", *_STATUS_DATE, *_STATUS],
    "treatments": ["participant_id", *SURGERY, *_GRADES, *_FOLLOW_UP],
}


class Clinical(NamedTuple):
    """The clinical tables, each with participant_id. A treatment has a row per outcome."""

    people: pd.DataFrame
    sessions: pd.DataFrame
    statuses: pd.DataFrame
    treatments: pd.DataFrame


def read_clinical(root: Path, subjects: Collection[str], settings: Settings) -> Clinical:
    """Read the clinical tables of ``subjects``, given as participant_id."""
    people, text = read_participants(root, settings), participants_text(root)
    text = in_units(text, _MONTHS, [root / "participants.json"], "participants.tsv")
    own = (
        _typed(text, _BIRTH | SURGERY | _FOLLOW_UP, "participants.tsv")
        .groupby("participant_id")
        .first()
    )
    people = people.join(own[[*_BIRTH]]).reindex(sorted(subjects))
    people["normative"] = people["normative"].astype("boolean").fillna(True).astype(bool)

    statuses, treatments = [], []
    for path in find_tables(root, "phenotype/*"):
        table = in_units(subject_table(path, root), _MONTHS, [path.with_suffix(".json")], path.name)
        if _names(table, _STATUS):
            statuses.append(_typed(table, _STATUS_DATE | _STATUS, path.name))
        if _names(table, SURGERY | _GRADES):
            treatments.append(_typed(table, SURGERY | _GRADES | _FOLLOW_UP, path.name))
    sessions = []
    for subject in subjects:
        for path in find_tables(root / subject, f"{subject}_sessions"):
            table = read_columns(path, ["session_id"]).assign(participant_id=subject)
            sidecars = root / "sessions.json", path.with_suffix(".json")
            table = in_units(table, {"age": "years"}, sidecars, path.name)
            sessions.append(
                _typed(table, _SESSION, path.name).assign(
                    session=table["session_id"].str.removeprefix("ses-")
                )
            )
    parts = {"sessions": sessions, "statuses": statuses, "treatments": treatments}
    found = {name: _stacked(tables, name, subjects) for name, tables in parts.items()}

    own = own.join(people[[*SCALES]], how="inner").dropna(
        how="all", subset=["surgery_date", "surgery_type", *SCALES]
    )
    found["treatments"] = _merge_treatments(
        found["treatments"], own.reset_index(names="participant_id")
    )
    people = with_outcome(_with_follow_up_grades(people, found["treatments"]), settings)
    return Clinical(people.reset_index(names="participant_id"), **found)


def _names(table: pd.DataFrame, fields: Fields) -> dict[str, str]:
    """Map each field that the table has to the table's name for it."""
    spelled = (
        (ours, name) for ours, (_, more) in fields.items() for name in reversed((ours, *more))
    )
    return {ours: name for ours, name in spelled if name in table}


def _typed(table: pd.DataFrame, fields: Fields, file_name: str) -> pd.DataFrame:
    """Parse the fields' cells; an invalid cell becomes missing, with a warning."""
    typed = table[["participant_id"]].reindex(columns=["participant_id", *fields]).astype(object)
    for ours, name in _names(table, fields).items():
        for row, cell in table[name].dropna().items():
            try:
                typed.at[row, ours] = fields[ours][0](cell)
            except ValueError as error:
                notes.warn(f"{file_name}: a cell of '{name}' {error}, and is taken as unknown.")
    return typed


def _stacked(tables: list[pd.DataFrame], kind: str, subjects: Collection[str]) -> pd.DataFrame:
    """Concatenate the tables in the columns of ``kind``, without repeats or other subjects."""
    rows = [row for table in tables for row in table.to_dict("records")]
    stacked = pd.DataFrame(rows, columns=COLUMNS[kind], dtype=object).drop_duplicates()
    return stacked[stacked["participant_id"].isin(subjects)]


def _merge_treatments(phenotype: pd.DataFrame, own: pd.DataFrame) -> pd.DataFrame:
    """Add participants.tsv's treatments; undated rows take the subject's only surgery date."""
    is_followed = own["participant_id"].isin(
        phenotype.dropna(how="all", subset=[*SCALES])["participant_id"]
    )
    own = own.astype(object)
    own.loc[is_followed, [*SCALES, *_FOLLOW_UP]] = None  # it would repeat one of the follow-ups
    rows = _stacked(
        [phenotype, own], "treatments", {*phenotype["participant_id"], *own["participant_id"]}
    )
    dates = rows.groupby("participant_id")["surgery_date"]
    only = dates.transform("first").where(dates.transform("nunique") == 1)
    return rows.assign(surgery_date=rows["surgery_date"].where(rows["surgery_date"].notna(), only))


def _with_follow_up_grades(people: pd.DataFrame, treatments: pd.DataFrame) -> pd.DataFrame:
    """Fill in outcomes that participants.tsv lacks: the first surgery's, nearest one year on."""
    is_given = people[[*SCALES, "verdict"]].notna().any(axis=1)
    began, seen = (pd.to_datetime(treatments[name]) for name in ("surgery_date", "outcome_date"))
    first = began.groupby(treatments["participant_id"]).transform("min")
    months = treatments["months"].astype(float).fillna((seen - began).dt.days / 30.44)
    rows = treatments.assign(off=(months - USUAL_FOLLOW_UP).abs())[(began == first) | first.isna()]
    rows = rows[~rows["participant_id"].isin(people.index[is_given])].dropna(
        how="all", subset=[*SCALES]
    )
    chosen = rows.sort_values(["off", "outcome_date"]).drop_duplicates("participant_id")
    is_guess = chosen["off"].isna() & chosen["participant_id"].isin(
        rows["participant_id"][rows.duplicated("participant_id")]
    )
    if is_guess.any():
        notes.warn(
            f"The follow-ups of {notes.listed(chosen['participant_id'][is_guess])} cannot be "
            "timed, so the first is their outcome. Add surgery_date and outcome_date, or "
            "months_follow_up."
        )
    grades = chosen.set_index("participant_id")[[*SCALES]].astype(float).reindex(people.index)
    return people.assign(**people[[*SCALES]].where(is_given, grades, axis=0))
