"""Whether D_RS separates surgical outcomes (Taylor et al. 2022, Wang et al. 2023)."""

import math
import re
from typing import Any

import numpy as np
import pandas as pd
import scipy

from bids_normmap.abnormality.intervals import CHANCE, auc_interval, compare_intervals
from bids_normmap.norms.multiplicity import SIGNIFICANT
from bids_normmap.settings.values import lobes_in

LEAST_FOR_INTERVAL = 3  # patients in a group


def outcome_statistics(values: pd.Series, outcome: pd.Series) -> dict[str, Any]:
    """Compute the AUC, and test one-tailed that good < 0.5, poor > 0.5, and good < poor."""
    good, poor = _groups(values, outcome)
    tests = {
        "good_below_chance": _against_chance(good, "less"),
        "poor_above_chance": _against_chance(poor, "greater"),
        "good_below_poor": _between(good, poor),
    }
    return auc_with_interval(values, outcome) | {"tests": tests}


def auc_with_interval(values: pd.Series, outcome: pd.Series) -> dict[str, Any]:
    """Measure the AUC for poor outcomes being higher, with its 95% interval.

    ``auc_p`` is the two-sided rank-sum test of that AUC against 0.5. ``against_chance`` is better
    or worse only where the interval and the test both say so, and None with too few patients.
    """
    good, poor = _groups(values, outcome)
    found: dict[str, Any] = {"n_good": len(good), "n_poor": len(poor)}
    found |= {"auc": math.nan, "auc_interval": None, "auc_p": math.nan, "against_chance": None}
    if not (len(good) and len(poor)):
        return found
    wins, losses = _share_below(poor, good), 1 - _share_below(good, poor)
    found |= {"auc": wins.mean(), "auc_p": _rank_sum_p(good, poor)}
    if min(len(good), len(poor)) < LEAST_FOR_INTERVAL:
        return found
    interval = auc_interval(wins, losses)
    verdict = compare_intervals(interval) if found["auc_p"] < SIGNIFICANT else "undecided"
    return found | {"auc_interval": list(interval), "against_chance": verdict}


def _share_below(values: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Return the share of the sorted ``others`` below each value, ties counting half."""
    below, not_above = (np.searchsorted(others, values, side) for side in ("left", "right"))
    return (below + not_above) / (2 * len(others))


def _rank_sum_p(good: np.ndarray, poor: np.ndarray) -> float:
    return scipy.stats.mannwhitneyu(good, poor).pvalue if np.ptp([*good, *poor]) else 1.0


def _groups(values: pd.Series, outcome: pd.Series) -> list[np.ndarray]:
    """Split the values into good and poor outcome, sorted and rounded so that equals tie."""
    known = pd.DataFrame({"value": values, "outcome": outcome}).dropna()
    rounded = known["value"].astype(float).round(9)  # equal fractions must tie
    return [np.sort(rounded[known["outcome"] == name].to_numpy()) for name in ("good", "poor")]


def _against_chance(values: np.ndarray, side: str) -> dict[str, float]:
    """Test values against 0.5 by t and signed rank; NaN if under two, or all equal."""
    if len(values) < 2 or not np.ptp(values):
        return dict.fromkeys(("t", "t_p", "signed_rank_p"), math.nan)
    t, differences = (
        scipy.stats.ttest_1samp(values, CHANCE, alternative=side),
        (values - CHANCE).round(9),
    )
    differences = differences[differences != 0]
    method = "asymptotic" if len(values) > 15 else "auto"  # gives the published p-values
    ranks = scipy.stats.wilcoxon(differences, alternative=side, method=method)
    return {"t": t.statistic, "t_p": t.pvalue, "signed_rank_p": ranks.pvalue}


def _between(good: np.ndarray, poor: np.ndarray) -> dict[str, float]:
    """Test one-sidedly that ``good`` is lower, by t and rank sum; NaN if too few or constant."""
    if min(len(good), len(poor)) < 2 or not (np.ptp(good) or np.ptp(poor)):
        return dict.fromkeys(("t", "t_p", "rank_sum_p"), math.nan)
    moments = [figure for one in (good, poor) for figure in (one.mean(), one.std(ddof=1), len(one))]
    t = scipy.stats.ttest_ind_from_stats(*moments, alternative="less")
    ranks = scipy.stats.mannwhitneyu(good, poor, False, "less", method="asymptotic")
    return {"t": t.statistic, "t_p": t.pvalue, "rank_sum_p": ranks.pvalue}


def demographics(people: pd.DataFrame) -> dict[str, Any]:
    """Compare the outcome groups' demographics, with two-sided tests."""
    people, found = people[people["outcome"].notna()], {}
    people = people.assign(lobe=_lobes(people))
    for name in people.columns.intersection(["age", "age_onset", "n_contacts"]):
        good, poor = _groups(people[name], people["outcome"])
        if len(good) and len(poor):
            summary = (
                people[name].astype(float).groupby(people["outcome"]).agg(["count", "mean", "std"])
            )
            found[name] = summary.to_dict("index") | {"p": _rank_sum_p(good, poor)}
    for name in people.columns.intersection(["sex", "epilepsy_side", "site", "lobe"]):
        counts = pd.crosstab(people["outcome"].to_numpy(), people[name].to_numpy())
        if len(counts) == 2:
            test = (
                scipy.stats.fisher_exact if counts.shape[1] == 2 else scipy.stats.chi2_contingency
            )
            found[name] = counts.to_dict("index") | {"p": test(counts.to_numpy()).pvalue}
    return found


def _lobes(people: pd.DataFrame) -> pd.Series:
    """Label surgery as temporal or not: by surgery_lobe, else by the resected channels' share."""
    known = people.reindex(columns=["surgery_lobe", "temporal_share"])
    stated, share = known["surgery_lobe"].map(_is_temporal), known["temporal_share"]
    is_temporal = stated.astype("boolean").fillna(share.astype("Float64") > 0.5)
    return is_temporal.astype(object).map({True: "temporal", False: "extratemporal"})


def _is_temporal(cell: object) -> bool | None:
    """Tell whether a cell names the temporal lobe alone; None if it cannot be parsed."""
    text = cell.lower() if isinstance(cell, str) else ""
    if re.search(r"(extra|non)[ -]?temp|\betle\b", text):
        return False
    try:
        lobes = lobes_in(re.sub(r"\bm?tle?\b", "temporal", text))
    except ValueError:
        return None
    return lobes == ("temporal",) if lobes else None
