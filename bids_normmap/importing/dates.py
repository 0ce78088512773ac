"""Dates in free text, in the spellings of several languages."""

import re
from collections.abc import Iterable, Iterator
from datetime import date, timedelta

NEAR = 60  # days; a date this close to the recording, such as the implantation's, betrays it too
_MONTHS = (  # English, German, French, Spanish, Italian, Dutch and Portuguese, without accents
    "jan(?:uary|uari?|ner|vier|v|eiro)?|ene(?:ro)?|gen(?:naio)?",
    "feb(?:ruary|ruari?|rero|braio)?|fev(?:rier|r|ereiro)?",
    "mar(?:ch|z|s|zo|co)?|maerz|mrz|mrt|maart|marca",
    "apr(?:ile?)?|avr(?:il)?|abr(?:il)?",
    "mayo?|maio?|mei|mag(?:gio)?",
    "jun(?:e|io?|ho)?|juin|giu(?:gno)?",
    "jul(?:y|io?|ho)?|juil(?:let)?|lug(?:lio)?",
    "aug(?:ust(?:us)?)?|aout|ago(?:sto)?",
    "sep(?:t|tember|tembre|tiembre)?|set(?:tembre|embro)",
    "o[ck]t(?:ober|obre|ubre)?|ott(?:obre)?|outubro",
    "nov(?:ember|embr[eo]|iembre)?",
    "dec(?:ember|embre)?|dez(?:ember|embro)?|dic(?:i?embre)?",
)
_CYRILLIC = "(?:янв|фев|мар|апр|ма[яй]|июн|июл|авг|сен|окт|ноя|дек)[а-я]*"  # noqa: RUF001
_MONTH = rf"(?:(?<![a-z])|(?-i:(?=[A-Z][a-z])))(?:{_CYRILLIC}|{'|'.join(_MONTHS)})(?![a-z])"
_DAY = r"(?<!\d)[0-3]?\d(?:st|nd|rd|th|er)?"
_YEAR, _GAP = r"(?:19|20)\d\d", r"(?:[-_./, ']|of |de ){0,3}"
_COUNT = r"[\d〇一二三四五六七八九十]"  # noqa: RUF001
_UNAMBIGUOUS = re.compile(
    "|".join(
        (
            rf"(?<!\d){_YEAR}([-/._])\d\d?\1\d\d?(?!\d)",
            rf"(?<![\d.])\d\d?([-/._])\d\d?\2{_YEAR}(?!\d)",
            r"(?<![\w/])\d\d?/\d\d?/\d\d(?![\d/])",
            rf"(?<!\d){_YEAR}{_GAP}{_MONTH}(?:{_GAP}{_DAY}(?!\d))?",
            rf"{_DAY}{_GAP}{_MONTH}(?:{_GAP}(?:{_YEAR}|\d\d)(?![\d:]))?",
            rf"{_MONTH}{_GAP}(?:{_YEAR}|{_DAY}(?:{_GAP}{_YEAR})?|\d{{4}})(?!\d)",
            rf"(?:{_COUNT}{{2,4}} ?[年년] ?)?{_COUNT}{{1,2}} ?[月월] ?{_COUNT}{{1,3}} ?[日号일]?",
            r"(?<!\d)\d\d?([-/. ])(?:[XV]?I{1,3}|I?[XV])\3\d{2,4}(?!\d)",  # a Roman month
            r"(?<!\d)(?<!\d\.)\d{7,}",  # also a time stamp or a hospital's number
        )
    ),
    re.I,
)
_STEP = r"(?: ?[-/._] ?| )"
_THREE_NUMBERS = re.compile(rf"(?<!\d)(?=((\d{{1,4}}){_STEP}(\d\d?){_STEP}(\d{{1,4}}))(?!\d))")
_UNIT = r" ?(?:ma|m?s|hz|[uμ]v|mm)\b"
_TWO_NUMBERS = re.compile(rf"(?<![\da-z])(?=((\d\d?) ?([-/._]) ?(\d\d?))(?!\d|{_UNIT}))", re.I)


class Dates:
    """Finds all plain dates, and recording and birth dates even in ambiguous spellings.

    >>> list(Dates([date(2024, 3, 14)], []).find("OP 14.03.24, stim 10.15.30"))[0]
    (3, 11)
    """

    def __init__(self, recorded: Iterable[date], births: Iterable[date]) -> None:
        own, births = _around(recorded, 1), list(births)
        near = _around(own, NEAR)
        self._three = {order for day in [*near, *births] for order in _orders(day)}
        self._near, self._own = _days_and_months(near), _days_and_months(own)
        self._joined = {"{:02}{:02}{:02}".format(*order) for order in self._three}
        self._joined |= {"{:02}{:02}".format(*order) for order in self._own}
        self._joined |= {
            "{}{}{:02}".format(*order) for day in [*own, *births] for order in _orders(day)
        }
        self._joined |= {str(day.year) for day in own}

    def find(self, text: str) -> Iterator[tuple[int, int]]:
        """Yield where each date begins and ends, in a text without accents."""
        yield from (found.span() for found in _UNAMBIGUOUS.finditer(text))
        for found in _THREE_NUMBERS.finditer(text):
            if tuple(map(int, found.groups()[1:])) in self._three:
                yield found.span(1)
        for found in _TWO_NUMBERS.finditer(text):
            is_like_a_date = found[3] == "/" or text[found.end(1) :].startswith(".")
            if (int(found[2]), int(found[4])) in (self._near if is_like_a_date else self._own):
                yield found.span(1)
        yield from (one.span() for one in re.finditer(r"\d{4,}", text) if one[0] in self._joined)


def _around(days: Iterable[date], reach: int) -> set[date]:
    return {day + timedelta(step) for day in days for step in range(-reach, reach + 1)}


def _orders(day: date) -> Iterator[tuple[int, int, int]]:
    """Yield a date as (d, m, y), (m, d, y) and (y, m, d), with a four- and a two-digit year."""
    for year in (day.year, day.year % 100):
        yield from (
            (day.day, day.month, year),
            (day.month, day.day, year),
            (year, day.month, day.day),
        )


def _days_and_months(days: Iterable[date]) -> set[tuple[int, int]]:
    return {order for day in days for order in ((day.day, day.month), (day.month, day.day))}
