"""A user's regional table or scores, from a file."""

import re
from collections.abc import Callable
from pathlib import Path

import pandas as pd

from bids_normmap.dataset.tables.text import key, read_table
from bids_normmap.errors import BadInput
from bids_normmap.norms.table import SPELLINGS, tidy_scores
from bids_normmap.settings import Settings

Tidied = tuple[pd.DataFrame, list[str]]


def read_scores(path: Path, settings: Settings) -> Tidied:
    return tidied(tidy_scores, read_table(path), path, settings)


def tidied(
    tidy: Callable[[pd.DataFrame, Settings], Tidied],
    table: pd.DataFrame,
    path: Path,
    settings: Settings,
) -> Tidied:
    """Errors name the file. One subject's own table names them in its file name alone."""
    subject = re.match(r"sub-[^_.]+", path.name)
    if subject and not set(map(key, table)) & set(SPELLINGS["participant_id"]):
        table = table.assign(participant_id=subject[0])
    try:
        return tidy(table, settings)
    except BadInput as error:
        raise BadInput(f"{path.name}: {error}") from error
