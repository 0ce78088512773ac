"""The uncertainty of D_RS: its 95% interval, and its chance level when channels are shuffled."""

import math
from collections.abc import Sequence
from functools import cache, lru_cache

import numpy as np
from scipy.special import betainc

from bids_normmap.abnormality.arrays import Columns, numbers
from bids_normmap.abnormality.intervals import auc_variance
from bids_normmap.abnormality.resection import drs_of_rows
from bids_normmap.terms.regions import hemisphere, lobe

# Correlations of two regions' ranks within a lobe, beyond that of any two of a subject's regions.
SAME_SIDE, OTHER_SIDE = 0.3, 0.12
SHUFFLES = 500
_TRUE = np.linspace(0, 1, 501)


def drs_interval(value: float, regions: np.ndarray, resected: np.ndarray) -> tuple[float, float]:
    """Find the 95% interval of D_RS: the true values that put ``value`` in their middle 95%.

    D_RS is taken to have a beta distribution, which is exact for one resected region by chance. Its
    variance is Newcombe's (2006, method 5), widened since a lobe's regions are abnormal together.
    """
    if math.isnan(value):
        return math.nan, math.nan
    pairs = resected.sum() * (~resected).sum()
    true = _TRUE
    variance = auc_variance(true, resected.sum(), (~resected).sum())
    variance *= _design_effect(regions, resected)
    # Each possible value stands for the middle of a cell, so that 0 and 1 have a chance too.
    mean, seen = ((share * pairs + 0.5) / (pairs + 1) for share in (true, value))
    variance = (variance * pairs**2 + 1 / 12) / (pairs + 1) ** 2
    size = np.maximum(mean * (1 - mean) / variance - 1, 0.01)
    below = betainc(mean * size, (1 - mean) * size, seen)
    plausible = [value, *true[(below >= 0.025) & (below <= 0.975)]]
    return float(min(plausible)), float(max(plausible))


def _design_effect(regions: np.ndarray, resected: np.ndarray) -> float:
    """Compute how far correlated regions inflate the variance of spared minus resected rank."""
    lobes, sides = np.array([_place(str(region)) for region in regions]).T
    same_lobe = (lobes[:, None] == lobes) & (lobes != "")
    correlation = same_lobe * np.where(sides[:, None] == sides, SAME_SIDE, OTHER_SIDE)
    np.fill_diagonal(correlation, 1)
    contrast = np.where(resected, -1 / resected.sum(), 1 / (~resected).sum())
    return float(contrast @ correlation @ contrast / (contrast @ contrast))


@cache
def _place(region: str) -> tuple[str, str]:
    """Return a region's lobe and hemisphere, each empty if unknown."""
    return lobe(region) or "", hemisphere(region) or ""


def drs_by_chance(
    z: np.ndarray, region_of: np.ndarray, resected: np.ndarray, average: str = "mean"
) -> float:
    """Compute the mean D_RS when the channels' z (channels, features) are shuffled over regions.

    ``region_of`` indexes ``resected`` (1, 0 or NaN). Resected regions tend to hold more channels,
    whose average varies less, so that they look the more normal.
    """
    order = _shuffles(len(z))
    combine = np.median if average == "median" else np.mean
    abnormality = np.full((len(resected), SHUFFLES), np.nan)
    for region in np.unique(region_of):
        own = z.T.take(order[region_of == region], axis=1)  # (features, channels, shuffles)
        abnormality[region] = np.abs(combine(own, axis=1)).max(axis=0)
    return float(drs_of_rows(abnormality.T, resected[None]).mean())


@lru_cache(maxsize=256)
def _shuffles(channels: int) -> np.ndarray:
    """Return fixed random permutations of the channels, shape (channels, shuffles)."""
    order = np.argsort(np.random.default_rng(0).random((SHUFFLES, channels)), axis=1)
    return order.T.astype(np.min_scalar_type(channels), order="C")


def chance_of_segment(
    channels: Columns, regions: Columns, features: Sequence[str], average: str
) -> float:
    """Apply :func:`drs_by_chance` to one segment's channel scores and region scores."""
    resected = numbers(regions["resected"])
    counts = ~np.isnan(numbers(regions["abnormality"]) + resected)
    index = {name: place for place, name in enumerate(np.asarray(regions["region"])[counts])}
    region_of = np.array([index.get(name, -1) for name in channels["region"]], int)
    z = np.column_stack([numbers(channels[f"z_{name}"]) for name in features])
    known = (region_of >= 0) & np.isfinite(z).all(axis=1)
    return drs_by_chance(z[known], region_of[known], resected[counts], average)
