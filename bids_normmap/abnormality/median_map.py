"""Each region's median over time, and how stable it is (Wang et al. 2023)."""

import warnings
from typing import NamedTuple

import numpy as np

from bids_normmap.norms.map import NormativeMap
from bids_normmap.norms.moments import Norm

STABILITY = ["abnormality", "abnormality_q25", "abnormality_q75", "top_share", "n_windows"]
MEDIAN_MAP_COLUMNS = {  # a segment's results, and their names for the median map
    "p_corrected": "p_median_map",
    "stands_out": "stands_out_median_map",
    "most_abnormal": "most_abnormal_median_map",
    "abnormality": "abnormality_median_map",
    "drs": "drs_median_map",
    "offset": "offset_median_map",
}


class Medians(NamedTuple):
    power: np.ndarray  # (regions, features)
    stability: np.ndarray  # (regions, STABILITY)


def over_time(power: np.ndarray, norm: Norm, used_map: NormativeMap) -> Medians:
    """From (windows, regions, features), which is NaN where a window lacks a region."""
    abnormality = np.abs(norm.z(used_map.on_scale(power))).max(axis=2)
    is_known = ~np.isnan(abnormality)
    highest = np.where(is_known, abnormality, -1).argmax(axis=1)[is_known.any(axis=1)]
    top_share = np.bincount(highest, minlength=power.shape[1]) / max(len(highest), 1)
    top_share[~is_known.any(axis=0)] = np.nan
    quartiles = _quantiles(abnormality, [0.5, 0.25, 0.75])
    windows = np.isfinite(power).all(axis=2).sum(axis=0)
    return Medians(_quantiles(power, [0.5])[0], np.column_stack([*quartiles, top_share, windows]))


def _quantiles(values: np.ndarray, levels: list[float]) -> np.ndarray:
    if not np.isnan(values).any():  # NumPy is far slower when it has to look for them
        return np.quantile(values, levels, axis=0)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # a region with none
        return np.nanquantile(values, levels, axis=0)
