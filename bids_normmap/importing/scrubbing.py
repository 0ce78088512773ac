"""Names, numbers and dates taken out of free text, without changing what an event means."""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from functools import cache

from bids_normmap import notes
from bids_normmap.dataset.runs import meanings
from bids_normmap.importing.dates import Dates
from bids_normmap.settings.mapping import Mapping
from bids_normmap.terms.names import bare_name

SHORTEST_INSIDE = 4  # letters; a shorter name would be found inside too many other words
_EASTERN = "\u3040-\u30ff\u4e00-\u9fff\uac00-\ud7af"  # scripts that are written without spaces
_PLAIN_FORMS = str.maketrans("øØłŁđĐıßæÆœŒ–—‐−\\", "oOlLdDisaAoO----/")  # noqa: RUF001
_UMLAUTS = {"a": "a[ae]?", "o": "oe?", "u": "ue?", "s": "ss?"}


class Scrubber:
    """Writes X over each character, so that a text still fits its place in an EDF record.

    >>> Scrubber(["Doe_Zoe", "4711-0815"], Mapping())("Zoé 0815 doesn't, JDoe, 2020-01-31")
    "XXX XXXX doesn't, JXXX, XXXXXXXXXX"
    """

    def __init__(
        self,
        identifiers: Iterable[str],
        mapping: Mapping,
        dates: Dates | None = None,
        channels: Iterable[str] = (),
    ) -> None:
        words = sorted(
            {*filter(_identifies, identifiers_in(identifiers))}, key=lambda w: (-len(w), w)
        )
        self._names = re.compile("|".join([*_joined(words), *map(_any_spelling, words)]) or "(?!)")
        self._dates = dates or Dates([], [])
        self._channels = {bare_name(name).lower() for name in channels}
        self._mapping = mapping
        self._done: dict[str, str] = {}

    def __call__(self, text: str) -> str:
        if text not in self._done:
            self._done[text] = self._scrubbed(text)
        return self._done[text]

    def finds(self, text: str) -> bool:
        return any(self._spans(text))

    @property
    def changed(self) -> list[str]:
        """List the texts from which something was removed, as they now read."""
        return sorted({new for old, new in self._done.items() if new != old})

    def _spans(self, text: str) -> Iterator[tuple[tuple[int, int], ...]]:
        """Yield each match's spans: first with the whole word that it is joined to, then alone."""
        plain = "".join(map(_without_accent, text))
        yield from ((span,) for span in self._dates.find(plain))
        for found in self._names.finditer(plain):
            start, stop = found.span()
            if len(found[0]) >= SHORTEST_INSIDE and re.fullmatch("[A-Za-z]+", found[0]):
                start -= len(re.split("[^A-Za-z]", plain[:start])[-1])
                stop += len(re.split("[^A-Za-z]", plain[stop:])[0])
            yield (start, stop), found.span()

    def _scrubbed(self, original: str) -> str:
        """Write X over identifiers, unless one names a channel or a label's meaning needs it."""
        text = original
        for spans in self._spans(original):
            found = original[slice(*spans[-1])]
            if found.lower() in self._channels:  # such as MAR1
                continue
            tries = (text[:start] + "X" * (stop - start) + text[stop:] for start, stop in spans)
            harmless = [one for one in tries if self._meaning(one) == self._meaning(text)]
            if not harmless:
                notes.warn(f"'{found}' may identify the patient, but stays in an event's label.")
            text = harmless[0] if harmless else text
        return text

    def _meaning(self, text: str) -> tuple[object, ...]:
        plain = meanings.words(text)
        kind = meanings.kind_of(text, self._mapping)
        find = re.search if kind else re.fullmatch  # a bare "end" qualifies another column
        edges = [bool(find(edge, plain)) for edge in (meanings.START, meanings.END)]
        return kind, meanings.resemblance(text), *edges


def identifiers_in(texts: Iterable[str]) -> set[str]:
    """Split texts into words and numbers. RX12345 also gives 12345, and ZoeBrandt both names."""
    text = unicodedata.normalize("NFC", " ".join(texts))
    patterns = (r"[^\W_]+", r"\d{5,}", r"[^\W\d_]{4,}", r"[A-Z][a-z]{2,}", f"[{_EASTERN}]+")
    words = {word for pattern in patterns for word in re.findall(pattern, text)}
    # A Chinese or Japanese name is written in one piece, and its parts are used alone.
    eastern = re.findall(f"(?<![{_EASTERN}])[{_EASTERN}]{{3,5}}(?![{_EASTERN}])", text)
    return words | {part for word in eastern for part in (word[:2], word[-2:])}


@cache
def _without_accent(letter: str) -> str:
    """Give a character's plain form, such as e for é, and a hyphen for any dash."""
    parts = unicodedata.normalize("NFKD", letter.translate(_PLAIN_FORMS))
    return parts[0] if all(map(unicodedata.combining, parts[1:])) else letter


def _identifies(word: str) -> bool:
    """Tell whether a word is worth hiding: no initial, row of Xs or number under four digits."""
    if word.isdigit():
        return len(word) >= 4
    is_long = len(word) > 1 or not word.isascii()  # one character can be a whole surname
    return is_long and bool(word.strip("xX"))


def _joined(words: list[str]) -> list[str]:
    """Make a pattern for short names run together or after an initial: zoedoe, ZDOE."""
    short = [
        word for word in words if len(word) < SHORTEST_INSIDE and word.isalpha() and word.isascii()
    ]
    initials = "".join(
        sorted({word[0] for word in words if word[0].isascii() and word[0].isalpha()})
    )
    name, long_enough = "|".join(short), "(?=[a-z]{4})"
    return (
        [f"(?i:(?<![a-z]){long_enough}(?:{name}|[{initials}])(?:{name})(?![a-z]))"] if short else []
    )


def _any_spelling(word: str) -> str:
    """Make a name's pattern. Müller, Muller and Mueller are one; Li is no part of "clip"."""
    if word.isdigit():
        return rf"(?<!\d){'[- .]?'.join(word) if len(word) > 5 else word}(?!\d)"
    plain = "".join(map(_without_accent, word)).lower()
    letters = re.sub(r"(?<=[aou])e|(?<=s)s|(?<=a)a", "", plain) if len(plain) > 4 else plain
    spelled = "".join(_UMLAUTS.get(one, re.escape(one)) + "[\u0300-\u036f]?" for one in letters)
    if len(word) >= SHORTEST_INSIDE or re.match(f"[{_EASTERN}]", word):
        return f"(?i:{spelled})"
    begins = "(?:(?<![A-Za-z0-9])|(?=[A-Z][a-z]))"
    ends = "(?:(?![A-Za-z0-9])|(?<=[a-z])(?=[A-Z]))"
    return f"{begins}(?i:{spelled}){ends}"
