"""From the chance of a score in one region to its chance anywhere in an exam.

A subject's regions are abnormal together more often than independent ones would be. So each
region's chance becomes a normal deviate, and those of one subject share one correlation.
"""

import numpy as np
import pandas as pd
from numpy.polynomial.hermite_e import hermegauss
from scipy.special import log_ndtr, ndtri

SIGNIFICANT = 0.05  # the p_corrected under which a region is said to stand out
LEAST_SUBJECTS, MOST_CORRELATION = 10, 0.8
_SHARED, _WEIGHTS = hermegauss(48)  # for integrating over what a subject's regions share
_AT_ONCE = 4096  # scores, to bound the memory


def corrected(chance: np.ndarray, n_regions: np.ndarray, correlation: float) -> np.ndarray:
    """Correct p-values for ``n_regions`` correlated regions: the chance that any is as extreme.

    >>> corrected(np.array([0.01]), np.array([10]), 0).round(4)  # 1 - 0.99 ** 10
    array([0.0956])
    """
    anywhere = np.empty(len(chance))
    for start in range(0, len(chance), _AT_ONCE):
        rows = slice(start, start + _AT_ONCE)
        deviates = -ndtri(chance[rows, None])
        own = (deviates - np.sqrt(correlation) * _SHARED) / np.sqrt(1 - correlation)
        given_shared = -np.expm1(n_regions[rows, None] * log_ndtr(own))
        anywhere[rows] = given_shared @ _WEIGHTS / _WEIGHTS.sum()
    return np.clip(anywhere, chance, 1)


def region_correlation(normal: pd.DataFrame) -> float:
    """Estimate the correlation between two regions of one subject; 0 with too few subjects.

    ``normal`` holds leave-one-out scores (participant_id, rarity).
    """
    deviates = ndtri((normal["rarity"].rank() - 0.5) / len(normal))
    by_subject = deviates.groupby(normal["participant_id"])
    pairs = by_subject.size() * (by_subject.size() - 1)
    if (pairs > 0).sum() < LEAST_SUBJECTS:
        return 0.0
    products = (by_subject.sum() ** 2).sum() - (deviates**2).sum()
    return round(float(np.clip(products / pairs.sum(), 0, MOST_CORRELATION)), 3)


def p_text(p: float) -> str:
    """Format a p-value, without rounding a significant one up to 0.05.

    >>> p_text(0.0004), p_text(0.0498), p_text(0.0502)
    ('< 0.001', '0.049', '0.050')
    """
    shown = min(p, SIGNIFICANT - 0.001) if p < SIGNIFICANT else p
    return "< 0.001" if p < 0.001 else f"{shown:.3f}"


def p_statement(p: float) -> str:
    return f"p = {p_text(p)}".replace("= <", "<")
