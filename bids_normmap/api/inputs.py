"""Checking and converting what a user passes in."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import mne
import numpy as np
import pandas as pd

from bids_normmap.errors import UsageError
from bids_normmap.settings import Settings, differences
from bids_normmap.terms.columns import XYZ

DEFAULTS = Settings()


def require_type(value: object, kinds: Any, what: str) -> None:
    """Raise our own error for an object that a function has no use for."""
    if not isinstance(value, kinds):
        raise UsageError(f"Give {what}, not a {type(value).__name__}.")


def as_contacts(contacts: object, space: str | None) -> tuple[pd.DataFrame, str | None]:
    """Give a table of contacts by name, in mm, and its space. A montage is in metres."""
    if not isinstance(contacts, mne.channels.DigMontage):
        require_type(contacts, pd.DataFrame, "the contacts as a DataFrame or a DigMontage")
        return pd.DataFrame(contacts), space
    placed = contacts.get_positions()
    frame = placed["coord_frame"]
    if frame == "head" and placed["nasion"] is not None:
        raise UsageError(
            "The montage is in MNE's head frame, which is no template's, as after "
            "raw.get_montage(). Give the montage from before raw.set_montage, or a table."
        )
    if not (space := space or ("fsaverage" if frame == "mni_tal" else None)):
        raise UsageError(f"The montage's frame '{frame}' names no template. Give the space.")
    points = 1000 * np.reshape(list(placed["ch_pos"].values()), (-1, 3))
    return pd.DataFrame(points, list(placed["ch_pos"]), XYZ), space


@contextmanager
def as_file(table: object, name: str) -> Iterator[Path]:
    """Yield a path as it is, and a DataFrame as a temporary file of that name."""
    if isinstance(table, str | Path):
        yield Path(table)
        return
    require_type(table, pd.DataFrame, "a DataFrame or a file's path")
    with TemporaryDirectory() as folder:
        rows = pd.DataFrame(table)
        rows.to_csv(path := Path(folder, name), sep="\t", index=any(rows.index.names), na_rep="n/a")
        yield path


def require_same(made: dict[Any, Any], settings: Settings) -> None:
    """Raise UsageError if the recipe that a table was made with differs from the settings."""
    if found := differences(made, settings.recipe()):
        raise UsageError(
            f"The table was made otherwise than these settings say: {'; '.join(found)}. "
            "Pass the settings that it was made with."
        )


def recipe_of(table: pd.DataFrame) -> dict[Any, Any]:
    """The recipe that :func:`band_power` left on a table, as far as pandas has kept it."""
    return table.attrs.get("made", {})
