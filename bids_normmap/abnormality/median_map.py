"""Each region's median over time, and how stable it is (Wang et al. 2023)."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from bids_normmap.abnormality.arrays import column
from bids_normmap.abnormality.finding import MEDIAN, ExamKey, Finding
from bids_normmap.abnormality.summary import abnormality_finding, by_exam
from bids_normmap.norms.map import NormativeMap
from bids_normmap.norms.moments import Norm
from bids_normmap.terms.columns import EXAM

STABILITY = [
    "median_window_abnormality",
    "abnormality_q25",
    "abnormality_q75",
    "top_share",
    "n_windows",
]


class Medians(NamedTuple):
    power: np.ndarray  # (regions, features)
    stability: np.ndarray  # (regions, STABILITY)


def median_over_windows(power: np.ndarray, norm: Norm, used_map: NormativeMap) -> Medians:
    """Compute each region's median power over windows, and the stability of its abnormality.

    ``power`` is (windows, regions, features), NaN where a window lacks a region.
    """
    abnormality = np.abs(norm.z(used_map.on_scale(power))).max(axis=2)
    is_known = ~np.isnan(abnormality)
    highest = np.where(is_known, abnormality, -1).argmax(axis=1)[is_known.any(axis=1)]
    top_share = np.bincount(highest, minlength=power.shape[1]) / max(len(highest), 1)
    top_share[~is_known.any(axis=0)] = np.nan
    quartiles = _quantiles(abnormality, [0.5, 0.25, 0.75])
    windows = np.isfinite(power).all(axis=2).sum(axis=0)
    return Medians(median_power(power), np.column_stack([*quartiles, top_share, windows]))


def median_power(power: np.ndarray) -> np.ndarray:
    """Take the median over the windows that have each region."""
    return _quantiles(power, [0.5])[0]


def median_over_segments(scores: pd.DataFrame, features: Sequence[str]) -> pd.DataFrame:
    """Reduce segments' scores to one row per exam and region, without needing their map.

    The abnormality is the largest |median z|; without z, it is the median of the abnormality.
    """
    place = [*(name for name in EXAM if name in scores), "region"]
    z = [f"z_{name}" for name in features]
    by_place = scores.dropna(subset="region").groupby(place, dropna=False, sort=False)
    how = dict.fromkeys([*z, "abnormality", "n_channels"], "median")
    how |= {"spike_rate": "mean", "resected": "first", "soz": "max"}
    medians = by_place.agg({name: how[name] for name in how if name in scores}).reset_index()
    if z:
        medians["abnormality"] = medians[z].abs().max(axis=1, skipna=False)
    if "p_corrected" in scores:
        medians["p_corrected"] = [
            _p_at(value, own["abnormality"].to_numpy(float), own["p_corrected"].to_numpy(float))
            for value, (_, own) in zip(medians["abnormality"], by_place, strict=True)
        ]
    return medians


def _p_at(value: float, scores: np.ndarray, p: np.ndarray) -> float:
    """Interpolate a region's p between those of its own segments. A score of 0 has p = 1."""
    order = [row for row in np.argsort(scores) if np.isfinite(scores[row] + p[row])]
    if not order:
        return np.nan
    logarithms = np.log(np.maximum(p[order], np.finfo(float).tiny))
    return float(np.exp(np.interp(value, [0, *scores[order]], [0, *logarithms])))


def median_findings(
    medians: pd.DataFrame, features: Sequence[str], state: str | None, segments: Sequence[Finding]
) -> list[Finding]:
    """Summarise each exam's median map. Chance D_RS comes from its first segment with a D_RS."""
    chance: dict[ExamKey, float] = {}
    for segment in sorted(segments, key=lambda one: one.segment or 0):
        if segment.has_drs:
            chance.setdefault(segment.exam, segment.drs_chance)
    findings = []
    for exam, own in by_exam(medians):
        finding = abnormality_finding(exam, state, MEDIAN, own, features)
        if finding.has_drs:
            finding = replace(finding, drs_chance=chance.get(exam, np.nan))
        if "n_windows" in own:
            finding = replace(finding, n_windows=int(np.fmax.reduce(own["n_windows"], initial=0)))
        if finding.n_windows:
            finding = replace(finding, minutes=np.fmax.reduce(column(own, "minutes")))
        findings.append(finding)
    return findings


def _quantiles(values: np.ndarray, levels: list[float]) -> np.ndarray:
    if not np.isnan(values).any():  # NumPy is far slower when it has to look for them
        return np.quantile(values, levels, axis=0)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # a region with none
        return np.nanquantile(values, levels, axis=0)
