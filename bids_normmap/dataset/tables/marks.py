"""What a clinical table says of its channels."""

import re
from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from bids_normmap import notes
from bids_normmap.dataset.tables import cells, vocabulary
from bids_normmap.dataset.tables.text import key
from bids_normmap.settings.mapping import Column, Mapping
from bids_normmap.terms.columns import MARKS

_LIST_COLUMNS = ("status_description", "seizure_zone")
_WORDS = {
    "resected": r"resect(ed|ion)?|rz|ablated",
    "spiking": r"spik(ing|es)|irritative ?(zone)?",
    "lesion": r"lesion(al)?",
    "soz": r"soz|seizure ?onset ?(zone)?",
}
_DENIED = r"\b(no|not|non|un|out|outside|spared|near|next|adjacent|previous|prior)\b"


def read_facts(table: pd.DataFrame, file_name: str, mapping: Mapping) -> pd.DataFrame:
    """Read each row's marks, ``bad``, declared ``hemisphere`` and region ``label``.

    The marks and ``bad`` are True, False, or NA where the table does not say.
    """
    lists = [table[name].map(_claims) for name in _LIST_COLUMNS if name in table]
    facts = {}
    flags: tuple[Column, ...] = (*MARKS, "bad")
    for mark in flags:
        said = [_flags(one, mark, file_name) for one in vocabulary.columns(table, mark, mapping)]
        listed = [claims.map(partial(_names, mark)).astype(bool) for claims in lists]
        said += [found for found in listed if found.any()]
        if mark == "bad" and "status" in table and key(mapping.columns.get(mark, "")) != "status":
            said.append(_bad_status(table["status"], file_name))
        facts[mark] = union(said, table.index)
    return pd.DataFrame(facts, table.index).assign(
        hemisphere=vocabulary.column(table, "hemisphere", mapping).map(cells.side).astype(object),
        label=vocabulary.column(table, "region", mapping),
    )


def union(opinions: Sequence[pd.Series], index: pd.Index) -> pd.Series:
    """Combine boolean columns: True where any is True, and NA only where all are NA."""
    said = np.full(len(index), np.nan)
    for opinion in opinions:
        said = np.fmax(said, opinion.reindex(index).to_numpy(float, na_value=np.nan))
    return pd.Series(pd.arrays.BooleanArray(said == 1, mask=np.isnan(said)), index)


def _claims(cell: object) -> list[str]:
    """Split a list or free text into items, dropping negated ones such as ``not resected``."""
    items = re.split(r"[,;|/+(]|\bbut\b", cells.word(cell))
    words = (re.sub(r"[^a-z]+", " ", item) for item in items)
    return [item for item in words if not re.search(_DENIED, item)]


def _names(mark: str, claims: list[str]) -> bool:
    """Tell whether any of the claims holds one of the words for this mark."""
    return mark in _WORDS and any(re.search(rf"\b({_WORDS[mark]})\b", one) for one in claims)


def _flags(column: pd.Series, mark: str, file_name: str) -> pd.Series:
    """Parse a yes/no column; if it holds only yeses and blanks, the blanks mean no."""
    remedy = f"Write 1, 0 or n/a there, or translate it in [mapping.values.{mark}] of --config."
    values = cells.parse_column(column, cells.flag, file_name, remedy)
    flags = pd.Series(values, column.index, "boolean")
    only_ticks = flags.any() and flags.dropna().all()  # "yes" or nothing: nothing means no
    return flags.fillna(False) if only_ticks else flags


def _bad_status(column: pd.Series, file_name: str) -> pd.Series:
    """Flag the status "bad"; an unknown status raises, but in electrodes.tsv only warns."""

    def is_bad(cell: object) -> bool:
        if cells.word(cell) not in ("good", "bad", "ok", ""):
            if "electrodes." not in file_name:  # where BIDS gives status no meaning
                raise ValueError("is neither good nor bad")
            notes.warn(f"{file_name}: the status '{cell}' does not mark a contact as bad.")
        return cells.word(cell) == "bad"

    values = cells.parse_column(column, is_bad, file_name, "Write good, bad or n/a there.")
    return pd.Series(values, column.index, "boolean")
