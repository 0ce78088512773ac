"""Names, numbers and dates taken out of free text, without changing what an event means."""

import re
from collections.abc import Iterable
from datetime import date

from bids_normmap import notes
from bids_normmap.dataset.runs import meanings
from bids_normmap.settings.mapping import Mapping

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATES = (
    r"(?<!\d)(?:19|20)\d\d([-/.])\d\d?\1\d\d?(?!\d)",
    r"(?<![\d.])\d\d?([-/.])\d\d?\2(?:19|20)\d\d(?!\d)",
    r"(?<![\w/])\d\d?/\d\d?/\d\d(?![\d/])",
    rf"(?<!\d)\d\d?(?:st|nd|rd|th)?[-. ]*{_MONTH}[-., ]*(?:\d{{4}}|(?<=-)\d\d)(?!\d)",
    rf"\b{_MONTH}\.? \d\d?(?:st|nd|rd|th)?,? \d{{4}}",
    r"(?<![\d.])(?:19|20)\d\d(?:0\d|1[012])[0-3]\d(?:\d{4,12})?(?!\d)",
)
_NO_IDENTIFIER = {"no", "not", "name", "patient", "unknown", "anonymous", "male", "female", "eeg"}


class Scrubber:
    """Writes X over each character, so that a text still fits its place in an EDF record.

    >>> Scrubber(["Doe_Jo", "4711-0815"], Mapping())("doe 0815 does, 2020-01-31")
    'XXX XXXX does, XXXXXXXXXX'
    """

    def __init__(
        self, identifiers: Iterable[str], mapping: Mapping, births: Iterable[date] = ()
    ) -> None:
        text = " ".join(identifiers)
        words = {*re.findall(r"[^\W_]+", text), *re.findall(r"\d{5,}", text)}  # RX12345 as 12345
        longest_first = sorted(filter(_identifies, words), key=lambda word: (-len(word), word))
        patterns = [*_DATES, *map(_any_spelling, births), *map(_whole, longest_first)]
        self._pattern = re.compile("|".join(patterns), re.I)
        self._mapping = mapping
        self._done: dict[str, str] = {}

    def __call__(self, text: str) -> str:
        if text not in self._done:
            self._done[text] = self._scrubbed(text)
        return self._done[text]

    def finds(self, text: str) -> bool:
        return bool(self._pattern.search(text))

    @property
    def changed(self) -> list[str]:
        """The texts that lost something, as they now read."""
        return sorted({new for old, new in self._done.items() if new != old})

    def _scrubbed(self, text: str) -> str:
        for found in self._pattern.finditer(text):
            without = text[: found.start()] + "X" * len(found[0]) + text[found.end() :]
            if self._meaning(without) == self._meaning(text):
                text = without
            else:
                notes.warn(f"'{found[0]}' may identify the patient, but stays in an event's label.")
        return text

    def _meaning(self, text: str) -> tuple[object, ...]:
        plain = meanings.words(text)
        edges = [bool(re.search(edge, plain)) for edge in (meanings.START, meanings.END)]
        return meanings.kind_of(text, self._mapping), meanings.resemblance(text), *edges


def _identifies(word: str) -> bool:
    if word.isdigit():
        return len(word) >= 4
    is_long = len(word) > 1 or not word.isascii()  # one character can be a whole surname
    return is_long and word.lower() not in _NO_IDENTIFIER and bool(word.strip("xX"))


def _any_spelling(birth: date) -> str:
    """Also those, such as 2.8.51 and 02081951, that for another date could be any number."""
    day, month = f"0?{birth.day}", f"0?{birth.month}"
    year = f"(?:{birth.year // 100})?{birth.year % 100:02}"
    orders = (day, month, year), (month, day, year), (year, month, day)
    return rf"(?<!\d)(?:{'|'.join('[-/. ]?'.join(order) for order in orders)})(?!\d)"


def _whole(word: str) -> str:
    """Not inside another word or number: Li is no part of "clip", nor of the contact LI3."""
    if word.isdigit():
        return rf"(?<!\d){word}(?!\d)"
    beside = "[a-z0-9]" if len(word) < 4 else "[a-z]"
    return rf"(?<!{beside}){re.escape(word)}(?!{beside})"
