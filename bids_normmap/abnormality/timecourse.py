"""D_RS over days of monitoring (Wang et al. 2023)."""

import math
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import wilcoxon


def summarise_timecourse(drs: np.ndarray, periods: np.ndarray) -> dict[str, float]:
    """Median D_RS overall and by period, and the percentage of windows at or below 0.5."""
    known = pd.Series(drs, periods).dropna()
    by_period = known.groupby(level=0).median()
    return {
        "windows": len(known),
        "median_drs": known.median(),
        "localizing_percent": 100 * (known <= 0.5).mean(),
        "median_drs_interictal": by_period.get("interictal", math.nan),
        "median_drs_periictal": by_period.get("peri-ictal", math.nan),
    }


def compare_periods(subjects: pd.DataFrame) -> dict[str, Any]:
    """Two-sided signed-rank test of interictal against peri-ictal medians, over subjects."""
    both = subjects[["median_drs_interictal", "median_drs_periictal"]].dropna().astype(float)
    change = (both["median_drs_periictal"] - both["median_drs_interictal"]).round(9)
    return {
        "n": len(change),
        "median_change": float(change.median()) if len(change) else None,
        "p": float(wilcoxon(change[change != 0]).pvalue) if change.any() else None,
    }
