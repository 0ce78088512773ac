"""Files of cohort statistics."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bids_normmap.derivatives.files import remove_table, write_json, write_table

LIFESPAN = ("models", "tests", "effects", "sites", "regions")


def write_lifespan(
    folder: Path, tables: Mapping[str, pd.DataFrame], about: Mapping[str, Any]
) -> None:
    """Write the given lifespan tables, and delete those of the other kinds from the folder."""
    for name in LIFESPAN:
        if name in tables:
            write_table(folder / f"lifespan_{name}.tsv", tables[name], about)
        else:
            remove_table(folder / f"lifespan_{name}.tsv")


def write_localisation(folder: Path, table: pd.DataFrame, about: Mapping[str, Any]) -> None:
    meanings = {
        "marker": "What ranks the regions; n_channels needs no EEG",
        "target": "soz or resected: finding those regions. outcome: the marker's D_RS for outcome",
        "unit": "regions, or channels for patients without coordinates",
        "patients": "Who is counted",
        "n": "Patients",
        "auc": "The mean of the patients' ROC areas; for outcome, the one over patients",
        "low": "Lower end of its 95% interval",
        "high": "Upper end of it",
        "against_chance": "better, worse or undecided; n/a with too few patients",
        "against_channels": "The same against n_channels; n/a where that is below chance",
    }
    columns = {name: {"Description": text} for name, text in meanings.items()}
    write_table(folder / "localisation.tsv", table, {**columns, **about})


def write_statistics(path: Path, content: Mapping[str, Any]) -> None:
    write_json(path, as_json(content))


def as_json(value: Any) -> Any:
    """Convert to the types of JSON, with None for a figure that cannot be computed."""
    if isinstance(value, Mapping):
        return {str(name): as_json(part) for name, part in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [as_json(part) for part in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value
