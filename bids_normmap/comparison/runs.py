"""``normmap compare`` on output folders: how D_RS and the AUC hold up across settings."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from bids_normmap.abnormality.outcome import separation
from bids_normmap.derivatives.files import read_json, read_table
from bids_normmap.settings import differences


def compare_runs(folders: Mapping[str, Path]) -> dict[str, pd.DataFrame]:
    """From group folders by name. The first is the baseline; all AUCs share their subjects."""
    subjects = {
        n: read_table(f / "subjects.tsv").set_index("participant_id") for n, f in folders.items()
    }
    values = pd.DataFrame(
        {name: table.get("drs") for name, table in subjects.items()}, dtype=float
    ).dropna(how="all")
    if values.empty:
        return {}
    first, shared = next(iter(folders)), values.dropna()
    settings = {n: read_json(f / "subjects.json").get("Settings", {}) for n, f in folders.items()}
    rows = []
    for name, table in subjects.items():
        found = separation(shared[name], table.get("outcome"))
        low, high = found["auc_interval"] or (None, None)
        varies = shared[[name, first]].nunique().min() > 1
        row: dict[str, Any] = {
            "run": name,
            "differs_in": "; ".join(differences(settings[name], settings[first])) or None,
        }
        row |= {"n_with_drs": values[name].count(), "n_shared": len(shared)}
        row |= {"auc": found["auc"], "auc_low": low, "auc_high": high}
        row["drs_rho"] = shared[name].corr(shared[first], method="spearman") if varies else None
        rows.append(row | {"drs_change": (shared[name] - shared[first]).abs().median()})
    return {"runs": pd.DataFrame(rows), "drs": values.reset_index(names="participant_id")}
