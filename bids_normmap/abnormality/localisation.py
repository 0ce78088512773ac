"""How well each marker finds the onset zone and the resection, and foretells the outcome."""

from typing import Any

import numpy as np
import pandas as pd

from bids_normmap.abnormality.intervals import CHANCE, compare_intervals, mean_auc_interval
from bids_normmap.abnormality.outcome import LEAST_FOR_INTERVAL, auc_with_interval
from bids_normmap.abnormality.resection import drs_of_rows

BASELINE = "n_channels"  # needs no EEG
MARKERS = ["abnormality", "z_delta", "spike_rate", BASELINE]
COLUMNS = ["marker", "target", "unit", "patients", "n", "auc", "low", "high"]
COLUMNS += ["against_chance", "against_channels"]


def localisation(rows: pd.DataFrame, outcomes: pd.Series, unit: str = "regions") -> pd.DataFrame:
    """Tabulate each marker's AUC for the onset zone, the resection and the outcome.

    ``rows`` hold one exam per subject, with any of the markers, soz and resected.

    Only a resection that stopped the seizures shows where the tissue was, so where ``outcomes``
    (by subject) has any good one, the target ``resected`` counts those patients alone.
    """
    found: list[dict[str, Any]] = []
    soz, resected = (_drs_by_subject(rows, mark) for mark in ("soz", "resected"))
    is_good = outcomes.reindex(resected.index) == "good"
    counted, who = (resected[is_good], "good outcome") if is_good.any() else (resected, "all")
    for marker in MARKERS:
        results = [
            {"target": "soz", "patients": "all"} | _mean_auc(1 - soz[marker].dropna()),
            {"target": "resected", "patients": who} | _mean_auc(1 - counted[marker].dropna()),
            {"target": "outcome", "patients": "all"} | _outcome_auc(resected[marker], outcomes),
        ]
        found += [{"marker": marker, "unit": unit} | row for row in results if row["n"]]
    baselines = {row["target"]: row for row in found if row["marker"] == BASELINE}
    for row in found:
        row["against_channels"] = against_baseline(row, baselines.get(row["target"]))
    return pd.DataFrame(found, columns=COLUMNS)


def against_baseline(row: dict[str, Any], baseline: dict[str, Any] | None) -> str | None:
    """Compare a marker with the count of channels, unless that is itself below chance."""
    if baseline is None or row is baseline or baseline["auc"] < CHANCE:
        return None
    if not (row.get("against_chance") and baseline.get("against_chance")):
        return None
    return compare_intervals((row["low"], row["high"]), (baseline["low"], baseline["high"]))


def _drs_by_subject(rows: pd.DataFrame, mark: str) -> pd.DataFrame:
    """Compute the probability (subjects, markers) that an unmarked row exceeds a marked one."""
    values = rows.reindex(columns=MARKERS).to_numpy(float, na_value=np.nan)
    marks = rows.reindex(columns=[mark]).to_numpy(float, na_value=np.nan)
    subjects = rows.groupby("participant_id").indices
    found = [drs_of_rows(values[own].T, marks[own].T) for own in subjects.values()]
    return pd.DataFrame(np.reshape(found, (-1, len(MARKERS))), list(subjects), MARKERS)


def _mean_auc(aucs: pd.Series) -> dict[str, Any]:
    found = {"n": len(aucs), "auc": aucs.mean()}
    if len(aucs) < LEAST_FOR_INTERVAL:
        return found
    low, high = interval = mean_auc_interval(aucs.to_numpy())
    return found | {"low": low, "high": high, "against_chance": compare_intervals(interval)}


def _outcome_auc(values: pd.Series, outcomes: pd.Series) -> dict[str, Any]:
    found = auc_with_interval(values, outcomes)
    if not (found["n_good"] and found["n_poor"]):
        return {"n": 0}
    low, high = found["auc_interval"] or (np.nan, np.nan)
    row = {"n": found["n_good"] + found["n_poor"], "auc": found["auc"], "low": low, "high": high}
    return row | {"against_chance": found["against_chance"]}
