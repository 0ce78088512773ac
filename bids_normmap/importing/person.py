"""What a recording's header says of the patient. None of it is written, but for age and sex."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import date, datetime
from pathlib import Path
from typing import NamedTuple

from bids_normmap.dataset.runs.times import from_header
from bids_normmap.dataset.tables import cells
from bids_normmap.dataset.tables.text import decode

_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_UNKNOWN_BIRTHS = {date(1899, 12, 30), date(1900, 1, 1)}  # day zero of Windows and of Excel


class Person(NamedTuple):
    identifiers: tuple[str, ...] = ()  # names and numbers, as written
    birth: date | None = None
    sex: str | None = None


def of_edf(path: Path) -> Person:
    """EDF+ has code, sex, birth date and name in that order; plain EDF has any text."""
    with path.open("rb") as file:
        top = file.read(168).replace(b"\0", b" ")
    patient, recording = decode(top[8:88]).split(), decode(top[88:]).split()
    if recording[:1] == ["Startdate"]:
        others = recording[2:4]  # the admission's code and the technician
    else:
        others = [word for word in recording if re.search(r"\d{4}", word)]
    is_ordered = len(patient) >= 4 and patient[1] in ("F", "M", "X")
    if not is_ordered:
        return Person((*patient, *others))
    return Person((patient[0], *patient[3:], *others), _edf_day(patient[2]), cells.sex(patient[1]))


def _edf_day(text: str) -> date | None:
    """Not by strptime, whose months are the locale's."""
    try:
        day, month, year = text.upper().split("-")
        return birth_date(datetime(int(year), _MONTHS.index(month) + 1, int(day)))
    except ValueError:
        return None


def birth_date(time: datetime | None) -> date | None:
    """None for what anonymisers put in its place."""
    return (
        time.date() if time and from_header(time) and time.date() not in _UNKNOWN_BIRTHS else None
    )


def first_reading(text: str, forms: Iterable[str]) -> datetime | None:
    for form in forms:
        with suppress(ValueError):
            return datetime.strptime(text.strip(), form)
    return None
