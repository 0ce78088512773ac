"""Text that a spreadsheet would run as a formula. An apostrophe in front keeps it text."""

import re
from typing import Any

_NUMBER = r"[-+](?:[\d.,]+(?:[eE][-+]?\d+)?|inf)"
_OUR_FLAG = r"--[a-z-]+: "  # as in "--atlas: ...", where settings are compared
# Apostrophes that are already there count too, so that guarding can be undone.
_FORMULA = rf"'*(?!{_OUR_FLAG}|{_NUMBER}(?![^\t\n]))\s*[=+@-][^\t\n]"
_IN_A_CELL, _IN_A_TABLE = (
    re.compile(_FORMULA),
    re.compile(rf'(?:^|[\t\n])"?(?=[\'=+@ -]){_FORMULA}'),
)


def escape_formula(cell: Any) -> Any:
    """Put an apostrophe before a cell that a spreadsheet would run as a formula.

    >>> escape_formula("=1+1"), escape_formula("-1.5"), escape_formula("A1-A2")
    ("'=1+1", '-1.5', 'A1-A2')
    """
    return "'" + cell if isinstance(cell, str) and _IN_A_CELL.match(cell) else cell


def unescape_formula(cell: Any) -> Any:
    """Remove the apostrophe that :func:`escape_formula` adds."""
    is_guarded = isinstance(cell, str) and cell.startswith("'") and _IN_A_CELL.match(cell[1:])
    return cell[1:] if is_guarded else cell


def holds_formula(tsv: str) -> bool:
    """Tell whether any cell needs an apostrophe or has one; far quicker than checking each."""
    return bool(_IN_A_TABLE.search(tsv))
