"""Which regions were resected (E2), and whether those are the abnormal ones (E3)."""

import math

import pandas as pd
from numpy.typing import ArrayLike

from bids_normmap.settings import Settings


def resected_regions(channels: pd.DataFrame, settings: Settings) -> pd.Series:
    """By region, whether more than the set share of its channels is resected.

    NA where the channels whose mark is unknown could decide it either way.
    """
    marks = channels["resected"].astype("boolean")
    surely, possibly = (
        marks.fillna(unknown).groupby(channels["region"]).mean() > settings.resected_share
        for unknown in (False, True)
    )
    return surely.where(surely == possibly).astype("boolean")


def drs(abnormality: ArrayLike, resected: ArrayLike) -> float:
    """D_RS: the chance that a spared region is more abnormal than a resected one, ties half.

    Regions that lack a score or a mark are skipped; NaN when that leaves a class empty.

    >>> drs([5.0, 1.0, 2.0], [1, 0, 0])
    0.0
    """
    regions = pd.DataFrame({"abnormality": abnormality, "resected": resected}).dropna()
    spared = ~regions["resected"].astype("boolean")
    n_spared, n_resected = spared.sum(), (~spared).sum()
    if not n_spared or not n_resected:
        return math.nan
    wins = regions["abnormality"].astype(float).rank()[spared].sum() - n_spared * (n_spared + 1) / 2
    return float(wins / (n_spared * n_resected))
