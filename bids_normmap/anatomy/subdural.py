"""Which contacts lie on the brain's surface, and which regions they cannot lie on."""

import re

import pandas as pd

from bids_normmap.dataset.tables import cells

TYPE_COLUMNS = ["type", "electrode_type"]
_SUBDURAL = ["ecog", "grid", "strip", "subdural"]
_DEPTH = ["depth", "seeg", "dbs"]
_DEEP = re.compile(
    r"(?i)thalam|(?<![a-z])thal(?![a-z])|caudate|putamen|pallid|accumbens|striatum|amygdal"
    r"|hippocampus|ventral.?dc|brain.?stem"
)


def is_subdural(contacts: pd.DataFrame) -> pd.Series:
    """Tell which contacts are subdural, by either type column.

    If the two disagree, depth wins, since some datasets call every channel ECOG.
    """
    return _is_typed(contacts, _SUBDURAL) & ~_is_typed(contacts, _DEPTH)


def is_typed_as_both(contacts: pd.DataFrame) -> pd.Series:
    """Flag contacts that one type column calls subdural and another calls depth."""
    return _is_typed(contacts, _SUBDURAL) & _is_typed(contacts, _DEPTH)


def _is_typed(contacts: pd.DataFrame, kinds: list[str]) -> pd.Series:
    return (
        contacts.reindex(columns=TYPE_COLUMNS)
        .astype(object)
        .map(cells.word)
        .isin(kinds)
        .any(axis=1)
    )


def is_deep(region: str) -> bool:
    """Tell whether a region is a deep structure, by name so that a user's atlas works too.

    >>> is_deep("Left-Hippocampus"), is_deep("Left-ParaHippocampus"), is_deep("ctx-lh-insula")
    (True, False, False)
    """
    return bool(_DEEP.search(region)) and not re.search(r"(?i)^ctx-|para.?hippo", region)
