"""D_RS over days of monitoring (Wang et al. 2023)."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy

from bids_normmap.abnormality.outcome import outcome_statistics
from bids_normmap.abnormality.resection import drs_of_rows, resected_regions
from bids_normmap.norms.multiplicity import SIGNIFICANT
from bids_normmap.norms.reference import Reference
from bids_normmap.settings import Settings

WHEN = ["source", "onset", "elapsed", "period"]


class TimeCourse(NamedTuple):
    """Both tables have a row per window, which starts with :data:`WHEN`."""

    drs: pd.DataFrame
    regions: pd.DataFrame  # each one's abnormality
    source: str = ""  # the name of the file of windows

    @property
    def summary(self) -> dict[str, float]:
        return summarise_timecourse(self.drs["drs"].to_numpy(), self.drs["period"].to_numpy())


def score_windows(
    person: Mapping[str, Any],
    windows: Mapping[str, np.ndarray],
    names: Mapping[str, Any],
    channels: pd.DataFrame,
    reference: Reference,
    settings: Settings,
) -> TimeCourse:
    """Compute each window's regional abnormality and D_RS.

    ``person`` has participant_id, session and age; ``names`` labels the windows' axes.
    """
    regions = names["regions"]
    norm = reference.norm(pd.DataFrame({**person, "region": regions}))
    order = [names["features"].index(feature) for feature in reference.features]
    abnormality = np.abs(norm.z(reference.map.on_scale(windows["power"][..., order]))).max(axis=2)
    abnormality[:, norm.n < settings.min_subjects] = np.nan
    resected = _resected(channels.loc[names["channels"]], windows["retained"], regions, settings)
    when = {
        "source": np.take(names["sources"], windows["source"]),
        "onset": windows["onset"],
        "elapsed": windows["elapsed"],
        "period": np.take(names["periods"], windows["period"]),
    }
    states = {  # earlier releases stored less
        "state": np.take(names["states"], windows["state"]) if "state" in windows else "unknown",
        "night": windows.get("night"),
    }
    return TimeCourse(
        pd.DataFrame(when | {"drs": drs_of_rows(abnormality, resected)} | states),
        pd.DataFrame(when | dict(zip(regions, abnormality.T.round(3), strict=True))),
    )


def _resected(
    channels: pd.DataFrame, retained: np.ndarray, regions: list[str], settings: Settings
) -> np.ndarray:
    """Mark resected (windows, regions) from each window's channels, once per distinct set."""
    patterns, which = np.unique(retained, axis=0, return_inverse=True)
    marks = [resected_regions(channels[kept], settings).reindex(regions) for kept in patterns]
    table = np.reshape(
        [mark.to_numpy(float, na_value=np.nan) for mark in marks], (len(marks), len(regions))
    )
    return table[which]


def summarise_timecourse(values: np.ndarray, periods: np.ndarray) -> dict[str, float]:
    """Compute median D_RS overall and by period, and the percentage of windows at or below 0.5."""
    known = pd.Series(values, periods).dropna()
    by_period = known.groupby(level=0).median()
    return {
        "windows": len(known),
        "median_drs": known.median(),
        "localizing_percent": 100 * (known <= 0.5).mean(),
        "median_drs_interictal": by_period.get("interictal", math.nan),
        "median_drs_periictal": by_period.get("peri-ictal", math.nan),
    }


def compare_periods(subjects: pd.DataFrame) -> dict[str, Any]:
    """Test subjects' interictal against peri-ictal medians, by a two-sided signed-rank test."""
    both = subjects[["median_drs_interictal", "median_drs_periictal"]].dropna().astype(float)
    change = (both["median_drs_periictal"] - both["median_drs_interictal"]).round(9)
    p = float(scipy.stats.wilcoxon(change[change != 0]).pvalue) if change.any() else None
    return {
        "n": len(change),
        "median_change": float(change.median()) if len(change) else None,
        "p": p,
        "differs": p is not None and p < SIGNIFICANT,
    }


def monitoring_statistics(subjects: pd.DataFrame) -> dict[str, Any]:
    """Test whether the period (interictal or peri-ictal) affects D_RS, and give each one's AUC."""
    medians = subjects.filter(like="median_drs")
    outcome = {name: outcome_statistics(medians[name], subjects["outcome"]) for name in medians}
    share = subjects["localizing_percent"].dropna()
    return {
        "n": len(share),
        "n_consistent": int(((share <= 20) | (share >= 80)).sum()),
        "auc": {name: found["auc"] for name, found in outcome.items()},
        "outcome": outcome,
        "periictal_against_interictal": {
            "all": compare_periods(subjects),
            **{str(name): compare_periods(rows) for name, rows in subjects.groupby("outcome")},
        },
    }
