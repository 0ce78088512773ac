"""The patient's clinical facts, from flags, a table and the recordings' headers."""

import math
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from bids_normmap import notes
from bids_normmap.dataset.tables import cells, vocabulary
from bids_normmap.dataset.tables.participants import COLUMNS, IS_GOOD, parse_participants
from bids_normmap.dataset.tables.text import read_by_any_title
from bids_normmap.dataset.tables.units import in_units
from bids_normmap.errors import BadInput, UsageError
from bids_normmap.importing.request import Request
from bids_normmap.importing.sources import Source
from bids_normmap.settings import Settings
from bids_normmap.terms import names

OLDEST = 89  # years; a greater age is rare enough to identify
_IDS = ("participant_id", "subject", "subject_id", "participant")
_BIRTHS = ("date_of_birth", "dob", "birth_date", "birthdate")
_IDENTIFYING = r"name|mrn|hospital_(number|no|id)|nhs|patient_(id|number|no)"


class Facts(NamedTuple):
    """Cells of participants.tsv, by column."""

    stated: dict[str, str]  # by the user
    derived: dict[str, str]  # from headers and dates; they only fill gaps
    identifiers: list[str]  # that the user's table holds
    births: list[date]  # as each source gives it


def gather_facts(request: Request, sources: list[Source], settings: Settings) -> Facts:
    """Collect clinical facts from flags, the table and the headers. Flags win over the table."""
    stated: dict[str, str] = {}
    births = [source.person.birth for source in sources if source.person.birth][:1]
    identifiers = []
    if path := request.clinical:
        row = _own_row(path, request.participant_id)
        stated = _from_table(row, path, settings)
        births = [*filter(None, [_birth(row, path)]), *births]
        identifiers = row.filter(regex=_IDENTIFYING).iloc[0].dropna().tolist()
    stated |= _from_flags(request.facts)
    derived = _from_headers(sources, next(iter(births), None))
    if len({*births}) > 1:
        notes.warn(
            "--clinical gives another birth date than the recording, and is used. Check that both "
            "are this patient's."
        )
    for name in stated.keys() & derived.keys():
        if not _agree(name, stated[name], derived[name]):
            notes.warn(
                f"The {name} is given as {stated[name]}, which is used, but is {derived[name]} by "
                "the recording. Check that it is this patient's."
            )
    return Facts(stated, derived, identifiers, births)


def parse_facts(row: pd.DataFrame, name: str, settings: Settings) -> dict[str, str]:
    """Parse a row's clinical facts as the analysis would, and return them in standard spelling."""
    person = parse_participants(row.assign(participant_id="sub"), name, settings).iloc[0]
    person["outcome"] = person["verdict"]  # not the one derived from the class
    if not cells.word(vocabulary.column(row, "normative", settings.mapping).iloc[0]):
        person["normative"] = None
    return {fact: _spelled(fact, person[fact]) for fact in COLUMNS if pd.notna(person[fact])}


def _spelled(fact: str, value: Any) -> str:
    """Format a fact for a table: numbers to four significant digits, and ages capped at OLDEST."""
    if isinstance(value, str):
        return " ".join(value.split())
    return f"{min(value, OLDEST) if fact.startswith('age') else value:.4g}"


def _from_flags(flags: dict[str, str]) -> dict[str, str]:
    facts: dict[str, str] = {}
    for fact, text in flags.items():
        with notes.collecting():  # a flag that makes no sense is an error
            own = parse_facts(pd.DataFrame({fact: [text]}, dtype=object), f"--{fact}", Settings())
        if fact not in own and cells.word(text) not in ("", *cells.NO_SURGERY):
            flag = "--" + fact.replace("_", "-")
            raise UsageError(f"{flag} '{text}' is not understood. See normmap import --help.")
        facts |= own
    return facts


def _own_row(path: Path, participant_id: str) -> pd.DataFrame:
    """Read the subject's one row, or the only row of a table without IDs; raise otherwise."""
    table = read_by_any_title(path, _IDS)
    table = in_units(table, {"age": "years"}, [path.with_suffix(".json")], path.name)
    if title := next((title for title in _IDS if title in table), None):
        ids = table[title].map(_as_id, na_action="ignore")
        found = names.match([participant_id], ids.dropna().unique(), may_be_cut=False)
        table = table[ids == found.get(participant_id, "")].drop(columns=title)
    if len(table := table.drop_duplicates()) != 1:
        raise BadInput(
            f"{path.name} has {len(table)} rows that could be {participant_id}. Give it one, with "
            "that label in a column participant_id."
        )
    return table


def _as_id(cell: str) -> str:
    return "sub-" + (cell[4:] if cell.lower().startswith("sub-") else cell)


def _from_table(row: pd.DataFrame, path: Path, settings: Settings) -> dict[str, str]:
    read = {vocabulary.column(row, fact, settings.mapping).name for fact in COLUMNS}
    if unused := [title for title in row if title not in {*read, *_BIRTHS, *IS_GOOD}]:
        notes.info(f"{path.name}: the columns {notes.listed(unused, 20)} are not imported.")
    return parse_facts(row, path.name, settings)


def _birth(row: pd.DataFrame, path: Path) -> date | None:
    for title in row.dropna(axis=1).columns.intersection(list(_BIRTHS)):
        try:
            return date.fromisoformat(row[title].iloc[0][:10])
        except ValueError:
            notes.warn(f"{path.name}: {title} is no date such as 1980-01-31, and gives no age.")
    return None


def _from_headers(sources: list[Source], birth: date | None) -> dict[str, str]:
    """Derive sex, if the headers agree, and the age at the earliest recording."""
    sexes = {source.person.sex for source in sources if source.person.sex}
    facts = {"sex": sexes.pop()} if len(sexes) == 1 else {}
    first = min((source.began.date() for source in sources if source.began), default=None)
    if birth and first and 0 < (years := (first - birth).days / 365.25) <= 120:
        facts["age"] = _spelled("age", math.floor(years * 10) / 10)
    return facts


def _agree(fact: str, one: str, other: str) -> bool:
    """Tell whether two values are equal or, for age, within a year."""
    return abs(float(one) - float(other)) <= 1 if fact == "age" else one == other
