"""Which contacts lie on the brain's surface, and which regions they cannot lie on."""

import re

import pandas as pd

from bids_normmap.dataset.tables import cells

TYPE_COLUMNS = ["type", "electrode_type"]
_SUBDURAL = ["ecog", "grid", "strip", "subdural"]
_DEEP = re.compile(
    r"(?i)thalam|(?<![a-z])thal(?![a-z])|caudate|putamen|pallid|accumbens|striatum|amygdal"
    r"|hippocampus|ventral.?dc|brain.?stem"
)


def is_subdural(contacts: pd.DataFrame) -> pd.Series:
    """By either type column. Depth wins, since some datasets call every channel ECOG."""
    kinds = contacts.reindex(columns=TYPE_COLUMNS).astype(object).map(cells.word)
    return kinds.isin(_SUBDURAL).any(axis=1) & ~kinds.isin(["depth"]).any(axis=1)


def is_deep(region: str) -> bool:
    """By its name, so that it serves a user's atlas too.

    >>> is_deep("Left-Hippocampus"), is_deep("Left-ParaHippocampus"), is_deep("ctx-lh-insula")
    (True, False, False)
    """
    return bool(_DEEP.search(region)) and not re.search(r"(?i)^ctx-|para.?hippo", region)
