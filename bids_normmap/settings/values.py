"""The types of settings, and the spellings that they accept."""

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from bids_normmap.settings.filters import checked_filters

SECONDS_IN = {"s": 1, "min": 60, "h": 3600, "d": 86400}
LOBES = ("frontal", "temporal", "parietal", "occipital", "insular", "cingulate")


def _time_in(unit: str) -> BeforeValidator:
    """Make a validator that converts a time such as "90 min" to a number in ``unit``."""

    def convert(value: Any) -> Any:
        spelled = isinstance(value, str) and re.fullmatch(r"([\d.]+)\s*(s|min|h|d)", value.strip())
        return float(spelled[1]) * SECONDS_IN[spelled[2]] / SECONDS_IN[unit] if spelled else value

    return BeforeValidator(convert)


def _as_words(value: Any) -> Any:
    words = value if isinstance(value, list | tuple) else [value]
    return tuple(str(word).strip() for word in words)


def _without(prefix: str) -> AfterValidator:
    return AfterValidator(lambda labels: tuple(label.removeprefix(prefix) for label in labels))


def _as_bands(value: Any) -> Any:
    """Accept ``delta=1-4 gamma=30-47.5+52.5-57.5``, or a table of name to ``[low, high]``."""
    if isinstance(value, list | tuple):
        if not all("=" in str(band) for band in value):
            raise ValueError("write each band as NAME=LOW-HIGH, such as delta=1-4")
        value = dict(str(band).split("=", 1) for band in value)
    if not isinstance(value, dict):
        return value
    return {name: _as_pieces(pieces) for name, pieces in value.items()}


def _as_pieces(pieces: Any) -> Any:
    """Turn a band, given as "30-47+53-57" or as one (low, high), into a list of ranges."""
    if isinstance(pieces, str):
        return [piece.split("-") for piece in pieces.split("+")]
    is_one_piece = (
        isinstance(pieces, list | tuple) and pieces and isinstance(pieces[0], int | float)
    )
    return [pieces] if is_one_piece else pieces


def lobes_in(text: str) -> tuple[str, ...]:
    """Parse the lobes named in text such as ``T``, ``temporal`` or ``fronto-parietal``."""
    words = re.findall(r"[a-z]+", text.lower())
    found = [lobe for lobe in LOBES if any(w == lobe[0] or lobe[:5] in w for w in words)]
    if words and not found:
        raise ValueError(f"is none of the lobes {', '.join(LOBES)}")
    return tuple(found)


def _ascending(pair: tuple[float, float]) -> tuple[float, float]:
    """Return a frequency range unchanged; raise unless 0 < low < high."""
    if not 0 < pair[0] < pair[1]:
        raise ValueError("a frequency range is LOW then HIGH, both above 0")
    return pair


def as_typed(value: Any) -> list[str]:
    """Format a setting's value as the words that follow its flag."""
    if isinstance(value, dict):
        return [
            f"{band}={'+'.join(f'{low:g}-{high:g}' for low, high in pieces)}"
            for band, pieces in value.items()
        ]
    if isinstance(value, tuple):
        return [word for part in value for word in as_typed(part)]
    if value is None or isinstance(value, bool):
        return []
    return [f"{value:g}" if isinstance(value, float) else str(value)]


Positive = Annotated[float, Field(gt=0)]
Count = Annotated[int, Field(ge=1)]
Hours = Annotated[float, _time_in("h"), Field(ge=0)]
Hour = Annotated[float, Field(ge=0, le=24)]
Seconds = Annotated[float, _time_in("s"), Field(ge=0)]
if TYPE_CHECKING:  # callers may give a list, which is stored as a tuple
    Words = Sequence[str]
else:
    Words = Annotated[tuple[str, ...], BeforeValidator(_as_words)]
Lobes = Annotated[Words, AfterValidator(lambda words: lobes_in(" ".join(words)))]
Filters = Annotated[Words, AfterValidator(checked_filters)]
Subjects = Annotated[Words, _without("sub-")]
Sessions = Annotated[Words, _without("ses-")]
Tasks = Annotated[Words, _without("task-")]
Range = Annotated[tuple[float, float], AfterValidator(_ascending)]
BandName = Annotated[str, Field(pattern=r"^[a-z][a-z0-9_]*$")]
Pieces = Annotated[tuple[Range, ...], Field(min_length=1)]
Bands = Annotated[dict[BandName, Pieces], Field(min_length=1), BeforeValidator(_as_bands)]
