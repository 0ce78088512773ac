"""The columns that identify a row, give its position, and mark its tissue."""

import pandas as pd

from bids_normmap.settings.mapping import Column

EXAM = ["participant_id", "session"]
SEGMENT = [*EXAM, "segment"]
XYZ = ["x", "y", "z"]
MARKS: tuple[Column, ...] = ("resected", "spiking", "lesion", "soz")


def labels(rows: pd.DataFrame) -> pd.Series:
    """Return each row's subject, without ``sub-``."""
    subject_of, subjects = rows["participant_id"].factorize(use_na_sentinel=False)
    names = subjects.astype(str).str.removeprefix("sub-")  # one string for all of a subject's rows
    return pd.Series(names[subject_of], rows.index, name="participant_id")


def scored_set(table: pd.DataFrame) -> pd.DataFrame:
    """Select the rows of the set ``all``, where the table tells the sets apart."""
    if "set" in table and (table["set"] == "all").any():
        return table[table["set"] == "all"]
    return table
