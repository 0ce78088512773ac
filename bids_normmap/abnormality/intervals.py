"""95% intervals of an AUC, for small groups, where a bootstrap's are too narrow.

Both are score intervals, like Wilson's for a proportion: they contain each true value that a
test at 5% would not reject, given the observed one. SciPy has neither.
"""

from typing import Literal

import numpy as np
import scipy

CHANCE = 0.5
PRIOR_PATIENTS, PRIOR_SPREAD = 2, 0.5  # of the variance that AUCs of 0 or 1 would have
_TRUE = np.linspace(0, 1, 2001)

Interval = tuple[float, float]
Comparison = Literal["better", "worse", "undecided"]


def auc_variance(true: np.ndarray, n_one: int, n_other: int) -> np.ndarray:
    """Compute the variance of an AUC at each true value, by Newcombe (2006, method 5)."""
    others = ((n_one + n_other) / 2 - 1) * ((1 - true) / (2 - true) + true / (1 + true))
    return true * (1 - true) * (1 + others) / (n_one * n_other)


def auc_interval(wins: np.ndarray, losses: np.ndarray) -> Interval:
    """Find the interval of an AUC, from each subject's share of pairs won or lost.

    ``wins`` are those of the group that should be higher, and ``losses`` those of the other. The
    variance is Newcombe's, raised to DeLong's where the data vary more than his model.
    """
    auc, sizes = wins.mean(), (len(wins), len(losses))
    seen = wins.var(ddof=1) / len(wins) + losses.var(ddof=1) / len(losses)
    excess = max(seen / auc_variance(auc, *sizes), 1) if 0 < auc < 1 else 1
    return _within(auc, 1.96 * np.sqrt(excess * auc_variance(_TRUE, *sizes)))


def mean_auc_interval(aucs: np.ndarray) -> Interval:
    """Find the interval of the mean of patients' AUCs.

    Their variance is taken to be a share of mean × (1 - mean). Two pseudo-patients regularise that
    share, so that five who happen to agree do not give an interval without width.
    """
    n, mean = len(aucs), aucs.mean()
    prior = PRIOR_PATIENTS * CHANCE * (1 - CHANCE)
    share = ((n - 1) * aucs.var(ddof=1) + PRIOR_SPREAD * prior) / (
        (n - 1) * mean * (1 - mean) + prior
    )
    t = scipy.special.stdtrit(n - 1 + PRIOR_PATIENTS, 0.975)
    return _within(mean, t * np.sqrt(share * _TRUE * (1 - _TRUE) / n))


def compare_intervals(one: Interval, rival: Interval = (CHANCE, CHANCE)) -> Comparison:
    """Return better or worse only if the intervals do not overlap, which is conservative."""
    if one[0] > rival[1]:
        return "better"
    return "worse" if one[1] < rival[0] else "undecided"


def _within(found: float, reach: np.ndarray) -> Interval:
    """Return the range of true AUCs that have ``found`` within their own ``reach``."""
    plausible = np.append(_TRUE[np.abs(_TRUE - found) <= reach], found)
    return float(plausible.min()), float(plausible.max())
