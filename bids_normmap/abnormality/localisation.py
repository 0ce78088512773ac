"""How well each marker finds the onset zone and the resection, and foretells the outcome."""

from typing import Any

import numpy as np
import pandas as pd

from bids_normmap.abnormality.outcome import RESAMPLES, separation
from bids_normmap.abnormality.resection import drs_of_rows

MARKERS = ["abnormality", "z_delta", "spike_rate", "n_channels"]  # the last needs no EEG
COLUMNS = ["marker", "target", "unit", "patients", "n", "auc", "low", "high"]
LEAST_FOR_INTERVAL = 3  # patients


def localisation(rows: pd.DataFrame, outcomes: pd.Series, unit: str = "regions") -> pd.DataFrame:
    """``rows`` are one exam of each subject, with any of the markers, soz and resected.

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
    return pd.DataFrame(found, columns=COLUMNS)


def _drs_by_subject(rows: pd.DataFrame, mark: str) -> pd.DataFrame:
    """(subjects, markers): the chance that an unmarked row has the higher value."""
    values = rows.reindex(columns=MARKERS).to_numpy(float, na_value=np.nan)
    marks = rows.reindex(columns=[mark]).to_numpy(float, na_value=np.nan)
    subjects = rows.groupby("participant_id").indices
    found = [drs_of_rows(values[own].T, marks[own].T) for own in subjects.values()]
    return pd.DataFrame(np.reshape(found, (-1, len(MARKERS))), list(subjects), MARKERS)


def _mean_auc(aucs: pd.Series) -> dict[str, Any]:
    """With a 95% interval from resampling the patients."""
    found = {"n": len(aucs), "auc": aucs.mean()}
    if len(aucs) < LEAST_FOR_INTERVAL:
        return found
    rng, values = np.random.default_rng(0), aucs.to_numpy()
    batch = (RESAMPLES // 20, len(values))  # all at once would take 32 kB a patient
    means = [rng.choice(values, batch).mean(axis=1) for _ in range(20)]
    low, high = np.percentile(means, [2.5, 97.5])
    return found | {"low": low, "high": high}


def _outcome_auc(values: pd.Series, outcomes: pd.Series) -> dict[str, Any]:
    found = separation(values, outcomes)
    if not (found["n_good"] and found["n_poor"]):
        return {"n": 0}
    low, high = found["auc_interval"] or (np.nan, np.nan)
    return {"n": found["n_good"] + found["n_poor"], "auc": found["auc"], "low": low, "high": high}
