"""One cell's text as a value. Each function gives NaN or None for a missing cell."""

import math
import re
import unicodedata
from collections.abc import Callable
from typing import Any

import pandas as pd

from bids_normmap.errors import BadInput

_MISSING = {"", "n/a", "na", "n.a.", "#n/a", "nan", "null", "unknown", "-", "–", "—", "?"}
_YES = {"yes", "y", "true", "t", "x"}
_NO = {"no", "n", "false", "f", "none"}
_SEXES = {"f": "F", "female": "F", "woman": "F", "m": "M", "male": "M", "man": "M"}
_SIDES = {"l": "L", "lt": "L", "lh": "L", "left": "L", "r": "R", "rt": "R", "rh": "R", "right": "R"}
_PER_YEAR = {"y": 1.0, "m": 12.0, "w": 365.25 / 7, "d": 365.25}
_ROMAN = {"i": 1, "ii": 2, "iii": 3, "iv": 4, "v": 5, "vi": 6}
_PLAIN = re.compile(r"-?[0-9]{1,20}(?:\.[0-9]*)?")
NO_SURGERY = {"nr", "none", "no surgery", "no resection"}


def word(cell: Any) -> str:
    """Return the cell's text stripped and in lower case, or ``""`` when it is missing."""
    text = "" if pd.isna(cell) else str(cell).strip().lower()
    if not text.isascii():  # full-width digits and letters
        text = re.sub("[\uff01-\uff5e]+", lambda wide: unicodedata.normalize("NFKC", wide[0]), text)
    return "" if text in _MISSING else text


def number(cell: Any) -> float:
    """Parse ``10.5``, ``10,5``, ``1,234.5``, ``1.234,5`` or ``1 234,5``; else raise ValueError."""
    if isinstance(cell, str) and _PLAIN.fullmatch(cell):  # nearly all are, and this is quick
        return float(cell)
    text = word(cell).replace("−", "-").removeprefix("'")
    if not text:
        return math.nan
    if grouped := re.fullmatch(r"([-+]?\d{1,3}([,.\s'])\d{3}(?:\2\d{3})*)([.,]\d+)?", text):
        whole, separator, fraction = grouped.groups("")
        if fraction[:1] != separator and (fraction or separator not in ",." or len(whole) > 8):
            text = whole.replace(separator, "") + fraction
    if not re.fullmatch(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?", text):
        raise ValueError("is not a number")
    value = float(text.replace(",", "."))
    if math.isinf(value):
        raise ValueError("is too large a number")
    return value


def flag(cell: Any) -> bool | None:
    """Parse ``1``, ``1.0``, ``yes``, ``TRUE`` and their opposites; else raise ValueError."""
    text = word(cell)
    if not text:
        return None
    if text in _YES or re.fullmatch(r"1([.,]0*)?(e[-+]?0+)?", text):
        return True
    if text in _NO or re.fullmatch(r"0([.,]0*)?(e[-+]?0+)?", text):
        return False
    raise ValueError("is neither yes nor no")


def age(cell: Any, unit: str = "years") -> float:
    """Parse an age into years. ``89+`` is 89; a range (``18-38``) or an impossible age is NaN."""
    match = re.fullmatch(
        r">?=?\s*([\d.,e+]+?)\s*\+?\s*(y|yo|yrs?|years?|mo|months?|wk|weeks?|days?)?", word(cell)
    )
    try:
        years = number(match[1]) / _PER_YEAR[(match[2] or unit.lower())[0]] if match else math.nan
    except (ValueError, KeyError):
        return math.nan
    return years if 0 <= years <= 120 else math.nan


def sex(cell: Any) -> str | None:
    return _SEXES.get(word(cell))


def side(cell: Any) -> str | None:
    return _SIDES.get(word(cell))


def outcome_class(cell: Any, highest: int) -> float:
    """Parse an ILAE or Engel class (``1A``, ``IA``, ``1.0``, ``Engel Ib``); NaN for no surgery."""
    text = re.sub(r"^(ilae|engel|class)([\s_:-]*class)?[\s_:-]*", "", word(cell))
    if not text or text in NO_SURGERY or re.fullmatch(r"-1([.,]0*)?", text):
        return math.nan
    match = re.fullmatch(r"(?:(\d)(?:[.,]0*)?|(iv|vi|v|i{1,3}))[\s-]?[a-d]?", text)
    grade = (int(match[1]) if match[1] else _ROMAN[match[2]]) if match else 0
    if not 1 <= grade <= highest:
        raise ValueError(f"is not an outcome class from 1 to {highest}")
    return float(grade)


def parse_column(
    column: pd.Series, parse: Callable[[Any], Any], file_name: str, remedy: str
) -> list:
    """Apply ``parse`` to every cell of a column; raise an error that names a cell that fails."""
    values = []
    for cell in column:
        try:
            values.append(parse(cell))
        except ValueError as error:
            raise BadInput(
                f"{file_name}: '{str(cell)[:40]}' in column '{column.name}' {error}. {remedy}"
            ) from error
    return values


def numbers(column: pd.Series, file_name: str) -> pd.Series:
    values = parse_column(column, number, file_name, "Write a plain number there, or n/a.")
    return pd.Series(values, column.index, float)


def require_plain_commas(table: pd.DataFrame, file_name: str) -> None:
    """Refuse numbers whose commas could mark either thousands or decimals, as in ``1,250``."""
    texts = [word(cell) for cell in table.to_numpy().ravel()]
    commas = [text for text in texts if "," in text and "." not in text]
    if commas and all(re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", text) for text in commas):
        raise BadInput(
            f"{file_name}: the comma in '{commas[0]}' could mark thousands or decimals. "
            "Write numbers with a decimal point and no other separator."
        )
