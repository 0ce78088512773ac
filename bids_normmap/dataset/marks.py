"""Clinical marks on channels, under the spellings that datasets use."""

import re
from collections.abc import Sequence

import pandas as pd

from bids_normmap.dataset import cells

MARKS = ("resected", "spiking", "lesion", "soz")
_COLUMNS = {
    "resected": ("resected", "resection", "resect", "rz", "is_resected", "ablated"),
    "spiking": ("spiking", "spikes", "is_spiking", "irritative", "irritative_zone"),
    "lesion": ("lesion", "lesional", "in_lesion"),
    "soz": ("soz", "is_soz", "seizure_onset_zone", "onset_zone"),
    "bad": ("bad", "silicon"),
}
_LIST_COLUMNS = ("status_description", "seizure_zone")
_WORDS = {
    "resected": {"resect", "resected", "resection", "rz", "ablated"},
    "spiking": {"spiking", "spikes", "irritative", "irritativezone"},
    "lesion": {"lesion", "lesional"},
    "soz": {"soz", "seizureonsetzone", "seizureonset"},
}


def read_marks(table: pd.DataFrame, file_name: str) -> pd.DataFrame:
    """Each mark, and ``bad``, for each row: True, False, or NA where the table does not say."""
    lists = [table[name].map(_words) for name in _LIST_COLUMNS if name in table]
    marks = {}
    for mark, names in _COLUMNS.items():
        said = [_flags(table[name], file_name) for name in names if name in table]
        listed = [words.map(_WORDS.get(mark, set()).intersection).map(bool) for words in lists]
        said += [found for found in listed if found.any()]
        if mark == "bad" and "status" in table:
            said.append(_bad_status(table["status"], file_name))
        marks[mark] = union(said, table.index)
    return pd.DataFrame(marks, table.index)


def union(opinions: Sequence[pd.Series], index: pd.Index) -> pd.Series:
    """Marked where any source says so; unknown only where none has an opinion."""
    if not opinions:
        return pd.Series(pd.NA, index, "boolean")
    votes = pd.concat([opinion.astype("Float64") for opinion in opinions], axis=1)
    return votes.astype(float).max(axis=1).reindex(index).astype("boolean")


def _words(cell: object) -> set[str]:
    return {re.sub(r"[^a-z]", "", item) for item in re.split(r"[,;|/+]", cells.word(cell))}


def _flags(column: pd.Series, file_name: str) -> pd.Series:
    values = cells.parsed(column, cells.flag, file_name, "Write 1, 0 or n/a there.")
    flags = pd.Series(values, column.index, "boolean")
    only_ticks = flags.any() and flags.dropna().all()  # "yes" or nothing: nothing means no
    return flags.fillna(False) if only_ticks else flags


def _bad_status(column: pd.Series, file_name: str) -> pd.Series:
    def is_bad(cell: object) -> bool:
        if cells.word(cell) not in ("good", "bad", "ok", ""):
            raise ValueError("is neither good nor bad")
        return cells.word(cell) == "bad"

    values = cells.parsed(column, is_bad, file_name, "Write good, bad or n/a there.")
    return pd.Series(values, column.index, "boolean")
