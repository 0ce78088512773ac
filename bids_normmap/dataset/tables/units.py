"""The unit of a table's column, as its sidecar gives it."""

import re
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from bids_normmap import notes
from bids_normmap.dataset.tables import cells
from bids_normmap.dataset.tables.text import key, read_fields

_IN_SECONDS = {
    r"[uµμ]s|microsec\w*": 1e-6,
    r"ms|msecs?|millisec\w*": 1e-3,
    r"s|secs?|seconds?": 1.0,
    r"mins?|minutes?": 60.0,
    r"h|hrs?|hours?": 3600.0,
    r"d|days?": 86400.0,
    r"w|wks?|weeks?": 7 * 86400.0,
    r"mo|months?": 365.25 / 12 * 86400,
    r"[ya]|yrs?|years?(?: old)?": 365.25 * 86400,
}
_IN_MM = {r"mm|millimet\w+": 1.0, r"cm|centimet\w+": 10.0, r"m|met(?:er|re)s?": 1000.0}


def declared_units(sidecars: Iterable[Path]) -> dict[str, str]:
    """Read each column's unit, by :func:`key`. Later sidecars win; absent ones are skipped."""
    units = {}
    for path in filter(Path.is_file, sidecars):
        for column, entry in read_fields(path).items():
            fields = {key(k): v for k, v in entry.items()} if isinstance(entry, dict) else {}
            if unit := cells.word(fields.get("units")):
                units[column] = unit
    return units


def in_units(
    table: pd.DataFrame, wanted: dict[str, str], sidecars: Iterable[Path], file_name: str
) -> pd.DataFrame:
    """Convert a text table's plain numbers to the ``wanted`` units of time or length, by key."""
    declared = declared_units(sidecars)
    for column in table:
        if (name := key(column)) in wanted and name in declared:
            factor = conversion(declared[name], wanted[name])
            if factor is None:
                notes.warn(
                    f"{file_name}: its sidecar gives {column} in '{declared[name]}', which is not "
                    f"understood. It is taken as {wanted[name]}."
                )
            elif factor != 1:
                notes.info(f"{file_name}: {column} is in {declared[name]}, by its sidecar.")
                table = table.assign(
                    **{column: table[column].map(lambda c, f=factor: _multiply(c, f))}
                )
    return table


def conversion(declared: str, wanted: str) -> float | None:
    """Return the factor from one unit of time or length to another; None if it is unknown."""
    for sizes in (_IN_SECONDS, _IN_MM):
        given, ours = (
            next((size for spelling, size in sizes.items() if re.fullmatch(spelling, unit)), None)
            for unit in (declared, wanted)
        )
        if given and ours:
            return given / ours
    return None


def _multiply(cell: object, factor: float) -> object:
    """Multiply a cell by ``factor``; leave it unless it is a plain number, without a unit."""
    try:
        return f"{cells.number(cell) * factor:.12g}" if cells.word(cell) else cell
    except ValueError:
        return cell
