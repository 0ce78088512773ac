"""What a recording's header says of the patient. None of it is written, but for age and sex."""

from collections.abc import Iterable
from contextlib import suppress
from datetime import date, datetime
from pathlib import Path
from typing import NamedTuple

from bids_normmap.dataset.runs.times import unless_placeholder
from bids_normmap.dataset.tables import cells
from bids_normmap.dataset.tables.text import decode

_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_UNKNOWN_BIRTHS = {date(1899, 12, 30), date(1900, 1, 1)}  # day zero of Windows and of Excel


class Person(NamedTuple):
    identifiers: tuple[str, ...] = ()  # every free field, as written
    birth: date | None = None
    sex: str | None = None


def of_edf(path: Path) -> Person:
    with path.open("rb") as file:
        return of_edf_field(decode(file.read(88)[8:].replace(b"\0", b" ")))


def of_edf_field(text: str) -> Person:
    """Read sex and birth date from EDF+'s order of code, sex, birth date and name."""
    words = text.split()
    if len(words) < 4 or words[1] not in ("F", "M", "X"):
        return Person()
    return Person((), _edf_day(words[2]), cells.sex(words[1]))


def _edf_day(text: str) -> date | None:
    """Parse a date such as 02-MAY-1951, without strptime, whose month names follow the locale."""
    try:
        day, month, year = text.upper().split("-")
        return birth_date(datetime(int(year), _MONTHS.index(month) + 1, int(day)))
    except ValueError:
        return None


def birth_date(time: datetime | None) -> date | None:
    """Return the birth date, or None if it is an anonymiser's placeholder."""
    return (
        time.date()
        if time and unless_placeholder(time) and time.date() not in _UNKNOWN_BIRTHS
        else None
    )


def parse_datetime(text: str, forms: Iterable[str]) -> datetime | None:
    """Parse a time with the first ``strptime`` format that fits; None if none does."""
    for form in forms:
        with suppress(ValueError):
            return datetime.strptime(text.strip(), form)
    return None
